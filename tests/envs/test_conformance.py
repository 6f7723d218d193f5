"""The libraries' own checks of their interfaces."""

import subprocess
import sys

import gymnasium
import pettingzoo
import pytest
from clusters import small
from gymnasium.utils.env_checker import check_env
from pettingzoo import test as checks

from leafcache.envs import env, gym_env, parallel_env, vector_env

pytestmark = [
    pytest.mark.conformance,
    # An agent with nothing to decide sees zeros, and the parent is not named like a leaf.
    pytest.mark.filterwarnings("ignore:Observation numpy array is all zeros"),
    pytest.mark.filterwarnings("ignore:We recommend agents to be named"),
    pytest.mark.filterwarnings("ignore:reset takes no options"),  # api_test passes some
    pytest.mark.filterwarnings("ignore:.*shape of a graphical observation"),
]


@pytest.fixture(params=["leaves", "parent", "headers"])
def scenario(request):
    if request.param == "leaves":
        return small(workload__requests=200)
    parent = {"cluster__parent_capacity": "9 items", "cluster__parent_policy": "agent"}
    parent |= {"messages__header_bits": 2} if request.param == "headers" else {}
    return small("mixed-sizes", workload__requests=200, **parent)


@pytest.fixture(params=["shared", "marginal"])
def reward(request):
    return request.param


def test_env_passes_pettingzoos_checks(scenario, reward):
    checks.api_test(env(scenario, reward=reward), num_cycles=200)
    checks.seed_test(lambda: env(scenario, reward=reward))


def test_parallel_env_passes_pettingzoos_checks(scenario, reward):
    checks.parallel_api_test(parallel_env(scenario, reward=reward))
    checks.parallel_seed_test(lambda: parallel_env(scenario, reward=reward))


def test_state_passes_pettingzoos_checks(scenario, reward):
    checks.state_test(env(scenario, reward=reward), parallel_env(scenario, reward=reward))


def test_gym_env_passes_gymnasiums_checker(scenario, reward):
    check_env(gym_env(scenario, reward=reward), skip_render_check=True)


@pytest.mark.filterwarnings("ignore:Your observation.*unconventional shape")
def test_gym_env_passes_the_checker_of_stable_baselines3(scenario, reward):
    pytest.importorskip("stable_baselines3.common.env_checker").check_env(
        gym_env(scenario, reward=reward)
    )


def test_the_render_modes_pass_gymnasiums_checker():
    check_env(gymnasium.make("leafcache-v0", scenario=small()).unwrapped)


def test_every_interface_is_registered_under_a_versioned_id():
    made = {
        gym_env: gymnasium.make("leafcache.envs:leafcache-v0", scenario=small()),
        vector_env: gymnasium.make_vec("leafcache-v0", num_envs=2, scenario=small()),
    }
    if hasattr(pettingzoo, "make"):  # from 1.27 on
        made[env] = pettingzoo.make("aec", "leafcache-v0", scenario=small())
        made[parallel_env] = pettingzoo.make("parallel", "leafcache_v0", scenario=small())
    for kind, interface in made.items():
        interface.reset(seed=0)
        assert type(interface.unwrapped) is kind


def test_the_package_imports_where_pettingzoo_has_no_registry():
    code = "import pettingzoo; vars(pettingzoo).pop('register', 0); import leafcache.envs as e; "
    code += "print(e.env().possible_agents[0])"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "leaf_0\n"
