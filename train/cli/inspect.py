"""`leafcache inspect`: what a trace or a network holds."""

import json
from typing import Any

import click

from .options import json_option, set_option

SHOWN_FILES = 5
SHOWN_NAMES = 10


@click.command()
@click.argument("sources", nargs=-1, required=True, metavar="SOURCE...")
@set_option
@json_option
def inspect(sources: tuple[str, ...], overrides: tuple[str, ...], as_json: bool) -> None:
    """Show how a trace or a graph is read, and how much caches could save on a trace.

    Several files, a folder or an archive make one trace. A scenario stands for its trace, its
    network, or both.
    """
    from leafcache.envs.scenarios.inspection import inspect_scenario

    facts = inspect_scenario(list(sources), overrides)
    click.echo(json.dumps(facts, indent=2) if as_json else _table(facts))


def _table(facts: dict[str, Any]) -> str:
    parts = [
        rows(facts) for key, rows in (("sources", _trace), ("nodes", _network)) if key in facts
    ]
    return "\n\n".join("\n".join(f"{name:<18}{fact}" for name, fact in rows) for rows in parts)


def _network(facts: dict[str, Any]) -> list[tuple[str, str]]:
    graph, repeated = facts["graph"], facts["repeated_links"]
    rows = [
        ("graph", graph["source"]),
        ("format", "; ".join([graph["format"], *graph["notes"]])),
        ("nodes", _counted(facts["node_names"])),
        ("dropped nodes", _counted(facts["dropped_nodes"])),
        ("external nodes", _counted(facts["external_nodes"])),
        ("coordinates", f"{facts['nodes_with_coordinates']:,} nodes have them"),
        ("links", f"{facts['links']:,}" + f", not counting {repeated:,} repeats" * bool(repeated)),
        ("link attributes", ", ".join(facts["link_attributes"]) or "none"),
        ("link cost", str(facts["link_cost"])),
        ("origin", f"linked to {facts['origin']}"),
        ("caches", f"{facts['caches']:,}"),
        ("leaves", f"{facts['leaves']:,}"),
    ]
    return [(name, fact) for name, fact in rows if fact]


def _counted(names: list[str]) -> str:
    return f"{len(names):,} ({_some(names)})" if names else ""


def _some(names: list[str]) -> str:
    return ", ".join(names[:SHOWN_NAMES]) + (", ..." if names[SHOWN_NAMES:] else "")


def _trace(facts: dict[str, Any]) -> list[tuple[str, str]]:
    columns = facts["sources"][0]["columns"]
    rows = [row for source in facts["sources"][:SHOWN_FILES] for row in _source_rows(source)]
    if (more := len(facts["sources"]) - SHOWN_FILES) > 0:
        rows.append(("file", f"and {more:,} more, which --json lists"))
    if facts["sample"] < 1:
        rows.append(("sample", f"{100 * facts['sample']:g}% of the items"))
    rows += [
        ("requests", f"{facts['requests']:,}, of which {facts['warmup']:,} are warm-up"),
        ("items", f"{facts['items']:,}"),
        (
            "bytes",
            _bytes(facts) if {"size", "total"} & {*columns} else "no sizes: every item has size 1",
        ),
        ("clients", f"{facts['clients']:,}" if facts["clients"] else "not recorded"),
        ("leaves", f"{facts['leaves']:,}, {_routing(facts)}"),
        ("time span", _span(facts) if "time" in columns else "no times: replayed in file order"),
        ("skipped rows", f"{facts['skipped']:,}"),
        *(("", f"{count:,} {cause}") for cause, count in facts["skipped_by_cause"].items()),
        ("requested once", f"{facts['requested_once']:.1%} of the items"),
        ("unlimited caches", f"save {facts['unlimited_savings']:.4f}: no policy saves more"),
    ]
    return rows


def _source_rows(source: dict[str, Any]) -> list[tuple[str, str]]:
    form = [source["format"], source["compression"], source["encoding"]]
    if source["delimiter"]:
        form.append(f"split at {source['delimiter']!r}")
    columns = (f"{role}={column!r}" for role, column in source["columns"].items())
    others = (f"{count:,} {cause}" for cause, count in source["passed_over"].items())
    return [
        ("file", source["source"]),
        ("format", ", ".join(filter(None, form))),
        ("columns", ", ".join(columns)),
        ("rows", "; ".join([f"{source['rows']:,}", *(f"passed over {lines}" for lines in others)])),
    ]


def _bytes(facts: dict[str, Any]) -> str:
    text = f"{facts['bytes']:,.0f} requested, {facts['distinct_bytes']:,.0f} distinct"
    if facts["partial_replies"]:
        text += f"; {facts['partial_replies']:,} replies are partial"
    if facts["bytes_sent"] not in (None, facts["bytes"]):
        text += f"; {facts['bytes_sent']:,.0f} as logged, since an item has its largest size"
    return text


def _routing(facts: dict[str, Any]) -> str:
    if names := facts["leaf_names"]:
        return f"named by the trace ({_some(names)})"
    return "chosen by a hash of the client" if facts["clients"] else "chosen by a seeded draw"


def _span(facts: dict[str, Any]) -> str:
    span = facts["time_span"]
    text = f"{span:,.10g} in the trace's own unit"
    if facts["time_unit"]:
        units = {"days": 86_400, "hours": 3_600, "minutes": 60}
        unit = next((name for name, seconds in units.items() if span >= 2 * seconds), "seconds")
        text = f"{span / units.get(unit, 1):,.1f} {unit}"
    return text + ("; rows were put in time order" if facts["reordered"] else "")
