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

CELLS = "sweep-cells"  # also the sign that a folder is a sweep's
KEYS = {"savings", "requests", "tuned", *SOURCES}


class Store:
    def __init__(self, folder: Path) -> None:
        self.folder = folder

    def get(self, key: str) -> Cell | None:
        """The cell, unless it is missing or damaged and must be run again."""
        with contextlib.suppress(InputError):
            cell = read_json(self.folder / CELLS / f"{key}.json", FORMAT_VERSION).get("cell")
            if isinstance(cell, dict) and cell.keys() >= KEYS and type(cell["savings"]) is float:
                return cell
        return None

    def put(self, key: str, cell: Cell) -> None:
        content = {"format_version": FORMAT_VERSION, "cell": cell}
        write_json(self.folder / CELLS / f"{key}.json", content)


def check_folder(path: str | os.PathLike[str]) -> None:
    if os.path.isdir(path) and not Path(path, CELLS).is_dir() and any(Path(path).iterdir()):
        raise InputError(f"{path} is not empty, and holds no sweep; choose another folder")


@contextlib.contextmanager
def open_store(path: str | os.PathLike[str]) -> Iterator[Store]:
    """Open a folder that is new, empty or a sweep's, and keep other sweeps out of it."""
    check_folder(path)
    folder = output_folder(path, overwrite=True).absolute()
    (folder / CELLS).mkdir(exist_ok=True)
    try:
        with filelock.FileLock(folder / CELLS / ".lock", timeout=0):
            yield Store(folder)
    except filelock.Timeout:
        raise InputError(f"another sweep is running in {path}") from None
