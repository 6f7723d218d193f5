"""The policies of a comparison at one capacity: what must run, in which order, and what has."""

import dataclasses
import traceback
from collections.abc import Callable, Iterator
from functools import partial

from leafcache.baselines.preparing import check
from leafcache.baselines.registry import BEST_FIXED, OPPONENTS
from leafcache.baselines.strongest import Rules
from leafcache.envs import InputError
from leafcache.envs.core.prefix import prefix_of
from leafcache.envs.core.threads import replays_that_fit, thread_count
from leafcache.envs.helpers.interrupts import thread_pool

from ..evaluation.evaluate import evaluate
from ..evaluation.measuring import Measurement
from ..evaluation.specs import BaselineSpec, LearnerSpec, OnlineSpec, PolicySpec, Training
from ..results.table import as_typed
from .comparison import SILENT_VIEWS, Comparison, Knowledge
from .headroom import lack_of_room

Attempt = tuple[str, Exception | None]  # what was tried, and why it failed
BOUNDS = ("lp-optimal", "clairvoyant-bound", BEST_FIXED)  # computed, not replayed
LEARNER_REPLAYS = 4  # a learner on a long run takes no more memory than so many replays


class AtCapacity:
    """Making one checks every policy. `baselines` and `others` then do the work, step by step.

    Attributes:
        where: what follows a label in messages, as in " at 1%".
        played: by label, what is finished.
        strongest: by view and whether it talks, the label of the strongest rule, once finished.
        failures: by label, why it failed.
    """

    def __init__(
        self,
        rules: Rules,
        specs: list[PolicySpec],
        seeds: list[int],
        training: Training,
        retrain: bool,
        where: str = "",
    ) -> None:
        self.rules, self.seeds, self.retrain, self.where = rules, seeds, retrain, where
        self.listed = [spec.label for spec in specs]
        self.specs = {spec.label: spec.checked(rules.scenario, training) for spec in specs}
        if self._needs_opponents():
            self.specs |= {name: BaselineSpec(name, name) for name in OPPONENTS}
        for knowledge in {(spec.view, spec.talks) for spec in self.specs.values() if spec.view}:
            for name in rules.entrants(*knowledge):
                check(name, rules.scenario)
        self.played: dict[str, Measurement] = {}
        self.strongest: dict[Knowledge, str] = {}
        self.failures: dict[str, str] = {}
        self.warnings: list[str] = []
        self._baselines: dict[str, Measurement] = {}  # by name, also those that are not shown

    def baselines(self, unlimited: Callable[[], float]) -> Iterator[Attempt]:
        """Run what all else is judged by. `unlimited` gives the savings of unlimited caches."""
        specs = [spec for spec in self.specs.values() if spec.kind == "baseline"]
        yield from (self._attempt_to_play(spec) for spec in specs if not spec.is_named(*BOUNDS))
        if self.rules.scenario.slots:  # where caches fetch ahead, unlimited ones are no yardstick
            yield self._attempt("the regret", self._find_best_fixed)
        else:
            yield self._attempt("the check for room", partial(self._check_headroom, unlimited))
        yield from (self._attempt_to_play(spec) for spec in specs if spec.is_named(*BOUNDS))

    def others(self) -> Iterator[Attempt]:
        """Run the other policies and their strongest rules, with those that must train last."""
        specs = [spec for spec in self.specs.values() if spec.kind != "baseline"]
        for spec in sorted(specs, key=_trains):
            with thread_pool(1) as beside:
                if _trains(spec) and self._can_search_while_training():
                    # If this fails, it will again below, where that is reported.
                    beside.submit(self.rules.strongest, str(spec.view), spec.talks)
                elif _trains(spec):
                    yield from self._find_strongest(self._knowledge(spec.label))
                yield self._attempt_to_play(spec)
            if _trains(spec) or spec.label in self.played:  # only playing settles a user's view
                yield from self._find_strongest(self._knowledge(spec.label))
        for knowledge in self._silent_ends():
            yield from self._find_strongest(knowledge)

    def comparison(self, pending: str) -> Comparison:
        """What is finished. `pending` is the reason given for what has neither ended nor failed."""
        known = [self._knowledge(label) for label in self.specs if label not in self.failures]
        missing = [label for label in self.specs if label not in self.played]
        known += self._silent_ends()
        missing += [_strongest_of(one) for one in known if one and one not in self.strongest]
        unfinished = dict.fromkeys(missing, pending) | self.failures
        listed = [label for label in self.listed if label in self.played]
        comparison = Comparison.of(
            self.rules.scenario,
            self.seeds,
            self.played,
            listed,
            self.strongest,
            unfinished,
            self._baselines.get(BEST_FIXED),
        )
        return dataclasses.replace(comparison, warnings=list(self.warnings))

    def _needs_opponents(self) -> bool:
        judged = [
            spec
            for label, spec in self.specs.items()
            if label not in OPPONENTS and not spec.is_named(*BOUNDS)
        ]
        if self.rules.scenario.slots:
            return bool(judged)
        return any(spec.kind != "baseline" or self.specs.keys() & OPPONENTS for spec in judged)

    def _can_search_while_training(self) -> bool:
        """Training takes one core, and on a long run the search for the strongest rule minutes."""
        if thread_count() == 1 or not self.rules.has_training_data:
            return False
        episode = self.rules.scenario.episode(split="train")
        return bool(prefix_of(episode)) and (
            replays_that_fit(episode) >= thread_count() + LEARNER_REPLAYS
        )

    def _knowledge(self, label: str) -> Knowledge | None:
        played, spec = self.played.get(label), self.specs[label]
        view = played.details.get("view") if played else spec.view
        return (view, spec.talks) if view else None

    def _silent_ends(self) -> list[Knowledge]:
        """A channel is judged between the rules that know least and most without one."""
        specs = (spec for label, spec in self.specs.items() if label not in self.failures)
        return [(view, False) for view in SILENT_VIEWS] * any(spec.uses_channel for spec in specs)

    def _attempt(self, label: str, work: Callable[[], None]) -> Attempt:
        try:
            work()
        except Exception as error:
            self.failures[label] = reason(error)
            if isinstance(error, InputError | MemoryError):  # the next policy needs the memory
                traceback.clear_frames(error.__traceback__)
            return label + self.where, error
        return label + self.where, None

    def _attempt_to_play(self, spec: PolicySpec) -> Attempt:
        def play() -> None:
            if type(spec) is BaselineSpec:
                self.played[spec.label] = self._baseline(spec.value)
            else:
                self.played[spec.label] = evaluate(spec, self.rules, self.seeds, self.retrain)

        return self._attempt(spec.label, play)

    def _baseline(self, name: str) -> Measurement:
        if name not in self._baselines:
            self._baselines[name] = evaluate(BaselineSpec(name, name), self.rules, self.seeds)
        return self._baselines[name]

    def _find_strongest(self, known: Knowledge | None) -> Iterator[Attempt]:
        if known and known not in self.strongest and _strongest_of(known) not in self.failures:
            yield self._attempt(_strongest_of(known), partial(self._play_strongest, known))

    def _play_strongest(self, knowledge: Knowledge) -> None:
        name = self.rules.strongest(*knowledge)
        is_taken = name in self.specs and not self.specs[name].is_named(name)
        label = f"{name} (rule)" if is_taken else name
        self.played[label] = self._baseline(name)
        self.strongest[knowledge] = label

    def _find_best_fixed(self) -> None:
        try:
            self._baseline(BEST_FIXED)
        except (InputError, MemoryError) as error:  # what the user asked for may still fit
            self.warnings.append(f"there is no regret to report: {reason(error)}")

    def _check_headroom(self, unlimited: Callable[[], float]) -> None:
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


def reason(error: BaseException) -> str:
    """An error in one line."""
    if isinstance(error, KeyboardInterrupt):
        return "interrupted"
    message = " ".join(str(error).split())
    if isinstance(error, InputError):
        return message
    return type(error).__name__ + f": {message}" * bool(message)


def _trains(spec: PolicySpec) -> bool:
    return isinstance(spec, LearnerSpec | OnlineSpec)


def _strongest_of(knowledge: Knowledge) -> str:
    view, talks = knowledge
    return f"the {view} view's strongest rule" + " with messages" * talks
