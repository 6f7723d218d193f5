"""How fast traces are read. Run `python benchmarks/reading.py`."""

import gzip
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv
import pyarrow.json
import pyarrow.parquet

from leafcache.envs.traces import read_trace

REQUESTS = 3_000_000
REPEATS = 5


def measure() -> list[dict[str, Any]]:
    """CPU seconds. `peer` is pyarrow's read of the bare file, and `ratio` is ours / peer.

    Each side is timed on one thread, on which pyarrow spends the least CPU time.
    """
    numeric = _requests(REQUESTS)
    urls = pc.binary_join_element_wise("/videos/", numeric["item"].cast("string"), ".mp4", "")
    textual = numeric.set_column(1, "item", urls)
    cases = {
        "CSV, numeric ids": (numeric, _write_csv, _read_csv, "csv"),
        "CSV, text ids": (textual, _write_csv, _read_csv, "csv"),
        "gzipped CSV": (numeric, _write_gzip, _read_csv, "csv.gz"),
        "Parquet, numeric ids": (numeric, pyarrow.parquet.write_table, _read_parquet, "parquet"),
        "Parquet, text ids": (textual, pyarrow.parquet.write_table, _read_parquet, "parquet"),
        "JSON Lines": (textual[: REQUESTS // 5], _write_json, _read_json, "jsonl"),
    }
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        for name, (table, write, read_bare, extension) in cases.items():
            path = Path(folder, f"trace.{extension}")
            write(table, path)
            if read_trace(path).items != len(table["item"].unique()):
                raise RuntimeError(f"{name} was misread")
            turns = [(_timed(read_trace, path), _timed(read_bare, path)) for _ in range(REPEATS)]
            ours, peer = np.min(turns, axis=0).tolist()
            rows.append(
                {
                    "work": f"read {len(table):,} rows of {name} (s)",
                    "ours": ours,
                    "peer": peer,
                    "ratio": ours / peer,
                    "target": "ratio 2 or less",
                }
            )
    return rows


def _requests(count: int) -> pa.Table:
    """Zipf demand for a tenth as many items as there are requests, from 50,000 clients."""
    rng = np.random.default_rng(0)
    weights = np.arange(1, count // 10 + 1) ** -0.8
    item = rng.choice(rng.permutation(len(weights)), count, p=weights / weights.sum())
    return pa.table(
        {
            "time": 1_700_000_000 + np.arange(count) // 50,
            "item": item,
            "client": rng.integers(50_000, size=count),
            "size": rng.integers(100, 1_000_000, len(weights))[item],
        }
    )


def _write_csv(table: pa.Table, path: Path) -> None:
    pyarrow.csv.write_csv(table, path, pyarrow.csv.WriteOptions(quoting_style="none"))


def _write_gzip(table: pa.Table, path: Path) -> None:
    _write_csv(table, path)
    path.write_bytes(gzip.compress(path.read_bytes(), compresslevel=1))


def _write_json(table: pa.Table, path: Path) -> None:
    table.to_pandas().to_json(path, orient="records", lines=True)


def _read_csv(path: Path) -> pa.Table:
    return pyarrow.csv.read_csv(path, pyarrow.csv.ReadOptions(use_threads=False))


def _read_parquet(path: Path) -> pa.Table:
    return pyarrow.parquet.read_table(path, use_threads=False)


def _read_json(path: Path) -> pa.Table:
    return pyarrow.json.read_json(path, pyarrow.json.ReadOptions(use_threads=False))


def _timed(read: Callable[[Path], object], path: Path) -> float:
    pa.default_memory_pool().release_unused()  # so that each read starts as a first one does
    start = time.process_time()
    read(path)
    return time.process_time() - start


if __name__ == "__main__":
    for row in measure():
        beside = f"pyarrow {row['peer']:.3f}, ratio {row['ratio']:.2f}"
        print(f"{row['work']:<52}{row['ours']:>7.3f}  {beside}")
