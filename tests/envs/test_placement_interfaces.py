"""The two interfaces in time slots: the libraries' own checks, `[slots]`, and bad input."""

import numpy as np
import pytest
from pettingzoo.test import api_test, parallel_api_test, parallel_seed_test, state_test
from pettingzoo.utils import parallel_to_aec

from leafcache.envs import (
    InputError,
    InputWarning,
    gym_env,
    load_scenario,
    placement_env,
    placement_vector_env,
)

SHORT = {"workload.requests": 1000, "workload.warmup": 300, "slots.length": 100}
SMALL = load_scenario("slots-aging", SHORT | {"cluster.leaves": 3})
START = 1_700_000_000


@pytest.mark.conformance
@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("action", ["scores", "swap"])
def test_pettingzoos_own_checks_pass(action):
    def make():
        return placement_env(SMALL, action=action, view="own", split="train")

    parallel_api_test(make(), num_cycles=30)
    parallel_seed_test(make)
    api_test(parallel_to_aec(make()), num_cycles=60)
    state_test(parallel_to_aec(make()), make())


@pytest.mark.parametrize("mode", ["NextStep", "SameStep", "Disabled"])
@pytest.mark.parametrize(
    "options", [{"reward_by_item": True}, {"action": "swap", "reward": "individual"}]
)
def test_the_vector_environment_is_its_copies(mode, options):
    options = options | {"split": "train", "critic_view": "cluster", "view": "local"}
    vector = placement_vector_env(SMALL, 2, autoreset_mode=mode, **options)
    single, (rows, info) = placement_env(SMALL, **options), vector.reset(seed=5)
    observations, infos = single.reset(seed=6)
    vector.action_space.seed(0)
    for _ in range(25):
        assert vector.observation_space.contains(rows)
        assert np.array_equal(rows[1], list(observations.values()))
        assert np.array_equal(vector.state()[1], single.state())
        for key in {"row_mask", "action_mask", "items", "critic_rows"} & info.keys():
            assert np.array_equal(info[key][1], [one[key] for one in infos.values()])
        actions = vector.action_space.sample()
        observations, paid, _, ended, infos = single.step(
            dict(zip(single.agents, actions[1], strict=True))
        )
        rows, rewards, terminated, truncated, info = vector.step(actions)
        assert (rewards[1] == list(paid.values())).all() and info["duration"][1] == 100
        assert truncated[1] == ended["leaf_0"] and not terminated.any()
        if "reward_by_item" in options:
            assert np.array_equal(info["item_rewards"][1, 0], infos["leaf_0"]["item_rewards"])
        if not single.agents:
            last = info["final_info"] if mode == "SameStep" else info
            assert last["savings"][1] == infos["leaf_0"]["savings"]
            final = info["final_obs"] if mode == "SameStep" else rows
            assert np.array_equal(final[1], list(observations.values()))
            observations, infos = single.reset()
            if mode == "NextStep":
                rows, rewards, *_, info = vector.step(actions)
                assert not rewards.any()
            elif mode == "Disabled":
                with pytest.raises(RuntimeError, match="has ended"):
                    vector.step(actions)
                rows, info = vector.reset(options={"reset_mask": truncated})


@pytest.mark.parametrize("scenario", [SMALL, "femtocaching"])
def test_it_renders(scenario):
    for mode in ("ansi", "rgb_array"):
        env = placement_env(scenario, render_mode=mode)
        env.reset(seed=0)
        empty = env.render()
        for _ in range(2):
            env.step({agent: np.zeros(env.action_space(agent).shape) for agent in env.agents})
        assert "20 items" in env.render() if mode == "ansi" else (env.render() != empty).any()


def test_the_adjacency_joins_caches_that_are_linked_or_have_no_cache_between_them():
    ring = np.roll(np.eye(4), 1, 1) + np.roll(np.eye(4), -1, 1)
    changes = {"cluster.leaves": 4, "cluster.peer_cost": np.where(ring, 1, np.inf)}
    assert np.array_equal(placement_env(SMALL, changes).adjacency, ring)
    with_parent = placement_env(SMALL, changes | {"cluster.parent_capacity": "9 items"})
    assert with_parent.possible_agents[-1] == "parent"
    assert with_parent.adjacency[-1].tolist() == [True] * 4 + [False]
    users = [[0, 1, 1, np.inf], [1, 0, np.inf, np.inf], [1, np.inf, 0, np.inf], [np.inf] * 4]
    changes |= {"cluster.peer_cost": users, "cluster.leaf_capacity": [0, *["5 items"] * 3]}
    assert placement_env(SMALL, changes).adjacency.tolist() == [[0, 1, 0], [1, 0, 0], [0, 0, 0]]
    line = {"graph": [["a", "b"], ["b", "c"], ["c", "d"]], "capacity": {"*": "5 items", "b": 0}}
    env = placement_env({"network": line, "slots": {}})
    assert env.possible_agents == ["a", "c", "d"]
    assert env.adjacency.tolist() == [[0, 1, 0], [1, 0, 1], [0, 1, 0]]


def timed(seconds, **slots):
    data = {"time": seconds, "item": np.arange(len(seconds)) % 3}
    tables = {"cluster": {"leaves": 1, "leaf_capacity": 1}, "workload": {"data": data}}
    return load_scenario(tables | {"slots": slots})


def durations(scenario, **options):
    env, found = placement_env(scenario, **options), []
    env.reset(seed=0)
    while env.agents:
        found.append(env.step({"leaf_0": np.zeros(17)})[4]["leaf_0"]["duration"])
    return found


@pytest.mark.parametrize("ticks", [1, 1000, 10**9])
def test_a_slot_may_be_a_span_of_a_traces_clock_and_an_empty_one_is_skipped(ticks):
    seconds = np.array(
        [0, 10, 3599, 3600, 3601, 5 * 3600, 5 * 3600, 6 * 3600 - 1, 6 * 3600, 30_000]
    )
    shuffled = (START + seconds[[3, 0, 2, 1, 9, 5, 6, 4, 8, 7]]) * ticks
    assert durations(timed(shuffled, length="1 h")) == [3, 2, 3, 1, 1]
    assert durations(timed(shuffled, length="120 min"), split="train") == [5, 1]
    chunked = load_scenario(timed(shuffled, length="1 h"), {"workload.chunks": 2})
    assert chunked.episode().slots.starts.tolist() == [0, 6, 10, 16, 18, 20]
    first = load_scenario(timed(shuffled, length="1 h"), {"workload.requests": 7})
    assert durations(first) == [3, 2, 2]


def test_times_of_no_known_unit_count_as_seconds():
    with pytest.warns(InputWarning, match="takes them for seconds"):
        assert durations(timed([0.5, 1.0, 60.4, 60.5, 200.0], length="1 min")) == [3, 1, 1]


def test_slots_are_saved_overridden_and_kept():
    scenario = load_scenario(
        load_scenario("aging-small", ["slots.length=200"]), ["cluster.leaves=2"]
    )
    assert scenario.to_dict()["slots"] == {"length": 200, "fetch_price": 0.1}
    assert load_scenario(scenario.to_dict()).slots == scenario.slots
    assert "slots" not in load_scenario("aging-small").to_dict()


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: placement_env(SMALL, {"slots.length": 1001}), r"longer than the episode \(1,000"),
        (lambda: placement_env(timed(START + np.arange(9), length="1 d")), r"episode \(8 s\)"),
        (lambda: timed(START + np.arange(10), length=7).episode(split="train"), "than the warm-up"),
        (lambda: placement_env(SMALL, {"slots.length": "1 h"}), "aging workload has no times"),
        (lambda: placement_env({"item": [1, 2, 1]}, {"slots.length": "1 h"}), "trace has no times"),
        (lambda: load_scenario(SMALL, {"slots.length": 0}), "whole number of requests"),
        (lambda: load_scenario(SMALL, {"slots.length": "0.5 s"}), "whole number of seconds"),
        (lambda: load_scenario(SMALL, {"slots.length": "3 m"}), "unknown unit"),
        (lambda: load_scenario(SMALL, {"slots.fetch_price": -1}), "slots.fetch_price"),
        (lambda: load_scenario(SMALL, {"slots.lenght": 5}), "did you mean 'slots.length'"),
        (lambda: load_scenario(SMALL, {"cluster.objective": "latency"}), "'bytes' or 'requests'"),
        (lambda: placement_env("aging-small"), r"no \[slots\] table"),
        (lambda: gym_env(SMALL), r"has a \[slots\] table.*placement_env"),
        (lambda: placement_env(SMALL, {"cluster.leaf_capacity": 0}), "no cache"),
        (lambda: placement_env(SMALL, action="swaps"), "did you mean 'swap'"),
        (lambda: placement_env(SMALL, candidates="all"), "candidates must be"),
        (lambda: placement_env(SMALL, columns=["since_served"]), 'needs view="own"'),
        (lambda: placement_env(SMALL, columns=[len]), "list of names"),
        (lambda: placement_env(SMALL, action="swap", candidates=10**5), "limit is 1,000,000"),
    ],
)
@pytest.mark.filterwarnings("ignore::leafcache.envs.InputWarning")
def test_bad_settings_are_refused(make, message):
    with pytest.raises(InputError, match=message):
        make()


@pytest.mark.parametrize(
    ("action", "given", "message"),
    [
        ("scores", np.r_[np.zeros(59), np.nan], "row 59 is NaN"),
        ("scores", np.zeros(59), r"shape \(.*60,?\), not float64 values of the shape \(.*59,?\)"),
        ("scores", 3, "expected scores"),
        ("scores", ["a"] * 60, "expected scores"),
        ("swap", 321, r"321 is outside Discrete\(321\)"),
        ("swap", -1, "-1 is outside"),
        ("swap", 1.0, "expected whole numbers"),
    ],
)
def test_a_bad_action_is_refused_and_changes_nothing(action, given, message):
    env, vector = placement_env(SMALL, action=action), placement_vector_env(SMALL, 2, action=action)
    with pytest.raises(RuntimeError, match="call reset"):
        env.step({})
    env.reset(seed=0), vector.reset(seed=0)
    good = {agent: env.action_space(agent).sample() for agent in env.agents}
    with pytest.raises(InputError, match=f"leaf_2: .*{message}"):
        env.step(good | {"leaf_2": given})
    with pytest.raises(InputError, match="no action for leaf_1"):
        env.step({"leaf_0": good["leaf_0"]})
    with pytest.raises(InputError, match=message):
        vector.step([[given] * 3] * 2)
    assert env.simulation.replay.now == vector.simulations[0].replay.now == 0
