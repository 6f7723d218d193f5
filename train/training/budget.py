"""Holding a learner to its budget, in decisions or in requests."""

import math
import warnings

from leafcache.agents.learner import Learner
from leafcache.agents.policies.tensors import restore, state_of
from leafcache.envs import InputError, InputWarning, Scenario
from leafcache.envs.interfaces.meter import Meter

from .plan import Plan


class Budgeted:
    """A budget in decisions is counted by the learner, and ends with the first stage past it.

    One in requests is counted here, and is never exceeded: a stage that ends past it is undone.
    """

    def __init__(self, kind: type[Learner], scenario: Scenario, plan: Plan, steps: int) -> None:
        import torch

        self.plan, self.meter, self.overran = plan, Meter(steps), False
        self.idle = 0  # the latest stages that added nothing to the steps
        torch.manual_seed(hash((plan.seed, steps)))
        with self.meter.running():
            self.learner = kind(
                self.meter.metered(scenario), plan.hyperparameters, plan.seed, steps
            )
            self.learner.setup()
        self.steps = steps
        if plan.unit == "requests" and 0 < plan.steps < (used := self.meter.requests - steps):
            raise InputError(
                f"{plan.algo} simulates {used:,} requests to set itself up, "
                f"and the budget is {plan.steps:,}"
            )

    @property
    def is_spent(self) -> bool:
        """A learner that trains on what it has already simulated may go on with none left."""
        if self.overran:
            return True
        if self.idle:
            return self.idle >= self.learner.max_idle_calls
        return self.steps >= self.plan.steps

    def stage(self) -> dict[str, float]:
        """Train a little. Returns the losses."""
        learner, plan, steps = self.learner, self.plan, self.steps
        if plan.unit == "decisions":
            losses = self._learn()
            self.steps, self.idle = learner.steps, (self.idle + 1) * (learner.steps == steps)
            return losses
        state, before = state_of(learner), self.meter.requests
        losses = self._learn()
        self.steps = self.meter.requests
        self.idle = (self.idle + 1) * (self.steps == before)
        if self.steps <= plan.steps:
            return losses
        if not steps:
            message = f"{plan.algo} stays untrained: its first stage takes {self.steps:,} "
            message += f"requests, and the budget is {plan.steps:,}"
            warnings.warn(message, InputWarning, stacklevel=1)
        restore(learner, state)
        self.steps, self.overran = steps, True
        return {}

    def _learn(self) -> dict[str, float]:
        self.learner.steps = self.steps
        with self.meter.running():
            figures = self.learner.learn(self.plan.steps) or {}
        try:
            numbers = {str(name): float(value) for name, value in figures.items()}
        except (AttributeError, TypeError, ValueError):
            raise InputError(
                f"the learn() of {self.plan.algo} must return None or a dict of numbers, "
                f"not {figures!r:.60}"
            ) from None
        return {name: value for name, value in numbers.items() if math.isfinite(value)}
