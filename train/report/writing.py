"""The files that stand beside `results.json`."""

from collections.abc import Callable
from pathlib import Path

from leafcache.envs.helpers.files import write_atomically

from ..results.comparison_data import ComparisonData
from .charts import overview
from .page import page
from .tables import comparison_csv, comparison_latex


def write_report(comparison: ComparisonData, folder: Path) -> None:
    makers: dict[str, Callable[[ComparisonData], str | bytes]] = {
        "plot.png": overview,
        "table.csv": comparison_csv,
        "table.tex": comparison_latex,
        "report.html": page,
    }
    for name, make in makers.items():
        write_atomically(folder / name, make(comparison))
