"""Jobs: what a worker is sent, and the keys under which the cells that it returns are kept."""

import contextlib
import functools
import hashlib
import json
import os
import pickle
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Self

import cloudpickle
import numpy as np

from leafcache.agents.naming import name_of
from leafcache.agents.policies.module_policy import ModulePolicy
from leafcache.agents.policies.policy import Policy
from leafcache.envs import Scenario
from leafcache.envs.traces.options import ReadOptions
from leafcache.envs.workloads import TraceWorkload

from ..evaluation.resolving import is_code, resolve
from ..evaluation.specs import PolicySpec, Training
from ..results.provenance import versions
from .snapshot import Snapshot, take_snapshot

FORMAT_VERSION = 1


@dataclass(frozen=True)
class Job:
    """The seeds of one checked policy in one scenario."""

    spec: PolicySpec  # for the driver
    scenario: str
    tables: dict[str, Any]  # of the scenario, without its trace
    trace: bytes | None = field(repr=False)  # a pickled `Trace`, which many jobs share
    pickled_spec: bytes = field(repr=False)  # for the worker, once it has restored `snapshot`
    snapshot: Snapshot | None  # of a user's code. It then supplies the spec's value.
    seeds: dict[str, int]  # by the key of each cell

    @property
    def label(self) -> str:
        return self.spec.label

    def order(self) -> bytes:
        """All but the trace. As bytes, since Ray would hand arrays over read-only."""
        parts = self.scenario, self.tables, self.pickled_spec, self.snapshot
        return pickle.dumps((product(), *parts, list(self.seeds.values())))


@dataclass(frozen=True)
class PortablePolicy:
    """A resolved policy that can be sent to workers."""

    spec: PolicySpec
    snapshot: Snapshot | None = None
    by_name: bool = False  # whether it was given as `module:object`

    @classmethod
    def of(cls, policy: Any, label: str, folder: Path, data: Sequence[str] = ()) -> Self:
        """Paths start from `folder`, and `data` are files there that a user's code reads."""
        if is_code(policy, folder):
            name, at, run = policy.partition("@")
            snapshot = take_snapshot(name, label, folder, data)
            with snapshot.restored():
                spec = resolve(f"{name}@{folder / run}" if at else name, label)
                if at:  # its weights travel
                    snapshot = replace(snapshot, pickled=cloudpickle.dumps((spec.value, {})))
            return cls(spec, snapshot, by_name=True)
        spec = resolve(policy, label, folder)
        kind = type(spec.value)
        is_ours = kind.__module__.startswith("leafcache.agents.policies.")
        has_code = issubclass(kind, ModulePolicy)
        if isinstance(policy, str | os.PathLike) or (is_ours and not has_code):
            return cls(spec)
        return cls(spec, take_snapshot(spec.value, label, folder, data))

    def job(
        self,
        scenario: Scenario,
        training: Training,
        seeds: Sequence[int],
        trace: bytes | None = None,
        trace_key: str | None = None,
        in_suite: bool = False,
    ) -> Job:
        """Check the policy on the scenario, and name its cells by all that decides them."""
        if not self.spec.is_learner:  # so that the control is run once for all settings
            training = Training(scenario=training.scenario, view=training.view)
        with self._spec() as spec:
            spec = spec.checked(scenario, training)
            identity = spec.identity()
            if self.snapshot:
                spec.warn_if_slow(scenario)
                identity = [identity, spec.view, self.snapshot.identity]
                if spec.kind == "own" and spec.view != "cluster":
                    identity.append("separate")  # earlier cells had one object for all caches
            sent = cloudpickle.dumps(replace(spec, value=None) if self.snapshot else spec)
        tables, source = tables_of(scenario), spec.is_learner and training.scenario
        context = [source.to_dict() if source else None, spec.view] if in_suite else []
        context += [trace_key] if trace_key or not in_suite else []
        key = digest([FORMAT_VERSION, product(), tables, *context, identity])
        keys = {f"{key}-{seed}": seed for seed in seeds}
        return Job(spec, scenario.name, tables, trace, sent, self.snapshot, keys)

    @contextlib.contextmanager
    def _spec(self) -> Iterator[PolicySpec]:
        """Code that was given by name is checked as a worker will find it."""
        if not (self.by_name and self.snapshot):
            yield self.spec
            return
        with self.snapshot.restored() as policy:
            yield resolve(policy, self.spec.label)


@functools.cache
def product() -> dict[str, str | None]:
    """The versions that the driver, its workers and its kept cells must agree on."""
    return {name: versions().get(name) for name in ("leafcache", "environment")}


def tables_of(scenario: Scenario) -> dict[str, Any]:
    """The scenario's settings, less those that say where and how its trace was read."""
    tables = scenario.to_dict()
    if isinstance(scenario.workload, TraceWorkload):
        for key in ("path", *ReadOptions.model_fields):
            tables["workload"].pop(key, None)
    return tables


def keep_trace(scenario: Scenario, traces: dict[str, bytes], with_times: bool = True) -> str | None:
    """Put the scenario's trace, if it has one, into `traces` under the key that is returned."""
    if not isinstance(scenario.workload, TraceWorkload):
        return None
    trace = replace(scenario.workload.trace, sources=(), skipped={})
    trace = trace if with_times else replace(trace, seconds=None)
    fields = dict(vars(trace))
    for name, default in ("sent", None), ("dense_leaves", False), ("seconds", None):
        if fields[name] is default:  # so that the cells of releases without it keep their names
            del fields[name]
    if (key := digest(fields)) not in traces:
        traces[key] = pickle.dumps(trace)
    return key


def digest(content: Any) -> str:
    """Of settings, arrays and policies. Kept cells are found by it, so it must never change."""

    def stand_in(value: Any) -> Any:
        if isinstance(value, ModulePolicy):
            return [value.weights, value.settings, name_of(value.learner)]
        if isinstance(value, Policy):
            return [value.weights, value.env_options]
        if isinstance(value, np.ndarray):
            data = hashlib.sha256(np.ascontiguousarray(value).data).hexdigest()
            return [value.dtype.str, value.shape, data]
        if isinstance(value, bytes):
            return hashlib.sha256(value).hexdigest()
        return dict(value) if isinstance(value, Mapping) else value.item()

    text = json.dumps(content, sort_keys=True, default=stand_in)
    return hashlib.sha256(text.encode()).hexdigest()[:32]
