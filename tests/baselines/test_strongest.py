import numpy as np
import pytest
from clusters import Recorded, small

from leafcache.baselines import strongest
from leafcache.baselines.preparing import tuning_episodes
from leafcache.baselines.registry import BASELINES, OPPONENTS
from leafcache.baselines.strongest import Rules
from leafcache.envs import load_scenario
from leafcache.envs.core import prefix

pytestmark = pytest.mark.slow

ALONE = {"lru", "fifo", "lfu", "s3-fifo", "w-tinylfu", "gdsf"}
GREEDY = {"local-greedy", "local-greedy-gen", "age-greedy", "drop-oldest", "two-memories"}
OWN = {"own-greedy", "single-copy-lru", "hash-lru"}


def test_a_view_is_met_by_the_rules_that_know_no_more():
    entrants = Rules(small()).entrants
    assert set(entrants("local")) == ALONE | {f"{name}@local" for name in GREEDY}
    assert set(entrants("own")) == ALONE | OWN | {f"{name}@own" for name in GREEDY}
    assert set(entrants("cluster")) == ALONE | OWN | GREEDY | {"qlru-delta"}
    frozen = Rules(small(), excluded=["two-memories"]).entrants
    assert set(entrants("own")) - set(frozen("own")) == {"two-memories@own"}


def test_a_rule_enters_wherever_it_is_not_told_the_demand():
    known = {name for name, baseline in BASELINES.items() if baseline.settings == "known"}
    assert known <= set(Rules(load_scenario("shot-noise")).entrants("cluster"))


@pytest.mark.parametrize("view", ["cluster", "local", "own"])
def test_the_strongest_saves_most_on_training_data(view):
    rules = Rules(scenario := small(workload__requests=2000))
    savings = {
        name: sum(rules.prepared(name)(episode).savings for episode in tuning_episodes(scenario))
        for name in rules.entrants(view)
    }
    assert savings[rules.strongest(view)] == max(savings.values()) > savings["lru"]


@pytest.mark.parametrize("view", ["cluster", "own"])
def test_on_a_long_run_screening_spares_most_tuning_and_costs_the_winner_little(view, monkeypatch):
    scenario = small(workload__requests=12_000)
    everyone, finalists = Rules(scenario), Rules(scenario)
    best = everyone.strongest(view)
    monkeypatch.setattr(prefix, "KEPT_REQUESTS", 0)
    monkeypatch.setattr(prefix, "REQUESTS", 2000)
    picked = finalists.strongest(view)
    tuned = {name for name, rule in finalists._prepared.items() if rule.savings is not None}
    assert len(tuned - set(OPPONENTS)) == strongest.FINALISTS
    assert finalists._savings[picked] > 0.99 * everyone._savings[best]


def test_on_a_trace_it_is_picked_from_the_warm_up_alone():
    leaf, item = small(workload__requests=2000).episode().all_requests()
    item[1200:] = -1  # reading one of these raises
    workload = Recorded(leaf=leaf, item=item, sizes=np.ones(400), warmup=1200)
    scenario = load_scenario({"cluster": {"leaves": 3, "leaf_capacity": 10}, "workload": workload})
    assert Rules(scenario).strongest("cluster") in GREEDY
