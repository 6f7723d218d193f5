"""Results that suggest that a trace was misread, each with the setting that would correct it."""

from collections.abc import Iterator

from .trace import Trace

MANY_REQUESTS = 50  # with this many, a single item or client is unlikely to be chance
NEVER_REPEATED = 100


def implausible_results(trace: Trace, never_whole: int) -> Iterator[str]:
    """`never_whole` counts the items that had only partial replies."""
    columns, requests = trace.sources[0]["columns"], f"all {trace.requests:,} requests"
    if trace.items == trace.requests >= NEVER_REPEATED:
        advice = ", or should workload.columns.query be false" if "query" in columns else ""
        yield f"no item is requested twice; is workload.columns.item right{advice}?"
    if trace.sample == 1 and trace.requests >= MANY_REQUESTS:
        if trace.items == 1:
            yield f"{requests} are for one item; is workload.columns.item right?"
        if trace.leaf is None and trace.client_keys is not None and len(trace.client_keys) == 1:
            yield (
                f"{requests} come from one client, and so reach one leaf; name another column as "
                "workload.columns.client, or spread them with workload.columns.client=false"
            )
        if len(trace.leaf_names) == 1 and "leaf" in columns:
            yield (
                f"{requests} reach one leaf, {trace.leaf_names[0]}, so no caches can cooperate; "
                "workload.columns.leaf=false spreads them"
            )
    if never_whole and "total" not in columns:
        yield (
            f"{never_whole:,} items were only ever sent in part, so they may be larger than the "
            "log shows; if a column has their whole size, set workload.columns.total"
        )
