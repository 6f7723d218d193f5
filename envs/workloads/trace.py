"""A recorded trace as a workload."""

from functools import cached_property
from pathlib import Path
from typing import Any, ClassVar, Self

import numpy as np

from ..traces import Trace, read_trace
from .base import ArrayStream, Stream, Workload


class TraceWorkload(Workload):
    kind: str = "trace"
    path: str

    recorded: ClassVar[bool] = True

    @cached_property
    def trace(self) -> Trace:
        return read_trace(self.path)

    def stream(self, leaves: int, seed: int) -> Stream:
        trace = self.trace
        if trace.client is None:
            leaf = np.random.default_rng(seed).integers(leaves, size=len(trace.item))
        else:
            leaf = trace.client % leaves
        return ArrayStream(leaf, trace.item, trace.sizes)

    def cluster_defaults(self) -> dict[str, Any]:
        return {"leaf_capacity": "1%"}

    def relative_to(self, folder: Path) -> Self:
        return self.model_copy(update={"path": str(folder / self.path)})
