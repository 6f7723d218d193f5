"""`train`: learn in stages, validate after each, and keep the best or the last policy."""

import contextlib
import dataclasses
import gc
import os
import time
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from leafcache.agents.finding import learner_class
from leafcache.agents.learner import Learner
from leafcache.agents.policies.policy import Policy, about_objective
from leafcache.agents.policies.tensors import one_torch_thread, restore, state_of
from leafcache.baselines.preparing import prepare
from leafcache.baselines.registry import OPPONENTS
from leafcache.envs import InputError, Scenario
from leafcache.envs.core.prefix import prefix_of
from leafcache.envs.helpers.interrupts import interrupt_held_back
from leafcache.envs.helpers.progress import Progress, progress_bar
from leafcache.envs.scenarios.episode import Episode
from leafcache.envs.scenarios.loading import Overrides, ScenarioLike, load_scenario

from .budget import Budgeted
from .plan import Plan
from .run_folder import FORMAT_VERSION, Checkpoint, RunFolder, claim
from .seen_requests import seen_by_policy
from .starting import start_from, starting_policy

STAGES, FEW_STAGES = 8, 2  # the fewer where validating would take longer than training
PREFIX = "opening_requests"  # the curve's key, where only so many requests validate
CHECKPOINT_SECONDS = 60  # a stage that lasts longer is also saved on the way


@dataclass(frozen=True, repr=False)
class Run:
    """A finished training run. Print it for a summary, or pass it to `compare` as a policy.

    Attributes:
        plan: the scenario, learner, seed and hyperparameters, with every default filled in.
        policy: the last one for `item-ppo`, `es` and any budget in requests; otherwise the one
            that validated best.
        curve: a row for each validation, with its steps, savings, seconds and losses.
        last: the policy as training left it.
        figures: what each call of `learn` returned, with the steps at its end; in a resumed run,
            since it was resumed.
    """

    plan: Plan
    policy: Policy
    curve: list[dict[str, float]]
    last: Policy | None = None
    figures: list[dict[str, float]] = dataclasses.field(default_factory=list)

    @property
    def best(self) -> dict[str, float]:
        """The row of `curve` with the highest savings."""
        return max(self.curve, key=lambda row: row["savings"])

    @property
    def seconds(self) -> float:
        """How long the run took."""
        return self.curve[-1]["seconds"]

    def to_dict(self) -> dict[str, Any]:
        """What `leafcache train --json` prints."""
        results = {"best": self.best, "curve": self.curve}
        return {"format_version": FORMAT_VERSION, **dataclasses.asdict(self.plan), **results}

    def __repr__(self) -> str:
        unit = "requests" if self.plan.unit == "requests" else "steps"
        text = f"{self.plan.algo}: {self.curve[-1]['steps']:,} {unit} in {self.seconds:.0f} s. "
        if self.policy is self.last:
            kept, text = self.curve[-1], text + "The last policy"
        else:
            kept, text = self.best, text + f"The best policy, at {self.best['steps']:,} steps,"
        text += f" saves {kept['savings']:.4f} on "
        is_reused = self.plan.traces and not self.plan.scenario["workload"].get("validation")
        text += "the warm-up that it trained on" if is_reused else "validation requests"
        if opponent := kept.get("local_greedy"):
            text += f": {kept['savings'] / opponent:.3f}x tuned Local-Greedy"
        return text + "."


def train(
    scenario: ScenarioLike,
    algo: str | type[Learner] | None = None,
    steps: int | None = None,
    seed: int | None = None,
    out: str | os.PathLike[str] | None = None,
    *,
    resume: bool = False,
    init: str | os.PathLike[str] | None = None,
    hyperparameters: Mapping[str, Any] | None = None,
    overrides: Overrides = None,
    progress: bool = False,
    requests: int | None = None,
) -> Run:
    """Train a policy on requests that `compare` never scores.

    Args:
        scenario: a preset's name, a TOML file, a trace, or whatever else `load_scenario` takes.
        algo: "ppo" (the default), "ippo", "mappo", "dqn", "predict", "item-ppo" or "es"; in
            time slots, "slot-pg"; or your own `Learner`, as a class or as `module:object`.
        steps: how many decisions to train on, or requests if the learner is your own. By default
            it has its own budget, or that of the suite's task.
        seed: 0 by default. The same seed gives the same weights on the same machine.
        out: the run folder, which must be new or empty unless `resume` is set.
        resume: go on from the last checkpoint in `out`. Arguments left out keep the run's values.
        init: "pretrained" or a run folder, whose weights to start from.
        hyperparameters: the learner's settings, as in `{"view": "local"}`; see docs/training.md.
        overrides: scenario keys to change, as in `{"cluster.leaves": 20}`.
        progress: show progress bars on standard error.
        requests: a budget in requests simulated, in place of `steps`. It is never exceeded.
    """
    scenario = load_scenario(scenario, overrides)
    given: dict[str, Any] = {"algo": algo, "steps": steps, "seed": seed, "init": init}
    given |= {"hyperparameters": hyperparameters, "requests": requests}
    if resume and out is None:
        raise InputError("resuming needs the run folder")
    stored = RunFolder(out).plan() if resume and out is not None else None
    plan = stored.resumed_with(scenario, **given) if stored else Plan.make(scenario, **given)
    claimed = contextlib.nullcontext() if out is None else claim(out, resume).locked()
    with claimed as folder:
        return train_by_plan(scenario, algo or plan.algo, plan, folder, progress=progress)


def train_by_plan(
    scenario: Scenario,
    algo: str | type[Learner],
    plan: Plan,
    folder: RunFolder | None = None,
    start: Policy | None = None,
    progress: Progress = False,
) -> Run:
    """`start` is the policy that `plan.init` names, if that is loaded already."""
    with one_torch_thread():
        run = _train(scenario, algo, plan, folder, start, progress)
    if run.seconds > 2:  # its environments may still hold a gigabyte, in a reference cycle
        gc.collect()
    return run


def _train(
    scenario: Scenario,
    algo: str | type[Learner],
    plan: Plan,
    folder: RunFolder | None,
    start: Policy | None,
    progress: Progress,
) -> Run:
    from leafcache.agents.scorer_learner import policy_of  # torch takes seconds to import

    checkpoint = folder.checkpoint_for(plan) if folder else None
    curve, best = (checkpoint.curve, checkpoint.best) if checkpoint else ([], {})
    started = time.perf_counter() - (curve[-1]["seconds"] if curve else 0)
    kind = learner_class(algo)
    budgeted = Budgeted(kind, scenario, plan, checkpoint.steps if checkpoint else 0)
    learner, keeps_last = budgeted.learner, kind.keeps_last or plan.unit == "requests"
    if folder:  # only now, so that settings which the learner refuses leave no run behind
        folder.write_plan(plan)
    traces = plan.traces
    if checkpoint:
        restore(learner, checkpoint.learner)
        traces = checkpoint.traces
    elif plan.init:
        start = start or starting_policy(algo, plan.init)
        start_from(start, learner)
        traces = seen_by_policy(start) + traces

    validation, reference = _validation(scenario.episode(plan.seed, "validation"), curve)
    cost = validation.requests if plan.unit == "requests" else reference.get(PREFIX, 0)
    stages = FEW_STAGES if STAGES * cost > plan.steps else STAGES
    if curve:
        reference["local_greedy"] = curve[0]["local_greedy"]
    elif folder:
        opponents = (prepare(name, scenario, progress)(validation).savings for name in OPPONENTS)
        reference["local_greedy"] = max(opponents)
    about = {"algo": plan.algo, "scenario": scenario.name, "seed": plan.seed, "traces": traces}
    about |= about_objective(scenario)
    first = dataclasses.replace(policy_of(learner), about=about)

    def validate(losses: dict[str, float]) -> None:
        nonlocal best
        policy = policy_of(learner)
        savings = policy.replay(scenario, validation).savings
        if keeps_last or savings > max((row["savings"] for row in curve), default=-1):
            best = dict(policy.weights)
        seconds = round(time.perf_counter() - started, 2)
        row = {"steps": budgeted.steps, "savings": savings, **reference, "seconds": seconds}
        curve.append(row | {name: loss for name, loss in losses.items() if name not in row})

    def save() -> float:
        if folder:
            state = Checkpoint(budgeted.steps, state_of(learner), best, curve, traces)
            with interrupt_held_back():
                folder.write(state, dataclasses.replace(first, weights=best))
        return time.perf_counter()

    if not curve:
        validate({})
    saved = save()
    figures = []
    with progress_bar(
        f"training {plan.algo}",
        progress,
        total=plan.steps,
        initial=budgeted.steps,
        unit=" requests" if plan.unit == "requests" else " steps",
        unit_scale=True,
    ) as bar:
        while not budgeted.is_spent:
            if losses := budgeted.stage():
                figures.append(losses | {"steps": budgeted.steps})
            bar.update(min(budgeted.steps, plan.steps) - bar.n)
            now, then = budgeted.steps, curve[-1]["steps"]
            is_due = now * stages // plan.steps > then * stages // plan.steps
            if is_due or (budgeted.is_spent and (now > then or budgeted.idle)):
                validate(losses)
                bar.set_postfix_str(f"savings {curve[-1]['savings']:.4f}")
                saved = save()
            elif time.perf_counter() - saved > CHECKPOINT_SECONDS:
                saved = save()
    last = dataclasses.replace(policy_of(learner), about=about)
    kept = last if keeps_last else dataclasses.replace(first, weights=best)
    return Run(plan, kept, curve, last, figures)


def _validation(whole: Episode, curve: list[dict[str, float]]) -> tuple[Episode, dict[str, float]]:
    """What to validate on, and what the curve says of it. A resumed run keeps to its curve's."""
    part = prefix_of(whole)
    if part is None or (curve and PREFIX not in curve[0]):
        return whole.kept(), {}
    return part, {PREFIX: part.requests}
