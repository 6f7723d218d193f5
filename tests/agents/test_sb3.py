"""`as_sb3`, against stable-baselines3's own vector of `gym_env`s."""

import numpy as np
import pytest
from clusters import small
from stable_baselines3.common.vec_env import DummyVecEnv

from leafcache.agents import as_sb3
from leafcache.envs import InputWarning, gym_env, vector_env


def both(**options):
    scenario = small(workload__requests=110, workload__warmup=70)
    pair = (
        as_sb3(vector_env(scenario, 3, **options)),
        DummyVecEnv([lambda: gym_env(scenario, **options)] * 3),
    )
    for copies in pair:
        copies.seed(4)
    np.testing.assert_equal(*(copies.reset() for copies in pair))
    return pair


@pytest.mark.parametrize("final", ["blank", "last"])
def test_steps_and_infos_are_the_same(final):
    (ours, plain), ends = both(final_observation=final), 0
    for actions in np.random.default_rng(0).integers(13, size=(150, 3)):
        np.testing.assert_equal(ours.reset_infos, plain.reset_infos)
        np.testing.assert_equal(result := ours.step(actions), plain.step(actions))
        ends += result[2]
    assert ends.min() >= 2 and {"action_mask", "agent"} <= result[3][0].keys()


def test_the_pictures_are_the_same():
    ours, plain = both(render_mode="rgb_array")
    assert ours.render().ndim == 3
    np.testing.assert_equal(ours.render(), plain.render())


def test_text_is_rendered_and_is_no_picture():
    ours, plain = both(render_mode="ansi")
    assert ours.env_method("render") == plain.env_method("render")
    with pytest.warns(InputWarning, match="rgb_array"):
        assert ours.get_images() == [None] * 3
