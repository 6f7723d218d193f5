"""Learners that discount treat an episode's end as a cut-off, and its start as any other step."""

import numpy as np
import pytest
import torch
from clusters import small
from small import ready

from leafcache.envs import InputWarning, vector_env

pytestmark = pytest.mark.slow


def make(algo, scenario=None, **settings):
    scenario = scenario or small(workload__requests=150, workload__warmup=70)
    usual = {"reward": "differential", "num_envs": 4, "n_steps": 200, "batch_size": 80}
    return ready(algo, scenario, **usual | settings)


@pytest.mark.parametrize("algo", ["ppo", "ippo", "mappo"])
def test_ppo_adds_the_value_of_the_final_observation_to_the_last_reward(algo):
    learner = make(algo)
    learner.learn(10_000)
    ppo, buffer, paid = learner.ppo, learner.ppo.rollout_buffer, []
    step = ppo.env.step
    ppo.env.step = lambda actions: paid.append(step(actions)) or paid[-1]
    ppo.collect_rollouts(ppo.env, None, buffer, ppo.n_steps)
    rewards, ended = (np.array([result[part] for result in paid]) for part in (1, 2))
    assert ended.sum() >= 4 and (np.abs(buffer.values[ended]) > 1e-3).all()
    expected = rewards / ppo.policy.return_scale.item() + ended * ppo.gamma * buffer.values
    assert buffer.rewards == pytest.approx(expected, abs=1e-5)


def test_dqn_keeps_a_cut_off_episodes_last_decision_and_not_the_next_episodes_first():
    learner = make("dqn")
    learner.learn(10_000)
    buffer = learner.buffer
    ended = buffer.dones.astype(bool)
    assert ended.sum() >= 4 and np.array_equal(buffer.timeouts, buffer.dones)
    np.testing.assert_equal(buffer.next_observations[ended], buffer.observations[ended])
    going_on = ~ended[:199]
    np.testing.assert_equal(
        buffer.next_observations[:199][going_on], buffer.observations[1:200][going_on]
    )


def test_dqn_forgets_a_wrong_value_within_a_default_runs_updates():
    """Values are counted from the mean reward, so where every step pays alike they are all 0."""
    learner = make("dqn", small(workload__requests=3000), num_envs=2, n_steps=32, hidden=8)
    step = learner.env.step

    def pay_one(actions):
        rows, rewards, *rest = step(actions)
        return rows, np.ones_like(rewards), *rest

    learner.env.step = pay_one
    learner.q_network.critic.mlp["last"].bias.data += 20
    for _ in range(rounds := learner.default_steps // (32 * 128)):
        learner.learn(rounds * 64)
    values = learner.q_network(torch.from_numpy(learner.rows)).amax(dim=1)
    assert values.abs().max() < 5


@pytest.mark.parametrize("algo", ["ppo", "dqn"])
def test_no_learner_is_paid_for_the_filling_of_the_caches(algo):
    scenario = small("paper", cluster__leaf_capacity="100 items", workload__requests=1000)
    with pytest.warns(InputWarning, match="use reward=differential"):
        copies = make(algo, scenario, reward="shared").make_vector_env()
    copies.reset(seed=0)
    rewards = np.array([copies.step([0] * 4)[1] for _ in range(400)])
    as_released = vector_env(scenario, 4, split="train")
    as_released.reset(seed=0)
    assert rewards.max() < as_released.step([0] * 4)[1].min() / 3
