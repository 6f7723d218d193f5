"""The digest view: what a filter shows, how stale it gets, and what it costs."""

import math

import numpy as np
import pytest
from clusters import small
from network_twin import NetworkTwin, random_network
from table import Table, cache_network_for
from twin import Twin

from leafcache.envs import OWN_COLUMNS, env, gym_env, load_scenario, placement_env
from leafcache.envs.messages.digests import DIGEST_COLUMNS

pytestmark = pytest.mark.filterwarnings("ignore::leafcache.envs.InputWarning")
PERIOD, PRICE, BITS = 17, 1 / 512, 64  # so many bits leave no false positives


class WithDigests(Table):
    def __init__(self, scenario, twin_of):
        super().__init__(env, scenario, twin_of, view="digest", keep_ledger=True)
        self.serve, self.twin.serve = self.twin.serve, self.serve_and_exchange
        self.digests, self.sent_at, self.bytes = [set() for _ in self.twin.held], 0, 0
        caches = np.flatnonzero(self.twin.network.capacity).tolist()
        self.routes = {(a, b): self.route(a, b) for a in caches for b in caches if a != b}
        self.routes = {
            (a, b): r for (a, b), r in self.routes.items() if r[2] or self.routes[b, a][2]
        }

    def route(self, sender, receiver):
        """Its links, their cost, and whether it makes the two neighbours."""
        twin, network = self.twin, self.twin.network
        if not isinstance(twin, NetworkTwin):
            if twin.parent in (sender, receiver):
                return 1, network.leaf_cost[min(sender, receiver)], True
            cost = network.peer_cost[receiver][sender]
            return 1, cost if cost < np.inf else network.peer_cost[sender][receiver], cost < np.inf
        way = twin.way(sender, receiver)
        if not twin.nearest:
            up, down = twin.upward(sender), twin.upward(receiver)
            joint = next(node for node in up if node in down)
            way = up[: up.index(joint)] + down[down.index(joint) :: -1]
        is_free = not network.capacity[way[1:-1]].any()
        return len(way) - 1, twin.length(way), is_free or (sender, receiver) in twin.links

    def serve_and_exchange(self):
        request, twin = self.serve(), self.twin
        if twin.now % PERIOD == 0:
            self.digests, self.sent_at = [set(items) for items in twin.held], twin.now
            for (sender, _), (hops, cost, _) in self.routes.items():
                size = 4 + BITS * len(twin.held[sender]) / 8
                self.bytes, twin.saved = self.bytes + hops * size, twin.saved - PRICE * cost * size
        return request

    def columns(self, cache, item):
        twin, neighbours = self.twin, {a for a, b in self.routes if b == cache}
        shown = {other for other in neighbours if item in self.digests[other]}
        holders, server = set(shown), twin.believed_holders(cache, item)
        if any(fetch.time > self.sent_at for fetch in twin.fetches(cache, item)):
            if cache != twin.parent:
                holders = {other for other in shown if not twin.gain_beside(cache, other, server)}
            holders |= server
        else:
            holders |= server - neighbours
        gains = [twin.gain_beside(leaf, cache, holders) for leaf in twin.leaves]
        own = gains[cache] if cache in twin.leaves else 0
        others = (sum(gains) - own) / max(1, len(gains) - (cache in twin.leaves))
        most = max(map(twin.miss_cost, twin.leaves))
        return {
            "digest_copies": math.log1p(len(shown)),
            "digest_age": math.log1p(twin.now - self.sent_at),
            "sole_copy": float(not holders),
            "own_worth": own / most,
            "peer_worth": others / most,
        }


@pytest.mark.parametrize("seed", range(16))
def test_stale_digests_their_worths_and_their_price_agree_with_the_twin(seed):
    scenario, twin = random_network(seed)
    if seed % 3 == 0:
        scenario, twin = cache_network_for(seed + seed // 6, [None, "agent"][seed % 2]), Twin
    keys = {"digest_period": PERIOD, "digest_bits": BITS, "price": PRICE}
    table = WithDigests(
        load_scenario(scenario, {f"messages.{k}": v for k, v in keys.items()}), twin
    )
    for cache, rows in table.turns():
        for row, item in zip(rows, table.listed[cache], strict=False):
            found = dict(zip(OWN_COLUMNS + DIGEST_COLUMNS, row, strict=True))
            expected = table.columns(cache, item)
            assert {name: found[name] for name in expected} == pytest.approx(expected, abs=1e-5)
    assert table.info["control_bytes"] == pytest.approx(table.bytes)
    assert table.info["savings"] == pytest.approx(table.twin.saved / table.twin.uncached_cost)
    assert table.env.ledger().saved.sum() == pytest.approx(table.twin.saved)


@pytest.mark.parametrize("bits", [2, 5, 8])
def test_false_positives_come_at_a_bloom_filters_rate(bits):
    """With no peer that holds anything asked for, every hit in a digest is a false one."""
    demand = np.kron(np.eye(2), np.ones(4_000))
    tables = {"cluster": {"leaves": 2, "leaf_capacity": "400 items"}}
    tables["workload"] = {"kind": "matrix", "demand": demand, "requests": 6_000, "warmup": 0}
    tables["messages"] = {"digest_period": 1_000, "digest_bits": bits, "price": 0}
    cluster, hits = gym_env(tables, view="digest", columns=["in_digest_0", "digest_age"]), []
    rows, done = cluster.reset(seed=0)[0], False
    while not done:
        hits += [rows[0, 0]] * (cluster.simulation.game.network.now > 1_000)
        rows, _, _, done, _ = cluster.step(1)
    hashes = round(bits * math.log(2))
    assert np.mean(hits) == pytest.approx((1 - math.exp(-hashes / bits)) ** hashes, rel=0.25)


def test_in_time_slots_a_digest_shows_what_was_held_when_it_was_sent():
    keys = {"slots__length": 40, "messages__digest_period": 100, "messages__digest_bits": 64}
    played = placement_env(small(**keys), view="digest", reward_by_item=True)
    (observations, infos), copies, stale = (
        played.reset(seed=0),
        played.columns.index("digest_copies"),
        0,
    )
    held = digests = {agent: set() for agent in played.agents}
    while played.agents:
        for agent, info in infos.items():
            shown = [sum(i in digests[a] for a in held if a != agent) for i in info["items"]]
            assert np.expm1(observations[agent][:, copies]).round().tolist() == shown
        scores = {
            agent: rows[:, played.columns.index("local_count_60")]
            for agent, rows in observations.items()
        }
        before, listed = played.simulation.replay.now, {a: i["items"] for a, i in infos.items()}
        observations, *_, infos = played.step(scores)
        held = {agent: set(listed[agent][info["chosen"]]) for agent, info in infos.items()}
        digests = held if (before + 40) // 100 > before // 100 else digests
        stale += digests != held
    assert stale and infos["leaf_0"]["control_bytes"] == 3 * 3 * 2 * (4 + 15 * 8)
