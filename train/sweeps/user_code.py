"""A user's code, packed so that it runs where its folder is not."""

import ast
import contextlib
import importlib
import pickle
import re
import sys
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import cloudpickle

from leafcache.agents.naming import name_of
from leafcache.envs import InputError

Files = dict[str, bytes]  # by path, from the sweep file's folder
INSTALLED = {"site-packages", "dist-packages"}
# cloudpickle draws an id for a class that no module holds. It is the last argument but a None of
# the call that rebuilds the class, which tells it from a user's own 32 hex digits.
CLASS_ID = re.compile(rb"\x8c [0-9a-f]{32}(?=\x94Nt\x94R)")


@dataclass(frozen=True)
class Sealed:
    """An object on its way to a worker, which can open it only once its files are unpacked.

    It is never stored: these bytes go from the driver to its own workers, and nowhere else.
    """

    pickled: bytes = field(repr=False)

    @classmethod
    def of(cls, thing: Any) -> "Sealed":
        try:
            return cls(cloudpickle.dumps(thing))
        except Exception as error:
            raise InputError(f"{name_of(thing)} cannot be sent to a worker: {error}") from None

    def open(self) -> Any:
        return pickle.loads(self.pickled)

    @property
    def identity(self) -> bytes:
        """The bytes, less what differs from one process to the next."""
        return CLASS_ID.sub(b"", self.pickled)


def module_source(name: str) -> bytes | None:
    file = getattr(sys.modules.get(name), "__file__", None)
    return Path(file).read_bytes() if file and Path(file).is_file() else None


def pack_around(name: str) -> Files:
    """What an object of this imported module needs from its folder, unless that is installed."""
    if (source := module_source(name)) is None:  # a notebook may have imported anything
        return pack(list(sys.modules), Path.cwd()) if name == "__main__" else {}
    file = Path(str(sys.modules[name].__file__)).absolute()
    if INSTALLED.intersection(file.parts) or name.partition(".")[0] in sys.stdlib_module_names:
        return {}
    if name == "__main__":  # its objects travel whole
        return pack(_imports(source), file.parent)
    return pack([name], file.parents[name.count(".") + (file.stem == "__init__")])


def pack(modules: Iterable[str], folder: Path, data: Iterable[str] = ()) -> Files:
    """These modules or packages in `folder`, all that they import from there, and `data`."""
    files: Files = {}
    waiting = list(modules)
    seen = set()
    while waiting:
        top = waiting.pop().partition(".")[0]
        if top in seen or top == "leafcache" or not top.isidentifier():
            continue
        seen.add(top)
        for path in sorted([*folder.glob(f"{top}.py"), *folder.glob(f"{top}/**/*.py")]):
            source = files[path.relative_to(folder).as_posix()] = path.read_bytes()
            waiting += _imports(source)
    for name in data:
        if Path(name).is_absolute() or ".." in Path(name).parts:
            raise InputError(f"files must lie in or below the sweep file's folder, unlike {name}")
        if not (folder / name).is_file():
            raise InputError(f"no such file: {folder / name}")
        files[Path(name).as_posix()] = (folder / name).read_bytes()
    return files


def _imports(source: bytes) -> Iterator[str]:
    with contextlib.suppress(SyntaxError, ValueError):  # importing reports it, if it matters
        for node in ast.walk(ast.parse(source)):
            if isinstance(node, ast.Import):
                yield from (alias.name for alias in node.names)
            elif isinstance(node, ast.ImportFrom) and node.module and not node.level:
                yield node.module


@contextlib.contextmanager
def unpacked(files: Files) -> Iterator[None]:
    """Work in a folder that holds just `files`, and forget its modules afterwards.

    So no cell inherits state from another, and a result does not depend on which worker got it.
    """
    tops = {Path(name).parts[0].removesuffix(".py") for name in files if name.endswith(".py")}

    def take_modules() -> dict:
        names = [name for name in sys.modules if name.partition(".")[0] in tops]
        return {name: sys.modules.pop(name) for name in names}

    with TemporaryDirectory(prefix="leafcache-", ignore_cleanup_errors=True) as folder:
        for name, content in files.items():
            Path(folder, name).parent.mkdir(parents=True, exist_ok=True)
            Path(folder, name).write_bytes(content)
        search_path, modules = list(sys.path), take_modules()
        sys.path.insert(0, folder)
        importlib.invalidate_caches()
        try:
            with contextlib.chdir(folder):
                yield
        finally:
            take_modules()
            sys.modules.update(modules)
            sys.path[:] = search_path
