"""From what a user gives as `network.graph` to a `Graph`."""

import os
import sys
from collections.abc import Mapping
from pathlib import Path
from reprlib import repr as brief
from typing import Any

from ..errors import InputError
from .building import from_networkx
from .files import located, read_graph
from .graph import Graph
from .tables import from_table, is_list


def as_graph(value: Any) -> Graph:
    """A path, a networkx graph, a list of links, or the table that `Graph.to_table` gives."""
    if isinstance(value, Graph):
        return value
    if isinstance(value, str | os.PathLike):
        return read_graph(located(value, Path.cwd()))
    if is_networkx(value):
        return from_networkx(value)
    if isinstance(value, Mapping):
        return from_table(value)
    if is_list(value):
        return from_table({"links": value})
    raise InputError(
        f"expected a file's path, a list of links or a networkx graph, not {brief(value)}"
    )


def is_networkx(value: object) -> bool:
    """This avoids the slow import of networkx: whoever has such a graph has imported it."""
    return isinstance(value, getattr(sys.modules.get("networkx"), "Graph", ()))
