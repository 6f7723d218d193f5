import numpy as np
import pytest

from leafcache.envs import InputError, load_scenario
from leafcache.envs.traces import inspect_trace


def test_the_facts_of_a_small_trace():
    table = {"time": [10, 20, 30, 45], "item": list("aaab"), "leaf": [0, 0, 1, 1], "size": [5] * 4}
    facts = inspect_trace(table, {"workload.warmup": 0})
    names = "requests", "items", "bytes", "distinct_bytes", "time_span", "requested_once", "skipped"
    assert [facts[name] for name in names] == [4, 2, 20, 10, 35, 0.5, 0]
    assert facts["unlimited_savings"] == pytest.approx((0 + 3 + 2 + 0) / 12)


@pytest.mark.parametrize("parent", [0, 1])
def test_unlimited_savings_follow_the_accounting(parent):
    rng = np.random.default_rng(parent)
    count, leaves = 20_000, 11
    table = {"item": rng.integers(5_000, size=count), "size": rng.integers(1, 99, count)}
    peer_cost = rng.choice([0.5, 2, 9, np.inf], (leaves, leaves))
    leaf_cost = rng.uniform(0.5, 3, leaves)
    cluster = {"leaves": leaves, "peer_cost": peer_cost, "leaf_cost": leaf_cost}
    scenario = load_scenario(
        {"cluster": cluster | {"parent_capacity": parent * 50}, "workload": {"data": table}}
    )
    episode, holders, saved, total = scenario.episode(), {}, 0, 0
    for time, (leaf, item) in enumerate(zip(*episode.all_requests(), strict=True)):
        root, held = 2 + leaf_cost[leaf], holders.setdefault(item, set())
        offers = [0 if peer == leaf else peer_cost[leaf, peer] for peer in held]
        cost = min([root, *offers, leaf_cost[leaf] if parent and held else root])
        held.add(leaf)
        if time >= episode.warmup:
            saved += episode.sizes[item] * (root - cost)
            total += episode.sizes[item] * root
    assert inspect_trace(scenario)["unlimited_savings"] == pytest.approx(saved / total)


def test_a_generated_workload_is_not_a_trace():
    with pytest.raises(InputError, match="paper is not a trace"):
        inspect_trace("paper")
