"""What the results of `bench` consist of."""

from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True, repr=False)
class BenchData:
    suite: str
    quick: bool
    caveat: str | None
    seeds: list[int]
    confidence: float
    policies: list[str]
    tasks: dict[str, dict[str, Any]]
    ranking: list[dict[str, Any]]
    profiles: dict[str, Any]
    improvement: dict[str, dict[str, dict[str, float]]]
    computed: int
    reused: int
    versions: dict[str, str]
