"""`score_rule`: a compiled policy from a function of one row."""

import threading
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, Literal, overload

import numba
import numpy as np
from llvmlite import ir
from numba.extending import intrinsic

from leafcache.envs import COLUMNS, InputError, Scenario
from leafcache.envs.core.outcome import Outcome
from leafcache.envs.core.views import View
from leafcache.envs.helpers.keywords import checked_keywords
from leafcache.envs.interfaces.actor import CompiledActor
from leafcache.envs.interfaces.options import Options
from leafcache.envs.interfaces.simulation import Simulation
from leafcache.envs.jit.compiling import kernel
from leafcache.envs.jit.record import Record
from leafcache.envs.scenarios.episode import Episode

from .user_code import COMPILE_ERRORS, cannot_compile, fingerprint, jitted, python_function

RowScore = Callable[[np.ndarray], float]

_COMPILED: dict[str, Any] = {}  # by fingerprint; never emptied, as replays hold their addresses
_COMPILING = threading.Lock()


class ScoreRule:
    """The policy that `score_rule` returns. It drops the row with the lowest score."""

    def __init__(self, function: RowScore, env_options: dict[str, Any]) -> None:
        source = python_function(function)
        if source is None:
            raise InputError(f"score_rule takes a Python function of one row, not {function!r:.60}")
        self.function, self.env_options = function, env_options
        self.__name__, self.__doc__ = source.__name__, source.__doc__
        options = Options(**env_options)
        self.view, self.columns = options.view, tuple(options.columns)
        if any(map(callable, self.columns)):
            raise InputError("score_rule takes only names as columns; compute others from the row")

    def __repr__(self) -> str:
        return f"score_rule({self.__name__})"

    def __call__(self, observation: np.ndarray, action_mask: np.ndarray) -> int:
        legal = np.flatnonzero(action_mask)
        rows = np.ascontiguousarray(np.asarray(observation)[legal], float)
        if rows.shape[1:] != (len(self.columns),):
            raise InputError(
                f"{self.__name__} takes rows of {len(self.columns)} columns, and the observation "
                f"has the shape {np.shape(observation)}; give the environment its env_options"
            )
        score, scores = self._compiled().ctypes, np.empty(len(rows))
        for index, row in enumerate(rows):
            scores[index] = score(row.ctypes.data_as(score.argtypes[0]), len(row))
            if np.isnan(scores[index]):
                raise self._failure(row)
        return int(legal[scores.argmin()])

    def with_default_view(self, view: str) -> "ScoreRule":
        """The same rule, in `view` unless it has declared its own."""
        return ScoreRule(self.function, {"view": view} | self.env_options)

    def check(self, scenario: Scenario) -> None:
        """Compile the function, and raise an `InputError` if it cannot play the scenario."""
        Simulation(scenario, **self.env_options)
        self._compiled()

    def replay(self, scenario: Scenario, episode: Episode) -> Outcome:
        """Play an `episode` of `scenario` in compiled code."""
        simulation = Simulation(scenario, **self.env_options)
        scorer = FunctionScorer(self._compiled().address, simulation)
        simulation.start(episode)
        try:
            return CompiledActor(simulation, scorer).run()
        except FloatingPointError:
            raise self._failure(scorer.row) from None

    def _compiled(self) -> Any:
        with _COMPILING:
            if (key := fingerprint(self.function)) not in _COMPILED:
                try:
                    _COMPILED[key] = _as_c_function(self.function)
                except COMPILE_ERRORS as error:
                    raise cannot_compile(self.__name__, error) from None
            return _COMPILED[key]

    def _failure(self, row: np.ndarray) -> InputError:
        """Compiled code reports every failure as NaN, so Python repeats the call for the cause."""
        function: Any = python_function(self.function)
        try:
            with np.errstate(all="ignore"):
                function(row.copy())
        except Exception as error:
            cause = f"{type(error).__name__}: {error}"
            return InputError(f"{self.__name__} fails on a row of {len(row)} columns with {cause}")
        return InputError(
            f"{self.__name__} gives a row a score that is not a number; look for 0 / 0, "
            "inf - inf, the logarithm of a negative number, or an index out of range"
        )


def _as_c_function(function: RowScore) -> Any:
    """The actor calls it by its address, so one compiled actor serves every function."""
    score = jitted(python_function(function))  # type: ignore[arg-type]
    code = score.py_func.__code__
    if not code.co_argcount - len(score.py_func.__defaults__ or ()) <= 1 <= code.co_argcount:
        raise InputError(f"{code.co_name} must take one argument, a row of the observation")
    typed = score.get_call_template((numba.float64[::1],), {})[0].cases[0]
    if not isinstance(
        typed.return_type, numba.types.Integer | numba.types.Float | numba.types.Boolean
    ):
        raise InputError(f"{code.co_name} must always return one number, not {typed.return_type}")

    @numba.cfunc(numba.float64(numba.types.CPointer(numba.float64), numba.int64))
    def score_or_nan(start: Any, width: int) -> float:
        try:
            return score(numba.carray(start, width))
        except Exception:
            return np.nan

    return score_or_nan


@intrinsic
def _call(typing: Any, address: Any, row: Any) -> Any:
    """Call a function of `_as_c_function` on a contiguous row."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        array = context.make_array(row)(context, builder, args[1])
        kind = ir.FunctionType(ir.DoubleType(), [array.data.type, array.nitems.type])
        function = builder.inttoptr(args[0], kind.as_pointer())
        return builder.call(function, [array.data, array.nitems])

    return numba.float64(numba.int64, row), emit


class FunctionScorer(Record):
    function: int  # its address
    columns: np.ndarray  # those that the function sees
    row: np.ndarray  # those columns of the latest row, as float64, so that `row @ weights` compiles
    picks_columns: bool

    def __init__(self, function: int, simulation: Simulation) -> None:
        self.function, self.picks_columns = function, simulation.picks_columns
        self.columns = simulation.picked
        self.row = np.zeros(len(simulation.column_names))

    @kernel
    def score(self, agent: int, rows: np.ndarray, count: int, scores: np.ndarray) -> None:
        for index in range(count):
            self.copy(rows[index])
            scores[index] = _call(self.function, self.row)
            if np.isnan(scores[index]):
                self.copy(rows[index])  # the function may have written to it
                raise FloatingPointError

    @kernel
    def copy(self, whole: np.ndarray) -> None:
        row = self.row
        if self.picks_columns:
            for column in range(len(row)):
                row[column] = whole[self.columns[column]]
        else:
            for column in range(len(row)):
                row[column] = whole[column]


@overload
def score_rule(
    f: RowScore,
    *,
    view: View | None = ...,
    candidates: int | Literal["all"] = ...,
    listing: Literal["greedy", "random"] = ...,
    columns: Sequence[str] | None = ...,
) -> ScoreRule: ...
@overload
def score_rule(
    *,
    view: View | None = ...,
    candidates: int | Literal["all"] = ...,
    listing: Literal["greedy", "random"] = ...,
    columns: Sequence[str] | None = ...,
) -> Callable[[RowScore], ScoreRule]: ...
@checked_keywords
def score_rule(
    f: RowScore | None = None,
    *,
    view: View | None = None,
    candidates: int | Literal["all"] = Options.candidates,
    listing: Literal["greedy", "random"] = Options.listing,
    columns: Sequence[str] | None = None,
) -> ScoreRule | Callable[[RowScore], ScoreRule]:
    """Make a compiled policy that drops the row with the lowest score. It is also a decorator.

    Args:
        f: a function from one row of the observation to its score. numba compiles it, together
            with the functions that it calls. Row 0 is the request; to drop it is to decline it.
        view: what a cache knows, as in `env`. By default it is the task's view, or else "cluster".
        candidates: among how many of a cache's items the victim is chosen.
        listing: how those items are chosen, as in `env`.
        columns: the names of the row's columns. By default they are `COLUMNS`, or `OWN_COLUMNS`
            under the own view.
    """
    options: dict[str, Any] = {"candidates": candidates, "listing": listing}
    if view is not None:
        options["view"] = view
    if columns is not None and columns is not COLUMNS:
        options["columns"] = columns
    return partial(ScoreRule, env_options=options) if f is None else ScoreRule(f, options)
