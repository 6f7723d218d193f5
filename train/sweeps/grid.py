"""What a sweep file says."""

import itertools
import json
import math
import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

from leafcache.agents.naming import name_of
from leafcache.envs import InputError
from leafcache.envs.errors import unknown
from leafcache.envs.helpers.files import check_version, plain
from leafcache.envs.helpers.settings import Settings
from leafcache.envs.helpers.toml_files import read_toml
from leafcache.envs.scenarios.loading import SECTIONS

from .. import defaults
from ..evaluation.resolving import label_of

FORMAT_VERSION = 1
MAX_CELLS = 100_000
BARE_KEYS = ("steps", "training_requests", "init")  # the others head a table
TRAINING_KEYS = (*BARE_KEYS, "hyper")

Values = dict[str, Any]  # by dotted key, as in {"cluster.leaves": 20, "hyper.view": "local"}
Score = Literal["savings", "ratio_to_local_greedy", "ratio_to_lp"]


class SweepFile(Settings):
    format_version: Any = FORMAT_VERSION
    scenarios: list[str]
    policies: list[Any]
    seeds: Any = defaults.SEEDS
    score: Score = "savings"
    files: list[str] = []  # noqa: RUF012 (pydantic copies defaults)
    set: Any = None
    grid: Any = None


@dataclass(frozen=True)
class ListedPolicy:
    """One of the file's policies, with any training settings of its own."""

    policy: Any  # a name or, from Python, an object
    label: str
    training: Values

    @property
    def name(self) -> str:
        return name_of(self.policy)


@dataclass(frozen=True)
class Grid:
    folder: Path  # from which paths start
    scenarios: list[str]
    policies: list[ListedPolicy]
    seeds: list[int]
    score: Score
    files: list[str]
    fixed: Values
    axes: dict[str, list[Any]]

    def points(self) -> Iterator[Values]:
        for values in itertools.product(*self.axes.values()):
            yield dict(zip(self.axes, values, strict=True))


def read_grid(source: str | os.PathLike[str] | Mapping[str, Any]) -> Grid:
    if isinstance(source, Mapping):
        content, folder, name = source, Path.cwd(), "the sweep"
    else:
        content, folder, name = read_toml(Path(source)), Path(source).absolute().parent, str(source)
    check_version(content.get("format_version", FORMAT_VERSION), FORMAT_VERSION, name)
    file = SweepFile.parse(content, "sweep")
    listed = [_listed(policy) for policy in file.policies]
    fixed = _settings(file.set, "set", (*SECTIONS, *TRAINING_KEYS))
    axes = _settings(file.grid, "grid", (*SECTIONS, *TRAINING_KEYS))
    for key, values in axes.items():
        _check_list(values, f"grid.{key}")
        if key in fixed or any(key in one.training for one in listed):
            raise InputError(f"{key} is swept in [grid], so it cannot be set as well")
    _check_list(file.scenarios, "scenarios")
    _check_list([one.label for one in listed], "policies", "; give one of them a label")

    seeds = range(min(file.seeds, 2**62)) if type(file.seeds) is int else file.seeds
    if not isinstance(seeds, list | range) or not seeds:
        raise InputError(f"seeds must be a count from 1 up or a list of seeds, not {file.seeds!r}")
    cells = math.prod(map(len, (file.scenarios, listed, seeds, *axes.values())))
    if cells > MAX_CELLS:
        raise InputError(f"the sweep has {cells:,} cells, and the limit is {MAX_CELLS:,}; split it")
    if any(type(seed) is not int for seed in seeds):
        raise InputError(f"seeds must be whole numbers, not {file.seeds!r:.60}")
    _check_list(list(seeds), "seeds")
    return Grid(folder, file.scenarios, listed, list(seeds), file.score, file.files, fixed, axes)


def section(values: Values, *names: str) -> Values:
    """Those of `values` whose keys start with one of `names`."""
    return {key: value for key, value in values.items() if key.partition(".")[0] in names}


def text_of(value: Any) -> str:
    """A setting's value, as tables and plots show it."""
    return value if isinstance(value := plain(value), str) else json.dumps(value, default=str)


def described(values: Values) -> list[str]:
    return [f"{key} = {text_of(value)}" for key, value in values.items()]


def _listed(policy: Any) -> ListedPolicy:
    table = dict(policy) if isinstance(policy, Mapping) else {"policy": policy}
    name = table.pop("policy", None)
    label = table.pop("label", label_of(name))
    is_data = isinstance(name, int | float | list | dict | None)
    if is_data or (isinstance(name, str) and not name) or not (isinstance(label, str) and label):
        raise InputError(
            'each of the policies is a name, or a table such as { policy = "ppo", label = "short", '
            f"steps = 1000 }}; not {policy!r:.60}"
        )
    return ListedPolicy(name, label, _settings(table, f"the policy {label}", TRAINING_KEYS))


def _settings(table: Any, name: str, known: tuple[str, ...]) -> Values:
    """TOML reads a.b = 1 as nested tables and "a.b" = 1 as one key. Both mean the same here."""
    if not isinstance(table, Mapping | None):
        raise InputError(f"{name} must be a table of keys, not {table!r:.60}")
    values: Values = {}
    for key, value in _dotted(table or {}):
        head, dot, _ = key.partition(".")
        if head not in known or bool(dot) == (head in BARE_KEYS):
            shapes = [word if word in BARE_KEYS else f"{word}.KEY" for word in known]
            raise InputError(f"in {name}: {unknown('key', key, shapes)}")
        if key in values:
            raise InputError(f"{key} is given twice in {name}")
        values[key] = value
    return values


def _dotted(table: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in table.items():
        if isinstance(value, Mapping) and f"{prefix}{key}" != "network.graph":
            yield from _dotted(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", value


def _check_list(values: Any, name: str, advice: str = "") -> None:
    if not isinstance(values, list) or not values:
        raise InputError(f"{name} must be a list of at least one value, not {values!r:.60}")
    seen = set()
    for text in map(text_of, values):
        if text in seen:
            raise InputError(f"{name} lists {text} twice{advice}")
        seen.add(text)
