import copy
import json
import math

import networkx
import numpy as np
import pytest

from leafcache.envs import InputError, InputWarning, load_scenario
from leafcache.envs.traces.trace import Trace

LINE = [["a", "b"], ["b", "St. Louis"]]
PLACED = {
    "nodes": [
        {"name": "pole", "id": "n0", "latitude": 90, "longitude": 0},
        {"name": "gulf", "lat": 0, "lon": 0},
    ],
    "links": [["n0", "gulf", {"Delay": 0.1}]],
}


def network(overrides=None, **keys):
    return load_scenario({"network": keys, "workload": {"item_size": 1}}, overrides)


def capacities(scenario):
    resolved = scenario.network.resolve(np.ones(1000), 1.0, True)
    return dict(zip(resolved.names, resolved.capacity.tolist(), strict=True))


def top(scenario):
    return scenario.network.routes.names[scenario.network.routes.top]


BAD = [
    ({}, "needs network.tree"),
    ({"tree": [2], "graph": LINE}, "not both"),
    ({"tree": 2}, r"network.tree: .* such as \[2, 4\]"),
    *(({"tree": [2, x]}, "network.tree: a fan-out") for x in (0, -1, 1.5, "x", True, math.nan)),
    ({"tree": [1000]}, "network.tree: .*1,000 nodes"),
    ({"tree": [1] * 1000}, "network.tree: .*1,000 nodes"),
    ({"tree": [2], "leaves": 8}, "network.leaves: expected a list"),
    ({"tree": [2], "leaves": []}, "network.leaves: expected a list"),
    ({"tree": [2], "leaves": ["leaf_0", "LEAF_0"]}, "network.leaves lists 'leaf_0' twice"),
    ({"tree": [2], "leaves": ["leaf0"]}, "network.leaves: 'leaf0'; did you mean 'leaf_0'"),
    ({"tree": [50], "origin": "XYZ"}, "network.origin: 'XYZ'; the nodes are 'top'.* 41 more$"),
    ({"tree": [2], "origin": ["top"]}, "network.origin: expected the name"),
    ({"tree": [2], "capacity": {"XYZ": 1}}, "network.capacity: 'XYZ'"),
    ({"tree": [2], "capacity": {"top": -1}}, "network.capacity: at node 'top'"),
    ({"tree": [2], "capacity": {"r1": {"net": 1}}}, "network.capacity: 'r1'.*in quotes"),
    ({"tree": [2], "capacity": [1, 2, 3]}, "network.capacity has 3 entries.* 2 levels"),
    ({"tree": [2], "capacity": {}}, "network.capacity is 0"),
    ({"graph": PLACED, "capacity": {"pole": 1, "n0": 2}}, "twice, as 'pole' and as 'n0'"),
    ({"graph": [[1, 2]], "capacity": {1: 1, "1": 2}}, "'1' is named twice"),
    *(
        ({"tree": [2], "link_cost": cost}, "network.link_cost: must be a number from 0")
        for cost in (-1, "-1", math.nan, math.inf, [-1], [math.nan])
    ),
    ({"tree": [2], "link_cost": [1, 2]}, "network.link_cost has 2 entries"),
    ({"tree": [2], "link_cost": {"top": 1}}, "network.link_cost: .*no table"),
    ({"tree": [2], "link_cost": 0, "root_cost": 0}, "nothing to save"),
    ({"tree": [2], "root_cost": -1}, "network.root_cost"),
    ({"tree": [2], "write_cost": math.nan}, "network.write_cost"),
    ({"tree": [2], "routing": "far"}, "network.routing"),
    ({"graph": PLACED, "link_cost": "km"}, "called 'km'.*'distance' and 'Delay'"),
    ({"graph": [["a", "b", -1]], "link_cost": "weight"}, "from 'a' to 'b' has weight = -1"),
    (
        {"graph": [["a", "b", 1], ["b", "c", {"weight": math.nan}]], "link_cost": "weight"},
        "from 'b' to 'c' has no 'weight'",
    ),
    ({"graph": LINE, "link_cost": "distance"}, "'a', 'b' and 'St. Louis' have no coordinates"),
    ({"graph": [*LINE, ["x", "y"]]}, "not connected: 'x' and 'y' have no path to 'a'"),
    ({"graph": "none.gml"}, "network.graph: no such file"),
    ({"graph": "file:///none.gml"}, "network.graph: file:///none.gml is a URL"),
]


@pytest.mark.parametrize(("keys", "message"), BAD)
def test_a_bad_table_names_the_key_or_node(keys, message):
    with pytest.raises(InputError, match=message):
        network(**keys)


@pytest.mark.parametrize(
    ("source", "overrides", "message"),
    [
        ({"cluster": {}, "network": {"tree": [2]}}, [], "not both"),
        ({"workload": {}}, ["cluster.leaves=2", "network.tree=[2]"], "not both"),
        ("paper", ["network.tree=[2]"], r"network.tree cannot be set, as paper has a \[cluster\]"),
        ({"network": {"tree": [2]}}, ["cluster.leaves=2"], "cluster.leaves cannot be set"),
        ({"network": networkx.path_graph(2)}, [], "must be a table of keys"),
        (["a.gml", "log.csv"], [], "--set network.graph=a.gml"),
    ],
)
def test_tables_that_do_not_go_together(source, overrides, message):
    with pytest.raises(InputError, match=message):
        load_scenario(source, overrides)


def test_costs_come_from_an_attribute_or_the_globe():
    def cost(name):
        return network(graph=PLACED, link_cost=name).network.routes.cost[1, 0]

    assert cost("delay") == 0.1
    assert cost("distance") == pytest.approx(6371 * math.pi / 2)
    named = network(graph=[["a", "b", {"5g": 3}]], link_cost="5g")
    assert named.network.routes.cost[1, 0] == 3


def test_unused_weights_get_a_warning():
    with pytest.warns(InputWarning, match='link_cost = "Weight"'):
        network(graph=[["a", "b", {"Weight": 2}]])


def test_a_link_of_a_directed_graph_counts_both_ways_and_the_cheaper_of_two():
    graph = networkx.MultiDiGraph([(0, 1, {"w": 5}), (0, 1, {"w": 3})])
    routes = network(graph=graph, link_cost="w", routing="nearest").network.routes
    assert routes.cost.tolist() == [[0, 3], [3, 0]]


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({}, [100, 100, 7]),
        ({"capacity": 5}, [5, 5, 7]),
        ({"capacity": [9, 5]}, [5, 9, 7]),
        ({"capacity": {"a": 5, "St. Louis": 1}}, [5, 0, 7]),
    ],
)
@pytest.mark.parametrize("name", ["St. Louis", '"St. Louis"'])
def test_setting_one_capacity_leaves_the_others(keys, expected, name):
    scenario = network([f"network.capacity.{name}=7"], graph=LINE, **keys)
    assert list(capacities(scenario).values()) == expected


def test_the_other_nodes_keep_their_capacity_when_the_tree_grows():
    scenario = network(["network.capacity.top=7"], tree=[1], capacity=5)
    grown = load_scenario(scenario, ["network.tree=[2]"])
    assert capacities(grown) == {"top": 7, "leaf_0": 5, "leaf_1": 5}


def test_an_origin_on_the_command_line_is_text():
    assert top(network(["network.origin=1.10"], graph=[["1.1", "1.10"]])) == "1.10"


def test_a_shape_replaces_the_other():
    assert top(network({"network.graph": LINE}, tree=[2])) == "b"
    assert top(network({"network.tree": [2]}, graph="none.gml")) == "top"
    assert top(network({"network.graph": None}, tree=[2])) == "top"


def test_the_callers_tables_are_left_alone(tmp_path):
    (tmp_path / "g.csv").write_text("a,b")
    tables = {"network": {"graph": str(tmp_path / "g.csv"), "capacity": {"a": 1}}, "workload": {}}
    before = copy.deepcopy(tables)
    load_scenario(tables, ["network.capacity.b=2"])
    load_scenario(tables, ["network.tree=[2]", "network.capacity=3"])
    assert tables == before


@pytest.mark.parametrize(
    "keys",
    [
        {"tree": (2, 1), "capacity": [3, "2 items", 1], "link_cost": np.array([1, 0.5])},
        {"graph": PLACED, "origin": "n0", "link_cost": "distance", "capacity": {"*": 2, "n0": 1}},
        {"graph": networkx.grid_2d_graph(2, 2), "origin": (1, 1), "leaves": [(0, 1), (0, 0)]},
    ],
)
def test_a_scenario_comes_back_from_json(keys):
    scenario = network(**keys)
    back = load_scenario(json.loads(json.dumps(scenario.to_dict(), allow_nan=False)))
    assert back.to_dict() == scenario.to_dict() and back.network.graph == scenario.network.graph
    assert capacities(back) == capacities(scenario)
    assert (back.network.routes.cost == scenario.network.routes.cost).all()


def test_a_path_starts_from_where_it_was_written(tmp_path, monkeypatch):
    (folder := tmp_path / "sub").mkdir()
    (folder / "s.toml").write_text('[network]\ngraph = "g.csv"')
    (folder / "g.csv").write_text("beside,file")
    (tmp_path / "g.csv").write_text("current,folder")
    monkeypatch.chdir(tmp_path)
    assert top(scenario := load_scenario("sub/s.toml")) == "beside"
    assert top(load_scenario("sub/s.toml", ["network.graph=g.csv"])) == "current"
    (folder / "g.csv").unlink()
    assert top(load_scenario(scenario, ["network.origin=file"])) == "file"


@pytest.mark.parametrize(
    ("name", "write"),
    [("n.gml", "write_gml"), ("n.txt", "write_gml"), ("n.xml", "write_graphml")],
)
def test_a_graph_is_a_scenario(tmp_path, name, write):
    getattr(networkx, write)(graph := networkx.path_graph("abc"), tmp_path / name)
    scenario = load_scenario(tmp_path / name)
    assert (scenario.name, top(scenario), scenario.workload.kind) == ("n", "b", "zipf")
    assert load_scenario(graph).network.graph.names == scenario.network.graph.names


def trace(*names):
    rows = np.arange(len(names))
    return Trace(rows, np.ones(len(rows)), rows, leaf=rows, leaf_names=names)


@pytest.mark.parametrize(
    ("names", "leaves", "positions"),
    [
        (("de", "New  York"), ("new york", "NL", "DE"), [2, 0]),
        (("0", "2"), ("a", "b", "c"), [0, 2]),
        (("0", "1"), ("1", "0"), [1, 0]),
        (("0", "1"), ("1", "2"), [0, 1]),
    ],
)
def test_a_traces_leaves_go_by_name_and_else_by_number(names, leaves, positions):
    assert trace(*names).positions_among(leaves).tolist() == positions


@pytest.mark.parametrize(
    ("names", "leaves", "message"),
    [
        (("DE", "XX"), ("DE", "NL"), "the leaf 'XX'"),
        (("1", "2"), ("a", "b"), "the leaf '2'.*from 0"),
        (("1", "2"), ("1", "10", "20"), "the leaf '2'"),
        (("a",), ("a", "A"), "'a' and 'A' apart"),
    ],
)
def test_a_traces_leaf_that_fits_no_node(names, leaves, message):
    with pytest.raises(InputError, match=message):
        trace(*names).positions_among(leaves)


def test_a_trace_runs_on_a_network():
    overrides = {"network.graph": LINE, "network.capacity.a": 1}
    scenario = load_scenario(trace("a", "st. louis"), overrides)
    assert scenario.network.capacity == {"*": "1%", "a": 1}
    stream = scenario.workload.stream_at(scenario.network.routes.names, 0)
    assert stream.block(0)[0].tolist() == [0, 2]


APART = [["x", "y"], *LINE]


def test_the_largest_part_is_named_as_the_remedy_and_equals_that_part_alone():
    with pytest.raises(InputError, match=r"network.largest_part = true .* 3 of the 5 nodes"):
        network(graph=APART)
    keys = {"leaves": ["St. Louis", "a"], "capacity": [3, 2, 1], "origin": "a"}
    part, alone = network(graph=APART, largest_part=True, **keys), network(graph=LINE, **keys)
    assert capacities(part) == capacities(alone) == capacities(load_scenario(part.to_dict()))
    assert (part.network.routes.cost == alone.network.routes.cost).all()
    assert part.network.doubts == []


def test_a_dropped_node_needs_no_coordinates():
    graph = {"nodes": ["stray", *PLACED["nodes"]], "links": PLACED["links"]}
    routes = network(graph=graph, largest_part=True, link_cost="distance").network.routes
    assert routes.places == {0: (0, 90), 1: (0, 0)}


@pytest.mark.parametrize("keys", [{"origin": "x"}, {"leaves": ["a", "x"]}, {"capacity": {"X": 1}}])
def test_a_setting_cannot_name_a_dropped_node(keys):
    with pytest.raises(InputError, match=f"network.{next(iter(keys))} names 'x', which .* drops"):
        network(graph=APART, largest_part=True, **keys)


def test_of_equal_parts_the_origins_is_kept():
    with pytest.warns(InputWarning, match="only 2 of the 4 nodes"):
        scenario = network(graph=[["a", "b"], ["x", "y"]], largest_part=True, origin="y")
    assert scenario.network.routes.names == ("x", "y")


def marked():
    graph = networkx.path_graph(["a", "junction", "b", "peer"])
    graph.nodes["junction"].update(Internal=1, hyperedge=1)
    graph.nodes["peer"]["Internal"] = "0"
    return graph


def test_other_networks_and_junctions_get_a_warning_and_change_nothing_saved():
    with pytest.warns(InputWarning, match="2 of the 4 nodes .* network.internal_only"):
        scenario = network(graph=marked())
    plain = network(graph=networkx.path_graph(list(marked())), largest_part=False)
    assert scenario.to_dict() == plain.to_dict()
    assert not {"largest_part", "internal_only"} & plain.to_dict()["network"].keys()
    assert capacities(load_scenario(scenario, ["network.internal_only=true"]))["peer"] == 0
    with pytest.warns(InputWarning, match="needs the graph's file again"):
        load_scenario(scenario.to_dict(), ["network.internal_only=true"])


@pytest.mark.filterwarnings("error")
def test_other_networks_and_junctions_can_be_left_to_carry_traffic():
    scenario = network(graph=marked(), internal_only=True, origin="peer", capacity=5)
    for each in scenario, load_scenario(json.loads(json.dumps(scenario.to_dict()))):
        routes = each.network.routes
        assert capacities(each) == {"a": 5, "b": 5, "junction": 0, "peer": 0}
        assert routes.names[: routes.leaves] == ("a", "b") and routes.cost[0, routes.top] == 3
    assert capacities(load_scenario(scenario, ["network.capacity.peer=2"]))["peer"] == 2
    assert len(set(capacities(network(graph=marked(), internal_only=False)).values())) == 1
    assert not network(graph=marked(), leaves=["a"], capacity={"b": 1}).network.doubts


def test_garr_has_13_nodes_that_are_not_its_own(shared):
    path = shared / "topologies/Garr201201.graphml"
    with pytest.warns(InputWarning, match="13 of the 61"):
        assert load_scenario(path).network.cache_count == 61
    own = load_scenario(path, ["network.internal_only=true"]).network
    assert (own.routes.nodes, own.routes.leaves, own.cache_count) == (61, 48, 48)
