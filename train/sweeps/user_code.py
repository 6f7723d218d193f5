"""A user's policy module, packed so that it runs where its folder is not."""

import ast
import contextlib
import importlib
import sys
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

from leafcache.envs import InputError

Files = dict[str, bytes]  # by path, from the sweep file's folder


def pack(policy: str, folder: Path, data: list[str]) -> Files:
    """The policy's module or package in `folder`, all that it imports from there, and `data`."""
    files: Files = {}
    waiting = [policy.partition(":")[0]]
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
