"""From a grid to its cells: every input is checked, read, and named by its content."""

import contextlib
import dataclasses
import hashlib
import json
import pickle
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from leafcache.agents.naming import name_of
from leafcache.agents.policies.module_policy import ModulePolicy
from leafcache.agents.policies.policy import Policy
from leafcache.baselines.registry import OPPONENTS
from leafcache.envs import InputError, Scenario, load_scenario
from leafcache.envs.traces.options import ReadOptions
from leafcache.envs.workloads import TraceWorkload

from ..comparisons.contenders import is_code
from .grid import (
    FORMAT_VERSION,
    SCENARIO_KEYS,
    TRAINING_KEYS,
    Entry,
    Grid,
    Values,
    described,
    section,
)
from .jobs import Job, product
from .recipes import Source, find, make

NEEDED_FOR = {"ratio_to_local_greedy": OPPONENTS, "ratio_to_lp": ("lp-optimal",)}


@dataclass(frozen=True)
class Group:
    """The seeds of one policy, in one scenario, at one point of the grid."""

    scenario: str
    point: Values
    entry: Entry
    job: Job


def plan(grid: Grid, allow_code: bool) -> list[Group]:
    sources = _sources(grid, allow_code)
    groups, traces = [], dict[str, bytes]()
    for name in grid.scenarios:
        read: dict[str, tuple[Scenario, str | None]] = {}
        for point in grid.points():
            values, place = grid.fixed | point, ", ".join([name, *described(point)])
            with blaming(place):
                # Points that differ only in the caches or in training share a trace that was read.
                workload = json.dumps(section(point, "workload"), default=str)
                if workload not in read:
                    scenario = _load(name, section(values, *SCENARIO_KEYS), grid.folder)
                    read[workload] = scenario, _keep_trace(scenario, traces)
                scenario, trace = read[workload]
                scenario = _load(scenario, section(point, "cluster", "network"), grid.folder)
                for seed in (min(grid.seeds), max(grid.seeds)):
                    scenario.episode(seed)
            tables = _tables(scenario)
            for entry, source in zip(grid.entries, sources, strict=True):
                with blaming(f"{entry.label} on {place}"):
                    training = section(values, *TRAINING_KEYS) | entry.training
                    made = make(source, scenario, training, min(grid.seeds), grid.folder)
                seeds = cell_keys([tables, trace, made.identity], grid.seeds)
                job = Job(tables, traces[trace] if trace else None, made.recipe, seeds)
                groups.append(Group(name, point, entry, job))
    return groups


def cell_keys(content: list[Any], seeds: Iterable[int]) -> dict[str, int]:
    """Each seed, by the name of its cell. `content` is all else that decides the cell's figures."""
    key = _digest([FORMAT_VERSION, product(), *content])
    return {f"{key}-{seed}": seed for seed in seeds}


def _sources(grid: Grid, allow_code: bool) -> list[Source]:
    for entry in grid.entries:
        if is_code(entry.policy, grid.folder) and not allow_code:
            raise InputError(
                f"the policy {entry.policy} is Python code; if you trust it, pass --allow-code"
            )
    names, sources = {entry.name for entry in grid.entries}, []
    if (needed := NEEDED_FOR.get(grid.score)) and names.isdisjoint(needed):
        raise InputError(f"the score {grid.score} needs {' or '.join(needed)} among the policies")
    for entry in grid.entries:
        with blaming(entry.label):
            sources.append(find(entry.policy, grid.folder, grid.files))
        if entry.training and not sources[-1].trains:
            raise InputError(f"{entry.label} does not train, so it takes no training settings")
    unused = section(grid.fixed | grid.axes, *TRAINING_KEYS)
    if unused and not any(source.trains for source in sources):
        raise InputError(f"{', '.join(unused)}: none of the policies is a learner")
    if grid.files and not any(source.is_code for source in sources):
        raise InputError("files travel with a module:object policy, and the sweep has none")
    return sources


@contextlib.contextmanager
def blaming(place: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def _load(name: str | Scenario, overrides: Values, folder: Path) -> Scenario:
    with contextlib.chdir(folder):  # every kind of path in the file starts from there
        return load_scenario(name, overrides)


def _keep_trace(scenario: Scenario, traces: dict[str, bytes]) -> str | None:
    """Put the scenario's trace, if it has one, into `traces` under the key that is returned."""
    if not isinstance(scenario.workload, TraceWorkload):
        return None
    trace = dataclasses.replace(scenario.workload.trace, sources=(), skipped={})
    fields = dict(vars(trace))
    if trace.sent is None:  # so that the cells of releases without this field keep their names
        del fields["sent"]
    if (key := _digest(fields)) not in traces:
        traces[key] = pickle.dumps(trace)
    return key


def _tables(scenario: Scenario) -> dict[str, Any]:
    """The scenario's settings, less those that say where and how its trace was read."""
    tables = scenario.to_dict()
    if isinstance(scenario.workload, TraceWorkload):
        for key in ("path", *ReadOptions.model_fields):
            tables["workload"].pop(key, None)
    return tables


def _digest(content: Any) -> str:
    def stand_in(value: Any) -> Any:
        if isinstance(value, ModulePolicy):
            return [value.weights, value.settings, name_of(value.learner)]
        if isinstance(value, Policy):
            return [value.weights, value.env_options]
        if isinstance(value, np.ndarray):
            data = hashlib.sha256(np.ascontiguousarray(value).data).hexdigest()
            return [value.dtype.str, value.shape, data]
        if isinstance(value, bytes):
            return hashlib.sha256(value).hexdigest()
        return dict(value) if isinstance(value, Mapping) else value.item()

    text = json.dumps(content, sort_keys=True, default=stand_in)
    return hashlib.sha256(text.encode()).hexdigest()[:32]
