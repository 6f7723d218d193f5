"""The experiments' results as Markdown tables."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from leafcache.train import Comparison

from .experiments import ABLATED, ABLATIONS, ORACLES

Results = dict[str, dict[str, Comparison]]  # by group, then by row
MARKS = {"better": "+", "worse": "-", "no clear difference": "="}


def tables(results: Results) -> Iterator[str]:
    yield _table(
        [
            "Scenario",
            "Tuned Local-Greedy",
            "`predict`",
            "Ratio (range)",
            "Difference (95%)",
            "Verdict",
            "Against true demand",
            "Training",
        ],
        (_headline(name, comparison) for name, comparison in results["headline"].items()),
    )
    yield from _every_policy(results)
    rows = (
        [group, *(_spread(results[group][name], "ppo") for name in ABLATED)] for group in ABLATIONS
    )
    yield _table(["`ppo` with", *ABLATED], rows)
    yield _table(
        ["Setting", "`pretrained`"],
        ([name, _cell(comparison["pretrained"])] for name, comparison in results["unmet"].items()),
    )


def _headline(name: str, comparison: Comparison) -> list[str]:
    result, opponent = comparison["predict"], comparison[comparison.opponent or ""]
    low, high = result["difference_interval"]
    oracles = [comparison[oracle]["savings"] for oracle in ORACLES if oracle in comparison.results]
    return [
        name,
        f"{opponent['savings']:.4f}",
        f"{result['savings']:.4f}",
        _spread(comparison, "predict"),
        f"{low:+.4f} to {high:+.4f}",
        result["verdict"],
        f"{result['savings'] / max(oracles):.3f}" if oracles else "",
        f"{result['training']['seconds']:.0f} s",
    ]


def _every_policy(results: Results) -> Iterator[str]:
    columns = {
        name: {
            policy: result
            for group in ("learners", "pretrained", "baselines", "headline")
            for policy, result in results[group][name].policies.items()
        }
        for name in results["baselines"]
    }
    policies = dict.fromkeys(policy for column in columns.values() for policy in column)
    policies = {"predict": None} | policies
    names = list(columns)
    for part in (names[:7], names[7:]):
        rows = ([f"`{p}`", *(_cell(columns[name].get(p)) for name in part)] for p in policies)
        yield _table(["Policy", *part], rows)


def _cell(result: dict[str, Any] | None) -> str:
    if result is None:
        return ""
    return (
        f"{result['ratio_to_local_greedy']:.3f} {MARKS.get(result.get('verdict', ''), '')}".strip()
    )


def _spread(comparison: Comparison, policy: str) -> str:
    """The ratio to tuned Local-Greedy, and its range over the seeds."""
    opponent, result = comparison[comparison.opponent or ""], comparison[policy]
    ratios = np.divide(result["savings_by_seed"], opponent["savings_by_seed"])
    return f"{result['ratio_to_local_greedy']:.3f} ({ratios.min():.3f} to {ratios.max():.3f})"


def _table(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [headings, ["---"] * len(headings), *rows]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)
