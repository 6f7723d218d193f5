"""The class from which a researcher's own algorithm derives. Importing it loads no torch."""

from __future__ import annotations

import inspect
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from types import SimpleNamespace
from typing import TYPE_CHECKING, Any, ClassVar, TypeGuard, TypeVar

import numpy as np

from leafcache.envs import Scenario
from leafcache.envs.interfaces.custom import Column
from leafcache.envs.interfaces.simulation import Simulation

if TYPE_CHECKING:
    from torch import Tensor, nn

Env = TypeVar("Env")
ENV_OPTIONS = ("view", "candidates", "listing")  # those that change what a policy sees
FOR_TRAINING = {"split": "train", "pay_filling": False, "final_observation": "last"}


class Learner(ABC):
    """Your own algorithm. Write `network` and `learn`, and pass the class wherever a learner goes.

    leafcache makes the instances. It counts the requests that `learn` simulates, validates,
    and checkpoints every attribute that is a torch module or optimizer. To score the policy it
    makes a fresh instance, gives `model` its weights, and calls `act`, but never `setup`.

    Args:
        scenario: what to train on, or to be scored on.
        settings: `defaults` with any changes, and `view`, `candidates` and `listing`.
        seed: of `rng`.
        steps: the requests simulated so far, where a run is resumed.

    Attributes:
        model: what `network` returned.
        rng: a numpy generator. torch's own is seeded too.
        agents: their names.
        observation_space: of each agent.
        action_space: of each agent.
        state_space: of the environments' `state()`.
    """

    defaults: ClassVar[Mapping[str, Any]] = {}
    """Your hyperparameters, which `--hyper` changes. They must fit in JSON."""
    columns: ClassVar[Sequence[str | Column] | None] = None
    """The observation's columns, if not the view's."""
    in_rounds: ClassVar[bool] = False
    """Whether the policy plays in the rounds of `parallel_env`, and not in turns."""

    def __init__(
        self, scenario: Scenario, settings: Mapping[str, Any], seed: int = 0, steps: int = 0
    ) -> None:
        self.scenario, self.settings, self.steps = scenario, SimpleNamespace(**settings), steps
        self.rng = np.random.default_rng([seed, steps])
        simulation = Simulation(scenario, **self.env_options)  # only for its shapes
        self.agents, self.state_space = simulation.agents, simulation.state_space()
        self.observation_space = simulation.observation_space()
        self.action_space = simulation.action_space()
        self.model = self.network()

    @abstractmethod
    def network(self) -> nn.Module:
        """Build the module that acts. Its weights are the policy."""

    def setup(self) -> None:  # noqa: B027 - optional
        """Build what only training needs: optimizers, critics, environments and buffers."""

    @abstractmethod
    def learn(self, budget: int) -> Mapping[str, float] | None:
        """Train a little, as for one episode or rollout, and return any figures for the curve.

        Args:
            budget: the requests that the run may simulate in all, of which `steps` are spent.
                A call that ends beyond it is undone.
        """

    def act(self, rows: Tensor, mask: Tensor, agent: int, memory: Any) -> tuple[int, Any]:
        """Return an action and the cache's next memory. By default, `model` gives logits.

        Args:
            rows: the observation.
            mask: which actions are legal.
            agent: the number of the cache that must decide.
            memory: what this returned for the same cache last time; None at first.
        """
        return int(self.model(rows).flatten().masked_fill(~mask, -np.inf).argmax()), None

    def act_in_round(self, rows: Tensor, masks: Tensor, memory: Any) -> tuple[Sequence[int], Any]:
        """`act` for a whole round. By default it asks each cache that must decide.

        Override it to batch them, or to show a recurrent network the idle rounds too. A cache's
        action must still follow from its own rows alone.

        Args:
            rows: every agent's observation.
            masks: every agent's legal actions. Those that must decide have more than one.
            memory: what this returned last time; None at first.
        """
        actions, memory = [0] * len(rows), memory or [None] * len(rows)
        for agent in masks[:, 1].nonzero().flatten().tolist():
            actions[agent], memory[agent] = self.act(
                rows[agent], masks[agent], agent, memory[agent]
            )
        return actions, memory

    @property
    def env_options(self) -> dict[str, Any]:
        """The options of the environment in which the policy is scored."""
        options = {name: getattr(self.settings, name) for name in ENV_OPTIONS}
        return options if self.columns is None else options | {"columns": self.columns}

    def make_env(self, interface: Callable[..., Env], **options: Any) -> Env:
        """An environment on the training split that shows what scoring will.

        Args:
            interface: `env`, `parallel_env`, `gym_env` or `vector_env`.
            options: any others, such as `reward`, `keep_ledger` or `num_envs`. Unless they say
                otherwise, the filling is not paid for and the final observation is the last.
        """
        made: Any = interface(self.scenario, **self.env_options, **FOR_TRAINING | options)
        for simulation in getattr(made, "simulations", None) or [made.simulation]:
            simulation.watch = None  # a run keeps its own record of what it has seen
            simulation.seeds = np.random.default_rng(self.rng.integers(2**63))
        return made


def is_learner(thing: object) -> TypeGuard[type[Learner]]:
    return inspect.isclass(thing) and issubclass(thing, Learner)
