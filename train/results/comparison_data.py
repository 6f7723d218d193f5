"""What a comparison consists of. Tables and reports are drawn from this alone."""

from dataclasses import dataclass, field, replace
from typing import Any

FORMAT_VERSION = 1
REPORT_FILES = ("plot.png", "table.csv", "table.tex", "report.html")  # beside results.json
CURVE_FILES = ("capacities.png", "capacities.csv", "capacities.tex")
SOURCES = ("local_hits", "peer_hits", "parent_hits", "misses")

# What a point of the curve has, beside its "capacity" and "size".
POINT_KEYS = ("opponent", "policies", "opponents", "rules", "warnings", "unfinished")

Result = dict[str, Any]
Point = dict[str, Any]


@dataclass(frozen=True, repr=False)
class ComparisonData:
    scenario: str
    settings: dict[str, Any]
    seeds: list[int]
    requests: int
    opponent: str | None
    confidence: float
    intervals_over: str
    policies: dict[str, Result]
    opponents: dict[str, Result]
    versions: dict[str, str]
    rules: dict[str, Result] = field(default_factory=dict)
    curve: list[Point] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    unfinished: dict[str, str] = field(default_factory=dict)
    reading: list[str] = field(default_factory=list)
    topology: dict[str, Any] = field(default_factory=dict)

    def __getitem__(self, label: str) -> Result:
        return self.results[label]

    @property
    def results(self) -> dict[str, Result]:
        """`policies`, `opponents` and `rules` together."""
        return self.policies | self.opponents | self.rules

    @property
    def on_network(self) -> bool:
        """Whether the scenario has a `[network]`, and not a `[cluster]`."""
        return "network" in self.settings

    @property
    def caches(self) -> dict[str, Any]:
        """The settings of the network or the cluster."""
        return self.settings["network" if self.on_network else "cluster"]


def at_point(comparison: ComparisonData, point: Point) -> ComparisonData:
    """A point of the curve as a comparison of its own, to be tabulated like any other."""
    return replace(comparison, curve=[], **{key: point[key] for key in POINT_KEYS})


def along_curve(comparison: ComparisonData) -> dict[str, list[Result | None]]:
    """Each policy's result at each capacity; None where it did not run or finish."""
    points = [at_point(comparison, point).results for point in comparison.curve]
    found = dict.fromkeys(label for results in points for label in results)
    labels = dict.fromkeys(label for label in comparison.results if label in found) | found
    return {label: [results.get(label) for results in points] for label in labels}
