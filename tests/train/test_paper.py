import csv
import json

import pytest
from click.testing import CliRunner
from matplotlib.image import imread

from leafcache.envs.errors import InputError
from leafcache.train.cli.paper import paper
from leafcache.train.paper import write_figures
from leafcache.train.paper.experiments import bandwidth_costs, convergence

pytestmark = pytest.mark.slow

# Both tables come from a separate, plain implementation.
COSTS = [  # leaf, parent, alpha, and the Gbps of the optimum, full replication and no replication
    ("200 GB", "0", 0.4, 2.495547, 2.845567, 2.495547),
    ("200 GB", "0", 0.8, 1.924089, 2.387295, 1.934983),
    ("200 GB", "0", 1.2, 1.094214, 1.491128, 1.315248),
    ("1 TB", "0", 0.4, 1.625478, 2.538313, 1.625478),
    ("1 TB", "0", 0.8, 1.173811, 1.802878, 1.263700),
    ("1 TB", "0", 1.2, 0.536914, 0.829180, 1.005937),
    ("2 TB", "0", 0.8, 0.757432, 1.478548, 0.900000),
    ("1 TB", "2 TB", 0.8, 1.075169, 1.444847, 1.177220),
]
TIMES = [1, 1_000, 3_000, 10_000, 30_000, 100_000]
RATIOS = {
    "full-replication": [0.656, 0.710, 0.794, 0.931, 0.993, 1.000],
    "no-replication": [0.951, 0.965, 0.981, 0.997, 1.000, 1.000],
    "random": [0.465, 0.703, 0.839, 0.957, 0.996, 1.000],
}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    out = tmp_path_factory.mktemp("figures")
    CliRunner().invoke(paper, ["--out", str(out), "--seeds", "1"], catch_exceptions=False)
    return out


def column(folder, figure, panel, name):
    with (folder / f"{figure}.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if row["panel"] == panel]
    return [float(row[name]) for row in rows]


@pytest.mark.parametrize("case", COSTS)
def test_figure_6_has_the_reference_costs(case):
    leaf, parent, alpha, *costs = case
    (row,) = bandwidth_costs(leaf, parent, [alpha])
    assert list(row.values()) == pytest.approx([alpha, *costs], abs=1e-6)


def test_local_greedy_converges_as_the_reference_does():
    rows = convergence("paper", TIMES, seeds=5)
    for start, ratios in RATIOS.items():
        assert [row[start] for row in rows] == pytest.approx(ratios, abs=0.01)


def test_the_command_writes_every_panel_as_picture_and_numbers(folder):
    index = json.loads((folder / "figures.json").read_text())
    panels = {name: "".join(figure["panels"]) for name, figure in index["figures"].items()}
    assert panels == {"figure6": "abcd", "figure7": "abcd", "figure8": "ab"}
    assert all(imread(folder / f"{name}.png").std() > 0 for name in panels)
    assert column(folder, "figure6", "d", "optimal")[8] == pytest.approx(1.075169, abs=1e-6)
    settled = [column(folder, "figure7", panel, "random")[-1] for panel in "abcd"]
    assert settled == sorted(settled, reverse=True)


@pytest.mark.parametrize(
    ("speed", "ratio"), [("slow", 0.979), ("moderate", 0.964), ("fast", 0.894)]
)
def test_under_aging_local_greedy_settles_below_the_optimum(speed, ratio):
    rows = convergence(f"aging-{speed}", range(30_000, 100_001, 10_000), seeds=1)
    settled = [row["no-replication"] for row in rows]
    assert sum(settled) / len(settled) == pytest.approx(ratio, abs=0.01)


def test_with_a_long_time_constant_the_gap_is_small_and_due_to_the_estimates(folder):
    short, long = (column(folder, "figure8", panel, "local-greedy")[-1] for panel in "ab")
    optimum = column(folder, "figure8", "b", "optimal")[-1]
    for_estimates = column(folder, "figure8", "b", "optimal-for-estimates")[-1]
    assert short < 0.95 * long
    assert abs(for_estimates - long) < 0.1 * (optimum - long)


def test_earlier_figures_and_bad_seeds_are_refused(folder, tmp_path):
    with pytest.raises(InputError, match="--overwrite"):
        write_figures(folder)
    with pytest.raises(InputError, match="at least 1 seed"):
        write_figures(tmp_path, seeds=0)
