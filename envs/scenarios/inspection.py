"""How a scenario's trace and network were read, and how much any cache could save on a trace."""

from typing import Any

import numpy as np

from ..errors import InputError
from ..traces.trace import STEP, Trace
from ..workloads.trace import TraceWorkload
from .loading import Overrides, ScenarioLike, load_scenario
from .network_settings import NetworkSettings
from .scenario import Scenario
from .unlimited import unlimited_savings

FORMAT_VERSION = 1


def inspect_trace(source: ScenarioLike, overrides: Overrides = None) -> dict[str, Any]:
    """Describe a trace, in a dict that can be saved as JSON.

    Args:
        source: a trace, or a scenario that has one, as `load_scenario` takes them.
        overrides: scenario keys to change, as in `{"cluster.leaves": 20}`.
    """
    scenario = load_scenario(source, overrides)
    if not isinstance(scenario.workload, TraceWorkload):
        raise InputError(
            f"{scenario.name} is not a trace: its workload.kind is {scenario.workload.kind!r}"
        )
    return inspect_scenario(scenario)


def inspect_scenario(source: ScenarioLike, overrides: Overrides = None) -> dict[str, Any]:
    """Describe a scenario's trace, its network, or both. `doubts` has those of both."""
    scenario = load_scenario(source, overrides)
    found = []
    if isinstance(scenario.workload, TraceWorkload):
        found.append(_trace_facts(scenario, scenario.workload))
    if scenario.network:
        found.append(_network_facts(scenario.network))
    if not found:
        raise InputError(
            f"{scenario.name} is not a trace, and has no [network]: its workload.kind is "
            f"{scenario.workload.kind!r}"
        )
    facts = {key: value for part in found for key, value in part.items()}
    doubts = [doubt for part in found for doubt in part["doubts"]]
    return {"format_version": FORMAT_VERSION, **facts, "doubts": doubts}


def _network_facts(network: NetworkSettings) -> dict[str, Any]:
    given, graph, routes = network.given_graph, network.used_graph, network.routes
    return {
        "graph": {
            "source": given.reading.source,
            "format": given.reading.format or ("inline" if network.graph else "tree"),
            "notes": list(given.reading.notes),
        },
        "nodes": routes.nodes,
        "links": len(routes.links),
        "caches": network.cache_count,
        "leaves": routes.leaves,
        "origin": routes.names[routes.top],
        "node_names": list(graph.names),
        "dropped_nodes": [name for name in given.names if name not in graph.names],
        "external_nodes": [graph.names[node] for node, own in graph.internal.items() if not own],
        "nodes_with_coordinates": len(graph.places),
        "repeated_links": len(graph.links) - len(routes.links),
        "link_attributes": sorted({key for link in graph.links for key in link.attributes}),
        "link_cost": network.link_cost,
        "doubts": network.doubts,
    }


def _trace_facts(scenario: Scenario, workload: TraceWorkload) -> dict[str, Any]:
    trace, episode = workload.trace, scenario.episode()
    counts = np.zeros(trace.items, np.int64)
    np.add.at(counts, trace.item, 1)  # `bincount` would copy the requests into 64 bits
    return {
        "sources": list(trace.sources),
        "requests": trace.requests,
        "items": trace.items,
        "bytes": float(counts @ trace.sizes if trace.sent is None else trace.sent.sum()),
        "bytes_sent": _bytes_sent(trace),
        "partial_replies": _partial_replies(trace),
        "distinct_bytes": float(trace.sizes.sum()),
        "clients": None if trace.client_keys is None else len(trace.client_keys),
        "leaves": episode.network.leaves,
        "named_leaves": len(trace.leaf_names) or None,
        "leaf_names": list(trace.leaf_names),
        "time_span": trace.time_span,
        "time_unit": trace.time_unit,
        "reordered": trace.reordered,
        "sample": trace.sample,
        "skipped": sum(trace.skipped.values()),
        "skipped_by_cause": dict(trace.skipped),
        "doubts": [doubt for source in trace.sources for doubt in source.get("doubts", ())],
        "requested_once": float((counts == 1).mean()),
        "warmup": workload.warmup_of(trace.requests),
        "unlimited_savings": unlimited_savings(episode),
    }


def _bytes_sent(trace: Trace) -> float | None:
    """The sum of the sizes as they were logged. It is known for whole files, not for a part."""
    sent = [source.get("bytes_sent") for source in trace.sources]
    whole = sum(source.get("requests", 0) for source in trace.sources) == trace.requests
    return sum(filter(None, sent)) if whole and None not in sent else None


def _partial_replies(trace: Trace) -> int:
    if trace.sent is None:
        return 0
    parts = (slice(start, start + STEP) for start in range(0, trace.requests, STEP))
    return sum(int((trace.sent[part] < trace.sizes[trace.item[part]]).sum()) for part in parts)
