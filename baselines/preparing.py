"""From a baseline's name, or a user's `Rule`, to a tuned policy that can replay episodes."""

import importlib
import inspect
import math
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, TypeGuard

import numpy as np
from tqdm import tqdm

from leafcache.envs import InputError, InputWarning, Scenario
from leafcache.envs.core import rule as core
from leafcache.envs.core.cache_network import usual_copies
from leafcache.envs.core.prefix import FILLINGS, prefix_of
from leafcache.envs.core.replay import Replay
from leafcache.envs.helpers.progress import Progress, progress_bar
from leafcache.envs.interfaces.simulation import refuse_slots
from leafcache.envs.placement.rule import SlotReplay, SlotRule
from leafcache.envs.scenarios.episode import KEPT_REQUESTS, Episode
from leafcache.envs.scenarios.message_settings import MessageSettings, channel_key
from leafcache.envs.scenarios.scenario import Split

from .levels import tune_by_level, with_levels
from .own_rules import OwnRule
from .registry import BASELINES
from .rule import Rule
from .tuning import CAUTION, TIME_CONSTANT, Axis, time_constants_for, tune, tune_by_coordinate

TUNING_SEEDS = 2
MANY_OFFERS = 750_000  # of an item to a cache; a network that makes more is tuned on one seed
MANY_CHOICES = 2_000_000  # time slots x caches x the copies that they hold together; likewise
PREFIX_SHARE = 0.1  # of a long run, on which a slow rule is tuned
MARGINS = (0.05, 0.01)  # by which a slow rule may trail its rival before each pass of its tuning


class FarBehindError(Exception):
    """A slow rule trails its rival by so much that its tuning was stopped."""


@dataclass(frozen=True)
class Prepared:
    """Calling it on an episode gives an `Outcome`, or a `ReferenceValue` for a bound or optimum."""

    build: Callable[..., Any]
    tuned: dict[str, float]
    is_oracle: bool = False
    savings: float | None = None  # the mean over the training episodes, if tuning has found it

    def __call__(self, episode: Episode) -> Any:
        return play(self.build, episode, **self.tuned)


def play(build: Callable[..., Any], episode: Episode, **settings: float) -> Any:
    if constant := settings.pop("parent_time_constant", None):
        episode = replace(episode, network=replace(episode.network, parent_time_constant=constant))
    caution = None if isinstance(build, OwnRule) else settings.pop("caution", None)
    built = build(episode, **settings)
    if caution is not None:
        built.caution = caution
    if isinstance(built, SlotRule):
        return SlotReplay(episode, built).run()
    return Replay(episode, built).run() if isinstance(built, core.Rule) else built


def is_rule(policy: object) -> TypeGuard[type[Rule]]:
    """Whether the policy is a user's subclass of `Rule`."""
    return isinstance(policy, type) and issubclass(policy, Rule)


def check(rule: str | type[Rule], scenario: Scenario) -> None:
    """Refuse a rule that cannot run on the scenario. A user's rule is compiled for this."""
    if not isinstance(rule, str):
        refuse_slots(scenario, rule.__name__)
        OwnRule(rule).check(scenario.episode())
    elif BASELINES[rule].settings == "oracle" and scenario.episode().demand is None:
        kind = scenario.workload.kind
        raise InputError(f"{rule} needs true demand, which a {kind} workload lacks")
    elif reason := misfit(rule, scenario):
        raise InputError(f"{rule} {reason}")


def misfit(name: str, scenario: Scenario) -> str | None:
    """The reason why a baseline does not apply to the scenario, or None."""
    needs, network = BASELINES[name].needs, scenario.network
    if BASELINES[name].in_slots and not scenario.slots:
        return "places items in time slots, so it needs a [slots] table; try --set slots.length=500"
    if BASELINES[name].in_slots is False and scenario.slots:
        return "is no bound where caches may fetch ahead, as in [slots]; list lp-optimal instead"
    in_slots, messages = bool(BASELINES[name].in_slots), scenario.messages or MessageSettings()
    if BASELINES[name].talks and not messages.has_channel(in_slots):
        return f"sends messages, so it needs a channel; try --set {channel_key(in_slots)}=3"
    if BASELINES[name].by_level and (not network or network.write_cost):
        return f"needs a [network] with no write cost; try {BASELINES[name].by_level}"
    if needs == "cluster" and network:
        return "is a scheme for the leaves of a [cluster], and makes no sense on a [network]"
    if needs == "tree" and network and not network.routes.is_tree:
        return "is a rule for trees, and network.graph has cycles; try local-greedy-gen"
    if needs == "nearest" and not (network and network.routing == "nearest"):
        return (
            'sends requests off their way to the origin, so it needs network.routing = "nearest"; '
            "hash-lru keeps to the scenario's routes"
        )
    return None


def prepare(
    rule: str | type[Rule],
    scenario: Scenario,
    progress: Progress = False,
    part: Episode | None = None,
    rival: Prepared | None = None,
    start: Prepared | None = None,
) -> Prepared:
    """Make a rule ready, tuning it on the scenario's training data, or on a `part` of that.

    A slow rule stops tuning with `FarBehindError` once it is unlikely to beat a given `rival`. A
    rule that is tuned by level begins at `start`, its plain form, if that is tuned already.
    """
    check(rule, scenario)
    name, build, search = _load(rule, scenario)
    if not search:
        return Prepared(build, {})
    test, baseline = scenario.episode(), BASELINES[rule] if isinstance(rule, str) else None
    if baseline and baseline.settings != "tuned" and test.demand is not None:
        return Prepared(partial(build, oracle=True), {}, is_oracle=True)
    if scenario.workload.recorded and test.warmup == 0:
        message = f"{name} is not tuned, because the trace has no warm-up to tune on"
        warnings.warn(message, InputWarning, stacklevel=1)
        return Prepared(build, {})

    is_slow, in_slots = bool(baseline and baseline.slow), bool(baseline and baseline.in_slots)
    episodes = [part] if part else tuning_episodes(scenario, in_slots)
    is_long = part is not None or episodes[0].requests > KEPT_REQUESTS
    build = _with_traffic(build, episodes[0]) if baseline else build
    if baseline and baseline.by_level:
        start = start or prepare(baseline.by_level, scenario, progress, part)
        with progress_bar(f"tuning {name}", progress, total=0, unit="run") as bar:
            tuned = tune_by_level(partial(play, build), search, start.tuned, episodes, bar)
        return Prepared(build, tuned)
    if baseline and "time_constant" in search and not in_slots:  # the greedy rules
        search |= _greedy_axes(search["time_constant"], episodes[0], test, is_long)
    if (
        test.network.has_parent
        and test.network.parent_policy == "agent"
        and not (is_slow or in_slots)
    ):
        # A learner controls this parent, so the baseline's parent must be tuned too. A slow rule
        # plays the environment, and so decides for the parent itself.
        search["parent_time_constant"] = Axis(TIME_CONSTANT.values, [16_000, 1_000, math.inf])
    with progress_bar(f"tuning {name}", progress, total=0, unit="run") as bar:
        if is_slow:
            return _tune_slow_rule(build, search, episodes[0], bar, rival)
        tuned, savings = tune(partial(play, build), search, episodes, bar, is_long)
    return Prepared(build, tuned, savings=savings)


def with_settings(rule: str, scenario: Scenario, settings: Mapping[str, float]) -> Prepared:
    """What `prepare` returns if tuning finds these settings."""
    build = _load(rule, scenario)[1]
    return Prepared(_with_traffic(build, tuning_episodes(scenario)[0]), dict(settings))


def _load(
    rule: str | type[Rule], scenario: Scenario
) -> tuple[str, Callable[..., Any], dict[str, Axis]]:
    """The rule's name, its function of an episode and the settings, and the axes to search."""
    if not isinstance(rule, str):
        return rule.__name__, (own := OwnRule(rule)), own.search
    baseline = BASELINES[rule]
    path, _, attribute = baseline.target.partition(":")
    module = importlib.import_module(path, __package__)
    build = getattr(module, attribute)
    if "scenario" in inspect.signature(build).parameters:
        build = partial(build, scenario=scenario)
    if view := rule.partition("@")[2]:
        build = partial(build, view=view)
    if baseline.by_level:
        build = partial(with_levels, build)
    if baseline.settings == "none":
        return rule, build, {}
    search = dict(getattr(module, baseline.search))
    if scenario.network:
        search |= getattr(module, "IN_NETWORKS", {}).get(baseline.search, {})
    if scenario.caches.write_cost:
        search |= getattr(module, "WITH_WRITE_COST", {})
    return rule, build, search


def _greedy_axes(axis: Axis, training: Episode, test: Episode, is_long: bool) -> dict[str, Axis]:
    if is_long or _is_costly(training):
        axis = time_constants_for(training.requests)
    if test.network.graph and not is_long:  # short time constants replay slowly in a network
        shortest = usual_copies(test) / 2
        axis = replace(axis, coarse=[value for value in axis.coarse if value >= shortest])
    return {"time_constant": axis} | ({"caution": CAUTION} if test.network.write_cost else {})


def _tune_slow_rule(
    build: Any, search: dict[str, Axis], episode: Episode, progress: tqdm, rival: Prepared | None
) -> Prepared:
    """Where the other rules are tuned on one seed to save time, this one is tuned on a prefix."""
    if episode.requests > KEPT_REQUESTS or _is_costly(episode):
        requests = int(max(PREFIX_SHARE * episode.requests, FILLINGS * usual_copies(episode)))
        requests = min(requests, (prefix_of(episode) or episode).requests)
        episode = replace(episode, requests=requests, warmup=requests // 2).kept()
    least = []
    if rival:
        lead = rival(episode).savings
        least = [lead - margin * abs(lead) for margin in MARGINS]
    module = importlib.import_module(build.func.__module__)
    quick = partial(build, **module.TUNING_OPTIONS)
    tuned = tune_by_coordinate(quick, search, module.STARTS, [episode], progress, least)
    if tuned is None:
        raise FarBehindError
    return Prepared(build, tuned)


def tuning_episodes(scenario: Scenario, in_slots: bool = False) -> list[Episode]:
    """`in_slots` says that they are for rules that place items in time slots."""
    split: Split = "train" if scenario.workload.validation is None else "validation"
    test, first = scenario.episode(), scenario.episode(0, split).kept()
    is_costly = _is_costly(test) or (in_slots and _is_costly_in_slots(first))
    seeds = 1 if test.requests > KEPT_REQUESTS or is_costly else TUNING_SEEDS
    return [first, *(scenario.episode(seed, split).kept() for seed in range(1, seeds))]


def _is_costly_in_slots(episode: Episode) -> bool:
    assert episode.slots
    slots, length = episode.slots, episode.slots.length
    count = episode.requests / length if length else slots.starts.searchsorted(episode.requests)
    return count * len(episode.network.placing) * usual_copies(episode) > MANY_CHOICES


def _is_costly(episode: Episode) -> bool:
    return bool(episode.network.graph) and episode.offers > MANY_OFFERS


def _with_traffic(build: Callable[..., Any], episode: Episode) -> Callable[..., Any]:
    """A rule may ask for the requests at each leaf. One is added, so that no weight is 0."""
    if "traffic" not in inspect.signature(build).parameters:
        return build
    leaves = episode.network.leaves
    counts = (np.bincount(leaf, minlength=leaves) for leaf, _ in episode.blocks())
    return partial(build, traffic=sum(counts, np.ones(leaves)))
