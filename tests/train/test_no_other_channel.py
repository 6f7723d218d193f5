"""Under a narrow view, a policy passes nothing between caches, or is judged as if it knew all."""

import threading
from collections import Counter

import numpy as np
import pytest
import torch
from clusters import small

from leafcache.agents import Learner, policy_of
from leafcache.baselines import Rule
from leafcache.baselines.strongest import Rules
from leafcache.envs import COLUMNS, InputWarning, load_scenario
from leafcache.train.evaluation.evaluate import evaluate
from leafcache.train.evaluation.resolving import resolve
from leafcache.train.evaluation.specs import Training

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("error::leafcache.envs.InputWarning")]
TURNS = small()
SLOTS = load_scenario(TURNS, {"slots.length": 20})
OWN, COUNT = {"view": "own"}, 9
SEEN = Counter()


def judged(policy, scenario=TURNS):
    """Its view, and its savings."""
    spec = resolve(policy, "mine").checked(scenario, Training())
    measured = evaluate(spec, Rules(scenario), [0])
    return measured.details["view"], measured.episodes[0]["savings"]


def is_caught(policy, scenario=TURNS, reason="changes with what other caches are shown"):
    with pytest.warns(InputWarning, match=f"mine is judged with the cluster's view.*{reason}"):
        return judged(policy, scenario)[0] == "cluster"


def lowest(values, mask):
    return int(np.where(mask, values, np.inf).argmin())


def counted(seen, decision, owner=None):
    seen[owner, decision.items[0]] += 1
    return [seen[owner, item] for item in decision.items]


class Counting:
    """Keeps what it has been shown most often, by any cache."""

    def __init__(self):
        self.seen, self.lock = Counter(), threading.Lock()
        self.env_options = OWN | {"columns": [self.count]}

    def count(self, decision):
        return counted(self.seen, decision)

    def act(self, rows, mask):
        return lowest(rows[:, 0], mask)


class CountingApart(Counting):
    def count(self, decision):
        return counted(self.seen, decision, decision.agent)


def test_each_cache_gets_its_own_copy_of_an_object():
    pooling = Counting()
    pooling.env_options = {"view": "cluster", "columns": [pooling.count]}
    assert judged(Counting) == judged(mine := Counting()) == judged(CountingApart)
    assert not mine.seen and judged(pooling)[1] != judged(mine)[1]


def with_column(column):
    def policy(rows, mask):
        return lowest(rows[:, 0], mask)

    policy.env_options = OWN | {"columns": [column]}
    return policy


def in_closure():
    seen = Counter()
    return with_column(lambda decision: counted(seen, decision))


class InClass(Counting):
    shared = Counter()  # noqa: RUF012

    def count(self, decision):
        return counted(self.shared, decision)


class ByLambda(Counting):
    def __init__(self):
        super().__init__()
        self.env_options["columns"] = [lambda decision: self.count(decision)]


def remembering():
    last = 0.0

    def policy(rows, mask):
        nonlocal last
        action, last = lowest(np.abs(rows[:, COUNT] - last), mask), rows[0, COUNT]
        return action

    policy.env_options = OWN
    return policy


@pytest.mark.parametrize(
    "make",
    [
        in_closure,
        lambda: with_column(lambda decision: counted(SEEN, decision)),
        lambda: with_column(lambda decision, seen=Counter(): counted(seen, decision)),
        lambda: InClass,
        lambda: ByLambda,
        remembering,
    ],
)
def test_state_that_lies_outside_the_object_is_found(make):
    assert is_caught(make())


def test_logs_random_numbers_and_state_by_agent_are_no_channel():
    log, seen, rng = [], Counter(), np.random.default_rng(0)

    def policy(rows, mask):
        log.append(rows)
        return lowest(rows[:, 0] + rng.random(13) + np.random.random(13), mask)  # noqa: NPY002

    policy.env_options = OWN | {"columns": [lambda one: counted(seen, one, one.agent)]}
    assert judged(policy)[0] == "own"
    assert len(log) == seen.total() < 400, "the check has left its calls in the log"


def test_a_policy_may_refuse_the_rows_of_the_check():
    class Strict:
        env_options, elapsed = OWN, 0

        def act(self, rows):
            assert rows[0, COLUMNS.index("elapsed")] >= self.elapsed
            self.elapsed = rows[0, COLUMNS.index("elapsed")]
            return 1

    assert judged(Strict)[0] == "own"


def test_the_copies_do_not_all_draw_the_same_numbers():
    class Random:
        env_options = OWN

        def __init__(self):
            self.rng = np.random.default_rng(0)

        def act(self, rows, mask):
            return self.rng.integers(mask.sum())

    def with_one_generator(rows, mask, rng=Random().rng):  # noqa: B008
        return rng.integers(mask.sum())

    with_one_generator.env_options = OWN
    assert judged(Random) == ("own", judged(with_one_generator)[1])


class InRounds:
    env_options = OWN

    def __init__(self, scenario, peek):
        self.env_interface = "placement_env" if scenario.slots else "parallel_env"
        self.peek, self.memory = peek, 0

    def reset(self):
        self.memory = 0

    def act_in_round(self, rows, masks):
        values = rows[..., COUNT] + self.memory
        if self.peek == "now":
            values = values + np.roll(rows[..., COUNT], 1, axis=0)
        self.memory = np.roll(rows[..., COUNT], self.peek == "later", axis=0) / 2
        if self.env_interface == "placement_env":
            return values
        return list(map(lowest, values, masks))


@pytest.mark.parametrize("scenario", [TURNS, SLOTS])
def test_a_round_may_read_only_each_agents_own_rows(scenario):
    assert judged(InRounds(scenario, None), scenario)[0] == "own"
    assert all(is_caught(InRounds(scenario, peek), scenario) for peek in ("now", "later"))


class Smoothing(Learner):
    """Its scores are mixed with the last ones that the instance has computed."""

    last = 0.0

    def network(self):
        return torch.nn.Identity()

    def learn(self, budget):
        pass

    def act(self, rows, mask, agent, memory):
        self.last = scores = rows[:, COUNT] + self.last / 2
        return (scores if self.scenario.slots else lowest(scores.numpy(), mask.numpy())), None


class SmoothingByMemory(Smoothing):
    def act(self, rows, mask, agent, memory):
        self.last = 0.0 if memory is None else memory
        return super().act(rows, mask, agent, memory)[0], self.last


class Pooling(Smoothing):
    act = Learner.act

    def scores(self, rows, mask):
        return rows[..., COUNT] + rows[..., COUNT].mean(0)


def untrained(kind, scenario):
    options = {"action": "scores", "candidates": None} if scenario.slots else {"listing": "greedy"}
    return policy_of(kind(scenario, {"view": "own", "candidates": 12} | options))


@pytest.mark.parametrize("scenario", [TURNS, SLOTS])
def test_each_cache_gets_its_own_instance_of_a_learner(scenario):
    one, other = (judged(untrained(k, scenario), scenario) for k in (Smoothing, SmoothingByMemory))
    assert one == other and one[0] == "own"


def test_scores_that_pool_over_the_caches_of_a_time_slot_are_found():
    assert is_caught(untrained(Pooling, SLOTS), SLOTS)


class Lfu(Rule):
    """Counts by item, whichever cache was asked."""

    view = "own"

    def __init__(self, network, apart=0, looks=0):
        self.counts = np.zeros((network.caches, network.items))
        self.apart, self.looks = apart, looks

    def on_request(self, leaf, item, server):
        self.counts[leaf * self.apart, item] += 1
        if server >= 0 and server != leaf and self.apart:
            self.counts[server, item] += 1

    def wants(self, cache, item):
        return not self.looks or self.network.copies(item) == 0

    def pop_victim(self, cache):
        victim, least = 0, np.inf
        for slot in range(1, self.network.top_slot(cache) + 1):
            count = self.counts[cache * self.apart, self.network.item_in(cache, slot)]
            victim, least = (slot, count) if count < least else (victim, least)
        return victim


def lfu(view="own", **settings):
    return type("Lfu", (Lfu,), {"view": view, "settings": {k: [v] for k, v in settings.items()}})


def test_each_cache_gets_its_own_object_of_a_compiled_rule():
    apart = judged(lfu("cluster", apart=1))[1]
    assert judged(Lfu) == judged(lfu(apart=1)) == ("own", apart)
    assert judged(lfu("cluster"))[1] != apart
    assert judged(lfu("local", looks=1))[0] == "local"
    assert is_caught(lfu(looks=1), reason="asks what other caches hold")
