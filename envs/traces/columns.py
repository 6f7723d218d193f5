"""Which column plays which role, from usual names and the user's `columns`."""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import lru_cache

from ..errors import InputError, unknown
from ..helpers.settings import BYTE_UNITS

Columns = Mapping[str, str | int | bool]

# Names in the form that `simplify` gives them. Where several occur, the earliest here wins.
_NAMES = {
    "item": """item itemid object objectid obj objid content contentid movie movieid video videoid
        hashedpathquery hashedhostpathquery url uri requesturl requesturi csuristem csuri
        clientrequesturi urlpath requestpath cachekey key objectkey objectname itemname path file
        fileid filename filepath resource resourceid asset assetid page pageid product productid
        trackid songid docid block blockid lba lbn id""",
    "time": """timestamp time ts datetime unixtime unixtimestamp epoch epochtime relativeunix
        clocktime eventtime accesstime arrivaltime timelocal timeiso8601 timegenerated
        edgestarttimestamp createdat requestedat reqtime requesttimestamp t seconds when""",
    "date": "date day",
    "size": """size objectsize objsize itemsize contentsize filesize responsesize bytes
        contentlength bodybytessent bytessent scbytes responsebytes edgeresponsebytes respsize
        valuesize requestsize reqsize nbytes numbytes length len""",
    "leaf": "leaf leafid cacheid edge edgeid node nodeid pop popid server serverid xedgelocation",
    "client": """client clientid user userid clientip remoteaddr remotehost cip ip ipaddress uid
        customer customerid viewer viewerid visitorid host""",
    "method": "method httpmethod requestmethod csmethod clientrequestmethod verb",
    "status": """status statuscode httpstatus response responsecode responsestatus scstatus
        edgeresponsestatus code""",
}
NAMES = {role: names.split() for role, names in _NAMES.items()}
_UNITS = {
    "time": ("s", "sec", "secs", "seconds", "ms", "millis", "us", "ns", "utc", "unix", "iso"),
    "size": tuple(unit for unit in BYTE_UNITS if unit),
}
_RANKS = {
    role: {
        name + unit: rank
        for rank, name in reversed(list(enumerate(names)))
        for unit in ("", *_UNITS.get(role, ()), *(f"in{unit}" for unit in _UNITS.get(role, ())))
        if len(name) > 1 or not unit
    }
    for role, names in NAMES.items()
}

# A `status` of HIT or MISS, or a `user` that is always "-", has the name but not the role.
_FILLED = r"(?!-?$).*"
_VALUES = {
    "method": r"(?i)GET|HEAD|POST|PUT|DELETE|OPTIONS|PATCH|CONNECT|PURGE",
    "status": r"[1-5]\d\d(\.0)?",
    "client": _FILLED,
    "leaf": _FILLED,
}
_NEAR = {"size": "size|bytes", "time": "time|date"}


@lru_cache(maxsize=1024)
def simplify(name: str) -> str:
    """`Movie ID`, `movie_id` and `movieId` are one name."""
    return re.sub(r"[\W_]+", "", name.casefold())


def names_an_item(names: Iterable[str]) -> bool:
    return any(simplify(name) in _RANKS["item"] for name in names)


def named_roles(names: Iterable[str], given: Columns) -> set[str]:
    """The roles that a row would fill if it were the header."""
    simple = {simplify(name) for name in names}
    usual = {role for role, ranks in _RANKS.items() if not simple.isdisjoint(ranks)}
    stated = {
        role for role, name in given.items() if isinstance(name, str) and simplify(name) in simple
    }
    return usual | stated


def assign_roles(
    names: Sequence[str], sample: Callable[[int], list[str]], given: Columns, source: str
) -> dict[str, int]:
    """The position of each role's column. `sample` gives the first values at a position."""
    roles = {
        role: _position(role, column, names, source)
        for role, column in given.items()
        if column is not False
    }
    for role, ranks in _RANKS.items():
        if role in given:
            continue
        candidates = sorted(
            (ranks[simplify(name)], at)
            for at, name in enumerate(names)
            if simplify(name) in ranks and at not in roles.values() and _fits(role, sample, at)
        )
        if candidates:
            roles[role] = _position(role, names[candidates[0][1]], names, source)
    if "item" not in roles:
        raise InputError(
            f"{source} has no column that is known to hold the item, among {list(names)!r:.200}; "
            'name it with workload.columns, as in workload.columns.item="NAME"'
        )
    # A date matters on its own, or beside a time of day.
    if "date" in roles and "date" not in given:
        date = roles.pop("date")
        if "time" not in roles and "time" not in given:
            roles["time"] = date
        elif "time" in roles and any(re.match(r"\d\d?:\d\d", v) for v in sample(roles["time"])):
            roles["date"] = date
    elif "date" in roles and "time" not in roles:
        roles["time"] = roles.pop("date")
    return roles


def doubts(names: Sequence[str], roles: Mapping[str, int], given: Columns) -> Iterable[str]:
    """A note for each unused column that may hold the sizes or the times that are missing."""
    for role, pattern in _NEAR.items():
        unused = (name for at, name in enumerate(names) if at not in roles.values())
        near = next((name for name in unused if re.search(pattern, simplify(name))), None)
        if near and role not in roles and role not in given:
            yield (
                f"no {role} column was recognised; if {near!r} is one, set "
                f'workload.columns.{role}="{near}", and if not, workload.columns.{role}=false'
            )


def size_factor(name: str) -> int:
    """Bytes per unit of a column such as `size_kb` or `Size (MiB)`."""
    unit = re.search(r"(?:[\W_]|size)([kmgtp]i?b)\W*$", name.casefold())
    return BYTE_UNITS[unit[1]] if unit else 1


def _fits(role: str, sample: Callable[[int], list[str]], at: int) -> bool:
    return role not in _VALUES or any(re.fullmatch(_VALUES[role], value) for value in sample(at))


def _position(role: str, column: str | int, names: Sequence[str], source: str) -> int:
    if isinstance(column, int):
        if column > len(names):
            raise InputError(
                f"workload.columns.{role} is {column}, but {source} has {len(names)} columns"
            )
        return column - 1
    found = [at for at, name in enumerate(names) if name == column] or [
        at for at, name in enumerate(names) if name and simplify(name) == simplify(column)
    ]
    if not found:
        raise InputError(
            f"workload.columns.{role}, in {source}: {unknown('column', column, names)}"
        )
    if len(found) > 1:
        raise InputError(
            f"{source} has {len(found)} columns named {column!r}; set workload.columns.{role} to "
            "the position of one, counted from 1"
        )
    return found[0]
