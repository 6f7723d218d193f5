"""Finding a rule's best settings on training data."""

import itertools
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from statistics import fmean

from tqdm import tqdm

from leafcache.envs.core.outcome import Outcome
from leafcache.envs.core.threads import map_in_threads
from leafcache.envs.scenarios.episode import Episode

Point = tuple[int, ...]  # an index into each axis


@dataclass(frozen=True)
class Axis:
    """All values that make sense for a setting, in order, and those to try first.

    Settings that pay only together each have a `far` value, to which they leap after the climb.
    """

    values: Sequence[float]
    coarse: Sequence[float]
    far: float | None = None

    def starting_at(self, lowest: float) -> "Axis":
        """With lower values left to the climb."""
        return replace(self, coarse=[value for value in self.coarse if value >= lowest])


# From one request to no forgetting at all, in steps of sqrt(2).
TIME_CONSTANT = Axis(
    values=[*sorted({round(1000 * 2 ** (step / 2)) for step in range(-20, 41)}), math.inf],
    coarse=[*(round(1000 * 4.0**step) for step in range(-2, 7)), math.inf],
)

# How many times its cost a write must seem to repay, for a greedy rule.
CAUTION = Axis([0, *(2 ** (step / 2) for step in range(-16, 21))], [0.25, 2])


def time_constants_for(requests: int) -> Axis:
    """For a long run: coarse values up to its length, and none that hardly differs from inf."""
    values = [value for value in TIME_CONSTANT.values if value < 4 * requests]
    return Axis([*values, math.inf], [*values[:-4][::-4][::-1], math.inf])


def tune(
    play: Callable[..., Outcome],
    search: Mapping[str, Axis],
    episodes: Sequence[Episode],
    progress: tqdm,
    sparing: bool = False,
) -> tuple[dict[str, float], float]:
    """Try the coarse grid on one episode, then climb from its best points on all of them.

    The climb goes on while any neighbour is better, so it cannot stop at the coarse grid's edge.
    A `sparing` search leaves all but the first axis to the climb. Returns the best settings, and
    their mean savings.
    """
    axes = list(search.values())
    savings: dict[tuple[Point, Episode], float] = {}

    def settings(point: Point) -> dict[str, float]:
        return {name: search[name].values[index] for name, index in zip(search, point, strict=True)}

    def replay(job: tuple[Point, Episode]) -> float:
        return play(job[1], **settings(job[0])).savings

    def ranked(points: Iterable[Point], on: Sequence[Episode]) -> list[Point]:
        points = list(dict.fromkeys(points))
        jobs = [job for job in itertools.product(points, on) if job not in savings]
        progress.total = progress.n + len(jobs)
        for job, result in zip(jobs, map_in_threads(replay, jobs, on[0]), strict=True):
            savings[job] = result
            progress.update()
        return sorted(points, key=lambda point: -fmean(savings[point, episode] for episode in on))

    def climbed(point: Point) -> Point:
        while (better := ranked([point, *_neighbours(point, axes)], episodes)[0]) != point:
            point = better
        return point

    coarse = [[axis.values.index(value) for value in axis.coarse] for axis in axes]
    grid = list(itertools.product(*coarse))
    if sparing:
        # Down from the top, two at a time, until neither is the best: short memories replay slowly.
        line = list(itertools.product(coarse[0][::-1], *(rest[:1] for rest in coarse[1:])))
        grid = line[:2]
        while len(grid) < len(line) and ranked(grid, episodes[:1])[0] in grid[-2:]:
            grid = line[: len(grid) + 2]
    best = climbed(ranked(ranked(grid, episodes[:1])[:3], episodes)[0])
    best = climbed(ranked([best, _leap(best, axes)], episodes)[0])
    return settings(best), fmean(savings[best, episode] for episode in episodes)


def _leap(point: Point, axes: Sequence[Axis]) -> Point:
    return tuple(
        index if axis.far is None else axis.values.index(axis.far)
        for index, axis in zip(point, axes, strict=True)
    )


def _neighbours(point: Point, axes: Sequence[Axis]) -> Iterable[Point]:
    for position, step in itertools.product(range(len(axes)), (-2, -1, 1, 2)):
        if 0 <= (index := point[position] + step) < len(axes[position].values):
            yield (*point[:position], index, *point[position + 1 :])
