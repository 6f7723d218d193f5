"""The game in time slots against its twin: savings, fetches, rewards, rows and views."""

import copy
import math
import pickle

import numpy as np
import pytest
from clusters import Listed, lists
from slot_twin import has_ties_that_matter, items_of, random_slots
from twin import ROOT

from leafcache.envs import (
    OWN_PLACEMENT_COLUMNS,
    PLACEMENT_COLUMNS,
    load_scenario,
    placement_env,
)
from leafcache.envs.scenarios import episode as episodes

VIEWS = ("cluster", "own", "local")
pytestmark = pytest.mark.filterwarnings("ignore::leafcache.envs.InputWarning")


def play(seed, **options):
    """Random scores, with ties and refusals. Yields after each slot."""
    scenario, make_twin = random_slots(seed)
    options = {"view": VIEWS[seed // 2 % 3], "candidates": [3, 200][seed % 7 == 0]} | options
    env, rng = placement_env(scenario, reward_by_item=True, **options), np.random.default_rng(seed)
    _, infos = env.reset(seed=seed)
    twin = make_twin(env.simulation.episode)
    while env.agents:
        listed, wanted, actions = items_of(env, infos), {}, {}
        for agent, (cache, rows) in zip(env.agents, listed.items(), strict=True):
            scores = rng.choice([-np.inf, 0, 0, 1, 2.5, 3, np.inf], env.action_space(agent).shape)
            unlisted = twin.twin.held[cache].keys() - rows.values()
            by_item = {item: scores[row] for row, item in rows.items()}
            actions[agent], wanted[cache] = scores, twin.best_that_fit(cache, by_item, unlisted)
        costs = {(c, i): twin.fetch_cost(c, i) for c, rows in listed.items() for i in rows.values()}
        by_item = twin.play(wanted)
        observations, rewards, _, _, infos = env.step(actions)
        yield env, twin, listed, costs, by_item, observations, rewards, infos


@pytest.mark.parametrize("seed", range(32))
def test_savings_fetches_and_rewards_by_item_agree_with_the_twin(seed):
    saved = 0
    for env, twin, listed, costs, by_item, _, rewards, infos in play(seed):
        saved += sum(by_item.values())
        assert list(rewards.values()) == pytest.approx([sum(by_item.values())] * len(rewards))
        assert lists(env.simulation.game.network.placement()) == twin.twin.placement()
        for (cache, rows), info in zip(listed.items(), infos.values(), strict=True):
            expected = np.zeros((3, len(info["chosen"])))
            for row, item in rows.items():
                difference = twin.gain(cache, item) - costs[cache, item]
                expected[:, row] = item in twin.twin.held[cache], by_item[item], difference
            found = [info[key] for key in ("chosen", "item_rewards", "difference_rewards")]
            assert np.array(found) == pytest.approx(expected, abs=1e-5)
    assert info["fetches"] == info["admissions"] == twin.fetches > 0
    assert info["savings"] == pytest.approx(saved / twin.twin.uncached_cost)


@pytest.mark.parametrize("seed", range(0, 32, 3))
def test_the_other_rewards_split_the_shared_one(seed):
    games = (play(seed, reward=reward) for reward in ("shared", "individual", "marginal"))
    for shared, own, marginal in zip(*games, strict=True):
        assert sum(own[6].values()) == pytest.approx(sum(shared[4].values()))
        _, twin, listed, costs, *_, rewards, _ = marginal
        for (cache, rows), reward in zip(listed.items(), rewards.values(), strict=True):
            held = twin.twin.held[cache].keys() & rows.values()
            expected = sum(twin.gain(cache, item) - costs[cache, item] for item in held)
            assert reward == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize("seed", range(24))
def test_the_rows_are_what_is_held_and_then_what_the_view_has_seen(seed):
    for env, slots, *_, observations, _, infos in play(seed, critic_view="cluster"):
        twin, start = slots.twin, env.simulation.episode.start
        for agent, (cache, rows) in zip(infos, items_of(env, infos).items(), strict=True):
            held = {item for row, item in rows.items() if row < env.held_rows}
            assert held <= twin.held[cache].keys() and len({*rows.values()}) == len(rows)
            assert len(held) == min(env.held_rows, len(twin.held[cache]))
            assert np.flatnonzero(infos[agent]["row_mask"]).tolist() == list(rows)
            assert np.flatnonzero(observations[agent].any(axis=1)).tolist() == list(rows)
            assert env.observation_space(agent).contains(observations[agent])
            for row, item in rows.items():
                whole = dict(zip(PLACEMENT_COLUMNS, infos[agent]["critic_rows"][row], strict=True))
                shown = dict(zip(env.columns, observations[agent][row], strict=True))
                expected = true_columns(slots, cache, item)
                assert {name: whole[name] for name in expected} == pytest.approx(expected, abs=1e-4)
                assert shown["is_held"] == (item in held) == (item in twin.held[cache])
                if env.view == "own" and env.scenario.cluster:
                    misses = sum(r.place == ROOT for r in twin.fetches(cache, item))
                    fetches = misses + slots.from_root[cache, item]
                    assert math.expm1(shown["root_fetches"]) == pytest.approx(fetches, abs=1e-3)
                if env.view == "cluster":
                    assert shown == whole
                elif not has_ties_that_matter(twin):
                    assert shown["cluster_slot_count"] == shown["cluster_count_60"] == 0
                    assert twin.seen_by(cache, item) or item in start[cache]


def true_columns(slots, cache, item):
    twin, highest = slots.twin, slots.twin.network.miss_cost.max()

    def in_slot(times):
        return math.log1p(sum(twin.share(time) for time in times if time > slots.start))

    columns = {
        "cluster_count_250": math.log1p(twin.count(None, item, 250)),
        "cluster_slot_count": in_slot(twin.seen_by(None, item)),
        "copies": math.log1p(len(twin.holders(item) - {cache})),
        "sole_copy": float(twin.is_sole(cache, item)),
        "own_worth": twin.gain(cache, cache, item) / highest if cache in twin.leaves else 0,
        "fetch_cost": slots.fetch_cost(cache, item) / twin.weight(twin.sizes[item]) / highest,
    }
    if not has_ties_that_matter(twin):
        columns["local_count_60"] = math.log1p(twin.count(cache, item, 60))
        columns["local_slot_count"] = in_slot(twin.seen_by(cache, item))
    return columns


def listed_slots(leaf, item, sizes, length, **cluster):
    workload = Listed(leaf=leaf, item=item, sizes=sizes, warmup=cluster.pop("warmup", 0))
    tables = {"cluster": {"leaves": int(max(leaf)) + 1} | cluster, "workload": workload}
    return load_scenario(tables | {"slots": {"length": length, "fetch_price": 0.5}})


def by_count(env, observations):
    column = env.columns.index("local_count_inf")
    return {agent: rows[:, column] for agent, rows in observations.items()}


def whole_episode(env, seed=0):
    (observations, _), steps = env.reset(seed=seed), []
    while env.agents:
        observations, rewards, _, _, infos = env.step(by_count(env, observations))
        steps.append((observations, rewards))
    return steps, infos[env.possible_agents[0]]


def test_two_caches_that_fetch_at_once_both_pay_the_origin_and_the_warmup_ends_before_that():
    scenario = listed_slots([0, 1] * 3, [0] * 6, [1, 1], 2, leaf_capacity=1, warmup=2)
    steps, last = whole_episode(env := placement_env(scenario, view="own"))
    assert [rewards["leaf_0"] for _, rewards in steps] == [0, 6 - 2 * 1.5, 6]
    assert (last["savings"], last["fetches"], last["requests"]) == (9 / 12, 2, 4)
    traffic = env.simulation.outcome().traffic
    assert (traffic.origin_load, traffic.link_loads.tolist()) == (2, [0, 1, 1])
    assert (last["byte_hit_ratio"], last["mean_latency"]) == (1, 0)


@pytest.mark.parametrize("view", VIEWS)
def test_nothing_that_is_seen_depends_on_later_requests(view):
    rng = np.random.default_rng(0)
    leaf, item = rng.integers(3, size=200), rng.integers(40, size=200)
    other = np.r_[item[:100], rng.integers(40, size=100)]
    one, two = (
        whole_episode(
            placement_env(listed_slots(leaf, items, np.ones(40), 20, leaf_capacity=4), view=view)
        )[0]
        for items in (item, other)
    )
    same = [np.array_equal(a[0]["leaf_1"], b[0]["leaf_1"]) for a, b in zip(one, two, strict=True)]
    assert same == [True] * 5 + [False] * 5


def test_in_the_own_view_a_cache_sees_nothing_of_requests_that_do_not_reach_it():
    rng = np.random.default_rng(1)
    leaf, item = rng.integers(2, size=200), rng.integers(30, size=200)
    other = np.where(leaf == 1, rng.integers(30, size=200), item)
    for view, is_same in (("own", True), ("cluster", False)):
        scenarios = (
            listed_slots(leaf, items, np.ones(30), 20, leaf_capacity=4, peer_cost="inf")
            for items in (item, other)
        )
        one, two = (whole_episode(placement_env(s, view=view))[0] for s in scenarios)
        pairs = zip(one, two, strict=True)
        assert all(np.array_equal(a[0]["leaf_0"], b[0]["leaf_0"]) for a, b in pairs) == is_same


@pytest.mark.parametrize("view", VIEWS)
def test_rows_for_only_the_pairs_that_occur_change_nothing(view, monkeypatch):
    changes = {"cluster.leaves": 70, "workload.requests": 1500, "workload.warmup": 0}
    changes |= {"cluster.leaf_capacity": "3 items", "cluster.parent_capacity": "5 items"}

    def played():
        env = placement_env("slots-aging", changes | {"slots.length": 100}, view=view)
        return whole_episode(env)[0], env.simulation.episode.pairs.count

    dense, all_pairs = played()
    monkeypatch.setattr(episodes, "FEW_PAIRS", 0)
    sparse, pairs = played()
    assert pairs < all_pairs / 10
    np.testing.assert_equal(sparse, dense)


def test_the_candidates_are_the_best_by_three_rankings():
    """Items 0 to 9 are popular and held next door, 10 to 19 less so, and 20 to 29 are new."""
    item = np.r_[np.tile(np.r_[0:10, 0:10, 0:20], 100), np.arange(30, 90), np.tile(np.r_[20:30], 9)]
    scenario = listed_slots(np.ones(2 * len(item), int), np.r_[item, item], np.ones(90), len(item))
    changes = {"cluster.leaves": 3, "cluster.leaf_capacity": 10, "slots.length": 4000}
    env = placement_env(scenario, changes, candidates=30, reward_by_item=True)
    observations, _ = env.reset(seed=0)
    observations, *_, infos = env.step(by_count(env, observations))
    assert {*items_of(env, infos)[0].values()} == {*range(20)}
    env = placement_env(
        scenario, changes | {"slots.length": len(item)}, candidates=30, reward_by_item=True
    )
    observations, *_, infos = env.step(by_count(env, env.reset(seed=0)[0]))
    assert {*items_of(env, infos)[0].values()} == {*range(30)}


def test_every_item_has_one_home_and_a_different_rank_in_each_cache():
    env = placement_env(
        "slots-aging", {"workload.items": 30, "workload.period": 10**6}, reward_by_item=True
    )
    observations, *_, infos = env.step(by_count(env, env.reset(seed=0)[0]))
    ranks = {item: [] for item in range(30)}
    for rows, listed in zip(observations.values(), items_of(env, infos).values(), strict=True):
        for row, item in listed.items():
            rank, home = (rows[row, env.columns.index(name)] for name in ("home_rank", "home"))
            ranks[item].append(8 * rank)
            assert home == (rank == 0)
    assert all(sorted(found) == list(range(8)) for found in ranks.values())


@pytest.mark.parametrize("seed", range(8))
def test_a_swap_replaces_one_item_and_free_capacity_fills_in_order(seed):
    scenario, make_twin = random_slots(seed)
    env = placement_env(scenario, action="swap", candidates=4, reward_by_item=True)
    rng, (_, infos) = np.random.default_rng(seed), env.reset(seed=seed)
    twin = make_twin(env.simulation.episode)
    while env.agents:
        wanted, actions = {}, {}
        for agent, (cache, rows) in zip(env.agents, items_of(env, infos).items(), strict=True):
            actions[agent] = action = rng.integers(env.action_space(agent).n)
            victim, candidate = (action - 1) // 4, env.held_rows + (action - 1) % 4
            is_swap = action > 0 and victim in rows and candidate in rows
            assert infos[agent]["action_mask"][action] == (is_swap or action == 0)
            scores = dict.fromkeys(rows.values(), 0)
            scores |= {rows[victim]: -np.inf, rows[candidate]: 1} if is_swap else {}
            unlisted = twin.twin.held[cache].keys() - rows.values()
            wanted[cache] = twin.best_that_fit(cache, scores, unlisted)
        _, rewards, _, _, infos = env.step(actions)
        assert rewards[agent] == pytest.approx(sum(twin.play(wanted).values()))


def test_small_items_that_outnumber_the_rows_stay_and_the_least_requested_are_listed():
    sizes, item = np.r_[np.ones(30), 1000], np.tile(np.r_[0:30, 4:30], 20)
    scenario = listed_slots(0 * item, item, sizes, 56, leaf_capacity=30)
    env = placement_env(scenario, reward_by_item=True, candidates=30)
    observations, infos = env.reset(seed=0)
    for _ in range(3):
        observations, *_, infos = env.step(by_count(env, observations))
    assert env.held_rows == 4 and {*items_of(env, infos)[0].values()} == {0, 1, 2, 3}
    env.step({"leaf_0": np.full(34, -np.inf)})
    assert lists(env.simulation.game.network.placement())[0] == list(range(4, 30))


def test_a_copy_goes_on_as_the_original_and_chosen_columns_are_a_subset():
    changes = {"workload.requests": 3000, "workload.warmup": 0}
    names = ["home", "local_count_inf", "since_served"]
    env, few = (
        placement_env("slots-aging", changes, view="own", columns=c)
        for c in (PLACEMENT_COLUMNS, names)
    )
    assert env.columns == OWN_PLACEMENT_COLUMNS
    picked = [env.columns.index(name) for name in names]
    whole, part = (whole_episode(one)[0][-1][0]["leaf_2"] for one in (env, few))
    assert np.array_equal(whole[:, picked], part)
    actions = by_count(env, env.step(by_count(env, env.reset(seed=1)[0]))[0])
    for other in (pickle.loads(pickle.dumps(env)), copy.deepcopy(env), env):
        found = other.step(actions)[:2], other.state()
        np.testing.assert_equal(found, vars(few).setdefault("first", found))


@pytest.mark.parametrize("preset", ["slots-aging", "femtocaching"])
def test_a_later_episode_is_what_a_new_environment_plays(preset):
    changes = {"workload.requests": 2000, "workload.warmup": 500}
    used, new = (placement_env(preset, changes, view="own", reward_by_item=True) for _ in range(2))
    first = whole_episode(used, seed=1)
    game = used.simulation.game
    np.testing.assert_equal(whole_episode(used, seed=2), whole_episode(new, seed=2))
    assert used.simulation.game is game
    np.testing.assert_equal(whole_episode(copy.deepcopy(used), seed=1), first)
