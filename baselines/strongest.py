"""The strongest rule that knows no more than a policy does."""

from statistics import fmean

from leafcache.envs import Scenario
from leafcache.envs.core.threads import map_in_threads

from .preparing import Prepared, prepare, tuning_episodes
from .registry import BASELINES

# The local view has a directory, but not the requests served for others; the own view, the reverse.
KNOWS_NO_MORE = {
    "cluster": ("cluster", "local", "own", "alone"),
    "local": ("local", "alone"),
    "own": ("own", "alone"),
}


class Rules:
    """A scenario's baselines, each tuned at most once."""

    def __init__(self, scenario: Scenario, progress: bool = False) -> None:
        self.scenario, self.progress = scenario, progress
        self._prepared: dict[str, Prepared] = {}
        self._savings: dict[str, float] = {}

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
        ]

    def strongest(self, view: str) -> str:
        """The entrant that saves most on training data or, if there is none, on what is scored."""
        scenario, names = self.scenario, self.entrants(view)
        episodes = tuning_episodes(scenario) if self.has_training_data else [scenario.episode()]
        for name in names:
            if name not in self._savings:
                outcomes = map_in_threads(self.prepared(name), episodes, episodes[0])
                self._savings[name] = fmean(outcome.savings for outcome in outcomes)
        return max(names, key=self._savings.__getitem__)
