"""A sweep's folder, in which every finished cell is a file of its own."""

import contextlib
import os
from collections.abc import Iterator
from pathlib import Path

import filelock

from leafcache.envs import InputError
from leafcache.envs.helpers.files import output_folder, read_json, write_json

from ..results.comparison_data import SOURCES
from .grid import FORMAT_VERSION
from .jobs import Cell

KEYS = {"savings", "requests", "tuned", *SOURCES}


class Store:
    def __init__(self, folder: Path, command: str) -> None:
        self.folder, self.cells = folder, _cells(folder, command)

    def get(self, key: str) -> Cell | None:
        """The cell, unless it is missing or damaged and must be run again."""
        with contextlib.suppress(InputError):
            cell = read_json(self.cells / f"{key}.json", FORMAT_VERSION).get("cell")
            if isinstance(cell, dict) and cell.keys() >= KEYS and type(cell["savings"]) is float:
                return cell
        return None

    def put(self, key: str, cell: Cell) -> None:
        content = {"format_version": FORMAT_VERSION, "cell": cell}
        write_json(self.cells / f"{key}.json", content)


def _cells(folder: str | os.PathLike[str], command: str) -> Path:
    """Where the cells are kept, which is also the sign that a folder is this command's."""
    return Path(folder, f"{command}-cells")


def check_folder(path: str | os.PathLike[str], command: str = "sweep") -> None:
    if os.path.isdir(path) and not _cells(path, command).is_dir() and any(Path(path).iterdir()):
        raise InputError(f"{path} is not empty, and holds no {command}; choose another folder")


@contextlib.contextmanager
def open_store(path: str | os.PathLike[str], command: str = "sweep") -> Iterator[Store]:
    """Open a folder that is new, empty or this command's, and keep other processes out of it."""
    check_folder(path, command)
    store = Store(output_folder(path, overwrite=True).absolute(), command)
    store.cells.mkdir(exist_ok=True)
    try:
        with filelock.FileLock(store.cells / ".lock", timeout=0):
            yield store
    except filelock.Timeout:
        raise InputError(f"another {command} is running in {path}") from None
