import math

import numpy as np
import pytest
from clusters import random_cluster

from leafcache.agents import load_policy
from leafcache.agents.pretraining.__main__ import START, pretrain
from leafcache.agents.pretraining.examples import GreedyRecorder
from leafcache.agents.pretraining.scenario_mix import random_scenario
from leafcache.envs.interfaces.simulation import Simulation

pytestmark = pytest.mark.filterwarnings("ignore::leafcache.envs.InputWarning")


def test_the_pretraining_mix_is_synthetic_and_wide():
    rng = np.random.default_rng(0)
    scenarios = [random_scenario(rng) for _ in range(60)]
    sources = [s.workload for s in scenarios]
    for _ in range(2):
        sources = [getattr(source, "source", source) for source in sources]
    assert {s.kind for s in sources} == {"zipf", "regional", "commute", "aging", "shot-noise"}
    networks = [scenario.episode(split="train").network for scenario in scenarios]
    assert {network.has_parent for network in networks} == {True, False}
    assert len({network.leaves for network in networks}) > 10


@pytest.mark.slow
@pytest.mark.parametrize("seed", [1, 2])
def test_counts_are_the_discounted_later_requests(seed):
    simulation = Simulation(random_cluster(seed, "agent"))
    simulation.reset(0)
    recorder, episode = GreedyRecorder(simulation, 3), simulation.episode
    recorder.run()
    requests = list(zip(*episode.between(0, episode.requests), strict=True))
    leaves = episode.network.leaves
    assert recorder.count > 100
    for (time, cache, item), observed in zip(
        recorder.samples, recorder.counts(30.0)[0], strict=False
    ):
        later = [(wait, at) for wait, (at, n) in enumerate(requests[time:], 1) if n == item]
        for side, scale in enumerate([leaves, leaves / max(1, leaves - 1)]):
            count = sum(math.exp(-wait / 30) for wait, at in later if (at != cache) == side)
            assert observed[side] == pytest.approx(scale * count, abs=1e-4)


@pytest.mark.slow
def test_pretraining_moves_the_weights_and_repeats():
    one, other = (pretrain(steps=100_000).weights["first.bias"] for _ in range(2))
    assert np.array_equal(one, other) and np.isfinite(one).all()
    assert not np.array_equal(one, load_policy(START).weights["first.bias"])
