"""The results of a sweep, as they are printed and stored."""

import dataclasses
import itertools
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from statistics import fmean
from typing import Any

import numpy as np

from leafcache.envs.core.traffic import FIGURES
from leafcache.envs.helpers.files import plain, write_atomically, write_json

from ..cells.worker import Cell
from ..evaluation.measuring import CHANNEL_FIGURES
from ..results.comparison_data import SOURCES
from ..results.provenance import versions
from ..results.statistics import CONFIDENCE, interquartile_mean, ratio
from ..results.sweep_data import Row, SweepData
from ..results.table import aligned, counted
from .grid import FORMAT_VERSION, Grid, described, text_of
from .planning import NEEDED_FOR, Group

FAILURES_SHOWN = 20
LATER_COLUMNS = (*FIGURES, "run")


@dataclass(frozen=True, repr=False)
class Sweep(SweepData):
    """The results of `sweep`. Print them for the summary; `pandas.DataFrame(rows)` has them all.

    Attributes:
        scenarios: their names.
        grid: the values of each swept setting.
        settings: those that were set for every cell.
        policies: their labels.
        seeds: the test seeds.
        score: the column of `rows` that is summarised.
        confidence: of the summary's intervals.
        rows: one for each scenario, point of the grid, policy and seed.
        summary: the interquartile mean of `score`, for each point of the grid and policy.
        computed: the distinct cells that this call ran.
        reused: those that it found kept.
        versions: of the environment, Python, leafcache and its main libraries.
    """

    @classmethod
    def of(cls, grid: Grid, groups: list[Group], cells: Mapping[str, Cell], reused: int) -> "Sweep":
        """Sum up the `cells` of the `groups` of a `grid`, of which `reused` were found kept."""
        size = len(grid.policies)
        rivals = (groups[first : first + size] for first in range(0, len(groups), size))
        rows = plain([row for together in rivals for row in _rows(together, cells)])
        policies = [listed.label for listed in grid.policies]
        scores = np.array([row[grid.score] for row in rows], dtype=float)
        scores = scores.reshape(len(grid.scenarios), -1, len(grid.seeds))
        summary = [
            {**point, "policy": policy, **_summarised(scores[:, index])}
            for index, (point, policy) in enumerate(itertools.product(grid.points(), policies))
        ]
        return cls(
            scenarios=[group.scenario for group in groups[:: len(groups) // len(grid.scenarios)]],
            grid=plain(grid.axes),
            settings=plain(grid.fixed),
            policies=policies,
            seeds=grid.seeds,
            score=grid.score,
            confidence=CONFIDENCE,
            rows=rows,
            summary=plain(summary),
            computed=len(cells) - reused,
            reused=reused,
            versions=versions(),
        )

    @property
    def failed(self) -> list[Row]:
        """The rows whose cell raised an error."""
        return [row for row in self.rows if row["error"]]

    def failures(self) -> list[str]:
        """A line for each of the first cells that failed."""
        lines = [
            ", ".join([f"{row['policy']} on {row['scenario']}", *self._point(row)])
            + f", seed {row['seed']}: {row['error']}"
            for row in self.failed
        ]
        more = len(lines) - FAILURES_SHOWN
        return lines[:FAILURES_SHOWN] + [f"and {more:,} more, in table.csv"] * (more > 0)

    def _point(self, row: Row) -> list[str]:
        return described({key: row[key] for key in self.grid})

    def to_dict(self) -> dict[str, Any]:
        """What `leafcache sweep --json` prints."""
        fields = dataclasses.asdict(self)
        return {"format_version": FORMAT_VERSION, **fields, "failed": len(self.failed)}

    def write(self, folder: Path) -> None:
        """Write `results.json`, `table.csv`, `summary.csv` and `plot.png` to `folder`."""
        write_json(folder / "results.json", self.to_dict())
        from ..report.escaping import csv_text  # matplotlib is slow to import
        from .plot import plot

        for name, rows in (("table.csv", self.rows), ("summary.csv", self.summary)):
            write_atomically(folder / name, csv_text([*map(_versioned, rows)]))
        write_atomically(folder / "plot.png", plot(self))

    def __repr__(self) -> str:
        table = [[*self.grid, "policy", "IQM", f"{self.confidence:.0%} interval"]]
        for row in self.summary:
            mean = "-" if row["iqm"] is None else f"{row['iqm']:.4f}"
            bounds = "-" if row["low"] is None else f"{row['low']:.4f} to {row['high']:.4f}"
            table.append([*(text_of(row[key]) for key in self.grid), row["policy"], mean, bounds])
        sample = counted(len(self.scenarios), "scenario"), counted(len(self.seeds), "seed")
        return "\n".join(
            [
                *aligned(table, names=len(self.grid) + 1),
                "",
                f"IQM: the interquartile mean of {self.score} over {' and '.join(sample)}.",
                f"{counted(self.computed, 'cell')} run, {self.reused:,} reused.",
            ]
        )


def _versioned(row: Row) -> Row:
    """`LATER_COLUMNS` come last, so that the others stand where the first release had them."""
    first = {key: value for key, value in row.items() if key not in LATER_COLUMNS + CHANNEL_FIGURES}
    return first | {"format_version": FORMAT_VERSION} | row


def _rows(rivals: list[Group], cells: Mapping[str, Cell]) -> list[Row]:
    """The rows of all policies in one scenario at one point, with their ratios seed by seed."""
    savings = {
        group.listed.name: [cells[key].get("savings") for key in group.job.seeds]
        for group in rivals
    }
    references = {
        column: _best([savings[name] for name in names if name in savings])
        for column, names in NEEDED_FOR.items()
    }
    rows, has_channel = [], any("control_bytes" in cell for cell in cells.values())
    for group in rivals:
        for index, (key, seed) in enumerate(group.job.seeds.items()):
            cell = cells[key]
            row = {"scenario": group.scenario, **group.point, "policy": group.listed.label}
            row |= {"seed": seed, "savings": (own := cell.get("savings"))}
            for column, other in references.items():
                row[column] = ratio(own, other[index] if other else None)
            row |= {name: cell.get(name) for name in (*SOURCES, "requests")}
            tuned = ", ".join(described(cell.get("tuned") or {}))
            row |= {"tuned": tuned or None, "error": cell.get("error")}
            row |= {name: cell.get(name) for name in LATER_COLUMNS}
            rows.append(row | {name: cell.get(name) for name in CHANNEL_FIGURES if has_channel})
    return rows


def _best(savings: list[list[Any]]) -> list[float] | None:
    """The savings of the policy with the best mean; unknown where any of them failed."""
    return None if any(None in one for one in savings) else max(savings, key=fmean, default=None)


def _summarised(scores: np.ndarray) -> Row:
    """Nothing where a score is missing: the rest could not be compared with a whole set."""
    mean, bounds = (None, None) if np.isnan(scores).any() else interquartile_mean(scores)
    low, high = bounds or (None, None)
    return {"iqm": mean, "low": low, "high": high}
