"""The strongest rule that knows no more than a policy does."""

import itertools

import numpy as np

from leafcache.envs import Scenario
from leafcache.envs.core.prefix import prefix_of
from leafcache.envs.core.threads import map_in_threads
from leafcache.envs.scenarios.episode import Episode

from .preparing import Prepared, misfit, prepare, tuning_episodes
from .registry import BASELINES, OPPONENTS

# The local view has a directory, but not the requests served for others; the own view, the reverse.
KNOWS_NO_MORE = {
    "cluster": ("cluster", "local", "own", "alone"),
    "local": ("local", "alone"),
    "own": ("own", "alone"),
}
FINALISTS = 2


class Rules:
    """A scenario's baselines, each tuned at most once."""

    def __init__(self, scenario: Scenario, progress: bool = False) -> None:
        self.scenario, self.progress = scenario, progress
        self._prepared: dict[str, Prepared] = {}
        self._savings: dict[str, float] = {}
        self._strongest: dict[str, str] = {}

    def prepared(self, name: str) -> Prepared:
        if name not in self._prepared:
            self._prepared[name] = prepare(name, self.scenario, self.progress)
        return self._prepared[name]

    @property
    def has_training_data(self) -> bool:
        return not self.scenario.workload.recorded or self.scenario.episode().warmup > 0

    def entrants(self, view: str) -> list[str]:
        """A rule with a form for each view enters in this view's, and no oracle enters."""
        told = self.scenario.episode().demand is not None
        return [
            name
            for name, baseline in BASELINES.items()
            if baseline.knows in KNOWS_NO_MORE[view]
            and name.partition("@")[2] in ("", view)
            and not (told and baseline.settings == "known")
            and (baseline.on_clusters or self.scenario.network)
            and not misfit(name, self.scenario)
        ]

    def strongest(self, view: str) -> str:
        """The entrant that saves most on training data or, if there is none, on what is scored."""
        if view not in self._strongest:
            self._strongest[view] = self._search(view)
        return self._strongest[view]

    def _search(self, view: str) -> str:
        scenario, names = self.scenario, self.entrants(view)
        episodes = [scenario.episode()]
        if self.has_training_data:
            episodes = tuning_episodes(scenario)
            names = self._finalists(names, episodes[0])
        rules = {name: self.prepared(name) for name in names if name not in self._savings}
        jobs = list(itertools.product(rules.values(), episodes))
        savings = map_in_threads(lambda job: _savings(*job), jobs, episodes[0])
        means = np.reshape(list(savings), (-1, len(episodes))).mean(axis=1)
        self._savings.update(zip(rules, means, strict=True))
        return max(names, key=self._savings.__getitem__)

    def _finalists(self, names: list[str], episode: Episode) -> list[str]:
        """On a long run, the rules that need tuning first meet in a heat, on its opening.

        The opponents are tuned in full in any case, and the rules with no settings cost little.
        """
        if (heat := prefix_of(episode)) is None:
            return names
        savings = {
            name: _savings(prepare(name, self.scenario, self.progress, heat), heat)
            for name in names
            if BASELINES[name].settings != "none" and name not in OPPONENTS
        }
        beaten = sorted(savings, key=savings.__getitem__, reverse=True)[FINALISTS:]
        return [name for name in names if name not in beaten]


def _savings(rule: Prepared, episode: Episode) -> float:
    """A tuned rule has its mean over the training episodes already."""
    return rule(episode).savings if rule.savings is None else rule.savings
