"""The base classes of all four interfaces, of the three unbatched ones, and of PettingZoo's."""

import warnings
from dataclasses import dataclass, fields
from typing import Any, ClassVar

import numpy as np
from gymnasium.spaces import Box, Discrete

from ..errors import InputWarning
from ..scenarios.loading import Overrides, ScenarioLike
from .leakage import LeakageMonitor
from .ledger import Ledger
from .options import RENDER_MODES, VERSION, Options
from .simulation import Simulation

METADATA = {"name": f"leafcache_v{VERSION}", "render_modes": list(RENDER_MODES), "render_fps": 4}


@dataclass(eq=False, repr=False)
class BaseEnv(Options):
    scenario: ScenarioLike = "paper"
    """A preset's name, a TOML file, a trace, or whatever else `load_scenario` takes."""

    _interface: ClassVar[str]

    def _simulate(self, overrides: Overrides) -> Simulation:
        """A simulation with these options. From here on, `columns` holds their names."""
        options = {option.name: getattr(self, option.name) for option in fields(Options)}
        simulation = Simulation(self.scenario, overrides, **options)
        simulation.interface = self._interface
        simulation.monitor = LeakageMonitor(simulation.options, self._interface == "parallel_env")
        self.scenario, self.columns = simulation.scenario, simulation.column_names
        self._simulation = simulation
        return simulation

    def cluster_bytes(self) -> float:
        """The approximate memory of one environment copy at the end of its episode, in bytes."""
        return self._simulation.cluster_bytes()


@dataclass(eq=False, repr=False)
class UnbatchedEnv(BaseEnv):
    overrides: Overrides = None
    """Scenario keys to change, as in {"cluster.leaves": 20}."""

    def __post_init__(self) -> None:
        self.simulation = self._simulate(self.overrides)
        self.state_space = self.simulation.state_space()

    def _start(self, seed: int | None, options: dict[str, Any] | None) -> None:
        warn_of_reset_options(options, stacklevel=4)
        self.simulation.reset(seed)

    def state(self) -> np.ndarray:
        """Per agent: whether it must decide, occupancy, log(1 + items), and its request's row."""
        return self.simulation.state()

    def ledger(self) -> Ledger:
        """The episode so far, item by item. It needs `keep_ledger=True`."""
        return self.simulation.ledger()

    def render(self) -> Any:
        """The network as text or as an RGB array, as `render_mode` says."""
        return self.simulation.render()


def warn_of_reset_options(options: dict[str, Any] | None, stacklevel: int) -> None:
    if options:  # no error, as PettingZoo's own test passes some
        names = ", ".join(map(repr, options))
        warnings.warn(f"reset takes no options, and ignores {names}", InputWarning, stacklevel)


class FirstInfo(dict[str, Any]):
    """An agent's info before the first step, whose "duration" reads as 0 but is no key.

    If the first info has any key beside the mask, TorchRL's wrapper allows no other keys later, and
    fails on the last infos.
    """

    def __missing__(self, key: str) -> int:
        if key != "duration":
            raise KeyError(key)
        return 0


class MultiAgentEnv(UnbatchedEnv):
    def __post_init__(self) -> None:
        super().__post_init__()
        self.possible_agents = agents = list(self.simulation.agents)
        self.observation_spaces = {name: self.simulation.observation_space() for name in agents}
        self.action_spaces = {name: self.simulation.action_space() for name in agents}

    def observation_space(self, agent: str) -> Box:
        """What `agent` sees: a row for the requested item, and one for each candidate."""
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> Discrete:
        """What `agent` may do: 0 declines the item, and k evicts candidate k; see `messages`."""
        return self.action_spaces[agent]

    def close(self) -> None:
        """Does nothing, as the environment holds only memory."""
