"""A comparison as CSV, for programs, and as LaTeX, for papers."""

from collections.abc import Sequence

from ..results.comparison_data import FORMAT_VERSION, SOURCES, ComparisonData, Result
from ..results.table import HEADINGS, RULE_HEADINGS, cells, notes, rule_cells, title
from .escaping import csv_text, latex, printable


def comparison_csv(comparison: ComparisonData) -> str:
    rows, with_rules = [], bool(rule_cells(comparison))
    for label, result in comparison.results.items():
        row = {"scenario": comparison.scenario, "policy": label, "kind": result["kind"]}
        row |= _span(result, "savings") | _span(result, "difference")
        keys: tuple[str, ...] = ("verdict", "ratio_to_local_greedy", "ratio_to_lp", *SOURCES)
        row |= {key: result.get(key) for key in keys}
        row |= {"requests": comparison.requests, "format_version": FORMAT_VERSION}
        if with_rules:
            keys = ("view", "strongest_rule", "ratio_to_strongest", "strongest_verdict")
            row |= {key: result.get(key) for key in keys} | _span(result, "strongest_difference")
        rows.append(row)
    return csv_text(rows)


def _span(result: Result, key: str) -> Result:
    low, high = result.get(f"{key}_interval") or (None, None)
    return {key: result.get(key), f"{key}_low": low, f"{key}_high": high}


def comparison_latex(comparison: ComparisonData) -> str:
    """Each table as a `tabular`, which needs booktabs. The notes are comments, for a caption."""
    comments = [f"format_version {FORMAT_VERSION}", title(comparison), *notes(comparison)]
    lines = [f"% {printable(comment)}" for comment in comments]
    lines += _tabular([HEADINGS, *cells(comparison)], names=1)
    if judged := rule_cells(comparison):
        lines += [r"\par\medskip", *_tabular([RULE_HEADINGS, *judged], names=3)]
    return "\n".join(lines) + "\n"


def _tabular(rows: Sequence[Sequence[str]], names: int) -> list[str]:
    head, *body = (
        " & ".join([*map(latex, row[:names]), *map(_figure, row[names:])]) + r" \\" for row in rows
    )
    return [
        r"\begin{tabular}{" + "l" * names + "r" * (len(rows[0]) - names - 1) + "l}",
        *(r"\toprule", head, r"\midrule", *body, r"\bottomrule"),
        r"\end{tabular}",
    ]


def _figure(cell: str) -> str:
    """A cell of our own, with true minus signs and dashes."""
    return "--" if cell == "-" else cell.replace("%", r"\%").replace("-0.", "$-$0.")
