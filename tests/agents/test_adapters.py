"""The wrappers for EPyMARL, Tianshou and AgileRL show what a plain environment does."""

import re
from pathlib import Path

import numpy as np
import pytest
import yaml
from pettingzoo.test import api_test
from small import SMALL

from leafcache.agents import as_agilerl, as_epymarl, as_tianshou
from leafcache.envs import InputError, InputWarning, env, parallel_env, placement_env

# Fewer items than candidates, so that some actions are masked.
TINY = SMALL | {"cluster.leaf_capacity": "5 items", "workload.requests": 900, "workload.warmup": 0}


def rounds(**options):
    return parallel_env("aging-small", TINY, split="train", **options)


def test_the_agents_that_act_are_those_whose_action_is_needed():
    played, counts = rounds(), set()
    _, infos = played.reset(seed=0)
    while played.agents:
        acting = [agent for agent, acts in played.acting().items() if acts]
        assert acting == [agent for agent, info in infos.items() if info["action_mask"].sum() > 1]
        with pytest.raises(InputError, match=f"no action for {', '.join(acting)}, which"):
            played.step({})
        infos = played.step(dict.fromkeys(acting, 1))[-1]
        counts.add(len(acting))
    assert counts == {1, 2, 3} and not any(played.acting().values())


@pytest.mark.parametrize("reward", ["shared", "marginal"])
def test_epymarls_episodes_are_stretches_of_one_whole_episode(reward):
    plain, wrapped = rounds(reward=reward), as_epymarl(rounds(reward=reward), 50, seed=3)
    sizes, lengths = wrapped.get_env_info(), []
    seen, infos = plain.reset(seed=3)
    while plain.agents:
        wrapped.reset()
        lengths.append(0)
        ended = False
        while not ended:
            assert np.shape(wrapped.get_obs()) == (sizes["n_agents"], sizes["obs_shape"])
            assert np.shape(wrapped.get_state()) == (sizes["state_shape"],)
            np.testing.assert_equal(wrapped.get_obs_agent(2), seen["leaf_2"].ravel())
            legal = wrapped.get_avail_actions()
            np.testing.assert_equal(legal, [info["action_mask"] for info in infos.values()])
            assert wrapped.get_acting().tolist() == list(plain.acting().values())
            actions = legal.sum(1) - 1
            _, paid, terminated, ended, info = wrapped.step(actions)
            seen, rewards, *_, infos = plain.step(dict(zip(plain.agents, actions, strict=True)))
            team = rewards["leaf_0"] if reward == "shared" else sum(rewards.values())
            assert paid == pytest.approx(team, abs=1e-5)
            assert not terminated and info.get("episode_limit", False) == ended
            lengths[-1] += 1
    assert set(lengths[:-1]) == {sizes["episode_limit"]} == {50} and lengths[-1] <= 50
    wrapped.reset()
    assert wrapped.get_acting().any()


def test_epymarl_may_pay_each_agent():
    wrapped = as_epymarl(rounds(reward="individual"), common_reward=False)
    wrapped.reset(seed=0)
    assert len(wrapped.step([0, 0, 0])[1]) == 3


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_tianshou_finds_the_mask_in_the_observation():
    wrapped = as_tianshou(env("aging-small", TINY, split="train"))
    api_test(wrapped, 100)
    wrapped.reset(seed=0)
    seen, *_, info = wrapped.last()
    assert seen["action_mask"].tolist() == info["action_mask"].tolist() == [1] * 6 + [0] * 7
    assert seen in wrapped.observation_space("leaf_0")


def test_agilerl_is_told_the_action_of_an_idle_agent():
    wrapped = as_agilerl(rounds())
    seen, infos = wrapped.reset(seed=0)
    forced = set()
    for _ in range(20):
        for agent, info in infos.items():
            assert seen[agent] in wrapped.observation_space(agent) and seen[agent].ndim == 1
            assert np.isnan(info["env_defined_actions"][0]) == seen[agent].any()
            forced.add(info["env_defined_actions"][0] == 0)
        seen, *_, infos = wrapped.step(dict.fromkeys(infos, np.array([1])))
    assert forced == {True, False}


def test_the_wrong_interface_is_refused_and_the_test_split_doubted():
    with pytest.raises(InputError, match="EPyMARL takes a leafcache parallel_env"):
        as_epymarl(env("aging-small", TINY))
    with pytest.raises(InputError, match="episode_limit must be"):
        as_epymarl(rounds(), 0)
    with pytest.warns(InputWarning, match="is handed to Tianshou"):
        as_tianshou(env("aging-small", TINY))


def test_the_manuals_recipe_has_what_epymarls_main_and_runner_ask_for():
    page = (Path(__file__).parents[2] / "docs" / "frameworks.md").read_text().split("## EPyMARL")[1]
    code, config = (re.search(f"```{kind}\n(.*?)```", page, re.S)[1] for kind in ("python", "yaml"))
    exec(code.replace("# REGISTRY", "REGISTRY"), {"REGISTRY": (registry := {})})
    config = yaml.safe_load(config)
    env_args = config["env_args"] | {"seed": 3}
    assert env_args.get("map_name") or env_args["key"]  # it names the run's folder after one
    played = registry[config["env"]](**env_args, common_reward=True, reward_scalarisation="sum")
    played.reset()
    rewards = [played.step([1] * played.n_agents)[1] for _ in range(50)]
    assert min(rewards) < 0 < max(rewards)  # the shared reward is never below 0 here


SLOTS = {"workload.requests": 1500, "workload.warmup": 0}


def test_epymarl_plays_swaps_in_time_slots():
    with pytest.raises(InputError, match="needs discrete actions"):
        as_epymarl(placement_env("slots-aging", split="train"))
    env = as_epymarl(placement_env("slots-aging", SLOTS, action="swap", split="train"), 2, seed=0)
    shapes, (observations, _) = env.get_env_info(), env.reset()
    assert observations.shape == (8, shapes["obs_shape"]) and env.get_acting().all()
    assert env.get_avail_actions().shape == (8, shapes["n_actions"]) == (8, 321)
    steps = [env.step([0] * 8) for _ in range(2)]
    assert [(reward > 0, ended) for _, reward, _, ended, _ in steps] == [(0, 0), (1, 1)]


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("action", ["scores", "swap"])
def test_torchrl_plays_time_slots_to_the_end(action):
    from torchrl.envs import PettingZooWrapper

    env = placement_env("slots-aging", SLOTS, action=action, split="train")
    played = PettingZooWrapper(env, use_mask=action == "swap", return_state=True).rollout(9)
    assert len(played) == 3 and played["next", "leaf", "reward"][-1].min() > 0
