"""`parallel_env` with the methods that EPyMARL's runners call."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from leafcache.envs import parallel_env, placement_env

from .rounds import Rounds


class EpymarlRounds:
    def __init__(self, rounds: Rounds, seed: int | None, common_reward: bool) -> None:
        self.rounds, self.next_seed, self.common_reward = rounds, seed, common_reward
        self.n_agents, self.episode_limit = len(rounds.env.possible_agents), rounds.limit

    def reset(self, seed: int | None = None, options: Any = None) -> tuple[np.ndarray, dict]:
        self.rounds.reset(self.next_seed if seed is None else seed)
        self.next_seed = None
        return self.get_obs(), {}

    def step(self, actions: Iterable[Any]) -> tuple[np.ndarray, Any, bool, bool, dict[str, bool]]:
        """An end is never a termination. "episode_limit" makes EPyMARL bootstrap from it."""
        rewards, ended = self.rounds.step(actions)
        reward: Any = rewards.tolist()
        if self.common_reward:
            is_split = self.rounds.env.reward in ("marginal", "individual")
            reward = sum(reward) if is_split else reward[0]
        return self.get_obs(), reward, False, ended, {"episode_limit": True} if ended else {}

    def get_obs(self) -> np.ndarray:
        return self.rounds.rows.reshape(self.n_agents, -1)

    def get_obs_agent(self, agent_id: int) -> np.ndarray:
        return self.get_obs()[agent_id]

    def get_obs_size(self) -> int:
        return int(np.prod(self.rounds.env.simulation.observation_space().shape))

    def get_state(self) -> np.ndarray:
        return self.rounds.env.state()

    def get_state_size(self) -> int:
        return self.rounds.env.state_space.shape[0]

    def get_avail_actions(self) -> np.ndarray:
        """An idle agent has only action 0, as a dead one has in SMAC."""
        return self.rounds.masks.astype(int)

    def get_avail_agent_actions(self, agent_id: int) -> np.ndarray:
        return self.get_avail_actions()[agent_id]

    def get_acting(self) -> np.ndarray:
        return self.rounds.acting

    def get_total_actions(self) -> int:
        return int(self.rounds.env.action_space(self.rounds.env.possible_agents[0]).n)  # type: ignore[union-attr]

    def get_env_info(self) -> dict[str, int]:
        return {
            "state_shape": self.get_state_size(),
            "obs_shape": self.get_obs_size(),
            "n_actions": self.get_total_actions(),
            "n_agents": self.n_agents,
            "episode_limit": self.episode_limit,
        }

    def get_stats(self) -> dict[str, float]:
        return {}

    def seed(self, seed: int | None = None) -> None:
        self.next_seed = seed

    def render(self) -> Any:
        return self.rounds.env.render()

    def save_replay(self) -> None:
        """There is no replay to save, but EPyMARL asks."""

    def close(self) -> None:
        self.rounds.env.close()


def as_epymarl(
    rounds: parallel_env | placement_env,
    episode_limit: int = 100,
    seed: int | None = None,
    common_reward: bool = True,
) -> EpymarlRounds:
    """Make EPyMARL's `MultiAgentEnv`, with flat observations, masks and a global state.

    Args:
        rounds: make it with `split="train"`, `pay_filling=False` and `final_observation="last"`.
            A `placement_env` needs only `split="train"` and `action="swap"`.
        episode_limit: the rounds after which EPyMARL sees a truncation. Its next episode continues
            with the same caches, until the scenario's requests end.
        seed: the first episode's seed, from which the later ones are derived.
        common_reward: whether a step returns one reward, and not one for each agent.
    """
    return EpymarlRounds(Rounds(rounds, episode_limit, "EPyMARL"), seed, common_reward)
