"""A trained policy: its weights, how it is stored, and how it plays. Nothing here needs torch."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
import safetensors.numpy

from leafcache.envs import InputError, Scenario, gym_env
from leafcache.envs.core.outcome import Outcome
from leafcache.envs.game.features import columns_of
from leafcache.envs.helpers.files import output_folder, write_atomically, write_json
from leafcache.envs.interfaces.actor import CompiledActor, Scores
from leafcache.envs.interfaces.options import VERSION, Options
from leafcache.envs.interfaces.placement_options import PlacementOptions
from leafcache.envs.interfaces.simulation import Simulation
from leafcache.envs.jit.record import Record
from leafcache.envs.scenarios.episode import Episode
from leafcache.envs.scenarios.loading import ScenarioLike, load_scenario

from ..learner import ENV_OPTIONS, option_names
from .rollout import Collector, Keep, Rollout, Sampling
from .scorer_network import ScorerNetwork
from .scoring import (
    CEILING,
    FLOOR,
    LAYERS,
    LEAVES,
    OWN_WORTH,
    PEER_WORTH,
    SIZE,
    SIZE_SLOPES,
    shapes,
)

FORMAT_VERSION = 1
ENVIRONMENT, SLOT_ENVIRONMENT = f"leafcache_v{VERSION}", f"leafcache_placement_v{VERSION}"
SHIPPED = {
    "pretrained": Path(__file__).with_name("pretrained"),
    "pretrained-v1": Path(__file__).with_name("pretrained"),
    "pretrained-v2": Path(__file__).with_name("pretrained_v2"),
}
MAX_HIDDEN = 256


@dataclass(frozen=True, eq=False)
class Policy:
    """A trained policy. Call it with an observation, its action mask and the agent's number.

    Attributes:
        weights: the network's tensors, by name.
        env_options: the options of the environment that it is to play in.
        about: how it was trained, for the record.
    """

    weights: Mapping[str, np.ndarray] = field(repr=False)
    env_options: Mapping[str, Any] = field(default_factory=dict)
    about: Mapping[str, Any] = field(default_factory=dict, repr=False)

    _in_slots: ClassVar[bool] = False

    def __post_init__(self) -> None:
        names = *option_names(self._in_slots), "messages"
        if not isinstance(self.env_options, Mapping) or set(self.env_options) - set(names):
            raise InputError(f"a policy's env_options may hold only {', '.join(names)}")
        (PlacementOptions if self._in_slots else Options)(**self.env_options)
        self._check_weights()

    def _check_weights(self) -> None:
        if self.talks:
            raise InputError("leafcache's own network is silent, and has no option messages")
        columns = len(columns_of(self.view))
        found = {name: tensor.shape for name, tensor in self.weights.items()}
        size = found.get("first.bias", ())
        if (
            len(size) != 2
            or min(size) < 1
            or size[1] > MAX_HIDDEN
            or found != shapes(*size, columns)
        ):
            raise InputError("the weights do not have the names and shapes of a leafcache policy")
        if not all(np.isfinite(tensor).all() for tensor in self.weights.values()):
            raise InputError("the weights are not all finite; a lower learning rate may help")

    @property
    def networks(self) -> int:
        """1 where all caches share a network, and otherwise their number."""
        return len(self.weights["slope"])

    @property
    def view(self) -> str:
        """The view that its caches observe: "cluster", "local", "own" or "digest"."""
        return self.env_options.get("view", Options.view)

    @property
    def talks(self) -> bool:
        """Whether it uses headers or, in time slots, messages."""
        return bool(self.env_options.get("messages"))

    def __call__(self, observation: np.ndarray, action_mask: np.ndarray, agent: int = 0) -> int:
        return int(np.where(action_mask, self.scores(observation, agent), np.inf).argmin())

    def scores(self, rows: np.ndarray, agent: int | np.ndarray = 0) -> np.ndarray:
        """How much each of `rows` is worth keeping, in one observation or in a batch of them.

        `agent` picks the network if there are several; for a batch, one for each observation.
        """
        weights = {name: w[agent if self.networks > 1 else 0] for name, w in self.weights.items()}
        values = rows
        for layer in LAYERS:
            values = values @ weights[f"{layer}.weight"] + weights[f"{layer}.bias"][..., None, :]
            values = np.maximum(values, 0) if layer != "last" else np.minimum(values, CEILING)
        other_leaves = np.maximum(1, np.expm1(rows[..., LEAVES]))
        utility = rows[..., OWN_WORTH] * np.exp(values[..., 0])
        utility += rows[..., PEER_WORTH] * other_leaves * np.exp(values[..., 1])
        return np.log(utility + FLOOR) + (rows @ weights["slope"][..., None])[..., 0]

    def simulation(self, scenario: Scenario) -> Simulation:
        """The environment in which this policy plays `scenario`."""
        simulation = Simulation(scenario, **self.env_options)
        if self.networks not in (1, len(simulation.agents)):
            raise InputError(
                f"the policy has a network for each of {self.networks} caches, "
                f"but the scenario has {len(simulation.agents)} agents"
            )
        return simulation

    def replay(self, scenario: Scenario, episode: Episode) -> Outcome:
        """Play an `episode` of `scenario` in compiled code."""
        simulation = self.simulation(scenario)
        simulation.start(episode)
        return CompiledActor(simulation, self._network(simulation)).run()

    def _network(self, simulation: Simulation) -> Record | Scores:
        return ScorerNetwork(simulation, self.weights)

    def compile(self, scenario: ScenarioLike) -> Scores:
        """A function from a batch of rows and masks to their scores, in numpy and without torch.

        Args:
            scenario: the scenario that the rows will come from.
        """
        self.simulation(load_scenario(scenario))
        return lambda rows, masks, agents=0: self.scores(rows, agents)

    def collect(
        self,
        env: gym_env,
        seed: int | None = None,
        temperature: float = 1.0,
        keep: Keep = "all",
        limit: float = 100_000,
        balance_request: bool = False,
    ) -> Rollout:
        """Play a whole episode for training, in compiled code, and return its decisions.

        Args:
            env: a `gym_env` with the policy's view and columns. It keeps the episode's `ledger()`.
            seed: as in its `reset`.
            temperature: a row is dropped with a probability in proportion to
                exp(-score / temperature). At 0 the lowest row is dropped. Above 0, a header's
                symbol is drawn from the softmax of its logits.
            keep: which rows of a decision to return. "all"; "pair": the one that was dropped, and
                a second sample from the same softmax, if they differ; or "sample": the request's,
                and two candidates' at random.
            limit: the most decisions to return. They are drawn evenly from the whole episode.
            balance_request: reweight the request's row, so that the odds of declining are its odds
                against the lowest candidate alone, however many candidates there are.
        """
        if self._in_slots:
            raise InputError("collect is for gym_env; in time slots, step placement_vector_env")
        how = Sampling(temperature, keep, limit, balance_request)
        if not isinstance(env, gym_env):
            raise InputError(f"collect takes a leafcache gym_env, not {env!r:.60}")
        simulation = env.simulation
        if simulation.runs_python:
            raise InputError("collect takes no functions as columns or reward; use vector_env")
        own = self.simulation(simulation.scenario)
        if (own.options.view, own.column_names) != (env.view, simulation.column_names):
            raise InputError("the environment has another view or other columns than the policy")
        if own.symbols != simulation.symbols:
            raise InputError(f"the policy needs an environment with messages={self.talks}")
        network = self._network(simulation)
        simulation.reset(seed)
        return Collector(simulation, network, how).rollout()

    def export(
        self,
        path: str | os.PathLike[str],
        scenario: ScenarioLike | None = None,
        overwrite: bool = False,
    ) -> None:
        """Write the policy as an ONNX file, which is scored without the code of its learner.

        Args:
            path: the file, whose name must end in ".onnx".
            scenario: what a learner's own network is built for. By default "paper", or
                "slots-aging" for a policy in time slots.
            overwrite: replace the file if it exists.
        """
        from .onnx_files import check_target, write_onnx  # onnx is slow to import

        target = check_target(path, overwrite)
        usual = "slots-aging" if self._in_slots else "paper"
        if scenario is None and self.talks and self._in_slots:
            raise InputError(
                "a policy that talks in time slots is exported for one scenario; give it"
            )
        model, described = self._as_onnx(load_scenario(usual if scenario is None else scenario))
        described = {"environment": self._environment, "about": self.about} | described
        write_onnx(target, model, described)

    @property
    def _environment(self) -> str:
        return SLOT_ENVIRONMENT if self._in_slots else ENVIRONMENT

    def _as_onnx(self, scenario: Scenario) -> tuple[Any, dict[str, Any]]:
        """The model, and how it plays."""
        from .scorer_graph import scorer_graph

        options = {name: self.env_options.get(name, getattr(Options, name)) for name in ENV_OPTIONS}
        return scorer_graph(self.weights), options | {"columns": columns_of(self.view)}

    def save(self, folder: str | os.PathLike[str], overwrite: bool = False) -> None:
        """Write the policy to `folder`, which must be new or empty unless `overwrite` is set."""
        folder = output_folder(folder, overwrite)
        write_atomically(folder / "policy.safetensors", safetensors.numpy.save(dict(self.weights)))
        write_json(folder / "policy.json", self._description())

    def _description(self) -> dict[str, Any]:
        description = {"format_version": FORMAT_VERSION, "environment": self._environment}
        return description | {"env_options": dict(self.env_options), "about": dict(self.about)}


def about_objective(scenario: Scenario) -> dict[str, str]:
    """What a policy's `about` says of the objective. For "bytes" that is nothing."""
    return {} if (objective := scenario.caches.objective) == "bytes" else {"objective": objective}


def for_objective(policy: Policy, scenario: Scenario) -> Policy:
    """The built-in formula ranks by the scenario's objective, whichever it was trained on."""
    if type(policy) is not Policy:
        return policy
    about = policy.about if isinstance(policy.about, Mapping) else {}
    trained_on = "requests" if about.get("objective") == "requests" else "bytes"
    if (objective := scenario.caches.objective) == trained_on:
        return policy
    slope = policy.weights["slope"].copy()
    slope[:, SIZE] += SIZE_SLOPES[objective] - SIZE_SLOPES[trained_on]
    weights = {**policy.weights, "slope": slope}
    return replace(policy, weights=weights, about={**about, "objective": objective})


def check_environment(description: Mapping[str, Any], what: str) -> bool:
    """Returns whether the policy is for time slots."""
    if (environment := description.get("environment")) not in (ENVIRONMENT, SLOT_ENVIRONMENT):
        raise InputError(f"{what} is for {environment}, and this is {ENVIRONMENT}")
    return environment == SLOT_ENVIRONMENT


def read_tensors(path: Path) -> dict[str, np.ndarray]:
    try:
        return safetensors.numpy.load(path.read_bytes())
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    except (safetensors.SafetensorError, KeyError) as error:
        raise InputError(f"{path} is not a whole safetensors file: {error}") from None
