"""A user's policy with all that it depends on, as a worker needs it and as its cells' keys name it.

A worker imports the user's modules from a copy of their files. For a policy that is given as an
object, it then repeats whatever was changed in those modules since they were imported.
"""

import contextlib
import importlib
import os
import pickle
import sys
import uuid
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from types import FunctionType
from typing import Any

import cloudpickle

from leafcache.agents.naming import import_object
from leafcache.envs import InputError, InputWarning

from . import module_state
from .hashing import Hasher
from .module_state import Address
from .reads import content_of, stamp_of
from .sources import Sources, is_users, locate

SENT_BYTES = 2**24  # a data file that the code names is sent along if it is smaller


@dataclass(frozen=True)
class Snapshot:
    """It is never stored: its pickle goes from the driver to its own workers, and nowhere else."""

    sources: Sources = field(repr=False)
    pickled: bytes = field(repr=False)  # the policy or its name, and the changes to its modules
    identity: str
    covered: dict[str, str | None]  # the files whose content is part of `identity`, and its hash

    @contextlib.contextmanager
    def restored(self) -> Iterator[Any]:
        """The policy or its `module:object`, with its modules as they are in the driver."""
        with self.sources.imported_afresh(), contextlib.redirect_stdout(sys.stderr):
            policy, changes = pickle.loads(self.pickled)
            module_state.apply(changes)
            yield policy

    def record(self, reads: dict[str, str | None]) -> dict[str, Any] | None:
        """What a cell must keep of the files that it read, beyond those that its key covers."""
        modules = set(map(str, self.sources.modules.values()))  # these ran from their copies
        files = {
            path: content
            for path, content in reads.items()
            if path not in modules and (path, content) not in self.covered.items()
        }
        return {"from": self._locations, "files": files} if files else None

    def still_holds(self, record: Any, content: Callable[[str], str | None]) -> bool:
        """Whether those files are unchanged. Code that has moved may read others."""
        if not isinstance(record, dict) or not isinstance(files := record.get("files"), dict):
            return record is None
        is_in_place = record.get("from") == self._locations
        return is_in_place and all(content(path) == then for path, then in files.items())

    @property
    def _locations(self) -> list[str]:
        tops = (file for name, file in sorted(self.sources.modules.items()) if "." not in name)
        return [str(path) for path in (self.sources.folder, *tops)]


def take_snapshot(policy: Any, label: str, folder: Path, data: Sequence[str] = ()) -> Snapshot:
    """`policy` is an object or a `module:object`. `data` are files in `folder` that it reads."""
    declared = {path: path.read_bytes() for path in _data_files(folder, data)}
    sources = Sources(folder, files=dict(declared), isolated=bool(data))
    search = _Search(policy, sources)
    as_imported = search.hashes_as_imported(label)
    changed = {
        address: value
        for address, value in search.state.items()
        if search.hashes[address] != as_imported.get(address)
    }
    if search.by_name:
        if changed:
            message = f"{label} is imported afresh from its file, where {_name(min(changed))} "
            message += "is not what it is in this process. To score what is in memory, pass the "
            warnings.warn(message + "object and not its name", InputWarning, stacklevel=1)
        state, changed = as_imported, {}
    else:
        state = search.hashes
    sent = _picklable(changed, label)
    try:
        pickled = cloudpickle.dumps((policy, sent))
    except Exception as error:
        raise InputError(f"{label} cannot be sent to a worker: {error}") from None

    contents = {path: content_of(path) for path in (*declared, *search.named_files())}
    for path in contents:
        if path.stat().st_size < SENT_BYTES:
            sources.files.setdefault(path, path.read_bytes())
    identity = [
        search.policy_hash,
        sorted(state.items()),
        [(name, sources.files.get(file)) for name, file in sorted(sources.modules.items())],
        sorted(search.libraries.items()),
        sorted((os.path.relpath(path, folder), content) for path, content in contents.items()),
        sorted(item for item in os.environ.items() if item[0] in search.hasher.strings),
        uuid.uuid4().hex if len(sent) < len(changed) else None,  # in doubt, match no kept cell
    ]
    covered = {str(path): content for path, content in contents.items()}
    return Snapshot(sources, pickled, Hasher().hash(identity), covered)


class _Search:
    """Follows imports and references from a policy, until no more of the user's modules turn up."""

    def __init__(self, policy: Any, sources: Sources) -> None:
        self.policy, self.by_name = policy, isinstance(policy, str)
        self.sources, self.hasher = sources, Hasher()
        self.visited: set[str] = set()
        self.loaded: list[str] = []  # those of the user's modules that this process has imported
        self.state: dict[Address, Any] = {}  # of those
        self.hashes: dict[Address, str] = {}
        self.libraries: dict[str, list[Any]] = {}  # the others, by their files' sizes and times
        self.policy_hash = self.hasher.hash(policy)
        if isinstance(policy, str | type | FunctionType):
            module = policy.partition(":")[0] if isinstance(policy, str) else policy.__module__
            self.visit(module or "", even_if_installed=True)
        while waiting := self.hasher.modules - self.visited:
            self.visit(min(waiting))

    def visit(self, name: str, even_if_installed: bool = False) -> None:
        is_new = name not in self.visited
        self.visited.add(name)
        if not (is_new and all(name.split("."))):
            return
        if parent := name.rpartition(".")[0]:
            self.visit(parent, even_if_installed)
        elif name not in ("__main__", "leafcache", *sys.stdlib_module_names):
            is_loaded = name in sys.modules and not self.by_name
            places = locate(name, None if is_loaded else self.sources.folder)
            if is_users(name, places, even_if_installed):
                self.sources.add_package(name, places)
            else:
                files = (file for place in places for file in (place, *place.rglob("*.py")))
                self.libraries[name] = [stamp_of(file) for file in sorted(files) if file.is_file()]
        if file := self.sources.modules.get(name):
            with contextlib.suppress(SyntaxError, ValueError):  # importing it reports this
                package = name if file.stem == "__init__" else parent
                self.hasher.note_code(self.sources.code_of(name), package)
            if getattr(sys.modules.get(name), "__file__", None) == str(file):
                self.loaded.append(name)
                self.state |= (state := module_state.state_of([sys.modules[name]]))
                self.hashes |= {key: self.hasher.hash(value) for key, value in state.items()}

    def hashes_as_imported(self, label: str) -> dict[Address, str]:
        """Those of the modules' state in a worker, before any change is applied."""
        with self.sources.imported_afresh(), contextlib.redirect_stdout(sys.stderr):
            if self.by_name:
                import_object(self.policy)
            for name in self.loaded:
                try:
                    importlib.import_module(name)
                except (ImportError, SyntaxError) as error:
                    raise InputError(f"cannot import {name} for {label}: {error}") from None
            modules = filter(None, map(sys.modules.get, self.sources.modules))
            state = module_state.state_of(modules)
            return {address: self.hasher.hash(value) for address, value in state.items()}

    def named_files(self) -> list[Path]:
        """The files that its strings may name. A library in C reads them unseen by Python."""
        words = [word for word in self.hasher.strings if word and "\n" not in word]
        files = (self.sources.modules.get(name) for name in self.visited)
        folders = {self.sources.folder, *(file.parent for file in files if file)}
        folders |= set(filter(os.path.isdir, _joined(folders, words)))
        return sorted(filter(os.path.isfile, _joined(folders, words)))


def _joined(folders: Iterable[Path], words: list[str]) -> set[Path]:
    return {Path(os.path.normpath(folder / word)) for folder in folders for word in words}


def _picklable(changes: dict[Address, Any], label: str) -> dict[Address, Any]:
    kept = {}
    for address, value in changes.items():
        try:
            cloudpickle.dumps(value)
            kept[address] = value
        except Exception as error:
            message = f"{_name(address)} cannot be sent to a worker ({error}), so {label} is "
            message += "scored with the value that importing its module gives it"
            warnings.warn(message, InputWarning, stacklevel=1)
    return kept


def _name(address: Address) -> str:
    return ".".join(step for step in address if step.isidentifier() or "." in step)


def _data_files(folder: Path, data: Sequence[str]) -> Iterator[Path]:
    for name in data:
        if Path(name).is_absolute() or ".." in Path(name).parts:
            raise InputError(f"files must lie in or below the sweep file's folder, unlike {name}")
        if not (folder / name).is_file():
            raise InputError(f"no such file: {folder / name}")
        yield folder / name
