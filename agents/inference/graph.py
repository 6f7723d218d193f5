"""An ONNX graph that scores rows: run by ONNX Runtime or, where it can be, compiled."""

import os
from collections.abc import Callable
from typing import Any

import numpy as np
import onnx

from leafcache.envs import InputError

from .lowering import lower
from .program import Program

# ONNX Runtime reads this when it is first imported, and otherwise reports its use to its makers.
os.environ.setdefault("ORT_DISABLE_TELEMETRY", "1")

PROBES = 8  # synthetic decisions, on which two ways to compute the same scores must agree


class Graph:
    """Its inputs are "rows", and optionally "mask" and "agent". It is run a decision at a time.

    Its output has a score for each row, and then `logits` more numbers for the symbols of a header.
    """

    def __init__(self, model: onnx.ModelProto, logits: int = 0) -> None:
        import onnxruntime

        options = onnxruntime.SessionOptions()
        options.intra_op_num_threads = options.inter_op_num_threads = 1
        options.log_severity_level = 4  # what fails is raised too
        self.model, self.logits, content = model, logits, model.SerializeToString()
        self.session = onnxruntime.InferenceSession(content, options, ["CPUExecutionProvider"])
        self.inputs = [entry.name for entry in self.session.get_inputs()]

    def scores(self, rows: np.ndarray, masks: np.ndarray, agents: Any = 0) -> np.ndarray:
        scores = np.empty((len(masks), masks.shape[1] + self.logits), np.float32)
        given = {"rows": np.asarray(rows, np.float32), "mask": np.asarray(masks, bool)}
        if "agent" in self.inputs:
            given["agent"] = np.full(len(rows), agents, np.int64)
        for index in range(len(rows)):
            feeds = {name: given[name][index : index + 1] for name in self.inputs}
            result = self.session.run(None, feeds)[0]
            if result.shape != (1, scores.shape[1]):
                raise ValueError(
                    f"it gives scores of shape {result.shape} for {masks.shape[1]} rows"
                )
            scores[index] = result[0]
        return scores

    def compiled(self, choices: int, width: int, picked: Any = ()) -> Program | None:
        """A program as `lower` makes it, if there is one and it agrees with ONNX Runtime."""
        try:
            program = lower(self.model, choices, width, picked)
        except Exception:  # also of ONNX's own evaluator, which lacks some forms of an operator
            return None
        rows, masks = probes(choices, width)
        expected = self.scores(rows[..., picked] if len(picked) else rows, masks)
        fits = program.outputs == expected.shape[1]
        return program if fits and agree(run(program, rows, masks), expected, masks) else None

    def fastest_scores(self, choices: int, width: int) -> Callable[..., np.ndarray]:
        """`scores`, compiled if it can be."""
        if (program := self.compiled(choices, width)) is None:
            return self.scores

        def scores(rows: np.ndarray, masks: np.ndarray, agents: Any = 0) -> np.ndarray:
            if rows.shape[1:] != (choices, width) or masks.shape != rows.shape[:2]:
                raise InputError(
                    f"expected rows of shape (decisions, {choices}, {width}) and their masks, "
                    f"not {rows.shape} and {masks.shape}"
                )
            return run(program, rows, masks)

        return scores


def run(program: Program, rows: np.ndarray, masks: np.ndarray) -> np.ndarray:
    scores = np.empty((len(masks), program.outputs))
    program.score_all(
        np.ascontiguousarray(rows, np.float32), np.ascontiguousarray(masks, bool), scores
    )
    return scores


def probes(choices: int, width: int) -> tuple[np.ndarray, np.ndarray]:
    """Rows and masks. As in real decisions, many numbers are 0 or 1, and masked rows are zeros."""
    rng, shape = np.random.default_rng(0), (PROBES, choices, width)
    masks = np.arange(choices) < np.linspace(choices, 2, PROBES).round()[:, None]
    rows = np.choose(rng.integers(4, size=shape), [0, 1, rng.random(shape), 8 * rng.random(shape)])
    return (rows * masks[..., None]).astype(np.float32), masks


def agree(scores: np.ndarray, expected: np.ndarray, masks: np.ndarray) -> bool:
    used = np.pad(masks, ((0, 0), (0, expected.shape[1] - masks.shape[1])), constant_values=True)
    scores, expected = scores[used], expected[used]
    finite = np.abs(expected[np.isfinite(expected)])
    usual = np.median(finite) if len(finite) else 0.0
    return np.allclose(scores, expected, rtol=1e-3, atol=1e-3 * usual + 1e-6, equal_nan=True)
