"""Many games, stepped in one compiled call."""

from functools import partial

import numba
import numpy as np

from ..core.cluster import NOBODY
from ..jit.compiling import kernel
from ..jit.record import Record, compiled_method
from ..jit.record_type import record_at
from .game import Game


class GameBatch(Record):
    first: Game  # the layout that all share
    addresses: np.ndarray
    actions: np.ndarray
    asked: np.ndarray  # NOBODY where a game needs Python, for more requests or a new episode
    rewards: np.ndarray

    def __init__(self, games: list[Game]) -> None:
        self.first, self.games = games[0], games
        self.addresses, self.actions, self.asked = (
            np.zeros(len(games), np.int64) for _ in range(3)
        )
        self.rewards = np.zeros(len(games))
        for index, game in enumerate(games):
            self.replace(index, game)

    def replace(self, index: int, game: Game) -> None:
        if game._numba_type_ != self.first._numba_type_:
            raise TypeError("the games of a batch must have one layout")
        self.games[index], self.addresses[index] = game, game.address

    def __setstate__(self, state: dict) -> None:
        super().__setstate__(state)
        self.addresses[:] = [game.address for game in self.games]

    @compiled_method
    def step(self, rows: np.ndarray, masks: np.ndarray) -> int:
        """Play `actions`. Returns how many games need Python, or -1 if an action is invalid."""
        if not self.is_valid(masks.shape[1]):
            return -1
        self.step_some(0, len(rows), rows, masks)
        return self.stalled()

    @partial(compiled_method, parallel=True)
    def step_in_threads(self, rows: np.ndarray, masks: np.ndarray, threads: int) -> int:
        if not self.is_valid(masks.shape[1]):
            return -1
        share = (len(rows) + threads - 1) // threads
        for thread in numba.prange(threads):
            start = thread * share
            self.step_some(start, min(start + share, len(rows)), rows, masks)
        return self.stalled()

    @kernel
    def step_some(self, start: int, end: int, rows: np.ndarray, masks: np.ndarray) -> None:
        for index in range(start, end):
            game = self.game(index)
            game.take_turn(self.actions[index])
            self.asked[index] = game.asked
            if game.asked != NOBODY:
                game.features.observe(game.asked, rows[index], masks[index])
                self.rewards[index] = game.collect()

    @compiled_method
    def write_states(self, states: np.ndarray) -> None:
        for index in range(len(states)):
            self.game(index).write_state(states[index])

    @kernel
    def game(self, index: int) -> Game:
        return record_at(self.first, self.addresses[index])

    @kernel
    def is_valid(self, choices: int) -> bool:
        valid = True
        for action in self.actions:
            valid &= 0 <= action < choices
        return valid

    @kernel
    def stalled(self) -> int:
        count = 0
        for cache in self.asked:
            count += cache == NOBODY
        return count
