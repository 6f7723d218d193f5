"""The class from which a researcher's own algorithm derives. Importing it loads no torch."""

from __future__ import annotations

import functools
import inspect
import warnings
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from types import SimpleNamespace
from typing import TYPE_CHECKING, Any, ClassVar, Literal, TypeGuard, TypeVar

import numpy as np

from leafcache.envs import InputError, InputWarning, Scenario
from leafcache.envs.interfaces.actor import lowest_legal
from leafcache.envs.interfaces.base_env import BaseEnv
from leafcache.envs.interfaces.custom import Column
from leafcache.envs.interfaces.placement import BasePlacementEnv
from leafcache.envs.interfaces.placement_simulation import PlacementSimulation, require_slots
from leafcache.envs.interfaces.simulation import Simulation, refuse_slots
from leafcache.envs.scenarios.message_settings import channel_key

from .devices import find_device
from .naming import name_of

if TYPE_CHECKING:
    from torch import Tensor, nn

Env = TypeVar("Env")
ENV_OPTIONS = ("view", "candidates", "listing")  # those that change what a policy sees
SLOT_OPTIONS = ("view", "candidates", "action")  # the same in time slots
FOR_TRAINING = {"split": "train", "pay_filling": False, "final_observation": "last"}


def option_names(in_slots: bool) -> tuple[str, ...]:
    return SLOT_OPTIONS if in_slots else ENV_OPTIONS


class Learner(ABC):
    """Your own algorithm. Write `network` and `learn`, and pass the class as a learner.

    leafcache makes the instances. It counts the requests that `learn` simulates, validates,
    and checkpoints every attribute that is a torch module or optimizer. To score the policy it
    makes a fresh instance, gives `model` its weights, and uses `scores` or `act`, but not `setup`.

    Args:
        scenario: what to train on, or to be scored on.
        settings: `defaults` with any changes, and `view`, `candidates`, `listing` and `device`.
            In time slots, `action` takes the place of `listing`.
        seed: the seed of `rng`.
        steps: the requests simulated so far, where a run is resumed.

    Attributes:
        model: what `network` returned, on `device`.
        device: where to train. It is the CPU when the policy is scored.
        rng: a numpy generator. torch's own is seeded too.
        agents: the agents' names.
        observation_space: each agent's observation space.
        action_space: each agent's action space.
        state_space: the space of the environments' `state()`.
        held_rows: in time slots, the rows for what a cache holds.
        adjacency: in time slots, which agents are neighbours.
    """

    defaults: ClassVar[Mapping[str, Any]] = {}
    """Your hyperparameters, which `--hyper` changes. They must fit in JSON."""
    hyperparameter_types: ClassVar[Mapping[str, Any]] = {}
    """Optional types for hyperparameters, which pydantic checks. Otherwise the default's type."""
    columns: ClassVar[Sequence[str | Column] | None] = None
    """The observation's columns, if not the view's."""
    in_rounds: ClassVar[bool] = False
    """Whether the policy plays in the rounds of `parallel_env`, and not in turns."""
    in_slots: ClassVar[bool | None] = None
    """True if it needs a scenario with `[slots]`, and False if it cannot play one."""
    talks: ClassVar[bool] = False
    """Whether it sends and receives headers or, in time slots, messages. It then needs that channel
    in the scenario's `[messages]`. Otherwise it is silent."""
    step_unit: ClassVar[Literal["requests", "decisions"]] = "requests"
    """What `--steps` counts. With "decisions", `learn` must add them to `steps` itself."""
    default_steps: ClassVar[int] = 1_000_000
    """The budget, in that unit, where none is given and the scenario is no task."""
    trace_passes: ClassVar[int] = 8
    """On a trace, the default budget is at most this many steps for each warm-up request."""
    keeps_last: ClassVar[bool] = True
    """Whether a run in decisions keeps its last policy, and not the one that validated best."""
    max_idle_calls: ClassVar[int] = 100
    """A run ends after this many calls of `learn` in a row that simulate nothing."""
    _takes_scorers: ClassVar[bool] = False  # whether it can load a policy with the built-in network

    def __init__(
        self, scenario: Scenario, settings: Mapping[str, Any], seed: int = 0, steps: int = 0
    ) -> None:
        from torch import nn

        self.scenario, self.settings, self.steps = scenario, SimpleNamespace(**settings), steps
        self.rng = self._env_rng = np.random.default_rng([seed, steps])
        check_game(type(self), scenario)
        simulation = simulation_of(scenario, self.env_options)  # only for its shapes
        if isinstance(simulation, PlacementSimulation):
            self.held_rows, self.adjacency = simulation.held_rows, simulation.adjacency
        self.agents, self.state_space = simulation.agents, simulation.state_space()
        self.observation_space = simulation.observation_space()
        self.action_space = simulation.action_space()
        device = find_device(settings.get("device"))
        if "device" not in dir(self):  # a subclass may have its own
            self.device = device
        self.model = self.network()
        if not isinstance(self.model, nn.Module):
            raise InputError(f"the network() of {name_of(self)} must return a torch module")
        if device.type != "cpu":  # otherwise it stays where `network` put it
            self.model.to(device)

    @classmethod
    def defaults_for(
        cls, scenario: Scenario, given: Mapping[str, Any], requests: int | None
    ) -> Mapping[str, Any]:
        """Changes to `defaults` that depend on the run.

        Args:
            scenario: what it trains on.
            given: the hyperparameters that were set, which override the result.
            requests: the run's budget, if that is in requests.
        """
        return {}

    @classmethod
    def trace_steps(cls, requests: int) -> int:
        """The most steps that the default budget has, on a trace with these training `requests`."""
        return max(100_000, cls.trace_passes * requests)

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

    def scores(self, rows: Tensor, mask: Tensor) -> Tensor:
        """Optional, in place of `act`: a score for each row of a batch of decisions.

        The legal row with the lowest score is dropped. This method must keep no state and draw no
        random numbers. The policy is then validated and scored without torch, and can be exported.
        In time slots a cache holds the rows with the highest scores, and `mask` marks those in use.

        Args:
            rows: the observations, as [decision, row, column].
            mask: which rows are legal, as [decision, row]. The result has this shape.
        """
        raise NotImplementedError(f"{name_of(self)} does not define scores")

    def send(self, rows: Tensor, mask: Tensor) -> Tensor:
        """Optional, if it `talks`: what to send, for a batch as in `scores`. It keeps no state.

        For headers, return [decision, 2, symbol]: a logit for each symbol if the item is declined,
        and if it is admitted. The highest is sent.

        In time slots, return [cache, row, 1 + bits]: each row's priority, and a logit for each bit
        of its payload. The rows with the highest priorities above 0 are sent.

        Args:
            rows: the observations, as [decision, row, column].
            mask: which rows are in use, as [decision, row].
        """
        raise NotImplementedError(f"{name_of(self)} does not define send")

    def receive(self, rows: Tensor, mask: Tensor, inbox: Tensor) -> Tensor:
        """Optional, in time slots: `scores`, with each neighbour's message apart from the others.

        Args:
            rows: the observations, as [cache, row, column]. They have the mean of the payloads.
            mask: which rows are in use, as [cache, row]. The result has this shape.
            inbox: [cache, row, sender, 1 + bits], as `exchange` returns it in training.
        """
        return checked_scores(self, rows, mask)

    def act(self, rows: Tensor, mask: Tensor, agent: int, memory: Any) -> tuple[Any, Any]:
        """Return an action and the cache's next memory.

        By default it picks the lowest of `scores`. Without `scores`, it picks `model`'s top logit.

        In time slots the action is a score for each row, by default `model`'s output; or a swap.
        If it `talks`, the action is the environment's, with its symbol or its messages.

        Args:
            rows: the observation.
            mask: which actions are legal; or, where the action is scores, which rows are in use.
            agent: the number of the cache that must decide.
            memory: what this returned for the same cache last time; None at first.
        """
        if self.scenario.slots and self.settings.action == "scores":
            by_scores = _defines_scores(type(self))
            scores = checked_scores(self, rows[None], mask[None]) if by_scores else self.model(rows)
            return scores.flatten(), None
        if _defines_scores(type(self)) and not self.scenario.slots:
            masks = mask[None, : len(rows)]
            outputs = scores_and_logits(self, rows[None], masks).detach().cpu().numpy()
            return int(lowest_legal(outputs, masks.cpu().numpy())[0]), None
        return int(self.model(rows).flatten().masked_fill(~mask, -np.inf).argmax()), None

    def act_in_round(self, rows: Tensor, masks: Tensor, memory: Any) -> tuple[Any, Any]:
        """`act` for a whole round, or a time slot. By default it asks each cache that must decide.

        Override it to batch them, or to show a recurrent network the idle rounds too. A cache's
        action must still follow from its own rows alone, or it is judged with the cluster's view.

        Args:
            rows: every agent's observation.
            masks: every agent's legal actions. Those that must decide have more than one.
            memory: what this returned last time; None at first.
        """
        actions, memory = [0] * len(rows), memory or [None] * len(rows)
        acting = masks[:, 1] | bool(self.scenario.slots)
        for agent in acting.nonzero().flatten().tolist():
            actions[agent], memory[agent] = self.act(
                rows[agent], masks[agent], agent, memory[agent]
            )
        return actions, memory

    @property
    def env_options(self) -> dict[str, Any]:
        """The options of the environment in which the policy is scored."""
        names = option_names(bool(self.scenario.slots))
        options = {name: getattr(self.settings, name) for name in names}
        if self.scenario._has_channel:
            options["messages"] = self.talks
        return options if self.columns is None else options | {"columns": self.columns}

    def make_env(self, interface: Callable[..., Env], **options: Any) -> Env:
        """An environment on the training split, with the observations that scoring will use.

        Args:
            interface: `env`, `parallel_env`, `gym_env` or `vector_env`; in time slots,
                `placement_env` or `placement_vector_env`.
            options: any others, such as `reward`, `keep_ledger` or `num_envs`. The defaults here
                are `pay_filling=False` and `final_observation="last"`. You may pass a wider
                `view`, as for a teacher; scoring still uses the learner's view.
        """
        if isinstance(interface, type) and issubclass(interface, BaseEnv):
            refuse_slots(self.scenario, f"the {interface.__name__} of {name_of(self)}")
        elif isinstance(interface, type) and issubclass(interface, BasePlacementEnv):
            require_slots(self.scenario, f"the {interface.__name__} of {name_of(self)}")
        for_training = {"split": "train"} if self.scenario.slots else FOR_TRAINING
        made: Any = interface(self.scenario, **self.env_options | for_training | options)
        for simulation in getattr(made, "simulations", None) or [made.simulation]:
            simulation.monitor = None  # a run keeps its own record of what it has seen
            simulation.seeds = np.random.default_rng(self._env_rng.integers(2**63))
        return made


def simulation_of(scenario: Scenario, options: Mapping[str, Any]) -> Any:
    """In the scenario's game."""
    return (PlacementSimulation if scenario.slots else Simulation)(scenario, **options)


def check_game(kind: type[Learner], scenario: Scenario) -> None:
    if kind.in_slots is not None:
        (require_slots if kind.in_slots else refuse_slots)(scenario, name_of(kind))
    if kind.talks and not scenario._has_channel:
        key = channel_key(bool(scenario.slots))
        raise InputError(f"{name_of(kind)} talks, so it needs a channel; try --set {key}=3")
    if scenario._has_channel and not kind.talks and kind.send is not Learner.send:
        message = f"{name_of(kind)} defines send, but stays silent unless it has talks = True"
        warnings.warn(message, InputWarning, stacklevel=1)


@functools.singledispatch
def check_budget(learner: Learner, requests: int) -> None:
    """Warn, before a run starts, if its budget does not suit the learner's settings.

    Built-in learners register their checks. A method could clash with one of a user's subclass.
    """


def is_learner(thing: object) -> TypeGuard[type[Learner]]:
    return inspect.isclass(thing) and issubclass(thing, Learner)


def acts_by_scores(kind: type[Learner]) -> bool:
    """Where a class has an `act` too, its `scores` may be a helper with any other meaning."""
    inherited = kind.act is Learner.act and kind.act_in_round is Learner.act_in_round
    return inherited and _defines_scores(kind)


def defines(learner: Learner, method: str) -> bool:
    """Whether it talks, and has its own `send` or `receive`."""
    return learner.talks and getattr(type(learner), method) is not getattr(Learner, method)


def scores_and_logits(learner: Learner, rows: Tensor, mask: Tensor) -> Tensor:
    """For a batch of decisions, the rows' scores and then, with headers, the symbols' logits."""
    import torch

    scores = checked_scores(learner, rows, mask)
    if learner.scenario.slots or not defines(learner, "send"):
        return scores
    return torch.cat([scores, checked_send(learner, rows, mask).flatten(1)], dim=1)


def checked_send(learner: Learner, rows: Tensor, mask: Tensor) -> Tensor:
    import torch

    messages, sent = learner.scenario.messages, learner.send(rows, mask)
    assert messages
    shape = len(mask), 2, 1 << messages.header_bits
    if learner.scenario.slots:
        shape = len(mask), mask.shape[1], 1 + messages.bits
    if not torch.is_tensor(sent) or sent.shape != shape:
        found = f"shape {tuple(sent.shape)}" if torch.is_tensor(sent) else type(sent).__name__
        raise InputError(
            f"the send() of {name_of(learner)} must return a tensor of the shape {shape}, "
            f"not {found}"
        )
    return sent.float()


def checked_scores(learner: Learner, rows: Tensor, mask: Tensor, *inbox: Tensor) -> Tensor:
    """Those of `scores` or, given an `inbox`, of `receive`."""
    import torch

    method = "receive" if inbox else "scores"
    scores = getattr(type(learner), method)(learner, rows, mask, *inbox)
    if torch.is_tensor(scores) and scores.shape == (*mask.shape, 1):
        scores = scores[..., 0]
    elif torch.is_tensor(scores) and (1, *scores.shape) == mask.shape:  # as after `squeeze()`
        scores = scores.view(mask.shape)
    if not torch.is_tensor(scores) or scores.shape != mask.shape:
        found = f"shape {tuple(scores.shape)}" if torch.is_tensor(scores) else type(scores).__name__
        raise InputError(
            f"the {method}() of {name_of(learner)} must return a tensor with the mask's shape, "
            f"{tuple(mask.shape)}, not {found}"
        )
    return scores.float()


@functools.lru_cache(maxsize=64)
def _defines_scores(kind: type[Learner]) -> bool:
    if kind.scores is Learner.scores or not callable(kind.scores):
        return False
    try:
        inspect.signature(kind.scores).bind("self", "rows", "mask")
    except TypeError:
        message = f"the scores() of {name_of(kind)} does not take (rows, mask), so it is not used: "
        warnings.warn(message + "the policy takes the model's highest logit", InputWarning, 1)
        return False
    return True
