"""What `pretrained-v2` is trained on: a few rows from each of very many scenarios.

A row has three possible targets. Where peers are dear, what counts is to have the item at the right
leaf for its next request, so the target is the wait for that. Where they are cheap, a copy serves
the whole cluster for long, so it is the count of later requests. And on cheap workloads of a kind
that the starting policy was trained on, it is that policy's prediction, lest that be unlearned.
"""

import numpy as np

from leafcache.envs import COLUMNS, TIME_CONSTANTS, Scenario
from leafcache.envs.core.cache_network import NOBODY
from leafcache.envs.interfaces.simulation import Simulation, default_horizon
from leafcache.envs.jit.compiling import compiled
from leafcache.envs.jit.record import compiled_method

from ..networks import Scorer
from ..online.diary import ROWS_KEPT, Diarist, Sequel
from .scenario_mix import is_familiar

ROWS = 4_500  # of a scenario, at most
CHEAP, DEAR = 0.4, 0.6  # a peer's cost, as a share of a miss's
LARGEST = 60_000  # that a float16 holds, roughly
# Of an example: the row; what came and the exposure, of waits and of counts; dear; familiar.
PARTS = [len(COLUMNS), 2, 2, 2, 2, 1, 1]


class Onlooker(Diarist):
    """Notes rows while Local-Greedy plays, which is ten times as fast as a network."""

    time_constant_index: int

    def __init__(self, simulation: Simulation, time_constant_index: int) -> None:
        chance = ROWS / (ROWS_KEPT * simulation.episode.requests)
        super().__init__(simulation, Scorer(1).export(), ROWS, chance)
        self.time_constant_index = time_constant_index

    @compiled_method
    def play(self) -> None:
        game, action = self.game, 0
        while True:
            game.take_turn(action)
            if game.asked == NOBODY:
                return
            if self.is_noting():
                game.observe(self.rows, self.mask)
                self.note(1 + game.rule.candidates.length[game.asked])
            action = game.local_greedy_action(game.asked, self.time_constant_index)

    def counts(self, horizon: float) -> tuple[np.ndarray, np.ndarray]:
        """As `outcomes`, but of all later requests, each discounted by its wait."""
        sequel = self.sequel()
        came = self.per_leaf(_counts(sequel, horizon))
        exposure = -np.expm1(-(self.game.network.now - sequel.times) / horizon)
        return np.minimum(came, LARGEST).astype(np.float32), np.stack([exposure, exposure], axis=1)


@compiled
def _counts(sequel: Sequel, horizon: float) -> np.ndarray:
    """Each noted item's discounted later requests at the cache, and at the other leaves."""
    leaves, items, times, caches, noted, shape = sequel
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
        item, cache = noted[index], caches[index]
        own = count[item, cache] * np.exp((time - as_of[item, cache]) / horizon)
        total = count[item, anywhere] * np.exp((time - as_of[item, anywhere]) / horizon)
        counts[index, 0], counts[index, 1] = own, max(0, total - own)
    return counts


def examples_of(scenario: Scenario, rng: np.random.Generator) -> tuple[np.ndarray, int]:
    """Examples, laid out as `PARTS`; and the requests that were played."""
    simulation = Simulation(scenario, split="train")
    simulation.start(episode := scenario.episode(int(rng.integers(2**31)), "train").kept())
    onlooker = Onlooker(simulation, int(rng.integers(2, len(TIME_CONSTANTS))))
    onlooker.run()
    rows, horizon = onlooker.seen[: onlooker.count], float(default_horizon(episode))
    assert scenario.cluster
    share = scenario.cluster.peer_cost / (scenario.cluster.root_cost + 1)
    kind = np.interp(share, [CHEAP, DEAR], [0, 1]), is_familiar(scenario.workload)
    parts = *onlooker.outcomes(horizon), *onlooker.counts(horizon), np.tile(kind, (len(rows), 1))
    return np.hstack((rows, *parts), dtype=np.float16), episode.requests
