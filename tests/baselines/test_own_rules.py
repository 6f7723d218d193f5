import os
import subprocess
import sys
from typing import ClassVar

import numpy as np
import pytest
from clusters import lists, random_cluster, small

from leafcache.baselines import Axis, Rule, kernel
from leafcache.baselines.preparing import check, is_rule, prepare, tuning_episodes
from leafcache.baselines.rule_adapters import Adapter
from leafcache.baselines.strongest import Rules
from leafcache.envs import InputError, InputWarning, load_scenario

TREE = {
    "network": {"tree": [2, 2], "capacity": "8 items", "write_cost": 0.1},
    "workload": {"items": 100, "requests": 2000, "warmup": 0},
}


class Recency(Rule):
    """LRU by a scan. With `caution` at 0 a hit is ignored, which is FIFO."""

    settings: ClassVar = {"caution": Axis([0, 1])}
    clock: int

    def __init__(self, network, caution=1):
        self.caution, self.clock, self.used = caution, 0, network.slot_table()

    @kernel
    def admitted(self, cache, slot):
        self.clock += 1
        self.used[cache, slot] = self.clock

    def hit(self, cache, slot):
        if self.caution:
            self.admitted(cache, slot)

    def pop_victim(self, cache):
        slot = 1 + np.argmin(self.used[cache, 1 : self.network.top_slot(cache) + 1])
        self.used[cache, slot] = 2**62
        return slot


def same(one, other):
    return (one.savings, lists(one.placement)) == (other.savings, lists(other.placement))


@pytest.mark.parametrize(
    "scenario",
    [
        pytest.param(random_cluster(7), id="mixed sizes and a starting placement"),
        pytest.param(load_scenario(TREE), id="network", marks=pytest.mark.slow),
    ],
)
def test_a_users_rule_is_tuned_to_the_better_of_two_built_in_rules_and_equals_it(scenario):
    assert is_rule(Recency) and not is_rule("lru")
    built_in = [prepare(name, scenario) for name in ("fifo", "lru")]
    trained = [sum(rule(one).savings for one in tuning_episodes(scenario)) for rule in built_in]
    own = Rules(scenario).prepared(Recency)
    assert own.tuned == {"caution": np.argmax(trained)}
    assert same(own(scenario.episode()), built_in[np.argmax(trained)](scenario.episode()))


def test_the_numbers_of_the_items_do_not_reveal_their_rank():
    episode = small("paper", workload__requests=5000).episode()
    items, labels = episode.all_requests()[1], Adapter(episode, Recency, {}).state._label_of

    def correlation(numbers):
        return abs(np.corrcoef(np.bincount(numbers, minlength=200), np.arange(200))[0, 1])

    assert correlation(labels[items]) < 0.2 < correlation(items)


class Careless(Rule):
    """The mistake is a field, so that all cases share their machine code."""

    def __init__(self, network):
        self.counts = np.zeros(3)

    def offer(self, cache, item):
        network = self.network
        if self.mistake == 0:
            self.counts[item + 3] += 1
        if self.mistake == 1:
            network.evict(cache, 0)
        if self.mistake == 2:
            network.copies(network.item_in(cache, 1))
        while self.mistake == 7 and network.shortfall(cache, item) > 0:
            pass
        slot = network.admit(cache, item)
        if self.mistake == 3:
            network.admit(cache, item)
        for _ in range(2 * (self.mistake == 4)):
            network.evict(cache, slot)
        if self.mistake == 5:
            network.evict((cache + 1) % network.leaves, 1)


@pytest.mark.parametrize(
    ("mistake", "message"),
    list(
        enumerate(
            [
                "index is out of bounds",
                "slot is outside",
                "an empty slot has -1",
                "offered, once",
                "slot is empty",
                "only the cache that is being offered",
                "exceeds the free capacity",
                "a loop does not end",
            ]
        )
    ),
)
def test_a_mistake_stops_the_replay_and_is_named(mistake, message):
    kind = type("Careless", (Careless,), {"mistake": mistake})
    with pytest.raises(InputError, match=rf"Careless.offer, at request \d+: .*{message}"):
        prepare(kind, small())(small().episode())


def count(self, cache):
    self.count += 1
    return 1


@pytest.mark.parametrize(
    ("members", "message"),
    [
        ({}, "needs a method pop_victim"),
        ({"pop_victim": lambda self: 1}, r"must be a method of \(self, cache\)"),
        ({"pop_victim": count, "count": 0}, "declare `count: int` or `count: float`"),
        ({"pop_victim": count, "count": []}, "must be a number or a numpy array"),
        ({"pop_victim": count}, r"cannot compile Mine at line \d+ .*Unknown attribute 'count'"),
        ({"settings": {"q": [1, 2]}}, r"must take \(self, network, q\)"),
        ({"settings": {"q": 0.5}}, "must be a list of numbers"),
        ({"view": "locale"}, "did you mean 'local'"),
    ],
)
def test_an_incomplete_class_is_refused_before_any_replay(members, message):
    with pytest.raises(InputError, match=message):
        check(type("Mine", (Rule,), members), small())


def test_a_misspelt_method_draws_a_warning():
    with pytest.warns(InputWarning, match="nothing calls Mine.on_hit"), pytest.raises(InputError):
        check(type("Mine", (Rule,), {"on_hit": count}), small())


SCRIPT = """
import sys
from leafcache.baselines import Rule
from leafcache.baselines.preparing import prepare
from leafcache.envs import load_scenario
scenario = load_scenario("aging-small", {"workload.requests": 2000, "workload.warmup": 0})
exec("class Mine(Rule):\\n def wants(s, c, i): return WANTS\\n def pop_victim(s, c): return 1")
for WANTS in map(int, sys.argv[1:]):
    print(int(prepare(Mine, scenario)(scenario.episode()).savings > 0))
"""


@pytest.mark.slow
def test_a_changed_constant_is_never_run_stale_in_this_process_or_the_next(tmp_path):
    def run(*wants):
        env = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
        output = subprocess.check_output([sys.executable, "-c", SCRIPT, *wants], env=env, text=True)
        return output.split(), len(list(tmp_path.rglob("*serve_all*.nbi")))

    assert run("1") == (["1"], 1)
    assert run("0", "1") == (["0", "1"], 2)
