"""The ledger, against the twin and against sums written out."""

import math

import numpy as np
import pytest
from clusters import small
from playing import INTERFACES, decisions, each_by_lot
from table import PARENTS, Table, cache_network_for

from leafcache.envs import InputError, env, gym_env, load_scenario, vector_env

pytestmark = pytest.mark.filterwarnings("ignore::leafcache.envs.InputWarning")
HORIZON = 25


def holdings(ledger, time):
    """The room that each copy takes, once the moves of that time are done."""
    room, moves = {}, (ledger.move_caches, ledger.move_items, ledger.move_sizes)
    for cache, item, size in zip(*(part[ledger.move_times <= time] for part in moves), strict=True):
        room[cache, item] = room.get((cache, item), 0) + size
    return {copy: size for copy, size in room.items() if abs(size) > 1e-9}


@pytest.mark.parametrize("seed", range(6))
def test_it_records_what_the_twin_saves_and_holds(seed):
    table = Table(env, cache_network_for(seed, PARENTS[seed // 2]), keep_ledger=True)
    twin, item_of = table.twin, table.item_of
    for cache, _ in table.turns():
        named = [item_of.get(label) for label in table.info["items"]]
        assert named == table.listed[cache] + [None] * (13 - len(table.listed[cache]))
        ledger = table.env.ledger()
        assert table.info["time"] == twin.now == len(ledger.items)
        assert ledger.saved.sum() == pytest.approx(twin.saved)
        assert ledger.cost.sum() == pytest.approx(twin.uncached_cost)
        held = {(at, item_of[n]): size for (at, n), size in holdings(ledger, twin.now).items()}
        assert held == {(at, n): twin.sizes[n] for at, items in enumerate(twin.held) for n in items}
    ledger = table.env.ledger()
    assert list(zip(ledger.leaves, map(item_of.get, ledger.items), strict=True)) == twin.requests


@pytest.mark.parametrize("by_cache", [False, True])
@pytest.mark.parametrize("seed", range(4))
def test_returns_are_the_faded_sums_and_waits_end_at_the_next_request(seed, by_cache):
    network = gym_env(cache_network_for(seed, PARENTS[seed % 3], 120), keep_ledger=True)
    asked = [
        (cache, info["time"], info["items"]) for cache, _, info in decisions(network, each_by_lot())
    ]
    caches, times, items = map(np.array, zip(*asked[::-7], strict=True))
    ledger = network.ledger()
    returns = ledger.returns(times[:, None], items, HORIZON, caches[:, None] if by_cache else None)
    room = [holdings(ledger, time) for time in range(120)]
    waits = ledger.waits(times[:, None], items, caches[:, None])
    for (index, row), item in np.ndenumerate(items):
        now, cache = times[index], caches[index]
        weight = np.exp((now - np.arange(1, 121)) / HORIZON) * (np.arange(1, 121) > now)
        counted = weight * (ledger.items == item) * ((ledger.leaves == cache) | (not by_cache))
        held = sum(
            size * math.exp((now - time) / HORIZON) * -math.expm1(-1 / HORIZON)
            for time in range(now, 120)
            for (at, copy), size in room[time].items()
            if copy == item and (at == cache or not by_cache)
        )
        expected = counted @ ledger.saved, held, counted @ ledger.cost, counted.sum()
        assert [part[index, row] for part in returns] == pytest.approx(expected, abs=1e-9)
        later = np.flatnonzero(ledger.items[now:] == item)
        is_here = ledger.leaves[now + later] == cache
        firsts = [min(later[side] + 1, default=math.inf) for side in (is_here, ~is_here)]
        assert waits[index, row].tolist() == firsts


@pytest.mark.parametrize("interface", INTERFACES)
def test_every_interface_keeps_it_and_plays_as_without_it(interface):
    scenario = small("mixed-sizes")
    keeping, plain = (interface(scenario, keep_ledger=keep) for keep in (True, False))
    seen = list(decisions(keeping, each_by_lot()))
    np.testing.assert_equal(
        [rows for _, rows, _ in seen], [rows for _, rows, _ in decisions(plain, each_by_lot())]
    )
    several = isinstance(keeping, vector_env)
    ledger = keeping.ledger(0, ended=True) if several else keeping.ledger()
    simulation = keeping.simulations[0] if several else keeping.simulation
    assert ledger.saved.sum() == pytest.approx(simulation.summary()["saved"])
    for cache, _, info in seen:
        request, *candidates = info["items"][info["action_mask"] == 1]
        assert request in ledger.items[: info["time"]][ledger.leaves[: info["time"]] == cache]
        assert {(cache, item) for item in candidates} <= holdings(
            ledger, info["time"] - 1
        ).keys() | {(cache, item) for item in ledger.move_items[ledger.move_times == info["time"]]}


@pytest.mark.parametrize("mode", ["NextStep", "SameStep"])
@pytest.mark.parametrize("by_cache", [False, True])
def test_the_returns_of_all_clusters_are_those_of_each_ones_ledgers(mode, by_cache):
    scenario = small("mixed-sizes", workload__requests=400, workload__warmup=0)
    scenario = load_scenario(scenario, {"cluster.write_cost": 0.3})
    clusters = vector_env(scenario, 3, threads=2, keep_ledger=True, autoreset_mode=mode)
    clusters.reset(seed=[1, 1, 2])
    rng, infos, episodes = np.random.default_rng(0), [], np.zeros(3, int)
    while not episodes.all() or infos[-1]["time"].min() < 150:
        *_, ended, info = clusters.step(rng.integers(4, size=3))
        episodes += ended
        infos.append(info | {"over": episodes == 0})
    assert (episodes == 1).all()
    times, items, caches, over = (
        np.stack([info[key] for info in infos[40:]]) for key in ("time", "items", "agent", "over")
    )
    found = np.array(clusters.returns(times, items, HORIZON, caches if by_cache else None))
    for (step, index), time in np.ndenumerate(times):
        ledger = clusters.ledger(index, ended=over[step, index] or not items[step, index].any())
        cache = caches[step, index] if by_cache else None
        expected = np.array(ledger.returns(time, items[step, index], HORIZON, cache))
        assert found[:, step, index] == pytest.approx(expected, abs=1e-9)
    late = np.array(clusters.returns(times[-30:], items[-30:, :, 1], HORIZON))
    wide = np.array(clusters.returns(times[..., None], items, HORIZON))
    assert late.any() and late == pytest.approx(wide[:, -30:, :, 1], abs=1e-9)

    with pytest.raises(InputError, match=r"must have the shape \(..., 3\)"):
        clusters.returns(times.T, items, HORIZON)
    with pytest.raises(InputError, match="not from environment 0's latest episodes"):
        clusters.returns(times, items[:, ::-1], HORIZON)
    with pytest.raises(InputError, match="keep_ledger=True"):
        vector_env(scenario, 3).returns(times, items, HORIZON)


def test_a_rollout_may_span_several_short_episodes_but_not_any_number():
    clusters = vector_env(small(workload__requests=200, workload__warmup=0), 1, keep_ledger=True)
    first, ends = clusters.reset(seed=0)[1], 0
    while ends < 9:
        if ended := clusters.step([1])[3][0]:
            ends += ended
        if ended and ends < 9:
            found = clusters.returns(first["time"], first["items"], HORIZON)
            if ends == 1:
                expected = clusters.ledger(0).returns(first["time"], first["items"], HORIZON)
            assert np.allclose(found, expected) and found.saved.any()
    with pytest.raises(InputError, match="latest episodes"):
        clusters.returns(first["time"], first["items"], HORIZON)


def test_misuse_is_named():
    with pytest.raises(InputError, match="keep_ledger=True"):
        gym_env(small()).ledger()
    with pytest.raises(RuntimeError, match="not finished an episode"):
        vector_env(small(), 1, keep_ledger=True).ledger(0, ended=True)
    cluster = gym_env(small(), keep_ledger=True)
    other, info = (cluster.reset(seed=seed)[1] for seed in (1, 0))
    for arguments, cause in [
        ((info["time"] + 1, info["items"], 10), "where this ledger ends"),
        ((0, other["items"], 10), "not of this ledger's episode"),
        ((0, [1, 2], 10), "must be labels"),
        ((0, info["items"], 0), "horizon"),
        ((0, info["items"], 10, -1), "numbered from 0"),
    ]:
        with pytest.raises(InputError, match=cause):
            cluster.ledger().returns(*arguments)
