"""From a grid to its cells: every input is checked, read, and named by its content."""

import contextlib
import dataclasses
import hashlib
import json
import pickle
import sys
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from leafcache.agents.learners.registry import LEARNERS
from leafcache.agents.policies.policy import SHIPPED, Policy, load_policy
from leafcache.baselines.preparing import check
from leafcache.baselines.registry import BASELINES, OPPONENTS
from leafcache.envs import InputError, Scenario, load_scenario
from leafcache.envs.errors import unknown
from leafcache.envs.traces.options import ReadOptions
from leafcache.envs.workloads import TraceWorkload

from ..comparisons.own_policy import OwnPolicy, import_object
from ..registry import NETWORKS
from ..training.plan import Plan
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
from .jobs import Job, Recipe, product
from .user_code import pack, unpacked

NEEDED_FOR = {"ratio_to_local_greedy": OPPONENTS, "ratio_to_lp": ("lp-optimal",)}


@dataclass(frozen=True)
class Group:
    """The seeds of one policy, in one scenario, at one point of the grid."""

    scenario: str
    point: Values
    entry: Entry
    job: Job


def plan(grid: Grid, allow_code: bool) -> list[Group]:
    _check_policies(grid, allow_code)
    groups, traces = [], dict[str, bytes]()
    for name in grid.scenarios:
        read: dict[str, tuple[Scenario, str | None]] = {}
        for point in grid.points():
            values, place = grid.fixed | point, ", ".join([name, *described(point)])
            with _blaming(place):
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
            for entry in grid.entries:
                with _blaming(f"{entry.label} on {place}"):
                    training = section(values, *TRAINING_KEYS) | entry.training
                    recipe, identity = _recipe(entry.policy, training, scenario, grid)
                key = _digest([FORMAT_VERSION, product(), tables, trace, identity])
                seeds = {f"{key}-{seed}": seed for seed in grid.seeds}
                job = Job(tables, traces[trace] if trace else None, recipe, seeds)
                groups.append(Group(name, point, entry, job))
    return groups


def _check_policies(grid: Grid, allow_code: bool) -> None:
    names = {entry.policy for entry in grid.entries}
    for entry in grid.entries:
        if _is_code(entry.policy, grid.folder) and not allow_code:
            raise InputError(
                f"the policy {entry.policy} is Python code; if you trust it, pass --allow-code"
            )
        if entry.training and entry.policy not in LEARNERS:
            raise InputError(f"{entry.label} does not train, so it takes no training settings")
    if (unused := section(grid.fixed | grid.axes, *TRAINING_KEYS)) and names.isdisjoint(LEARNERS):
        raise InputError(f"{', '.join(unused)}: none of the policies is a learner")
    if grid.files and not any(_is_code(name, grid.folder) for name in names):
        raise InputError("files travel with a module:object policy, and the sweep has none")
    if (needed := NEEDED_FOR.get(grid.score)) and names.isdisjoint(needed):
        raise InputError(f"the score {grid.score} needs {' or '.join(needed)} among the policies")


@contextlib.contextmanager
def _blaming(place: str) -> Iterator[None]:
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


def _is_code(policy: str, folder: Path) -> bool:
    return ":" in policy and not (folder / policy).is_dir()


def _recipe(policy: str, training: Values, scenario: Scenario, grid: Grid) -> tuple[Recipe, Any]:
    """How a worker makes the policy, and everything about it that decides its results."""
    if policy in BASELINES:
        if BASELINES[policy].settings == "oracle" and scenario.episode().demand is None:
            raise InputError(f"a {scenario.workload.kind} workload has no true demand to tell it")
        check(policy, scenario)
        return Recipe(policy), policy
    if policy in LEARNERS:
        return _learner(policy, training, scenario, grid)
    if policy == "untrained":
        scenario.episode(split="train")
        return Recipe(policy), policy
    if policy == "online":
        return Recipe(policy), [policy, load_policy("pretrained")]
    if _is_code(policy, grid.folder):
        files = pack(policy, grid.folder, grid.files)
        with unpacked(files), contextlib.redirect_stdout(sys.stderr):
            OwnPolicy(import_object(policy), policy, scenario)
            # A module that is installed does not travel, but an edit of it should count too.
            source = getattr(sys.modules[policy.partition(":")[0]], "__file__", None)
            return Recipe(policy, files=files), [
                policy,
                files,
                source and Path(source).read_bytes(),
            ]
    if policy not in SHIPPED and not (grid.folder / policy).is_dir():
        raise unknown("policy or run folder", policy, [*BASELINES, *LEARNERS, *NETWORKS])
    saved = load_policy(_run_folder(policy, grid.folder))
    saved.simulation(scenario)
    return Recipe(saved), saved


def _learner(algo: str, training: Values, scenario: Scenario, grid: Grid) -> tuple[Recipe, Any]:
    init = _run_folder(str(training["init"]), grid.folder) if "init" in training else None
    hyper = {key.partition(".")[2]: value for key, value in section(training, "hyper").items()}
    made = Plan.make(scenario, algo, training.get("steps"), min(grid.seeds), init, hyper)
    resolved = {"steps": made.steps, "hyperparameters": made.hyperparameters}
    resolved["init"] = init and load_policy(init)
    # Learners that look beyond one step once took an episode's cut-off for its end. The cells
    # that were kept from then have no such mark, and so are run again.
    mended = made.hyperparameters.get("reward") == "shared" or made.hyperparameters.get("gamma")
    return Recipe(algo, resolved), [algo, resolved, *(["bootstraps"] if mended else [])]


def _run_folder(name: str, folder: Path) -> str:
    return name if name in SHIPPED else str(folder / name)


def _digest(content: Any) -> str:
    def stand_in(value: Any) -> Any:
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
