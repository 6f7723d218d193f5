"""What the results of `bench` consist of."""

from dataclasses import dataclass, field
from typing import Any

from ..tasks.suites import load_task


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
    tracks: dict[str, dict[str, Any]] = field(default_factory=dict)

    def _rankings(self) -> dict[str, dict[str, Any]]:
        """What to show: the tracks that were entered, or with only one, a ranking with no name."""
        if len(self.tracks) <= 1:
            whole = {key: getattr(self, key) for key in ("ranking", "profiles", "improvement")}
            return {"": whole | {"tasks": list(self.tasks)}}
        return {
            name: track
            for name, track in self.tracks.items()
            if any(self.tasks[task]["policies"].keys() & self.policies for task in track["tasks"])
        } or self.tracks


def validation_anchors(task: dict[str, Any]) -> tuple[list[float], float]:
    """For a task's curves: the strongest rule's savings by seed, and the unit of a score."""
    if "rule_validation" in task:  # it is in no suite
        return task["rule_validation"], task["room"]
    source = load_task(task["trained_on"])
    return source.rule_validation, source.room
