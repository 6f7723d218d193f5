"""A recorded trace as a workload."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any, ClassVar, Self

import numpy as np
from pydantic import Field, PlainSerializer, PlainValidator, PrivateAttr

from ..errors import InputError
from ..traces.options import ReadOptions
from ..traces.public import is_public
from ..traces.sources import find_files, is_paths
from ..traces.trace import Trace
from .base import BLOCK, Requests, Stream, Workload

CAPACITY = "1%"


def _paths(value: Any) -> str | list[str] | None:
    if value is not None and not is_paths(value):
        raise ValueError(f"expected a path or a list of paths, not {value!r:.60}")
    if isinstance(value, list | tuple):
        return [os.fspath(path) for path in value]
    return value and os.fspath(value)


def _data(value: Any) -> Any:
    if isinstance(value, str):
        raise ValueError(
            "a trace that was held in memory is not saved with its scenario; pass it again"
        )
    return value


def _placeholder(value: Any) -> str | None:
    return None if value is None else f"{type(value).__name__} in memory"


class TraceWorkload(ReadOptions, Workload):
    """The files at `path`, or `data` that is in memory. They are read once, on first use."""

    kind: str = "trace"
    path: Annotated[Any, PlainValidator(_paths)] = None
    data: Annotated[Any, PlainValidator(_data), PlainSerializer(_placeholder)] = Field(
        default=None, repr=False
    )

    recorded: ClassVar[bool] = True

    # With the keys that it was read by, since a copy of the workload may have others.
    _read: tuple[dict[str, Any], Any, Trace] | None = PrivateAttr(default=None)

    @property
    def trace(self) -> Trace:
        if (self.path is None) == (self.data is None):
            raise InputError("a trace needs workload.path or, from Python, workload.data; not both")
        keys = {key: getattr(self, key) for key in (*ReadOptions.model_fields, "path")}
        if self._read is None or self._read[0] != keys or self._read[1] is not self.data:
            from ..traces.reading import read_trace  # pyarrow is slow to import

            options = {key: keys[key] for key in ReadOptions.model_fields}
            source = self.data if self.path is None else self.path
            self._read = keys, self.data, read_trace(source, **options)
        return self._read[2]

    def reuse(self, other: "TraceWorkload") -> None:
        """Take over what `other` has read, to be used if the same keys read it."""
        self._read = other._read

    def stream(self, leaves: int, seed: int) -> Stream:
        return TraceStream(self.trace, leaves, seed, self.trace.routes(leaves))

    def stream_at(self, leaves: Sequence[str], seed: int) -> Stream:
        if (trace := self.trace).leaf is None:
            return self.stream(len(leaves), seed)
        return TraceStream(trace, len(leaves), seed, (trace.leaf, trace.positions_among(leaves)))

    def network_defaults(self) -> dict[str, Any]:
        return {"capacity": CAPACITY}

    def cluster_defaults(self) -> dict[str, Any]:
        leaves = self.trace.leaves
        return {"leaf_capacity": CAPACITY} | ({"leaves": leaves} if leaves else {})

    def relative_to(self, folder: Path) -> Self:
        """Patterns are expanded here too, so that the saved scenario names the exact files.

        A public trace keeps its name, which stands for the same files on every machine.
        """
        if self.path is None:
            return self
        patterns = self.path if isinstance(self.path, list) else [self.path]
        if self._read and self._read[0]["path"] == self.path and all(map(os.path.isabs, patterns)):
            return self  # the files need not be there any more
        files = [
            str(file)
            for entry in patterns
            for file in ([entry] if is_public(entry) else find_files([entry], folder.absolute()))
        ]
        return self.model_copy(update={"path": files[0] if len(files) == 1 else files})

    @property
    def capacity_scale(self) -> float:
        return self.trace.sample


class TraceStream(Stream):
    """A trace's requests. Their leaves are computed for each block, so a seed costs no memory."""

    def __init__(
        self, trace: Trace, leaves: int, seed: int, routes: tuple[np.ndarray, np.ndarray] | None
    ) -> None:
        self.sizes, self.requests, self.sent = trace.sizes, trace.requests, trace.sent
        self._item, self._leaves, self._seed = trace.item, leaves, seed
        self._routes = routes

    def block(self, index: int) -> Requests:
        part = slice(index * BLOCK, (index + 1) * BLOCK)
        item = self._item[part]
        if self._routes is None:
            draws = np.random.default_rng(np.random.SeedSequence(self._seed, spawn_key=[index]))
            return draws.integers(self._leaves, size=BLOCK)[: len(item)], item
        origin, leaf_of = self._routes
        return leaf_of[origin[part]], item
