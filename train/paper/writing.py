"""The paper's figures as pictures and tables."""

import csv
import io
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import Literal, NamedTuple

from matplotlib.figure import Figure

from leafcache.envs.errors import InputError
from leafcache.envs.helpers.files import output_folder, write_atomically, write_json
from leafcache.envs.helpers.interrupts import interrupt_held_back
from leafcache.envs.helpers.progress import progress_bar

from .. import defaults
from .experiments import Row, bandwidth_costs, checkpoints, convergence, estimation

FORMAT_VERSION = 1
LETTERS = "abcd"
STYLES = {  # colours that stay apart for colour-blind readers, and dashes for print
    "optimal": ("black", "-"),
    "full-replication": ("#D55E00", "--"),
    "no-replication": ("#0072B2", "-."),
    "random": ("#009E73", "-"),
    "optimal-for-estimates": ("#0072B2", "--"),
    "local-greedy": ("#D55E00", "-."),
}


class Experiment(NamedTuple):
    x_label: str
    x_scale: Literal["linear", "log"]
    y_label: str
    panels: Mapping[str, Callable[[], list[Row]]]  # by title; a row's first value is its x


def write_figures(
    out: str | Path, *, seeds: int = defaults.SEEDS, overwrite: bool = False
) -> list[Path]:
    """Write figures 6, 7 and 8 as PNG and CSV. Simulated curves are means over `seeds` seeds."""
    if seeds < 1:
        raise InputError(f"the figures need at least 1 seed, not {seeds}")
    folder, experiments = output_folder(out, overwrite), _experiments(seeds)
    files: dict[str, str | bytes] = {}
    total = sum(len(experiment.panels) for experiment in experiments.values())
    with progress_bar("panels", True, total=total, unit="panel") as progress:
        for name, experiment in experiments.items():
            panels = []
            for compute in experiment.panels.values():
                panels.append(compute())
                progress.update()
            files |= {f"{name}.png": _picture(experiment, panels), f"{name}.csv": _table(panels)}

    for name, content in files.items():
        write_atomically(folder / name, content)
    figures = {
        name: {"x": x, "y": y, "panels": dict(zip(LETTERS, titles, strict=False))}
        for name, (x, _, y, titles) in experiments.items()
    }
    index = {"format_version": FORMAT_VERSION, "seeds": seeds, "figures": figures}
    write_json(folder / "figures.json", index)
    return [folder / name for name in (*files, "figures.json")]


def _experiments(seeds: int) -> dict[str, Experiment]:
    requests, times = "Requests in the cluster", [1, 10, *checkpoints(100, 100_000)]
    capacities = {
        "200 GB a leaf": ("200 GB", "0"),
        "1 TB a leaf": ("1 TB", "0"),
        "2 TB a leaf": ("2 TB", "0"),
        "1 TB a leaf, 2 TB parent": ("1 TB", "2 TB"),
    }
    presets = {
        "Static popularity": "paper",
        "Slow aging, period 200": "aging-slow",
        "Moderate aging, period 100": "aging-moderate",
        "Fast aging, period 20": "aging-fast",
    }
    costs = {title: partial(bandwidth_costs, *pair) for title, pair in capacities.items()}
    ratios = {title: partial(convergence, name, times, seeds) for title, name in presets.items()}
    estimates = {
        f"Time constant {constant:,} requests": partial(
            estimation, constant, checkpoints(3_000, 500_000), seeds
        )
        for constant in (3_000, 100_000)
    }
    return {
        "figure6": Experiment("Shape of popularity (alpha)", "linear", "Cost (Gbps)", costs),
        "figure7": Experiment(requests, "log", "Local-Greedy / optimum", ratios),
        "figure8": Experiment(requests, "log", "Savings (Gbps)", estimates),
    }


def _table(panels: list[list[Row]]) -> str:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(["panel", *panels[0][0]])
    for letter, rows in zip(LETTERS, panels, strict=False):
        writer.writerows([letter, *(f"{value:.9g}" for value in row.values())] for row in rows)
    return text.getvalue()


@interrupt_held_back()
def _picture(experiment: Experiment, panels: list[list[Row]]) -> bytes:
    figure = Figure(figsize=(8, 0.7 + 1.3 * len(panels)), layout="constrained")
    grid = figure.subplots(len(panels) // 2, 2, sharex=True, sharey=True, squeeze=False)
    for axes, letter, title, rows in zip(
        grid.flat, LETTERS, experiment.panels, panels, strict=False
    ):
        x, *curves = rows[0]
        for curve in curves:
            colour, dashes = STYLES[curve]
            points = [row[x] for row in rows], [row[curve] for row in rows]
            axes.plot(*points, color=colour, linestyle=dashes, label=curve)
        axes.set(xlabel=experiment.x_label, ylabel=experiment.y_label, xscale=experiment.x_scale)
        axes.set_title(f"({letter}) {title}", loc="left", fontsize="medium")
        axes.grid(alpha=0.3)
        axes.label_outer()
    figure.legend(
        handles=list(grid[0, 0].lines), loc="outside upper center", ncols=3, frameon=False
    )
    picture = io.BytesIO()
    figure.savefig(picture, format="png", dpi=110)
    return picture.getvalue()
