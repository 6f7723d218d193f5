"""The results of `compare`, as they are printed, stored and read back."""

import dataclasses
import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from leafcache.baselines.registry import OPPONENTS
from leafcache.envs import InputError, Scenario
from leafcache.envs.core.traffic import FIGURES
from leafcache.envs.helpers.files import output_folder, plain, read_json, write_json
from leafcache.envs.pictures.network_map import NetworkMap
from leafcache.envs.scenarios.network import Network

from ..evaluation.measuring import CHANNEL_FIGURES, Measurement
from ..results.comparison_data import (
    CURVE_FILES,
    FORMAT_VERSION,
    REPORT_FILES,
    SOURCES,
    ComparisonData,
    Result,
)
from ..results.provenance import versions
from ..results.statistics import (
    CONFIDENCE,
    block_samples,
    correlation,
    interval,
    ratio,
    trace_interval,
    verdict,
)
from ..results.table import text_table

Knowledge = tuple[str, bool]  # a view, and whether a policy talks
SILENT_VIEWS = ("own", "cluster")


@dataclass(frozen=True, repr=False)
class Comparison(ComparisonData):
    """The results of `compare`. Print them for the table, or index them by a policy's label.

    `comparison["ppo"]["savings"]` is one figure; docs/comparing.md lists the others.

    Attributes:
        scenario: its name.
        settings: all its keys, in the layout of a scenario file.
        seeds: the test seeds.
        requests: those scored, for each seed.
        opponent: the better of the Local-Greedys that ran, against which all are judged.
        confidence: of every interval.
        intervals_over: "seeds" or, for a trace, "time blocks".
        policies: the results of the policies that were asked for.
        opponents: those of the Local-Greedys that ran without being asked for.
        versions: of the environment, Python, leafcache and its main libraries.
        rules: the results of the other strongest rules that ran without being asked for.
        curve: for each of `capacities`, smallest first: the `capacity` as typed, its `size`, and
            the `opponent`, `policies`, `opponents`, `rules`, `warnings` and `unfinished` there.
        warnings: of each capacity that leaves no room between policies.
        unfinished: what failed or was interrupted, by label, and why.
        reading: which column of a trace was taken for what.
        topology: a network's nodes and links, as the report draws them; empty for a cluster.
    """

    @classmethod
    def of(
        cls,
        scenario: Scenario,
        seeds: list[int],
        played: dict[str, Measurement],
        listed: list[str],
        strongest: dict[Knowledge, str] | None = None,
        unfinished: dict[str, str] | None = None,
        best_fixed: Measurement | None = None,
    ) -> "Comparison":
        """Sum up what was `played` on the `seeds` of `scenario`; the user asked for `listed`.

        `strongest` has the label of the strongest rule for each `Knowledge`, and `unfinished` the
        reason for each missing label. In time slots, regret is measured against `best_fixed`.
        """
        by_blocks = scenario.workload.recorded
        means = {label: float(one.each("savings").mean()) for label, one in played.items()}
        unfinished, strongest = unfinished or {}, strongest or {}
        # The one Local-Greedy that finished may be the weaker, and a win over it would be false.
        opponents = () if unfinished.keys() & OPPONENTS else OPPONENTS
        opponent = max(
            (name for name in opponents if name in played), key=means.__getitem__, default=None
        )

        def against_rule(label: str, rule: str, kind: str) -> Result:
            against = _against(played[label], played[rule], by_blocks)
            named = {f"{kind}_{key}": value for key, value in against.items()}
            return {f"ratio_to_{kind}": ratio(means[label], means[rule])} | named

        results, episode = {}, scenario.episode(seeds[0])
        for label, one in played.items():
            result = results[label] = _summary(one, by_blocks, episode.network)
            for key, other in (("ratio_to_local_greedy", opponent), ("ratio_to_lp", "lp-optimal")):
                result[key] = ratio(means[label], means.get(other) if other else None)
            if scenario.slots and one.replayed:
                result["fetches"] = one.each("fetches").mean()
                result["regret"] = best_fixed and best_fixed.each("savings").mean() - means[label]
            if opponent and one.replayed and label != opponent:
                result |= _against(one, played[opponent], by_blocks)
            if rule := strongest.get((one.details.get("view", ""), "talks" in one.details)):
                result["strongest_rule"] = rule
                result |= against_rule(label, rule, "strongest")
            if "control_bytes" in result and all((v, False) in strongest for v in SILENT_VIEWS):
                result["silent_rules"] = silent = {v: strongest[v, False] for v in SILENT_VIEWS}
                result |= against_rule(label, silent["own"], "silent")
        return cls(
            scenario=scenario.name,
            settings=scenario.to_dict(),
            seeds=seeds,
            requests=episode.requests - episode.warmup,
            opponent=opponent,
            confidence=CONFIDENCE,
            intervals_over="time blocks" if by_blocks else "seeds",
            policies=plain({label: results.pop(label) for label in listed}),
            opponents=plain({name: results.pop(name) for name in OPPONENTS if name in results}),
            versions=versions(),
            rules=plain(results),
            unfinished=unfinished,
            topology=NetworkMap.of(episode.network).to_table() if scenario.network else {},
        )

    def __repr__(self) -> str:
        return text_table(self)

    def to_dict(self) -> dict[str, Any]:
        """What `leafcache compare --json` prints."""
        return {"format_version": FORMAT_VERSION} | dataclasses.asdict(self)

    def save(self, folder: str | os.PathLike[str], overwrite: bool = False) -> None:
        """Write `results.json`, and then `plot.png`, `table.csv`, `table.tex` and `report.html`.

        A `curve` adds `capacities.png`, `capacities.csv` and `capacities.tex`.
        The `folder` must be new or empty, unless `overwrite` is set.
        """
        folder = output_folder(folder, overwrite)
        write_results(self, folder)
        from ..report import write_report  # matplotlib is slow to import

        write_report(self, folder)


def write_results(comparison: Comparison, folder: Path) -> None:
    """Write `results.json`, and remove what was drawn from an earlier one."""
    write_json(folder / "results.json", comparison.to_dict())
    for name in (*REPORT_FILES, *CURVE_FILES):
        (folder / name).unlink(missing_ok=True)


def load_comparison(path: str | os.PathLike[str]) -> Comparison:
    """Read back saved results.

    Args:
        path: a `results.json`, or the folder that holds one.
    """
    path = Path(path, "results.json") if Path(path).is_dir() else Path(path)
    content, fields = read_json(path, FORMAT_VERSION), dataclasses.fields(Comparison)
    for key in fields:  # one with a default was added after the first release
        if key.name not in content and key.default_factory is dataclasses.MISSING:
            raise InputError(f"{path} holds no comparison: it lacks {key.name!r}")
    return Comparison(**{key.name: content[key.name] for key in fields if key.name in content})


def _summary(one: Measurement, by_blocks: bool, network: Network) -> Result:
    savings, first = one.each("savings"), one.episodes[0]
    result = {"kind": one.kind, "savings": savings.mean(), "savings_by_seed": savings}
    if "copies_by_rank" in first:
        result["copies_by_rank"] = one.copies_by_rank()
    if not one.replayed:
        return result | {"is_bound": first["is_bound"], "note": first["note"]}
    saved, cost = one.each("block_saved").mean(axis=0), one.each("block_cost").mean(axis=0)
    return result | {
        **_uncertainty("savings", savings, block_samples(saved, cost) if by_blocks else None),
        **{key: one.each(key).mean() for key in (*SOURCES, *FIGURES, "bytes_requested")},
        **{key: one.each(key).mean() for key in CHANNEL_FIGURES if key in first},
        **one.by_name(network),
        "requests_per_second": one.each("requests").sum() / max(one.each("seconds").sum(), 1e-9),
        "savings_over_time": [first["block_ends"], saved / np.where(cost > 0, cost, 1)],
        **one.details,
    }


def _against(one: Measurement, opponent: Measurement, by_blocks: bool) -> Result:
    """The paired difference in savings. A trace's seeds share requests, so they are averaged."""
    differences, blocks = one.each("savings") - opponent.each("savings"), None
    if by_blocks:
        gained = (one.each("block_saved") - opponent.each("block_saved")).mean(axis=0)
        blocks = block_samples(gained, one.each("block_cost").mean(axis=0))
    result = {"difference": differences.mean(), **_uncertainty("difference", differences, blocks)}
    return result | {"verdict": verdict(result["difference_interval"])}


def _uncertainty(name: str, by_seed: np.ndarray, blocks: np.ndarray | None) -> Result:
    if blocks is None:
        return {f"{name}_interval": interval(by_seed)}
    return {
        f"{name}_interval": trace_interval(blocks, by_seed),
        f"{name}_correlation": correlation(blocks),
    }
