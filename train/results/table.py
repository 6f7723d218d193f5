"""A comparison as rows of text, for the terminal and for the report."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from leafcache.baselines.registry import OPPONENTS
from leafcache.envs.pictures.names import short

from .comparison_data import SOURCES, ComparisonData, along_curve, at_point

CLUSTER_PLACES = ("local", "peer", "parent", "root")  # the headings of `SOURCES`
NETWORK_PLACES = ("local", "off-path", "on-path", "origin")
RULE_HEADINGS = ("policy", "view", "strongest rule", "vs rule", "verdict")
TRAFFIC_HEADINGS = ("policy", "byte hits", "hops", "latency", "admissions", "bytes written")
TRAFFIC_NOTE = (
    "byte hits: the share of the bytes that caches served. hops, latency: the links that a "
    "request's item crossed, and the sum of their costs, as means."
)
SLOT_HEADINGS = ("policy", "regret", "fetches")
SLOT_NOTE = (
    "regret: the savings of the best fixed placement in hindsight, less the policy's. fetches: "
    "those ahead of demand. A policy with none, such as Local-Greedy, admits on a miss instead."
)
CHANNEL_HEADINGS = ("policy", "control bytes", "their cost", "scrambled", "vs silent", "verdict")
CHANNEL_NOTE = (
    "control bytes: those of messages, on each link that they cross. their cost: as a share of the "
    "no-cache cost; savings are net of it. scrambled: the savings when messages say nothing of "
    "their items. silent: the strongest rule with the own view and no channel"
)
MOST_NODES_TYPED = 3


@dataclass(frozen=True)
class Table:
    headings: Sequence[str]
    rows: list[list[str]]
    names: int = 1  # how many columns at the left hold names, which may be a user's

    @property
    def has_verdicts(self) -> bool:
        return self.headings[-1] == "verdict"


def tables(comparison: ComparisonData) -> list[Table]:
    """Those at the scenario's own capacity."""
    places = NETWORK_PLACES if comparison.on_network else CLUSTER_PLACES
    found = [
        Table(("policy", "savings", "vs LG", "vs LP", *places, "verdict"), cells(comparison)),
        Table(RULE_HEADINGS, rule_cells(comparison), 3),
        Table(CHANNEL_HEADINGS, channel_cells(comparison)),
        Table(SLOT_HEADINGS, slot_cells(comparison)),
        *[traffic_table(comparison)] * shows_traffic(comparison),
    ]
    return [table for table in found if table.rows]


def shows_traffic(comparison: ComparisonData) -> bool:
    """Whether `traffic_table` is among `tables`. On a plain cluster it is in the report only."""
    return comparison.on_network or bool(comparison.caches.get("write_cost"))


def traffic_table(comparison: ComparisonData) -> Table:
    """What operators count. Reference values and the results of earlier releases have no row."""
    rows = [
        [
            label,
            f"{result['byte_hit_ratio']:.1%}",
            f"{result['mean_hops']:.3f}",
            f"{result['mean_latency']:{',.3f' if result['mean_latency'] >= 0.1 else '.3g'}}",
            f"{result['admissions']:,.0f}",
            _with_prefix(result["bytes_written"]),
        ]
        for label, result in comparison.results.items()
        if "admissions" in result
    ]
    return Table(TRAFFIC_HEADINGS, rows)


def cache_table(comparison: ComparisonData) -> Table:
    """A row for each cache of a network, with its part of each policy's savings."""
    results = comparison.results.items()
    parts = {label: one["cache_savings"] for label, one in results if "cache_fill" in one}
    rows = [
        [short(name, 80), *(f"{savings[name]:.3%}" for savings in parts.values())]
        for name in next(iter(parts.values()), ())
    ]
    return Table(("cache", *parts), rows)


def _with_prefix(amount: float) -> str:
    """Three digits, as in 1.25 G. There is no B, since a workload's sizes need not be bytes."""
    amount = float(f"{amount:.3g}")
    power = sum(amount >= 1000**step for step in range(1, 7))
    return f"{amount / 1000**power:.3g} {' kMGTPE'[power]}".rstrip()


def curve_tables(comparison: ComparisonData) -> list[Table]:
    """The savings with a column for each capacity, and then `tables` for all capacities."""
    capacities = [as_typed(point["capacity"]) for point in comparison.curve]
    savings = [
        [label, *(f"{result['savings']:.4f}" if result else "-" for result in results)]
        for label, results in along_curve(comparison).items()
    ]
    joined: dict[Sequence[str], Table] = {}
    for capacity, point in zip(capacities, comparison.curve, strict=True):
        for table in tables(at_point(comparison, point)):
            empty = Table(("capacity", *table.headings), [], table.names + 1)
            rows = joined.setdefault(table.headings, empty).rows
            rows += ([capacity, *row] for row in table.rows)
    return [Table(("policy", *capacities), savings), *joined.values()] if savings else []


def cells(comparison: ComparisonData) -> list[list[str]]:
    """One row of the first table for each policy."""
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
            result["view"] + ", talks" * ("talks" in result),
            result["strongest_rule"],
            "-" if result["ratio_to_strongest"] is None else f"{result['ratio_to_strongest']:.3f}",
            _verdict(result, "strongest_"),
        ]
        for label, result in comparison.results.items()
        if "strongest_rule" in result
    ]


def channel_cells(comparison: ComparisonData) -> list[list[str]]:
    """One row under `CHANNEL_HEADINGS` for each policy that used a channel."""
    return [
        [
            label,
            _with_prefix(one["control_bytes"]),
            f"{one['control_cost']:.2g}",
            f"{one['scrambled_savings']:.4f}",
            "-" if one.get("ratio_to_silent") is None else f"{one['ratio_to_silent']:.3f}",
            _verdict(one, "silent_"),
        ]
        for label, one in comparison.results.items()
        if "control_bytes" in one
    ]


def silent_rules(comparison: ComparisonData) -> dict[str, str]:
    """By view, the labels of the rules between which the channels are judged, if any are."""
    results = comparison.results.values()
    return next((one["silent_rules"] for one in results if "silent_rules" in one), {})


def slot_cells(comparison: ComparisonData) -> list[list[str]]:
    """One row under `SLOT_HEADINGS` for each policy that was replayed in time slots."""
    return [
        [label, "-" if one["regret"] is None else f"{one['regret']:+.4f}", f"{one['fetches']:,.0f}"]
        for label, one in comparison.results.items()
        if "regret" in one
    ]


def savings_meaning(comparison: ComparisonData) -> str:
    """The words that follow "the share of the no-cache cost saved"."""
    costs = ["fetches"] * ("slots" in comparison.settings)
    costs += ["writes"] * bool(comparison.caches.get("write_cost"))
    costs += ["messages"] * bool(channel_cells(comparison))
    net = f", net of {' and '.join(costs)}" * bool(costs)
    by_requests = comparison.caches.get("objective") == "requests"
    return net + "; a request weighs 1, whatever its size" * by_requests


def _verdict(result: dict[str, Any], prefix: str = "") -> str:
    if bounds := result.get(f"{prefix}difference_interval"):
        return f"{result[f'{prefix}verdict']} ({bounds[0]:+.4f} to {bounds[1]:+.4f})"
    return "-" if "verdict" in result else ""


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def as_typed(capacity: Any) -> str:
    """Settings keep a number without a unit as a float, which would show as 500.0."""
    if isinstance(capacity, dict):
        first = [*capacity.items()][:MOST_NODES_TYPED]
        typed = [f"{short(name)}: {as_typed(value)}" for name, value in first]
        return "{" + ", ".join(typed + ["…"] * (len(capacity) > len(first))) + "}"
    if isinstance(capacity, list | tuple):
        return f"[{', '.join(map(as_typed, capacity))}]"
    return f"{capacity:.15g}" if isinstance(capacity, float) else str(capacity)


def title(comparison: ComparisonData) -> str:
    seeds = counted(len(comparison.seeds), "seed")
    return f"{comparison.scenario}: {comparison.requests:,} scored requests, {seeds}"


def capacity_name(comparison: ComparisonData) -> str:
    """What `--capacities` varies."""
    return "capacity" if comparison.on_network else "leaf capacity"


def curve_title(comparison: ComparisonData) -> str:
    return f"Savings against {capacity_name(comparison)}"


def alerts(comparison: ComparisonData) -> list[str]:
    """What is missing from the results, and what makes them doubtful."""
    by_reason: dict[str, list[str]] = {}
    for label, reason in comparison.unfinished.items():
        by_reason.setdefault(reason, []).append(label)
    lines = [f"not finished: {', '.join(labels)} ({why})" for why, labels in by_reason.items()]
    return lines + [f"warning: {warning}" for warning in comparison.warnings]


def notes(comparison: ComparisonData) -> list[str]:
    """What a reader must know to read the table rightly."""
    lines = _column_notes(comparison)
    if comparison.curve:
        name = capacity_name(comparison)
        own = as_typed(comparison.caches[name.replace(" ", "_")])
        lines.append(f"These are the results at the scenario's own {name}, {own}.")
    if opponent := comparison.opponent:
        lines.append(
            f"LG: {opponent}. In brackets: the {comparison.confidence:.0%} interval, over "
            f"{comparison.intervals_over}, of the paired difference from it."
        )
        if comparison.intervals_over == "seeds" and len(comparison.seeds) == 1:
            lines.append("One seed gives no interval, and so no verdict.")
    elif comparison.unfinished.keys() & OPPONENTS:
        lines.append("There is no verdict against Local-Greedy until both of its forms finish.")
    if rule_cells(comparison):
        game = " in time slots" * ("slots" in comparison.settings)
        lines.append(
            f"strongest rule: of those{game} that know no more than the policy, the best on "
            "training data or, if there is none, on these requests."
        )
    for label, result in comparison.results.items():
        if "note" in result:
            lines.append(f"{label}: {result['note']}.")
        if "tuned" in result:
            picked = ", ".join(f"{name} {value}" for name, value in result["tuned"].items())
            lines.append(f"{label}: tuned on training data to {picked}.")
    return lines


def _column_notes(comparison: ComparisonData) -> list[str]:
    net = savings_meaning(comparison)
    last = "origin" if comparison.on_network else "root"
    lines = [
        f"savings: the share of the no-cache cost saved{net}. "
        f"local to {last}: where requests were served."
    ]
    if comparison.on_network:
        lines.append("on-path: at a cache on the way to the origin. off-path: at any other.")
    if channel_cells(comparison):
        silent = silent_rules(comparison)
        lines.append(CHANNEL_NOTE + (f", {silent['own']}." if silent else "."))
    lines += [SLOT_NOTE] * bool(slot_cells(comparison))
    if shows_traffic(comparison):
        lines += [TRAFFIC_NOTE] * bool(traffic_table(comparison).rows)
        results = comparison.results
        rules = [result.get("strongest_rule") for result in results.values()]
        lines += [
            f"{label} saves nothing, so there is no ratio to it."
            for label in dict.fromkeys([comparison.opponent, "lp-optimal", *rules])
            if label in results and results[label]["savings"] <= 0
        ]
    return lines


def curve_notes(comparison: ComparisonData) -> list[str]:
    lines = ["Rules are tuned, learners trained and the opponent picked afresh at each capacity."]
    if parent := comparison.caches.get("parent_capacity"):
        lines.append(f"The parent's capacity stays at {as_typed(parent)}.")
    return lines


def text_table(comparison: ComparisonData) -> str:
    parts = [[title(comparison)]]
    if own := tables(comparison):
        parts += [*map(_lines, own), notes(comparison)]
    if curve := curve_tables(comparison):
        parts += [[curve_title(comparison)], *map(_lines, curve), curve_notes(comparison)]
    return "\n\n".join("\n".join(part) for part in [*parts, alerts(comparison)] if part)


def _lines(table: Table) -> list[str]:
    return aligned([table.headings, *table.rows], table.names, table.has_verdicts)


def aligned(rows: Sequence[Sequence[str]], names: int = 1, ends_in_text: bool = True) -> list[str]:
    """The first `names` columns and a last one of text are set flush left, and figures right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    pads = [str.ljust] * names + [str.rjust] * (len(widths) - names - 1)
    pads.append(str.ljust if ends_in_text else str.rjust)
    return [
        "  ".join(
            pad(text, width) for pad, text, width in zip(pads, row, widths, strict=True)
        ).rstrip()
        for row in rows
    ]
