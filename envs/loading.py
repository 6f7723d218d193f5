"""Scenarios from presets, TOML files, traces and Python objects, with overrides."""

import os
import tomllib
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from .errors import InputError, unknown
from .files import check_version
from .network import ClusterSettings
from .scenario import FORMAT_VERSION, Scenario
from .workloads import KINDS, Workload

PRESETS = Path(__file__).with_name("presets")
SECTIONS = ("cluster", "workload")

ScenarioLike = str | os.PathLike[str] | Scenario | Workload | Mapping[str, Any]
Overrides = Mapping[str, Any] | Iterable[str] | None


def load_scenario(source: ScenarioLike, overrides: Overrides = None) -> Scenario:
    """Make a scenario of a preset's name, a TOML file, a trace, a dict of tables or a `Workload`.

    `overrides` is `{"cluster.leaves": 20}` or, as on the command line, `["cluster.leaves=20"]`.
    """
    if isinstance(source, Scenario) and not overrides:
        return source
    name, tables, folder = _tables(source)
    workload_type = None
    if isinstance(given := tables["workload"], Workload):
        workload_type = type(given)
        tables["workload"] = {key: getattr(given, key) for key in given.model_fields_set}
    for key, value in parse_overrides(overrides).items():
        section, _, field = key.partition(".")
        if section not in SECTIONS or not field:
            raise unknown("key", key, _all_keys())
        tables[section] = _with(tables[section], field.split("."), value)
        if key == "workload.kind":
            workload_type = None
        elif key == "workload.path":
            folder = Path.cwd()

    if workload_type is None:
        kind = tables["workload"].get("kind", "trace" if "path" in tables["workload"] else "zipf")
        if not isinstance(kind, str) or kind not in KINDS:
            raise unknown("workload.kind", kind, KINDS)
        workload_type = KINDS[kind]
    workload = workload_type.parse(tables["workload"], "workload").relative_to(folder)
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


def read_toml(path: Path) -> dict[str, Any]:
    try:
        return tomllib.loads(path.read_text(encoding="utf-8-sig"))
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not valid TOML: {error}") from None


def _tables(source: ScenarioLike) -> tuple[str, dict[str, Any], Path]:
    """The scenario's name, its two tables, and the folder from which its paths start."""
    here = Path.cwd()
    if isinstance(source, Scenario):
        cluster = source.cluster.model_dump(exclude_unset=True)
        return source.name, {"cluster": cluster, "workload": source.workload}, here
    if isinstance(source, Workload):
        return source.kind, {"cluster": {}, "workload": source}, here
    if isinstance(source, Mapping):
        return "scenario", _sections(source, "the scenario"), here
    presets = {path.stem: path for path in sorted(PRESETS.glob("*.toml"))}
    path = presets[source] if isinstance(source, str) and source in presets else Path(source)
    if not path.exists():
        if path.suffix or len(path.parts) > 1:
            raise InputError(f"no such file: {path}")
        raise unknown("scenario", str(source), presets)
    if path.suffix.lower() == ".toml":
        return path.stem, _sections(read_toml(path), path), path.absolute().parent
    return path.name, {"cluster": {}, "workload": {"kind": "trace", "path": str(path)}}, here


def _sections(content: Mapping[str, Any], source: object) -> dict[str, Any]:
    check_version(content.get("format_version", FORMAT_VERSION), FORMAT_VERSION, source)
    for key, table in content.items():
        if key not in (*SECTIONS, "format_version"):
            raise unknown("key", key, [*SECTIONS, *_all_keys()])
        if key in SECTIONS and not isinstance(table, dict if key == "cluster" else dict | Workload):
            raise InputError(f"{key} in {source} must be a table of keys")
    return {section: content.get(section, {}) for section in SECTIONS}


def _with(table: Any, keys: list[str], value: Any) -> Any:
    """A copy of `table` with the entry at the nested `keys` set."""
    if not keys:
        return value
    table = table if isinstance(table, dict) else {}
    return table | {keys[0]: _with(table.get(keys[0]), keys[1:], value)}


def _all_keys() -> list[str]:
    workload = {f"workload.{key}" for kind in KINDS.values() for key in kind.model_fields}
    return [*(f"cluster.{key}" for key in ClusterSettings.model_fields), *sorted(workload)]
