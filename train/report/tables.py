"""A comparison as CSV, for programs, and as LaTeX, for papers."""

import re

from leafcache.envs.core.traffic import CONTROL_FIGURES, FIGURES

from ..results.comparison_data import FORMAT_VERSION, SOURCES, ComparisonData, Result, at_point
from ..results.table import (
    Table,
    alerts,
    curve_notes,
    curve_tables,
    curve_title,
    notes,
    tables,
    title,
)
from .escaping import csv_text, latex, printable


def comparison_csv(comparison: ComparisonData) -> str:
    return _csv(_rows(comparison))


def curve_csv(comparison: ComparisonData) -> str:
    return _csv(
        [
            {"capacity": point["capacity"], "size": point["size"]} | row
            for point in comparison.curve
            for row in _rows(at_point(comparison, point))
        ]
    )


def _csv(rows: list[Result]) -> str:
    """A column that only some rows have is empty in the others. `FIGURES` always come last."""
    keys = dict.fromkeys(key for row in rows for key in row)
    blank = dict.fromkeys(sorted(keys, key=FIGURES.__contains__))
    return csv_text([blank | row for row in rows]) if rows else ""


def _rows(comparison: ComparisonData) -> list[Result]:
    rows = []
    for label, result in comparison.results.items():
        row = {"scenario": comparison.scenario, "policy": label, "kind": result["kind"]}
        row |= _span(result, "savings") | _span(result, "difference")
        keys: tuple[str, ...] = ("verdict", "ratio_to_local_greedy", "ratio_to_lp", *SOURCES)
        row |= {key: result.get(key) for key in keys}
        row |= {"requests": comparison.requests, "format_version": FORMAT_VERSION}
        if "strongest_rule" in result:
            keys = ("view", "strongest_rule", "ratio_to_strongest", "strongest_verdict")
            row |= {key: result[key] for key in keys} | _span(result, "strongest_difference")
        keys = ("regret", "fetches", *CONTROL_FIGURES, "scrambled_savings", "ratio_to_silent")
        keys += ("silent_verdict", *FIGURES)
        rows.append(row | {key: result[key] for key in keys if key in result})
    return rows


def _span(result: Result, key: str) -> Result:
    low, high = result.get(f"{key}_interval") or (None, None)
    return {key: result.get(key), f"{key}_low": low, f"{key}_high": high}


def comparison_latex(comparison: ComparisonData) -> str:
    return _latex(comparison, notes(comparison), tables(comparison))


def curve_latex(comparison: ComparisonData) -> str:
    remarks = [curve_title(comparison), *curve_notes(comparison)]
    return _latex(comparison, remarks, curve_tables(comparison))


def _latex(comparison: ComparisonData, remarks: list[str], shown: list[Table]) -> str:
    """Each table as a `tabular`, which needs booktabs. The remarks are comments, for a caption."""
    comments = [f"format_version {FORMAT_VERSION}", title(comparison), *remarks]
    lines = [f"% {printable(comment)}" for comment in [*comments, *alerts(comparison)]]
    for index, table in enumerate(shown):
        lines += [r"\par\medskip"] * (index > 0) + _tabular(table)
    return "\n".join(lines) + "\n"


def _tabular(table: Table) -> list[str]:
    names, figures = table.names, len(table.headings) - table.names - table.has_verdicts
    rows = [[*map(latex, row[:names]), *map(_figure, row[names:])] for row in table.rows]
    head, *body = (" & ".join(row) + r" \\" for row in [[*map(latex, table.headings)], *rows])
    return [
        r"\begin{tabular}{" + "l" * names + "r" * figures + "l" * table.has_verdicts + "}",
        *(r"\toprule", head, r"\midrule", *body, r"\bottomrule"),
        r"\end{tabular}",
    ]


def _figure(cell: str) -> str:
    """A cell of our own, with true minus signs and dashes."""
    return "--" if cell == "-" else re.sub(r"-(?=\d+\.)", "$-$", cell.replace("%", r"\%"))
