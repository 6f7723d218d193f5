"""What a worker does with a job."""

import contextlib
import os
import pickle
import sys
import traceback
import warnings
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from leafcache.envs import InputError, InputWarning, Scenario, load_scenario
from leafcache.envs.core.traffic import FIGURES
from leafcache.envs.helpers.files import plain
from leafcache.envs.helpers.progress import Progress

from ..evaluation.evaluate import evaluate, rules_for
from ..evaluation.measuring import CHANNEL_FIGURES
from ..evaluation.resolving import resolve
from ..evaluation.specs import PolicySpec
from ..results.comparison_data import SOURCES
from ..results.statistics import block_samples
from ..training.run_folder import RunFolder
from ..training.train import Run
from .jobs import product
from .reads import recording_reads

Cell = dict[str, Any]  # the figures of one seed, or else its "error"


def work(order: bytes, trace: bytes | None, progress: Progress = False) -> list[Cell]:
    """Run a job, on one core: the other cores have workers of their own."""
    os.environ["LEAFCACHE_THREADS"] = "1"
    expected, name, tables, pickled_spec, snapshot, seeds = pickle.loads(order)
    # Standard output is for results, and the driver has already warned about the input.
    with contextlib.redirect_stdout(sys.stderr), warnings.catch_warnings():
        warnings.simplefilter("ignore", InputWarning)
        try:
            if expected != product():
                raise InputError(f"the worker runs {product()}, and the driver {expected}")
            data = {"workload.data": pickle.loads(trace)} if trace else {}
            scenario = replace(load_scenario(tables, data), name=name)
            if not snapshot:
                return _cells(pickle.loads(pickled_spec), scenario, seeds, progress)
            with recording_reads() as reads, snapshot.restored() as policy:
                spec = pickle.loads(pickled_spec)
                spec = replace(spec, value=resolve(policy, spec.label).value)
                cells = _cells(spec, scenario, seeds, progress)
            return [cell | {"reads": snapshot.record(reads)} for cell in cells]
        except (Exception, SystemExit) as error:
            return [failure(error)] * len(seeds)


def _cells(
    spec: PolicySpec, scenario: Scenario, seeds: list[int], progress: Progress
) -> list[Cell]:
    start = _cpu_seconds()
    measured = evaluate(spec, rules_for(scenario, progress), seeds, retrain=True)
    seconds, cells = (_cpu_seconds() - start) / len(seeds), []
    for index, (seed, figures) in enumerate(zip(seeds, measured.episodes, strict=True)):
        episode = scenario.episode(seed)
        cell = {key: figures.get(key) for key in ("savings", *SOURCES, *FIGURES)}
        cell |= {"requests": episode.requests - episode.warmup, "cpu_seconds": round(seconds, 2)}
        cell |= {key: measured.details.get(key) for key in ("view", "tuned")}
        cell |= {key: figures[key] for key in CHANNEL_FIGURES if key in figures}
        cell |= {"leak": measured.details["leak"]} if "leak" in measured.details else {}
        if measured.replayed:
            alone = replace(measured, episodes=[figures])
            cell["cache_hits"] = alone.by_cache("cache_hits", episode.network)
            if scenario.workload.recorded:
                cell["blocks"] = block_samples(figures["block_saved"], figures["block_cost"])
        if spec.is_learner:
            cell["curve"] = measured.details["training"]["curves"][index]
            cell["files"] = _files_of(measured.runs[index])
        cells.append(plain(cell))
    return cells


def _cpu_seconds() -> float:
    """Those of this process, and of its children that have ended."""
    return sum(os.times()[:4])


def _files_of(run: Run) -> dict[str, bytes]:
    """Its run folder, with no checkpoint. Only the driver writes to the user's folder."""
    with TemporaryDirectory(prefix="leafcache-") as path:
        folder = RunFolder(path)
        folder.write_plan(run.plan)
        run.policy.save(path, overwrite=True)
        folder.write_table("curve.csv", run.curve)
        folder.write_table("learn.csv", run.figures)
        return {file.name: file.read_bytes() for file in sorted(folder.path.iterdir())}


def failure(error: BaseException) -> Cell:
    """One line: the error and, unless it is bad input, where it was raised."""
    message = " ".join(str(error).split())
    if isinstance(error, InputError):
        return {"error": message}
    frames = traceback.extract_tb(error.__traceback__)[-1:]
    place = "".join(f" ({Path(frame.filename).name}, line {frame.lineno})" for frame in frames)
    return {"error": f"{type(error).__name__}: {message}{place}"}
