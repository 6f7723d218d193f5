import math

import numpy as np
import pytest
from clusters import listed, random_cluster
from twin import Twin

from leafcache.agents import Policy, load_policy
from leafcache.agents.networks import Scorer
from leafcache.agents.online import replay as online
from leafcache.agents.online.reuse_times import RecordingActor
from leafcache.envs.interfaces.simulation import Simulation

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::leafcache.envs.InputWarning")]


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_the_samples_hold_each_items_reuse_time_so_far(seed):
    simulation = Simulation(random_cluster(seed, "agent"))
    simulation.reset(0)
    actor = RecordingActor(simulation, Scorer(4).export(), most=3000, rate=1)
    while simulation.load_run(200):
        actor.play()
    requests = list(zip(*simulation.episode.between(0, 200), strict=True))
    leaves, twin = simulation.episode.network.leaves, Twin(simulation.episode)
    assert actor.count > 100
    for (time, cache, item), *sampled in zip(actor.samples, *actor.outcomes(30), strict=False):
        later = [(wait, at) for wait, (at, n) in enumerate(requests[time:], 1) if n == item]
        for side, scale in enumerate([leaves, leaves / max(1, leaves - 1)]):
            wait = min((wait for wait, at in later if (at != cache) == side), default=math.inf)
            share = twin.share(time + wait) if wait < math.inf else 0
            expected = (
                scale * share * math.exp(-wait / 30),
                1 - math.exp(-min(wait, 200 - time) / 30),
            )
            assert (sampled[0][side], sampled[1][side]) == pytest.approx(expected, abs=1e-5)


def scenario_of(item):
    return listed(np.arange(len(item)) % 2, item, np.ones(item.max() + 1), leaf_capacity=30)


def test_online_learns_only_from_the_past():
    rng = np.random.default_rng(0)
    item = np.r_[299, rng.zipf(1.2, 3999) % 300]
    other_future = np.r_[item[:3000], rng.integers(300, size=1000)]
    one, other = (
        online.replay_online(scenario, scenario.episode())
        for scenario in map(scenario_of, (item, other_future))
    )
    past = one.block_ends <= 3000
    assert past.sum() > 10 and np.array_equal(one.block_saved[past], other.block_saved[past])
    assert one.savings != other.savings


def test_online_learns_a_pattern_that_pretrained_never_met():
    """Every item is requested twice at one leaf, 50 requests apart, and never again."""
    item = np.arange(10_000).reshape(-1, 50).repeat(2, axis=0).ravel()
    scenario = scenario_of(item)
    fixed = Policy(load_policy("pretrained").weights, online.OPTIONS)
    learned = online.replay_online(scenario, scenario.episode())
    assert learned.savings > 0.45 > fixed.replay(scenario, scenario.episode()).savings
