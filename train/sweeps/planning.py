"""From a grid to its cells: every input is checked, read, and named by its content."""

import contextlib
import dataclasses
import json
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from leafcache.agents.policies.policy import SHIPPED
from leafcache.baselines.registry import OPPONENTS
from leafcache.envs import InputError, Scenario, load_scenario
from leafcache.envs.scenarios.loading import CHANGED, SECTIONS

from ..cells.jobs import Job, PortablePolicy, keep_trace
from ..evaluation.resolving import is_code
from ..evaluation.specs import Training
from .grid import TRAINING_KEYS, Grid, ListedPolicy, Values, described, section

NEEDED_FOR = {"ratio_to_local_greedy": OPPONENTS, "ratio_to_lp": ("lp-optimal",)}


@dataclass(frozen=True)
class Group:
    """The seeds of one policy, in one scenario, at one point of the grid."""

    scenario: str
    point: Values
    listed: ListedPolicy
    job: Job


def plan(grid: Grid, allow_code: bool) -> list[Group]:
    policies = _resolved(grid, allow_code)
    traces = dict[str, bytes]()
    return [group for name in grid.scenarios for group in _groups(name, grid, policies, traces)]


def _groups(
    name: str, grid: Grid, policies: list[PortablePolicy], traces: dict[str, bytes]
) -> list[Group]:
    groups, read = [], dict[str, tuple[Scenario, str | None]]()
    for point in grid.points():
        values, place = grid.fixed | point, ", ".join([name, *described(point)])
        with blaming(place):
            # Points that differ only in the caches or in training share a trace that was read.
            workload = json.dumps(section(point, "workload"), default=str)
            if workload not in read:
                scenario = _load(name, section(values, *SECTIONS), grid.folder)
                read[workload] = scenario, keep_trace(scenario, traces, _has_spans(scenario, grid))
            scenario, trace = read[workload]
            others = section(point, *(key for key in SECTIONS if key != "workload"))
            scenario = _load(scenario, others, grid.folder)
            for seed in (min(grid.seeds), max(grid.seeds)):
                scenario.episode(seed)
        for listed, policy in zip(grid.policies, policies, strict=True):
            training = _training(section(values, *TRAINING_KEYS) | listed.training, grid.folder)
            with blaming(f"{listed.label} on {place}"):
                job = policy.job(scenario, training, grid.seeds, traces.get(trace or ""), trace)
            groups.append(Group(name, point, listed, job))
    if any(group.job.scenario == name + CHANGED for group in groups):
        return [dataclasses.replace(group, scenario=name + CHANGED) for group in groups]
    return groups


def _resolved(grid: Grid, allow_code: bool) -> list[PortablePolicy]:
    for listed in grid.policies:
        if is_code(listed.policy, grid.folder) and not allow_code:
            raise InputError(
                f"the policy {listed.policy} is Python code; if you trust it, pass --allow-code"
            )
    names, policies = {listed.name for listed in grid.policies}, []
    if (needed := NEEDED_FOR.get(grid.score)) and names.isdisjoint(needed):
        raise InputError(f"the score {grid.score} needs {' or '.join(needed)} among the policies")
    for listed in grid.policies:
        with blaming(listed.label):
            policies.append(PortablePolicy.of(listed.policy, listed.label, grid.folder, grid.files))
        if listed.training and not policies[-1].spec.is_learner:
            raise InputError(f"{listed.label} does not train, so it takes no training settings")
    unused = section(grid.fixed | grid.axes, *TRAINING_KEYS)
    if unused and not any(policy.spec.is_learner for policy in policies):
        raise InputError(f"{', '.join(unused)}: none of the policies is a learner")
    if grid.files and not any(policy.snapshot for policy in policies):
        raise InputError("files travel with a module:object policy, and the sweep has none")
    return policies


def _training(values: Values, folder: Path) -> Training:
    init = None if "init" not in values else str(values["init"])
    init = init if init is None or init in SHIPPED else str(folder / init)
    hyper = {key.partition(".")[2]: value for key, value in section(values, "hyper").items()}
    return Training(values.get("steps"), values.get("training_requests"), init, hyper)


@contextlib.contextmanager
def blaming(place: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def _load(name: str | Scenario, overrides: Values, folder: Path) -> Scenario:
    with contextlib.chdir(folder):  # every kind of path in the file starts from there
        return load_scenario(name, overrides)


def _has_spans(scenario: Scenario, grid: Grid) -> bool:
    """Whether any time slots are spans of a trace's clock."""
    lengths = [scenario.slots and scenario.slots.length, *grid.axes.get("slots.length", ())]
    return any(isinstance(length, str) for length in lengths)
