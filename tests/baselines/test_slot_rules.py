"""The four rules in time slots against their definitions, the LP, and the best fixed placement."""

import itertools
import math

import numpy as np
import pytest
from clusters import lists
from scipy.optimize import brentq
from slot_twin import has_ties_that_matter, random_slots

from leafcache.baselines.clairvoyant import bound_by_slot
from leafcache.baselines.optimum import best_fixed, expected_savings, lp_optimal
from leafcache.baselines.preparing import play
from leafcache.baselines.slots.oga import Oga
from leafcache.baselines.slots.slot_greedy import SlotGreedy
from leafcache.baselines.slots.top_n import TopN
from leafcache.baselines.strongest import Rules
from leafcache.envs import load_scenario
from leafcache.envs.core.homes import homes
from leafcache.envs.core.lru import Lru
from leafcache.envs.placement.rule import SlotReplay

pytestmark = pytest.mark.filterwarnings("ignore::leafcache.envs.InputWarning")
STATIC = {"cluster": {"leaves": 4, "leaf_capacity": "20 items"}, "slots": {"fetch_price": 0}}
STATIC["workload"] = {"items": 300, "requests": 60_000, "warmup": 40_000}


def slots_of(seed, kind, **settings):
    """Yields the twin as it was before each slot's moves, what the rule chose, and the rule."""
    scenario, make_twin = random_slots(seed, length=15)
    episode = scenario.episode(seed)
    twin, replay = make_twin(episode), SlotReplay(episode, rule := kind(episode, **settings))
    saved = 0
    while not replay.over:
        replay.play_slot()
        placement = lists(rule.network.placement())
        yield twin, (chosen := {cache: placement[cache] for cache in twin.caches}), rule
        saved += sum(twin.play(chosen).values())
    assert replay.feed.outcome().savings == pytest.approx(saved / twin.twin.uncached_cost)


@pytest.mark.parametrize("seed", range(16))
@pytest.mark.parametrize("bonuses", [(0, 0, 0), (0.7, 1.5, 0.3)], ids=["top-n", "hashed-top-n"])
def test_top_n_holds_the_best_scores_of_all_that_a_cache_has_seen(seed, bonuses):
    beta, home_bonus, held_bonus = bonuses
    settings = {
        "time_constant": 40,
        "beta": beta,
        "home_bonus": home_bonus,
        "held_bonus": held_bonus,
    }
    for slots, chosen, rule in slots_of(seed, TopN, **settings):
        twin = slots.twin
        home = homes(rule.network.capacity, len(twin.sizes), seed)
        for cache in [] if has_ties_that_matter(twin) else slots.caches:
            scores = dict.fromkeys(twin.held[cache], -1e9)
            for item, size in enumerate(twin.sizes):
                if seen := twin.seen_by(cache, item):
                    score = math.log(twin.count(cache, item, 40) * twin.weight(size) / size)
                    score += home_bonus * (home[item] == cache) + held_bonus * (item in scores)
                    scores[item] = score - beta * math.log(1 + twin.now - seen[0])
            expected = slots.best_that_fit(cache, scores)
            asked = [
                [item for item in items if scores[item] > -1e9]
                for items in (expected, chosen[cache])
            ]
            assert sorted(asked[0]) == asked[1]


@pytest.mark.parametrize("seed", range(16))
def test_slot_greedy_rests_where_no_cache_gains_by_refilling_in_the_order_of_utility(seed):
    settings = {"time_constant": 60, "beta": 0.5, "local_weight": 0.3, "horizon": 2, "prior": 0.5}
    at_start = None
    for slots, chosen, _ in slots_of(seed, SlotGreedy, **settings):
        twin, leaves = slots.twin, len(slots.twin.leaves)
        at_start = at_start or {item for held in twin.held for item in held} or {-1}
        known = [item for item, past in enumerate(twin.past) if past or item in at_start]
        if not twin.now:
            continue
        demand = np.zeros((leaves, len(twin.sizes)))
        for leaf, item in itertools.product(twin.leaves, known):
            own = twin.faded([r.time for r in twin.past[item] if r.leaf == leaf], twin.now, 60)
            count = 0.5 + 0.7 * twin.count(None, item, 60) + 0.3 * leaves * own
            first = twin.past[item][0].time if twin.past[item] else 0
            demand[leaf, item] = count * (1 + twin.now - first) ** -0.5
        demand *= (twin.now - slots.start) / demand.sum()
        for cache in slots.caches:
            utility = {}
            for item in known:
                holders = {other for other, items in chosen.items() if item in items}
                gains = [twin.gain_beside(leaf, cache, holders) for leaf in twin.leaves]
                saved = twin.weight(twin.sizes[item]) * (demand[:, item] @ gains)
                utility[item] = saved - slots.fetch_cost(cache, item) / 2
            per_byte = {item: u / twin.sizes[item] for item, u in utility.items() if u > 0}
            best = sum(utility[item] for item in slots.best_that_fit(cache, per_byte))
            reached = sum(utility[item] for item in chosen[cache])
            assert reached >= best * (1 - 2e-5) or (np.ptp(twin.sizes) and reached >= 0.9 * best)
            assert all(utility[item] >= -1e-9 for item in chosen[cache])


@pytest.mark.parametrize("seed", range(12))
def test_oga_steps_along_a_supergradient_and_projects(seed):
    expected = None
    for number, (slots, chosen, rule) in enumerate(slots_of(seed, Oga, step=0.07, decay=0.5)):
        twin, caches = slots.twin, slots.caches
        sizes, capacity = np.array(twin.sizes), twin.network.capacity[caches]
        capacity = capacity if np.ptp(sizes) else np.floor(capacity)
        savings = np.array(
            [[twin.gain_beside(leaf, c, set()) for c in caches] for leaf in twin.leaves]
        )
        if expected is None:
            expected = np.array(
                [[item in twin.held[c] for item in range(len(sizes))] for c in caches], float
            )
        gradient = np.zeros_like(expected)
        for item, past in enumerate(twin.past):
            for request in (r for r in past if r.time > slots.start):
                saving, order = (
                    savings[request.leaf],
                    np.argsort(-savings[request.leaf], kind="stable"),
                )
                enough = order[expected[order, item].cumsum() >= 1 - 1e-9]
                least = saving[enough[0]] if len(enough) else 0
                gradient[:, item] += twin.share(request.time) * np.maximum(saving - least, 0)
        per_byte = np.array([twin.weight(size) / size for size in sizes])
        per_byte /= twin.weight(sizes.mean()) / sizes.mean()
        step = 0.07 / max(1, number) ** 0.5 / (savings.max() or 1)
        moved = expected + step * gradient * per_byte * (sizes <= capacity[:, None])
        for row, (shares, room) in enumerate(zip(moved, capacity, strict=True)):

            def excess(shift, shares=shares, room=room, sizes=sizes):
                return np.clip(shares - shift, 0, 1) @ sizes - room

            shift = brentq(excess, 0, shares.max()) if excess(0) > 1e-9 else 0
            expected[row] = np.clip(shares - shift, 0, 1)
        found = np.zeros_like(expected)
        found[:, rule.support.items[: rule.support.length]] = rule.shares[:, : rule.support.length]
        assert found == pytest.approx(expected, abs=1e-5)
        for row, cache in enumerate(caches):
            assert all(found[row, item] > 0 or item in twin.held[cache] for item in chosen[cache])
        expected = found


@pytest.mark.parametrize(
    "changes",
    [{}, {"cluster.parent_capacity": "30 items"}],
    ids=["alike", "parent"],
)
def test_with_static_demand_and_free_fetches_slot_greedy_comes_within_1_percent_of_the_lp(changes):
    episode = load_scenario(STATIC, changes).episode()
    outcome = play(SlotGreedy, episode)
    reached = expected_savings(
        episode.network, episode.sizes, episode.demand.rates, outcome.placement
    )
    assert 0.99 <= reached / lp_optimal(episode).savings <= 1 + 1e-9


def test_the_regret_of_oga_grows_more_slowly_than_time_and_that_of_top_n_does_not():
    def regret(kind, requests):
        changes = {"workload.requests": requests, "workload.warmup": 0, "slots.length": 100}
        episode = load_scenario(STATIC, changes).episode()
        return requests * (best_fixed(episode).savings - play(kind, episode).savings)

    assert 0 < regret(Oga, 160_000) < 6 * regret(Oga, 10_000)
    assert regret(TopN, 160_000) > 12 * regret(TopN, 10_000)


def ring(helpers, far):
    links = [["macro", f"h{i}", {"d": 3}] for i in range(helpers)]
    for i in range(helpers):
        links += [[f"u{i}", f"h{i}", {"d": 2}], [f"u{i}", f"h{(i + 1) % helpers}", {"d": far}]]
    network = {"graph": links, "link_cost": "d", "origin": "macro", "root_cost": 0}
    network |= {"leaves": [f"u{i}" for i in range(helpers)], "routing": "nearest"}
    network["capacity"] = {f"h{i}": "20 items" for i in range(helpers)}
    workload = {"kind": "aging", "items": 400, "requests": 90_000, "warmup": 10_000}
    return {"network": network, "workload": workload, "slots": {}}


@pytest.mark.parametrize(
    ("scenario", "rules"),
    [
        (ring(3, far=2), ("top-n", "slot-greedy", "oga")),
        ("femtocaching", ("top-n", "slot-greedy", "lru")),
        ("slots-aging", ("top-n",)),
    ],
    ids=["ties", "preset", "cluster"],
)
def test_a_symmetric_ring_gives_symmetric_results(scenario, rules):
    kinds = {"top-n": TopN, "slot-greedy": SlotGreedy, "oga": Oga, "lru": Lru}
    settings = {"top-n": {"time_constant": 700}, "slot-greedy": {"time_constant": 2000}}
    settings["oga"] = {"decay": 0, "step": 0.05}
    episode = load_scenario(scenario, {"workload.requests": 90_000}).episode()
    for name in rules:
        traffic = play(kinds[name], episode, **settings.get(name, {})).traffic
        caches = episode.network.placing
        fetched = (traffic.after.flows if name == "lru" else traffic.after.fetched)["requests"]
        parts = [traffic.cache_savings[caches], fetched.sum(axis=1)[caches]]
        for part in parts[: 1 if name == "lru" else 2]:
            assert np.abs(part / part.mean() - 1).max() < 0.15, name


def test_the_opponents_in_slots_are_the_slot_rules_and_tuning_finds_the_prototypes_figures():
    rules = Rules(scenario := load_scenario("slots-aging"))
    assert rules.entrants("own") == rules.entrants("local") == ["top-n", "hashed-top-n"]
    assert rules.entrants("cluster") == ["top-n", "hashed-top-n", "slot-greedy", "oga"]
    assert "top-n" not in Rules(load_scenario("aging-small")).entrants("cluster")
    assert rules.strongest("own") == "hashed-top-n"
    for name, expected in (("top-n", 0.305), ("hashed-top-n", 0.403)):
        savings = [rules.prepared(name)(scenario.episode(seed)).savings for seed in range(3)]
        assert np.mean(savings) == pytest.approx(expected, abs=0.004)


def test_the_clairvoyant_bound_of_one_cache_holds_each_slots_most_requested_items():
    items = np.random.default_rng(0).zipf(1.4, 1000) % 50
    changes = {"cluster.leaves": 1, "cluster.leaf_capacity": 4, "workload.warmup": 450}
    episode = load_scenario({"item": items}, changes | {"slots.length": 120}).episode()
    slots = np.split(items, [450, *range(480, 1000, 120)])[1:]
    hits = sum(np.sort(np.bincount(slot))[-4:].sum() for slot in slots)
    assert bound_by_slot(episode) == pytest.approx(hits / 550)
