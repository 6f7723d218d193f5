"""`compare`: every policy on the same requests."""

import os
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from tqdm import tqdm

from leafcache.agents.learners.registry import LEARNERS
from leafcache.baselines.registry import OPPONENTS
from leafcache.baselines.strongest import Rules
from leafcache.envs import InputError, Scenario
from leafcache.envs.core.threads import map_in_threads
from leafcache.envs.helpers.files import output_folder
from leafcache.envs.scenarios.loading import Overrides, ScenarioLike, load_scenario

from .. import defaults
from .comparison import Comparison
from .contenders import Contender, Policies, labelled, resolve
from .foresight import warn_if_played
from .measuring import Measurement, measure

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
) -> Comparison:
    """Replay the same requests under each policy, and judge each against tuned Local-Greedy.

    A learned policy, or your own, is also judged against the strongest rule with the same view.

    Args:
        scenario: a preset's name, a TOML file, a trace, or whatever else `load_scenario` takes.
        policies: names, run folders, `module:object` strings, trained policies or your own
            functions and objects; as a list, or as a dict from label to policy. Both Local-Greedys
            run, listed or not, wherever a policy is judged against one, or is no baseline.
            None stands for `lru`, both Local-Greedys, `lp-optimal` and a freshly trained `ppo`.
        seeds: how many test seeds, or which. By default 5, or 1 for a trace.
        out: a folder for the results, plots and report.
        overrides: scenario keys to change, as in `{"cluster.leaves": 20}`.
        retrain: train each learner anew for every test seed, so that intervals over seeds also
            cover the luck of training. Otherwise it is trained once.
        steps: how many decisions each learner trains on; by default its own budget.
        hyperparameters: every learner's settings, as in `train`.
        init: "pretrained" or a run folder, whose weights every learner starts from.
        overwrite: replace the results that `out` already holds.
        progress: show progress bars on standard error.
    """
    scenario = load_scenario(scenario, overrides)
    seeds = _test_seeds(seeds, scenario)
    for seed in (min(seeds), max(seeds)):
        scenario.episode(seed)
    entries = labelled(defaults.POLICIES if policies is None else policies)
    if any(not _is(entries.get(name, name), name) for name in (*OPPONENTS, "lp-optimal")):
        raise InputError(
            f"the labels {', '.join(OPPONENTS)} and lp-optimal are kept for themselves"
        )
    training = {"steps": steps, "hyperparameters": hyperparameters, "init": init}
    learns = any(
        isinstance(policy, str) and policy in (*LEARNERS, "untrained")
        for policy in entries.values()
    )
    if not learns and (steps is not None or hyperparameters or init):
        raise InputError(
            "steps, hyperparameters and init are given, but there is no learner to train"
        )
    training_seeds = seeds if retrain else seeds[:1]
    rules = Rules(scenario, progress)
    pending = {
        label: resolve(label, policy, rules, training_seeds, training)
        for label, policy in entries.items()
    }
    folder = None if out is None else output_folder(out, overwrite)

    results = {label: _play(label, make(), rules, seeds) for label, make in pending.items()}
    judged = [one for label, one in results.items() if one.replayed and label not in OPPONENTS]
    if any(one.kind != "baseline" or results.keys() & OPPONENTS for one in judged):
        for name in OPPONENTS:
            if name not in results:
                results[name] = _play_rule(name, rules, seeds)
    strongest = {}
    for view in dict.fromkeys(one.details["view"] for one in judged if "view" in one.details):
        name = rules.strongest(view)
        label = strongest[view] = name if _is(entries.get(name, name), name) else f"{name} (rule)"
        if label not in results:
            results[label] = _play_rule(name, rules, seeds)
    comparison = Comparison.of(scenario, seeds, results, list(entries), strongest)
    if folder:
        comparison.save(folder, overwrite=True)
    return comparison


def _is(policy: Any, name: str) -> bool:
    return isinstance(policy, str) and policy == name


def _test_seeds(seeds: int | Sequence[int] | None, scenario: Scenario) -> list[int]:
    if seeds is None:
        seeds = 1 if scenario.workload.recorded else defaults.SEEDS
    chosen = range(min(seeds, MAX_SEEDS + 1)) if isinstance(seeds, int | np.integer) else seeds
    if not 1 <= len(chosen) <= MAX_SEEDS or len(set(chosen)) < len(chosen):
        raise InputError(f"seeds must be 1 to {MAX_SEEDS:,} different seeds, not {seeds}")
    return [int(seed) for seed in chosen]


def _play_rule(name: str, rules: Rules, seeds: list[int]) -> Measurement:
    return _play(name, resolve(name, name, rules, seeds, {})(), rules, seeds)


def _play(label: str, contender: Contender, rules: Rules, seeds: list[int]) -> Measurement:
    scenario = rules.scenario
    if contender.is_foreign:
        warn_if_played(label, scenario, seeds)

    def play(seed: int) -> Any:
        episode = scenario.episode(seed)
        return measure(contender.play(episode), episode)

    alone = contender.plays_alone
    played = map(play, seeds) if alone else map_in_threads(play, seeds, scenario.episode(seeds[0]))
    bar = tqdm(played, label, len(seeds), leave=False, unit="seed", disable=not rules.progress)
    return Measurement(contender.kind, contender.details, list(bar))
