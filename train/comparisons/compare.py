"""`compare`: every policy on the same requests."""

import os
import sys
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from leafcache.baselines.registry import OPPONENTS
from leafcache.envs import InputError, Scenario
from leafcache.envs.core.threads import thread_count
from leafcache.envs.helpers.files import output_folder
from leafcache.envs.scenarios.loading import Overrides, ScenarioLike, load_scenario
from leafcache.envs.traces.trace import Trace
from leafcache.envs.workloads import TraceWorkload

from .. import defaults
from ..evaluation.evaluate import rules_for
from ..evaluation.resolving import Policies, labelled, resolve
from ..evaluation.specs import LearnerSpec, PlacementSpec, PolicySpec, Training
from .at_capacity import AtCapacity
from .capacities import Capacities, Capacity, listed_capacities, resolved, same_capacity
from .comparison import Comparison
from .schedule import Schedule

MAX_SEEDS = 10_000


def compare(
    scenario: ScenarioLike,
    policies: Policies | None = None,
    seeds: int | Sequence[int] | None = None,
    out: str | os.PathLike[str] | None = None,
    *,
    overrides: Overrides = None,
    retrain: bool = False,
    steps: int | None = None,
    hyperparameters: Mapping[str, Any] | None = None,
    init: str | None = None,
    overwrite: bool = False,
    progress: bool = False,
    capacities: Capacities | None = None,
    requests: int | None = None,
) -> Comparison:
    """Replay the same requests under each policy, and judge each against tuned Local-Greedy.

    A learned policy, or your own, is also judged against the strongest rule with the same view.

    Everything is checked before any work starts. If a policy fails later, the others still run.
    Then, or at Ctrl-C, what is finished is saved to `out`, and the exception is raised with those
    results as its attribute `comparison`.

    Args:
        scenario: a preset's name, a TOML file, a trace, or whatever else `load_scenario` takes.
        policies: names, run folders, ONNX files, `module:object`, trained policies, or your own
            functions, objects and `Learner`s; as a list, or as a dict from label to policy. Both
            Local-Greedys run, listed or not, wherever a policy is judged against one, or is no
            baseline.
            None stands for `lru`, both Local-Greedys, `lp-optimal` and a freshly trained `ppo`;
            in time slots, their four rules and `slot-pg` take the places of `lru` and `ppo`.
        seeds: how many test seeds, or which. By default 5, or 1 for a trace.
        out: a folder for the results, plots and report.
        overrides: scenario keys to change, as in `{"cluster.leaves": 20}`.
        retrain: train each learner anew for every test seed, so that intervals over seeds also
            cover the variance of training. Otherwise it is trained once.
        steps: how many decisions each learner trains on; by default its own budget, or that of
            the suite's task.
        hyperparameters: every learner's settings, as in `train`.
        init: "pretrained" or a run folder, whose weights every learner starts from.
        overwrite: replace the results that `out` already holds.
        progress: show how a trace was read, and progress bars, on standard error.
        capacities: values of `cluster.leaf_capacity` or `network.capacity`, as in
            `["0.1%", "10 GB"]`, at each of which the comparison is also made, with rules tuned and
            learners trained afresh.
        requests: each learner's budget in requests simulated, in place of `steps`.
    """
    # What needs no scenario is checked first, since a long trace takes minutes to read.
    values = [] if capacities is None else listed_capacities(capacities)
    given = labelled(defaults.POLICIES if policies is None else policies)
    specs = [resolve(policy, label) for label, policy in given.items()]
    training = Training(steps, requests, init or None, hyperparameters or None)
    _check_policies(specs, training, bool(values))
    thread_count()
    if out is not None and os.path.exists(out):
        output_folder(out, overwrite)

    scenario = load_scenario(scenario, overrides)
    if policies is None and scenario.slots:
        specs = [resolve(name, name) for name in defaults.SLOT_POLICIES]
    workload = scenario.workload
    reading = _reading(workload.trace, progress) if isinstance(workload, TraceWorkload) else []
    reading += scenario.network.doubts if scenario.network else []
    test_seeds = _test_seeds(seeds, scenario)
    for seed in {min(test_seeds), max(test_seeds)}:
        scenario.episode(seed)

    def run_on(resized: Scenario, where: str = "") -> AtCapacity:
        return AtCapacity(rules_for(resized, progress), specs, test_seeds, training, retrain, where)

    def run_at(capacity: Capacity) -> AtCapacity:
        if same_capacity(capacity.scenario, scenario, test_seeds):
            return main
        try:
            return run_on(capacity.scenario, f" at {capacity.typed}")
        except InputError as error:
            raise InputError(f"at capacity {capacity.typed}: {error}") from None

    main = run_on(scenario)
    points = [(one, run_at(one)) for one in resolved(scenario, values, test_seeds[0])]
    folder = None if out is None else output_folder(out, overwrite)
    return Schedule(main, points, reading).run(folder)


def _reading(trace: Trace, show: bool) -> list[str]:
    """How the trace was read. Its doubts are not shown again, as reading it warned of them."""
    doubts = {doubt for source in trace.sources for doubt in source.get("doubts", ())}
    lines = trace.reading()
    for line in lines:
        if show and line not in doubts:
            print(line, file=sys.stderr)
    return lines


def _check_policies(specs: list[PolicySpec], training: Training, resized: bool) -> None:
    """Refuse a list that does not go with the other arguments."""
    for spec in specs:
        if spec.label in (*OPPONENTS, "lp-optimal") and not spec.is_named(spec.label):
            raise InputError(
                f"the labels {', '.join(OPPONENTS)} and lp-optimal are kept for themselves"
            )
        if resized and isinstance(spec, PlacementSpec):
            raise InputError(
                f"{spec.label} is a placement for one capacity; list lp-optimal instead"
            )
    if training != Training() and not any(isinstance(spec, LearnerSpec) for spec in specs):
        raise InputError(
            "steps, requests, hyperparameters or init are given, but there is no learner to train"
        )


def _test_seeds(seeds: int | Sequence[int] | None, scenario: Scenario) -> list[int]:
    if seeds is None:
        seeds = 1 if scenario.workload.recorded else defaults.SEEDS
    chosen = range(min(seeds, MAX_SEEDS + 1)) if isinstance(seeds, int | np.integer) else seeds
    if not 1 <= len(chosen) <= MAX_SEEDS or len(set(chosen)) < len(chosen):
        raise InputError(f"seeds must be 1 to {MAX_SEEDS:,} different seeds, not {seeds}")
    return [int(seed) for seed in chosen]
