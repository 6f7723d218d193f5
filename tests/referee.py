"""Holds a compiled replay against the twin, one request at a time."""

from dataclasses import dataclass

import pytest
from clusters import lists
from twin import PLACES, Twin

from leafcache.envs.core.replay import Replay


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


def choices(episode, rule):
    """Yield every choice of a replay, checking its accounts and that nothing else ever moves."""
    twin, replay = Twin(episode), Replay(episode, rule)
    assert lists(replay.placement()) == twin.placement()
    for now in range(1, episode.requests + 1):
        request, outcome = twin.serve(), replay.run(now)
        assert [getattr(outcome, place) for place in PLACES] == [twin.served[p] for p in PLACES]
        assert abs(outcome.block_saved.sum() - twin.saved) < 1e-9
        placement = lists(outcome.placement)
        for cache in twin.may_admit(request):
            admitted = request.item in placement[cache]
            victims = twin.held[cache].keys() - set(placement[cache])
            yield Choice(twin, cache, request.item, admitted, victims)
            if admitted:
                twin.admit(cache, request.item, victims)
        assert placement == twin.placement()
    assert outcome.savings == pytest.approx(twin.saved / twin.uncached_cost)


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
