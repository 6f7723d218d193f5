"""The experiments' results in full, as Markdown tables and the text of docs/every-policy.csv."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from leafcache.train import Comparison

from .experiments import ABLATIONS, FEW_SEEDS, ORACLES, SHIPPED

Results = dict[str, dict[str, Comparison]]  # by group, then by row
MARKS = {"better": "+", "worse": "-", "no clear difference": "="}


def tables(results: Results) -> Iterator[str]:
    headings = ["Learner", "View", "Scenario", "Over Local-Greedy", "Each seed", "Strongest rule"]
    rows = (_shared(name, comparison) for name, comparison in results["shared"].items())
    yield _table([*headings, "Over that", "Each seed", "Training"], rows)
    headings = ["Scenario", "Over Local-Greedy (range)", "Strongest rule", "Over that"]
    rows = (_predict(name, comparison) for name, comparison in results["predict"].items())
    yield _table([*headings, "Over true demand", "Training"], rows)
    headings = ["Scenario", "View", "Policy", "Savings", "Over Local-Greedy", "Strongest rule"]
    rows = (
        _judged(name, comparison, policy)
        for name, comparison in results["networks"].items()
        for policy in comparison.policies
    )
    yield _table([*headings, "Over that", "Each seed"], rows)
    rows = (
        _on_trace(name, comparison, policy)
        for name, comparison in (results["public"] | results["other traces"]).items()
        for policy in comparison.policies
    )
    yield _table([*headings, "Over that", "Each seed"], rows)
    yield from _every_policy(results)
    ablated = [(name, kept) for name in results["ablations"] for kept in ("last", "best")]
    rows = (
        [
            ablation,
            *(_each(results["ablations"][name], f"{ablation} {kept}") for name, kept in ablated),
        ]
        for ablation in ABLATIONS
    )
    yield _table(["`ppo` with", *map(", ".join, ablated)], rows)
    for group, judged in (("transfer", SHIPPED[-1]), ("online", "online")):
        policies = SHIPPED if judged in SHIPPED else [judged, *SHIPPED]
        rows = (
            [name, *(_cell(one[policy]) for policy in policies), *_strongest(one[judged])]
            for name, one in results[group].items()
        )
        named = [f"`{policy}`" for policy in policies]
        yield _table(["", *named, "Strongest rule", f"`{judged}` over that"], rows)


def _shared(name: str, comparison: Comparison) -> list[str]:
    algo, view, scenario = name.split()
    result = comparison[algo]
    return [
        *(f"`{algo}`", view, scenario, _cell(result)),
        _listed(_ratios(result, comparison[comparison.opponent or ""])),
        *_strongest(result),
        _listed(_ratios(result, comparison[result["strongest_rule"]])),
        f"{result['training']['seconds']:.0f} s",
    ]


def _judged(name: str, comparison: Comparison, policy: str) -> list[str]:
    result = comparison[policy]
    return [
        *name.rsplit(maxsplit=1),
        *(f"`{policy}`", f"{result['savings']:.4f}", _cell(result), *_strongest(result)),
        _listed(_ratios(result, comparison[result["strongest_rule"]])),
    ]


def _on_trace(name: str, comparison: Comparison, policy: str) -> list[str]:
    if (result := comparison[policy]).get("strongest_rule"):
        return _judged(name, comparison, policy)
    return [*name.split(), f"`{policy}`", f"{result['savings']:.4f}", _cell(result), "", "", ""]


def _predict(name: str, comparison: Comparison) -> list[str]:
    result = comparison["predict"]
    ratios = _ratios(result, comparison[comparison.opponent or ""])
    oracles = [comparison[oracle]["savings"] for oracle in ORACLES if oracle in comparison.results]
    return [
        name,
        f"{_cell(result)} ({ratios.min():.3f} to {ratios.max():.3f})",
        f"`{result['strongest_rule']}`",
        f"{result['ratio_to_strongest']:.3f}",
        f"{result['savings'] / max(oracles):.3f}" if oracles else "",
        f"{result['training']['seconds']:.0f} s",
    ]


def _every_policy(results: Results) -> Iterator[str]:
    """Each policy's range and verdicts over the scenarios; and then every figure, as CSV."""
    lines = ["scenario,policy,ratio_to_local_greedy,verdict"]
    ratios, verdicts = defaultdict(list), defaultdict(list)
    for name in results["baselines"]:
        groups = (results[group] for group in ("learners", "pretrained", "baselines"))
        ran = (group[name].policies for group in groups if name in group)
        for policy, result in {k: v for policies in ran for k, v in policies.items()}.items():
            ratio, verdict = result["ratio_to_local_greedy"], result.get("verdict", "")
            lines.append(f"{name},{policy},{ratio:.3f},{verdict}")
            ratios[policy].append(ratio)
            verdicts[policy].append(verdict)
    rows = (
        [
            f"`{policy}`",
            f"{min(values):.3f} to {max(values):.3f}",
            *(str(verdicts[policy].count(v)) for v in ("better", "no clear difference", "worse")),
        ]
        for policy, values in ratios.items()
    )
    yield _table(["Policy", "Over Local-Greedy", "Wins", "Ties", "Losses"], rows)
    yield "\n".join(lines)


def _cell(result: dict[str, Any] | None) -> str:
    if result is None:
        return ""
    return (
        f"{result['ratio_to_local_greedy']:.3f} {MARKS.get(result.get('verdict', ''), '')}".strip()
    )


def _strongest(result: dict[str, Any]) -> list[str]:
    ratio, mark = result["ratio_to_strongest"], MARKS[result["strongest_verdict"]]
    return [f"`{result['strongest_rule']}`", f"{ratio:.3f} {mark}"]


def _ratios(result: dict[str, Any], opponent: dict[str, Any]) -> np.ndarray:
    return np.divide(result["savings_by_seed"], opponent["savings_by_seed"])


def _each(comparison: Comparison, runs: str) -> str:
    results = (comparison[f"{runs} {seed}"] for seed in range(FEW_SEEDS))
    return _listed(result["ratio_to_local_greedy"] for result in results)


def _listed(ratios: Iterable[float]) -> str:
    return " ".join(f"{ratio:.3f}" for ratio in ratios)


def _table(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [headings, ["---"] * len(headings), *rows]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)
