"""What a trace holds, and how much any cache could save on it."""

from typing import Any

import numpy as np

from ..errors import InputError
from ..traces.trace import STEP, Trace
from ..workloads.trace import TraceWorkload
from .loading import Overrides, ScenarioLike, load_scenario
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
    trace, episode = scenario.workload.trace, scenario.episode()
    counts = np.zeros(trace.items, np.int64)
    np.add.at(counts, trace.item, 1)  # `bincount` would copy the requests into 64 bits
    return {
        "format_version": FORMAT_VERSION,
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
        "warmup": scenario.workload.warmup_of(trace.requests),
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
