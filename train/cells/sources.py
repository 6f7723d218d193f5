"""A user's modules as they were when a call began, and importing them afresh from that copy."""

import contextlib
import functools
import importlib
import os
import re
import sys
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from importlib import metadata
from importlib.machinery import EXTENSION_SUFFIXES, ModuleSpec, PathFinder, SourceFileLoader
from importlib.util import find_spec, spec_from_file_location
from pathlib import Path
from tempfile import TemporaryDirectory
from types import CodeType
from typing import Any

from ..evaluation.policy_state import INSTALLED


@dataclass(frozen=True)
class Sources:
    """It is also the finder through which `imported_afresh` imports its modules."""

    folder: Path  # in which the code runs
    modules: dict[str, Path] = field(default_factory=dict)  # a file; or a package's bare folder
    files: dict[Path, bytes] = field(default_factory=dict)  # those of the modules, and any data
    isolated: bool = False  # whether to run in a copy even where the original folder exists

    def add_package(self, name: str, locations: list[Path]) -> None:
        """Copy a top-level module, or all the modules of a top-level package."""
        for location in locations:
            for file in [location] if location.is_file() else sorted(location.rglob("*.py")):
                parts = name, *file.with_suffix("").relative_to(location.with_suffix("")).parts
                if not file.is_file() or any("." in part for part in parts):
                    continue
                for depth in range(1, len(parts)):
                    bare = file.parents[len(parts) - depth - 1]
                    self.modules.setdefault(".".join(parts[:depth]), bare)
                self.modules[".".join(parts).removesuffix(".__init__")] = file
                self.files[file] = file.read_bytes()

    def code_of(self, name: str) -> CodeType:
        file = self.modules[name]
        return compile(self.files.get(file, b""), file, "exec", dont_inherit=True)

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        if (file := self.modules.get(name)) is None:
            return None
        if file in self.files:
            return spec_from_file_location(name, file, loader=_Loader(self, name, file))
        spec = ModuleSpec(name, None, is_package=True)
        spec.submodule_search_locations = [str(file)]
        return spec

    @contextlib.contextmanager
    def imported_afresh(self) -> Iterator[None]:
        """Work in `folder`, and forget the user's modules afterwards.

        So no cell inherits state from another, and a result does not depend on which worker got it.
        """
        own = {name.partition(".")[0] for name in self.modules}
        hidden = _take_modules(own)
        search_path, loaded = list(sys.path), set(sys.modules)
        with self._on_this_machine() as sources, contextlib.chdir(sources.folder):
            sys.meta_path.insert(0, sources)
            sys.path.insert(0, str(sources.folder))
            importlib.invalidate_caches()
            try:
                yield
            finally:
                sys.meta_path.remove(sources)
                new = {name for name in sys.modules.keys() - loaded if "." not in name}
                _take_modules(own | {name for name in new if is_users(name, locate(name))})
                sys.modules.update(hidden)
                sys.path[:] = search_path

    @contextlib.contextmanager
    def _on_this_machine(self) -> Iterator["Sources"]:
        """A Ray node may lack the user's folders, and then gets the files in a temporary one."""
        if not self.isolated and all(map(os.path.exists, [self.folder, *self.files])):
            yield self
            return
        with TemporaryDirectory(prefix="leafcache-", ignore_cleanup_errors=True) as root:

            def moved(path: Path) -> Path:
                return Path(root, path.relative_to(path.anchor))

            moved(self.folder).mkdir(parents=True, exist_ok=True)
            files = {moved(path): content for path, content in self.files.items()}
            for path, content in files.items():
                path.parent.mkdir(parents=True, exist_ok=True)
                path.write_bytes(content)
            modules = {name: moved(path) for name, path in self.modules.items()}
            yield replace(self, folder=moved(self.folder), modules=modules, files=files)


class _Loader(SourceFileLoader):
    """It uses the copy, so neither an edit during the run nor stale bytecode can get in."""

    def __init__(self, sources: Sources, name: str, file: Path) -> None:
        super().__init__(name, str(file))
        self.sources = sources

    def get_code(self, fullname: str) -> CodeType:
        return self.sources.code_of(fullname)


def locate(name: str, folder: Path | None = None) -> list[Path]:
    """The file of a top-level module, or the folders of a package. One in `folder` comes first."""
    found: Any = PathFinder.find_spec(name, [str(folder)]) if folder else None
    if found is None or found.loader is None:  # a bare folder yields to any other module
        with contextlib.suppress(ImportError, ValueError):
            found = find_spec(name) or found
    places = found and (found.submodule_search_locations or [found.origin] * found.has_location)
    return [Path(place).absolute() for place in places or _around_submodule(name)]


def _around_submodule(name: str) -> list[Path]:
    """A module that was loaded from its path, as by pytest, may have parents with no location."""
    for other, module in list(sys.modules.items()):
        if other.startswith(f"{name}.") and (file := getattr(module, "__file__", None)):
            depth = other.count(".") - 1 + (Path(file).stem == "__init__")
            return [*Path(file).parents[depth : depth + 1]]
    return []


def is_users(name: str, locations: list[Path], even_if_installed: bool = False) -> bool:
    """Whether a top-level module is a user's own, and pure Python, which can be imported twice."""
    if not locations or name in sys.stdlib_module_names or name in _own_libraries():
        return False
    if not even_if_installed and any(is_installed(place) for place in locations):
        return False
    files = (file for place in locations for file in (place, *place.rglob("*.so")))
    return not any(file.name.endswith(tuple(EXTENSION_SUFFIXES)) for file in files)


def is_installed(path: Path) -> bool:
    return not INSTALLED.isdisjoint(path.parts) or any(path.parent.glob("*.dist-info"))


@functools.cache
def _own_libraries() -> set[str]:
    """A second copy of one of these would have classes that leafcache does not recognise."""
    names = (re.split(r"[^\w-]", line)[0] for line in metadata.requires("leafcache") or ())
    return {"leafcache", "benchmarl", "__main__", *(name.replace("-", "_") for name in names)}


def _take_modules(packages: set[str]) -> dict[str, Any]:
    names = [name for name in sys.modules if name.partition(".")[0] in packages]
    return {name: sys.modules.pop(name) for name in names}
