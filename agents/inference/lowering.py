"""From an ONNX graph to a `Program` for one decision, whose shapes are all known."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import onnx
from onnx.helper import get_attribute_value
from onnx.numpy_helper import to_array
from onnx.reference import ReferenceEvaluator

from .assembler import Array, Assembler, NotCompilable
from .operators import OPERATORS
from .program import Program

OPSET = 18  # of the graphs that leafcache writes, and of those that it compiles
# These only move numbers. Applied to an array's addresses, they give the result's addresses.
MOVES = {"Concat", "Expand", "Flatten", "Gather", "Identity", "Reshape", "Slice", "Split"}
MOVES |= {"Squeeze", "Tile", "Transpose", "Unsqueeze"}


def lower(model: onnx.ModelProto, choices: int, width: int, picked: Sequence[int] = ()) -> Program:
    """The program takes rows of `width` columns, of which the graph is given those `picked`."""
    if {entry.domain: entry.version for entry in model.opset_import}.get("") != OPSET:
        raise NotCompilable("another version of the operators")
    assembler, graph = Assembler(choices, width), model.graph
    rows = (
        assembler.rows.at(assembler.rows.addresses[..., picked]) if len(picked) else assembler.rows
    )
    values: dict[str, Any] = {tensor.name: to_array(tensor) for tensor in graph.initializer}
    values |= {"": None, "rows": rows, "mask": assembler.mask}
    for node in graph.node:
        if node.domain or not values.keys() >= set(node.input):
            raise NotCompilable(node.op_type)
        results = _results(assembler, node, [values[name] for name in node.input])
        values |= zip(node.output, results, strict=False)
    return assembler.finish(values[graph.output[0].name])


def _results(assembler: Assembler, node: onnx.NodeProto, inputs: list[Any]) -> list[Any]:
    computed = [isinstance(value, Array) for value in inputs]
    if not any(computed):
        return _evaluate(node, inputs)
    if node.op_type in ("Shape", "Size"):
        return _evaluate(node, [inputs[0].addresses])
    moved = len(inputs) if node.op_type == "Concat" else 1
    if node.op_type in MOVES and not any(computed[moved:]):
        arrays = [assembler.stored(value) for value in inputs[:moved]]
        results = _evaluate(node, [array.addresses for array in arrays] + inputs[moved:])
        return list(map(arrays[0].at, results))
    if node.op_type not in OPERATORS:
        raise NotCompilable(node.op_type)
    attributes = {attribute.name: get_attribute_value(attribute) for attribute in node.attribute}
    attributes.pop("stash_type", None)  # the precision of a sum
    return [OPERATORS[node.op_type](assembler, *inputs, **attributes)]


def _evaluate(node: onnx.NodeProto, inputs: list[Any]) -> list[np.ndarray]:
    feeds = dict(zip(node.input, inputs, strict=True))
    results: Any = ReferenceEvaluator(node, opsets={"": OPSET}).run(None, feeds)
    return [np.asarray(result) for result in results]
