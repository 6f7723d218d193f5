"""Holding a learner to its budget, in decisions or in requests."""

import warnings

from leafcache.agents.learners.trainee import Trainee
from leafcache.envs import InputError, InputWarning, Scenario
from leafcache.envs.interfaces.meter import Meter

from .plan import Plan

IDLE_STAGES = 100  # in a row that simulate nothing, after which a run is taken never to end


class Budgeted:
    """A budget in decisions is counted by the learner, and ends with the first stage past it.

    One in requests is counted here, and is never exceeded: a stage that ends past it is undone.
    """

    def __init__(self, kind: type[Trainee], scenario: Scenario, plan: Plan, steps: int) -> None:
        self.plan, self.meter, self.overran, self.idle = plan, Meter(steps), False, 0
        settings = kind.Settings.parse(plan.hyperparameters, plan.algo)
        with self.meter.running():
            self.learner = kind(scenario, settings, plan.seed, steps)
        if plan.unit == "requests" and 0 < plan.steps < (used := self.meter.requests - steps):
            raise InputError(
                f"{plan.algo} simulates {used:,} requests to set itself up, "
                f"and the budget is {plan.steps:,}"
            )

    @property
    def is_spent(self) -> bool:
        return self.overran or self.learner.steps >= self.plan.steps

    def stage(self) -> dict[str, float]:
        """Train a little. Returns the losses."""
        learner, plan = self.learner, self.plan
        if plan.unit == "decisions":
            return learner.learn(plan.steps)
        steps, state = learner.steps, learner.state()
        with self.meter.running():
            losses = learner.learn(plan.steps)
        learner.steps = self.meter.requests
        self.idle = self.idle + 1 if learner.steps == steps else 0
        if self.idle == IDLE_STAGES:
            raise InputError(
                f"{plan.algo} has simulated no request in {IDLE_STAGES} calls of learn(). Only "
                "episodes that are started in its own process and thread are counted"
            )
        if learner.steps <= plan.steps:
            return losses
        if not steps:
            message = f"{plan.algo} stays untrained: its first stage takes {learner.steps:,} "
            message += f"requests, and the budget is {plan.steps:,}"
            warnings.warn(message, InputWarning, stacklevel=1)
        learner.restore(state)
        learner.steps, self.overran = steps, True
        return {}
