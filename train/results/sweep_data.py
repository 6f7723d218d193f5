"""What a sweep's results consist of. Its tables and its plot are drawn from this alone."""

from dataclasses import dataclass
from typing import Any

Row = dict[str, Any]


@dataclass(frozen=True, repr=False)
class SweepData:
    scenarios: list[str]
    grid: dict[str, list[Any]]
    settings: dict[str, Any]
    policies: list[str]
    seeds: list[int]
    score: str
    confidence: float
    rows: list[Row]
    summary: list[Row]
    computed: int
    reused: int
    versions: dict[str, str]
