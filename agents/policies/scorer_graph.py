"""The formula of `scoring.py`, as an ONNX graph."""

from collections.abc import Mapping

import numpy as np
import onnx
from onnx.numpy_helper import from_array, to_array

from ..inference.lowering import OPSET
from .scoring import CEILING, FLOOR, LAYERS, LEAVES, OWN_WORTH, PEER_WORTH, shapes

TEXT = """
<ir_version: 8, opset_import: ["": {opset}]>
scorer (float[decisions, choices, {columns}] rows, bool[decisions, choices] mask {agent})
    => (float[decisions, choices] scores)
<int64[1] zero = {{0}}, int64[1] one = {{1}}, int64[1] two = {{2}}, float unit = {{1}},
 float ceiling = {{{ceiling}}}, float floor = {{{floor}}},
 int64[2] worth_columns = {{{own}, {peer}}}, int64[1] leaves_column = {{{leaves}}}>
{{
    network = Identity({network})
    {layers}
    log_demand = Min(last, ceiling)
    demand = Exp(log_demand)
    worths = Gather<axis = 2>(rows, worth_columns)
    gains = Mul(worths, demand)
    own, peer = Split<axis = 2, num_outputs = 2>(gains)
    log_leaves = Gather<axis = 2>(rows, leaves_column)
    leaves = Exp(log_leaves)
    less_one = Sub(leaves, unit)
    other_leaves = Max(less_one, unit)
    peers = Mul(peer, other_leaves)
    utility = Sum(own, peers, floor)
    log_utility = Log(utility)
    slopes = Gather(slope, network)
    column = Unsqueeze(slopes, two)
    tilt = MatMul(rows, column)
    tilted = Add(log_utility, tilt)
    scores = Squeeze(tilted, two)
}}
"""
LAYER = """
    {name}_weights = Gather({name}_weight, network)
    {name}_biases = Gather({name}_bias, network)
    {name}_offset = Unsqueeze({name}_biases, one)
    {name}_product = MatMul({source}, {name}_weights)
    {name}_sum = Add({name}_product, {name}_offset)
    {name} = {activation}({name}_sum)
"""


def scorer_graph(weights: Mapping[str, np.ndarray]) -> onnx.ModelProto:
    """With a network for each cache, it also takes each decision's "agent"."""
    networks, columns = weights["slope"].shape
    layers = zip(LAYERS, ("rows", *LAYERS), ("Relu", "Relu", "Identity"), strict=False)
    text = TEXT.format(
        opset=OPSET,
        columns=columns,
        agent=", int64[decisions] agent" if networks > 1 else "",
        network="agent" if networks > 1 else "zero",
        layers="".join(LAYER.format(name=n, source=s, activation=a) for n, s, a in layers),
        ceiling=CEILING,
        floor=FLOOR,
        own=OWN_WORTH,
        peer=PEER_WORTH,
        leaves=LEAVES,
    )
    model = onnx.parser.parse_model(text)
    for name in shapes(1, 1):
        model.graph.initializer.append(from_array(weights[name].astype("f4"), _spelled(name)))
    return model


def scorer_weights(model: onnx.ModelProto) -> dict[str, np.ndarray] | None:
    """The weights from which `scorer_graph` makes exactly this graph, if there are any."""
    stored = {tensor.name: tensor for tensor in model.graph.initializer}
    if not all(_spelled(name) in stored for name in shapes(1, 1)) or len(stored["slope"].dims) != 2:
        return None
    weights = {name: to_array(stored[_spelled(name)]).copy() for name in shapes(1, 1)}
    return weights if scorer_graph(weights).graph == model.graph else None


def _spelled(name: str) -> str:
    return name.replace(".", "_")
