"""libCacheSim's oracleGeneral: fixed binary records."""

from collections.abc import Iterator

import numpy as np
import pyarrow as pa

from ...errors import InputError
from ...helpers.text import is_binary
from ..archives import Content
from .base import Batch, Table

RECORD = np.dtype([("time", "<u4"), ("item", "<u8"), ("size", "<u4"), ("next", "<i8")])
NAMES = ("time", "item", "size")  # `next` tells the future, so it is never offered


def recognise(content: Content) -> str | None:
    """The format has no mark, so go by whether the first records make sense."""
    head = content.head[: 1000 * RECORD.itemsize]
    records = np.frombuffer(head, RECORD, len(head) // RECORD.itemsize)
    following, time = records["next"], records["time"]
    sensible = ((following >= -2) & (following < 2**35)) | (following == 2**63 - 1)
    if len(records) and sensible.all() and records["size"].any():
        return "oracleGeneral"
    in_order = len(records) >= 8 and (time[:-1] <= time[1:]).all() and records["size"].any()
    named = "oraclegeneral" in content.path.name.lower()
    return "oracleGeneral" if (in_order or named) and is_binary(head) else None


def read(content: Content) -> Table:
    def batches(positions: list[int]) -> Iterator[Batch]:
        row, held = 1, b""
        for chunk in content.chunks():
            held += chunk
            records = np.frombuffer(held, RECORD, len(held) // RECORD.itemsize)
            columns = [pa.array(np.ascontiguousarray(records[NAMES[at]])) for at in positions]
            yield Batch(columns, range(row, row + len(records)))
            row, held = row + len(records), held[records.nbytes :]
        if held:
            raise InputError(
                f"{content.path} is cut off, or not oracleGeneral: record {row:,} has {len(held)} "
                f"of its {RECORD.itemsize} bytes"
            )

    return Table("oracleGeneral", NAMES, lambda at: [], batches)
