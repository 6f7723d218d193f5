"""Roles in a web log whose columns have no names, or none that are known, by their values."""

import re
from collections.abc import Iterable

from .by_name import EVIDENCE_ROWS, addresses, doubt_client
from .choice import Choice
from .shapes import MOSTLY, filled, share, status_of
from .size_column import doubt_size, find_size, holds_statuses

# Where the other names are known, an unknown one must at least hint at its role.
HINTS = {
    "time": "time|date|stamp",
    "size": "size|bytes|len",
    "host": "host|domain|authority",
    "query": "query|args|param",
    "leaf": "pop|edge|colo|site|location|region|datacenter|node|server",
}
_ELSEWHERE = "upstream|backend|origin|refer|proxy|agent|country|cookie"
NOT_HINTS = {
    "size": f"{_ELSEWHERE}|req(?!.*resp)|rece?i?v|head|^cs|in$|read",
    "client": f"{_ELSEWHERE}|server|edge|dest|dst|target|local|host|node|^s.?ip",
    "time": f"{_ELSEWHERE}|modif|expir",
}
NO_SITES = r"(?i).*(hit|miss|pass|expired|stale|http|tls|ssl|none|gzip|true|false|upstream).*"
MAX_SITES = 100


def assign(choice: Choice, named: bool) -> None:
    """Fill the roles that are still open. `named` says that the columns have names of their own."""
    before = set(choice.roles)
    finder = _Finder(choice, hinted=named and "item" in before)
    finder.item()
    if "item" in choice.roles and (choice.has_urls or "item" not in before):
        finder.other_roles()
    for role, at in choice.roles.items():
        in_request_line = role == "method" and at == choice.roles.get("item")
        if named and role not in before and not in_request_line:
            choice.doubt(role)


def is_common_log(choice: Choice) -> bool:
    """Whether time, request, status and size follow each other, as in the Common Log Format."""
    places = [choice.roles.get(role, -9) for role in ("time", "item", "status")]
    return places[0] >= 3 and places == list(range(places[0], places[0] + 3))


def is_squid_log(choice: Choice) -> bool:
    """Whether the status follows a result, as in TCP_MISS/200, between client and size."""
    return "status" in choice.roles and "/" in "".join(choice.sample(choice.roles["status"])[:10])


class _Finder:
    def __init__(self, choice: Choice, hinted: bool) -> None:
        self.choice, self.roles, self.hinted = choice, choice.roles, hinted

    def item(self) -> None:
        choice = self.choice
        if not choice.lacks("item"):
            return
        choice.take("item", choice.shaped("request"))
        if "item" in self.roles:
            return
        choice.take("method", self._shaped("method", "method"))
        # Akamai writes a path without its first slash, so it is known only by following the method.
        after = [at for at in choice.free() if at - 1 == self.roles.get("method")]
        slashed = [at for at in after if any("/" in value for value in choice.sample(at))]
        found = choice.shaped("path") or choice.shaped("path", "url")
        # A referrer is often missing, and is less varied.
        found.sort(key=lambda at: (-choice.fill(at), -choice.distinct(at)))
        choice.take("item", (at for at in slashed if not choice.holds(at, "protocol")))
        choice.take("item", (at for at in found if choice.fill(at) >= MOSTLY))
        choice.take("item", after)

    def other_roles(self) -> None:
        choice = self.choice
        if choice.holds(self.roles["item"], "request"):
            choice.take("method", [self.roles["item"]])
        if "operation" not in self.roles:
            choice.take("method", self._shaped("method", "method"))
        self._status()
        if choice.is_web_log or not self.hinted:
            self._time()
        self._client()
        self._size()
        self._host()
        self._query()
        self._leaf()

    def _shaped(self, role: str, *shapes: str) -> list[int]:
        if not self.choice.lacks(role):
            return []
        return [at for at in self._eligible(role) if self.choice.holds(at, *shapes)]

    def _eligible(self, role: str) -> Iterable[int]:
        for at in self.choice.free():
            name = self.choice.names[at].casefold()
            hinted = not self.hinted or re.search(HINTS.get(role, ""), name)
            if hinted and not re.search(NOT_HINTS.get(role, _ELSEWHERE), name):
                yield at

    def _status(self) -> None:
        def served(at: int) -> bool:
            return not {200, 206}.isdisjoint(map(status_of, self.choice.sample(at)))

        found = [
            at
            for at in self._shaped("status", "status")
            if any(map(status_of, self.choice.sample(at))) and (served(at) or not self.hinted)
        ]
        follows = self.roles["item"] + 1
        self.choice.take("status", sorted(found, key=lambda at: (at != follows, not served(at))))

    def _time(self) -> None:
        choice, found = self.choice, self._shaped("time", "moment")
        for at in found:
            if at + 1 in choice.free() and choice.holds(at + 1, "time of day"):
                choice.take("time", [at + 1])
                choice.take("date", [at])
        # A size or an id may look like a Unix time, but it never looks like a date.
        before_request = self.roles["item"] - 1
        found.sort(key=lambda at: (choice.holds(at, "number"), at != before_request))
        choice.take("time", (at for at in found if choice.fill(at) >= MOSTLY))

    def _client(self) -> None:
        choice = self.choice
        found = [at for at in self._shaped("client", "address") if not self._is_server(at)]
        found.sort(key=lambda at: (choice.fill(at) < MOSTLY, -addresses(choice, at)))
        if is_common_log(choice):  # whose client may be a name, and stands before the ident's dash
            before = range(self.roles["time"])
            dashes = [at - 1 for at in before[1:-1] if not choice.fill(at)]
            choice.take("client", [*(at for at in found if at in before), *dashes, before[-3]])
        choice.take("client", found)
        if is_squid_log(choice):
            choice.take("client", {self.roles["status"] - 1} & {*choice.free()})
        doubt_client(choice, found)

    def _is_server(self, at: int) -> bool:
        """A client's port changes, and a server's does not."""
        values = filled(self.choice.sample(at))
        ports = [port[1] for value in values if (port := re.search(r"\.\d+:(\d+)$", value))]
        return len(ports) >= EVIDENCE_ROWS and len(set(ports)) <= 2 and int(ports[0]) < 10_000

    def _size(self) -> None:
        choice = self.choice
        if choice.lacks("size") and choice.is_web_log:
            numbers = self._shaped("size", "whole")
            follows = self.roles.get("status", -9) + 1
            blank = follows in choice.free() and not choice.fill(follows)
            sized = follows in numbers or (blank and not numbers)
            sized = sized and not holds_statuses(choice, follows)
            if sized and (is_common_log(choice) or is_squid_log(choice)):
                choice.take("size", [follows])
                doubt_size(choice, numbers)
            find_size(choice, numbers)
        if "size" in self.roles:
            choice.take("total", self._shaped("total", "content range"))
            choice.take("range", self._shaped("range", "range"))

    def _host(self) -> None:
        choice, items = self.choice, self.choice.sample(self.roles["item"])
        if sum("://" in item.partition("?")[0] for item in items) == len(items):
            return
        if choice.shaped("rest") and "time" in self.roles:  # S3 has the bucket before the time
            choice.take("host", {self.roles["time"] - 1} & {*choice.free()})

        def is_file_name(at: int) -> bool:
            pairs = zip(choice.sample(at), items, strict=False)
            return sum(f"/{value}" in item for value, item in pairs) >= MOSTLY * len(items)

        found = self._shaped("host", "domain")
        found = [at for at in found if choice.fill(at) >= 0.5 and not is_file_name(at)]
        choice.take("host", found)
        for at in found[1:]:
            pairs = set(zip(choice.sample(found[0]), choice.sample(at), strict=False))
            if not len(pairs) == len(set(choice.sample(at))) == len(set(choice.sample(found[0]))):
                choice.doubt("host", at)

    def _query(self) -> None:
        choice, item = self.choice, self.roles["item"]
        complete = choice.holds(item, "request", "url") or any(
            "?" in v for v in choice.sample(item)
        )
        if complete or not choice.lacks("query"):
            return
        found = self._shaped("query", "query")
        choice.take("query", (at for at in found if at == item + 1 or self.hinted))
        # A field such as rt=0.02 is never missing.
        choice.take("query", (at for at in found if choice.fill(at) < 1))
        if self.roles.get("query", item + 1) != item + 1:
            choice.doubt("query")

    def _leaf(self) -> None:
        choice = self.choice
        choice.take(
            "leaf", (at for at in self._shaped("leaf", "site") if choice.fill(at) >= MOSTLY)
        )
        for at in self._shaped("leaf", "word"):
            values = filled(choice.sample(at))
            varied = 1 < choice.distinct(at) <= min(MAX_SITES, len(values) // 3)
            if not varied or choice.fill(at) < 1 or any(re.match(NO_SITES, v) for v in values):
                continue
            if choice.lacks("leaf") and share(values, "airport") == 1:
                choice.take("leaf", [at])
                choice.doubt("leaf")
            elif choice.lacks("leaf"):
                choice.doubt("leaf", at)
