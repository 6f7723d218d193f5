"""Headers against a twin that follows docs/messages.md, and in every interface."""

import math
import pickle
from collections import Counter
from functools import partial
from itertools import pairwise

import numpy as np
import pytest
from network_twin import NetworkTwin, random_network
from playing import INTERFACES, decisions
from table import Table, cache_network_for
from twin import LOCAL, ROOT, Twin

from leafcache.envs import InputError, InputWarning, env, gym_env, load_scenario, parallel_env
from leafcache.envs.messages.headers import HEADER_COLUMNS

pytestmark = pytest.mark.filterwarnings("ignore::leafcache.envs.InputWarning")
BITS, PRICE, SIZE = 2, 1 / 64, (2 + 32) / 8
TREE = {"network.tree": [2, 2], "network.capacity": ["8 items", "5 items", "3 items"]}
TREE |= {"workload.items": 80, "workload.requests": 600, "workload.warmup": 0}


def tree(**messages):
    keys = {"header_bits": 3, "price": 1e7} | messages
    return load_scenario("tree-aging", TREE | {f"messages.{k}": v for k, v in keys.items()})


class Talking(Table):
    """Each cache picks symbols at random. The twin carries them link by link."""

    def __init__(self, scenario, twin_of, **options):
        super().__init__(env, scenario, twin_of, messages=True, **options)
        self.serve, self.twin.serve = self.twin.serve, self.serve_with_header
        self.heard, self.on_copy, self.last_reply = {}, {}, {}
        self.paid_links, self.bytes, self.charges = set(), 0, Counter()

    def way(self, request):
        twin = self.twin
        if isinstance(twin, NetworkTwin):
            return twin.way(twin.top if request.server is None else request.server, request.leaf)
        first = twin.parent if request.place == ROOT else request.server
        return [request.leaf] if request.place == LOCAL else [first, request.leaf]

    def link_cost(self, one, other):
        twin = self.twin
        if isinstance(twin, NetworkTwin):
            return twin.links[one, other]
        network = twin.network
        return network.leaf_cost[other] if one == twin.parent else network.peer_cost[other][one]

    def serve_with_header(self):
        self.request, self.paid_links = (request := self.serve()), set()
        for node in self.way(request)[request.server is not None :]:
            self.last_reply[node, request.item], self.on_copy[node, request.item] = request.time, 0
        if request.server is not None:
            self.carry(request.server, self.on_copy.get((request.server, request.item)))
        return request

    def carry(self, sender, header):
        way, twin, cost = self.way(self.request), self.twin, 0
        way = way[way.index(sender) :] if header else []
        for link in pairwise(way):
            self.heard[link[1], self.request.item] = *header, self.request.time
            if link not in self.paid_links:
                self.paid_links.add(link)
                self.bytes, cost = self.bytes + SIZE, cost + SIZE * PRICE * self.link_cost(*link)
        cost /= np.mean(twin.sizes) if twin.network.objective == "requests" else 1
        twin.saved, self.charges[sender] = twin.saved - cost, self.charges[sender] + cost
        return cost

    def choose(self, cache, rows, mask):
        assert (mask.reshape(-1, len(rows)) == mask[: len(rows)]).all()
        symbol = int(self.rng.choice([0, 0, 1, 2, 3]))
        return super().choose(cache, rows, mask[: len(rows)]) + len(rows) * symbol

    def act(self, cache, action):
        (symbol, row), item = divmod(action, self.env.simulation.choices), self.waiting[cache]
        reward = super().act(cache, row)
        if cache not in self.waiting:
            self.on_copy[cache, item] = header = symbol and (symbol, self.twin.now)
            reward -= self.carry(cache, header)
        return reward

    def columns(self, cache, item):
        symbol, written, reply = self.heard.get((cache, item), (0, 0, -1))
        is_new = reply == self.last_reply.get((cache, item))
        return *(symbol >> bit & 1 for bit in range(6)), is_new, math.log1p(self.twin.now - written)


@pytest.mark.parametrize("seed", range(20))
def test_symbols_their_ages_and_their_price_agree_with_the_twin(seed):
    scenario, twin = random_network(seed)
    if seed % 5 == 4:
        scenario, twin = cache_network_for(seed, [None, "agent"][seed % 2]), Twin
    by_requests = seed % 6 == 1
    changes = {"messages.header_bits": BITS, "messages.price": PRICE}
    changes[f"{scenario.caches.section}.objective"] = "requests" if by_requests else "bytes"
    reward = "marginal" if seed % 3 == 0 else "shared"
    options = {"view": ["own", "cluster"][seed % 7 == 0], "keep_ledger": True, "reward": reward}
    table = Talking(load_scenario(scenario, changes), twin, **options)
    for cache, rows in table.turns():
        expected = [table.columns(cache, item) for item in table.listed[cache]]
        np.testing.assert_allclose(rows[: len(expected), -8:], expected, atol=1e-5)
    twin, traffic = table.twin, table.env.simulation.outcome().traffic
    assert table.info["control_bytes"] == pytest.approx(table.bytes)
    assert table.info["control_cost"] * twin.uncached_cost == pytest.approx(table.charges.total())
    assert table.info["savings"] == pytest.approx(twin.saved / twin.uncached_cost)
    assert table.env.ledger().saved.sum() == pytest.approx(twin.saved)
    earned = [twin.earned[cache] - table.charges[cache] for cache in range(len(twin.names))]
    assert traffic.cache_savings * twin.uncached_cost == pytest.approx(earned)


def shown(interface, scenario, symbol_of, **options):
    """For each cache, its rows. What it evicts depends on nothing that it is told."""
    lots, seen = {}, {}

    def act(cache, mask):
        row = lots.setdefault(cache, np.random.default_rng(cache)).integers(mask[:13].sum())
        return int(row + 13 * symbol_of(cache))

    for cache, rows, _ in decisions(played := interface(scenario, view="own", **options), act):
        seen.setdefault(cache, []).append(rows)
    simulation = getattr(played, "simulation", None) or played.simulations[0]
    return {cache: np.array(rows) for cache, rows in seen.items()}, simulation


@pytest.mark.parametrize("interface", INTERFACES)
def test_a_symbol_reaches_only_the_caches_below_its_sender(interface):
    scenario = tree()
    silent, _ = shown(interface, scenario, lambda cache: 0)
    above = scenario.episode().network.routes.above
    for sender in (0, 4, 5, 6):
        talking, _ = shown(interface, scenario, lambda cache: 5 * (cache == sender))  # noqa: B023
        for cache, rows in talking.items():
            assert np.array_equal(rows[..., :-8], silent[cache][..., :-8])
            is_below = cache != sender and above[cache, sender]
            assert np.array_equal(rows, silent[cache]) != is_below


@pytest.mark.parametrize("interface", [env, parallel_env])
def test_a_cache_decides_after_it_has_the_symbol_of_the_cache_above(interface):
    seen, simulation = shown(interface, tree(), lambda cache: 1 + cache)
    toward = simulation.episode.network.routes.toward[simulation.episode.network.routes.top]
    for leaf in range(4):
        requests = seen[leaf][20:, 0]
        from_origin = requests[requests[:, simulation.column_names.index("sole_copy")] == 1]
        symbols = from_origin[:, -8:-2] @ 2 ** np.arange(6) * from_origin[:, -2]
        assert len(symbols) > 30 and np.mean(symbols == 1 + toward[leaf]) > 0.95


def test_silent_agents_play_as_if_there_were_no_channel():
    plain, without = shown(env, tree(header_bits=0), lambda cache: 0)
    for options in ({}, {"messages": False}):
        seen, simulation = shown(env, tree(), lambda cache: 0, **options)
        assert all(np.array_equal(rows[..., :56], plain[cache]) for cache, rows in seen.items())
        assert simulation.outcome().savings == without.outcome().savings
    assert simulation.summary() == without.summary() and simulation.actions == 13


def test_a_pickled_environment_goes_on_with_its_messages():
    (cluster := gym_env(tree(digest_period=20), view="digest")).reset(seed=0)
    for action in range(60):
        cluster.step(action)
    steps = [
        [one.step(a)[:2] for a in range(100)]
        for one in (pickle.loads(pickle.dumps(cluster)), cluster)
    ]
    for (rows, reward), (same_rows, same_reward) in zip(*steps, strict=True):
        assert np.array_equal(rows, same_rows) and reward == same_reward


def test_scrambling_keeps_the_symbols_but_not_their_items():
    def agreement(scrambled):
        cluster, agreed = gym_env(tree(scrambled=scrambled), view="own", keep_ledger=True), []
        for _, rows, info in decisions(cluster, lambda *_: 1 + 13 * symbol):  # noqa: B023
            symbol = 1 + int(info["items"][0] % 7)
            agreed += [rows[0, -8:-2] @ 2 ** np.arange(6) == symbol] * int(rows[0, -2])
        return np.mean(agreed), len(agreed)

    (clear, count), (scrambled, fewer) = agreement(False), agreement(True)
    assert clear == 1 and scrambled < 0.3 and count / 2 < fewer <= count


@pytest.mark.parametrize("interface", INTERFACES)
def test_a_symbol_out_of_range_is_refused(interface):
    with pytest.raises(InputError, match=r"Discrete\(104\).*symbols up to 7"):
        shown(interface, tree(), lambda cache: 8)
    with pytest.raises(InputError, match=r"Discrete\(13\).*messages=True"):
        shown(interface, tree(), lambda cache: 1, messages=False)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (partial(tree, header_bits=7), "header_bits: should be less than or equal to 6"),
        (partial(tree, header_bits=1.5), "header_bits: .*integer"),
        (partial(tree, header_bits=-1), "header_bits: must be a number from 0"),
        (partial(tree, bits=17), "bits: should be less than or equal to 16"),
        (partial(tree, per_slot=65), "per_slot: should be less than or equal to 64"),
        (partial(tree, digest_period=0), "digest_period: should be greater than or equal to 1"),
        (partial(tree, digest_bits=65), "digest_bits: should be less than or equal to 64"),
        (partial(tree, price=float("nan")), "messages.price"),
        (partial(tree, prize=1), "did you mean 'messages.price'"),
        (partial(tree, header_bits=0, per_slot=1), r"per_slot needs a \[slots\] table"),
        (
            partial(load_scenario, "slots-aging", ["messages.header_bits=1"]),
            "set messages.per_slot",
        ),
        (partial(env, columns=HEADER_COLUMNS), "symbol_bit_0 needs messages.header_bits"),
        (partial(env, view="own", columns=["digest_age"]), 'needs view="digest"'),
        (partial(env, messages="yes"), "messages must be True or False"),
    ],
)
def test_what_is_past_a_limit_is_refused(make, message):
    with pytest.raises(InputError, match=message):
        make()


def test_items_without_sizes_draw_a_warning_until_the_price_allows_for_it(recwarn):
    unit_sizes = {"workload.item_size": 1}
    with pytest.warns(InputWarning, match="costs about as much as an item"):
        env(tree(), unit_sizes).reset(seed=0)
    env(tree(price=1e-6), unit_sizes).reset(seed=0)
    assert not recwarn
