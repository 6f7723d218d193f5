import gzip
import json
import os
import pickle
import subprocess
import sys

import networkx
import numpy as np
import pytest

from leafcache.envs import InputError, InputWarning
from leafcache.envs.topology import building, files
from leafcache.envs.topology.reading import as_graph
from leafcache.envs.topology.values import as_number


@pytest.fixture
def read(tmp_path):
    def read(content, name="graph.txt"):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return as_graph(tmp_path / name)

    return read


def links(graph):
    return [(graph.names[one], graph.names[other], rest) for one, other, rest in graph.links]


def graphml(body, keys="", head=""):
    return (
        f'{head}<graphml xmlns="http://graphml.graphdrawing.org/xmlns">{keys}'
        f'<graph edgedefault="undirected">{body}</graph></graphml>'
    )


def round_trips(graph):
    text = json.dumps(graph.to_table(), allow_nan=False, ensure_ascii=False).encode()
    return as_graph(json.loads(text)) == graph


AB = '<node id="a"/><node id="b"/><edge source="a" target="b"/>'
GML = 'graph [ node [ id 0 label "a" ] node [ id 1 label "b" ] edge [ source 0 target 1 ] ]'


@pytest.mark.parametrize(
    ("name", "nodes", "count"),
    [("Abilene.graphml", 11, 14), ("Geant2012.gml", 40, 61), ("Garr201201.graphml", 61, 89)],
)
def test_the_zoo_loads_as_it_is(shared, name, nodes, count):
    graph = as_graph(shared / "topologies" / name)
    assert (len(set(graph.names)), len(graph.links)) == (nodes, count)
    assert round_trips(graph)


def test_geant_is_the_same_in_both_formats(shared):
    gml, xml = (as_graph(shared / f"topologies/Geant2012.{form}") for form in ("gml", "graphml"))
    assert gml == xml
    assert gml.places[gml.node("NL", "")] == (4.88969, 52.37403)


WEIGHTED = {
    "spaces": "a b 1.5\nb  c   1234\n",
    "commas": "a, b, 1.5\nb,c,1234,\n",
    "semicolons": "sep=;\na;b;1,5\n;;\nb;c;1234\n",
    "tabs": "a\tb\t1.5\nb\t\tc\t1234",
    "tab before the weight": "a b\t1.5\nb c\t1234",
    "spaces and a decimal comma": "a b 1,5\nb c 1234,0",
    "comments": "# a, b; c\n% x\na b 1.5 # near, by\n\n// y\nb c 1.234e3\n",
    "header": "From To weight\na b 1.5\nb c 1234",
    "header of other words": "site,peer,weight\na,b,1.5\nb,c,1234",
    "short header": "source,target\na,b,1.5\nb,c,1234",
    "header in another order": ",weight,target_id,source_id\n0,1.5,b,a\n1,1234,c,b",
    "titles and units": "Links\nEnds,,Cost\nsource,target,weight\n,,ms\na,b,1.5\nb,c,1234",
    "joined files": "src,dst,weight\na,b,1.5\nsrc,dst,weight\nb,c,1234",
    "thousands": 'a,b,1.5\nb,c,"1,234"',
    "networkx": "a b {'weight': 1.5, 'x': {'weight': 9}}\n"
    "b c {'s': \"'weight': 7, }\", 'weight': np.int64(1234)}",
    "self-loop": "a b 1.5\nb b 3\nb c 1234",
    "windows": "a,b,1.5\r\nb,c,1234\r\n".encode("utf-16"),
}


@pytest.mark.parametrize("form", WEIGHTED)
def test_an_edge_list_is_read_however_it_was_typed(read, form):
    assert links(read(WEIGHTED[form])) == [
        ("a", "b", {"weight": 1.5}),
        ("b", "c", {"weight": 1234}),
    ]


@pytest.mark.parametrize(
    ("text", "names"),
    [
        ("New York,Site #2\nSite #2,Oslo", ("New York", "Site #2", "Oslo")),
        ("top\tPoP 1\ntop\tPoP 2", ("top", "PoP 1", "PoP 2")),
        ('"Washington, DC" Oslo\n"#1" Oslo', ("Washington, DC", "Oslo", "#1")),
        ("source target\nsource x", ("source", "target", "x")),
        ("left right\n0 1\n1 2", ("0", "1", "2")),
        ("<b>x</b>,007\n007,8", ("<b>x</b>", "007", "8")),
        ("Zu\u0308rich,a\nZürich,b", ("Zürich", "a", "b")),
    ],
)
def test_names_in_an_edge_list(read, text, names):
    assert read(text).names == names


def test_a_header_names_the_attributes(read):
    graph = read("source;target;delay;kind;km\na;b;1,250;fibre;NaN\nb;c;0,5;;7")
    assert links(graph) == [("a", "b", {"delay": 1.25}), ("b", "c", {"delay": 0.5, "km": 7})]


@pytest.mark.parametrize("write", ["write_edgelist", "write_gml", "write_graphml"])
def test_what_networkx_writes_is_recognised_by_content(tmp_path, write):
    grid = networkx.grid_2d_graph(2, 2)
    networkx.set_edge_attributes(grid, 1e-05, "delay")
    getattr(networkx, write)(networkx.relabel_nodes(grid, str), tmp_path / "grid")
    found = {(frozenset(ends), rest["delay"]) for *ends, rest in links(as_graph(tmp_path / "grid"))}
    assert found == {(frozenset(map(str, ends)), 1e-05) for ends in grid.edges}


def test_gml_as_other_programs_write_it(read):
    graph = read(
        """Creator "x" graph # a 5" disk
        [ directed 1 multigraph 0
          node [ id 0 label "G" lat "47,5" LON 8 note "two

            lines ]" ]
          node [ id 1 label "G" ] node [ id 2 label "G (2)" ] node [ id 3 label "Z&#252;rich" ]
          node [ id 4 x-y 1 ]
          edge [ source 0 target 1 key 0 id 7 weight 1e-05 ]
          edge [ source 0 target 1 key 0 weight NaN ] edge [ source 4 target 4 ]
        ]"""
    )
    assert graph.names == ("G", "G (3)", "G (2)", "Zürich", "4")
    assert links(graph) == [("G", "G (3)", {"weight": 1e-05}), ("G", "G (3)", {})]
    assert graph.places == {0: (8, 47.5)} and graph.node(1, "") == 1
    assert round_trips(graph)


def test_graphml_as_other_programs_write_it(read):
    graph = read(
        """
        <?xml version="1.0"?><graphml>
        <key id="w" for="edge" attr.name="weight" attr.type="int"><default>4</default></key>
        <key id="label" for="node"/>
        <graph edgedefault="directed">
          <node id="box"><graph><node id="a"><data key="label">A</data></node></graph></node>
          <node id="b"><data key="label"/></node>
          <edge id="e" source="a" target="b" directed="false"><data key="w">2.5</data></edge>
          <edge id="e" source="a" target="b"/>
          <edge source="b" target="a"><data key="w">fast</data></edge>
        </graph></graphml>"""
    )
    assert graph.names == ("A", "b")
    assert [link.attributes for link in graph.links] == [{"weight": 2.5}, {"weight": 4}, {}]


def test_encodings_are_declared_or_guessed_with_a_warning(read):
    declared = graphml('<node id="Łódź"/>', head='<?xml version="1.0" encoding="ISO-8859-2"?>')
    assert read(declared.encode("iso-8859-2")).names == ("Łódź",)
    with pytest.warns(InputWarning, match="Windows-1252"):
        assert read("Zürich,Bern".encode("cp1252")).names == ("Zürich", "Bern")


@pytest.mark.parametrize("kind", ["Graph", "DiGraph", "MultiGraph", "MultiDiGraph"])
def test_any_networkx_graph_is_stored_fit_for_json(kind):
    given = getattr(networkx, kind)()
    given.add_node(1, Latitude=np.float32(1.5), lng="2")
    given.add_node("1", lat=np.nan, lon=0)
    given.add_node("c", label="x\x1b\ud800\ny", lat=91, lon=0)
    given.add_edge(1, "1", a=np.int64(3), b=np.inf, c="4", d=True, e=10**400, f=[1])
    given.add_edges_from([("1", "c"), ("c", "c")])
    graph = as_graph(given)
    assert links(graph) == [("1", "1 (2)", {"a": 3, "c": 4}), ("1 (2)", "x\ufffd\ufffd y", {})]
    assert graph.places == {0: (2, 1.5)} and graph.aliases == {"c": 2}
    assert round_trips(graph)


def test_a_name_comes_before_an_id_and_a_new_name_hides_none():
    given = networkx.Graph()
    given.add_nodes_from([("a", {"label": "b"}), ("b", {"label": "c"}), ("c (2)", {"label": "c"})])
    graph = as_graph(given)
    assert graph.names == ("b", "c", "c (3)")
    assert [graph.node(name, "") for name in ("a", "b", "c (2)", "C")] == [0, 0, 2, 1]


def test_links_inline():
    given = [["a", "b"], ("b", 3, 2), [3, "d", {"km": 5}], {"source": "d", "target": "e", "km": 1}]
    assert links(as_graph(given)) == [
        ("a", "b", {}),
        ("b", "3", {"weight": 2}),
        ("3", "d", {"km": 5}),
        ("d", "e", {"km": 1}),
    ]


@pytest.mark.parametrize(
    ("text", "number"),
    [("1,5", 1.5), ("0,125", 0.125), ("1,234.5", 1234.5), ("1.234,5", 1234.5), ("1,234", None)],
)
def test_a_comma_counts_only_where_it_is_clear(text, number):
    assert as_number(text) == number


BAD_FILES = {
    "is empty": " \n",
    "no links": "# nothing\nsource,target\n",
    "binary": pickle.dumps({"a": [1, 2, 3]}),
    "zero bytes": "a b\n" * 2000 + "\0",
    "compressed": gzip.compress(GML.encode()),
    "looks like JSON": '{"nodes": []}',
    "looks like DOT": "graph G {\na -- b\n}",
    "line 2: a link needs two nodes": "a,b\nc\nb,d",
    "line 3: a link needs two nodes": "a,b,1\nb,c,1\nc,,3",
    "line 2: expected two nodes.*quote": "a b\nNew York a",
    "line 3 has 4 columns": "source,target,km\na,b,1\nb,c,1,5",
    "line 1: 1,234 is ambiguous": "a;b;1,234",
    "line 2: 2.500 is ambiguous": "a;b;1,5\nb;c;2.500",
    "column twice": "source,target,km,km\na,b,1,2",
    "line 1: a quote": 'a,"b',
    "line 1: a { is never": "a b {'weight': " + "[" * 5000,
    "longer than 200": "a " + "b" * 201,
    "a web page": "<html></html>",
    "<svg>, not GraphML": "<svg><graphml/></svg>",
    "cut off.*line 1": graphml(AB)[:-20],
    "target 'c'": graphml(AB + '<edge source="a" target="c"/>'),
    "two nodes have the id 'a'": graphml(AB + '<node id="a"/>'),
    "number 3 has no id": graphml(AB + "<node/>"),
    "no key k": graphml('<node id="a"><data key="k">1</data></node>'),
    "found 2": graphml(f"{AB}</graph><graph>"),
    "no nodes": graphml(""),
    "hyperedge": graphml(AB + "<hyperedge/>"),
    "XInclude": graphml('<include xmlns="http://www.w3.org/2001/XInclude" href="other.xml"/>'),
    "namespace is too long": graphml(f'<a xmlns:p="{"x" * 300}"/>'),
    "1,000 <key>": graphml(AB, keys="<key/>" * 1001),
    "elements are nested": graphml("<a>" * 5000 + "</a>" * 5000),
    "lists are nested": "graph [" + " a [" * 5000 + " ]" * 5001,
    "line 2: the file ends": "\n" + GML[:-2],
    "line 1: a quote is never": GML[:28],
    "undefined target '5'": GML.replace("target 1", "target 5"),
    "id '0' is duplicated": GML.replace("id 1", "id 0"),
    "expected node": "graph [ node 5 ]",
    "'label' has no value": "graph [ node [ id 0 label ] ]",
}


@pytest.mark.parametrize("message", BAD_FILES)
def test_a_bad_file_is_named_with_its_fault(read, message):
    with pytest.raises(InputError, match=rf"graph\.txt.*{message}"):
        read(BAD_FILES[message])


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("dtd", ['[<!ENTITY e "b">]', 'SYSTEM "graph.dtd"'])
def test_a_dtd_is_refused_in_any_encoding(read, encoding, dtd):
    with pytest.raises(InputError, match="DTD"):
        read(graphml(AB, head=f"<!DOCTYPE graphml {dtd}>").encode(encoding))


def test_a_name_or_a_declaration_unpacks_nothing(read):
    assert read(GML, "graph.gml.gz").names == ("a", "b")
    head = '<?xml version="1.0" encoding="zlib"?><!-- é -->'
    assert read(graphml(AB, head=head).encode("cp1252")).names == ("a", "b")


def test_attributes_are_not_evaluated(read):
    assert links(read("a b {'weight': len('abc')}")) == [("a", "b", {})]


@pytest.mark.parametrize(
    ("start", "node"),
    [("", "hub {}\n"), ("graph [", " node [ id {} ]"), ("<graphml><graph>", '<node id="{}"/>')],
)
def test_too_many_nodes_are_refused_before_the_rest_is_read(read, start, node):
    with pytest.raises(InputError, match="limit of 1,000 nodes"):
        read(start + "".join(map(node.format, range(1001))) + " broken")


def test_the_limits_are_exact(read, monkeypatch):
    assert len(as_graph(networkx.path_graph(1000)).names) == 1000
    with pytest.raises(InputError, match="1,000 nodes"):
        as_graph(networkx.path_graph(1001))
    monkeypatch.setattr(building, "MAX_NUMBERS", 1)
    with pytest.raises(InputError, match="attributes"):
        read("a b 1\nb c 2")
    monkeypatch.setattr(building, "MAX_LINKS", 1)
    with pytest.raises(InputError, match="1 links"):
        read("a b\nb c")
    monkeypatch.setattr(files, "MAX_GRAPH_BYTES", 3)
    assert read("a b").links
    with pytest.raises(InputError, match="larger than"):
        read("a b\n")


def test_only_a_file_is_opened(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    for path, message in [
        (tmp_path / "none.gml", "no such file.*none.gml"),
        (tmp_path, "is a folder"),
        (tmp_path / "pipe", "is a pipe"),
        (tmp_path.as_uri(), "is a URL"),
        ("", "path is empty"),
        ("a\0b", "no such file"),
    ]:
        with pytest.raises(InputError, match=message):
            as_graph(path)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        (7, "expected a file's path"),
        ([], "no nodes"),
        (["ab"], "link 1 is 'ab'"),
        ([["a", "b"], ["a"]], "link 2 is"),
        ([["a", ["b"]]], "name of a node"),
        ([["a", "b", np.nan]], "from 'a' to 'b', has the weight nan"),
        ({"link": []}, "did you mean 'links'"),
        ({"links": 3}, "links must be a list"),
        ({"nodes": ["a", "a"]}, "'a' twice"),
        ({"nodes": [{"lat": 1}]}, "node 1 has no name"),
        ({"nodes": [{"name": "a", "lattitude": 1}]}, "node 1.*'latitude'"),
        ({"nodes": ["a"], "links": [["a", "b"]]}, "unknown node in link 1: 'b'"),
    ],
)
def test_a_bad_inline_graph(given, message):
    with pytest.raises(InputError, match=message):
        as_graph(given)


@pytest.mark.slow
def test_a_cluster_does_not_import_networkx():
    code = "import sys, leafcache.envs as e; e.load_scenario('paper'); print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert "leafcache.envs.topology.reading" in loaded and "networkx" not in loaded
