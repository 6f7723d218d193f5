"""A scenario as a BenchMARL task."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

import torch
from benchmarl.environments import TaskClass
from torchrl.data import Composite
from torchrl.envs import EnvBase

from leafcache.envs import (
    InputError,
    load_scenario,
    parallel_env,
    placement_env,
    placement_vector_env,
)

from ..adapters.rounds import Rounds
from ..learner import FOR_TRAINING
from .batched import BatchedRounds
from .batched_env import GROUP
from .batched_slots import BatchedSlots


class LeafcacheTask(TaskClass):
    """Pass one as the `task` of BenchMARL's `Experiment`. It plays the training split.

    All caches form the group "caches". Each observes its rows, flat and standardised, and whether
    it is "acting". There is a global state, and an action mask. In time slots, "held" and
    "candidates" say which rows are in use, and the actions are continuous unless they are swaps.

    Args:
        scenario: a task's or a preset's name, or whatever else `load_scenario` takes.
        overrides: scenario keys to change.
        env_options: those of `parallel_env`, such as `view` or `reward`, but not `columns`.
            The reward is "differential" by default. In time slots, those of `placement_env`.
            The agents are silent unless `messages` is True, which needs one of BenchMARL's models.
        episode_limit: the rounds or time slots after which BenchMARL sees a truncation. Its next
            episode continues with the same caches, until the scenario's requests end.
    """

    def __init__(
        self,
        scenario: Any,
        overrides: Mapping[str, Any] | Sequence[str] | None = None,
        env_options: Mapping[str, Any] | None = None,
        episode_limit: int = 32,
    ) -> None:
        self.scenario, options = (
            load_scenario(scenario, overrides),
            {"messages": False, **(env_options or {})},
        )
        if "columns" in options:
            raise InputError(
                "a BenchMARL task standardises the view's columns, and takes no others"
            )
        if self.scenario.slots:
            filled: Any = {"split": "train"} | options
            if placement_env(self.scenario, **filled).simulation.options.messages and (
                filled.get("action") != "swap"
            ):
                raise InputError('with messages, a BenchMARL task needs action="swap"')
        else:
            filled = FOR_TRAINING | {"reward": "differential"} | options
            parallel_env(self.scenario, **filled)
        config = {"env_options": filled, "episode_limit": episode_limit}
        super().__init__(self.scenario.name, config)

    def get_env_fun(
        self, num_envs: int, continuous_actions: bool, seed: int | None, device: Any
    ) -> Callable[[], EnvBase]:
        if torch.device(device).type != "cpu":
            raise InputError('leafcache simulates on the CPU; set sampling_device = "cpu"')
        return partial(self._env, num_envs, seed)

    def _env(self, count: int, seed: int | None) -> EnvBase:
        options, limit = self.config["env_options"], self.config["episode_limit"]
        if self.scenario.slots:
            vector = placement_vector_env(
                self.scenario, count, autoreset_mode="Disabled", **options
            )
            return BatchedSlots(vector, limit, seed)
        copies = (parallel_env(self.scenario, **options) for _ in range(count))
        return BatchedRounds([Rounds(one, limit, "BenchMARL") for one in copies], seed)

    def supports_continuous_actions(self) -> bool:
        return not self.supports_discrete_actions()

    def supports_discrete_actions(self) -> bool:
        return not self.scenario.slots or self.config["env_options"].get("action") == "swap"

    def has_render(self, env: EnvBase) -> bool:
        return False

    def max_steps(self, env: EnvBase) -> int:
        return self.config["episode_limit"]

    def group_map(self, env: EnvBase) -> dict[str, list[str]]:
        return {GROUP: list(env.names)}

    def observation_spec(self, env: EnvBase) -> Composite:
        others = ("held", "candidates") if self.scenario.slots else ("acting",)
        return _of_group(env, "observation", *others)

    def state_spec(self, env: EnvBase) -> Composite:
        return Composite(state=env.full_observation_spec_unbatched["state"].clone())

    def action_mask_spec(self, env: EnvBase) -> Composite | None:
        return _of_group(env, "action_mask") if self.supports_discrete_actions() else None

    def info_spec(self, env: EnvBase) -> None:
        return None

    def action_spec(self, env: EnvBase) -> Composite:
        return env.full_action_spec_unbatched

    @staticmethod
    def env_name() -> str:
        return "leafcache"


def _of_group(env: EnvBase, *keys: str) -> Composite:
    group = env.full_observation_spec_unbatched[GROUP]
    return Composite(
        {GROUP: Composite({key: group[key].clone() for key in keys}, shape=group.shape)}
    )
