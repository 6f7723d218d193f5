"""A policy as one ONNX file: the graph, with the environment's options in its metadata."""

import hashlib
import json
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import onnx
from google.protobuf.message import DecodeError, Message

from leafcache.envs import InputError
from leafcache.envs.helpers.files import check_version, output_folder, plain, write_atomically

FORMAT_VERSION = 1
KEY = "leafcache"  # in the metadata
BLANK = b"0" * 64  # stands in the checksum's place while that is computed


def check_target(path: str | os.PathLike[str], overwrite: bool) -> Path:
    target = Path(path)
    if target.suffix.lower() != ".onnx" or target.is_dir():
        raise InputError(f"{path} must be a file whose name ends in .onnx")
    if target.exists() and not overwrite:
        raise InputError(f"{path} exists; choose another name, or pass --overwrite")
    return target


def write_onnx(path: Path, model: onnx.ModelProto, description: Mapping[str, Any]) -> None:
    for node in model.graph.node:  # the exporters note the author's source lines and paths there
        node.ClearField("metadata_props")
        node.ClearField("doc_string")
    described = {"format_version": FORMAT_VERSION, "in_rounds": False, **plain(dict(description))}
    onnx.helper.set_model_props(model, {KEY: json.dumps(described | {"sha256": BLANK.decode()})})
    content = model.SerializeToString()
    start, _, end = content.rpartition(BLANK)
    output_folder(path.parent, overwrite=True)
    write_atomically(path, start + _checksum(content) + end)


def read_onnx(content: bytes) -> tuple[onnx.ModelProto, dict[str, Any]]:
    """The model and its description."""
    try:
        model = onnx.load_from_string(content)
    except (DecodeError, UnicodeError):
        raise InputError("it is damaged, or no ONNX file") from None
    stored = next((entry.value for entry in model.metadata_props if entry.key == KEY), None)
    if stored is None:
        raise InputError(
            "it does not say which view and columns it takes: it is damaged, or was not written "
            "by leafcache export"
        )
    try:
        described = dict(json.loads(stored))
    except (ValueError, TypeError, RecursionError):
        raise InputError("its description is damaged") from None
    check_version(described.get("format_version"), FORMAT_VERSION, "it")
    if _refers_to_files(model):
        raise InputError("it refers to other files, which are not read")
    checksum = str(described.pop("sha256", "")).encode()
    if checksum and checksum != _checksum(content.replace(checksum, BLANK)):
        raise InputError("it is damaged, or was edited after its export: its checksum is wrong")
    return model, described


def _checksum(content: bytes) -> bytes:
    """A changed weight would still load, and would give other scores."""
    return hashlib.sha256(content).hexdigest().encode()


def _refers_to_files(message: Message) -> bool:
    if isinstance(message, onnx.TensorProto):
        return message.data_location == onnx.TensorProto.EXTERNAL
    fields = (value for field, value in message.ListFields() if field.message_type)
    parts = (
        part for value in fields for part in ([value] if isinstance(value, Message) else value)
    )
    return any(map(_refers_to_files, parts))
