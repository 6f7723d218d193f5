"""Many environment copies as one Gymnasium vector environment, stepped in one compiled call."""

import copy
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numba
import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space
from numpy.typing import ArrayLike

from ..core.cache_network import NOBODY
from ..errors import InputError, unknown
from ..game.batch import GameBatch
from ..game.game import STATE_WIDTH
from ..helpers.keywords import explained_fields
from ..helpers.limits import require_memory
from ..scenarios.loading import Overrides
from .base_env import METADATA, BaseEnv
from .copies import checked_autoreset_mode, chosen_copies, seeds_of_copies
from .ledger import Ledger, Returns
from .records import Records, returns_of_all

Info = dict[str, Any]
RESET_OPTIONS = ("reset_mask", "stagger")
KEPT_EPISODES, KEPT_REQUESTS = 8, 20_000  # for `returns`, where a rollout outlasts an episode


@explained_fields
@dataclass(eq=False, repr=False)
class vector_env(BaseEnv, VectorEnv):
    """Many copies of `gym_env` as one Gymnasium vector environment, stepped in compiled code.

    `leafcache.agents.as_sb3` hands them to stable-baselines3.
    """

    num_envs: int = 64
    """The number of environment copies."""
    overrides: Overrides = None
    """Scenario keys to change, as in {"cluster.leaves": 20}."""
    threads: int = 1
    """How many cores step the copies. The results are the same for any number."""
    autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP
    """When a copy whose episode has ended is reset: Gymnasium's "NextStep" or "SameStep";
    or "Disabled", which leaves it to `reset`."""

    _interface = "vector_env"

    def __post_init__(self) -> None:
        for name, count in (("num_envs", self.num_envs), ("threads", self.threads)):
            if type(count) is not int or count < 1:
                raise InputError(f"{name} must be a whole number from 1 up, not {count!r}")
        self.autoreset_mode = checked_autoreset_mode(self.autoreset_mode)
        self.metadata = METADATA | {"autoreset_mode": self.autoreset_mode}
        self.threads = min(self.threads, numba.config.NUMBA_NUM_THREADS)

        first, count = self._simulate(self.overrides), self.num_envs
        require_memory(
            count * first.cluster_bytes(),
            f"{count} environments",
            "lower num_envs, or use fewer items",
        )
        self.simulations = [copy.copy(first) for _ in range(count)]
        for simulation in self.simulations:
            simulation.monitor = copy.copy(first.monitor)
        self._ended: list[list[Records]] = [[] for _ in range(count)]  # the latest first
        self.single_observation_space = first.observation_space()
        self.single_action_space = first.action_space()
        self.single_state_space = first.state_space()
        self.observation_space = batch_space(self.single_observation_space, count)
        self.action_space = batch_space(self.single_action_space, count)
        # The current observations. Callers may change the arrays that they get, so the rows are
        # copied unless the games can compute them again.
        self._keeps_rows = first.computes_columns or first.repeats_last
        self._shape = count, first.choices, len(self.columns)
        self._rows = np.zeros(self._shape, np.float32)
        self._masks = np.zeros((count, first.actions), np.int8)
        self._asked = np.zeros(count, np.int64)
        self._everyone = np.ones(count, dtype=bool)
        self._batch: GameBatch | None = None

    def reset(
        self, *, seed: int | Sequence[int | None] | None = None, options: Info | None = None
    ) -> tuple[np.ndarray, Info]:
        """Start an episode in every environment copy.

        Args:
            seed: one for each copy, or one number s, which gives copy i the seed s + i.
            options: "reset_mask", an array of booleans, resets only the copies that it marks.
                "stagger", one of `TIME_CONSTANTS`, spreads the copies evenly over the episode, so
                that a batch sees every phase at once; Local-Greedy plays what is skipped.
        """
        options = options or {}
        for name in options.keys() - RESET_OPTIONS:
            raise unknown("reset option", name, RESET_OPTIONS)
        chosen = chosen_copies(options.get("reset_mask"), self.num_envs, self._batch is not None)
        seeds = seeds_of_copies(self, seed)
        self._batch = None  # frees the old games one by one, and stops a step if this fails
        self._rows = self._rows.copy() if self._keeps_rows else np.empty(self._shape, np.float32)
        for index in np.flatnonzero(~chosen & (not self._keeps_rows)).tolist():
            self._rows[index] = self.simulations[index].shown_again(self._asked.item(index))[0]
        for index in np.flatnonzero(chosen).tolist():
            simulation = self.simulations[index]
            simulation.reset(seeds[index])
            if time_constant := options.get("stagger"):
                simulation.skip(simulation.episode.requests * index // self.num_envs, time_constant)
            self._asked[index], (self._rows[index], self._masks[index]) = simulation.first_turn()
        games = [simulation.game for simulation in self.simulations]
        self._batch = batch = GameBatch(games, self.simulations[0].picked, bool(self.critic_view))
        for index in range(self.num_envs):
            self._enter(batch, index, self._asked.item(index))
        info = self._info(batch, chosen)
        info["action_mask"][~chosen] = info["agent"][~chosen] = 0
        return self._rows.copy(), info

    def step(
        self, actions: ArrayLike
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, Info]:
        """Carry out `actions`, which has one for each copy."""
        if (batch := self._batch) is None:
            raise RuntimeError("there is no episode under way; call reset()")
        if self.autoreset_mode is AutoresetMode.DISABLED and any(s.over for s in self.simulations):
            raise RuntimeError("an environment's episode has ended; call reset() with a reset_mask")
        actions = np.asarray(actions)
        if actions.shape != batch.actions.shape or actions.dtype.kind not in "iu":
            raise InputError(f"expected {self.num_envs} whole numbers as actions, not {actions!r}")
        batch.actions[:] = actions
        if not self._keeps_rows:
            self._rows = np.empty(self._shape, np.float32)
        if (stalled := self._step_compiled(batch)) < 0:
            space, limits = self.single_action_space, self.simulations[0].limits()
            raise InputError(f"an action in {actions!r} is outside {space}{limits}")
        terminated, truncated = np.zeros(self.num_envs, bool), np.zeros(self.num_envs, bool)
        info: Info = {}
        if stalled:
            for index in np.flatnonzero(batch.asked == NOBODY).tolist():
                truncated[index] = self._step_one(batch, index, info)
        self._asked[:] = batch.asked
        info |= self._info(batch, self._everyone)
        rows = self._rows.copy() if self._keeps_rows else self._rows
        return rows, batch.rewards.copy(), terminated, truncated, info

    def _step_compiled(self, batch: GameBatch) -> int:
        if self.simulations[0].runs_python:
            if not batch.is_valid(self._masks.shape[1]):
                return -1
            batch.asked[:] = NOBODY
            return self.num_envs
        if self.threads == 1:
            return batch.step(self._rows, self._masks)
        return batch.step_in_threads(self._rows, self._masks, self.threads)

    def _step_one(self, batch: GameBatch, index: int, info: Info) -> bool:
        """Finish in Python a step that the batch could not; say whether the episode has ended."""
        simulation, reward, ended = self.simulations[index], 0.0, False
        same_step = self.autoreset_mode is AutoresetMode.SAME_STEP
        if not simulation.over:
            if simulation.repeats_last:
                simulation.remember(
                    self._asked.item(index), (self._rows[index], self._masks[index])
                )
                if self.critic_view:
                    last_rows = batch.critic_rows[index].copy()
                    simulation.last_critic_rows[self._asked.item(index)] = last_rows
            asked, reward, observation = simulation.step(batch.actions[index])
            if ended := simulation.over:
                summary: Info = simulation.summary()
                if self.keep_ledger:
                    kept = min(KEPT_EPISODES, max(1, KEPT_REQUESTS // simulation.episode.requests))
                    self._ended[index] = [simulation.records(), *self._ended[index]][:kept]
                last = {"action_mask": observation[1], "agent": asked}
                last |= {"duration": simulation.duration} | simulation.entry(asked) | summary
                final = {"final_obs": observation[0], "final_info": last}
                self._add_info(info, final if same_step else summary, index)
        if simulation.over and (same_step or not ended):
            simulation.reset(None)
            batch.replace(index, simulation.game)
            asked, observation = simulation.first_turn()
        batch.asked[index], batch.rewards[index] = asked, reward
        batch.durations[index] = simulation.duration
        self._enter(batch, index, asked)
        self._rows[index], self._masks[index] = observation
        return ended

    def _enter(self, batch: GameBatch, index: int, asked: int) -> None:
        """Write for one copy what a compiled step writes for all."""
        entries = _entries(batch)
        for key, value in self.simulations[index].entry(asked).items():
            entries[key][index] = value

    def _info(self, batch: GameBatch, present: np.ndarray) -> Info:
        arrays: Info = {"action_mask": self._masks, "agent": self._asked}
        arrays["duration"] = batch.durations
        if self.simulations[0].has_entries:
            arrays |= _entries(batch)
        info = {}
        for key, array in arrays.items():
            info[key], info["_" + key] = array.copy(), present.copy()
        return info

    def ledger(self, index: int, ended: bool = False) -> Ledger:
        """One environment copy's episode so far, item by item. It needs `keep_ledger=True`.

        Args:
            index: the copy's number.
            ended: take its last complete episode instead, as it may have begun the next already.
        """
        if not (ended and self.keep_ledger):
            return self.simulations[index].ledger()
        if not self._ended[index]:
            raise RuntimeError(f"environment {index} has not finished an episode yet")
        return self._ended[index][0].ledger()

    def returns(
        self, times: ArrayLike, items: ArrayLike, horizon: float, caches: ArrayLike | None = None
    ) -> Returns:
        """`Ledger.returns` for all environment copies at once, with the shape of `items`.

        An item may come from its copy's current episode, or from the last complete one. Up to
        eight short episodes are kept, with 20,000 requests in all.

        Args:
            times: `info["time"]`, or a stack of them. The last axis is over the copies.
            items: labels, with the same axes and optionally one more, as in `info["items"]`.
            horizon: in requests.
            caches: like `times`. Count only this leaf's requests and what this cache holds.
        """
        pairs = zip(self.simulations, self._ended, strict=True)
        episodes = [[one.records(), *ended] for one, ended in pairs]
        return returns_of_all(episodes, np.asarray(times), np.asarray(items), horizon, caches)

    def action_masks(self) -> np.ndarray:
        """Each copy's legal actions."""
        self.simulations[0].require_reset()
        return self._masks.astype(bool)

    def state(self) -> np.ndarray:
        """Each copy's `gym_env.state`."""
        if self._batch is None:
            raise RuntimeError("there is no episode under way; call reset()")
        shape = (self.num_envs, len(self.simulations[0].agents), STATE_WIDTH)
        self._batch.write_states(states := np.empty(shape, dtype=np.float32))
        return states.reshape(self.num_envs, -1)

    def render(self) -> Any:
        """A tuple of each copy's `gym_env.render`, or None without a `render_mode`."""
        return tuple(s.render() for s in self.simulations) if self.render_mode else None


def _entries(batch: GameBatch) -> dict[str, np.ndarray]:
    """The batch's arrays for the keys of `Simulation.entry`."""
    arrays = {"time": batch.times, "items": batch.labels, "critic_rows": batch.critic_rows}
    return {key: array for key, array in arrays.items() if len(array)}
