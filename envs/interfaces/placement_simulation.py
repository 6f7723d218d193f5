"""What the two interfaces of the game in time slots share. Arrays have a row for each agent."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from gymnasium.spaces import Box, Discrete

from ..core.outcome import Outcome
from ..core.views import OWN_VIEWS
from ..errors import InputError
from ..game.features import BOUND
from ..game.history import COUNTER
from ..game.peer_history import PEER_RECORD
from ..helpers.limits import require_memory
from ..jit.checkpoint import Checkpoint, bytes_of
from ..messages.neighbours import adjacency
from ..placement.features import PLACEMENT_COLUMNS, WIDTH, placement_columns_of
from ..placement.game import PlacementGame
from ..placement.inbox import MESSAGE_COLUMNS, TOLD
from ..placement.layout import row_counts
from ..placement.rule import SlotReplay
from ..placement.slot_counts import ENTRY
from ..scenarios.episode import Episode
from ..scenarios.loading import Overrides, ScenarioLike, load_scenario
from ..scenarios.scenario import Scenario
from . import talking
from .episodes import Episodes
from .meter import count_requests
from .options import settle_channel
from .placement_options import PlacementOptions
from .rendering import render
from .simulation import MARK

Info = dict[str, Any]
SMALL_GAME = 4 << 20  # bytes; making a smaller one anew takes a quarter of a short episode's time
MAX_SWAPS = 1_000_000


class PlacementSimulation(Episodes):
    """A scenario's episodes, one at a time, as the agents see them; silent by default."""

    new_game: Checkpoint | None  # of `game`, before its episode

    def __init__(self, scenario: ScenarioLike, overrides: Overrides = None, **options: Any) -> None:
        options = {"messages": False} | options
        self.options = chosen = PlacementOptions(**options)
        super().__init__(load_scenario(scenario, overrides), chosen.split)
        require_slots(self.scenario)
        by_default = options.get("columns", PLACEMENT_COLUMNS) is PLACEMENT_COLUMNS
        settle_channel(chosen, self.scenario, MESSAGE_COLUMNS, by_default)
        built_in = placement_columns_of(chosen.view, chosen.messages)
        self.width, self.column_names = len(built_in), tuple(chosen.columns)
        self.picked = [built_in.index(name) for name in self.column_names]
        self.picks_columns = self.column_names != built_in
        episode = self.scenario._episode(0, "test")  # so that all splits have the same shapes
        self.caches = episode.network.placing
        if not len(self.caches):
            raise InputError("cluster.leaf_capacity is 0 at every leaf, so there is no cache")
        self.agents = [episode.network.names[cache] for cache in self.caches]
        self.adjacency = adjacency(episode.network)
        self.per_slot, self.bits = (
            episode.messages.per_slot * chosen.messages,
            episode.messages.bits,
        )
        told_rows = self.per_slot * int(self.adjacency.sum(axis=1).max())
        self.row_counts = *row_counts(episode, chosen.action, chosen.candidates), told_rows
        self.held_rows, self.candidates = self.row_counts[0], sum(self.row_counts[1:])
        self.shape = len(self.agents), self.held_rows + self.candidates
        messages = (self.shape[1] << self.bits) * chosen.messages
        self.swaps = 1 + max(self.held_rows * self.candidates, messages)
        if chosen.action == "swap" and self.swaps > MAX_SWAPS:
            raise InputError(
                f'action="swap" would have {self.swaps:,} actions, and the limit is '
                f"{MAX_SWAPS:,}; list fewer candidates{', send fewer bits' * chosen.messages}, "
                'or use action="scores"'
            )
        self.bytes, self.new_game = self._bytes(episode), None
        require_memory(self.bytes, "the environment", "use fewer items, caches or candidates")

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"new_game": None}  # which holds addresses

    def _bytes(self, episode: Episode) -> float:
        pair = COUNTER.itemsize + ENTRY.itemsize + TOLD.itemsize * self.options.messages
        pair += PEER_RECORD.itemsize * (self.options.view in OWN_VIEWS)
        item = COUNTER.itemsize + 80 + episode.network.caches / 8
        rows = 16 * self.width * math.prod(self.shape) + 64 * episode.network.caches**2
        rows += 16 * len(self.agents) * math.prod(self.shape) * self.options.messages
        return pair * episode.pairs.count + item * len(episode.sizes) + rows

    def observation_space(self) -> Box:
        """The space carries the options, so a library that saves it with a model saves them too."""
        space = Box(-BOUND, BOUND, (self.shape[1], len(self.column_names)), np.float32)
        made = {
            name: getattr(self.options, name) for name in ("view", "action", "candidates", "split")
        }
        made |= {"messages": True} if self.options.messages else {}
        setattr(
            space, MARK, made | {"columns": list(self.column_names), "interface": "placement_env"}
        )
        return space

    def action_space(self) -> Box | Discrete:
        if self.options.action == "swap":
            return Discrete(self.swaps)
        payloads = (1 + self.bits,) * self.options.messages
        return Box(-BOUND, BOUND, self.shape[1:] + payloads, np.float32)

    def state_space(self) -> Box:
        return Box(-BOUND, BOUND, (len(self.agents) * (1 + WIDTH),), np.float32)

    def _episode(self, seed: int) -> Episode:
        episode = super()._episode(seed)  # whose first block is read twice
        return episode.kept() if episode.block_count <= 2 else episode

    def start(self, episode: Episode) -> None:
        options = self.options
        by_item = options.reward_by_item or options.reward == "marginal"
        if self.new_game and _differ_only_in_requests(episode, self.episode):
            self.new_game.restore()
            self.game.set_seed(episode.seed)
            self.game.network.served = np.zeros(4, np.int64)  # a meter still reads the old one
        else:
            game = PlacementGame(episode, options.view, self.row_counts, by_item, options.messages)
            self.game, self.new_game = game, None
            if _differ_only_in_requests(episode, episode) and bytes_of(self.game) < SMALL_GAME:
                self.new_game = Checkpoint(self.game, self.game.network.served)
        self.episode = episode
        self.replay, self.over = SlotReplay(episode, self.game), False
        count_requests(self.scenario, episode, self.game.network)
        weight_unit, self.size_unit = self.scenario._units(episode)
        self.reward_scale = self.game.network.weight_unit / weight_unit
        self.duration, self.saved, self.earned = 0, 0.0, np.zeros(len(self.agents))
        self.by_item = self._blank_by_item() if by_item else {}
        self._list_rows()

    def _list_rows(self) -> None:
        """With discrete actions, each message has a step of its own."""
        self.game.list_rows()
        self.talk_steps = self.per_slot if self.options.action == "swap" else min(1, self.per_slot)
        if self.talk_steps:
            self.game.inbox.open()

    def _blank_by_item(self) -> dict[str, np.ndarray]:
        rewards = {key: np.zeros(self.shape) for key in ("item_rewards", "difference_rewards")}
        return {"chosen": np.zeros(self.shape, dtype=bool)} | rewards

    def checked(self, actions: Any, shape: tuple[int, ...]) -> np.ndarray:
        """The actions of agents that are arranged in `shape`, as an array.

        With messages, scores alone are an action too. In a step of talking, they send nothing.
        """
        is_swap, leading = self.options.action == "swap", len(shape)
        shape += () if is_swap else self.shape[1:]
        wanted = "whole numbers" if is_swap else "scores"
        try:
            given = np.asarray(actions)
        except (ValueError, RuntimeError, TypeError) as error:
            raise InputError(f"expected {wanted} of the shape {shape}: {error}") from None
        if self.options.messages and not is_swap and given.shape != shape:
            shape += (1 + self.bits,)
        if given.shape != shape or given.dtype.kind not in ("iu" if is_swap else "biuf"):
            raise InputError(
                f"expected {wanted} of the shape {shape}, not {given.dtype} values of the shape "
                f"{given.shape}{self._limits()}"
            )
        if is_swap and not 0 <= given.min() <= given.max() < self.swaps:
            stray = given[(given < 0) | (given >= self.swaps)].flat[0]
            raise InputError(f"action {stray} is outside Discrete({self.swaps}){self._limits()}")
        if not is_swap and np.isnan(given).any():
            raise InputError(f"the score of row {np.argwhere(np.isnan(given))[0, leading]} is NaN")
        return given.astype(np.int64) if is_swap else given

    def _limits(self) -> str:
        if self.options.messages:
            return f"; a payload has {self.bits} bits"
        return "; to send messages, use the option messages=True" * self.scenario._has_channel

    def stacked(self, actions: Sequence[np.ndarray]) -> np.ndarray:
        """Each agent's `checked` action, in one array."""
        if len({action.ndim for action in actions}) == 1:
            return np.array(actions)
        whole = np.zeros((*self.shape, 1 + self.bits))
        for action, target in zip(actions, whole, strict=True):
            if action.ndim == 2:
                target[:] = action
            elif not self.talk_steps:
                target[:, 0] = action
        return whole

    def step(self, actions: np.ndarray) -> Any:
        """Talk or play a time slot, with `checked` actions. Returns one reward, or each agent's."""
        game, replay, reward = self.game, self.replay, self.options.reward
        before, saved, is_talk = replay.now, self.saved, bool(self.talk_steps)
        (self._talk if is_talk else self._place)(actions)
        self.duration, self.saved, self.over = replay.now - before, game.network.saved, replay.over
        if self.monitor:
            self.monitor.on_progress(replay.now)
        rewards = (self.saved - saved) * self.reward_scale
        if reward == "marginal":
            rewards = (self.by_item["difference_rewards"] * self.by_item["chosen"]).sum(axis=1)
        if reward == "individual":
            earned, self.earned = self.earned, game.network.earnings()[self.caches]
            rewards = (self.earned - earned) * self.reward_scale
        if not is_talk:
            self._list_rows()
        return rewards

    def _place(self, actions: np.ndarray) -> None:
        if self.options.action == "swap":
            self.game.score_swaps(actions)
        else:
            self.game.scores[:] = actions if actions.ndim == 2 else actions[..., 0]
        self.replay.play_slot()
        if self.by_item:
            self.by_item = self._blank_by_item()
            self.game.write_rewards(self.reward_scale, *self.by_item.values())

    def _talk(self, actions: np.ndarray) -> None:
        game, earlier = self.game, talking.sent_rows(self.game)
        self.replay.feed.next_run(self.replay.now)  # so that messages count with their time slot
        if self.options.action == "swap":
            game.inbox.send(game.agents, *talking.from_numbers(actions, self.shape[1], self.bits))
        elif actions.ndim == 3:
            used = game.listing.items[self.caches] >= 0
            game.inbox.send(game.agents, *talking.from_scores(actions, used, self.per_slot))
        if self.by_item:
            sent = talking.sent_rows(game) & ~earlier
            self.by_item = talking.rewards_by_item(game, sent, self.reward_scale)
        self.talk_steps -= 1
        if not self.talk_steps:
            game.inbox.deliver(game.agents)

    def observe(self, rows: np.ndarray, masks: np.ndarray) -> None:
        """Write the rows, and which of them have an item."""
        whole = np.empty((*self.shape, self.width), np.float32) if self.picks_columns else rows
        self.game.observe(False, whole, masks)
        if self.picks_columns:
            rows[:] = whole[..., self.picked]

    def observed(self) -> tuple[np.ndarray, np.ndarray]:
        rows = np.empty((*self.shape, len(self.column_names)), np.float32)
        self.observe(rows, masks := np.empty(self.shape, dtype=bool))
        return rows, masks

    def legal_swaps(self, masks: np.ndarray) -> np.ndarray:
        """Or the legal messages, in a step of talking. `masks` are those of the current rows."""
        if self.talk_steps:
            others = (masks & ~talking.sent_rows(self.game)).repeat(1 << self.bits, axis=1)
        else:
            others = masks[:, : self.held_rows, None] & masks[:, None, self.held_rows :]
        legal = np.zeros((len(masks), self.swaps), dtype=bool)
        legal[:, 0], legal[:, 1 : 1 + others[0].size] = True, others.reshape(len(masks), -1)
        return legal

    def best_swaps(self, scores: np.ndarray, masks: np.ndarray) -> np.ndarray:
        """Each agent's highest candidate for its lowest held item, if that is lower."""
        scores = np.where(
            masks, scores, np.where(np.arange(self.shape[1]) < self.held_rows, np.inf, -np.inf)
        )
        if np.isnan(scores).any():
            raise InputError("a row's score is NaN")
        held, others = np.split(scores, [self.held_rows], axis=1)
        swaps = 1 + held.argmin(axis=1) * self.candidates + others.argmax(axis=1)
        return swaps * (others.max(axis=1) > held.min(axis=1))

    def best_messages(self, sent: np.ndarray, legal: np.ndarray) -> np.ndarray:
        """From priorities and payloads, to each agent's best `legal` message as a number."""
        unsent = legal[:, 1 :: 1 << self.bits][:, : self.shape[1]]
        rows, payloads = talking.from_scores(sent, unsent, 1)
        return np.where(rows < 0, 0, 1 + (rows << self.bits) + payloads)[:, 0]

    def entries(self, masks: np.ndarray) -> dict[str, np.ndarray]:
        """What the options add to the info, for the current rows and their `masks`."""
        entries = {}
        if self.options.action == "swap":
            entries["action_mask"] = self.legal_swaps(masks).view(np.int8)
        if self.options.reward_by_item:
            self.game.write_labels(items := np.empty(self.shape, np.uint64))
            listed = self.game.listing.items[self.caches]
            sizes = np.where(listed < 0, 0, self.episode.sizes[listed] / self.size_unit)
            entries |= {"items": items, "sizes": sizes} | self.by_item
        if self.options.messages:
            entries["talking"] = np.full(len(self.agents), self.talk_steps > 0)
            entries["inbox"], entries["sender_rows"] = talking.received(self.game)
        if self.options.critic_view:
            entries["critic_rows"] = self._cluster_rows()
        return entries

    def _cluster_rows(self) -> np.ndarray:
        rows = np.empty((*self.shape, WIDTH), np.float32)
        self.game.observe(True, rows, np.empty(self.shape, dtype=bool))
        return rows

    def state(self) -> np.ndarray:
        self.require_reset()
        network, held = self.game.network, self.game.listing.held[self.caches, None]
        filled = 1 - network.room[self.caches] / np.maximum(1, network.capacity[self.caches])
        means = self._cluster_rows()[:, : self.held_rows].sum(axis=1) / np.maximum(1, held)
        return np.column_stack([filled, means]).astype(np.float32).ravel()

    def outcome(self, seconds: float = 0.0) -> Outcome:
        return self.replay.feed.outcome(seconds)

    def summary(self) -> Info:
        """The `info` of an episode's last step."""
        outcome = self.outcome()
        has_messages = self.options.messages or self.options.view == "digest"
        control = outcome.traffic.control_figures() if has_messages else {}
        return (
            outcome.figures()
            | control
            | {
                "fetches": outcome.traffic.fetches,
                "saved": self.saved * self.reward_scale,
            }
        )

    def render(self) -> str | np.ndarray | None:
        if self.options.render_mode is None:
            return None
        self.require_reset()
        return render(self.game.network, self.episode.network, self.options.render_mode)


def _differ_only_in_requests(one: Episode, other: Episode) -> bool:
    """For two episodes of one scenario."""
    has_more = any(e.start or len(e.sent) or len(e.pairs.items) for e in (one, other))
    return (
        not has_more and one.messages == other.messages and np.array_equal(one.sizes, other.sizes)
    )


def require_slots(scenario: Scenario, who: str = "this environment or policy") -> None:
    if not scenario.slots:
        raise InputError(
            f"{scenario.name} has no [slots] table, and {who} is for placement in time slots; add "
            "one, or set slots.length"
        )
