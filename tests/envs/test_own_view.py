"""Under the own view, a cache is shown only what has passed through it."""

import numpy as np
import pytest
from clusters import listed
from plain_columns import plain_dealings
from playing import INTERFACES, decisions, each_by_lot
from table import PARENTS, Table, cache_network_for

from leafcache.envs import COLUMNS, OWN_COLUMNS, InputError, env, gym_env

pytestmark = pytest.mark.filterwarnings("ignore::leafcache.envs.InputWarning")
REQUESTS, ITEMS = 900, 70


@pytest.mark.parametrize("seed", range(12))
def test_the_columns_hold_what_the_caches_own_log_says(seed):
    scenario, options = cache_network_for(seed, PARENTS[seed // 4], 150), {"candidates": "all"}
    own, local = (Table(env, scenario, view=view, **options) for view in ("own", "local"))
    for (cache, rows), (_, narrower) in zip(own.turns(), local.turns(), strict=True):
        for row, known, item in zip(rows, narrower, own.listed[cache], strict=False):
            expected = dict(zip(COLUMNS, known, strict=True)) | plain_dealings(
                own.twin, cache, item
            )
            np.testing.assert_allclose(row, [expected[name] for name in OWN_COLUMNS], atol=2e-5)


def shown_to(watched, interface, scenario, view, **options):
    """All that the `watched` caches get: rows, masks, and which items the rows are."""
    played = decisions(interface(scenario, view=view, keep_ledger=True, **options), each_by_lot())
    return [
        (rows.tobytes(), info["action_mask"].tobytes(), info["items"].tobytes())
        for cache, rows, info in played
        if cache in watched
    ]


def two_islands(change):
    """Leaves 0 and 1 have no link to leaves 2 and 3, whose requests `change` may alter."""
    rng = np.random.default_rng(0)
    leaf, item = rng.integers(4, size=REQUESTS), rng.zipf(1.1, REQUESTS) % ITEMS
    item[leaf > 1] = change(item[leaf > 1])
    links = np.where(np.arange(4)[:, None] // 2 == np.arange(4) // 2, 1, np.inf)
    return listed(leaf, item, np.ones(ITEMS), leaf_capacity=20, peer_cost=links)


@pytest.mark.parametrize("listing", ["greedy", "random"])
@pytest.mark.parametrize("interface", INTERFACES)
@pytest.mark.parametrize(("view", "blind"), [("own", True), ("local", False)])
def test_what_other_caches_hold_stays_hidden(interface, listing, view, blind):
    """Only the items change, so that rounds close at the same times."""
    one, other = (
        shown_to((0, 1), interface, two_islands(change), view, listing=listing)
        for change in (lambda item: item, lambda item: (item + 7) % ITEMS)
    )
    assert len(one) > 100 and (one == other) == blind


@pytest.mark.parametrize("listing", ["greedy", "random"])
def test_how_often_other_caches_decide_does_not_move_the_candidates(listing):
    one, other = (
        shown_to((0, 1), env, two_islands(change), "own", listing=listing)
        for change in (lambda item: item, lambda item: item % 25)
    )
    assert len(one) > 100 and one == other


@pytest.mark.parametrize("interface", INTERFACES)
@pytest.mark.parametrize(("view", "blind"), [("own", True), ("cluster", False)])
def test_a_peers_own_hits_stay_hidden(interface, view, blind):
    def scenario(seed):
        """Leaf 1 fetches 30 items, and then asks only for those. Leaf 0 is served by it."""
        rng = np.random.default_rng(0)
        leaf, item = rng.integers(2, size=REQUESTS), rng.integers(ITEMS, size=REQUESTS)
        item[leaf == 1] = np.random.default_rng(seed).integers(30, size=leaf.sum())
        leaf[:30], item[:30] = 1, np.arange(30)
        return listed(leaf, item, np.ones(ITEMS), leaf_capacity=[20, 30])

    one, other = (shown_to((0,), interface, scenario(seed), view) for seed in (1, 2))
    assert len(one) > 100 and (one == other) == blind


def test_a_column_of_ones_own_sees_only_the_leafs_past():
    def strangers(decision):
        leaves, _ = decision.past(50)
        return (leaves != int(decision.agent.removeprefix("leaf_"))).sum()

    for view in ("own", "cluster"):
        cluster = gym_env(two_islands(lambda item: item), view=view, columns=[strangers])
        assert any(rows.any() for _, rows, _ in decisions(cluster, each_by_lot())) == (
            view != "own"
        )


def test_its_columns_are_refused_in_another_view():
    with pytest.raises(InputError, match='since_fetch needs view="own"'):
        env(columns=["since_fetch"])
