"""What a worker is sent, and what it does with it. It reads none of the driver's files."""

import contextlib
import functools
import os
import pickle
import sys
import traceback
import warnings
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from leafcache.agents.policies.policy import Policy
from leafcache.baselines.strongest import Rules
from leafcache.envs import InputError, InputWarning, Scenario, load_scenario
from leafcache.envs.core.traffic import FIGURES
from leafcache.envs.helpers.files import plain

from ..comparisons.contenders import Contender, resolve
from ..comparisons.measuring import measure
from ..results.comparison_data import SOURCES
from ..results.provenance import versions
from .user_code import Files, Sealed, unpacked

Cell = dict[str, Any]  # the figures of one seed, or else its "error"


@dataclass(frozen=True)
class Recipe:
    """How to make a policy on any machine."""

    policy: str | Policy | Sealed  # a name, module:object, a run folder's policy, or an object
    training: dict[str, Any] = field(default_factory=dict)  # for `train`; `init` is `Sealed`
    files: Files = field(default_factory=dict)
    view: str | None = None  # for a policy that declares none
    trained_on: dict[str, Any] | None = None  # a scenario's tables, if not those that are scored

    @contextlib.contextmanager
    def made(self, scenario: Scenario, seed: int) -> Iterator[Contender]:
        """The policy, tuned, or trained with `seed`."""
        training = dict(self.training)
        with contextlib.ExitStack() as stack:
            stack.enter_context(unpacked(self.files))
            if start := training.get("init"):
                training["init"] = stack.enter_context(TemporaryDirectory(prefix="leafcache-"))
                start.open().save(training["init"])
            policy = self.policy.open() if isinstance(self.policy, Sealed) else self.policy
            label = policy if isinstance(policy, str) else "policy"
            source = load_scenario(self.trained_on) if self.trained_on else None
            yield resolve(label, policy, Rules(scenario), [seed], training, self.view, source)()


@dataclass(frozen=True)
class Job:
    """Seeds that share one making of a policy."""

    tables: dict[str, Any]  # of the scenario, without its trace
    trace: bytes | None = field(repr=False)  # a pickled `Trace`, which many jobs share
    recipe: Recipe
    seeds: dict[str, int]  # by the key of each cell

    def order(self) -> bytes:
        """All but the trace. As bytes, since Ray would hand arrays over read-only."""
        return pickle.dumps((product(), self.tables, self.recipe, list(self.seeds.values())))


@functools.cache
def product() -> dict[str, str | None]:
    """The versions that the driver, its workers and its kept cells must agree on."""
    return {name: versions().get(name) for name in ("leafcache", "environment")}


def work(order: bytes, trace: bytes | None) -> list[Cell]:
    """Run a job, on one core: the other cores have workers of their own."""
    os.environ["LEAFCACHE_THREADS"] = "1"
    expected, tables, recipe, seeds = pickle.loads(order)
    # Standard output is for results, and the driver has already warned about the input.
    with contextlib.redirect_stdout(sys.stderr), warnings.catch_warnings():
        warnings.simplefilter("ignore", InputWarning)
        try:
            if expected != product():
                raise InputError(f"the worker runs {product()}, and the driver {expected}")
            data = {"workload.data": pickle.loads(trace)} if trace else {}
            scenario = load_scenario(tables, data)
            with recipe.made(scenario, seeds[0]) as contender:
                return [_play(contender, scenario, seed) for seed in seeds]
        except (Exception, SystemExit) as error:
            return [failure(error)] * len(seeds)


def _play(contender: Contender, scenario: Scenario, seed: int) -> Cell:
    try:
        episode = scenario.episode(seed)
        figures = measure(contender.play(episode), episode)
    except Exception as error:
        return failure(error)
    cell = {key: figures.get(key) for key in ("savings", *SOURCES, *FIGURES)}
    cell["requests"] = episode.requests - episode.warmup
    details = contender.details
    if "view" in details:
        cell["view"] = details["view"]
    if "training" in details:
        [cell["curve"]] = details["training"]["curves"]
    return plain(cell | {"tuned": details.get("tuned")})


def failure(error: BaseException) -> Cell:
    """One line: the error and, unless it is bad input, where it was raised."""
    message = " ".join(str(error).split())
    if isinstance(error, InputError):
        return {"error": message}
    frames = traceback.extract_tb(error.__traceback__)[-1:]
    place = "".join(f" ({Path(frame.filename).name}, line {frame.lineno})" for frame in frames)
    return {"error": f"{type(error).__name__}: {message}{place}"}
