import numpy as np
import pytest
from clusters import small
from gymnasium.vector import SyncVectorEnv

from leafcache.envs import COLUMNS, InputError, gym_env, vector_env
from leafcache.envs.game.features import columns_of

CLUSTERS = 11  # more than one thread's share
FOR_LEARNERS = {"pay_filling": False, "final_observation": "last"}


@pytest.mark.conformance
@pytest.mark.parametrize("mode", ["NextStep", "SameStep"])
@pytest.mark.parametrize(
    ("threads", "options"),
    [
        (1, {}),
        (1, {"reward": "marginal"}),
        pytest.param(2, {"reward": "marginal"}, marks=pytest.mark.slow),
        (1, {"columns": ["size", "frees"]}),
        (1, FOR_LEARNERS),
    ],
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


@pytest.mark.conformance
@pytest.mark.parametrize("mode", ["NextStep", "SameStep", "Disabled"])
@pytest.mark.parametrize("options", [{}, FOR_LEARNERS, {"columns": ["since_last", "frees"]}])
def test_a_reset_mask_resets_what_it_does_in_gymnasiums_own_vector(mode, options):
    scenario, rng = small(workload__requests=110, workload__warmup=70), np.random.default_rng(0)
    ours = vector_env(scenario, 4, autoreset_mode=mode, **options)
    plain = SyncVectorEnv([lambda: gym_env(scenario, **options)] * 4, autoreset_mode=mode)
    assert ours.autoreset_mode is ours.metadata["autoreset_mode"] is plain.autoreset_mode
    np.testing.assert_equal(ours.reset(seed=3), plain.reset(seed=3))
    ends = 0
    for step, actions in enumerate(rng.integers(13, size=(300, 4))):
        result, expected = ours.step(actions), plain.step(actions)
        np.testing.assert_equal(result[:4], expected[:4])
        ends += result[3].sum()
        result[0][:] = result[4]["action_mask"][:] = 0  # what a caller gets is its own
        mask = (rng.random(4) < 0.01) | (result[3] & (mode == "Disabled" or step % 2 == 0))
        if mask.any():
            seed = step if step % 3 else None
            given = {"reset_mask": mask}
            result = ours.reset(seed=seed, options=given)
            np.testing.assert_equal(result, plain.reset(seed=seed, options=given))
            np.testing.assert_equal(ours.action_masks(), np.array(plain.call("action_masks")))
    assert ends > 8


@pytest.mark.parametrize("view", ["cluster", "local", "own"])
def test_each_named_column_is_what_the_whole_observation_holds(view):
    scenario, names = small("mixed-sizes", cluster__leaf_capacity="6 items"), columns_of(view)
    actions = np.random.default_rng(0).integers(13, size=(30, 3))

    def shown(**options):
        clusters = vector_env(scenario, 3, view=view, **options)
        return np.array([clusters.reset(seed=0)[0], *(clusters.step(a)[0] for a in actions)])

    whole = shown()
    for index in range(3, len(names), 4):
        np.testing.assert_equal(shown(columns=[names[index]]), whole[..., [index]])
    np.testing.assert_equal(shown(columns=names[::-1]), whole[..., ::-1])


def test_without_autoreset_an_ended_cluster_must_be_reset():
    clusters = vector_env(small(), 2, autoreset_mode="Disabled")
    with pytest.raises(RuntimeError, match="reset all environments once"):
        clusters.reset(options={"reset_mask": np.array([True, False])})
    clusters.reset(seed=0)
    while not clusters.step([0, 0])[3].any():
        pass
    with pytest.raises(RuntimeError, match="with a reset_mask"):
        clusters.step([0, 0])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"staggered": 1000}, "unknown reset option 'staggered'; did you mean 'stagger'"),
        ({"reset_mask": np.array([True])}, "must be 2 booleans"),
        ({"reset_mask": np.array([0, 1])}, "must be 2 booleans"),
        ({"reset_mask": np.array([False, False])}, "not all False"),
    ],
)
def test_a_bad_reset_option_is_named_and_changes_nothing(options, message):
    clusters, untouched = vector_env(small(), 2), vector_env(small(), 2)
    clusters.reset(seed=0), untouched.reset(seed=0)
    with pytest.raises(InputError, match=message):
        clusters.reset(seed=1, options=options)
    np.testing.assert_equal(clusters.step([1, 1]), untouched.step([1, 1]))


@pytest.mark.slow
@pytest.mark.parametrize("mode", ["Disabled", "SameStep"])
def test_torchrl_rolls_out_across_the_ends_of_episodes(mode):
    torchrl = pytest.importorskip("torchrl.envs")
    scenario = small(workload__requests=110, workload__warmup=70)
    wrapped = torchrl.GymWrapper(
        vector_env(scenario, 3, autoreset_mode=mode, **FOR_LEARNERS),
        categorical_action_encoding=True,
    )
    wrapped.set_seed(5)
    steps = wrapped.rollout(2 * 110, break_when_any_done=False)  # at most a decision per request
    assert steps["next", "truncated"].sum(dim=1).min() >= 2
    for index, played in enumerate(steps):
        one = gym_env(scenario, **FOR_LEARNERS)
        one.reset(seed=5 + index)  # as `set_seed` does; the rollout then resets again
        rows, _ = one.reset()
        for step in played:
            np.testing.assert_equal(step["observation"].numpy(), rows)
            rows, reward, _, truncated, _ = one.step(step["action"].item())
            np.testing.assert_equal(step["next", "observation"].numpy(), rows)
            assert step["next", "reward"].item() == pytest.approx(reward)
            rows = one.reset()[0] if truncated else rows


def test_staggering_spreads_the_clusters_over_the_episode_and_pays_nothing_for_what_it_skips():
    for reward in ("shared", lambda step: 3 * (step.local_hits + step.peer_hits + step.misses)):
        clusters = vector_env(small(workload__requests=4000), 4, reward=reward)
        rows, _ = clusters.reset(seed=0, options={"stagger": 1000})
        elapsed = np.expm1(rows[:, 0, COLUMNS.index("elapsed")])
        assert elapsed == pytest.approx([0, 1000, 2000, 3000], abs=70)
        assert clusters.step([0] * 4)[1][1:].max() < 30


@pytest.mark.parametrize(
    "options",
    [{"num_envs": 0}, {"num_envs": 10**9}, {"threads": 0}, {"autoreset_mode": "Never"}],
)
def test_a_bad_argument_is_named(options):
    with pytest.raises(InputError, match=next(iter(options))):
        vector_env(small(), **options)
