"""Which files, or which table in memory, a trace comes from."""

import glob
import os
import re
from collections.abc import Mapping
from pathlib import Path

from ..errors import InputError
from .columns import names_an_item


def is_paths(source: object) -> bool:
    """Whether `source` is a path, or a list of them."""
    entries = source if isinstance(source, list | tuple) else [source]
    return bool(entries) and all(isinstance(entry, str | os.PathLike) for entry in entries)


def is_table(source: object) -> bool:
    """Whether a mapping holds columns of requests, as opposed to the tables of a scenario."""
    if not isinstance(source, Mapping) or any(isinstance(v, Mapping) for v in source.values()):
        return False
    return names_an_item(map(str, source)) or (
        bool(source)
        and all(hasattr(v, "__len__") and not isinstance(v, str) for v in source.values())
    )


def find_files(patterns: list[str], folder: Path) -> list[Path]:
    """The files that paths and glob patterns name, starting from `folder`."""
    files = []
    for pattern in map(os.path.expanduser, patterns):
        # A name that exists is never a pattern, whatever brackets it has.
        if os.path.exists(folder / pattern):
            files.append(folder / pattern)
        elif "\0" not in pattern and (found := glob.glob(pattern, root_dir=folder, recursive=True)):
            files += [folder / name for name in sorted(found, key=natural_order)]
        else:
            raise InputError(f"no such file: {folder / pattern}")
    return files


def natural_order(name: str) -> list[str]:
    """A sort key that puts leaf2 before leaf10."""
    parts = re.split(r"([0-9]+)", name)
    return [*(part.zfill(40) if at % 2 else part for at, part in enumerate(parts)), name]
