"""Messages between time slots: who gets what, at what price, in both interfaces."""

import math
from collections import defaultdict

import numpy as np
import pytest
from slot_twin import items_of, random_slots

from leafcache.envs import InputError, load_scenario, placement_env, placement_vector_env
from leafcache.envs.placement.inbox import MESSAGE_COLUMNS

pytestmark = pytest.mark.filterwarnings("ignore::leafcache.envs.InputWarning")
RING = np.where(np.isin(np.abs(np.subtract.outer(range(5), range(5))), (0, 1, 4)), 0.5, np.inf)
SMALL = {"cluster.leaves": 5, "cluster.leaf_capacity": "4 items", "cluster.peer_cost": RING}
SMALL |= {"workload.items": 60, "workload.requests": 400, "workload.warmup": 100}
SMALL |= {"slots.length": 50, "messages.per_slot": 2, "messages.bits": 3, "messages.price": 1e6}
SCENARIO = load_scenario("slots-aging", SMALL)


@pytest.mark.parametrize("seed", range(12))
def test_neighbours_get_the_items_and_payloads_that_were_sent(seed):
    scenario, make_twin = random_slots(seed + seed // 4 * 4, 100)
    bits, per_slot = seed % 4, 1 + seed % 3
    changes = {"messages.per_slot": per_slot, "messages.bits": bits, "messages.price": 0}
    env = placement_env(scenario, changes, view="own", candidates=2, reward_by_item=True)
    (observations, infos), rng = env.reset(seed=seed), np.random.default_rng(seed)
    twin, log, sent_at = make_twin(env.simulation.episode), defaultdict(list), {}
    while env.agents:
        assert all(info["talking"] and (info["inbox"] < 0).all() for info in infos.values())
        before, now = items_of(env, infos), twin.twin.now
        actions = {agent: rng.normal(size=env.action_space(agent).shape) for agent in env.agents}
        sent = {}
        for (cache, rows), action in zip(before.items(), actions.values(), strict=True):
            best = sorted((row for row in rows if action[row, 0] > 0), key=lambda r: -action[r, 0])
            sent[cache] = {rows[r]: (action[r, 1:] > 0).tolist() for r in best[:per_slot]}
            sent_at |= {(cache, item): now for item in sent[cache]}
        observations, _, _, _, infos = env.step(actions)
        after = items_of(env, infos)
        for index, (agent, (cache, rows)) in enumerate(zip(infos, after.items(), strict=True)):
            heard = [
                sent[one] if joined else {}
                for one, joined in zip(sent, env.adjacency[index], strict=True)
            ]
            told = {item for messages in heard for item in messages}
            for item in told:
                log[cache, item].append((now, [one[item] for one in heard if item in one]))
            assert before[cache].items() <= rows.items() and infos[agent]["duration"] == 0
            added = {*rows.values()} - {*before[cache].values()}
            assert added == told - {*before[cache].values(), *twin.twin.held[cache]}
            for row, item in rows.items():
                payloads = [
                    np.dot(one[item], 2 ** np.arange(bits)) if item in one else -1 for one in heard
                ]
                assert infos[agent]["inbox"][row].tolist() == payloads
                expected = plain_columns(log[cache, item], now, sent_at.get((cache, item), 0))
                found = observations[agent][row, -len(MESSAGE_COLUMNS) :]
                np.testing.assert_allclose(found, expected, atol=1e-5)
        scores = {agent: rng.random(len(rows)) for agent, rows in observations.items()}
        wanted = {
            cache: twin.best_that_fit(
                cache,
                {item: score[row] for row, item in rows.items()},
                twin.twin.held[cache].keys() - rows.values(),
            )
            for (cache, rows), score in zip(after.items(), scores.values(), strict=True)
        }
        observations, rewards, _, _, infos = env.step(scores)
        assert next(iter(rewards.values())) == pytest.approx(sum(twin.play(wanted).values()))


def plain_columns(log, now, sent_at):
    (first, _), (last, latest) = (log[0], log[-1]) if log else [(0, [])] * 2
    counts = len(latest) * (last == now), sum(len(payloads) for _, payloads in log)
    means = (2 * np.mean(latest, axis=0) - 1).tolist() if latest else []
    logs = map(math.log1p, (*counts, now - last, now - first, now - sent_at))
    return [0, *logs, *means, *[0] * (16 - len(means))]


def rounds(scenario, talk, **options):
    """Yields each step's rows, rewards and infos. What is held depends on no message."""
    env = placement_env(scenario, view="own", **options)
    observations, infos = env.reset(seed=0)
    while env.agents:
        if infos["leaf_0"]["talking"]:
            actions = {agent: talk(agent, rows) for agent, rows in observations.items()}
        else:
            actions = {
                a: np.where(r[:, 15] > 0, r[:, 15], -np.inf) for a, r in observations.items()
            }
        observations, rewards, _, _, infos = env.step(actions)
        yield observations, rewards, infos


def speaking(payload, speakers=("leaf_0",)):
    def talk(agent, rows):
        bits = np.tile([payload >> bit & 1 for bit in range(3)], (len(rows), 1))
        return np.column_stack([rows[:, 15] * (agent in speakers), bits])

    return talk


def test_a_message_changes_only_what_its_senders_neighbours_see():
    one, other = ([step[0] for step in rounds(SCENARIO, speaking(p))] for p in (1, 6))
    differs = [
        any((a[agent] != b[agent]).any() for a, b in zip(one, other, strict=True))
        for agent in one[0]
    ]
    assert differs == [False, True, False, False, True]
    silent = [step[0] for step in rounds(SCENARIO, speaking(1, ()))]
    for agent in ("leaf_2", "leaf_3"):
        assert all(np.array_equal(a[agent], b[agent]) for a, b in zip(one, silent, strict=True))


@pytest.mark.parametrize("reward", ["shared", "individual", "marginal"])
def test_each_message_costs_its_id_and_payload_on_each_link(reward):
    steps = list(rounds(SCENARIO, speaking(5), reward=reward, reward_by_item=True))
    cost = 2 * 2 * (64 + 3) / 8 * 0.5 * 1e6 / 2e9  # messages, neighbours, bytes, link, price, unit
    for _, rewards, infos in steps[2::2]:
        others = -cost * (reward == "shared")
        assert list(rewards.values()) == pytest.approx([-cost, *[others] * 4])
        info = infos["leaf_0"]
        assert info["item_rewards"][info["chosen"]].sum() == pytest.approx(-cost)
    last, silent = steps[-1][2]["leaf_0"], list(rounds(SCENARIO, speaking(5, ())))[-1][2]["leaf_0"]
    assert last["control_bytes"] == 6 * 2 * 2 * (64 + 3) / 8 and silent["control_bytes"] == 0
    assert last["control_cost"] == pytest.approx(6 * cost / (300 * 3))
    assert last["savings"] == pytest.approx(silent["savings"] - last["control_cost"])


def test_scrambled_messages_cost_the_same_and_name_other_items():
    scrambled = load_scenario(SCENARIO, {"messages.scrambled": True})
    clear, other = (list(rounds(one, speaking(5))) for one in (SCENARIO, scrambled))
    assert clear[-1][2]["leaf_1"]["control_bytes"] == other[-1][2]["leaf_1"]["control_bytes"]

    def requested(steps):
        return np.mean(
            [
                rows["leaf_1"][i["leaf_1"]["inbox"][:, 0] >= 0, 15].mean()
                for rows, _, i in steps[2::2]
            ]
        )

    assert requested(clear) > 2 * requested(other)


def test_with_discrete_actions_each_message_is_a_step():
    env = placement_env(SCENARIO, view="own", action="swap", candidates=3)
    assert env.action_space("leaf_0").n == 1 + (4 + 3 + 2 * 2) * 8
    env.reset(seed=0)
    for _ in range(3):
        _, _, _, _, infos = env.step(dict.fromkeys(env.agents, 0))
    for row, payload in (4, 6), (5, 3):
        mask = infos["leaf_0"]["action_mask"]
        assert infos["leaf_0"]["talking"] and mask.sum() == 1 + 8 * (7 - row)
        _, _, _, _, infos = env.step(
            dict.fromkeys(env.agents, 0) | {"leaf_0": 1 + 8 * row + payload}
        )
    assert not infos["leaf_0"]["talking"]
    heard = {agent: sorted(info["inbox"][info["inbox"] >= 0]) for agent, info in infos.items()}
    assert list(heard.values()) == [[], [3, 6], [], [], [3, 6]]


@pytest.mark.parametrize("action", ["scores", "swap"])
def test_the_vector_environment_plays_as_its_copies_would_alone(action):
    options = {"view": "digest", "action": action, "overrides": {"messages.digest_period": 70}}
    vector = placement_vector_env(SCENARIO, 2, autoreset_mode="SameStep", split="train", **options)
    vector.reset(seed=7)
    rows, info = vector.reset(seed=3)  # a game that is used again
    alone = placement_env(SCENARIO, split="train", **options)
    observations, infos = alone.reset(seed=4)
    vector.action_space.seed(0)
    while alone.agents:
        assert np.array_equal(rows[1], list(observations.values()))
        assert np.array_equal(info["inbox"][1], [one["inbox"] for one in infos.values()])
        assert vector.observation_space.contains(rows)
        actions = vector.action_space.sample()
        observations, reward, _, _, infos = alone.step(
            dict(zip(alone.agents, actions[1], strict=True))
        )
        rows, rewards, _, _, info = vector.step(actions)
        assert rewards[1] == reward["leaf_0"]
    assert info["final_info"]["control_bytes"][1] == infos["leaf_0"]["control_bytes"] > 0


def test_a_payload_of_the_wrong_size_is_refused():
    env = placement_env(SCENARIO, view="own")
    env.reset(seed=0)
    rows = env.action_space("leaf_0").shape[0]
    with pytest.raises(InputError, match=rf"shape \({rows}, 4\).*a payload has 3 bits"):
        env.step(dict.fromkeys(env.agents, np.ones((rows, 5))))
    with pytest.raises(InputError, match="row 0 is NaN"):
        env.step(dict.fromkeys(env.agents, np.full((rows, 4), np.nan)))
    with pytest.raises(InputError, match="send fewer bits"):
        placement_env(SCENARIO, {"messages.bits": 16}, action="swap")
