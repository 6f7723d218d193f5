import numpy as np
import pytest
from clusters import listed, small
from matplotlib.colors import to_rgb

from leafcache.envs import gym_env
from leafcache.envs.interfaces.rendering import COPIES


def rendered(scenario, mode):
    environment = gym_env(scenario, render_mode=mode)
    environment.reset(seed=0)
    return environment.render()


@pytest.fixture
def half_full():
    """Both leaves hold item 0, and leaf 0 alone holds item 1, which is twice as large."""
    return listed([0, 1, 0, 0], [0, 0, 1, 1], [1, 2, 4], leaf_capacity=4)


def test_the_text_shows_fill_copies_and_where_requests_were_served(half_full):
    text = rendered(half_full, "ansi")
    assert f"leaf_0   [{'#' * 20}{'=' * 10}{'.' * 10}] 2 items" in text
    assert f"leaf_1   [{'=' * 10}{'.' * 30}] 1 item" in text
    assert "own leaf 25.0%, peer 25.0%, root 50.0%" in text
    assert "4 requests, 44.4% of the cost saved" in text


def test_the_picture_gives_each_kind_of_copy_its_share_of_the_area(half_full):
    pixels = rendered(half_full, "rgb_array") / 255
    areas = np.array([np.isclose(pixels, to_rgb(c)).all(axis=2).sum() for c in COPIES.values()])
    assert areas / areas.sum() == pytest.approx([0.25, 0.25, 0.5], abs=0.02)


@pytest.mark.parametrize("leaves", [1, 40])
def test_every_cluster_fits_the_same_frame(leaves):
    parent = {"cluster__parent_capacity": "20 items", "cluster__parent_policy": "agent"}
    scenario = small(cluster__leaves=leaves, **parent)
    picture = rendered(scenario, "rgb_array")
    assert (picture.shape, picture.dtype) == ((480, 800, 3), np.uint8)
    text = rendered(scenario, "ansi")
    assert text.count("[") == leaves + 1 and "parent" in text
