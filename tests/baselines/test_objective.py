"""Under the objective "requests", a transfer weighs 1: in rewards, rules, the LP and the bounds."""

import itertools

import numpy as np
import pytest
from clusters import listed, random_cluster
from network_twin import random_network
from twin import Twin

from leafcache.agents import load_policy
from leafcache.agents.policies.policy import for_objective
from leafcache.baselines import solve
from leafcache.baselines.clairvoyant import clairvoyant_bound
from leafcache.baselines.local_greedy import local_greedy, local_greedy_gen
from leafcache.baselines.optimum import lp_optimal
from leafcache.baselines.preparing import play, prepare
from leafcache.envs import gym_env, load_scenario
from leafcache.envs.core.lru import Lru
from leafcache.envs.game.labels import labels
from leafcache.envs.scenarios.unlimited import unlimited_savings
from leafcache.envs.workloads.matrix import Matrix
from leafcache.train import train

pytestmark = pytest.mark.filterwarnings("ignore::leafcache.envs.InputWarning")


def by_requests(seed, requests=200):
    changes = {"objective": "requests", "write_cost": 0.25 * (seed % 4 == 1)}
    if seed % 8 < 4:
        return random_cluster(2 * seed + 1, None, requests, **changes), Twin
    return random_network(2 * seed + 1, requests, **changes)


@pytest.mark.parametrize("seed", range(12))
def test_the_rewards_and_the_ledger_agree_with_the_twin(seed):
    scenario, make_twin = by_requests(seed)
    env, rng = gym_env(scenario, keep_ledger=True, reward="individual"), np.random.default_rng(seed)
    (_, info), ended, paid = env.reset(seed=seed), False, 0
    while not ended:
        _, reward, _, ended, info = env.step(rng.choice(np.flatnonzero(info["action_mask"])))
        paid += reward
    ledger, twin = env.ledger(), make_twin(episode := env.simulation.episode)
    item_of = {
        label: item for item, label in enumerate(labels(np.arange(len(twin.sizes)), episode))
    }
    moves = zip(
        ledger.move_times, ledger.move_caches, ledger.move_items, ledger.move_sizes, strict=True
    )
    for time, cache, label, size in (move for move in moves if move[0]):
        while twin.now < time:
            twin.serve()
        twin.admit(cache, item_of[label]) if size > 0 else twin.held[cache].pop(item_of[label])
    while twin.now < episode.requests:
        twin.serve()
    assert [paid, ledger.saved.sum(), info["saved"]] == pytest.approx([twin.saved] * 3)
    assert ledger.cost.sum() == pytest.approx(twin.uncached_cost)
    assert info["savings"] == pytest.approx(twin.saved / twin.uncached_cost)
    assert info["bytes_written"] == pytest.approx(sum(twin.written))
    for cache in env.simulation.caches:
        earned = ledger.earnings(0, np.array([*item_of]), 1e12, cache).sum()
        assert earned == pytest.approx(twin.earned[cache], abs=1e-6)


def test_the_marginal_reward_trades_bytes_for_what_they_save():
    """Item 1, of size 1, replaces half of item 0. Each is then asked for three more times."""
    scenario = listed([0] * 8, [0, 1] * 4, [2, 1], leaf_capacity=2, objective="requests")
    env = gym_env(scenario, reward="marginal", horizon=1e12, split="train")
    env.reset(seed=0)
    assert env.step(1)[1] == pytest.approx(3 * 3 - 3 * 3 / 2)


def test_savings_are_the_latency_saved_and_with_one_cost_the_hit_ratio():
    changes = {"workload.size_tail": 1.2, "workload.requests": 3000, "workload.warmup": 1000}
    episode = load_scenario("tree-aging", changes | {"network.objective": "requests"}).episode()
    outcome = play(Lru, episode)
    assert outcome.savings == pytest.approx(1 - outcome.traffic.mean_latency / 4)
    changes |= {"network.objective": "requests", "network.link_cost": 0}
    outcome = play(Lru, load_scenario("tree-aging", changes).episode())
    assert outcome.savings == pytest.approx(1 - outcome.misses / outcome.requests)


GREEDY = ["local-greedy", "local-greedy-gen", "age-greedy", "own-greedy", "two-memories"]
GREEDY += ["local-greedy-oracle", "hit-rate-greedy", "full-replication", "local-greedy@local"]


def one_large_item(objective, **tables):
    """Item 0 is asked for twice as often as each of eight others, and is as large as four."""
    workload = Matrix(demand=[[2] + [1] * 8], sizes=[4] + [1] * 8, requests=1500, warmup=1000)
    cluster = {"leaves": 1, "leaf_capacity": 4, "objective": objective}
    return load_scenario({"cluster": cluster, "workload": workload} | tables)


@pytest.mark.parametrize("name", [*GREEDY, "top-n", "hashed-top-n", "slot-greedy", "oga"])
def test_the_greedy_rules_favour_small_items(name):
    tables = {} if name in GREEDY else {"slots": {"length": 50}}
    for objective in ("bytes", "requests"):
        scenario = one_large_item(objective, **tables)
        held = prepare(name, scenario)(scenario.episode()).placement[0].tolist()
        assert held == [0] if objective == "bytes" else len(held) == 4


def test_so_do_the_built_in_networks():
    scenario = one_large_item("requests")
    untrained = train(scenario, "predict", 0).policy
    pretrained = for_objective(load_policy("pretrained"), scenario)
    assert for_objective(untrained, scenario) is untrained
    for policy in (untrained, pretrained, train(scenario, "predict", 0, init="pretrained").policy):
        assert len(policy.replay(scenario, scenario.episode()).placement[0]) == 4
    scenario = one_large_item("bytes")
    assert for_objective(pretrained, scenario).replay(scenario, scenario.episode()).local_hits < 150


@pytest.mark.parametrize("seed", range(4))
def test_local_greedy_as_an_agent_is_its_replay(seed):
    scenario = random_cluster(6 * seed + 1, objective="requests", write_cost=0.25 * (seed % 2))
    env = gym_env(scenario, candidates="all")
    (_, info), ended = env.reset(seed=0), False
    while not ended:
        *_, ended, info = env.step(env.local_greedy_action(250))
    assert info["savings"] == pytest.approx(
        play(local_greedy, scenario.episode(), time_constant=250).savings
    )


def test_the_lp_and_the_integer_optimum_are_those_of_a_search():
    demand, sizes = (
        np.array([[5, 1, 2, 2, 3.0], [1, 4, 2, 1, 1]]),
        np.array([3e9, 2e9, 1e9, 1e9, 2e9]),
    )
    workload = Matrix(demand=demand, sizes=sizes, requests=10, warmup=0)
    tables = {
        "cluster": {"leaves": 2, "leaf_capacity": 3e9, "objective": "requests"},
        "workload": workload,
    }
    fitting = [
        np.array(held) for held in itertools.product((0, 1), repeat=5) if sizes @ held <= 3e9
    ]
    best = max(
        demand[0] @ np.maximum(3 * one, 2 * other) + demand[1] @ np.maximum(3 * other, 2 * one)
        for one, other in itertools.product(fitting, repeat=2)
    ) / (3 * demand.sum())
    assert solve(tables, integer=True).savings == pytest.approx(best)
    relaxed = [solve(tables, method=method).savings for method in ("auto", "compact", "full")]
    assert relaxed == pytest.approx([lp_optimal(load_scenario(tables).episode()).savings] * 3)
    assert best <= relaxed[0] < 1.2 * best
    assert lp_optimal(one_large_item("requests").episode()).savings == pytest.approx(4 / 10)
    trace = listed(
        [0] * 7,
        [0, 0, 0, 1, 1, 2, 2],
        [2, 1, 1],
        [2, 1, 1, 1, 1, 1, 1],
        leaf_capacity=2,
        objective="requests",
    )
    assert lp_optimal(trace.episode()).savings == pytest.approx(4 / 7)
    assert unlimited_savings(trace.episode()) == pytest.approx(4 / 7)


@pytest.mark.parametrize("seed", range(16))
def test_no_rule_passes_the_clairvoyant_bound(seed):
    episode = by_requests(seed)[0].episode()
    best = max(play(rule, episode).savings for rule in (Lru, local_greedy_gen))
    assert best - 1e-9 <= clairvoyant_bound(episode) <= 1


def test_with_equal_sizes_the_two_objectives_give_the_same():
    changes = {"workload.requests": 3000, "workload.warmup": 1000}
    for preset, table in (("aging-small", "cluster"), ("tree-aging", "network")):
        one, other = (
            load_scenario(preset, changes | {f"{table}.objective": objective}).episode()
            for objective in ("bytes", "requests")
        )
        assert play(local_greedy_gen, one).savings == play(local_greedy_gen, other).savings
        assert clairvoyant_bound(one) == pytest.approx(clairvoyant_bound(other), rel=0.01)
        assert lp_optimal(one).savings == pytest.approx(lp_optimal(other).savings, rel=1e-3)
