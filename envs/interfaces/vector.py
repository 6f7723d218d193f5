"""Many clusters as one Gymnasium vector environment, stepped in one compiled call."""

import copy
from collections.abc import Sequence
from typing import Any

import numba
import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from ..core.cluster import NOBODY
from ..errors import InputError
from ..game.batch import GameBatch
from ..game.game import STATE_WIDTH
from ..game.history import TALLY
from ..helpers.limits import require_memory
from ..scenarios.loading import Overrides, ScenarioLike
from .base_env import METADATA
from .simulation import Simulation

Info = dict[str, Any]


class VectorClusterEnv(VectorEnv):
    """`num_envs` copies of `gym_env`. `leafcache.agents.as_sb3` hands them to stable-baselines3.

    Args:
        threads: how many cores step the clusters; the results are the same for any number.
        autoreset_mode: Gymnasium's "NextStep" or "SameStep".

    `reset(options={"stagger": time_constant})` spreads the clusters evenly over the episode, with
    Local-Greedy playing the part that is skipped, so that a batch sees every phase at once.
    """

    def __init__(
        self,
        scenario: ScenarioLike = "paper",
        num_envs: int = 64,
        overrides: Overrides = None,
        threads: int = 1,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        **options: Any,
    ) -> None:
        for name, count in (("num_envs", num_envs), ("threads", threads)):
            if type(count) is not int or count < 1:
                raise InputError(f"{name} must be a whole number from 1 up, not {count!r}")
        if autoreset_mode not in ("NextStep", "SameStep", *list(AutoresetMode)[:2]):
            raise InputError(f'autoreset_mode is "NextStep" or "SameStep", not {autoreset_mode!r}')
        first = Simulation(scenario, overrides, **options)
        require_memory(
            num_envs * cluster_bytes(first), f"{num_envs} clusters", "lower num_envs, or the items"
        )
        self.simulations = [copy.copy(first) for _ in range(num_envs)]
        self.num_envs, self.threads = num_envs, min(threads, numba.config.NUMBA_NUM_THREADS)
        self.metadata = METADATA | {"autoreset_mode": AutoresetMode(autoreset_mode)}
        self.single_observation_space = first.observation_space()
        self.single_action_space = first.action_space()
        self.single_state_space = first.state_space()
        self.observation_space = batch_space(self.single_observation_space, num_envs)
        self.action_space = batch_space(self.single_action_space, num_envs)
        self.columns, self.render_mode = first.options.column_names, first.options.render_mode
        self._shape = (num_envs, first.choices, len(self.columns))
        self._everyone = np.ones(num_envs, dtype=bool)
        self._fleet: GameBatch | None = None

    def reset(
        self, *, seed: int | Sequence[int | None] | None = None, options: Info | None = None
    ) -> tuple[np.ndarray, Info]:
        if not isinstance(seed, Sequence | np.ndarray):
            super().reset(seed=None if seed is None else int(seed))
            seed = [None if seed is None else seed + index for index in range(self.num_envs)]
        if len(seed) != self.num_envs:
            raise InputError(f"got {len(seed)} seeds for {self.num_envs} clusters")
        self._fleet = None
        for index, simulation in enumerate(self.simulations):
            simulation.reset(seed[index])
            if time_constant := (options or {}).get("stagger"):
                simulation.skip(simulation.episode.requests * index // self.num_envs, time_constant)
        self._fleet = fleet = GameBatch([simulation.game for simulation in self.simulations])
        rows, self._masks = np.empty(self._shape, np.float32), np.empty(self._shape[:2], np.int8)
        for index, simulation in enumerate(self.simulations):
            fleet.asked[index], (rows[index], self._masks[index]) = simulation.first_turn()
        return rows, self._info(fleet)

    def step(self, actions: Any) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, Info]:
        if (fleet := self._fleet) is None:
            raise RuntimeError("there is no episode under way; call reset()")
        actions = np.asarray(actions)
        if actions.shape != fleet.actions.shape or actions.dtype.kind not in "iu":
            raise InputError(f"expected {self.num_envs} whole numbers as actions, not {actions!r}")
        fleet.actions[:] = actions
        rows, masks = np.empty(self._shape, np.float32), np.empty(self._shape[:2], np.int8)
        if (stalled := self._step_fleet(fleet, rows, masks)) < 0:
            raise InputError(f"an action in {actions!r} is outside {self.single_action_space}")
        self._masks = masks
        terminated, truncated = np.zeros(self.num_envs, bool), np.zeros(self.num_envs, bool)
        info: Info = {}
        if stalled:
            for index in np.flatnonzero(fleet.asked == NOBODY).tolist():
                truncated[index] = self._step_one(fleet, index, rows, info)
        return rows, fleet.rewards.copy(), terminated, truncated, info | self._info(fleet)

    def _step_fleet(self, fleet: GameBatch, rows: np.ndarray, masks: np.ndarray) -> int:
        if self.simulations[0].runs_python:
            if not fleet.is_valid(masks.shape[1]):
                return -1
            fleet.asked[:] = NOBODY
            return self.num_envs
        if self.threads == 1:
            return fleet.step(rows, masks)
        return fleet.step_in_threads(rows, masks, self.threads)

    def _step_one(self, fleet: GameBatch, index: int, rows: np.ndarray, info: Info) -> bool:
        """Finish in Python a step that the fleet could not; say whether the episode has ended."""
        simulation, reward, ended = self.simulations[index], 0.0, False
        same_step = self.metadata["autoreset_mode"] == AutoresetMode.SAME_STEP
        if not simulation.over:
            asked, reward, observation = simulation.step(fleet.actions[index])
            if ended := simulation.over:
                summary: Info = simulation.summary()
                last = {"action_mask": observation[1], "agent": asked} | summary
                final = {"final_obs": observation[0], "final_info": last}
                self._add_info(info, final if same_step else summary, index)
        if simulation.over and (same_step or not ended):
            simulation.reset(None)
            fleet.replace(index, simulation.game)
            asked, observation = simulation.first_turn()
        fleet.asked[index], fleet.rewards[index] = asked, reward
        rows[index], self._masks[index] = observation
        return ended

    def _info(self, fleet: GameBatch) -> Info:
        everyone = self._everyone
        return {
            "action_mask": self._masks,
            "_action_mask": everyone,
            "agent": fleet.asked.copy(),
            "_agent": everyone,
        }

    def action_masks(self) -> np.ndarray:
        self.simulations[0].require_reset()
        return self._masks.astype(bool)

    def state(self) -> np.ndarray:
        if self._fleet is None:
            raise RuntimeError("there is no episode under way; call reset()")
        shape = (self.num_envs, len(self.simulations[0].agents), STATE_WIDTH)
        self._fleet.write_states(states := np.empty(shape, dtype=np.float32))
        return states.reshape(self.num_envs, -1)

    def render(self) -> Any:
        return tuple(s.render() for s in self.simulations) if self.render_mode else None


def cluster_bytes(simulation: Simulation) -> float:
    """Roughly the memory that one cluster of a vector environment takes."""
    episode = simulation.scenario.episode(0, simulation.options.split)
    look_ahead = 16 * episode.requests if simulation.options.reward == "marginal" else 0
    return len(episode.sizes) * (episode.network.leaves + 2) * (TALLY.itemsize + 12) + look_ahead
