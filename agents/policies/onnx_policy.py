"""The policy in an ONNX file, which needs neither torch nor its author's code."""

from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import Field

from leafcache.envs import InputError, Scenario
from leafcache.envs.core.outcome import Outcome
from leafcache.envs.game.features import columns_of
from leafcache.envs.helpers.settings import Settings
from leafcache.envs.interfaces.actor import Scores, lowest_legal
from leafcache.envs.interfaces.options import Options
from leafcache.envs.interfaces.placement_options import PlacementOptions
from leafcache.envs.interfaces.placement_simulation import PlacementSimulation
from leafcache.envs.interfaces.simulation import Simulation
from leafcache.envs.jit.record import Record
from leafcache.envs.scenarios.episode import Episode
from leafcache.envs.scenarios.loading import ScenarioLike, load_scenario
from leafcache.envs.scenarios.message_settings import MAX_HEADER_BITS

from ..inference.graph import Graph, probes
from ..learner import option_names
from .onnx_files import read_onnx
from .playing import network_of, play_by_scores, play_slots_by_scores, play_talking_by_scores
from .policy import Policy, check_environment
from .scorer_graph import scorer_weights

SYMBOLS = (0, *(2 << bit for bit in range(MAX_HEADER_BITS)))


@dataclass(frozen=True, eq=False, kw_only=True)
class OnnxPolicy(Policy):
    """Its `weights` have one entry, "onnx": the bytes of the file."""

    columns: tuple[str, ...]
    in_rounds: bool
    symbols: int = 0  # of the headers that it sends

    def _check_weights(self) -> None:
        (PlacementOptions if self._in_slots else Options)(**self._options)
        if not set(self._graph.inputs) <= {"rows", "mask", "agent"}:
            raise InputError(f"it takes {', '.join(self._graph.inputs)}, and not rows and mask")
        if (candidates := self.env_options["candidates"]) != "all" and not self._in_slots:
            self._check_fit(1 + candidates)

    def _check_fit(self, choices: int) -> None:
        try:
            self._graph.scores(*probes(choices, self._width))
        except Exception as error:  # ONNX Runtime's errors have no base of their own
            shape = f"{choices} rows of {len(self.columns)} columns"
            raise InputError(f"the graph does not score {shape}: {_one_line(error)}") from None

    @property
    def _options(self) -> dict[str, Any]:
        return {**self.env_options, "columns": self.columns}

    @property
    def _width(self) -> int:
        """Of the graph's rows."""
        return len(self.columns)

    @property
    def _logits(self) -> int:
        """The graph's outputs after the scores."""
        return 2 * self.symbols

    @cached_property
    def _graph(self) -> Graph:
        model = read_onnx(self.weights["onnx"].tobytes())[0]
        try:
            return Graph(model, self._logits)
        except Exception as error:
            raise InputError(f"ONNX Runtime cannot run it: {_one_line(error)}") from None

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_graph"}

    @property
    def networks(self) -> int:
        return 1

    def __call__(self, observation: np.ndarray, action_mask: np.ndarray, agent: int = 0) -> int:
        masks = np.asarray(action_mask, bool)[None, : len(observation)]
        return int(lowest_legal(self._graph.scores(observation[None], masks, agent), masks)[0])

    def scores(self, rows: np.ndarray, agent: int | np.ndarray = 0) -> np.ndarray:
        raise InputError("this policy's scores need the mask too; use compile(scenario)")

    def simulation(self, scenario: Scenario) -> Simulation:
        simulation = Simulation(scenario, **self._options)
        if self.symbols not in (0, simulation.symbols):
            bits = self.symbols.bit_length() - 1
            raise InputError(f"the policy needs messages.header_bits = {bits}")
        self._check_fit(simulation.choices)
        return simulation

    def replay(self, scenario: Scenario, episode: Episode) -> Outcome:
        return play_by_scores(self._graph, self.simulation(scenario), episode, self.in_rounds)

    def _network(self, simulation: Simulation) -> Record | Scores:
        self._check_fit(simulation.choices)
        return network_of(self._graph, simulation)

    def compile(self, scenario: ScenarioLike) -> Scores:
        choices = self.simulation(load_scenario(scenario)).choices
        return self._graph.fastest_scores(choices, len(self.columns))

    def save(self, folder: Any, overwrite: bool = False) -> None:
        raise InputError("a policy from an ONNX file has no run folder; use export")

    def _as_onnx(self, scenario: Scenario) -> tuple[Any, dict[str, Any]]:
        return read_onnx(self.weights["onnx"].tobytes())


@dataclass(frozen=True, eq=False, kw_only=True)
class SlotOnnxPolicy(OnnxPolicy):
    _in_slots = True

    def __call__(self, observation: np.ndarray, action_mask: np.ndarray, agent: int = 0) -> Any:
        raise InputError("this policy is for time slots; compile(scenario) gives its scores")

    def simulation(self, scenario: Scenario) -> Any:
        simulation = PlacementSimulation(scenario, **self._options)
        self._check_fit(simulation.shape[1])
        return simulation

    def replay(self, scenario: Scenario, episode: Episode) -> Outcome:
        return play_slots_by_scores(self._graph.scores, self.simulation(scenario), episode)

    def compile(self, scenario: ScenarioLike) -> Scores:
        self.simulation(load_scenario(scenario))
        return self._graph.scores


class Channel(Settings):
    """The shapes for which a policy that talks in time slots was exported."""

    rows: int = Field(ge=1, le=1 << 20)
    bits: int = Field(ge=0, le=16)
    senders: int = Field(ge=0, le=1 << 10)  # 0 if it takes no inbox


@dataclass(frozen=True, eq=False, kw_only=True)
class TalkingOnnxPolicy(SlotOnnxPolicy):
    """Its graph is that of `scores_and_messages`."""

    channel: Channel

    @property
    def _width(self) -> int:
        return len(self.columns) + self.channel.senders * (1 + self.channel.bits)

    @property
    def _logits(self) -> int:
        return self.channel.rows * (1 + self.channel.bits)

    def simulation(self, scenario: Scenario) -> Any:
        simulation = PlacementSimulation(scenario, **self._options)
        (rows, bits, senders), (caches, own_rows) = dict(self.channel).values(), simulation.shape
        is_on = simulation.options.messages
        if not is_on or (own_rows, simulation.bits) != (rows, bits) or senders not in (0, caches):
            among = f" among {senders} caches" * bool(senders)
            raise InputError(
                f"the policy was exported for {rows} rows and messages of {bits} bits{among}; "
                "export it again with --scenario"
            )
        self._check_fit(rows)
        return simulation

    def replay(self, scenario: Scenario, episode: Episode) -> Outcome:
        simulation = self.simulation(scenario)
        return play_talking_by_scores(self._graph, simulation, episode, self.channel.senders)

    def compile(self, scenario: ScenarioLike) -> Scores:
        raise InputError("this policy talks, so scores alone are not its actions; use replay")


def load_onnx(path: Path) -> Policy:
    """A file of leafcache's own network gives back the same `Policy` that was exported."""
    try:
        content = path.read_bytes()
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    try:
        model, described = read_onnx(content)
        in_slots = check_environment(described, "it")
        options = {name: described.get(name) for name in option_names(in_slots)}
        columns, in_rounds = described.get("columns"), described.get("in_rounds", False)
        symbols = described.get("symbols", 0)
        if (
            not isinstance(columns, list)
            or not isinstance(in_rounds, bool)
            or symbols not in SYMBOLS
        ):
            raise InputError("its description is damaged")
        options |= {"messages": True} if "symbols" in described and not in_slots else {}
        kind: Any = SlotOnnxPolicy if in_slots else OnnxPolicy
        if in_slots and "channel" in described:
            kind = partial(
                TalkingOnnxPolicy, channel=Channel.parse(described["channel"], "channel")
            )
            options["messages"] = True
        fields = options, about if isinstance(about := described.get("about"), dict) else {}
        is_usual = not in_rounds and tuple(columns) == columns_of(str(options["view"]))
        weights = {"onnx": np.frombuffer(content, np.uint8)}
        policy = kind(
            weights, *fields, columns=tuple(columns), in_rounds=in_rounds, symbols=int(symbols)
        )
        return Policy(ours, *fields) if is_usual and (ours := scorer_weights(model)) else policy
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _one_line(error: Exception) -> str:
    return " ".join(str(error).split())[:300]
