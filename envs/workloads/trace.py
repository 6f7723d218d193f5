"""A recorded trace as a workload."""

from typing import ClassVar

from .base import Workload


class TraceWorkload(Workload):
    kind: str = "trace"
    path: str

    recorded: ClassVar[bool] = True
