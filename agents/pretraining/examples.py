"""The training data of `pretrained-v2`: a few rows from each of very many scenarios.

With expensive peer links, an item must be at the right leaf for its next request, so a row's target
is the reuse time. With cheap links, one copy serves the whole cluster for long, so the target is
the count of later requests. If the starting policy was also trained on that kind of workload, the
target is its prediction, which prevents forgetting.
"""

import numpy as np

from leafcache.envs import COLUMNS, TIME_CONSTANTS, Scenario
from leafcache.envs.core.cache_network import NOBODY
from leafcache.envs.game.reuse_times import SampledRun
from leafcache.envs.interfaces.simulation import Simulation, default_horizon
from leafcache.envs.jit.compiling import compiled
from leafcache.envs.jit.record import compiled_method

from ..networks import Scorer
from ..online.reuse_times import ROWS_KEPT, RecordingActor
from .scenario_mix import was_in_v1_mix

ROWS = 4_500  # of a scenario, at most
CHEAP, EXPENSIVE = 0.4, 0.6  # a peer's cost, as a share of a miss's
LARGEST = 60_000  # that a float16 holds, roughly
# An example: the row; event and exposure, for reuse times and counts; expensive; familiar to v1.
PARTS = [len(COLUMNS), 2, 2, 2, 2, 1, 1]


class GreedyRecorder(RecordingActor):
    """Records rows while Local-Greedy plays, which is ten times as fast as a network."""

    time_constant_index: int

    def __init__(self, simulation: Simulation, time_constant_index: int) -> None:
        probability = ROWS / (ROWS_KEPT * simulation.episode.requests)
        super().__init__(simulation, Scorer(1).export(), ROWS, probability)
        self.time_constant_index = time_constant_index

    @compiled_method
    def play(self) -> None:
        game, action = self.game, 0
        while True:
            game.take_turn(action)
            if game.asked == NOBODY:
                return
            if self.should_sample():
                game.observe(self.rows, self.mask)
                self.record(1 + game.rule.candidates.length[game.asked])
            action = game.local_greedy_action(game.asked, self.time_constant_index)

    def counts(self, horizon: float) -> tuple[np.ndarray, np.ndarray]:
        """As `outcomes`, but of all later requests, each discounted by its wait."""
        run = self.sampled_run()
        events = self.per_leaf(_counts(run, horizon))
        exposure = -np.expm1(-(self.game.network.now - run.times) / horizon)
        return np.minimum(events, LARGEST).astype(np.float32), np.stack([exposure] * 2, axis=1)


@compiled
def _counts(run: SampledRun, horizon: float) -> np.ndarray:
    """Each sampled item's discounted later requests at the cache, and at the other leaves."""
    leaves, items, times, caches, sampled, shape = run
    counts, time, anywhere = np.empty((len(times), 2)), len(items), shape[1]
    count = np.zeros((shape[0], anywhere + 1))
    as_of = count + time
    for index in range(len(times) - 1, -1, -1):
        while time > times[index]:
            item = items[time - 1]
            if item:
                for at in (np.int64(leaves[time - 1]), anywhere):
                    count[item, at] *= np.exp((time - as_of[item, at]) / horizon)
                    count[item, at], as_of[item, at] = count[item, at] + 1, time
            time -= 1
        item, cache = sampled[index], caches[index]
        own = count[item, cache] * np.exp((time - as_of[item, cache]) / horizon)
        total = count[item, anywhere] * np.exp((time - as_of[item, anywhere]) / horizon)
        counts[index, 0], counts[index, 1] = own, max(0, total - own)
    return counts


def examples_of(scenario: Scenario, rng: np.random.Generator) -> tuple[np.ndarray, int]:
    """Examples, laid out as `PARTS`; and the requests that were played."""
    simulation = Simulation(scenario, split="train")
    simulation.start(episode := scenario.episode(int(rng.integers(2**31)), "train").kept())
    recorder = GreedyRecorder(simulation, int(rng.integers(2, len(TIME_CONSTANTS))))
    recorder.run()
    rows, horizon = recorder.sampled_rows[: recorder.count], float(default_horizon(episode))
    assert scenario.cluster
    share = scenario.cluster.peer_cost / (scenario.cluster.root_cost + 1)
    kind = np.interp(share, [CHEAP, EXPENSIVE], [0, 1]), was_in_v1_mix(scenario.workload)
    parts = *recorder.outcomes(horizon), *recorder.counts(horizon), np.tile(kind, (len(rows), 1))
    return np.hstack((rows, *parts), dtype=np.float16), episode.requests
