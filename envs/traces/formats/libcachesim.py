"""libCacheSim's binary records: oracleGeneral, and lcs, which has a header and eight versions."""

import struct
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pyarrow as pa

from ...errors import InputError
from ...helpers.text import is_binary
from ..files.content import Content
from .base import Batch, Table

RECORD = np.dtype([("time", "<u4"), ("item", "<u8"), ("size", "<u4"), ("next", "<i8")])
# `next` is the time of the next request, which would leak the future, so it is not read.
ROLES = {"time": "time", "item": "item", "size": "size", "op": "operation"}

LCS_MAGIC, LCS_HEADER_BYTES = struct.pack("<Q", 0x123456789ABCDEF0), 8192
_START, _NEXT = [("time", "<u4"), ("item", "<u8")], ("next", "<i8")
_OPERATION = [("op", "u1"), ("tenant", "V3")]
_VERSION_3 = [*_START, ("size", "<i8"), *_OPERATION, ("ttl", "<u4"), _NEXT]
LCS_RECORDS = {
    1: RECORD,
    2: np.dtype([*_START, ("size", "<u4"), *_OPERATION, _NEXT]),
    3: np.dtype(_VERSION_3),
    **{4 + n: np.dtype([*_VERSION_3, ("features", f"V{4 * 2**n}")]) for n in range(5)},
}
# Get, gets and read; and the two codes of a trace that was converted with no operations.
LCS_READS = ("1", "2", "12", "0", "255")


def recognise(content: Content) -> str | None:
    """oracleGeneral has no magic number, so test whether the first records make sense."""
    if content.head.startswith(LCS_MAGIC):
        return "lcs"
    head = content.head[: 1000 * RECORD.itemsize]
    records = np.frombuffer(head, RECORD, len(head) // RECORD.itemsize)
    following, time = records["next"], records["time"]
    sensible = ((following >= -2) & (following < 2**35)) | (following == 2**63 - 1)
    if len(records) and sensible.all() and records["size"].any():
        return "oracleGeneral"
    in_order = len(records) >= 8 and (time[:-1] <= time[1:]).all() and records["size"].any()
    named = "oraclegeneral" in content.path.name.lower()
    return "oracleGeneral" if (in_order or named) and is_binary(head) else None


def read_oracle_general(content: Content) -> Table:
    return _table(content, "oracleGeneral", RECORD)


def read_lcs(content: Content) -> Table:
    header = content.head[:LCS_HEADER_BYTES]
    if not header[:8] == header[LCS_HEADER_BYTES - 8 :] == LCS_MAGIC:
        raise InputError(
            f"{content.path} is cut off, or not lcs: it has no header of {LCS_HEADER_BYTES:,} bytes"
        )
    version, _, requests = struct.unpack_from("<Qqq", header, 8)
    if version not in LCS_RECORDS:
        raise InputError(
            f"{content.path} is lcs version {version}; versions 1 to {len(LCS_RECORDS)} are read"
        )
    records = replace(content, head=content.head[LCS_HEADER_BYTES:])
    return replace(_table(records, "lcs", LCS_RECORDS[version], requests), reads=LCS_READS)


def _table(content: Content, format: str, record: np.dtype, promised: int = 0) -> Table:
    names = [name for name in ROLES if name in (record.names or ())]

    def batches(positions: list[int]) -> Iterator[Batch]:
        row, held = 1, b""
        for chunk in content.chunks():
            held += chunk
            records = np.frombuffer(held, record, len(held) // record.itemsize)
            columns = [pa.array(np.ascontiguousarray(records[names[at]])) for at in positions]
            yield Batch(columns, range(row, row + len(records)))
            row, held = row + len(records), held[records.nbytes :]
        if held:
            raise InputError(
                f"{content.path} is cut off, or not {format}: record {row:,} has {len(held)} "
                f"of its {record.itemsize} bytes"
            )
        if row <= promised:
            raise InputError(
                f"{content.path} is cut off: it has {row - 1:,} of its {promised:,} records"
            )

    roles = {ROLES[name]: at for at, name in enumerate(names)}
    return Table(format, names, lambda at: [], batches, roles=roles)
