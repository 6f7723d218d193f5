"""Finding the leaves with the most requests, in a first pass over a trace."""

from collections import Counter

import numpy as np
import pyarrow as pa

from ..errors import InputError
from .labels import site_key
from .rows import Rows
from .sources import natural_order


class LeafCounter:
    """Takes rows as a `TraceBuilder` does, and keeps only their number at each leaf."""

    def __init__(self) -> None:
        self._requests: Counter[str] = Counter()

    def add(self, rows: Rows, source: str) -> None:
        if "leaf" not in rows.columns:
            raise InputError(
                f"workload.busiest_leaves is set, but {source} names no leaves; give their column "
                'as workload.columns.leaf, or set workload.files="per-leaf"'
            )
        labels = pa.array(rows.columns["leaf"]) if rows.leaf_labels is None else rows.leaf_labels
        coded = labels.dictionary_encode()
        counts = np.bincount(coded.indices.to_numpy(), rows.columns.get("count"))
        for label, count in zip(coded.dictionary.cast("string").to_pylist(), counts, strict=True):
            self._requests[site_key(label)] += int(count)

    def busiest(self, count: int) -> set[str]:
        """Their `site_key`s. Among equals, the first in natural order is kept."""
        names = sorted(self._requests, key=natural_order)
        return set(sorted(names, key=self._requests.__getitem__, reverse=True)[:count])
