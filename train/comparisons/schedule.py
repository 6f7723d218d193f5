"""Running a comparison's contests so that a failure, Ctrl-C or a kill loses nothing finished."""

import dataclasses
import functools
import itertools
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from tqdm import tqdm

from leafcache.envs.helpers.interrupts import interrupt_remembered

from ..results.comparison_data import POINT_KEYS
from .capacities import Capacity
from .comparison import Comparison, write_results
from .contest import Attempt, Contest, reason
from .room import ceiling

NOT_YET = "had not ended when these results were saved"


@dataclass(frozen=True)
class Schedule:
    main: Contest  # at the scenario's own capacity
    points: list[tuple[Capacity, Contest]]  # of the curve; one of them may be `main` again
    reading: list[str]

    @property
    def contests(self) -> list[Contest]:
        return list(dict.fromkeys([self.main, *(contest for _, contest in self.points)]))

    def run(self, folder: Path | None) -> Comparison:
        """Do all that can be done, and save it. Only then is the first error raised."""
        first_error: BaseException | None = None
        pending = NOT_YET
        try:
            with interrupt_remembered():
                for label, error in self._attempts():
                    first_error = first_error or error
                    if error and self.main.rules.progress:
                        tqdm.write(f"{label} failed: {reason(error)}", sys.stderr)
                    if folder and self._has_results():
                        write_results(self._comparison(NOT_YET), folder)
        except BaseException as stop:  # Ctrl-C, above all
            first_error, pending = stop, reason(stop)
        comparison = self._comparison(pending)
        try:
            if folder and self._has_results():
                comparison.save(folder, overwrite=True)
            if first_error:
                raise first_error
        except BaseException as error:  # a full disk should not cost the results either
            vars(error)["comparison"] = comparison
            raise
        return comparison

    def _attempts(self) -> Iterator[Attempt]:
        """The baselines at every capacity come first, so an early stop still leaves a curve."""
        unlimited = functools.cache(lambda: ceiling(self.main.rules.scenario, self.main.seeds))
        return itertools.chain(
            *(contest.first_round(unlimited) for contest in self.contests),
            *(contest.second_round() for contest in self.contests),
        )

    def _has_results(self) -> bool:
        """Until there are some, those that `overwrite` would replace are worth more."""
        return any(contest.played for contest in self.contests)

    def _comparison(self, pending: str) -> Comparison:
        parts = {contest: contest.comparison(pending) for contest in self.contests}
        curve = [
            {"capacity": capacity.typed, "size": capacity.size}
            | {key: getattr(parts[contest], key) for key in POINT_KEYS}
            for capacity, contest in self.points
        ]
        return dataclasses.replace(
            parts[self.main],
            curve=curve,
            warnings=[warning for part in parts.values() for warning in part.warnings],
            unfinished={
                label + contest.where: why
                for contest, part in parts.items()
                for label, why in part.unfinished.items()
            },
            reading=self.reading,
        )
