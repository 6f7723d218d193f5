"""A comparison as CSV, for programs, and as LaTeX, for papers."""

from ..results.comparison_data import FORMAT_VERSION, SOURCES, ComparisonData
from ..results.table import HEADINGS, cells, notes, title
from .escaping import csv_text, latex, printable


def comparison_csv(comparison: ComparisonData) -> str:
    rows = []
    for label, result in comparison.results.items():
        row = {"scenario": comparison.scenario, "policy": label, "kind": result["kind"]}
        for key in ("savings", "difference"):
            low, high = result.get(f"{key}_interval") or (None, None)
            row |= {key: result.get(key), f"{key}_low": low, f"{key}_high": high}
        keys = ("verdict", "ratio_to_local_greedy", "ratio_to_lp", *SOURCES)
        row |= {key: result.get(key) for key in keys}
        rows.append(row | {"requests": comparison.requests, "format_version": FORMAT_VERSION})
    return csv_text(rows)


def comparison_latex(comparison: ComparisonData) -> str:
    """A `tabular` for `\\input`, which needs booktabs. The notes are comments, for a caption."""
    comments = [f"format_version {FORMAT_VERSION}", title(comparison), *notes(comparison)]
    head, *body = (
        " & ".join([latex(label), *map(_figure, figures)]) + r" \\"
        for label, *figures in [HEADINGS, *cells(comparison)]
    )
    lines = [
        *(f"% {printable(comment)}" for comment in comments),
        r"\begin{tabular}{l" + "r" * (len(HEADINGS) - 2) + "l}",
        *(r"\toprule", head, r"\midrule", *body, r"\bottomrule"),
        r"\end{tabular}",
    ]
    return "\n".join(lines) + "\n"


def _figure(cell: str) -> str:
    """A cell of our own, with true minus signs and dashes."""
    return "--" if cell == "-" else cell.replace("%", r"\%").replace("-0.", "$-$0.")
