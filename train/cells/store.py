"""The folder of a sweep or a bench, in which every finished cell is a file of its own."""

import contextlib
import functools
import os
import re
from collections.abc import Iterator
from pathlib import Path

import filelock

from leafcache.envs import InputError
from leafcache.envs.helpers.files import output_folder, read_json, write_atomically, write_json

from ..results.comparison_data import SOURCES
from .jobs import FORMAT_VERSION, Job, digest
from .reads import content_of
from .worker import Cell

KEYS = {"savings", "requests", "tuned", *SOURCES}


class Store:
    def __init__(self, folder: Path, command: str) -> None:
        self.folder, self.cells = folder, cells_folder(folder, command)
        self.content_of = functools.cache(content_of)

    def get(self, key: str, job: Job) -> Cell | None:
        """The cell, unless it is missing, damaged or outdated, and must be run again."""
        with contextlib.suppress(InputError):
            cell = read_json(self.cells / f"{key}.json", FORMAT_VERSION).get("cell")
            if isinstance(cell, dict) and cell.keys() >= KEYS and type(cell["savings"]) is float:
                snapshot, reads = job.snapshot, cell.get("reads")
                return (
                    cell if not snapshot or snapshot.still_holds(reads, self.content_of) else None
                )
        return None

    def put(self, key: str, cell: Cell, job: Job) -> Cell:
        """Returns the cell as it is kept: with the path of its "run" in place of its "files"."""
        if files := cell.pop("files", None):
            # The hash keeps a new policy from replacing an earlier one with the same label.
            name = f"seed-{job.seeds[key]}-{digest([key, files['policy.safetensors']])[:8]}"
            run = Path("policies", _as_name(job.label), _as_name(job.scenario), name)
            (self.folder / run).mkdir(parents=True, exist_ok=True)
            for file, content in files.items():
                write_atomically(self.folder / run / file, content)
            cell["run"] = run.as_posix()
        write_json(self.cells / f"{key}.json", {"format_version": FORMAT_VERSION, "cell": cell})
        return cell


def _as_name(text: str) -> str:
    """A folder's name that is safe on any system, and in `--policies`."""
    return re.sub(r"[^\w-]+", "_", text, flags=re.ASCII)[:80] or "_"


def cells_folder(folder: str | os.PathLike[str], command: str) -> Path:
    """Where the cells are kept, which is also the sign that a folder is this command's."""
    return Path(folder, f"{command}-cells")


def check_folder(path: str | os.PathLike[str], command: str = "sweep") -> None:
    if (
        os.path.isdir(path)
        and not cells_folder(path, command).is_dir()
        and any(Path(path).iterdir())
    ):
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
