import numpy as np
import pytest
from clusters import small
from gymnasium.vector import SyncVectorEnv

from leafcache.envs import COLUMNS, InputError, gym_env, vector_env

CLUSTERS = 11  # more than one thread's share


@pytest.mark.conformance
@pytest.mark.parametrize("mode", ["NextStep", "SameStep"])
@pytest.mark.parametrize(
    ("threads", "options"),
    [(1, {}), (2, {"reward": "marginal"}), (1, {"columns": ["size", "frees"]})],
)
def test_vector_env_equals_gymnasiums_own_vector_of_gym_envs(mode, threads, options):
    scenario = small("mixed-sizes", workload__requests=110, workload__warmup=70)
    ours = vector_env(scenario, CLUSTERS, threads=threads, autoreset_mode=mode, **options)
    plain = SyncVectorEnv([lambda: gym_env(scenario, **options)] * CLUSTERS, autoreset_mode=mode)
    np.testing.assert_equal(ours.reset(seed=3), plain.reset(seed=3))
    ends = 0
    for actions in np.random.default_rng(0).integers(13, size=(220, CLUSTERS)):
        result, expected = ours.step(actions), plain.step(actions)
        for *_, info in (result, expected):
            info["final_obs"] = list(info.get("final_obs", []))
        np.testing.assert_equal(result, expected)
        ends += result[3]
    assert ends.min() >= 1
    np.testing.assert_equal(ours.state(), np.array(plain.call("state")))
    np.testing.assert_equal(ours.action_masks(), np.array(plain.call("action_masks")))


def test_staggering_spreads_the_clusters_over_the_episode_and_pays_nothing_for_what_it_skips():
    for reward in ("shared", lambda step: 3 * (step.local_hits + step.peer_hits + step.misses)):
        clusters = vector_env(small(workload__requests=4000), 4, reward=reward)
        rows, _ = clusters.reset(seed=0, options={"stagger": 1000})
        elapsed = np.expm1(rows[:, 0, COLUMNS.index("elapsed")])
        assert elapsed == pytest.approx([0, 1000, 2000, 3000], abs=70)
        assert clusters.step([0] * 4)[1][1:].max() < 30


@pytest.mark.parametrize(
    "options",
    [{"num_envs": 0}, {"num_envs": 10**9}, {"threads": 0}, {"autoreset_mode": "Disabled"}],
)
def test_a_bad_argument_is_named(options):
    with pytest.raises(InputError, match=next(iter(options))):
        vector_env(small(), **options)
