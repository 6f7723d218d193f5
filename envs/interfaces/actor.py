"""Playing an episode by dropping the row with the lowest score at each decision."""

import time
from collections.abc import Callable
from typing import Any

import numpy as np

from ..core.cache_network import NOBODY
from ..core.outcome import Outcome
from ..errors import InputError
from ..game.game import Game
from ..jit.compiling import kernel
from ..jit.memory import zeros
from ..jit.record import Record, compiled_method
from .simulation import Simulation

NOT_A_NUMBER = "the policy gives a legal row a score that is not a number"
Scores = Callable[..., np.ndarray]  # of a batch of rows, their masks, and optionally their agents


class CompiledActor(Record):
    """If `network` is a record, no Python runs between decisions. A function is called for each.

    With headers, the rows' scores are followed by a logit for each symbol if the item is declined,
    and by the same if it is admitted. A network that leaves those at 0 is silent.
    """

    game: Game
    network: Any  # a record with the kernel `score`
    rows: np.ndarray
    mask: np.ndarray
    scores: np.ndarray
    met_nan: bool
    choices: int
    symbols: int

    def __init__(self, simulation: Simulation, network: Record | Scores) -> None:
        self.simulation, self.game = simulation, simulation.game
        self.function = None if isinstance(network, Record) else network
        self.network = network if isinstance(network, Record) else Record()
        rows = simulation.choices + simulation.choices % 2
        self.rows, self.mask = zeros((rows, simulation.width), np.float32), zeros(rows, np.int8)
        self.choices, self.symbols = simulation.choices, simulation.symbols
        self.scores, self.met_nan = zeros(rows + 2 * self.symbols, float), False

    def run(self) -> Outcome:
        """Play the simulation's episode to its end."""
        play, seconds = self.play_with_python if self.function else self.play, 0.0
        play()  # no requests are loaded yet, so this only compiles
        while self.simulation.load_run():
            start = time.perf_counter()
            play()
            seconds += time.perf_counter() - start
        self.simulation.over = True
        if self.met_nan:
            raise InputError(NOT_A_NUMBER)
        return self.simulation.feed.outcome(seconds)

    @compiled_method
    def play(self) -> None:
        rows = self.next_decision(0)
        while rows:
            self.score(rows)
            rows = self.next_decision(self.action(rows))

    def play_with_python(self) -> None:
        assert self.function
        choices, picked, decide = self.simulation.choices, self.simulation.picked, self.decide
        rows, masks = self.rows[None, :choices], self.mask[None, :choices].view(bool)
        count, agent = decide(0)
        while count:
            shown = rows.take(picked, axis=2) if len(picked) else rows
            scores = self.function(shown, masks, agent)[0]
            self.scores[: len(scores)] = scores
            count, agent = decide(count)

    @compiled_method
    def decide(self, rows: int) -> tuple[int, int]:
        """Act on the first `rows` scores, if any. Returns the next row count and agent."""
        return self.next_decision(self.action(rows) if rows else 0), self.game.agent()

    @kernel
    def next_decision(self, action: int) -> int:
        """Act, and observe the next decision. Returns its row count, or 0 if the requests end."""
        game = self.game
        game.take_turn(action)
        if game.asked == NOBODY:
            return 0
        self.observe()
        return game.features.row_count(game.asked)

    @kernel
    def observe(self) -> None:
        self.game.observe(self.rows, self.mask)

    @kernel
    def score(self, rows: int) -> None:
        self.network.score(self.game.agent(), self.rows, rows, self.scores)

    @kernel
    def action(self, rows: int) -> int:
        row = self.choose(rows)
        if self.symbols == 1:
            return row
        return row + self.choices * self.symbol(self.choices + self.symbols * (row > 0))

    @kernel
    def symbol(self, first: int) -> int:
        """The symbol to send, whose logits begin at `first` in `scores`."""
        return self.highest(first)

    @kernel
    def highest(self, first: int) -> int:
        best = 0
        for symbol in range(self.symbols):
            self.met_nan |= np.isnan(self.scores[first + symbol])
            best = symbol if self.scores[first + symbol] > self.scores[first + best] else best
        return best

    @kernel
    def choose(self, rows: int) -> int:
        """The row to drop, of the first `rows`, which have just been scored."""
        return self.lowest(rows)

    @kernel
    def lowest(self, rows: int) -> int:
        action, lowest, met_nan = 0, np.inf, self.met_nan
        for index in range(rows):
            met_nan |= np.isnan(self.scores[index])
            if self.scores[index] < lowest:
                action, lowest = index, self.scores[index]
        self.met_nan = met_nan
        return action


def lowest_legal(scores: np.ndarray, masks: np.ndarray) -> np.ndarray:
    """`CompiledActor.action`, for each of a batch of decisions. `masks` are over the rows."""
    choices = masks.shape[-1]
    legal, logits = np.where(masks, scores[..., :choices], np.inf), scores[..., choices:]
    if np.isnan(legal).any() or (logits.size and np.isnan(logits).any()):
        raise InputError(NOT_A_NUMBER)
    rows = legal.argmin(axis=-1)
    if not logits.size:
        return rows
    declined, admitted = (half.argmax(axis=-1) for half in np.split(logits, 2, axis=-1))
    return rows + choices * np.where(rows, admitted, declined)
