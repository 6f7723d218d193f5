"""The rules that use a channel: their gains, their prices, and what they may know."""

import numpy as np
import pytest
from clusters import listed, lists, small

from leafcache.baselines import narrow_views
from leafcache.baselines.header_greedy import HeaderGreedy
from leafcache.baselines.preparing import check, play
from leafcache.baselines.slots.news_top_n import DigestTopN, NewsTopN
from leafcache.baselines.slots.top_n import hashed_top_n
from leafcache.baselines.strongest import Rules
from leafcache.envs import InputError, gym_env, load_scenario
from leafcache.train.tasks.suites import task_of


def test_header_greedy_gains_five_percent_on_the_tree_and_nothing_when_scrambled():
    scenario = load_scenario("v1-tree-aging", {"messages.header_bits": 3})
    episodes, silent = map(scenario.episode, range(3)), task_of("v1-tree-aging").rule_savings
    savings = [play(HeaderGreedy, episode, prior=1024).savings for episode in episodes]
    assert np.mean(savings) > 1.05 * np.mean(silent[:3])
    assert play(HeaderGreedy, scenario.episode().scrambled(), prior=1024).savings < silent[0]


def test_news_top_n_gains_from_its_messages_and_pays_for_them():
    def outcome(rule, price=1, **settings):
        scenario = load_scenario("slots-aging", {"messages.per_slot": 2, "messages.price": price})
        return play(rule, scenario.episode(), time_constant=5657, **settings)

    tuned = {"beta": 0.3, "home_bonus": 6, "held_bonus": 1, "news_weight": 2}
    talking, dear = (outcome(NewsTopN, price, **tuned) for price in (1, 1e6))
    silent = outcome(hashed_top_n, held_bonus=0.3)
    assert talking.savings > 1.04 * silent.savings
    assert 0 < talking.traffic.control_bytes <= 34 * 8 * 2 * 7 * 9  # slots, caches, items, peers
    cost = talking.traffic.control_bytes * (1e6 - 1) / (17_000 * 2e9 * 3)
    assert dear.savings == pytest.approx(talking.savings - cost)
    for mute in (
        outcome(NewsTopN, least_count=np.inf),
        outcome(DigestTopN, 0, view="", duplicate_penalty=0),
    ):
        assert mute.savings == outcome(hashed_top_n).savings


@pytest.mark.parametrize("period", [7, 60])
def test_local_greedy_on_digests_is_what_an_agent_with_that_view_can_play(period):
    scenario = small(messages__digest_period=period, messages__digest_bits=3, messages__price=1e7)
    cluster = gym_env(scenario, view="digest")
    cluster.reset(seed=0)
    while not cluster.step(cluster.local_greedy_action(1_000))[3]:
        pass
    played = cluster.simulation.outcome()
    replayed = play(narrow_views.local_greedy, scenario.episode(), view="digest", time_constant=1e3)
    assert (lists(played.placement), played.savings) == (
        lists(replayed.placement),
        replayed.savings,
    )


@pytest.mark.parametrize("rule", ["header-greedy", "age-greedy@digest", "news-top-n"])
def test_a_rule_learns_nothing_from_caches_that_it_has_no_link_to(rule):
    def placement(shift):
        rng = np.random.default_rng(0)
        leaf, item = rng.integers(4, size=900), rng.zipf(1.1, 900) % 70
        item[leaf > 1] = (item[leaf > 1] + shift) % 70
        links = np.where(np.arange(4)[:, None] // 2 == np.arange(4) // 2, 1, np.inf)
        scenario = listed(leaf, item, np.full(70, 1e6), leaf_capacity="9 items", peer_cost=links)
        keys = {"messages.header_bits": 3, "messages.per_slot": 2, "messages.digest_period": 50}
        episode = load_scenario(scenario, keys | {"slots.length": 50}).episode()
        if rule == "age-greedy@digest":
            return lists(play(narrow_views.age_greedy, episode, view="digest").placement)
        return lists(play(NewsTopN if rule == "news-top-n" else HeaderGreedy, episode).placement)

    one, other = placement(0), placement(7)
    assert one[:2] == other[:2] and one[2:] != other[2:]


def test_only_a_policy_with_the_channel_meets_the_rules_that_use_it():
    rules = Rules(small(messages__header_bits=3))
    assert {*rules.entrants("own", True)} - {*rules.entrants("own")} == {"header-greedy"}
    assert {*rules.entrants("digest")} > {*rules.entrants("own"), "local-greedy-gen@digest"}
    assert not [name for name in rules.entrants("cluster") if "@" in name or "header" in name]
    with pytest.raises(InputError, match=r"try --set messages.header_bits=3"):
        check("header-greedy", small())
    with pytest.raises(InputError, match=r"try --set messages.per_slot=3"):
        check("news-top-n", load_scenario("slots-aging"))
