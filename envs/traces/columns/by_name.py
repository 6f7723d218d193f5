"""Roles by the columns' names. A column's first values must agree with its name."""

import re
from itertools import pairwise

from .choice import Choice
from .shapes import MOSTLY, SHAPES, filled, share

WEAK_ITEMS = ("other", "serial", "offset")
FEW_SITES = 10  # a log serves few sites, and has many clients
EVIDENCE_ROWS = 20  # a constant column is significant only with this many rows


def assign(choice: Choice) -> None:
    for step in _item, _request, _operation, _time, _size, _client, _host, _leaf, _count:
        step(choice)


def _item(choice: Choice) -> None:
    named = [
        at
        for at in choice.named("item")
        if choice.kind("item", at) != "request" or choice.holds(at, "request", "path", "url")
    ]
    named = [at for at in named if choice.fill(at)] or named
    urls = [at for at in named if choice.kind("item", at) in ("url", "request", "path")]

    def completeness(at: int) -> tuple[bool, bool]:
        return any("?" in value for value in choice.sample(at)), choice.holds(at, "url")

    if len(urls) > 1 and named[0] in urls:
        named = [max(urls, key=completeness)]
    elif named and choice.kind("item", named[0]) in WEAK_ITEMS and choice.named("status"):
        # Beside a status, a column of paths is the item, whatever it and an id are called.
        paths = choice.shaped("request", "path")
        named = [] if paths and named[0] not in paths else named
    choice.take("item", named)


def _request(choice: Choice) -> None:
    """A `status` of HIT or MISS has the name but not the role."""

    def verbs(at: int) -> bool:
        values = choice.sample(at)
        return share(values, "method") > 0 and share(values, "method") >= share(values, "operation")

    def codes(at: int) -> bool:
        return any(re.fullmatch(r"([A-Z_]+/)?[1-5]\d\d(\.0)?", v) for v in choice.sample(at))

    choice.take("method", filter(verbs, choice.named("method")))
    choice.take("status", filter(codes, choice.named("status")))


def _operation(choice: Choice) -> None:
    if "method" not in choice.roles:
        named = choice.named("operation")
        choice.take("operation", (at for at in named if choice.holds(at, "operation")))
        if not choice.is_web_log:
            choice.take("operation", filter(choice.fill, choice.named("operation", "usual")))


def _time(choice: Choice) -> None:
    named = choice.named("time", "usual")
    if choice.is_web_log:  # in which `time` may be how long the reply took
        choice.take("time", (at for at in named if choice.holds(at, "moment", "time of day")))
    unclear = [at for at in choice.named("time", "unclear") if choice.holds(at, "moment")]
    choice.take("time", [*unclear, *named] if choice.is_web_log else [*named, *unclear])
    # A date matters on its own, or beside a time of day.
    if "time" not in choice.roles:
        if "date" in choice.roles:
            choice.roles["time"] = choice.roles.pop("date")
        elif "date" not in choice.given:
            choice.take("time", choice.named("date"))
    elif share(choice.sample(choice.roles["time"]), "time of day"):
        choice.take("date", choice.named("date"))


def _size(choice: Choice) -> None:
    kinds = ("usual", "whole", "other", *(() if choice.is_web_log else ("request",)))
    named = choice.named("size", *kinds)
    if len(named) > 1:
        named.sort(key=lambda at: not choice.fill(at))
    if named and choice.kind("size", named[0]) == "whole" and choice.named("range_end"):
        named = []  # the range tells what was sent
    choice.take("size", named)
    if "size" not in choice.roles and not choice.lacks("size"):
        return
    if "size" not in choice.roles and choice.named("range") and choice.named("total"):
        choice.take("range_end", choice.named("range_end"))
    if "size" in choice.roles or "range_end" in choice.roles:
        totals = choice.named("total")
        choice.take("total", sorted(totals, key=lambda at: not choice.fill(at)))
        if choice.is_web_log or "total" in choice.roles:
            choice.take("range", choice.named("range"))
    else:
        choice.take("size", choice.named("size", "whole"))


def _client(choice: Choice) -> None:
    """Rank last a column that is mostly "-", or constant, as a shared proxy's address is."""

    def faults(at: int) -> tuple[bool, bool]:
        constant = choice.distinct(at) == 1 and len(choice.sample(at)) >= EVIDENCE_ROWS
        return choice.fill(at) < MOSTLY, constant

    named = list(filter(choice.fill, choice.named("client", "usual", "forwarded")))
    choice.take("client", sorted(named, key=faults))
    doubt_client(choice, choice.named("client", "forwarded"))
    if choice.lacks("client"):
        for at in filter(choice.fill, choice.named("client", "host")):
            if _may_be_sites(choice, at):
                choice.take("host", [at])
                choice.doubt("client", at)
            else:
                choice.take("client", [at])


def doubt_client(choice: Choice, others: list[int]) -> None:
    """A column with far more addresses suggests that the client's own are those of proxies."""
    for at in others if "client" in choice.roles else ():
        more = addresses(choice, at) > 2 * addresses(choice, choice.roles["client"])
        if more and choice.fill(at) >= MOSTLY:
            choice.doubt("client", at)


def addresses(choice: Choice, at: int) -> int:
    """How many different clients a column starts with, ports aside."""
    return len({re.sub(r",.*|:\d+$", "", value) for value in filled(choice.sample(at))})


def _may_be_sites(choice: Choice, at: int) -> bool:
    few = choice.distinct(at) <= max(FEW_SITES, len(choice.sample(at)) // FEW_SITES)
    return choice.has_urls and few and choice.holds(at, "domain")


def _host(choice: Choice) -> None:
    """The columns that complete a path, key or offset to a unique item: host, query and disk."""
    if choice.kind("item") in ("block", "offset"):
        choice.take("disk", choice.named("disk"))
        if "disk" in choice.roles:
            choice.take("host", choice.named("host", "unclear"))
        return
    choice.take("host", filter(choice.fill, choice.named("host", "bucket")))
    if not choice.has_urls:
        return
    choice.take("query", choice.named("query"))
    if "item" in choice.roles and share(choice.sample(choice.roles["item"]), "url") == 1:
        return
    choice.take("host", filter(choice.fill, choice.named("host", "site")))
    unclear = choice.named("host", "unclear")
    choice.take("host", (at for at in unclear if choice.holds(at, "domain")))
    for at in unclear:
        if "host" not in choice.roles and choice.distinct(at) > 1 and not choice.kind("leaf", at):
            choice.doubt("host", at)


def _leaf(choice: Choice) -> None:
    for at in filter(choice.fill, choice.named("leaf")):
        if choice.kind("leaf", at) == "usual":
            choice.take("leaf", [at])
        elif choice.kind("host", at) and choice.holds(at, "domain"):
            continue
        elif choice.fill(at) >= MOSTLY:
            choice.take("leaf", [at])
        elif choice.lacks("leaf"):  # some CDNs name the cache only on a hit
            choice.doubt("leaf", at)


def _count(choice: Choice) -> None:
    choice.take("count", choice.named("count", "usual"))
    for at in choice.named("count", "unclear"):
        if not choice.lacks("count") or not choice.holds(at, "whole"):
            continue
        counts = [int(value) for value in choice.sample(at) if SHAPES["whole"](value)]
        rises = sum(a < b for a, b in pairwise(counts))
        if len(set(counts)) == len(counts) and rises >= 0.6 * (len(counts) - 1):
            continue  # a serial number
        if "method" in choice.roles and "client" in choice.roles and len(set(counts)) > FEW_SITES:
            choice.doubt("count", at)
        else:
            choice.take("count", [at])
            choice.doubt("count")
