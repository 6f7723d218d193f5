"""Scenarios from presets, TOML files, traces and Python objects, with overrides."""

import os
import re
import tomllib
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, Protocol

from ..errors import InputError, unknown
from ..helpers.files import check_version
from ..helpers.settings import known_spelling, with_known_keys
from ..helpers.text import Decoder
from ..helpers.toml_files import read_toml
from ..traces.sources import is_paths, is_table
from ..traces.trace import Trace
from ..workloads import KINDS, TraceWorkload, Workload
from .network import ClusterSettings
from .scenario import FORMAT_VERSION, Scenario

PRESETS = Path(__file__).with_name("presets")
SECTIONS = ("cluster", "workload")


class TableLike(Protocol):
    """A DataFrame, an Arrow table or an array."""

    @property
    def shape(self) -> tuple[int, ...]: ...


ScenarioLike = (
    str | os.PathLike[str] | Scenario | Workload | Mapping[str, Any] | list[Any] | Trace | TableLike
)
Overrides = Mapping[str, Any] | Iterable[str] | None


def load_scenario(source: ScenarioLike, overrides: Overrides = None) -> Scenario:
    """Make a scenario, and check all its keys.

    Args:
        source: a preset's name, a TOML file, a dict of tables, a `Workload`, a `Scenario`, or a
            trace: anything that `read_trace` takes or returns.
        overrides: keys to change: `{"cluster.leaves": 20}` or, as on the command line,
            `["cluster.leaves=20"]`.
    """
    if isinstance(source, Scenario) and not overrides:
        return source
    name, tables, folder = _tables(source)
    workload_type = None
    if isinstance(given := tables["workload"], Workload):
        workload_type = type(given)
        tables["workload"] = {key: getattr(given, key) for key in given.model_fields_set}
    for key, value in parse_overrides(overrides).items():
        section, *keys = _split_key(key)
        tables[section] = _with(tables[section], keys, value)
        if keys == ["kind"]:
            workload_type = None
        elif keys == ["path"]:
            folder = Path.cwd()

    workload_type = workload_type or _workload_type(tables["workload"])
    workload = workload_type.parse(tables["workload"], "workload")
    if isinstance(workload, TraceWorkload) and isinstance(given, TraceWorkload):
        workload.reuse(given)
    workload = workload.relative_to(folder)
    ClusterSettings.parse(tables["cluster"], "cluster")  # fail before a long trace is read
    cluster = ClusterSettings.parse(workload.cluster_defaults() | tables["cluster"], "cluster")
    return Scenario(name, cluster, workload)


def parse_overrides(overrides: Overrides) -> dict[str, Any]:
    """Read each `key=value`; the value as TOML, or else as text."""
    if overrides is None or isinstance(overrides, Mapping):
        return dict(overrides or {})
    parsed = {}
    for text in [overrides] if isinstance(overrides, str) else overrides:
        key, equals, value = text.partition("=")
        if not equals:
            raise InputError(f"expected key=value, not {text!r}")
        try:
            parsed[key.strip()] = tomllib.loads(f"value = {value}")["value"]
        except (ValueError, RecursionError):
            parsed[key.strip()] = value.strip()
    return parsed


def _tables(source: ScenarioLike) -> tuple[str, dict[str, Any], Path]:
    """The scenario's name, its two tables, and the folder from which its paths start."""
    here = Path.cwd()
    if isinstance(source, Scenario):
        cluster = source.cluster.model_dump(exclude_unset=True)
        return source.name, {"cluster": cluster, "workload": source.workload}, here
    if isinstance(source, Workload):
        return source.kind, {"cluster": {}, "workload": source}, here
    if isinstance(source, Mapping) and not is_table(source):
        return "scenario", _sections(source, "the scenario"), here
    if isinstance(source, list | tuple) and is_paths(source):
        if len(source) == 1:
            return _tables(source[0])
        return f"{Path(source[0]).name} and {len(source) - 1} more", _trace(path=source), here
    if not isinstance(source, str | os.PathLike):
        return "trace", _trace(data=source), here

    presets = {path.stem: path for path in sorted(PRESETS.glob("*.toml"))}
    path = presets[source] if isinstance(source, str) and source in presets else Path(source)
    if not os.path.exists(path) and re.fullmatch(r"[^./\\*?\[]*", os.fspath(source)):
        if (preset := known_spelling(os.fspath(source), presets)) not in presets:
            raise unknown("scenario", preset, presets)
        path = presets[preset]
    if _is_scenario_file(path):
        return path.stem, _sections(read_toml(path), path), path.absolute().parent
    return path.name, _trace(path=str(path)), here


def _trace(**origin: Any) -> dict[str, Any]:
    return {"cluster": {}, "workload": {"kind": "trace", **origin}}


def _is_scenario_file(path: Path) -> bool:
    """By its extension or, since Notepad appends .txt, by a table's heading."""
    if path.suffix.lower() == ".toml":
        if not os.path.exists(path):
            raise InputError(f"no such file: {path}")
        return True
    if not os.path.isfile(path):  # reading from a pipe would use it up
        return False
    try:
        with path.open("rb") as file:
            head = Decoder(path).text(file.read(4096))
    except (OSError, InputError):
        return False
    return bool(re.search(r"(?im)^ *\[(cluster|workload)\] *(#.*)?$", head))


def _sections(content: Mapping[str, Any], source: object) -> dict[str, Any]:
    content = with_known_keys(content, (*SECTIONS, "format_version"), "")
    check_version(content.pop("format_version", FORMAT_VERSION), FORMAT_VERSION, source)
    tables: dict[str, Any] = {section: {} for section in SECTIONS}
    for key, table in content.items():
        if key not in SECTIONS:
            raise unknown("key", key, [*SECTIONS, *_all_keys()])
        if isinstance(table, Mapping):
            tables[key] = with_known_keys(table, _keys_of(key), f"{key}.")
        elif key == "workload" and isinstance(table, Workload):
            tables[key] = table
        else:
            raise InputError(f"{key} in {source} must be a table of keys")
    return tables


def _workload_type(table: dict[str, Any]) -> type[Workload]:
    """The class for `table`, whose `kind` is put into its usual spelling."""
    recorded = "path" in table or "data" in table
    kind = known_spelling(table.get("kind", "trace" if recorded else "zipf"), KINDS)
    if not isinstance(kind, str) or kind not in KINDS:
        raise unknown("workload.kind", kind, KINDS)
    for key in sorted(table.keys() - KINDS[kind].model_fields.keys(), key=str):
        if owners := [name for name, other in KINDS.items() if key in other.model_fields]:
            raise InputError(
                f"workload.{key} is no key of a {kind} workload; "
                f"it needs workload.kind to be {' or '.join(owners)}"
            )
    table["kind"] = kind
    return KINDS[kind]


def _split_key(key: str) -> list[str]:
    """An override's section, and the nested keys within it."""
    section, *keys = str(key).split(".")
    section = known_spelling(section, SECTIONS)
    if section not in SECTIONS or not keys:
        raise unknown("key", key, _all_keys())
    return [section, known_spelling(keys[0], _keys_of(section)), *keys[1:]]


def _with(table: Any, keys: list[str], value: Any) -> Any:
    """A copy of `table` with the entry at the nested `keys` set."""
    if not keys:
        return value
    table = table if isinstance(table, dict) else {}
    return table | {keys[0]: _with(table.get(keys[0]), keys[1:], value)}


def _keys_of(section: str) -> list[str]:
    if section == "cluster":
        return list(ClusterSettings.model_fields)
    return sorted({key for kind in KINDS.values() for key in kind.model_fields})


def _all_keys() -> list[str]:
    return [f"{section}.{key}" for section in SECTIONS for key in _keys_of(section)]
