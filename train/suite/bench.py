"""`bench`: run a suite's protocol, and rank what ran among the shipped results."""

import os
from collections.abc import Mapping, Sequence
from statistics import fmean
from typing import Any

from leafcache.envs import InputError
from leafcache.envs.helpers.files import plain, write_json

from .. import defaults
from ..cells.running import run_cells, worker_count
from ..cells.store import cells_folder, check_folder, open_store
from ..evaluation.resolving import Policies, labelled
from ..results.provenance import versions
from ..results.statistics import CONFIDENCE
from ..tasks.suites import Task, rankings_of
from . import scoring
from .entries import RULE, Entries, Entry, entries_file, shipped
from .own_tasks import AnchorStore, OwnTask
from .planning import plan
from .protocol import Protocol
from .results import Bench


def bench(
    policies: Policies | None,
    out: str | os.PathLike[str],
    *,
    suite: str | os.PathLike[str] = defaults.SUITE,
    tasks: str | Sequence[str] | None = None,
    quick: bool = False,
    hyperparameters: Mapping[str, Any] | None = None,
    ray: str | None = None,
    workers: int | None = None,
    progress: bool = False,
    track: str | None = None,
) -> Bench:
    """Train and score policies on a frozen suite, and rank them among its reference results.

    A cell that fails does not raise: it is listed in the result's `failures()`.

    Args:
        policies: as in `compare`: names, `module:object`, or your own `Learner`s, functions and
            objects; also a folder of exported policies. None stands for `item-ppo`, `predict` and
            `lru`; in time slots, for `slot-pg` and `top-n`; with messages, for the learners that
            talk.
        out: a folder that is new, empty, or an earlier `bench`'s, whose cells are reused.
        suite: "v1", "v2", or a TOML file with tasks of your own.
        tasks: the names of some of its tasks; by default all. A preset or a scenario file, such as
            one with `[slots]`, is run by the same protocol, in the hyperparameters' `view`.
        quick: use fewer seeds and a smaller budget. The results are then not comparable.
        hyperparameters: every learner's settings, on every task.
        ray: the address of a Ray cluster, or "auto". By default the cells run on this machine.
        workers: how many local processes to use; by default one for each core.
        progress: show progress on standard error.
        track: "admit-evict", "slots" or "messages", to run only its tasks.
    """
    workers, hyperparameters = worker_count(workers, ray), dict(hyperparameters or {})
    check_folder(out, "bench")
    anchors = AnchorStore(cells_folder(out, "bench"), progress)
    protocol = Protocol.of(suite, tasks, quick, hyperparameters.pop("view", None), track, anchors)
    rankings = rankings_of(protocol.tasks)
    usual = dict.fromkeys(name for one in rankings for name in defaults.BENCH_POLICIES[one])
    given = labelled(list(usual) if policies is None else policies)
    if RULE in given:
        raise InputError(f"the label {RULE} is kept for each task's own, which is always shown")
    jobs, left_out = plan(protocol, given, hyperparameters)
    with open_store(out, "bench") as store:
        for path, content in anchors.new.items():
            write_json(path, content)
        wanted = [job for one in jobs for job in one.jobs]
        cells, reused = run_cells(wanted, store, ray, workers, progress)
        ran: Entries = {task.name: {} for task in protocol.tasks}
        failed = {task.name: dict[str, str]() for task in protocol.tasks}
        for one in jobs:
            if isinstance(entry := one.entry(cells), str):
                failed[one.task.name][one.label] = entry
            else:
                ran[one.task.name][one.label] = entry | one.claim
        write_json(store.folder / "entries.json", entries_file(protocol, ran))

        reference, results = shipped(protocol), {}
        for task in protocol.tasks:
            beside = _beside(reference[task.name], given, bool(hyperparameters))
            results[task.name] = _figures(task, protocol, ran[task.name], beside)
            results[task.name] |= {"left_out": left_out[task.name], "failed": failed[task.name]}
        tracks = {
            track: {"tasks": names} | scoring.aggregates({name: results[name] for name in names})
            for track, names in rankings.items()
        }
        result = Bench(
            suite=protocol.suite.name,
            quick=quick,
            caveat=protocol.caveat,
            seeds=protocol.seeds,
            confidence=CONFIDENCE,
            policies=list(given),
            tasks=plain(results),
            **scoring.aggregates(results),
            computed=len(cells) - reused,
            reused=reused,
            versions=versions(),
            tracks=tracks,
        )
        result._write(store.folder)
    return result


def _beside(reference: dict[str, Entry], given: dict[str, Any], tuned: bool) -> dict[str, Entry]:
    """A policy that ran as it is shipped takes the shipped one's place. Any other joins it."""
    beside = {}
    for label, entry in reference.items():
        if label not in given:
            beside[label] = entry
        elif not (isinstance(given[label], str) and given[label] == label) or (
            tuned and entry["kind"] == "learner"
        ):
            beside[f"{label} (shipped)"] = entry
    return beside


def _figures(
    task: Task, protocol: Protocol, ran: dict[str, Entry], beside: dict[str, Entry]
) -> dict[str, Any]:
    source = protocol.source(task)
    own = {"rule_validation": source.rule_validation, "room": source.room}
    return (own if isinstance(task, OwnTask) else {}) | {
        "own": isinstance(task, OwnTask),
        "track": task.track,
        "view": task.view,
        "intervals_over": "seeds and time blocks" if task.rule_blocks else "seeds",
        "status": task.status,
        "trained_on": task.trained_on,
        "requests": protocol.requests(task),
        "strongest_rule": task.rule,
        "reference": task.reference,
        "reference_ratio": task.reference_savings / fmean(task.rule_savings),
        "bound_ratio": task.bound and task.bound / fmean(task.rule_savings),
        "policies": {
            label: scoring.scored(entry, task) | {"shipped": label not in ran}
            for label, entry in (beside | ran).items()
        },
    }
