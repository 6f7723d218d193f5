import hashlib
import json

import numpy as np
import pytest
import safetensors.numpy
from stable_baselines3 import PPO

from leafcache.agents import Policy, as_sb3, load_policy
from leafcache.agents.networks import Scorer
from leafcache.agents.policies.policy import SHIPPED
from leafcache.baselines.strongest import Rules
from leafcache.envs import InputError, load_scenario, vector_env
from leafcache.train import compare

SHORT = {"workload.requests": 60_000, "workload.warmup": 30_000}


@pytest.fixture
def saved(tmp_path):
    Policy(Scorer(32).export(), {"view": "local"}, {"note": "kept"}).save(tmp_path)
    return tmp_path


def edit(folder, **changes):
    path = folder / "policy.json"
    path.write_text(json.dumps(json.loads(path.read_text()) | changes))


def test_a_policy_is_safetensors_and_json(saved):
    assert sorted(path.name for path in saved.iterdir()) == ["policy.json", "policy.safetensors"]
    policy, stored = load_policy(saved), safetensors.numpy.load_file(saved / "policy.safetensors")
    assert (policy.env_options, policy.about) == ({"view": "local"}, {"note": "kept"})
    assert all(np.array_equal(policy.weights[name], stored[name]) for name in stored)


def test_saving_does_not_overwrite(saved):
    with pytest.raises(InputError, match="not empty"):
        load_policy(saved).save(saved)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"environment": "leafcache_v7"}, "is for leafcache_v7, and this is leafcache_v0"),
        ({"format_version": 2}, "format_version 2"),
        ({"env_options": {"view": "sideways"}}, "unknown view"),
        ({"env_options": {"reward": "marginal"}}, "may hold only"),
        ({"env_options": [1]}, "may hold only"),
    ],
)
def test_a_policy_that_does_not_fit_is_refused_by_name(saved, changes, message):
    edit(saved, **changes)
    with pytest.raises(InputError, match=message):
        load_policy(saved)


def test_damaged_weights_are_refused(saved):
    path = saved / "policy.safetensors"
    weights = safetensors.numpy.load_file(path)
    for content, message in [
        (path.read_bytes()[:-9], "not a whole safetensors file"),
        (safetensors.numpy.save(weights | {"last.bias": np.zeros((1, 3), "f4")}), "shapes"),
        (safetensors.numpy.save(weights | {"last.bias": np.full((1, 2), np.nan, "f4")}), "finite"),
    ]:
        path.write_bytes(content)
        with pytest.raises(InputError, match=message):
            load_policy(saved)


def test_a_network_for_each_leaf_needs_that_many_leaves():
    with pytest.raises(InputError, match="each of 3 caches, but the scenario has 10"):
        Policy(Scorer(32, networks=3).export()).simulation(load_scenario("paper"))


@pytest.fixture
def no_search(monkeypatch):
    """Finding the strongest rule would take most of the time."""
    monkeypatch.setattr(Rules, "entrants", lambda *_: ["lru"])


@pytest.mark.slow
def test_pretrained_beats_local_greedy_under_aging(no_search):
    result = compare("aging-small", "pretrained", seeds=1)
    assert result["pretrained"]["ratio_to_local_greedy"] > 1.10


@pytest.mark.slow
def test_pretrained_v2_follows_moving_communities_where_peers_are_expensive(no_search):
    moving = {"workload.stops": 10, "workload.locality": 1, "workload.period": 50_000}
    both = ["pretrained-v1", "pretrained-v2"]
    result = compare("commute", both, 1, overrides=moving | {"cluster.peer_cost": 2.5})
    assert result["pretrained-v2"]["ratio_to_local_greedy"] > 0.99
    assert result["pretrained-v1"]["ratio_to_local_greedy"] < 0.8


def test_the_released_pretrained_policy_keeps_its_weights():
    weights = (SHIPPED["pretrained-v1"] / "policy.safetensors").read_bytes()
    assert hashlib.sha256(weights).hexdigest().startswith("91226a7c60806868")
    assert load_policy("pretrained-v1").weights["first.bias"].shape == (1, 64)


@pytest.mark.slow
def test_pretrained_holds_its_own_under_uniform_demand():
    uniform = SHORT | {"workload.alpha": 0, "workload.items": 3000, "workload.kind": "zipf"}
    result = compare("paper", "pretrained", 2, overrides=uniform | {"cluster.leaf_capacity": "2%"})
    assert result["pretrained"]["ratio_to_local_greedy"] > 0.98


def test_stock_stable_baselines3_trains_on_vector_env_and_is_scored():
    tiny = {"workload.requests": 150, "workload.warmup": 0, "cluster.leaf_capacity": "3 items"}
    copies = as_sb3(vector_env("paper", 4, tiny, split="train"))
    copies.seed(0)
    copies.reset()
    infos = [info for _ in range(160) for info in copies.step(np.ones(4, int))[3]]
    ends = [info for info in infos if "terminal_observation" in info]
    assert len(ends) == 4 and all(
        end["TimeLimit.truncated"] and end["requests"] == 150 for end in ends
    )
    model = PPO("MlpPolicy", copies, n_steps=64, n_epochs=1, seed=0).learn(256)
    result = compare("paper", {"stock": model}, seeds=1, overrides=tiny)["stock"]
    assert result["local_hits"] + result["peer_hits"] + result["misses"] == 150
