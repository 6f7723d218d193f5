"""What a comparison consists of. Tables and reports are drawn from this alone."""

from dataclasses import dataclass, field
from typing import Any

FORMAT_VERSION = 1
SOURCES = ("local_hits", "peer_hits", "parent_hits", "misses")

Result = dict[str, Any]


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

    def __getitem__(self, label: str) -> Result:
        return self.results[label]

    @property
    def results(self) -> dict[str, Result]:
        """`policies`, `opponents` and `rules` together."""
        return self.policies | self.opponents | self.rules
