"""Random requests, written in each format, and a plain account of what they should read as."""

import bz2
import gzip
import io
import json
import lzma
import struct
from datetime import UTC, datetime
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq


class Row(NamedTuple):
    time: int
    item: int | str
    client: int | str
    size: int


def random_rows(seed, count=120):
    """Out of order, with ties, changing sizes, and ids that a float would merge."""
    rng = np.random.default_rng(seed)
    ids = [0, 7, 2**23, 2**31, 2**53, 2**53 + 1, 2**63 - 1, 2**63, 2**64 - 2, 2**64 - 1]
    ids += rng.integers(10**9, size=count // 6).tolist()
    draws = rng.integers([count, len(ids), 9, 10**6], size=(count, 4)).tolist()
    return [Row(1_710_500_000 + 3_000 * t, ids[i], c, s + 11) for t, i, c, s in draws]


def expected(rows, roles=("time", "client", "size")):
    """The item and client numbers of each request, and the size of each item."""
    rows = sorted(rows, key=lambda row: row.time) if "time" in roles else rows
    items, clients, sizes = {}, {}, {}
    for row in rows:
        items.setdefault(row.item, len(items))
        clients.setdefault(row.client, len(clients))
        sizes[row.item] = max(sizes.get(row.item, 0), row.size if "size" in roles else 1)
    client = [clients[row.client] for row in rows] if "client" in roles else None
    return [items[row.item] for row in rows], client, list(sizes.values())


def found(trace):
    client = None if trace.client is None else trace.client.tolist()
    return trace.item.tolist(), client, trace.sizes.tolist()


def lines(template, header=""):
    def write(rows):
        dated = (row._asdict() | {"date": datetime.fromtimestamp(row.time, UTC)} for row in rows)
        return (header + "".join(template.format(**row) + "\n" for row in dated)).encode()

    return write


def _jsonl(rows):
    return "".join(json.dumps(row._asdict()) + "\n" for row in rows).encode()


def _parquet(rows):
    columns = zip(Row._fields, zip(*rows, strict=True), strict=True)
    file = io.BytesIO()
    pq.write_table(pa.table({name: pa.array(values, "uint64") for name, values in columns}), file)
    return file.getvalue()


def _oracle_general(rows):
    return b"".join(struct.pack("<IQIq", row.time, row.item, row.size, -1) for row in rows)


csv = lines("{time},{item},{client},{size}", "time,item,client,size\n")
CLF = '{client} - - [{date:%d/%b/%Y:%H:%M:%S} +0000] "GET {item} HTTP/1.1" 200 {size}'
ALL, UNSIZED, ANONYMOUS = ("time", "client", "size"), ("time", "client"), ("time", "size")

# Each form's writer, the format that it should be recognised as, and the roles that it keeps.
FORMS = {
    "csv": (csv, "csv", ALL),
    "tsv": (lines("{size}\t{item}\t{time}\t{client}", "bytes\turl\tts\thost\n"), "tsv", ALL),
    "jsonl": (_jsonl, "jsonl", ALL),
    "parquet": (_parquet, "parquet", ALL),
    "oracleGeneral": (_oracle_general, "oracleGeneral", ANONYMOUS),
    "ids": (lines("{item}"), "ids", ()),
    "webcachesim": (lines("{time} {item} {size}"), "webcachesim", ANONYMOUS),
    "lrb": (lines("{time} {item} {size} 1 4"), "webcachesim", ANONYMOUS),
    "wikimedia": (
        lines(
            "{time}\t{item}\tjpeg\t{size}\t1.8e-4",
            "relative_unix\thashed_path_query\timage_type\tresponse_size\ttime_firstbyte\n",
        ),
        "tsv",
        ANONYMOUS,
    ),
    "u.data": (lines("{client}\t{item}\t4\t{time}"), "movielens", UNSIZED),
    "ratings.dat": (lines("{client}::{item}::4::{time}"), "movielens", UNSIZED),
    "ratings.csv": (
        lines("{client},{item},3.5,{time}", "userId,movieId,rating,timestamp\n"),
        "csv",
        UNSIZED,
    ),
    "common": (lines(CLF), "apache", ALL),
    "combined": (lines(CLF + r' "http://a/" "Agent \"x\" 200 5"'), "apache", ALL),
    "squid": (
        lines("{time}.250     31 {client} TCP_MISS/200 {size} GET {item} - DIRECT/- text/html"),
        "squid",
        ALL,
    ),
    "w3c": (
        lines(
            "{date:%Y-%m-%d %H:%M:%S} {client} GET {item} 200 {size}",
            "#Version: 1.0\n#Fields: date time c-ip cs-method cs-uri-stem sc-status sc-bytes\n",
        ),
        "delimited",
        ALL,
    ),
}
COMPRESSORS = {
    None: bytes,
    "gz": lambda data: gzip.compress(data, mtime=0),
    "bz2": bz2.compress,
    "xz": lambda data: lzma.compress(data, preset=0),
    "zst": lambda data: pa.compress(data, "zstd", asbytes=True),
}
