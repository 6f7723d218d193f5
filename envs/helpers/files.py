"""Writing files so that a crash loses nothing, and reading back what carries a format version."""

import json
import math
import os
import uuid
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError


def write_atomically(path: Path, content: str | bytes) -> None:
    """Leave either the old file or the whole new one, whatever interrupts the write."""
    draft = path.with_name(f".{path.name}.{uuid.uuid4().hex[:8]}.tmp")
    try:
        with draft.open("wb") as file:
            file.write(content.encode() if isinstance(content, str) else content)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from error
    finally:
        draft.unlink(missing_ok=True)


def plain(value: Any) -> Any:
    """The value in JSON's own types. JSON has no infinity, so that becomes "inf"."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: plain(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return [plain(entry) for entry in value]
    return "inf" if isinstance(value, float) and math.isinf(value) else value


def write_json(path: Path, content: Mapping[str, Any]) -> None:
    write_atomically(path, json.dumps(content, indent=2, allow_nan=False) + "\n")


def read_json(path: Path, version: int) -> dict[str, Any]:
    """Read a file of ours whose `format_version` is at most `version`."""
    try:
        content = json.loads(path.read_bytes())
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not valid JSON: {error}") from None
    check_version(
        content.get("format_version") if isinstance(content, dict) else None, version, path
    )
    return content


def check_version(found: object, version: int, source: object) -> None:
    if type(found) is not int or found < 1:
        raise InputError(f"{source} has no valid format_version")
    if found > version:
        raise InputError(
            f"{source} has format_version {found}, and this leafcache reads up to {version}; "
            "upgrade leafcache"
        )


def output_folder(path: str | os.PathLike[str], overwrite: bool = False) -> Path:
    """Make a folder for results. One that already holds files is refused unless `overwrite`."""
    folder = Path(path)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        occupied = any(folder.iterdir())
    except OSError as error:
        raise InputError(f"cannot use {folder} as a folder: {error.strerror}") from None
    if occupied and not overwrite:
        raise InputError(f"{folder} is not empty; choose another folder, or pass --overwrite")
    if not os.access(folder, os.W_OK):
        raise InputError(f"cannot write to {folder}")
    return folder
