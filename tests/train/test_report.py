import base64
import csv
import dataclasses
import shutil
import subprocess
from xml.etree import ElementTree

import matplotlib
import numpy as np
import pytest
from matplotlib.figure import Figure

from leafcache.baselines.optimum import reference_value
from leafcache.baselines.optimum.from_episode import problem_at
from leafcache.baselines.optimum.solving import solve_problem
from leafcache.envs import load_scenario
from leafcache.train import compare, load_comparison
from leafcache.train.report import writing
from leafcache.train.report.charts import charts
from leafcache.train.report.drawing import picture
from leafcache.train.report.escaping import latex
from leafcache.train.report.page import headline, page
from leafcache.train.report.tables import comparison_csv, comparison_latex

SMALL = {
    "cluster": {"leaves": 3, "leaf_capacity": "10 items"},
    "workload": {"items": 200, "requests": 2000, "warmup": 1000},
}
ODD_NAMES = [
    "<img src=x onerror=alert(1)>",
    "=1+1",
    r"_$\nosuch{$ 100% #1 & ~^",
    '[a]*"b";@c,\\',
]


@pytest.fixture(scope="module")
def usual():
    aging = {"workload.kind": "aging", "workload.period": 20}
    result = compare(SMALL, "lru,local-greedy,local-greedy-oracle,lp-optimal", 4, overrides=aging)
    return dataclasses.replace(result, opponents={})  # the two Local-Greedys are one rule here


@pytest.fixture(scope="module")
def folder(usual, tmp_path_factory):
    usual.save(path := tmp_path_factory.mktemp("report"))
    return path


def renamed(comparison, names):
    policies = dict.fromkeys(names, comparison["lru"]) | comparison.policies
    return dataclasses.replace(comparison, scenario="</title><b>$x^$", policies=policies)


@pytest.fixture(scope="module")
def browser():
    if not (chromium := shutil.which("chromium")):
        pytest.skip("needs chromium on the PATH")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        quiet = ["--disable-gpu", "--disable-quic", "--host-resolver-rules=MAP * ~NOTFOUND"]
        yield playwright.chromium.launch(executable_path=chromium, args=quiet)


def opened(browser, path):
    """The page, and all that it asked for or complained of."""
    tab, events = browser.new_page(offline=True), []
    tab.on("request", lambda request: events.append(request.url))
    tab.on("console", lambda message: events.append(message.text))
    tab.goto(path.as_uri())
    return tab, events


def drawn(comparison, title):
    [chart] = [chart for chart in charts(comparison) if chart.title == title]
    chart.draw(figure := Figure(layout="constrained"))
    return figure.axes


@pytest.mark.slow
def test_the_page_shows_everything_in_a_browser_with_no_network(usual, folder, browser):
    tab, events = opened(browser, folder / "report.html")
    assert events == [(folder / "report.html").as_uri()]
    gain = usual["local-greedy-oracle"]["savings"] / usual["local-greedy"]["savings"] - 1
    assert tab.inner_text("h1").startswith("local-greedy-oracle saves")
    assert tab.inner_text("h1").endswith(f"beats tuned Local-Greedy by {gain:.1%}.")
    assert tab.inner_text("li[data-verdict=worse] span") == "lru"
    savings = tab.locator("table").first.locator("tbody td:nth-child(2)").all_inner_texts()
    assert savings == [f"{result['savings']:.4f}" for result in usual.results.values()]
    assert tab.evaluate("[...document.images].filter(i => i.naturalWidth).map(i => i.alt)") == [
        "Savings",
        "Where requests were served",
        "Savings over time",
        "Copies by popularity",
    ]
    tab.set_viewport_size({"width": 380, "height": 700})
    assert tab.evaluate("document.documentElement.scrollWidth") <= 380


@pytest.mark.slow
def test_names_stay_text_on_the_page_and_in_its_charts(usual, browser, tmp_path):
    odd = renamed(usual, [*ODD_NAMES, "缓存\x00\ud800x"])
    (tmp_path / "report.html").write_text(page(odd), encoding="utf-8")
    tab, events = opened(browser, tmp_path / "report.html")
    assert len(events) == 1
    assert tab.title() == "</title><b>$x^$ · leafcache"
    assert tab.locator("tbody th").all_inner_texts()[:5] == [*ODD_NAMES, "缓存 x"]
    sources = tab.evaluate("[...document.images].map(i => i.src)")
    assert len(sources) == 4
    for source in sources:
        svg = ElementTree.fromstring(base64.b64decode(source.partition(",")[2]))
        assert {*ODD_NAMES, "缓存  x"} <= set(svg.itertext())


def test_a_loaded_comparison_gives_the_same_files_in_any_matplotlib_style(folder, tmp_path):
    with matplotlib.rc_context({"text.usetex": True, "font.size": 30}):
        load_comparison(folder).save(tmp_path)
    files = {path.name: path.read_bytes() for path in tmp_path.iterdir()}
    assert files.keys() == {"results.json", "plot.png", "table.csv", "table.tex", "report.html"}
    assert [name for name in files if files[name] != (folder / name).read_bytes()] == []


def test_the_results_survive_a_report_that_fails(usual, tmp_path, monkeypatch):
    monkeypatch.setattr(writing, "overview", lambda _: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        usual.save(tmp_path)
    assert load_comparison(tmp_path) == usual


def test_the_csv_holds_exact_figures_and_no_formula(usual):
    names = ["=1+1", "+a", "-a", "@a", "\t=a", 'a,"b";=c']
    rows = list(csv.DictReader(comparison_csv(renamed(usual, names)).splitlines()))
    assert [row["policy"] for row in rows[:6]] == ["'=1+1", "'+a", "'-a", "'@a", "' =a", names[5]]
    assert float(rows[0]["savings"]) == usual["lru"]["savings"]
    assert float(rows[0]["difference_low"]) == usual["lru"]["difference_interval"][0] < 0
    assert (rows[-1]["policy"], rows[-1]["misses"]) == ("lp-optimal", "")


def test_latex_gets_names_as_text(usual):
    assert latex(r"\a{b}_$&%#") == r"\textbackslash{}a\{b\}\_\$\&\%\#"
    lines = comparison_latex(renamed(usual, ["[x]\n\\bye"])).splitlines()
    row = lines[lines.index(r"\midrule") + 1]
    assert row.startswith(r"{[}x{]} \textbackslash{}bye & " + f"{usual['lru']['savings']:.4f} &")
    assert row.count("%") == row.count(r"\%") == 4


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex on the PATH")
def test_the_latex_table_compiles(usual, tmp_path):
    (tmp_path / "table.tex").write_text(comparison_latex(renamed(usual, ODD_NAMES)))
    (tmp_path / "paper.tex").write_text(
        r"\documentclass{article}\usepackage{booktabs}\begin{document}\input{table}\end{document}"
    )
    command = ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", "paper"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout


def test_the_charts_draw_the_stored_figures(usual):
    lru = usual["lru"]
    bar, dot = drawn(usual, "Savings")[0].lines[:2]
    assert [*bar.get_xdata(), *dot.get_xdata()] == [*lru["savings_interval"], lru["savings"]]
    widths = [
        bars[0].get_width() for bars in drawn(usual, "Where requests were served")[0].containers
    ]
    assert widths == pytest.approx(
        [lru[key] / 1000 for key in ("local_hits", "peer_hits", "misses")]
    )
    first = drawn(usual, "Savings over time")[0].lines[0]
    assert first.get_xydata().T.tolist() == lru["savings_over_time"]
    last = drawn(usual, "Copies by popularity")[0].lines[-1]
    assert last.get_xydata().T.tolist() == usual["lp-optimal"]["copies_by_rank"]


def test_many_policies_get_a_panel_each_beside_the_optimum(usual):
    panels = drawn(renamed(usual, [f"p{n}" for n in range(16)]), "Copies by popularity")
    assert [axes.get_title() for axes in panels][15:17] == ["p15", "lru"]
    assert [len(axes.lines) for axes in panels] == [2] * 19


@pytest.mark.parametrize(
    ("policies", "seeds", "says", "chart_count"),
    [
        ("lru", 2, "A verdict needs local-greedy", 4),
        ("local-greedy", 2, "A verdict needs another policy", 4),
        ("lru,local-greedy", 1, "A verdict needs more seeds than one", 4),
        ("lru,local-greedy", 3, "No policy is clearly better", 4),
        ("lp-optimal", 1, "no policy was replayed", 2),
        ("clairvoyant-bound", 1, "no policy was replayed", 1),
    ],
)
def test_a_report_says_why_it_has_no_winner(policies, seeds, says, chart_count):
    result = compare(SMALL, policies, seeds)
    assert says in headline(result)
    assert len(charts(result)) == chart_count


def test_reference_values_alone_make_a_report(tmp_path):
    compare(SMALL, "lp-optimal", 1, tmp_path)
    assert (tmp_path / "report.html").read_text(encoding="utf-8").count("<img") == 2


def test_the_optimums_copies_on_a_trace_follow_the_scored_requests():
    items = np.r_[[0] * 300, [1] * 10, [2] * 170, [3] * 20]  # item 0 only in the warm-up
    cluster = {"cluster.leaves": 2, "cluster.leaf_capacity": 1, "cluster.peer_cost": "inf"}
    result = compare({"item": items}, "lp-optimal", overrides=cluster)
    assert result["lp-optimal"]["copies_by_rank"] == [[1, 2, 3, 4], [2, 0, 0, 0]]


@pytest.mark.parametrize(("sizes", "solves"), [({}, 1), ({"workload.size_tail": 1.5}, 33)])
def test_the_optimums_copies_under_aging_are_those_of_the_last_instant(sizes, solves, monkeypatch):
    aging = {"workload.kind": "aging", "workload.period": 5, "workload.items": 8}
    scenario = load_scenario(SMALL, aging | sizes | {"cluster.leaf_capacity": "3 GB"})
    solved, knapsack = [], reference_value.METHODS["knapsack"]
    expected = solve_problem(problem_at(scenario.episode(), 1999)).placement.sum(axis=0)[::-1]
    monkeypatch.setattr(reference_value, "_objectives", {})
    monkeypatch.setitem(
        reference_value.METHODS, "knapsack", lambda p: solved.append(p) or knapsack(p)
    )
    ranks, copies = compare(scenario, "lp-optimal", 1)["lp-optimal"]["copies_by_rank"]
    assert ranks == list(range(1, 9))
    assert copies == pytest.approx(expected, abs=1e-6)
    assert len(solved) == solves


def test_a_ctrl_c_while_a_chart_is_drawn_is_not_lost(ctrl_c_while_drawing):
    with pytest.raises(KeyboardInterrupt):
        picture(Figure.subplots, (2, 2), "png")
