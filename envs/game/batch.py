"""Many games, stepped in one compiled call."""

from functools import partial

import numba
import numpy as np

from ..core.cache_network import NOBODY
from ..jit.compiling import kernel
from ..jit.record import Record, compiled_method
from ..jit.record_type import record_at
from .features import ALL_BLOCKS, ALL_COLUMNS, BLOCK, WIDTH
from .game import Game

GROUP = 4  # games; with more, prefetched memory leaves the processor's caches before its use


class GameBatch(Record):
    first: Game  # the layout that all share
    addresses: np.ndarray
    actions: np.ndarray
    asked: np.ndarray  # agents; NOBODY where a game needs Python, for more requests or episodes
    rewards: np.ndarray
    durations: np.ndarray
    times: np.ndarray  # these two are kept only for the ledger, and are otherwise empty
    labels: np.ndarray
    critic_rows: np.ndarray  # empty without a `critic_view`
    picked: np.ndarray  # the columns that are shown; empty for all
    blocks: int  # that hold them
    wide_rows: np.ndarray  # [a thread's first game] -> an observation before columns are picked

    def __init__(self, games: list[Game], picked: np.ndarray, with_critic_rows: bool) -> None:
        self.picked = picked
        self.blocks = sum(1 << block for block in set((picked // BLOCK).tolist())) or ALL_BLOCKS
        choices = 1 + games[0].rule.candidates.slots.shape[1]
        self.wide_rows = np.zeros((len(games), choices, len(ALL_COLUMNS)), np.float32)
        self.first, self.games = games[0], games
        self.addresses, self.actions, self.asked, self.durations = (
            np.zeros(len(games), np.int64) for _ in range(4)
        )
        self.rewards = np.zeros(len(games))
        ledgers = len(games) * self.first.rule.ledger_buffer.kept
        self.times = np.zeros(ledgers, np.int64)
        self.labels = np.zeros((ledgers, choices), np.uint64)
        self.critic_rows = np.zeros((len(games) * with_critic_rows, choices, WIDTH), np.float32)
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
        for first in range(start, end, GROUP):
            self.step_group(first, min(first + GROUP, end))
            for index in range(first, min(first + GROUP, end)):
                if self.asked[index] != NOBODY:
                    self.observe(index, rows[index], masks[index], self.wide_rows[start])

    @kernel
    def step_group(self, start: int, end: int) -> None:
        """A few games pass through each stage together, so that their waits for memory overlap."""
        for index in range(start, end):
            self.game(index).prefetch_advance(self.actions[index])
        for index in range(start, end):
            game = self.game(index)
            game.advance(self.actions[index], False)
            self.asked[index] = game.agent()
        for stage in range(4):
            for index in range(start, end):
                if self.asked[index] != NOBODY:
                    self.prepare(self.game(index), stage)

    @kernel
    def prepare(self, game: Game, stage: int) -> None:
        candidates = game.rule.candidates
        if stage == 0 and candidates.with_victims:
            candidates.prefetch_victim_slots(game.asked)
        elif stage == 1 and candidates.with_victims:
            candidates.prefetch_victims(game.asked)
        elif stage == 2:
            candidates.list_for(game.asked)
        elif stage == 3:
            game.features.prefetch(game.asked, self.blocks)

    @kernel
    def observe(self, index: int, rows: np.ndarray, mask: np.ndarray, wide: np.ndarray) -> None:
        game = self.game(index)
        self.rewards[index] = game.collect()
        self.durations[index] = game.duration
        if len(self.times):
            self.times[index] = game.network.now
            game.write_labels(game.asked, self.labels[index])
        if len(self.critic_rows):
            game.write_critic_rows(game.asked, self.critic_rows[index])
        if len(self.picked) == 0:
            game.features.observe(game.asked, rows, mask, ALL_BLOCKS)
            return
        game.features.observe(game.asked, wide, mask, self.blocks)
        for column in range(len(self.picked)):
            picked = self.picked[column]
            for row in range(len(rows)):
                rows[row, column] = wide[row, picked]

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
