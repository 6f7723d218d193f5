"""From a file to requests in time order."""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.csv as csv


@dataclass(frozen=True, eq=False)
class Trace:
    item: np.ndarray
    sizes: np.ndarray
    client: np.ndarray | None


def read_trace(source: str) -> Trace:
    import zlib

    data = pa.input_stream(source).read()
    if "oracleGeneral" in source:
        layout = [("time", "<u4"), ("item", "<u8"), ("size", "<u4"), ("next", "<i8")]
        records = np.frombuffer(data, layout)
        rows = {name: records[name][records["size"] > 0] for name in ("time", "item", "size")}
    else:
        first = data[: data.index(b"\n")]
        names = ["client", "item", "rating", "time"] if b"::" in first else None
        table = csv.read_csv(
            pa.BufferReader(data.replace(b"::", b"\t")),
            csv.ReadOptions(column_names=["item"] if first.isdigit() else names),
            csv.ParseOptions(delimiter="\t", quote_char=False),
        )
        aliases = {"host": "client", "url": "item", "bytes": "size"}
        rows = {aliases.get(name, name): table[name].to_numpy() for name in table.column_names}
        if "method" in rows:
            keep = (rows["method"] == "GET") & np.isin(rows["response"], (200, 206))
            rows = {name: column[keep & (rows["size"] > 0)] for name, column in rows.items()}
    if "time" in rows:
        order = np.argsort(rows["time"], kind="stable")
        rows = {name: column[order] for name, column in rows.items()}
    encoded = pa.array(rows["item"]).dictionary_encode()
    item = encoded.indices.to_numpy()
    sizes = np.ones(len(encoded.dictionary))
    if "size" in rows:
        np.maximum.at(sizes, item, rows["size"])
    client = None
    if "client" in rows:
        client = np.array([zlib.crc32(str(name).encode()) for name in rows["client"]])
    return Trace(item, sizes, client)
