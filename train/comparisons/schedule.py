"""Running a comparison so that a failure, Ctrl-C or a kill loses nothing that is finished."""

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
from .at_capacity import AtCapacity, Attempt, reason
from .capacities import Capacity
from .comparison import Comparison, write_results
from .headroom import mean_unlimited_savings

NOT_YET = "had not ended when these results were saved"


@dataclass(frozen=True)
class Schedule:
    main: AtCapacity  # at the scenario's own capacity
    points: list[tuple[Capacity, AtCapacity]]  # of the curve; one of them may be `main` again
    reading: list[str]

    @property
    def runs(self) -> list[AtCapacity]:
        return list(dict.fromkeys([self.main, *(run for _, run in self.points)]))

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
        unlimited = functools.cache(
            lambda: mean_unlimited_savings(self.main.rules.scenario, self.main.seeds)
        )
        return itertools.chain(
            *(run.baselines(unlimited) for run in self.runs),
            *(run.others() for run in self.runs),
        )

    def _has_results(self) -> bool:
        """Until there are some, those that `overwrite` would replace are worth more."""
        return any(run.played for run in self.runs)

    def _comparison(self, pending: str) -> Comparison:
        parts = {run: run.comparison(pending) for run in self.runs}
        curve = [
            {"capacity": capacity.typed, "size": capacity.size}
            | {key: getattr(parts[run], key) for key in POINT_KEYS}
            for capacity, run in self.points
        ]
        return dataclasses.replace(
            parts[self.main],
            curve=curve,
            warnings=[warning for part in parts.values() for warning in part.warnings],
            unfinished={
                label + run.where: why
                for run, part in parts.items()
                for label, why in part.unfinished.items()
            },
            reading=self.reading,
        )
