"""Policies that talk: training through the channel, scoring, storing and reporting them."""

import csv

import numpy as np
import pretend_gpu
import pytest
import torch
from clusters import small

from leafcache.agents import Learner, exchange, load_policy, policy_of
from leafcache.agents.learners.header_predict import HeaderPredict
from leafcache.baselines.strongest import Rules
from leafcache.envs import InputError, gym_env, load_scenario, placement_env, placement_vector_env
from leafcache.train import compare, load_comparison, sweep, train

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("error::leafcache.envs.InputWarning")]
TREE = {"network.tree": [2, 2], "network.capacity": ["8 items", "5 items", "3 items"]}
TREE |= {"workload.items": 80, "workload.requests": 800, "workload.warmup": 200}
HEADERS = load_scenario("tree-aging", TREE | {"messages.header_bits": 2, "messages.price": 1e7})
SLOTS = small(slots__length=40, messages__per_slot=2, messages__bits=3, messages__price=1e6)
COUNT = 9


def untrained(kind, scenario, **settings):
    options = {"action": "scores", "candidates": None} if scenario.slots else {"listing": "greedy"}
    torch.manual_seed(0)
    return kind(scenario, {"view": "own", "candidates": 12, **kind.defaults} | options | settings)


def by_hand(learner):
    cluster = gym_env(HEADERS, **learner.env_options)
    (rows, info), done = cluster.reset(seed=0), False
    cluster.simulation.monitor = None
    while not done:
        shown, mask = torch.from_numpy(rows)[None], info["action_mask"][: len(rows)]
        row = np.where(mask, learner.scores(shown, None)[0].detach(), np.inf).argmin()
        symbol = learner.send(shown, None)[0, int(row > 0)].argmax()
        rows, _, _, done, info = cluster.step(row + len(rows) * int(symbol))
    return info


def test_a_header_is_the_same_compiled_in_torch_and_from_a_file(tmp_path):
    class InTorch(HeaderPredict):
        def act(self, rows, mask, agent, memory):
            return super().act(rows, mask, agent, memory)

    expected = by_hand(learner := untrained(HeaderPredict, HEADERS))
    (policy := policy_of(learner)).save(tmp_path / "run")
    with pytest.raises(InputError, match="needs a channel"):
        policy.export(tmp_path / "policy.onnx")
    policy.export(tmp_path / "policy.onnx", HEADERS)
    policies = [
        policy,
        policy_of(untrained(InTorch, HEADERS)),
        load_policy(tmp_path / "policy.onnx"),
    ]
    for one in (*policies, load_policy(tmp_path / "run", HeaderPredict)):
        outcome = one.replay(HEADERS, HEADERS.episode())
        assert one.talks and outcome.savings == expected["savings"]
        assert outcome.traffic.control_bytes == expected["control_bytes"] > 0
    with pytest.raises(InputError, match="header_bits = 2"):
        policies[-1].simulation(load_scenario(HEADERS, {"messages.header_bits": 3}))


def test_a_rollout_says_whose_symbol_each_row_shows():
    learner = untrained(HeaderPredict, HEADERS)
    rollout = policy_of(learner).collect(learner.make_env(gym_env), seed=0)
    sent, told = rollout.sent, rollout.senders >= 0
    symbols = rollout.rows[..., -8:-2] @ 2 ** np.arange(6)
    assert told.sum() > 1000 and np.array_equal(told, symbols > 0)
    assert np.array_equal(sent.symbols[rollout.senders[told]], symbols[told])
    assert np.array_equal(sent.items[rollout.senders[told]], rollout.items[told])
    assert np.array_equal(sent.rows, rollout.rows[:, 0]) and len({*sent.symbols}) == 3
    assert np.array_equal(sent.symbols, rollout.symbols)
    assert np.array_equal(sent.admitted, rollout.actions > 0)


def test_gradients_reach_the_rows_that_were_sent_through_the_values_that_were_delivered():
    envs = placement_vector_env(SLOTS, 2, view="own", split="train", reward_by_item=True)
    rows, _ = envs.reset(seed=0)
    for _ in range(4):
        rows, *_ = envs.step(rows[..., COUNT])
    sent = torch.randn(envs.action_space.shape, dtype=torch.float64, requires_grad=True)
    *_, info = envs.step(sent.detach())
    inbox = exchange(sent, info)
    assert np.array_equal(inbox[..., 0].detach(), info["inbox"] >= 0)
    payloads = (inbox[..., 1:] > 0).numpy() @ [1, 2, 4]
    assert np.array_equal(payloads, info["inbox"].clip(0)) and {*inbox.flatten().tolist()} == {
        -1,
        0,
        1,
    }
    inbox.sum().backward()
    slopes = torch.cat([(sent[..., :1] / 2).cosh() ** -2 / 4, sent[..., 1:].cosh() ** -2], -1)
    expected = 2 * slopes.detach().numpy() * info["chosen"][..., None]  # two neighbours
    np.testing.assert_allclose(sent.grad, expected, atol=1e-6)


class Listening(Learner):
    """Names its most requested items, and holds what the last of its neighbours names."""

    talks = True

    def network(self):
        return torch.nn.Identity()

    def learn(self, budget):
        pass

    def send(self, rows, mask):
        return torch.stack([rows[..., COUNT], *(rows[..., COUNT + b] - 1 for b in range(3))], -1)

    def receive(self, rows, mask, inbox):
        return rows[..., COUNT] + inbox[:, :, -1] @ torch.tensor([2.0, 0.1, 0.2, 0.4])


class Speaking(Listening):
    receive = Learner.receive

    def scores(self, rows, mask):
        return rows[..., COUNT] + rows[..., -16]


class OnlyListening(Listening):
    send = Learner.send


@pytest.mark.parametrize("action", ["scores", "swap"])
@pytest.mark.parametrize("kind", [Listening, Speaking, OnlyListening])
def test_a_policy_that_talks_in_slots_plays_the_same_from_a_file(kind, action, tmp_path):
    policy = policy_of(untrained(kind, SLOTS, action=action))
    with pytest.raises(InputError, match="exported for one scenario"):
        policy.export(tmp_path / "policy.onnx")
    policy.export(tmp_path / "policy.onnx", SLOTS)
    loaded = load_policy(tmp_path / "policy.onnx")
    expected, found = (one.replay(SLOTS, SLOTS.episode()) for one in (policy, loaded))
    assert loaded.talks and found.savings == expected.savings
    assert found.traffic.control_bytes == expected.traffic.control_bytes
    assert (found.traffic.control_bytes > 0) == (kind is not OnlyListening)
    with pytest.raises(InputError, match=r"messages of 3 bits.*export it again"):
        loaded.simulation(load_scenario(SLOTS, {"messages.bits": 4}))


def listening(rows, inbox):
    if rows[:, -22].any():
        return np.stack([rows[:, COUNT], *(rows[:, COUNT + b] - 1 for b in range(3))], -1)
    return rows[:, COUNT] + np.where(inbox[:, -1] >= 0, 1.3 + 0.2 * inbox[:, -1], 0)


listening.env_options = {"view": "own", "messages": True}


def silent(rows):
    return rows[:, COUNT]


silent.env_options = {"view": "own"}


def test_a_policy_is_scored_through_the_real_channel_against_the_rule_that_has_it(
    tmp_path, monkeypatch
):
    cheap = {"own": ["top-n"], "cluster": ["oga"]}
    monkeypatch.setattr(
        Rules, "entrants", lambda _, v, talks=False: ["news-top-n"] if talks else cheap[v]
    )
    policies = {"learner": policy_of(untrained(Listening, SLOTS)), "function": listening}
    found = compare(SLOTS, policies | {"silent": silent}, seeds=2, out=tmp_path)
    played = placement_env(SLOTS, view="own")
    played.simulation.monitor = None
    observations, infos = played.reset(seed=0)
    while played.agents:
        actions = {
            agent: listening(rows, infos[agent]["inbox"]) for agent, rows in observations.items()
        }
        observations, *_, infos = played.step(actions)
    for label in policies:
        one = found[label]
        assert one["savings_by_seed"][0] == infos["leaf_0"]["savings"]
        assert one["control_bytes"] == infos["leaf_0"]["control_bytes"] > 0
        assert (one["view"], one["strongest_rule"]) == ("own", "news-top-n")
        assert one["silent_rules"] == {"own": "top-n", "cluster": "oga"}
        assert one["ratio_to_silent"] == one["savings"] / found["top-n"]["savings"]
        assert one["scrambled_savings"] != one["savings"]
    assert found["silent"]["strongest_rule"] == "top-n" and "control_bytes" not in found["silent"]
    assert repr(load_comparison(tmp_path)) == repr(found) and "control bytes" in repr(found)
    assert "Savings against control bytes" in (tmp_path / "report.html").read_text()
    table = {row["policy"]: row for row in csv.DictReader((tmp_path / "table.csv").open())}
    assert float(table["news-top-n"]["control_bytes"]) > 0 and not table["silent"]["control_bytes"]


def test_with_swaps_a_learner_sends_the_same_messages_one_by_one():
    def control_bytes(action):
        policy = policy_of(untrained(Listening, SLOTS, action=action))
        return policy.replay(SLOTS, SLOTS.episode()).traffic.control_bytes

    assert control_bytes("swap") == control_bytes("scores") == 7 * 3 * 2 * 2 * (64 + 3) / 8


def test_message_pg_gains_by_talking_and_falls_silent_at_a_high_price():
    def outcomes(price):
        scenario = load_scenario("slots-aging", {"messages.per_slot": 2, "messages.price": price})
        policy, episode = train(scenario, "message-pg", requests=600_000).policy, scenario.episode()
        return [policy.replay(scenario, one) for one in (episode, episode.scrambled())]

    clear, scrambled = outcomes(1)
    assert clear.savings > 1.01 * scrambled.savings
    assert outcomes(1e9)[0].traffic.control_bytes == 0


def test_header_predict_trains_and_resumes(tmp_path):
    first = train(HEADERS, "header-predict", requests=8_000, out=tmp_path)
    assert first.curve[-1]["savings"] > 1.1 * first.curve[0]["savings"]
    more = train(HEADERS, requests=9_600, out=tmp_path, resume=True)
    assert more.curve[-1]["steps"] == 9_600 and load_policy(tmp_path).talks


@pytest.mark.parametrize(("scenario", "algo"), [(HEADERS, "header-predict"), (SLOTS, "message-pg")])
def test_both_learners_train_on_another_device(scenario, algo):
    before = train(scenario, algo, 0).policy.weights
    with pretend_gpu.present() as gpu:
        after = train(scenario, algo, 1_600, hyperparameters={"device": gpu}).policy.weights
    assert not np.array_equal(before["sender.last.weight"], after["sender.last.weight"])


def test_any_learner_trains_on_digests_and_a_sweep_reports_their_bytes(tmp_path):
    scenario = small(messages__digest_period=50)
    run = train(scenario, "item-ppo", 1_000, hyperparameters={"view": "digest"})
    outcome = run.policy.replay(scenario, scenario.episode())
    assert outcome.traffic.control_bytes == 6 * 3 * 2 * (4 + 15 * 2)
    (tmp_path / "sweep.toml").write_text(
        """
        scenarios = ["aging-small"]
        policies = ["lru", "local-greedy@digest"]
        seeds = 1
        score = "savings"
        set = {workload = {requests = 400, warmup = 100}, cluster = {leaf_capacity = "5 items"}}
        grid = {messages = {digest_period = [50, 100]}}
        """
    )
    rows = sweep(tmp_path / "sweep.toml", tmp_path / "out", workers=1).rows
    assert [row["control_bytes"] for row in rows] == [None, 6 * 90 * 14, None, 3 * 90 * 14]


def test_what_cannot_talk_as_it_says_is_refused():
    class Misshapen(Listening):
        def send(self, rows, mask):
            return rows[..., :3]

    with pytest.raises(InputError, match=r"send\(\) of .*Misshapen must return .*, 4\)"):
        policy_of(untrained(Misshapen, SLOTS)).replay(SLOTS, SLOTS.episode())
    with pytest.raises(InputError, match="talks, so it needs a channel"):
        train("slots-aging", "message-pg")
