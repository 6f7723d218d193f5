"""ndnSIM's annotated topologies and SNDlib's native files: a section of nodes, and one of links."""

import re
from collections.abc import Iterable, Iterator, Mapping

from ..errors import InputError
from .building import Edge, build, check_size, with_coordinates
from .graph import Graph
from .values import as_number

Line = tuple[int, str]  # its number and its text

# ns-3's units. A bare number is in seconds, or in bits per second.
MILLISECONDS = {"": 1e3, "min": 6e4, "s": 1e3, "ms": 1.0, "us": 1e-3, "ns": 1e-6, "ps": 1e-9}
PREFIXES = {"": 1, "k": 1e3, "K": 1e3, "M": 1e6, "G": 1e9, "Ki": 2**10, "Mi": 2**20, "Gi": 2**30}
MEGABITS = {"": 1e-6} | {
    f"{prefix}{unit}{per_second}": factor * bits / 1e6
    for prefix, factor in PREFIXES.items()
    for unit, bits in (("b", 1), ("B", 8))
    for per_second in ("ps", "/s")
}
SNDLIB_NUMBERS = ("capacity", "capacity_cost", "routing_cost", "setup_cost")
SNDLIB_MODULE = ("module_capacity", "module_cost")

_SNDLIB_NODE = re.compile(r"([^\s()]++)\s*+(?:\(([^()]*+)\))?[\s()]*+")
_SNDLIB_LINK = re.compile(
    r"[^\s()]++\s*+\(\s*+([^\s()]++)\s++([^\s()]++)\s*+\)([^()]*+)(?:\(([^()]*+)\))?[\s()]*+"
)


def read_ndnsim(text: str) -> Graph:
    """Routers are `name comment y x`, and links `from to bandwidth metric delay queue`."""
    sections: dict[str, list[Line]] = {"router": [], "link": []}
    section: list[Line] = []
    for number, line in _lines(text):
        if line in sections:
            section = sections[line]
        else:
            section.append((number, line))
    check_size(len(sections["router"]), len(sections["link"]))
    routers = [(number, line.split()) for number, line in sections["router"]]
    nodes = ((number, words[0], words[2:4][::-1]) for number, words in routers)
    return _graph(nodes, _ndnsim_links(sections["link"]))


def _ndnsim_links(lines: list[Line]) -> Iterator[tuple[int, Edge]]:
    seen = set()
    for number, line in lines:
        one, other, bandwidth, metric, delay, queue, *_ = *line.split(), *[""] * 5
        if not other:
            raise InputError(f"line {number}: a link needs two nodes, not {line!r:.80}")
        if (other, one) not in seen:  # ndnSIM also keeps only the direction that comes first
            seen.add((one, other))
            attributes = {
                "bandwidth": _converted(bandwidth, MEGABITS),
                "metric": metric,
                "delay": _converted(delay, MILLISECONDS),
                "queue": queue.removesuffix("p"),
            }
            yield number, (one, other, attributes)


def _converted(text: str, units: Mapping[str, float]) -> float | None:
    unit = text.lstrip("+-.0123456789eE")
    amount = as_number(text.removesuffix(unit))
    return None if amount is None or unit not in units else amount * units[unit]


def read_sndlib(text: str) -> Graph:
    """Sections are `NAME ( ... )`. Only NODES and LINKS are read."""
    sections: dict[str, list[Line]] = {}
    name, depth = "", 0
    for number, line in _lines(text):
        was_inside, depth = depth > 0, depth + line.count("(") - line.count(")")
        if was_inside and depth > 0:
            sections.setdefault(name, []).append((number, line))
        elif not was_inside and depth == 1 and line.endswith("("):
            name = line[:-1].strip()
        elif not (line == ")" if was_inside else re.fullmatch(r"\?.*|\w+\s*\(\s*\)", line)):
            raise InputError(f"line {number}: expected 'NAME (' or ')', not {line!r:.80}")
    if depth:
        raise InputError(f"the section {name:.40} is never closed; is the file cut off?")
    nodes, links = sections.get("NODES", []), sections.get("LINKS", [])
    check_size(len(nodes), len(links))
    return _graph(map(_sndlib_node, nodes), map(_sndlib_link, links))


def _sndlib_node(line: Line) -> tuple[int, str, list[str]]:
    name, point = _parts(_SNDLIB_NODE, line, "name ( longitude latitude )")
    return line[0], name, [word.rstrip(",") for word in point.split()]


def _sndlib_link(line: Line) -> tuple[int, Edge]:
    one, other, numbers, modules = _parts(_SNDLIB_LINK, line, "id ( source target ) ...")
    attributes = dict(zip(SNDLIB_NUMBERS, numbers.split(), strict=False))
    attributes.update(zip(SNDLIB_MODULE, modules.split(), strict=False))
    return line[0], (one, other, attributes)


def _parts(pattern: re.Pattern[str], line: Line, expected: str) -> tuple[str, ...]:
    if not (match := pattern.fullmatch(line[1])):
        raise InputError(f"line {line[0]}: expected {expected}, not {line[1]!r:.80}")
    return match.groups("")


def _lines(text: str) -> Iterator[Line]:
    """Without comments and empty lines."""
    for number, line in enumerate(text.split("\n"), start=1):
        if "#" in line:
            line = re.split(r"^\s*+#|\s#(?!\d)", line, maxsplit=1)[0]
        if line := line.strip():
            yield number, line


def _graph(nodes: Iterable[tuple[int, str, list[str]]], links: Iterable[tuple[int, Edge]]) -> Graph:
    """From each node's line, name and (x, y), and each link's line and content."""
    points, edges = dict[str, list[str]](), []
    for number, name, point in nodes:
        if name in points:
            raise InputError(f"line {number}: the node {name!r:.60} is listed twice")
        points[name] = point
    for number, edge in links:
        for end in edge[:2]:
            if end not in points:
                raise InputError(f"line {number}: {end!r:.60} is not among the listed nodes")
        edges.append(edge)
    if not edges:
        raise InputError("there are no links in it; is it cut off, or a file of demands?")
    return with_coordinates(build({name: {} for name in points}, edges), [*points.values()])
