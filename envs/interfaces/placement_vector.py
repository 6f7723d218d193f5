"""Many copies of the game in time slots, as one Gymnasium vector environment."""

import copy
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space
from numpy.typing import ArrayLike

from ..errors import InputError, unknown
from ..helpers.keywords import explained_fields
from ..helpers.limits import require_memory
from ..scenarios.loading import Overrides
from .copies import checked_autoreset_mode, chosen_copies, seeds_of_copies
from .placement import PLACEMENT_METADATA, BasePlacementEnv

Info = dict[str, Any]


@explained_fields
@dataclass(eq=False, repr=False)
class placement_vector_env(BasePlacementEnv, VectorEnv):
    """Many copies of `placement_env` as one Gymnasium vector environment.

    Observations are [copy, cache, row, column], scores [copy, cache, row] and swaps [copy, cache].
    The shared reward is [copy], and the other rewards are [copy, cache].
    """

    num_envs: int = 16
    """The number of environment copies."""
    overrides: Overrides = None
    """Scenario keys to change, as in {"slots.length": 200}."""
    autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP
    """When a copy whose episode has ended is reset: Gymnasium's "NextStep" or "SameStep";
    or "Disabled", which leaves it to `reset`."""

    def __post_init__(self) -> None:
        if type(count := self.num_envs) is not int or count < 1:
            raise InputError(f"num_envs must be a whole number from 1 up, not {count!r}")
        self.autoreset_mode = checked_autoreset_mode(self.autoreset_mode)
        self.metadata = PLACEMENT_METADATA | {"autoreset_mode": self.autoreset_mode}
        first, agents = self._simulate(self.overrides), len(self.possible_agents)
        require_memory(count * first.bytes, f"{count} environments", "lower num_envs")
        self.simulations = [copy.copy(first) for _ in range(count)]
        for simulation in self.simulations:
            simulation.monitor = copy.copy(first.monitor)
        self.single_observation_space = batch_space(first.observation_space(), agents)
        self.single_action_space = batch_space(first.action_space(), agents)
        self.single_state_space = first.state_space()
        self.observation_space = batch_space(self.single_observation_space, count)
        self.action_space = batch_space(self.single_action_space, count)

    def reset(
        self, *, seed: int | Sequence[int | None] | None = None, options: Info | None = None
    ) -> tuple[np.ndarray, Info]:
        """Start an episode in every environment copy.

        Args:
            seed: one for each copy, or one number s, which gives copy i the seed s + i.
            options: "reset_mask", an array of booleans, resets only the copies that it marks.
        """
        options, has_begun = options or {}, hasattr(self.simulations[-1], "game")
        for name in options.keys() - {"reset_mask"}:
            raise unknown("reset option", name, ["reset_mask"])
        chosen = chosen_copies(options.get("reset_mask"), self.num_envs, has_begun)
        seeds = seeds_of_copies(self, seed)
        for index in np.flatnonzero(chosen).tolist():
            self.simulations[index].reset(seeds[index])
        rows, masks = self._blank()
        for index, simulation in enumerate(self.simulations):
            simulation.observe(rows[index], masks[index])
        return rows, self._info(masks)

    def step(
        self, actions: ArrayLike
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, Info]:
        """Play one time slot in every copy, with the `actions` of all its caches."""
        first, count, mode = self.simulations[0], self.num_envs, self.autoreset_mode
        if not hasattr(self.simulations[-1], "game"):
            raise RuntimeError("there is no episode under way; call reset()")
        if mode is AutoresetMode.DISABLED and any(one.over for one in self.simulations):
            raise RuntimeError("an environment's episode has ended; call reset() with a reset_mask")
        checked = first.checked(actions, (count, len(first.agents)))
        rewards = np.zeros(count if self.reward == "shared" else checked.shape[:2])
        truncated, info = np.zeros(count, dtype=bool), dict[str, Any]()
        rows, masks = self._blank()
        for index, simulation in enumerate(self.simulations):
            if simulation.over:
                simulation.reset(None)
            else:
                rewards[index] = simulation.step(checked[index])
            if simulation.over:
                truncated[index] = True
                self._add_info(info, self._ending(index), index)
            simulation.observe(rows[index], masks[index])  # while it is in the processor's cache
        return rows, rewards, np.zeros(count, dtype=bool), truncated, info | self._info(masks)

    def _ending(self, index: int) -> Info:
        simulation = self.simulations[index]
        summary = simulation.summary()
        if self.autoreset_mode is not AutoresetMode.SAME_STEP:
            return summary
        rows, masks = simulation.observed()
        last = {"duration": simulation.duration, "row_mask": masks} | simulation.entries(masks)
        duration, by_item = simulation.duration, simulation.by_item
        simulation.reset(None)
        simulation.duration, simulation.by_item = duration, by_item  # they go with the reward
        return {"final_obs": rows, "final_info": last | summary}

    def _blank(self) -> tuple[np.ndarray, np.ndarray]:
        shape = self.num_envs, *self.simulations[0].shape
        return np.empty((*shape, len(self.columns)), np.float32), np.empty(shape, dtype=bool)

    def _info(self, masks: np.ndarray) -> Info:
        arrays = {"row_mask": masks}
        arrays["duration"] = np.array([simulation.duration for simulation in self.simulations])
        entries = [one.entries(mask) for one, mask in zip(self.simulations, masks, strict=True)]
        arrays |= {key: np.array([entry[key] for entry in entries]) for key in entries[0]}
        present = {f"_{key}": np.ones(self.num_envs, dtype=bool) for key in arrays}
        return arrays | present

    def state(self) -> np.ndarray:
        """Each copy's `placement_env.state`."""
        return np.array([simulation.state() for simulation in self.simulations])

    def render(self) -> Any:
        """A tuple of each copy's `placement_env.render`, or None without a `render_mode`."""
        return tuple(one.render() for one in self.simulations) if self.render_mode else None
