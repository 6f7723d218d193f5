"""A trained policy: its weights, how it is stored, and how it plays. Nothing here needs torch."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import safetensors.numpy

from leafcache.envs import InputError, Scenario
from leafcache.envs.core.outcome import Outcome
from leafcache.envs.game.features import columns_of
from leafcache.envs.helpers.files import output_folder, write_atomically, write_json
from leafcache.envs.interfaces.options import VERSION, Options
from leafcache.envs.interfaces.simulation import Simulation
from leafcache.envs.scenarios.episode import Episode

from ..learner import ENV_OPTIONS
from .player import Player
from .scoring import CEILING, FLOOR, LAYERS, LEAVES, OWN_WORTH, PEER_WORTH, shapes

FORMAT_VERSION = 1
ENVIRONMENT = f"leafcache_v{VERSION}"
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

    def __post_init__(self) -> None:
        if not isinstance(self.env_options, Mapping) or set(self.env_options) - set(ENV_OPTIONS):
            raise InputError(f"a policy's env_options may hold only {', '.join(ENV_OPTIONS)}")
        Options(**self.env_options)
        self._check_weights()

    def _check_weights(self) -> None:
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
        """What its caches know."""
        return self.env_options.get("view", Options.view)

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
        return Player(simulation, self.weights).run()

    def save(self, folder: str | os.PathLike[str], overwrite: bool = False) -> None:
        """Write the policy to `folder`, which must be new or empty unless `overwrite` is set."""
        folder = output_folder(folder, overwrite)
        write_atomically(folder / "policy.safetensors", safetensors.numpy.save(dict(self.weights)))
        write_json(folder / "policy.json", self._description())

    def _description(self) -> dict[str, Any]:
        description = {"format_version": FORMAT_VERSION, "environment": ENVIRONMENT}
        return description | {"env_options": dict(self.env_options), "about": dict(self.about)}


def read_tensors(path: Path) -> dict[str, np.ndarray]:
    try:
        return safetensors.numpy.load(path.read_bytes())
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    except (safetensors.SafetensorError, KeyError) as error:
        raise InputError(f"{path} is not a whole safetensors file: {error}") from None
