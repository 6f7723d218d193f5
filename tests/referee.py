"""Holds a compiled replay against the twin, one request at a time."""

from dataclasses import dataclass
from functools import partial

import pytest
from clusters import lists
from twin import PLACES, Twin

from leafcache.envs.core.replay import Replay

SLACK = 1e-4  # the core counts in float32


@dataclass
class Choice:
    """What a cache did with an item. The twin still shows the state in which it chose."""

    twin: Twin
    cache: int
    item: int
    admitted: bool
    victims: set[int]

    @property
    def by_parent(self):
        return self.cache == self.twin.parent

    @property
    def shortfall(self):
        return self.twin.shortfall(self.cache, self.item)

    @property
    def held(self):
        return self.twin.held[self.cache].keys()


def choices(episode, rule, twin_of=Twin):
    """Yield every choice of a replay, checking its accounts and that nothing else ever moves."""
    twin, replay = twin_of(episode), Replay(episode, rule)
    assert lists(replay.placement()) == twin.placement()
    for now in range(1, episode.requests + 1):
        request, outcome = twin.serve(), replay.run(now)
        assert [getattr(outcome, place) for place in PLACES] == [twin.served[p] for p in PLACES]
        placement = lists(outcome.placement)
        for cache in twin.may_admit(request):
            admitted = request.item in placement[cache]
            victims = twin.held[cache].keys() - set(placement[cache])
            yield Choice(twin, cache, request.item, admitted, victims)
            if admitted:
                twin.admit(cache, request.item, victims)
        assert placement == twin.placement()
        assert abs(outcome.block_saved.sum() - twin.saved) < 1e-9
    assert outcome.savings == pytest.approx(twin.saved / twin.uncached_cost)
    assert_counts_alike(outcome.traffic, twin)


def assert_counts_alike(traffic, twin):
    shares = [twin.earned[cache] / twin.uncached_cost for cache in range(len(twin.held))]
    assert traffic.cache_savings == pytest.approx(shares)
    assert (traffic.admissions, traffic.bytes_written) == (
        len(twin.written),
        pytest.approx(sum(twin.written)),
    )
    assert traffic.byte_hit_ratio == pytest.approx(1 - twin.from_root / sum(twin.sent))
    if hasattr(twin, "loads"):
        links = map(frozenset, traffic.network.routes.links.tolist())
        loads = dict(zip(links, traffic.link_loads, strict=True), origin=traffic.origin_load)
        assert loads == pytest.approx(dict.fromkeys(loads, 0) | twin.loads)
        assert traffic.mean_hops == pytest.approx(twin.hops / twin.now)
        assert traffic.mean_latency == pytest.approx(twin.latency / twin.now)


def assert_lowest_went(choice, score, slack=0.0):
    """The victims have the lowest scores, ties in any order, and the last of them was needed."""
    assert choice.admitted
    if choice.victims:
        scores = {item: score(item) for item in choice.held}
        bar = max(scores[victim] for victim in choice.victims)
        assert all(scores[item] >= bar * (1 - slack) for item in choice.held - choice.victims)
        assert any(
            choice.twin.shortfall(choice.cache, choice.item, choice.victims - {last}) > 0
            for last in choice.victims
            if scores[last] >= bar * (1 - slack)
        )


def assert_lru(choice, by_peers=False):
    assert_lowest_went(choice, lambda item: choice.twin.uses(choice.cache, item, by_peers)[-1])


def assert_keeps_the_best(choice, utility):
    """The item enters if and only if items of less utility for each byte can make room for it."""
    utility = partial(utility, choice)
    offered = utility(choice.item)
    if choice.admitted:
        assert_lowest_went(choice, utility, SLACK)
        assert all(utility(victim) <= offered * (1 + SLACK) for victim in choice.victims)
    else:
        weaker = [item for item in choice.held if utility(item) < offered * (1 - SLACK)]
        assert choice.twin.size_of(weaker) < choice.shortfall


def assert_swaps_if_better(choice, utility):
    """The item enters only for victims that together are worth less, and if a single one is."""
    sizes = choice.twin.sizes
    if len(set(sizes)) == 1 or choice.shortfall <= 0:
        assert_keeps_the_best(choice, utility)
        return
    worth = {item: sizes[item] * utility(choice, item) for item in [*choice.held, choice.item]}
    if choice.admitted:
        assert sum(worth[victim] for victim in choice.victims) <= worth[choice.item] * (1 + SLACK)
        freed = choice.twin.size_of(choice.victims)
        assert all(freed - sizes[victim] < choice.shortfall for victim in choice.victims)
    else:
        large_enough = [item for item in choice.held if sizes[item] >= choice.shortfall]
        assert all(worth[item] >= worth[choice.item] * (1 - SLACK) for item in large_enough)
