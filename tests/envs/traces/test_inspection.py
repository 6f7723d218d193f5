import numpy as np
import pytest

from leafcache.envs import InputError, InputWarning, load_scenario
from leafcache.envs.scenarios.inspection import inspect_scenario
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


def test_a_network_is_described_with_or_without_a_trace(tmp_path):
    tree = inspect_scenario({"network": {"tree": [2, 2], "capacity": [0, 1, 1]}})
    assert [tree[key] for key in ("nodes", "links", "caches", "leaves")] == [7, 6, 6, 4]
    assert tree["doubts"] == [] and "requests" not in tree

    (tmp_path / "g.edges").write_text("Oslo Bern\nBern Oslo\nBern oslo")
    (tmp_path / "t.csv").write_bytes("item\né\nb\né\n".encode("cp1252"))
    with pytest.warns(InputWarning):
        alone = inspect_trace(tmp_path / "t.csv")
        both = inspect_scenario(tmp_path / "t.csv", {"network.graph": tmp_path / "g.edges"})
    assert alone.keys() | tree.keys() == both.keys()
    assert [both[key] for key in ("requests", "nodes", "links", "repeated_links")] == [3, 3, 2, 1]
    assert both["doubts"][:-1] == alone["doubts"] != [] and "'oslo'" in both["doubts"][-1]
