"""The files of a training run. Each is replaced whole, and the checkpoint alone resumes a run."""

import contextlib
import csv
import dataclasses
import io
import json
import os
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import filelock
import numpy as np
import safetensors.numpy

from leafcache.agents.policies.policy import ENVIRONMENT, Policy, read_tensors
from leafcache.envs import InputError
from leafcache.envs.helpers.files import (
    check_version,
    output_folder,
    read_json,
    write_atomically,
    write_json,
)

from ..results.provenance import versions
from .plan import Plan

FORMAT_VERSION, CHECKPOINT_VERSION = 1, 2
SETTINGS, CHECKPOINT, LOCK = "settings.json", "checkpoint.safetensors", ".lock"


@dataclass(frozen=True)
class Checkpoint:
    steps: int
    learner: dict[str, np.ndarray]
    best: dict[str, np.ndarray]  # the weights of the run's policy so far
    curve: list[dict[str, float]]
    traces: list[dict[str, Any]]  # seen by this run, or by the policy that it started from


class RunFolder:
    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path = Path(path)

    def plan(self) -> Plan | None:
        """The plan of the run that the folder holds, if it holds one."""
        if not (self.path / SETTINGS).exists():
            return None
        stored = read_json(self.path / SETTINGS, FORMAT_VERSION)
        try:
            if (environment := stored["versions"]["environment"]) != ENVIRONMENT:
                raise InputError(f"the run in {self.path} is for {environment}, not {ENVIRONMENT}")
            stored.setdefault("unit", Plan.unit)
            return Plan(**{field.name: stored[field.name] for field in dataclasses.fields(Plan)})
        except (KeyError, TypeError) as error:
            raise InputError(f"{self.path / SETTINGS} is damaged: {error}") from None

    def write_plan(self, plan: Plan) -> None:
        about = {"validation_seed": plan.seed, "versions": versions()}
        write_json(self.path / SETTINGS, {"format_version": FORMAT_VERSION, **vars(plan), **about})

    def checkpoint(self) -> Checkpoint | None:
        if not (path := self.path / CHECKPOINT).exists():
            return None
        tensors = read_tensors(path)
        try:
            record = json.loads(tensors.pop("record").tobytes())
        except (KeyError, ValueError):
            raise InputError(f"{path} is not a leafcache checkpoint") from None
        check_version(record.get("format_version"), CHECKPOINT_VERSION, path)
        best = {name[5:]: tensors.pop(name) for name in list(tensors) if name.startswith("best/")}
        if record["format_version"] == 1 and (plan := self.plan()):
            tensors = _from_version_1(tensors, plan.algo)
        return Checkpoint(record["steps"], tensors, best, record["curve"], record["traces"])

    def checkpoint_for(self, plan: Plan) -> Checkpoint | None:
        """The checkpoint from which `plan` goes on, unless that would lose or misstate results."""
        checkpoint, stored = self.checkpoint(), self.plan()
        if not checkpoint and (self.path / "policy.json").exists():
            raise InputError(f"{self.path} has a policy, but no checkpoint to resume; use --init")
        # A run in decisions ends a little past its budget, which must still be accepted.
        if checkpoint and stored and plan.steps < min(checkpoint.steps, stored.steps):
            raise InputError(
                f"cannot resume: the run has spent {checkpoint.steps:,} {plan.unit}, "
                f"which is more than the budget of {plan.steps:,}"
            )
        return checkpoint

    def write(self, checkpoint: Checkpoint, policy: Policy) -> None:
        """Store the checkpoint, and then all that follows from it."""
        record = json.dumps(
            {
                "format_version": CHECKPOINT_VERSION,
                "steps": checkpoint.steps,
                "curve": checkpoint.curve,
                "traces": checkpoint.traces,
            }
        )
        tensors = checkpoint.learner | {f"best/{name}": t for name, t in checkpoint.best.items()}
        tensors["record"] = np.frombuffer(record.encode(), dtype=np.uint8)
        write_atomically(self.path / CHECKPOINT, safetensors.numpy.save(tensors))
        policy.save(self.path, overwrite=True)
        self._write_curve(checkpoint.curve)

    def write_table(self, name: str, rows: list[dict[str, float]]) -> None:
        """A column's name may come from a user's `learn`, and stays text in a spreadsheet."""
        from ..report.escaping import csv_cell  # matplotlib is slow to import

        keys = list(dict.fromkeys(["steps", *(key for row in rows for key in row)]))
        writer = csv.writer(table := io.StringIO())
        writer.writerows([map(csv_cell, keys), *(map(row.get, keys) for row in rows)])
        write_atomically(self.path / name, table.getvalue())

    def _write_curve(self, curve: list[dict[str, float]]) -> None:
        from .curves import curve_events, curve_picture  # matplotlib is slow to import

        self.write_table("curve.csv", curve)
        write_atomically(self.path / "curve.png", curve_picture(curve))
        (logs := self.path / "tensorboard").mkdir(exist_ok=True)
        for index, row in enumerate(curve):
            if not (events := logs / f"events.out.tfevents.{index:010}.leafcache").exists():
                write_atomically(events, curve_events(row))

    @contextlib.contextmanager
    def locked(self) -> Iterator["RunFolder"]:
        """Keep other trainers out. The system frees the lock however this process ends."""
        try:
            with filelock.FileLock(self.path / LOCK, timeout=0):
                for draft in self.path.glob("**/.*.tmp"):  # left by a process that was killed
                    draft.unlink()
                yield self
        except filelock.Timeout:
            raise InputError(f"another process is training in {self.path}") from None


def _from_version_1(tensors: dict[str, np.ndarray], algo: str) -> dict[str, np.ndarray]:
    """There, the "model" of a built-in learner with a critic held that and the scorer."""
    if algo not in ("ppo", "ippo", "mappo", "item-ppo", "dqn"):
        return tensors
    names = ("q_network/", "target/") if algo == "dqn" else ("actor_critic/",)
    moved = {key.replace("model/", name): t for name in names for key, t in tensors.items()}
    return moved | {
        key.replace("/scorer.", "/"): t for key, t in tensors.items() if "/scorer." in key
    }


def claim(path: str | os.PathLike[str], resume: bool) -> RunFolder:
    """Open a folder that is new or empty or, to `resume`, holds a run."""
    folder = RunFolder(path)
    if (folder.path / SETTINGS).exists():
        if not resume:
            raise InputError(f"{path} already holds a run; pass --resume, or choose another folder")
    elif folder.path.is_dir() and any(
        entry.name != LOCK and not entry.match(f".{SETTINGS}.*.tmp")
        for entry in folder.path.iterdir()
    ):
        raise InputError(f"{path} is not empty, and holds no run to resume; choose another folder")
    output_folder(path, overwrite=True)
    return folder
