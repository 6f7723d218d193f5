"""A comparison as rows of text, for the terminal and for the report."""

from collections.abc import Sequence
from typing import Any

from .comparison_data import SOURCES, ComparisonData

HEADINGS = ("policy", "savings", "vs LG", "vs LP", "local", "peer", "parent", "root", "verdict")
RULE_HEADINGS = ("policy", "view", "strongest rule", "vs rule", "verdict")


def cells(comparison: ComparisonData) -> list[list[str]]:
    """One row under `HEADINGS` for each policy."""
    rows = []
    for label, result in comparison.results.items():
        ratios = (result["ratio_to_local_greedy"], result["ratio_to_lp"])
        rows.append(
            [
                label,
                f"{result['savings']:.4f}",
                *("-" if ratio is None else f"{ratio:.3f}" for ratio in ratios),
                *(
                    f"{result[s] / comparison.requests:.1%}" if s in result else "-"
                    for s in SOURCES
                ),
                "tuned Local-Greedy" if label == comparison.opponent else _verdict(result),
            ]
        )
    return rows


def rule_cells(comparison: ComparisonData) -> list[list[str]]:
    """One row under `RULE_HEADINGS` for each policy that was judged against a strongest rule."""
    return [
        [
            label,
            result["view"],
            result["strongest_rule"],
            "-" if result["ratio_to_strongest"] is None else f"{result['ratio_to_strongest']:.3f}",
            _verdict(result, "strongest_"),
        ]
        for label, result in comparison.results.items()
        if "strongest_rule" in result
    ]


def _verdict(result: dict[str, Any], prefix: str = "") -> str:
    if bounds := result.get(f"{prefix}difference_interval"):
        return f"{result[f'{prefix}verdict']} ({bounds[0]:+.4f} to {bounds[1]:+.4f})"
    return "-" if "verdict" in result else ""


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def title(comparison: ComparisonData) -> str:
    seeds = counted(len(comparison.seeds), "seed")
    return f"{comparison.scenario}: {comparison.requests:,} scored requests, {seeds}"


def notes(comparison: ComparisonData) -> list[str]:
    """What a reader must know to read the table rightly."""
    lines = [
        "savings: the share of the no-cache cost saved. local to root: where requests were served."
    ]
    if opponent := comparison.opponent:
        lines.append(
            f"LG: {opponent}. In brackets: the {comparison.confidence:.0%} interval, over "
            f"{comparison.intervals_over}, of the paired difference from it."
        )
        if comparison.intervals_over == "seeds" and len(comparison.seeds) == 1:
            lines.append("One seed gives no interval, and so no verdict.")
    if rule_cells(comparison):
        lines.append(
            "strongest rule: of those that know no more than the policy, the best on training "
            "data or, if there is none, on these requests."
        )
    for label, result in comparison.results.items():
        if "note" in result:
            lines.append(f"{label}: {result['note']}.")
        if "tuned" in result:
            picked = ", ".join(f"{name} {value}" for name, value in result["tuned"].items())
            lines.append(f"{label}: tuned on training data to {picked}.")
    return lines


def text_table(comparison: ComparisonData) -> str:
    lines = aligned([HEADINGS, *cells(comparison)])
    if judged := rule_cells(comparison):
        lines += ["", *aligned([RULE_HEADINGS, *judged], names=3)]
    return "\n".join([title(comparison), "", *lines, "", *notes(comparison)])


def aligned(rows: Sequence[Sequence[str]], names: int = 1) -> list[str]:
    """The first `names` columns and the last one are set flush left, and the figures right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    pads = [str.ljust] * names + [str.rjust] * (len(widths) - names - 1) + [str.ljust]
    return [
        "  ".join(
            pad(text, width) for pad, text, width in zip(pads, row, widths, strict=True)
        ).rstrip()
        for row in rows
    ]
