"""An edge list gives the nodes that its author meant, or else says why it may not."""

import warnings

import networkx
import pytest

from leafcache.envs import InputError, InputWarning, load_scenario
from leafcache.envs.topology.reading import as_graph

LINKS = [(1, 2), (1, 3), (2, 3), (2, 4), (3, 4)]
NAMES = {1: "elm", 2: "oak", 3: "ash", 4: "fir"}


def lines(row, start=1):
    """`a` and `b` are a link's ends as numbers, `A` and `B` as names, and `i` is its id."""
    return "".join(
        row.format(i=i, a=a, b=b, A=NAMES[a], B=NAMES[b]) + "\n"
        for i, (a, b) in enumerate(LINKS, start)
    )


@pytest.fixture
def read(tmp_path):
    def read(text):
        """The links as pairs of names, and the doubts, which must also be warnings."""
        (tmp_path / "g.edges").write_text(text)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            graph = as_graph(tmp_path / "g.edges")
        assert [
            str(w.message) for w in caught if w.category is InputWarning
        ] == graph.reading.doubts
        pairs = {frozenset(graph.names[end] for end in link[:2]) for link in graph.links}
        assert set(graph.names) == set().union(*pairs)
        return pairs, " ".join(graph.reading.doubts)

    return read


def expected(text):
    name = NAMES.get if "elm" in text else str
    return {frozenset(map(name, link)) for link in LINKS}


@pytest.mark.parametrize(
    "text",
    [
        "router_a,router_b\n" + lines("{A},{B}"),
        "FromCity\tToCity\n" + lines("{A}\t{B}"),
        "Site A;Site Z\n" + lines("{A};{B}"),
        "von nach\n" + lines("{a}.0 {b}"),
        "My links\nsource target\n" + lines("{A} {B}"),
        "link_id,src_router,dst_router,cost\n" + lines("{i},{a},{b},5"),
        "id,alpha,beta\n" + lines("{i},{a},{b}"),
        "edge,alpha,beta,km\n" + lines("e{i},{A},{B},7"),
        "Leitung,von,nach,Kosten\n" + lines("{i},{a},{b},5"),
        "Leitung,von,nach\n" + lines("{i},{A},{B}", start=10),
        "kind,alpha,beta\n" + lines("fibre,{A},{B}"),
        "delay,alpha,beta\n" + lines("2,{a},{b}"),
        ",alpha,beta\n" + lines("{i},{A},{B}", start=0),
        "# id src dst\n" + lines("{i} {a} {b}"),
        "#,from,to\n" + lines("{i},{a},{b}"),
        "4 5\n" + lines("{A} {B}"),
        "4 5\n" + lines("{a} {b} 1.5"),
        "4 4 5\n" + lines("{a} {b}"),
        "4\n5\n" + lines("{a} {b}"),
        "4,5\nsource,target\n" + lines("{a},{b}"),
        "nodes 4\nedges: 5\n" + lines("{a} {b}"),
        lines("{a},{b}") + "Total,5",
        "id,from,to\n-,-,-\n" + lines("{i},{a},{b}") + "Total,9,16",
        lines("{a} {b}.0"),
        lines("{a} {b}") + "#1 4\n# 1 9\n#Nodes 4\n#source target\n",
    ],
)
def test_what_the_file_shows_is_read_without_a_doubt(read, text):
    assert read(text) == (expected(text), "")


@pytest.mark.parametrize(
    ("text", "doubt"),
    [
        ("4 5\n" + lines("{a} {b}"), "line 1, '4 5', was taken for the counts"),
        ("5 4\n" + lines("{a} {b}"), "taken for the counts"),
        ("4 5\n" + lines("{a} {b}\n{b} {a}"), "taken for the counts"),
        ("6 5\n" + lines("{a} {b}"), "taken for the counts"),
        (lines("{i} {a} {b}"), "first column was taken for an id"),
        (lines("L{i} {A} {B} 2.5"), "first column was taken for an id"),
        (lines("L{i},{a},{b}"), "first column was taken for an id"),
        (lines("0{a} {b}"), "'2' and '02' were taken for one node"),
    ],
)
def test_a_likely_reading_comes_with_a_doubt(read, text, doubt):
    pairs, doubts = read(text)
    assert pairs == expected(text) and doubt in doubts


@pytest.mark.parametrize(
    ("text", "count", "doubt"),
    [
        ("4 9\n" + lines("{a} {b}"), 6, "line 1, '4 9', was taken for a link"),
        ("1 0 1\n2 0 2\n3 1 2\n4 2 3", 4, "counts the rows like an id"),
        ("1 2\n2 NaN", 2, "'NaN' was taken for a node"),
        ("007 7\n7 8", 2, "'007' and '7' were taken for different nodes"),
        ("1.1 1.2\n1.2 1.10", 2, "'1.1' and '1.10' were taken for different"),
        ("Oslo Bern\nBern oslo", 2, "'Oslo' and 'oslo' were taken for different"),
        ("#4 r#1\nr#1 r#2", 2, "line 1, which starts with '#4', was taken for a link"),
        ("#4 1\n1 2", 1, "line 1, which starts with '#4', was taken for a comment"),
        ("%hub a\na b", 1, "was taken for a comment"),
        ("#4 a\na b\nb #4", 3, ""),
    ],
)
def test_other_doubts_name_their_cause(read, text, count, doubt):
    pairs, doubts = read(text)
    assert len(pairs) == count and doubt in doubts and bool(doubt) == bool(doubts)


@pytest.mark.parametrize(
    "graph",
    [
        networkx.path_graph(4),
        networkx.cycle_graph(range(1, 6)),
        networkx.star_graph(4),
        networkx.balanced_tree(2, 3),
        networkx.complete_graph(3),
        networkx.petersen_graph(),
        networkx.path_graph(["site_a", "site_b", "site_c"]),
    ],
)
@pytest.mark.parametrize("row", ["{0} {1}", "{0},{1},1", "{0} {1} {2}", "{1} {0} 2.5"])
def test_a_clean_file_has_no_doubts(read, graph, row):
    text = "\n".join(row.format(*link, 3 + at % 2 * 4) for at, link in enumerate(graph.edges))
    assert read(text) == ({frozenset(map(str, link)) for link in graph.edges}, "")


def test_an_id_may_be_a_node(read):
    assert read("id,up,cost\n2,1,3\n3,1,4\n4,3,5")[0] == {*map(frozenset, ("12", "13", "34"))}


def test_a_header_that_nothing_shows_is_named_in_the_refusal(tmp_path):
    (tmp_path / "g.edges").write_text("von nach\n" + lines("{A} {B}"))
    with pytest.raises(InputError, match="line with 'von' and 'nach' is a header, call them"):
        load_scenario(tmp_path / "g.edges")
