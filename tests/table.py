"""Plays a PettingZoo environment at random, with the twin beside it."""

import math

import numpy as np
import pytest
from clusters import lists, random_cluster
from twin import PLACES, Twin

from leafcache.envs.game.features import columns_of
from leafcache.envs.game.labels import labels

PARENTS = [None, "agent", "lru"]
HORIZON = 30


class Table:
    """An environment and its twin. An extra column tells the test which item each row shows."""

    def __init__(self, interface, scenario, twin_of=Twin, **options):
        columns = columns_of(options.get("view", "cluster"), options.get("messages", False))
        self.env = interface(
            scenario, columns=[*columns, self.note_items], horizon=HORIZON, **options
        )
        self.twin = twin_of(episode := scenario.episode())
        items = np.arange(len(episode.sizes))
        self.item_of = dict(zip(labels(items, episode), items.tolist(), strict=True))
        self.listed, self.rng = {}, np.random.default_rng(0)
        self.advances = {}  # by cache: the marginal rewards of the admission under way
        self.recent = {}  # by time and scope, as they are slow to compute
        self.waiting, self.picked = {}, {}  # by cache: the item, and the victims so far

    def note_items(self, decision):
        cache = self.twin.names.index(decision.agent)
        self.listed[cache] = [self.item_of[label] for label in decision.items]
        return decision.time

    def offer(self, cache, item):
        twin = self.twin
        if twin.shortfall(cache, item) <= 0:
            twin.admit(cache, item)
        elif cache in twin.agents:
            self.waiting[cache], self.picked[cache], self.advances[cache] = item, [], 0.0
        else:
            victims = []
            while twin.shortfall(cache, item, victims) > 0:
                others = twin.held[cache].keys() - victims
                victims.append(min(others, key=lambda n: twin.uses(cache, n)[-1]))
            twin.admit(cache, item, victims)

    def choose(self, cache, rows, mask):
        """Check what is listed, and pick an action, now and then a masked one."""
        request, *candidates = self.listed[cache]
        eligible = self.twin.held[cache].keys() - self.picked[cache]
        assert (request, rows[0, -1]) == (self.waiting[cache], self.twin.now)
        assert (
            len(candidates) == len(eligible & set(candidates)) == min(len(eligible), len(mask) - 1)
        )
        assert mask.tolist() == [row <= len(candidates) for row in range(len(mask))]
        assert not rows[mask == 0].any()
        return int(self.rng.integers(min(len(mask), len(candidates) + 2)))

    def act(self, cache, action):
        """Carry out the action in the twin, and return its marginal reward."""
        twin, item, listed = self.twin, self.waiting[cache], self.listed[cache]
        if not 0 < action < len(listed):
            del self.waiting[cache]
            return -self.advances[cache]
        victim = listed[action]
        traded = min(twin.sizes[item], twin.sizes[victim])
        gain = self.hindsight(cache, item) - self.hindsight(cache, victim)
        reward = traded * (gain - twin.network.write_cost)
        self.picked[cache].append(victim)
        self.advances[cache] += reward
        if twin.shortfall(cache, item, self.picked[cache]) <= 0:
            twin.admit(cache, self.waiting.pop(cache), self.picked[cache])
        return reward

    def hindsight(self, cache, item):
        twin = self.twin
        later = enumerate(twin.requests[twin.now :], start=1)
        return sum(
            math.exp(-distance / HORIZON)
            * twin.share(twin.now + distance)
            * twin.gain(leaf, cache, item)
            for distance, (leaf, asked) in later
            if asked == item
        )

    def assert_agrees(self):
        outcome = self.env.simulation.outcome()
        assert lists(outcome.placement) == self.twin.placement()
        assert [getattr(outcome, p) for p in PLACES] == [self.twin.served[p] for p in PLACES]

    def turns(self):
        """Play the AEC environment. Yields each turn's cache and rows, before it acts."""
        twin, environment = self.twin, self.env
        environment.reset(seed=0)
        self.paid = dict.fromkeys(environment.agents, 0.0)
        self.marginal = self.paid.copy()
        for agent in environment.agent_iter():
            while not self.waiting and twin.now < len(twin.requests):
                request = twin.serve()
                for cache in twin.may_admit(request):
                    self.offer(cache, request.item)
            self.assert_agrees()
            rows, reward, terminated, truncated, self.info = environment.last()
            self.paid[agent] += reward
            assert not terminated and truncated == (not self.waiting)
            if environment.simulation.options.reward == "marginal":
                assert self.paid[agent] == pytest.approx(self.marginal[agent], abs=1e-6)
            if truncated:
                environment.step(None)
                continue
            cache = twin.first_to_decide(self.waiting)
            assert agent == twin.names[cache]
            action = self.choose(cache, rows, self.info["action_mask"])
            yield cache, rows[:, :-1]
            self.marginal[agent] += self.act(cache, action)
            environment.step(action)


def cache_network_for(seed, parent, requests=200):
    # The twin cannot know in which order an LRU parent would drop its starting items.
    start = {"start": "empty"} if parent == "lru" else {}
    return random_cluster(seed, parent, requests, **start)
