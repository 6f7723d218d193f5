"""The meter counts what the cluster served, whichever interface asked and however far it got."""

import gc

import numpy as np
import pytest
from small import SMALL

from leafcache.envs import env, gym_env, parallel_env, vector_env
from leafcache.envs.interfaces.meter import Meter

OPTIONS = {"overrides": SMALL, "split": "train", "keep_ledger": True}


@pytest.mark.parametrize("interface", [env, gym_env, parallel_env])
def test_abandoned_episodes_count_as_far_as_their_ledgers_go(interface):
    meter, served = Meter(7), 7
    played = interface("aging-small", **OPTIONS)
    with meter.running():
        for steps in (0, 40, 300):
            played.reset(seed=steps)
            for _ in range(steps):
                played.step(dict.fromkeys(played.agents, 1) if interface is parallel_env else 1)
            served += len(played.ledger().items)
            assert meter.requests == served
    played.reset(seed=0)  # no longer metered
    del played
    gc.collect()
    assert meter.requests == served > 400 and not meter._served


def test_a_meter_that_is_never_read_keeps_no_finished_episodes():
    meter, played = Meter(), gym_env("aging-small", **OPTIONS)
    with meter.running():
        for seed in range(5):
            played.reset(seed=seed)
            gc.collect()
    assert len(meter._served) <= 2


def test_skipped_requests_and_automatic_resets_count():
    meter, clusters = Meter(), vector_env("aging-small", 4, **OPTIONS)
    with meter.running():
        clusters.reset(seed=0, options={"stagger": 4_000})
        ended = sum(clusters.step(np.ones(4, int))[3].sum() for _ in range(2_000))
    under_way = sum(len(clusters.ledger(index).items) for index in range(4))
    assert ended and meter.requests == ended * SMALL["workload.requests"] + under_way
