"""Scenarios from presets, TOML files, traces and Python objects, with overrides."""

import os
import re
import tomllib
import warnings
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, Protocol

from ..errors import InputError, InputWarning, unknown
from ..helpers.files import check_version
from ..helpers.settings import known_spelling, with_known_keys
from ..helpers.text import Decoder
from ..helpers.toml_files import read_toml
from ..topology.files import located
from ..topology.formats import HEAD, certain_format
from ..topology.reading import is_networkx
from ..traces.public import catalogue, is_public, own_folder
from ..traces.sources import is_paths, is_table
from ..traces.trace import Trace
from ..workloads import KINDS, TraceWorkload, Workload
from .cluster_settings import ClusterSettings
from .message_settings import MessageSettings
from .network_settings import OTHERS, NetworkSettings
from .scenario import FORMAT_VERSION, ONE_TABLE, Scenario
from .slot_settings import SlotSettings

PRESETS = Path(__file__).with_name("presets")
TASKS = Path(__file__).with_name("tasks")  # the scenarios of the suites, which never change
CHANGED = " (changed)"  # follows the name of a task whose settings are not the frozen ones
SECTIONS = ("cluster", "network", "workload", "slots", "messages")
OUTPUTS = {"results.json", "settings.json", "solution.json"}  # mark a folder that --out made
SHAPES = {"tree", "graph"}  # of a network; an override of one replaces the other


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
        source: a preset's or a task's name, a TOML file, a dict of tables, a `Workload`, a
            `Scenario`, a graph (a file, or from networkx), or a trace: anything that `read_trace`
            takes or returns.
        overrides: keys to change: `{"cluster.leaves": 20}` or, as on the command line,
            `["cluster.leaves=20"]`.
    """
    if isinstance(source, Scenario) and not overrides:
        return source
    changed = _with_overrides(source, overrides)
    if overrides or not (isinstance(source, str) and source == changed.name):
        changed = _marked_if_no_task(changed)
    # A learner's scenario has more fields, by which it stays one.
    return replace(source, **vars(changed)) if isinstance(source, Scenario) else changed


def _marked_if_no_task(scenario: Scenario) -> Scenario:
    """Only a task's frozen settings may go by its name."""
    if not os.path.isfile(file := TASKS / f"{scenario.name}.toml"):
        return scenario
    is_frozen = scenario.to_dict() == _with_overrides(file, None).to_dict()
    return scenario if is_frozen else replace(scenario, name=scenario.name + CHANGED)


def _with_overrides(source: ScenarioLike, overrides: Overrides) -> Scenario:
    name, tables, folder = _tables(source)
    workload_type = None
    if isinstance(given := tables["workload"], Workload):
        workload_type = type(given)
        tables["workload"] = {key: getattr(given, key) for key in given.model_fields_set}
    changes = [(_split_key(key), value) for key, value in parse_overrides(overrides).items()]
    _check_one_table(name, tables, [keys for keys, _ in changes])
    if "network" in tables:
        tables["network"] = _with_shape(tables["network"], changes, folder)
    node_capacities = {}
    for (section, *keys), value in changes:
        if (section, keys[0]) == ("network", "capacity") and keys[1:]:
            tables.setdefault("network", {})
            node_capacities[_node_in_key(keys[1:])] = value
            continue
        tables[section] = _with(tables.get(section), keys, value)
        if keys == ["kind"]:
            workload_type = None
        elif keys == ["path"]:
            folder = Path.cwd()

    slots = SlotSettings.parse(tables["slots"], "slots") if "slots" in tables else None
    messages = None
    if "messages" in tables:
        messages = MessageSettings.parse(tables["messages"], "messages")
        messages.check(in_slots=bool(slots))
    workload_type = workload_type or _workload_type(tables["workload"])
    workload = workload_type.parse(tables["workload"], "workload")
    if isinstance(workload, TraceWorkload) and isinstance(given, TraceWorkload):
        workload.reuse(given)
    workload = workload.relative_to(folder)
    if "network" in tables:
        table = workload.network_defaults() | tables["network"]
        if node_capacities:
            table["capacity"] = _capacity_table(table) | node_capacities
        network = NetworkSettings.parse(table, "network")
        return Scenario(name, None, workload, network, slots, messages)
    table = tables.get("cluster", {})
    ClusterSettings.parse(table, "cluster")  # fail before a long trace is read
    cluster = ClusterSettings.parse(workload.cluster_defaults() | table, "cluster")
    return Scenario(name, cluster, workload, slots=slots, messages=messages)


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
            read = tomllib.loads(f"value = {value}")["value"]
        except (ValueError, RecursionError):
            read = value.strip()
        is_name = key.strip() == "network.origin" and not isinstance(read, str | list | dict)
        parsed[key.strip()] = value.strip() if is_name else read  # the node 1.10 is not 1.1
    return parsed


def _check_one_table(name: str, tables: dict[str, Any], changed: list[list[str]]) -> None:
    if {"cluster", "network"} <= tables.keys():
        raise InputError(ONE_TABLE)
    for section, other in ("cluster", "network"), ("network", "cluster"):
        keys = [".".join(keys) for keys in changed if keys[0] == section]
        if keys and other in tables:
            raise InputError(f"{keys[0]} cannot be set, as {name} has a [{other}]: {ONE_TABLE}")
    if {"cluster", "network"} <= {keys[0] for keys in changed}:
        raise InputError(ONE_TABLE)


def _with_shape(
    network: dict[str, Any], changes: list[tuple[list[str], Any]], folder: Path
) -> dict[str, Any]:
    """`network` less a tree or graph that an override replaces; its path starts from `folder`."""
    new = {keys[1] for keys, value in changes if keys[0] == "network" and value is not None}
    replaced = SHAPES - new if SHAPES & new else set()
    network = {key: value for key, value in network.items() if key not in replaced}
    if isinstance(path := network.get("graph"), str | os.PathLike) and "graph" not in new:
        try:
            network["graph"] = located(path, folder)
        except InputError as error:
            raise InputError(f"network.graph: {error}") from None
    return network


def _node_in_key(keys: list[str]) -> str:
    """What follows `network.capacity.` is one name, dots and all, in quotes or not."""
    return re.sub(r"""^(["'])(.*)\1$""", r"\2", ".".join(keys))


def _capacity_table(network: dict[str, Any]) -> dict[Any, Any]:
    """The same capacities as a table, so that one node's can change and the others' stay."""
    stated = network.get("capacity", NetworkSettings.model_fields["capacity"].default)
    if isinstance(stated, Mapping):
        return {str(node): own for node, own in stated.items()}
    return {OTHERS: stated}


def _tables(source: ScenarioLike) -> tuple[str, dict[str, Any], Path]:
    """The scenario's name, its tables, and the folder from which its paths start."""
    here = Path.cwd()
    if isinstance(source, Scenario):
        caches = source.caches.model_dump(exclude_unset=True)
        if network := source.network:  # a dump would lose how its graph was read
            caches = {key: getattr(network, key) for key in network.model_fields_set}
        tables = {source.caches.section: caches, "workload": source.workload}
        if source.slots:
            tables["slots"] = source.slots.model_dump()
        if source.messages:
            tables["messages"] = source.messages.model_dump()
        return source.name, tables, here
    if isinstance(source, Workload):
        return source.kind, {"workload": source}, here
    if is_networkx(source):
        return "graph", _graph(source), here
    if isinstance(source, Mapping) and (is_networkx(source.get("network")) or not is_table(source)):
        return "scenario", _sections(source, "the scenario"), here
    if isinstance(source, list | tuple) and is_paths(source):
        if len(source) == 1:
            return _tables(source[0])
        if graphs := [path for path in source if _is_graph_file(Path(path))]:
            raise InputError(
                f"{graphs[0]} is a graph, not a part of a trace; "
                f"give it as --set network.graph={graphs[0]}"
            )
        return f"{Path(source[0]).name} and {len(source) - 1} more", _trace(path=source), here
    if not isinstance(source, str | os.PathLike):
        return "trace", _trace(data=source), here

    files = (path for folder in (PRESETS, TASKS) for path in sorted(folder.glob("*.toml")))
    presets = {path.stem: path for path in files}
    is_preset = isinstance(source, str) and source in presets and not _is_users_trace(source)
    path = presets[str(source)] if is_preset else Path(source)
    if is_public(str(path)):
        return str(path), _trace(path=str(path)), here
    if not os.path.exists(path) and re.fullmatch(r"[^./\\*?\[]*", os.fspath(source)):
        if (preset := known_spelling(os.fspath(source), presets)) not in presets:
            raise unknown("scenario", preset, presets)
        path = presets[preset]
    if _is_scenario_file(path):
        return path.stem, _sections(read_toml(path), path), path.absolute().parent
    if _is_graph_file(path):
        return path.stem, _graph(source), here
    return path.name, _trace(path=str(path)), here


def _is_users_trace(name: str) -> bool:
    """Whether a file or a folder of logs has a public trace's name. It then comes first."""
    if name not in catalogue() or not os.path.exists(name) or own_folder() == Path.cwd().resolve():
        return False
    if os.path.isdir(name) and (not (files := {*os.listdir(name)}) or files & OUTPUTS):
        return False
    message = f"./{name} is read, and not the preset; for that, rename it or work in another folder"
    warnings.warn(message, InputWarning, stacklevel=1)
    return True


def _graph(graph: Any) -> dict[str, Any]:
    return {"network": {"graph": graph}, "workload": {}}


def _trace(**origin: Any) -> dict[str, Any]:
    return {"workload": {"kind": "trace", **origin}}


def _is_scenario_file(path: Path) -> bool:
    """By its extension or, since Notepad appends .txt, by a table's heading."""
    if path.suffix.lower() == ".toml":
        if not os.path.exists(path):
            raise InputError(f"no such file: {path}")
        return True
    return bool(re.search(rf"(?im)^ *\[({'|'.join(SECTIONS)})\] *(#.*)?$", _head(path)))


def _is_graph_file(path: Path) -> bool:
    return certain_format(_head(path, HEAD), path.suffix) is not None


def _head(path: Path, size: int = 4096) -> str:
    """A file's first lines, or nothing if it has none to show."""
    if not os.path.isfile(path):  # reading from a pipe would use it up
        return ""
    try:
        with path.open("rb") as file:
            return Decoder(path).text(file.read(size))
    except (OSError, InputError):
        return ""


def _sections(content: Mapping[str, Any], source: object) -> dict[str, Any]:
    content = with_known_keys(content, (*SECTIONS, "format_version"), "")
    check_version(content.pop("format_version", FORMAT_VERSION), FORMAT_VERSION, source)
    tables: dict[str, Any] = {"workload": {}}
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
        in_cluster = section in ClusterSettings.model_fields  # a network shares some of its keys
        raise unknown("key", key, [f"cluster.{section}"] if in_cluster else _all_keys())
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
    if section == "network":
        return list(NetworkSettings.model_fields)
    if section == "slots":
        return list(SlotSettings.model_fields)
    if section == "messages":
        return list(MessageSettings.model_fields)
    return sorted({key for kind in KINDS.values() for key in kind.model_fields})


def _all_keys() -> list[str]:
    return [f"{section}.{key}" for section in SECTIONS for key in _keys_of(section)]
