"""Finding a rule's best settings on training data."""

import itertools
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from statistics import fmean

import numpy as np
from tqdm import tqdm

from leafcache.envs import InputError
from leafcache.envs.core.outcome import Outcome
from leafcache.envs.core.threads import map_in_threads
from leafcache.envs.scenarios.episode import Episode

Point = tuple[int, ...]  # an index into each axis
STEP_SIZES = (2, 1)  # of the passes of a coordinate search
MIN_GAIN = 1e-4  # in savings; a coordinate search takes no step that gains less


@dataclass(frozen=True)
class Axis:
    """The values that tuning may give to one setting of a rule.

    Args:
        values: all of them, in order. Hill climbing moves between neighbours in this list.
        coarse: those that a grid search tries first. By default, three that are evenly spread.
        far: for settings that help only together. After the climb, all jump to this value at once.
    """

    values: Sequence[float]
    coarse: Sequence[float] = ()
    far: float | None = None

    def __post_init__(self) -> None:
        values = list(self.values) if np.iterable(self.values) else []
        if not values or not all(isinstance(one, Real) and one == one for one in values):
            raise InputError(
                f"a setting's values must be a list of numbers, not {self.values!r:.60}"
            )
        values = [one.item() if isinstance(one, np.generic) else one for one in values]
        spread = [values[len(values) * sixth // 6] for sixth in (1, 3, 5)]
        coarse = list(self.coarse) or list(dict.fromkeys(spread))
        if not set(values) >= {*coarse, values[0] if self.far is None else self.far}:
            raise InputError("an Axis's coarse and far values must be among its values")
        vars(self).update(values=values, coarse=coarse)


# From one request to no forgetting at all, in steps of sqrt(2).
TIME_CONSTANT = Axis(
    values=[*sorted({round(1000 * 2 ** (step / 2)) for step in range(-20, 41)}), math.inf],
    coarse=[*(round(1000 * 4.0**step) for step in range(-2, 7)), math.inf],
)

# A greedy rule writes only if the estimated gain exceeds this multiple of the write cost.
CAUTION = Axis([0, *(2 ** (step / 2) for step in range(-16, 21))], [0.25, 2])


def time_constants_for(requests: int) -> Axis:
    """For a long run: coarse values up to its length, and none that hardly differs from inf."""
    values = [value for value in TIME_CONSTANT.values if value < 4 * requests]
    return Axis([*values, math.inf], [*values[:-4][::-4][::-1], math.inf])


class Trials:
    """The savings at points of a search. No point is replayed twice on an episode."""

    def __init__(
        self, play: Callable[..., Outcome], search: Mapping[str, Axis], progress: tqdm
    ) -> None:
        self.play, self.search, self.progress = play, search, progress
        self.axes = list(search.values())
        self._savings: dict[tuple[Point, Episode], float] = {}

    def settings(self, point: Point) -> dict[str, float]:
        pairs = zip(self.search.items(), point, strict=True)
        return {name: axis.values[index] for (name, axis), index in pairs}

    def point(self, settings: Mapping[str, float]) -> Point:
        """A setting that is missing, or not on its axis, gets the first coarse value."""
        return tuple(
            axis.values.index(
                settings[name] if settings.get(name) in axis.values else axis.coarse[0]
            )
            for name, axis in self.search.items()
        )

    def savings(self, point: Point, episodes: Sequence[Episode]) -> float:
        """The mean, at a point that has been `ranked` on these episodes."""
        return fmean(self._savings[point, episode] for episode in episodes)

    def ranked(self, points: Iterable[Point], episodes: Sequence[Episode]) -> list[Point]:
        """The points, best first. Ties keep their order."""
        points = list(dict.fromkeys(points))
        jobs = [job for job in itertools.product(points, episodes) if job not in self._savings]
        self.progress.total = self.progress.n + len(jobs)
        for job, result in zip(jobs, map_in_threads(self._replay, jobs, episodes[0]), strict=True):
            self._savings[job] = result
            self.progress.update()
        return sorted(points, key=lambda point: -self.savings(point, episodes))

    def _replay(self, job: tuple[Point, Episode]) -> float:
        return self.play(job[1], **self.settings(job[0])).savings


def tune(
    play: Callable[..., Outcome],
    search: Mapping[str, Axis],
    episodes: Sequence[Episode],
    progress: tqdm,
    sparing: bool = False,
) -> tuple[dict[str, float], float]:
    """Search the coarse grid on one episode, and then hill-climb from its best point on all.

    The climb continues while any neighbour is better, so it cannot stop at the edge of the grid.
    If `sparing`, the grid covers only the first axis. Returns the best settings and their savings.
    """
    trials = Trials(play, search, progress)
    axes, ranked = trials.axes, trials.ranked

    def climbed(point: Point) -> Point:
        while (better := ranked([point, *_neighbours(point, axes)], episodes)[0]) != point:
            point = better
        return point

    coarse = [[axis.values.index(value) for value in axis.coarse] for axis in axes]
    grid = list(itertools.product(*coarse))
    if sparing:
        # Short time constants replay slowly. So go down from the longest, two values at a time,
        # until neither of the two is the best.
        line = list(itertools.product(coarse[0][::-1], *(rest[:1] for rest in coarse[1:])))
        grid = line[:2]
        while len(grid) < len(line) and ranked(grid, episodes[:1])[0] in grid[-2:]:
            grid = line[: len(grid) + 2]
    best = climbed(ranked(ranked(grid, episodes[:1])[:3], episodes)[0])
    best = climbed(ranked([best, _jump(best, axes)], episodes)[0])
    return trials.settings(best), trials.savings(best, episodes)


def tune_by_coordinate(
    play: Callable[..., Outcome],
    search: Mapping[str, Axis],
    starts: Sequence[Mapping[str, float]],
    on: Sequence[Episode],
    progress: tqdm,
    give_up_below: Sequence[float] = (),
    step_sizes: Sequence[int] = STEP_SIZES,
) -> dict[str, float] | None:
    """For a slow rule: from the best of the `starts`, move along one axis at a time.

    There is one pass over the axes for each step size. The result is None if the savings before
    pass i are below `give_up_below[i]`.
    """
    trials = Trials(play, search, progress)
    best = trials.ranked(map(trials.point, starts), on)[0]
    for number, size in enumerate(step_sizes):
        if any(trials.savings(best, on) < least for least in give_up_below[number:][:1]):
            return None
        for position, axis in enumerate(trials.axes):
            while True:
                indices = {
                    max(0, best[position] - size),
                    min(len(axis.values) - 1, best[position] + size),
                }
                moved = trials.ranked([_moved(best, position, index) for index in indices], on)[0]
                if trials.savings(moved, on) < trials.savings(best, on) + MIN_GAIN:
                    break
                best = moved
    return trials.settings(best)


def _moved(point: Point, position: int, index: int) -> Point:
    return (*point[:position], index, *point[position + 1 :])


def _jump(point: Point, axes: Sequence[Axis]) -> Point:
    return tuple(
        index if axis.far is None else axis.values.index(axis.far)
        for index, axis in zip(point, axes, strict=True)
    )


def _neighbours(point: Point, axes: Sequence[Axis]) -> Iterable[Point]:
    for position, step in itertools.product(range(len(axes)), (-2, -1, 1, 2)):
        if 0 <= (index := point[position] + step) < len(axes[position].values):
            yield _moved(point, position, index)
