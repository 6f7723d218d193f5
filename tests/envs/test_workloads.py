"""Each workload's requests against its definition."""

import numpy as np
import pytest
from scipy import stats

from leafcache.envs import InputError, load_scenario
from leafcache.envs.workloads.synthetic import CATALOGUE, rng_for

pytestmark = pytest.mark.filterwarnings("ignore::leafcache.envs.InputWarning")
LEVEL = 1e-3
RATES = np.array([1.0, 2.0, 5.0])
ZIPF = {"items": 30, "alpha": 1.1, "shift": 2, "rate": RATES}
SHARES = (2.0 + np.arange(1, 31)) ** -1.1 / ((2.0 + np.arange(1, 31)) ** -1.1).sum()
KINDS = {
    "zipf": ZIPF,
    "aging": ZIPF | {"period": 7},
    "regional": ZIPF | {"locality": 0.3},
    "commute": ZIPF | {"communities": 2, "period": 700, "stops": 2, "locality": 0.6},
    "shot-noise": {"rate": RATES, "lifetimes": [200, 1500], "period": 10},
    "matrix": {"demand": [[1, 0, 3], [0.5, 2, 0], [0, 0, 4]], "sizes": [1, 2, 3]},
}


def episode_of(kind, seed=0, **keys):
    workload = {"kind": kind, "requests": 60_000, "warmup": 0} | KINDS[kind] | keys
    return load_scenario({"cluster": {"leaves": 3}, "workload": workload}).episode(seed)


def assert_drawn_from(rates, *indices):
    counts = np.zeros(rates.shape)
    np.add.at(counts, indices, 1)
    assert not counts[rates == 0].any()
    expected = rates[rates > 0] * counts.sum() / rates.sum()
    assert stats.chisquare(counts[rates > 0], expected).pvalue > LEVEL


def test_zipf_draws_leaves_by_their_rates_and_items_by_their_ranks():
    episode = episode_of("zipf")
    assert episode.demand.rates == pytest.approx(np.outer(RATES, SHARES))
    assert_drawn_from(np.outer(RATES, SHARES), *episode.all_requests())


def test_under_aging_a_new_item_takes_rank_one_every_period():
    episode, ranking, rank = episode_of("aging"), list(range(29, -1, -1)), []
    leaf, item = episode.all_requests()
    for time, asked in enumerate(item.tolist()):
        if time and time % 7 == 0:
            ranking = [ranking[0] + 1, *ranking[:-1]]
        rank.append(ranking.index(asked))
    assert_drawn_from(np.outer(RATES, SHARES), leaf, rank)
    demand = np.zeros((3, len(episode.sizes)))
    demand[:, episode.demand.window(len(item) - 1)] = episode.demand.rates
    assert demand[:, ranking] == pytest.approx(np.outer(RATES, SHARES))


def test_regional_mixes_the_common_ranking_with_one_of_each_leafs_own():
    episode = episode_of("regional")
    own = (episode.demand.rates / RATES[:, None] - 0.7 * SHARES) / 0.3
    assert -np.sort(-own) == pytest.approx(np.tile(SHARES, (3, 1)))
    assert len({tuple(np.argsort(row)) for row in [*own, SHARES]}) == 4
    assert_drawn_from(episode.demand.rates, *episode.all_requests())


@pytest.mark.parametrize(
    ("communities", "stops", "places"),
    [
        (2, 2, [[[0], [1], []], [[], [0], [1]]]),
        (4, 3, [[[0, 1], [2], [3]], [[3], [0, 1], [2]], [[2], [3], [0, 1]]]),
    ],
)
def test_commuters_take_their_rankings_from_leaf_to_leaf(communities, stops, places):
    """`places` has the communities at each leaf, for each stop."""
    episode = episode_of("commute", communities=communities, stops=stops)
    rankings = SHARES[episode.stream.rankings.argsort(axis=1)]
    assert len({tuple(row) for row in [*rankings, SHARES]}) == communities + 1
    leaf, item = episode.all_requests()
    for stop, residents in enumerate(places):
        mixes = [
            0.4 * SHARES + 0.6 * rankings[here].mean(0) if here else SHARES for here in residents
        ]
        then = np.arange(len(item)) // 700 % stops == stop
        assert_drawn_from(RATES[:, None] * mixes, leaf[then], item[then])


def test_a_matrix_is_followed_cell_by_cell():
    episode = episode_of("matrix")
    assert episode.sizes.tolist() == [1, 2, 3]
    assert_drawn_from(np.array(KINDS["matrix"]["demand"]), *episode.all_requests())


def test_shot_noise_asks_for_items_by_their_volume_lifetime_and_age():
    episode = episode_of("shot-noise", requests=20_000)
    leaf, item = episode.all_requests()
    # The catalogue is hidden, so it is drawn again here, with scipy's laws.
    gap, volume, lifetime, _ = rng_for(0, CATALOGUE).random((len(episode.sizes), 4)).T
    birth = -5 * 1500 + np.r_[0, stats.expon(scale=10).ppf(gap[1:]).cumsum()]
    volume = stats.truncpareto(1.2, 1000).ppf(volume)
    lifetime = np.where(lifetime < 0.5, 200, 1500)
    assert 0 < 20_000 - birth[-1] < 100
    assert (birth[item] <= np.arange(20_000)).all()

    rng, quantiles = np.random.default_rng(0), []
    for time in range(0, 20_000, 5):
        age = time - birth[birth <= time]
        weight = (volume / lifetime)[: len(age)] * np.exp(-age / lifetime[: len(age)])
        chance = weight / weight.sum()
        quantiles.append(
            chance[chance < chance[item[time]]].sum() + rng.random() * chance[item[time]]
        )
    assert stats.kstest(quantiles, "uniform").pvalue > LEVEL
    assert_drawn_from(RATES, leaf)


@pytest.mark.parametrize("locality", [0, 0.4, 1])
def test_shot_noise_sends_a_share_of_the_requests_from_the_items_home(locality):
    episode = episode_of("shot-noise", rate=1, locality=locality)
    leaf, item = episode.all_requests()
    at_home = np.mean(leaf == episode.stream.home[item])
    assert at_home == pytest.approx(locality + (1 - locality) / 3, abs=0.01)


def test_heavy_tailed_sizes_are_bounded_pareto_with_the_stated_mean():
    sizes = episode_of("zipf", items=50_000, size_tail=1.5, item_size="2 MB").sizes
    law = stats.truncpareto(1.5, 1000)
    assert stats.kstest(sizes / 2e6 * law.mean(), law.cdf).pvalue > LEVEL


@pytest.mark.parametrize("kind", KINDS)
def test_a_seed_fixes_the_requests_and_a_longer_run_starts_as_a_shorter_one(kind):
    short = np.array(episode_of(kind, requests=20_000).all_requests())
    assert np.array_equal(short, np.array(episode_of(kind).all_requests())[:, :20_000])
    assert not np.array_equal(short, episode_of(kind, seed=1, requests=20_000).all_requests())


@pytest.mark.parametrize("kind", KINDS)
def test_a_request_asks_for_each_chunk_of_its_item_in_turn(kind):
    whole, split = (episode_of(kind, requests=20_000, warmup=50, chunks=n) for n in (1, 3))
    (leaf, item), (chunk_leaf, chunk) = whole.all_requests(), split.all_requests()
    assert np.array_equal(chunk_leaf, leaf.repeat(3))
    assert np.array_equal(chunk.reshape(-1, 3), 3 * item[:, None] + [0, 1, 2])
    assert np.array_equal(split.sizes, whole.sizes.repeat(3) / 3)
    assert np.array_equal(split.network.capacity, whole.network.capacity)
    assert split.warmup == 150
    if whole.demand:
        assert np.array_equal(split.demand.rates, whole.demand.rates.repeat(3, axis=1))
        assert split.demand.window(3 * 700).start == 3 * whole.demand.window(700).start


@pytest.mark.parametrize(
    ("kind", "keys", "message"),
    [
        ("zipf", {"rate": [0, 0, 0]}, "rate is 0 at every leaf"),
        ("zipf", {"rate": [1, 2]}, "workload.rate has 2 entries"),
        ("zipf", {"size_tail": 1}, "workload.size_tail"),
        ("aging", {"period": 1, "requests": 10**9}, "limit"),
        ("regional", {"locality": 2}, "workload.locality"),
        ("shot-noise", {"lifetimes": [0]}, "workload.lifetimes"),
        ("matrix", {"demand": [[1, 2], [1], [1, 2]]}, "row 2"),
        ("matrix", {"sizes": [1, 2]}, "sizes has 2 entries"),
        ("matrix", {"demand": [[0, 0, 0]] * 3}, "0 everywhere"),
    ],
)
def test_an_impossible_workload_is_refused_with_its_cause(kind, keys, message):
    with pytest.raises(InputError, match=message):
        episode_of(kind, **keys)
