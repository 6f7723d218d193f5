"""From a learner's `scores`, in torch, to an ONNX graph that is known to compute the same."""

import io
import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from typing import Any
from unittest.mock import patch
from warnings import catch_warnings

import numpy as np
import onnx
import torch
from torch import Tensor, nn
from torch.overrides import TorchFunctionMode
from torch.utils._pytree import tree_leaves

from .graph import Graph, agree, probes
from .lowering import OPSET

# These hand a tensor's values to Python. A trace would store their first result as a constant.
TO_PYTHON = {"__array__", "__bool__", "__contains__", "__float__", "__index__", "__int__"}
TO_PYTHON |= {"allclose", "equal", "is_nonzero", "item", "numpy", "tolist"}


class NotExportable(Exception):
    """The message says why."""


class Scoring(nn.Module):
    def __init__(self, model: nn.Module, scores: Callable[[Tensor, Tensor], Tensor]) -> None:
        super().__init__()
        self.model, self.scores = model, scores

    def forward(self, rows: Tensor, mask: Tensor) -> Tensor:
        return self.scores(rows.clone(), mask.clone())


def trace(scoring: Scoring, shape: tuple[int, ...], device: Any, any_choices: bool) -> Graph:
    """The graph takes any number of decisions and, with `any_choices`, of rows."""
    rows, masks = probes(*shape)
    tensors = (torch.from_numpy(part[:, None]).to(device) for part in (rows, masks))
    decisions = [(one.clone(), mask.clone()) for one, mask in zip(*tensors, strict=True)]
    with torch.no_grad(), ValueReads(*decisions[0]) as reads:
        scoring(*decisions[0])
    if reads.first:
        raise NotExportable(f"it hands values to Python, with {reads.first}")
    with torch.no_grad():
        expected, again = np.split(torch.cat([scoring(*d) for d in 2 * decisions]).cpu().numpy(), 2)
    if not np.array_equal(expected, again, equal_nan=True):
        raise NotExportable("it gives other scores each time that it is called")
    logits = expected.shape[1] - shape[0]
    # The TorchScript exporter takes milliseconds, and the newer one seconds.
    for export in (_with_torchscript, _with_dynamo):
        try:
            with _quiet():
                graph = Graph(export(scoring.eval(), decisions[0], any_choices), logits)
            if agree(graph.scores(rows, masks), expected, masks):
                return graph
            reason = "the exported graph gives other scores"
        except Exception as error:
            cause = error.__cause__ or error
            reason = f"{type(cause).__name__}: {str(cause).strip().partition(chr(10))[0]:.200}"
    raise NotExportable(reason)


def _with_torchscript(scoring: Scoring, example: Any, any_choices: bool) -> onnx.ModelProto:
    axes = {0: "decisions"} | ({1: "choices"} if any_choices else {})
    file: Any = io.BytesIO()
    dynamic = dict.fromkeys(("rows", "mask", "scores"), axes)
    # Where it fails, it has this function print the whole graph to standard output, from C++.
    with patch.object(torch._C, "_jit_onnx_log", lambda *_: None, create=True):
        _export(scoring, example, file, dynamo=False, dynamic_axes=dynamic)
    return onnx.load_from_string(file.getvalue())


def _with_dynamo(scoring: Scoring, example: Any, any_choices: bool) -> onnx.ModelProto:
    axes = dict.fromkeys(range(1 + any_choices), torch.export.Dim.AUTO)
    pair = tuple(torch.cat([part, part]) for part in example)  # it takes an axis of 1 for fixed
    return _export(scoring, pair, None, dynamo=True, dynamic_shapes=(axes, axes)).model_proto


def _export(scoring: Scoring, example: Any, file: Any, **options: Any) -> Any:
    options |= {"input_names": ["rows", "mask"], "output_names": ["scores"]}
    with torch.enable_grad():  # or a transformer takes a fused path that has no ONNX operator
        return torch.onnx.export(
            scoring, example, file, opset_version=OPSET, verbose=False, **options
        )


class ValueReads(TorchFunctionMode):
    """Notes the first function that hands Python a value which depends on the inputs."""

    def __init__(self, *inputs: Tensor) -> None:
        super().__init__()
        self.dependent, self.first = {id(tensor): tensor for tensor in inputs}, ""

    def __torch_function__(
        self, function: Any, types: Any, args: Any = (), kwargs: Any = None
    ) -> Any:
        result, name = function(*args, **(kwargs or {})), getattr(function, "__name__", "")
        if any(id(tensor) in self.dependent for tensor in _with_bases((args, kwargs))):
            self.first = self.first or (name if name in TO_PYTHON else "")
            changed = _with_bases(args[0] if name == "__setitem__" else result)
            self.dependent |= {id(tensor): tensor for tensor in changed}
        return result


def _with_bases(values: Any) -> list[Tensor]:
    """The tensors among the values, and those of which they are views."""
    tensors = [value for value in tree_leaves(values) if isinstance(value, Tensor)]
    return tensors + [tensor._base for tensor in tensors if tensor._base is not None]


@contextmanager
def _quiet() -> Iterator[None]:
    """The exporters warn, log and print at length. What they make is checked instead."""
    level, unread = logging.root.manager.disable, io.StringIO()
    logging.disable(logging.ERROR)
    try:
        with redirect_stdout(unread), redirect_stderr(unread), catch_warnings(action="ignore"):
            yield
    finally:
        logging.disable(level)
