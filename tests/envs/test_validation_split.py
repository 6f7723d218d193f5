"""`workload.validation`: a part of a trace that is neither trained on nor scored."""

import numpy as np
import pytest

from leafcache.baselines.preparing import tuning_episodes
from leafcache.envs import InputError, load_scenario

TRACE = {"item": np.random.default_rng(0).integers(60, size=1000), "leaf": np.arange(1000) % 2}
SPLITS = "train", "validation", "test"


def trace(**workload):
    changes = {f"workload.{key}": value for key, value in workload.items()}
    return load_scenario(TRACE, changes | {"cluster.leaf_capacity": 5})


def scored(episode):
    return episode.warmup, episode.requests


@pytest.mark.parametrize("validation", [200, "20%", 0.2])
@pytest.mark.parametrize("chunks", [1, 3])
def test_the_three_splits_score_three_parts_and_each_ends_where_the_next_begins(validation, chunks):
    scenario = trace(warmup="70%", validation=validation, chunks=chunks)
    spans = [scored(scenario.episode(0, split)) for split in SPLITS]
    assert np.array_equal(spans, chunks * np.array([(250, 500), (500, 700), (700, 1000)]))
    assert {scored(episode) for episode in tuning_episodes(scenario)} == {spans[1]}
    assert load_scenario(scenario.to_dict(), {"workload.data": TRACE}).workload.validation


@pytest.mark.parametrize("given", [{}, {"validation": 0}])
def test_without_it_validation_reuses_the_training_requests(given):
    spans = [scored(trace(**given).episode(0, split)) for split in SPLITS]
    assert spans == [(300, 600), (300, 600), (600, 1000)]
    assert "validation" not in trace().to_dict()["workload"]


def test_it_must_leave_requests_to_train_on_and_needs_a_trace():
    with pytest.raises(InputError, match=r"validation \(60%\) leaves nothing of the warm-up's 600"):
        trace(validation="60%").episode()
    with pytest.raises(InputError, match="is for a trace; a zipf workload validates on seeds"):
        load_scenario("paper", {"workload.validation": "10%"}).episode()
    with pytest.raises(InputError, match=r"workload\.validation: expected a number of requests"):
        trace(validation="2 GB")
