"""The strongest rule that knows no more than a policy does."""

import contextlib
import itertools
import warnings
from collections.abc import Collection, Iterator, Mapping

import numpy as np

from leafcache.envs import InputError, InputWarning, Scenario
from leafcache.envs.core.prefix import prefix_of
from leafcache.envs.core.threads import map_in_threads
from leafcache.envs.helpers.progress import Progress
from leafcache.envs.scenarios.episode import Episode

from .preparing import FarBehindError, Prepared, misfit, prepare, tuning_episodes, with_settings
from .registry import BASELINES, OPPONENTS
from .rule import Rule

# Neither narrow view contains the other: only the local view has the directory, and only the own
# view has the requests served for peers.
KNOWS_NO_MORE = {
    "cluster": ("cluster", "local", "own", "digest", "alone"),
    "local": ("local", "alone"),
    "own": ("own", "alone"),
    "digest": ("digest", "own", "alone"),
}
FINALISTS = 2


class Rules:
    """A scenario's baselines, each tuned at most once.

    A baseline whose name before the "@" is in `excluded` is never the strongest rule. One that
    is tuned for each level can be only if `by_level`.
    """

    def __init__(
        self,
        scenario: Scenario,
        progress: Progress = False,
        excluded: Collection[str] = (),
        by_level: bool = False,
    ) -> None:
        self.scenario, self.progress, self.excluded = scenario, progress, excluded
        self.by_level = by_level
        self._prepared: dict[str | type[Rule], Prepared] = {}
        self._savings: dict[str, float] = {}
        self._strongest: dict[tuple[str, bool], str] = {}

    def prepared(self, rule: str | type[Rule]) -> Prepared:
        if rule not in self._prepared:
            plain = BASELINES[rule].by_level if isinstance(rule, str) else None
            start = self.prepared(plain) if plain else None
            self._prepared[rule] = prepare(rule, self.scenario, self.progress, start=start)
        return self._prepared[rule]

    def settle(self, view: str, talks: bool, rule: str, settings: Mapping[str, float]) -> None:
        """Take the result of an earlier search for the strongest rule."""
        self._prepared[rule] = with_settings(rule, self.scenario, settings)
        self._strongest[view, talks] = rule

    @property
    def has_training_data(self) -> bool:
        return not self.scenario.workload.recorded or self.scenario.episode().warmup > 0

    def entrants(self, view: str, talks: bool = False) -> list[str]:
        """The candidates for the strongest rule: no oracle, and no form for another view.

        A channel has a price, so the rules that do without it stay candidates.
        """
        forms = ("", view, "own") if view == "digest" else ("", view)
        has_demand = self.scenario.episode().demand is not None
        return [
            name
            for name, baseline in BASELINES.items()
            if baseline.knows in KNOWS_NO_MORE[view]
            and name.partition("@")[2] in forms
            and (talks or not baseline.talks)
            and (self.by_level or not baseline.by_level)
            and name.partition("@")[0] not in self.excluded
            and not (has_demand and baseline.settings == "known")
            and (baseline.on_clusters or self.scenario.network)
            and bool(baseline.in_slots) == bool(self.scenario.slots)
            and not misfit(name, self.scenario)
        ]

    def strongest(self, view: str, talks: bool = False) -> str:
        """The entrant that saves most on training data or, if there is none, on what is scored."""
        if (view, talks) not in self._strongest:
            self._strongest[view, talks] = self._search(self.entrants(view, talks))
        return self._strongest[view, talks]

    def strongest_in_hindsight(self, view: str, talks: bool = False) -> str:
        """The entrant that, tuned as usual, saves most on the scored requests of seed 0.

        One part of a trace can rank the rules differently from the next.
        """
        scored, savings = self.scenario.episode(), dict[str, float]()
        for name in self.entrants(view, talks):
            with _unless_too_large(name):
                savings[name] = self.prepared(name)(scored).savings
        return max(savings, key=savings.__getitem__)

    def _search(self, entrants: list[str]) -> str:
        slow = [name for name in entrants if BASELINES[name].slow]
        by_level = [name for name in entrants if BASELINES[name].by_level]
        names = [name for name in entrants if name not in slow + by_level]
        episodes = [self.scenario.episode()]
        if self.has_training_data:
            episodes = tuning_episodes(self.scenario, bool(self.scenario.slots))
            names = self._finalists(names, episodes[0])
        names += [name for name in by_level if BASELINES[name].by_level in names]
        best = self._best(names, episodes)
        for name in slow:
            with contextlib.suppress(FarBehindError), _unless_too_large(name):
                # It is screened even if it is tuned already, or the order of calls would matter.
                rival = self.prepared(best)
                self._prepared[name] = prepare(name, self.scenario, self.progress, rival=rival)
                best = self._best([best, name], episodes)
        return best

    def _best(self, names: list[str], episodes: list[Episode]) -> str:
        rules = {name: self.prepared(name) for name in names if name not in self._savings}
        jobs = list(itertools.product(rules.values(), episodes))
        savings = map_in_threads(lambda job: _savings(*job), jobs, episodes[0])
        means = np.reshape(list(savings), (-1, len(episodes))).mean(axis=1)
        self._savings.update(zip(rules, means, strict=True))
        return max(names, key=self._savings.__getitem__)

    def _finalists(self, names: list[str], episode: Episode) -> list[str]:
        """On a long run, the rules that need tuning are first screened on a prefix.

        Both Local-Greedys are always tuned in full, and the rules with no settings cost little.
        """
        if (prefix := prefix_of(episode)) is None:
            return names
        savings = {
            name: _savings(prepare(name, self.scenario, self.progress, prefix), prefix)
            for name in names
            if BASELINES[name].settings != "none" and name not in OPPONENTS
        }
        beaten = sorted(savings, key=savings.__getitem__, reverse=True)[FINALISTS:]
        return [name for name in names if name not in beaten]


@contextlib.contextmanager
def _unless_too_large(name: str) -> Iterator[None]:
    """A slow rule needs more memory than the others, and the search goes on without it."""
    try:
        yield
    except InputError as error:
        if not BASELINES[name].slow:
            raise
        message = f"{name} is left out of the search for the strongest rule: {error}"
        warnings.warn(message, InputWarning, stacklevel=1)


def _savings(rule: Prepared, episode: Episode) -> float:
    """A tuned rule has its mean over the training episodes already."""
    return rule(episode).savings if rule.savings is None else rule.savings
