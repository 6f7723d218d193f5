"""Topologies as they are downloaded: what is read, what is refused, and what stays a trace."""

import csv
import json

import networkx
import pytest
from click.testing import CliRunner

from leafcache.envs import InputError, load_scenario
from leafcache.envs.topology import building
from leafcache.envs.topology.reading import as_graph
from leafcache.train.cli import main


@pytest.fixture
def saved(tmp_path):
    def saved(content, name="graph.txt"):
        (tmp_path / name).write_text(content if isinstance(content, str) else json.dumps(content))
        return tmp_path / name

    return saved


def links(graph):
    return {(graph.names[one], graph.names[other]): rest for one, other, rest in graph.links}


def inspected(*arguments):
    result = CliRunner().invoke(main, ["inspect", *map(str, arguments), "--json"])
    assert result.exit_code == 0, result.stderr
    return json.loads(result.stdout)


def test_the_shared_graphs_have_their_expected_counts(shared, saved):
    with (shared / "inputs/expected.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if row["kind"] == "graph"]
    assert len(rows) >= 8
    for row in rows:
        path = shared / "inputs" / row["file"]
        scenario = saved(f"[network]\ngraph = '{path}'", "scenario.toml")
        facts = inspected(scenario, *(["--set", row["set"]] if row["set"] else []))
        expected = int(row["nodes"]), int(row["links"])
        if row["file"] == "sndlib_native.txt":  # its row says 3 links, and the file lists 2
            expected = expected[0], path.read_text().count("\n  L")
        assert (facts["nodes"], facts["links"]) == expected, row["file"]
        assert row["must"] == "doubt" or facts["doubts"] == [], row["file"]


ROCKETFUEL = """Elm+Bay,+XA1 Oak2 2.5
Oak2 Elm+Bay,+XA1 2.5
Oak2 Ash,+XB3 4
Ash,+XB3 Oak2 4
"""
NDNSIM = """# a drawing:  a <--> b

router
# node comment y x
a  NA  1  20
b\tNA\t2\t30\t1
c

link
a b 1Gbps 7 250us 10 ns3::RateErrorModel,ErrorRate=0.1
b a 1Gbps 7 1us 10
b c 500KB/s 1 0.02s ns3::RedQueue,MaxTh=5
c a
"""
SNDLIB = """?SNDlib native format; type: network; version: 1.0
# network sample

META (
  granularity = 6month
  origin = a paper (2004)
)

# <node_id> [(<longitude>, <latitude>)]
NODES (
  a.x ( -10.50 50.00 )
  b (11.00 51.00) ( )
  c
)
LINKS (
  L1 ( a.x b ) 10.00 1.00 2.00 3.00 ( 40.00 5.00 160.00 9.00 )
  L2 ( b c ) 0.00 0.00 7.00 0.00 ( )
)
DEMANDS (
  D1 ( a.x c ) 1 5.00 UNLIMITED
)
ADMISSIBLE_PATHS (
  D1 (
    P_0 ( L1 L2 )
  )
)
"""
NODE_LINK = {
    "nodes": [{"id": 1}, {"id": 2}, {"id": 3}],
    "links": [{"source": 1, "target": 2}, {"source": 2, "target": 3}],
}


@pytest.mark.filterwarnings("ignore:every link costs 1")
@pytest.mark.parametrize(
    ("content", "form", "count"),
    [
        (ROCKETFUEL, "Rocketfuel", 2),
        (NDNSIM, "ndnSIM", 3),
        (SNDLIB, "SNDlib native", 2),
        (NODE_LINK, "node-link JSON", 2),
        ("a b {}\nb c {'km': 3}\n", "edge list", 2),
    ],
)
def test_a_format_is_recognised_by_content_and_can_be_saved(saved, content, form, count):
    facts = inspected(path := saved(content))
    assert (facts["graph"]["format"], facts["doubts"]) == (form, [])
    assert (facts["nodes"], facts["links"], facts["caches"]) == (3, count, 3)
    scenario = load_scenario(path)
    assert load_scenario(scenario.to_dict()).network.graph == scenario.network.graph


def test_inspect_shows_how_a_graph_was_read(saved):
    path = saved("id,from,to,km\n1,a,b,5\n2,b,a,5\n3,b,c,2\n4,x,y,1", "g.edges")
    table = CliRunner().invoke(main, ["inspect", str(path), "--set", "network.largest_part=true"])
    for fact in "from 'from' to 'to'", "3 (a, b, c)", "2 (x, y)", "2, not counting 1", "id, km":
        assert fact in table.stdout


def test_rocketfuel_has_a_weight_and_commas_in_its_names(saved):
    graph = as_graph(saved("a,b1 c,d2 3\nc,d2 a,b1 3", "weights.intra"))
    assert links(graph)["a,b1", "c,d2"] == {"weight": 3}


def test_ndnsim_has_milliseconds_and_megabits(saved):
    graph = as_graph(saved(NDNSIM))
    assert links(graph) == {
        ("a", "b"): {"bandwidth": 1000, "metric": 7, "delay": 0.25, "queue": 10},
        ("b", "c"): {"bandwidth": 4, "metric": 1, "delay": 20},
        ("c", "a"): {},
    }
    assert graph.places == {0: (20, 1), 1: (30, 2)}


def test_sndlib_has_costs_and_coordinates(saved):
    graph = as_graph(saved(SNDLIB))
    assert links(graph)["a.x", "b"] == {
        "capacity": 10,
        "capacity_cost": 1,
        "routing_cost": 2,
        "setup_cost": 3,
        "module_capacity": 40,
        "module_cost": 5,
    }
    assert graph.places == {0: (-10.5, 50), 1: (11, 51)}


def test_coordinates_off_the_globe_are_drawn_but_give_no_distance(saved):
    path = saved(SNDLIB.replace("  c\n", "  c ( 500 100 )\n"))
    scenario = load_scenario(load_scenario(path).to_dict())
    assert scenario.network.routes.places[2] == (1, 0.2)
    with pytest.raises(InputError, match="no coordinates"):
        load_scenario(scenario, ["network.link_cost=distance"])


@pytest.mark.parametrize("key", ["links", "edges"])
@pytest.mark.parametrize("kind", [networkx.Graph, networkx.MultiDiGraph])
def test_node_link_json_is_the_graph_that_networkx_wrote(saved, kind, key):
    given = kind(networkx.grid_2d_graph(2, 3))
    networkx.set_edge_attributes(given, 1.5, "delay")
    content = networkx.node_link_data(given)
    content[key] = content.pop("links" if "links" in content else "edges")
    assert as_graph(saved(content)) == as_graph(given)


@pytest.mark.parametrize(
    ("nodes", "ends", "more"),
    [
        ([{"name": "a"}, {"name": "b"}], (1, 0), {}),  # d3, by position
        ([{"name": "a"}, {"name": "b"}], ("b", "a"), {}),
        ([{"id": "a"}, {"id": "b"}], ({"id": "b"}, {"id": "a"}), {}),  # d3, after a simulation
        ([{"id": "a"}, {"id": "b"}], (1, 0), {"graph": {}}),  # networkx 1.11
        ([{"id": 1, "name": "a"}, {"id": 0, "name": "b"}], (1, 0), {"graph": []}),  # networkx 1.9
        ([{"id": 1, "name": "a"}, {"id": 0, "name": "b"}], (0, "1"), {"graph": {}}),
    ],
)
def test_a_links_ends_are_ids_names_or_positions(saved, nodes, ends, more):
    link = {"source": ends[0], "target": ends[1], "value": 3, "index": 0}
    graph = as_graph(saved({"nodes": nodes, "links": [link]} | more))
    assert links(graph) == {("b", "a"): {"value": 3}}


def test_topohub_has_names_and_coordinates(saved):
    nodes = [{"name": "Elm", "pos": [9, 39], "id": "1"}, {"pos": [10, 40], "id": "4"}]
    edges = [{"dist": 140.2, "ecmp_fwd": {"uni": 1}, "source": "1", "target": "4"}]
    graph = as_graph(saved({"nodes": nodes, "edges": edges}))
    assert links(graph) == {("Elm", "4"): {"dist": 140.2}}
    assert graph.places == {0: (9, 39), 1: (10, 40)} and graph.node(1, "") == 0


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (NDNSIM + "c d", "line 14: 'd' is not among"),
        (NDNSIM + "c", "line 14: a link needs two nodes"),
        (NDNSIM.replace("\nc\n", "\na\n"), "line 7: the node 'a' is listed twice"),
        (NDNSIM.partition("link")[0], "no links"),
        (SNDLIB.partition("  L2")[0], "LINKS is never closed"),
        (SNDLIB.replace("( b c )", "( b )"), "line 17: expected id"),
        (SNDLIB.replace("LINKS (", "LINKS"), "line 15: expected 'NAME"),
        (json.dumps(NODE_LINK)[:-9], "cut off"),
        (NODE_LINK | {"links": [{"source": 1, "target": 7}]}, "link 1 ends at '7'"),
        (NODE_LINK | {"links": [{"source": 1}]}, 'link 1 has no "source" and "target"'),
        (NODE_LINK | {"nodes": [{"id": 1}, {"id": 1}]}, "two nodes have the id '1'"),
    ],
)
def test_a_broken_file_is_named_with_its_fault(saved, content, message):
    with pytest.raises(InputError, match=rf"graph\.txt.*{message}"):
        as_graph(saved(content))


RECOGNISED = {
    "cch": "1 @Elm,+XA + bb\t(1) &1 -> <2> {-7}  =a.example r0\n2 @Oak  \t(1) -> <1>  =b r0\n",
    "BRITE": "Topology: ( 2 Nodes, 1 Edges )\nModel (1 - RTWaxman): 2\n\nNodes: ( 2 )\n0 1 1\n",
    "DOT": '// made by hand\nstrict digraph "a net"\n{\na -> b\n}',
    "GEXF": '<?xml version="1.0"?>\n<gexf version="1.2"><graph/></gexf>',
    "SNDlib's XML": '<network xmlns="http://sndlib.zib.de/network"><networkStructure/></network>',
    "Pajek": "% two nodes\n*Vertices 2\n*Edges\n1 2\n",
    "CAIDA": "# inferred\n1|2|0\n2|3|-1\n",
    "MatrixMarket": "%%MatrixMarket matrix coordinate pattern symmetric\n3 3 2\n2 1\n3 2\n",
    "DIMACS": "c a path\np edge 3 2\ne 1 2\ne 2 3\n",
}
OTHERS = [
    *RECOGNISED.items(),
    ("adjacency matrix", "0 1 1\n1 0 1\n1 1 0\n"),
    ("adjacency matrix", "0,5,0,0\n0,0,2,0\n0,0,0,1\n1,0,0,0\n"),
    ("adjacency matrix", ",a,b\na,0,1\nb,1,0\n"),
    ("adjacency matrix", "a,b,c\n0,1,1\n1,0,1\n1,1,0\n"),
    ("Inet", "3 2\n0 4 7\n1 2 9\n2 4 1\n0 1 5\n1 2 5\n"),
    ("Trivial Graph Format", "1 Elm\n2 Oak\n#\n1 2\n"),
    ("XML that is not GraphML", '<topology name="x">\n<node id="a"/>\n</topology>'),
    ("JSON", '{"elements": {"nodes": [], "edges": []}}'),
    ("JSON", '{"nodes": [{"id": 0}], "adjacency": [[]]}'),
    ("a link needs two nodes", "nodes:\n  - a\n  - b\nlinks:\n  - [a, b]\n"),
]


@pytest.mark.parametrize(("cause", "text"), OTHERS)
def test_another_format_is_refused_with_those_that_are_read(saved, cause, text):
    path = saved(text)
    with pytest.raises(InputError, match=f"{cause}.*GraphML, GML, node-link JSON, an edge list"):
        load_scenario(path if cause in RECOGNISED else {"network": {"graph": path}})


@pytest.mark.parametrize(
    "text",
    [
        '{"url": "/a", "nodes": ["x"], "links": []}\n{"url": "/b", "nodes": ["y"]}\n',
        '[{"url": "/a", "nodes": ["x"]}]',
        '{"result": [{"url": "/a", "nodes": ["x"]}]}',
        "source,target,size\na,b,1\nb,c,2\n",
        "item\nrouter\nswitch\nlink\n",
        "1|2|300\n2|3|400\n",
    ],
)
def test_a_trace_stays_a_trace(saved, text):
    scenario = load_scenario(saved(text), ["network.tree=[2]"])  # a network reads no trace yet
    assert scenario.workload.kind == "trace"


@pytest.mark.parametrize("content", [ROCKETFUEL, NDNSIM, SNDLIB, NODE_LINK, "from,to\na,b\nb,c"])
def test_too_many_links_are_refused_before_any_is_built(saved, monkeypatch, content):
    monkeypatch.setattr(building, "MAX_LINKS", 1)
    monkeypatch.setattr(building, "numbers_among", None)
    with pytest.raises(InputError, match=r"limit of 1 links$"):
        as_graph(saved(content))


def test_a_header_does_not_count_as_a_link(saved, monkeypatch):
    monkeypatch.setattr(building, "MAX_LINKS", 2)
    assert len(as_graph(saved("Links\nfrom,to\na,b\nb,c")).links) == 2
