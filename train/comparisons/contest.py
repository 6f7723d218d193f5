"""The policies of a comparison at one capacity: what must run, in which order, and what has."""

import dataclasses
import traceback
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

from tqdm import tqdm

from leafcache.baselines.preparing import check
from leafcache.baselines.registry import OPPONENTS
from leafcache.baselines.strongest import Rules
from leafcache.envs import InputError
from leafcache.envs.core.prefix import prefix_of
from leafcache.envs.core.threads import map_in_threads, replays_that_fit, thread_count
from leafcache.envs.helpers.interrupts import thread_pool

from ..results.table import as_typed
from .comparison import Comparison
from .contenders import YARDSTICKS, Contender, is_named, resolve
from .leakage import warn_if_played
from .measuring import Measurement, measure
from .room import lack_of_room

Attempt = tuple[str, Exception | None]  # what was tried, and why it failed
LEARNER_REPLAYS = 4  # a learner on a long run takes no more memory than so many replays


class Contest:
    """Making one checks every policy. Its two rounds then do the work, an attempt at a time.

    Attributes:
        where: what follows a label in messages, as in " at 1%".
        played: by label, what is finished.
        strongest: by view, the label of its strongest rule, once that is finished.
        failures: by label, why it failed.
    """

    def __init__(
        self,
        rules: Rules,
        policies: dict[str, Any],
        seeds: list[int],
        training_seeds: list[int],
        training: dict[str, Any],
        where: str = "",
    ) -> None:
        self.rules, self.policies, self.seeds, self.where = rules, policies, seeds, where
        self.entries = {
            label: resolve(label, policy, rules, training_seeds, training)
            for label, policy in policies.items()
        }
        if self._needs_opponents():
            self.entries |= {name: resolve(name, name, rules, seeds, {}) for name in OPPONENTS}
        for view in {entry.view for entry in self.entries.values() if entry.view}:
            for name in rules.entrants(view):
                check(name, rules.scenario)
        self.played: dict[str, Measurement] = {}
        self.strongest: dict[str, str] = {}
        self.failures: dict[str, str] = {}
        self.warnings: list[str] = []
        self._baselines: dict[str, Measurement] = {}  # by name, also those that are not shown

    def first_round(self, unlimited: Callable[[], float]) -> Iterator[Attempt]:
        """The baselines, by which all else is judged. `unlimited` gives the ceiling on savings."""
        baselines = [label for label, entry in self.entries.items() if entry.kind == "baseline"]
        yardsticks = [label for label in baselines if self._is_yardstick(label)]
        for label in baselines:
            if label not in yardsticks:
                yield self._attempt(label, partial(self._play, label))
        yield self._attempt("the check for room", partial(self._check_room, unlimited))
        for label in yardsticks:
            yield self._attempt(label, partial(self._play, label))

    def second_round(self) -> Iterator[Attempt]:
        """The other policies and their strongest rules, with those that must be trained last."""
        others = [label for label, entry in self.entries.items() if entry.kind != "baseline"]
        for label in sorted(others, key=lambda label: self.entries[label].trains):
            trains = self.entries[label].trains
            with thread_pool(1) as beside:
                if trains and self._can_search_while_training():
                    # If this fails, it will again below, where that is reported.
                    beside.submit(self.rules.strongest, str(self._view(label)))
                elif trains:
                    yield from self._find_strongest(label)
                yield self._attempt(label, partial(self._play, label))
            if trains or label in self.played:  # only playing shows what a user's policy knows
                yield from self._find_strongest(label)

    def comparison(self, pending: str) -> Comparison:
        """What is finished. `pending` is the reason given for what has neither ended nor failed."""
        views = [self._view(label) for label in self.entries if label not in self.failures]
        missing = [label for label in self.entries if label not in self.played]
        missing += [_strongest_of(view) for view in views if view and view not in self.strongest]
        unfinished = dict.fromkeys(missing, pending) | self.failures
        listed = [label for label in self.policies if label in self.played]
        comparison = Comparison.of(
            self.rules.scenario, self.seeds, self.played, listed, self.strongest, unfinished
        )
        return dataclasses.replace(comparison, warnings=list(self.warnings))

    def _needs_opponents(self) -> bool:
        judged = [
            entry
            for label, entry in self.entries.items()
            if label not in OPPONENTS and not self._is_yardstick(label)
        ]
        return any(entry.kind != "baseline" or self.entries.keys() & OPPONENTS for entry in judged)

    def _can_search_while_training(self) -> bool:
        """Training takes one core, and on a long run the search for the strongest rule minutes."""
        if thread_count() == 1 or not self.rules.has_training_data:
            return False
        episode = self.rules.scenario.episode(split="train")
        return bool(prefix_of(episode)) and (
            replays_that_fit(episode) >= thread_count() + LEARNER_REPLAYS
        )

    def _is_yardstick(self, label: str) -> bool:
        return any(is_named(self.policies.get(label), name) for name in YARDSTICKS)

    def _view(self, label: str) -> str | None:
        played = self.played.get(label)
        return played.details.get("view") if played else self.entries[label].view

    def _attempt(self, label: str, work: Callable[[], None]) -> Attempt:
        try:
            work()
        except Exception as error:
            self.failures[label] = reason(error)
            if isinstance(error, InputError | MemoryError):  # the next policy needs the memory
                traceback.clear_frames(error.__traceback__)
            return label + self.where, error
        return label + self.where, None

    def _play(self, label: str) -> None:
        entry = self.entries[label]
        name = self.policies.get(label, label)
        if entry.kind == "baseline" and isinstance(name, str):
            self.played[label] = self._baseline(name)
        else:
            self.played[label] = self._measure(label, entry())

    def _find_strongest(self, label: str) -> Iterator[Attempt]:
        view = self._view(label)
        if view and view not in self.strongest and _strongest_of(view) not in self.failures:
            yield self._attempt(_strongest_of(view), partial(self._play_strongest, view))

    def _play_strongest(self, view: str) -> None:
        name = self.rules.strongest(view)
        label = name if is_named(self.policies.get(name, name), name) else f"{name} (rule)"
        self.played[label] = self._baseline(name)
        self.strongest[view] = label

    def _check_room(self, unlimited: Callable[[], float]) -> None:
        def savings(*names: str) -> float:
            return max(float(self._baseline(name).each("savings").mean()) for name in names)

        scenario = self.rules.scenario
        key = f"{scenario.caches.section}.{scenario.caches.capacity_key}"
        named = f"{scenario.caches.capacity_key.replace('_', ' ')} {as_typed(scenario.capacity)}"
        is_tuned = self.played.keys() >= set(OPPONENTS)
        try:
            greedy = partial(savings, *OPPONENTS)
            lack = lack_of_room(savings("lru"), unlimited(), greedy, is_tuned, key)
        except (InputError, MemoryError) as error:  # what the user asked for may still fit
            self.warnings.append(f"{named} was not checked for room: {reason(error)}")
            return
        if lack:
            self.warnings.append(f"{named} leaves little or no room between policies: {lack}.")

    def _baseline(self, name: str) -> Measurement:
        if name not in self._baselines:
            contender = resolve(name, name, self.rules, self.seeds, {})()
            self._baselines[name] = self._measure(name, contender)
        return self._baselines[name]

    def _measure(self, label: str, contender: Contender) -> Measurement:
        scenario, seeds = self.rules.scenario, self.seeds
        if contender.is_foreign:
            warn_if_played(label, scenario, seeds)

        def play(seed: int) -> Any:
            episode = scenario.episode(seed)
            return measure(contender.play(episode), episode)

        if contender.plays_alone or len(seeds) == 1:
            played: Iterator[Any] = map(play, seeds)
        else:
            played = map_in_threads(play, seeds, scenario.episode(seeds[0]))
        quiet = not self.rules.progress
        bar = tqdm(played, label + self.where, len(seeds), leave=False, unit="seed", disable=quiet)
        return Measurement(contender.kind, contender.details, list(bar))


def reason(error: BaseException) -> str:
    """An error in one line."""
    if isinstance(error, KeyboardInterrupt):
        return "interrupted"
    message = " ".join(str(error).split())
    if isinstance(error, InputError):
        return message
    return type(error).__name__ + f": {message}" * bool(message)


def _strongest_of(view: str) -> str:
    return f"the {view} view's strongest rule"
