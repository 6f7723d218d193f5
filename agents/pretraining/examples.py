"""What `pretrained` is trained on: a few rows from each of very many scenarios."""

import numpy as np

from leafcache.envs import TIME_CONSTANTS, Scenario
from leafcache.envs.core.cluster import NOBODY
from leafcache.envs.interfaces.simulation import Simulation, default_horizon
from leafcache.envs.jit.record import compiled_method

from ..learners.diary import ROWS_KEPT, Diarist
from ..learners.networks import Scorer

ROWS = 4_500  # of a scenario, at most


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
                game.features.observe(game.asked, self.rows, self.mask)
                self.note(1 + game.rule.candidates.length[game.asked])
            action = game.local_greedy_action(game.asked, self.time_constant_index)


def examples_of(scenario: Scenario, rng: np.random.Generator) -> tuple[np.ndarray, int]:
    """Rows, each followed by its `Diarist.outcomes`; and the requests that were played."""
    simulation = Simulation(scenario, split="train")
    simulation.start(episode := scenario.episode(int(rng.integers(2**31)), "train").kept())
    onlooker = Onlooker(simulation, int(rng.integers(2, len(TIME_CONSTANTS))))
    onlooker.run()
    parts = onlooker.seen[: onlooker.count], *onlooker.outcomes(default_horizon(episode))
    return np.hstack(parts, dtype=np.float16), episode.requests
