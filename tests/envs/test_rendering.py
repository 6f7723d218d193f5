import networkx
import numpy as np
import pytest
from clusters import Listed, listed, small
from matplotlib.colors import to_rgb

from leafcache.envs import gym_env, load_scenario
from leafcache.envs.interfaces.rendering import COPIES
from leafcache.envs.pictures import drawing
from leafcache.envs.pictures.holdings import cache_fill
from leafcache.envs.pictures.labels import labels, text_width
from leafcache.envs.pictures.layout import lay_out
from leafcache.envs.pictures.network_map import NetworkMap
from leafcache.envs.pictures.snapshot import NetworkSnapshot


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


@pytest.mark.parametrize("preset", ["aging-small", "tree-aging"])
def test_a_ctrl_c_while_rendering_is_not_lost(preset, ctrl_c_while_drawing):
    with pytest.raises(KeyboardInterrupt):
        rendered(preset, "rgb_array")


@pytest.mark.parametrize("leaves", [1, 40])
def test_every_cluster_fits_the_same_frame(leaves):
    parent = {"cluster__parent_capacity": "20 items", "cluster__parent_policy": "agent"}
    scenario = small(cluster__leaves=leaves, **parent)
    picture = rendered(scenario, "rgb_array")
    assert (picture.shape, picture.dtype) == ((480, 800, 3), np.uint8)
    text = rendered(scenario, "ansi")
    assert text.count("[") == leaves + 1 and "parent" in text


def network_of(**settings):
    tables = {"network": {"capacity": 4} | settings, "workload": {"items": 50, "item_size": 1}}
    return load_scenario(tables).episode().network


def map_of(graph, places=None):
    """Node 0 is the top."""
    names, places = tuple(map(str, range(len(graph)))), places or {}
    at = tuple(map(places.get, range(len(graph))))
    return NetworkMap(names, (1.0,) * len(graph), at, tuple(graph.edges), top=0)


def test_a_copy_is_sole_or_also_held_upstream_or_elsewhere():
    network = network_of(tree=[2, 1], capacity={"top": 4, "level1_0": 4, "leaf_0": 8, "leaf_1": 8})
    held = {"top": [0], "level1_0": [1], "leaf_0": [0, 1, 2], "leaf_1": [1, 3]}
    placement = tuple(np.array(held.get(name, []), dtype=int) for name in network.names)
    fill = cache_fill(network, placement, np.array([1, 2, 4, 1]))
    assert dict(zip(network.names, fill.tolist(), strict=True)) == {
        "top": [0, 1 / 4, 0],
        "level1_0": [0, 2 / 4, 0],
        "level1_1": [0, 0, 0],
        "leaf_0": [4 / 8, 0, 3 / 8],
        "leaf_1": [1 / 8, 2 / 8, 0],
    }


def test_a_tree_has_a_layer_for_each_level_under_the_origin():
    layout = lay_out(map_of(networkx.balanced_tree(2, 7)), 820, 620)
    heights, counts = np.unique(layout.at.imag, return_counts=True)
    assert counts.tolist() == [128, 64, 32, 16, 8, 4, 2, 1, 1] and layout.at[-1].imag == heights[-1]
    assert layout.at[0].real == pytest.approx(layout.at[1:3].real.mean())
    assert np.diff(layout.at[127:255].real).min() > 2 * layout.half[127:255].real.max()


def test_a_map_keeps_its_bearings_across_the_date_line():
    places = {0: (170, 0), 1: (-170, 0), 2: (178, 20)}
    west, east, north, between, _ = lay_out(map_of(networkx.complete_graph(4), places), 400, 400).at
    assert west.real < north.real < east.real and west.real < between.real < east.real
    assert west.imag < between.imag < north.imag


@pytest.mark.parametrize("places", [{}, {n: (n % 3, n % 3 % 2) for n in range(24)}])
def test_nodes_and_names_stay_apart_and_on_the_page(places):
    network = map_of(networkx.barabasi_albert_graph(30, 2, seed=0), places)
    layout = lay_out(network, 410, 460)
    np.testing.assert_array_equal(layout.at, lay_out.__wrapped__(network, 410, 460).at)
    names = labels(network, layout)
    assert sorted(name.text for name in names) == sorted(network.names)
    at = np.r_[layout.at, [name.centre for name in names]]
    half = np.r_[0.85 * layout.half, [complex(text_width(t, s), s) / 2 for t, _, s in names]]
    between, reach = at[:, None] - at, half[:, None] + half
    overlaps = (abs(between.real) < reach.real) & (abs(between.imag) < reach.imag)
    assert overlaps.sum() == len(at)  # each with itself
    for margin in at - half, complex(layout.width, layout.height) - at - half:
        assert min(margin.real.min(), margin.imag.min()) > 0


def test_names_stay_text_in_a_networks_picture_and_outline():
    names = ["origin", r"$\nosuch{$", "缓存\x1b[2J\n\u202e\ud800", "x" * 200]
    network = network_of(graph=networkx.cycle_graph(names), capacity={"origin": 4})
    snapshot = NetworkSnapshot(network, "", "", np.zeros((4, 3)), [0] * 4, np.ones(5))
    lines = snapshot.text().split("\n")
    assert len(lines) == 11 and all(line.isprintable() and len(line) < 130 for line in lines)
    assert sum("no cache" in line for line in lines) == 3 and names[1] in snapshot.text()
    assert snapshot.image().shape[1:] == (800, 3)


@pytest.mark.slow
def test_a_network_is_rendered_with_its_loads_and_copies():
    """Leaf 0 gets items 0 and 1 from the origin. Leaf 1 then gets 1, and 0 from the top."""
    workload = Listed(leaf=[0, 0, 1, 1], item=[0, 1, 1, 0], sizes=[1, 3, 8])
    network = {"tree": [3], "capacity": {"top": 2, "leaf_0": 6}}
    scenario = load_scenario({"network": network, "workload": workload})
    assert rendered(scenario, "ansi").split("\n")[1:6] == [
        "origin        load  holds every item",
        f"  top        87.5%  [{'=' * 15}{'.' * 15}] 1 item",
        f"    leaf_0   50.0%  [{'#' * 15}{'+' * 5}{'.' * 10}] 2 items",
        "    leaf_1   50.0%  no cache",
        "    leaf_2    0.0%  no cache",
    ]
    pixels = rendered(scenario, "rgb_array")[:-70] / 255  # without the key
    sole, _, upstream, _ = (
        np.isclose(pixels, to_rgb(colour)).all(axis=2).sum() for colour in drawing.COPIES.values()
    )
    assert sole / upstream == pytest.approx(3, rel=0.2)
