"""`report.html`: one file, with no scripts, that loads nothing from the internet."""

import base64
import json
from itertools import product
from pathlib import Path

import jinja2

from leafcache.envs.scenarios.loading import SECTIONS

from ..results.comparison_data import FORMAT_VERSION, ComparisonData, Result
from ..results.table import (
    TRAFFIC_NOTE,
    alerts,
    cache_table,
    curve_notes,
    curve_tables,
    notes,
    shows_traffic,
    tables,
    title,
    traffic_table,
)
from .charts import Chart, charts, curve_chart
from .drawing import WIDTH, picture
from .escaping import printable

FINDINGS = {
    "better": "Better than",
    "no clear difference": "No clear difference from",
    "worse": "Worse than",
}
OPPONENTS = {"": "tuned Local-Greedy", "strongest_": "the strongest rule with the same view"}


def page(comparison: ComparisonData) -> str:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        finalize=lambda value: printable(value) if type(value) is str else value,
    )
    curve, traffic = curve_chart(comparison), traffic_table(comparison)
    adds_traffic = bool(traffic.rows) and not shows_traffic(comparison)
    return environment.get_template("report.html.jinja").render(
        comparison=comparison,
        format_version=FORMAT_VERSION,
        title=title(comparison),
        headline=headline(comparison),
        findings=_findings(comparison),
        alerts=alerts(comparison),
        tables=tables(comparison) + [traffic] * adds_traffic,
        notes=notes(comparison) + [TRAFFIC_NOTE] * adds_traffic,
        cache_table=cache_table(comparison),
        charts=[(chart, _embedded(chart)) for chart in charts(comparison)],
        curve=curve and (curve, _embedded(curve)),
        curve_tables=curve_tables(comparison),
        curve_notes=curve_notes(comparison),
        settings=_settings(comparison),
    )


def headline(comparison: ComparisonData) -> str:
    """The verdict on the best policy other than the opponent, or why there is none."""
    results = comparison.results
    replayed = [label for label in results if "misses" in results[label]]
    others = [label for label in replayed if label not in (comparison.opponent, *comparison.rules)]
    if comparison.unfinished and not (comparison.opponent and others):
        return "No verdict: the comparison did not finish."
    if not replayed:
        return "No verdict: these are reference values, and no policy was replayed."
    best = max(others or replayed, key=lambda label: results[label]["savings"])
    result = results[best]
    saves = f"{best} saves {result['savings']:.1%} of the no-cache cost"
    if result["savings"] < 0:
        saves = f"{best} costs {-result['savings']:.1%} more than having no caches"
    if comparison.opponent is None:
        return f"{saves}. A verdict needs local-greedy among the policies."
    if not others:
        return f"{saves}. A verdict needs another policy."
    if not result["difference_interval"]:
        return f"{saves}. A verdict needs more {comparison.intervals_over} than one."
    if result["verdict"] != "better":
        if any(results[label]["verdict"] == "better" for label in others):
            return f"{saves}, which is not clearly more than tuned Local-Greedy."
        which = "No policy that finished" if comparison.unfinished else "No policy"
        return f"{which} is clearly better than tuned Local-Greedy."
    ratio = result["ratio_to_local_greedy"]
    beats = f"{saves}, {'but' if result['savings'] < 0 else 'and'} beats tuned Local-Greedy"
    beats += f" by {ratio - 1:.1%}." if ratio else "."
    return beats + _against_rule(result, comparison.opponent)


def _against_rule(result: Result, opponent: str) -> str:
    if (rule := result.get("strongest_rule", opponent)) == opponent:
        return " That is also the strongest rule." * ("strongest_rule" in result)
    known = "view and channel" if "talks" in result else "view"
    named, ratio = f"{rule}, the strongest rule with its {known}", result["ratio_to_strongest"]
    if result["strongest_verdict"] == "better":
        return f" It also beats {named}" + (f", by {ratio - 1:.1%}." if ratio else ".")
    if result["strongest_verdict"] == "worse":
        return f" But it loses to {named}."
    return f" But it is not clearly better than {named}."


def _findings(comparison: ComparisonData) -> list[tuple[str, str, list[str]]]:
    """Each verdict that was reached, its wording, and the policies that got it."""
    found = []
    for (prefix, opponent), (verdict, wording) in product(OPPONENTS.items(), FINDINGS.items()):
        labels = [
            label
            for label, result in comparison.results.items()
            if result.get(f"{prefix}difference_interval") and result[f"{prefix}verdict"] == verdict
        ]
        if labels:
            found.append((verdict, f"{wording} {opponent}", labels))
    return found


def _embedded(chart: Chart) -> str:
    svg = picture(chart.draw, (WIDTH * (1 + chart.wide), chart.height), "svg")
    return "data:image/svg+xml;base64," + base64.b64encode(svg).decode()


def _settings(comparison: ComparisonData) -> dict[str, str]:
    values = {
        f"{section}.{key}": value
        for section in SECTIONS
        for key, value in comparison.settings.get(section, {}).items()
    }
    values["seeds"] = comparison.seeds
    texts = {key: json.dumps(value, ensure_ascii=False) for key, value in values.items()}
    return {key: text if len(text) <= 300 else text[:300] + "…" for key, text in texts.items()}
