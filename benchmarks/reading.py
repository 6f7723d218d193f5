"""How fast traces are read."""

import gzip
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv
import pyarrow.json
import pyarrow.parquet

from leafcache.envs.traces import read_trace

from .timing import Row, row

REQUESTS = 3_000_000
REPEATS = 5


def measure() -> list[Row]:
    """CPU time against pyarrow on one thread, and wall time against pyarrow on all cores."""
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
            ours = partial(read_trace, path)
            for how, clock, threads in (
                ("CPU s", time.process_time, False),
                ("s", time.perf_counter, True),
            ):
                reads = ours, partial(read_bare, path, threads)
                turns = [[_timed(read, clock) for read in reads] for _ in range(REPEATS)]
                work = f"read {len(table):,} rows of {name}, beside pyarrow ({how})"
                rows.append(row(work, *np.min(turns, axis=0).tolist()))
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


def _read_csv(path: Path, threads: bool) -> pa.Table:
    return pyarrow.csv.read_csv(path, pyarrow.csv.ReadOptions(use_threads=threads))


def _read_parquet(path: Path, threads: bool) -> pa.Table:
    return pyarrow.parquet.read_table(path, use_threads=threads)


def _read_json(path: Path, threads: bool) -> pa.Table:
    return pyarrow.json.read_json(path, pyarrow.json.ReadOptions(use_threads=threads))


def _timed(read: Callable[[], object], clock: Callable[[], float]) -> float:
    pa.default_memory_pool().release_unused()  # so that each read starts as a first one does
    start = clock()
    read()
    return clock() - start
