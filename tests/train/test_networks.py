"""What operators count, in results, tables and sweeps, and the report of a network."""

import base64
import csv
import dataclasses
import json
import re
from xml.etree import ElementTree

import networkx
import numpy as np
import pytest
from clusters import Listed
from matplotlib.figure import Figure

from leafcache.envs import load_scenario
from leafcache.envs.core.lru import Lru
from leafcache.envs.core.replay import Replay
from leafcache.envs.core.traffic import FIGURES
from leafcache.train import compare, load_comparison, sweep
from leafcache.train.cells import worker
from leafcache.train.comparisons.comparison import Comparison
from leafcache.train.evaluation.measuring import Measurement, measure
from leafcache.train.report.charts import charts
from leafcache.train.report.network_charts import NetworkCharts
from leafcache.train.report.page import headline, page
from leafcache.train.report.tables import comparison_csv, comparison_latex

WORKLOAD = {"items": 200, "requests": 2000, "warmup": 1000}
CLUSTER = {"leaves": 3, "leaf_capacity": "10 items"}
NAMES = ["origin", r"$\nosuch{$", "<img src=x>&", "=1+1", "缓存", "x" * 200]


def on_cluster(policies="lru", seeds=2, **cluster):
    return compare({"cluster": CLUSTER | cluster, "workload": WORKLOAD}, policies, seeds)


def loads(result):
    return {(link["from"], link["to"]): link["bytes"] for link in result["link_loads"]}


@pytest.mark.filterwarnings("ignore::leafcache.envs.InputWarning")
def test_a_clusters_figures_count_the_scored_requests():
    """After the warm-up: a hit at a peer, a miss of 3 bytes, and a hit at the leaf itself."""
    workload = Listed(leaf=[0, 1, 1, 1], item=[0, 0, 1, 1], sizes=[2, 3, 9], warmup=1)
    cluster = {"leaves": 2, "leaf_capacity": 6, "peer_cost": 0.5, "write_cost": 1}
    lru = compare({"cluster": cluster, "workload": workload}, "lru", 1)["lru"]
    assert [lru[key] for key in FIGURES] == pytest.approx([2, 5, 5 / 8, 3 / 3, 3.5 / 3])
    assert loads(lru) == {
        (None, "parent"): 3,
        ("parent", "leaf_0"): 0,
        ("parent", "leaf_1"): 3,
        ("leaf_0", "leaf_1"): 2,
    }
    assert lru["cache_savings"] == pytest.approx({"leaf_0": 5 / 24, "leaf_1": (9 - 5) / 24})
    assert lru["cache_hits"] == {"leaf_0": 1, "leaf_1": 1}


def test_a_miss_that_a_cache_relays_is_no_hit():
    network = {"tree": [2, 2], "capacity": "10 items", "routing": "nearest"}
    result = compare({"network": network, "workload": WORKLOAD}, "hash-routing,lcd", 1)
    for one in result.policies.values():
        assert sum(one["cache_hits"].values()) == result.requests - one["misses"] > 0


def test_figures_are_means_over_seeds_and_a_large_clusters_peer_links_are_summed():
    both, *each = (on_cluster(seeds=seeds, leaves=17)["lru"] for seeds in ([0, 1], [0], [1]))
    for read in loads, lambda one: one["cache_savings"], lambda one: {k: one[k] for k in FIGURES}:
        first, second = map(read, each)
        assert read(both) == pytest.approx({key: (first[key] + second[key]) / 2 for key in first})
    assert len(both["link_loads"]) == 1 + 17 + 1
    size = both["bytes_requested"] / 1000
    assert loads(both)["peers", "peers"] == pytest.approx(both["peer_hits"] * size)


def test_a_plain_cluster_has_the_table_in_the_report_and_the_csv_only(monkeypatch):
    monkeypatch.setattr("leafcache.train.report.page.charts", lambda _: [])
    plain, paying = on_cluster(), on_cluster(write_cost=0.1)
    assert "admissions" not in repr(plain) + comparison_latex(plain)
    assert "admissions" in repr(paying) and "net of writes" in repr(paying)
    for comparison in plain, paying:
        assert page(comparison).count(f"<td>{plain['lru']['admissions']:,.0f}</td>") == 1
    judged = plain["lru"] | dict.fromkeys(["view", "ratio_to_strongest", "strongest_verdict"])
    mixed = plain.policies | {"mine": judged | {"strongest_rule": "lru"}}
    row, _ = csv.DictReader(comparison_csv(dataclasses.replace(plain, policies=mixed)).splitlines())
    assert [*row][-6:] == ["strongest_difference_high", *FIGURES]
    assert float(row["mean_hops"]) == plain["lru"]["mean_hops"]


def test_there_is_no_ratio_to_a_loss():
    played = {}
    for label, write_cost in {"local-greedy": 9, "better": 3}.items():
        tables = {"cluster": CLUSTER | {"write_cost": write_cost}, "workload": WORKLOAD}
        scenario = load_scenario(tables)
        episodes = [scenario.episode(seed) for seed in range(3)]
        figures = [measure(Replay(one, Lru(one)).run(), one) for one in episodes]
        played[label] = Measurement("baseline", {}, figures)
    result = Comparison.of(scenario, [0, 1, 2], played, [*played])
    assert result["local-greedy"]["savings"] < -1 < result["better"]["savings"] < 0
    assert result["better"]["ratio_to_local_greedy"] is None
    assert "local-greedy saves nothing, so there is no ratio to it." in repr(result)
    assert headline(result) == (
        f"better costs {-result['better']['savings']:.1%} more than having no caches, "
        "but beats tuned Local-Greedy."
    )
    assert f"$-${-result['local-greedy']['savings']:.4f}" in comparison_latex(result)


def test_sweep_cells_have_the_figures_and_resume_with_or_without_them(tmp_path, monkeypatch):
    def run(todo, workers):
        return ((job, worker.work(job.order(), job.trace)) for job in todo)

    monkeypatch.setenv("LEAFCACHE_THREADS", "1")
    monkeypatch.setattr("leafcache.train.cells.running.run_locally", run)
    monkeypatch.setattr("leafcache.train.sweeps.plot.plot", lambda _: b"")
    settings = {"cluster.leaf_capacity": "10 items"}
    settings |= {f"workload.{key}": value for key, value in WORKLOAD.items()}
    file = {"scenarios": ["paper"], "policies": ["lru"], "seeds": 2, "set": settings}
    sweep(file, tmp_path)
    [path] = (tmp_path / "sweep-cells").glob("*-0.json")
    stored = json.loads(path.read_text())
    stored["cell"] = {key: value for key, value in stored["cell"].items() if key not in FIGURES}
    path.write_text(json.dumps(stored))
    assert sweep(file, tmp_path).reused == 2
    old, new = csv.DictReader((tmp_path / "table.csv").read_text().splitlines())
    assert [*new][-7:] == ["format_version", *FIGURES, "run"]
    assert {old[key] for key in FIGURES} == {""}
    expected = compare("paper", "lru", [1], overrides=settings)["lru"]
    assert [float(new[key]) for key in FIGURES] == [expected[key] for key in FIGURES]


@pytest.fixture(scope="module")
def ring():
    """The last node has no cache, and the link opposite the top is on nobody's way."""
    capacity = dict.fromkeys(NAMES[:-1], "10 items")
    network = {"graph": networkx.cycle_graph(NAMES), "origin": "origin", "capacity": capacity}
    tables = {"network": network | {"write_cost": 0.01}, "workload": WORKLOAD}
    return compare(tables, "lru,lcd", 2, capacities=["5 items"])


@pytest.mark.slow
def test_a_networks_links_and_caches_add_up(ring):
    for result in ring.results.values():
        load, requested = loads(result), result["bytes_requested"]
        assert {frozenset(ends) for ends in load} == {
            frozenset(ends) for ends in [(None, "origin"), *networkx.cycle_graph(NAMES).edges]
        }
        assert load[None, "origin"] / requested == pytest.approx(1 - result["byte_hit_ratio"])
        assert sum(load.values()) / requested == pytest.approx(result["mean_hops"])
        assert load[NAMES[4], NAMES[3]] == 0 < load[NAMES[2], NAMES[3]] < load["origin", NAMES[1]]
        assert [*result["cache_savings"]] == NAMES[:-1]
        assert sum(result["cache_savings"].values()) == pytest.approx(result["savings"])


@pytest.mark.slow
def test_a_networks_tables_speak_of_a_network(ring):
    text = repr(ring)
    assert re.search("local +off-path +on-path +origin", text) and "bytes written" in text
    assert "Savings against capacity" in text and "own capacity, {origin: 10 items, " in text
    assert not re.search("leaf|parent|peer|root", text)


@pytest.mark.slow
def test_the_best_policy_and_the_opponent_are_drawn_on_one_scale(ring):
    results = {"worst": ring["lru"] | {"savings": -2}, "middling": ring["lru"], "best": ring["lcd"]}
    results["local-greedy"] = ring["lru"] | {"savings": -1}
    comparison = dataclasses.replace(ring, policies=results, opponent="local-greedy")
    assert NetworkCharts(comparison).labels == ["best", "local-greedy"]
    *maps, by_cache = charts(comparison)[4:]
    scales = []
    for chart, result in zip(maps, (ring["lcd"], ring["lru"]), strict=True):
        chart.draw(figure := Figure())
        lines = next(one for one in figure.axes[0].collections if one.get_gid() == "loads")
        busy = sorted(filter(None, loads(result).values()))
        scales += [*lines.get_linewidths() / np.sqrt(busy)]
    assert len(scales) == 12 and scales == pytest.approx([scales[0]] * 12)
    by_cache.draw(figure := Figure(layout="constrained"))
    heights = [bar.get_height() for bar in figure.axes[0].containers[0]]
    assert heights == sorted(ring["lcd"]["cache_savings"].values(), reverse=True)


@pytest.mark.slow
def test_a_networks_report_comes_from_the_json_and_keeps_names_as_text(ring, tmp_path):
    (tmp_path / "results.json").write_text(json.dumps(ring.to_dict()))
    loaded = load_comparison(tmp_path)
    assert loaded == ring
    loaded.save(tmp_path, overwrite=True)
    html = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "<img src=x" not in html
    assert '<td class="name">&lt;img src=x&gt;&amp;</td>' in html
    for source in re.findall('base64,([^"]*)', html)[-3:]:
        texts = set(ElementTree.fromstring(base64.b64decode(source)).itertext())
        assert {*NAMES[:4], "缓存"} <= texts
