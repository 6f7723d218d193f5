"""What the four interfaces share: spaces, episodes, rewards and observations."""

import operator
from functools import partial
from numbers import Real
from typing import Any

import numpy as np
from gymnasium.spaces import Box, Discrete

from ..core.cache_network import FLOW, NOBODY, most_items, usual_copies
from ..core.feed import RequestFeed
from ..core.outcome import Outcome
from ..core.views import OWN_VIEWS
from ..errors import InputError
from ..game.agent_rule import AgentRule
from ..game.features import BOUND, COLUMNS, WIDTH, columns_of
from ..game.game import STATE_WIDTH, Game
from ..game.history import COUNTER, TIME_CONSTANTS
from ..game.labels import labels
from ..game.peer_history import PEER_RECORD
from ..helpers.limits import require_memory
from ..messages import headers
from ..scenarios.episode import Episode
from ..scenarios.loading import Overrides, ScenarioLike, load_scenario
from ..scenarios.scenario import Scenario
from ..workloads.base import Requests
from .custom import Column, Decision, Step
from .episodes import Episodes
from .ledger import Ledger
from .meter import count_requests
from .options import Options, settle_channel
from .records import Records
from .rendering import render

Observation = tuple[np.ndarray, np.ndarray]  # the rows and the action mask
MARK = "leafcache"  # the attribute by which an observation space tells where it comes from
HORIZON_PER_ITEM = 4  # the default horizon, in requests for each item that the caches can hold
HORIZON_PER_WRITE = 4  # it is multiplied by 1 + this * write_cost / the mean cost of a miss


class Simulation(Episodes):
    """The game of admit and evict, as the agents see it. They are silent unless told otherwise."""

    def __init__(self, scenario: ScenarioLike, overrides: Overrides = None, **options: Any) -> None:
        loaded, options = load_scenario(scenario, overrides), {"messages": False} | options
        self.options = Options(**options)
        super().__init__(loaded, self.options.split)
        refuse_slots(loaded)
        by_default = options.get("columns", COLUMNS) is COLUMNS
        settle_channel(self.options, loaded, headers.HEADER_COLUMNS, by_default)
        self.column_names = tuple(map(_column_name, self.options.columns))
        self.built_in = built_in = columns_of(self.options.view, self.options.messages)
        self.width, self.picks_columns = len(built_in), tuple(self.options.columns) != built_in
        self.computes_columns = any(map(callable, self.options.columns))
        self.runs_python = callable(self.options.reward) or self.computes_columns
        named = self.column_names if self.picks_columns and not self.computes_columns else ()
        self.picked = np.array([built_in.index(name) for name in named], dtype=np.uint32)
        self.has_entries = self.options.keep_ledger or bool(self.options.critic_view)
        self.repeats_last = self.options.final_observation == "last"
        episode = self._episode(0)
        network, candidates = episode.network, self.options.candidates
        self.caches: list[int] = network.agents.tolist()  # of each agent
        self.agents = [network.names[cache] for cache in self.caches]
        if candidates == "all":
            # Where sizes differ, other seeds draw other sizes, and with them other capacities.
            margin = 1 if np.ptp(episode.sizes) == 0 else 2
            fit = margin * network.capacity[self.caches].max() / episode.sizes.min()
            candidates = int(np.clip(fit + 1e-9, 1, len(episode.sizes)))
        self.choices = 1 + candidates
        self.symbols = 1 << episode.messages.header_bits * self.options.messages
        self.actions = self.choices * self.symbols
        require_memory(
            16 * self.width * self.choices * len(self.agents),
            "the observations",
            "list fewer candidates",
        )
        self.interface = ""
        self.saw_cluster = False  # whether a user's column has looked beyond the local view

    def observation_space(self) -> Box:
        """The space carries the options, so a library that saves it with a model saves them too."""
        options = self.options
        names = [column if isinstance(column, str) else None for column in options.columns]
        bound = np.inf if None in names else BOUND
        space = Box(-bound, bound, (self.choices, len(names)), np.float32)
        made = {name: getattr(options, name) for name in ("view", "candidates", "listing", "split")}
        made |= {"messages": True} if options.messages else {}
        setattr(space, MARK, made | {"columns": names, "interface": self.interface})
        return space

    def action_space(self) -> Discrete:
        return Discrete(self.actions)

    def state_space(self) -> Box:
        return Box(-BOUND, BOUND, (len(self.agents) * STATE_WIDTH,), np.float32)

    def cluster_bytes(self) -> float:
        """Roughly the memory that a game takes by the end of its episode."""
        options, episode = self.options, self._episode(0)
        item, pair = COUNTER.itemsize + 32, COUNTER.itemsize + 12
        pair += PEER_RECORD.itemsize * (options.view in OWN_VIEWS)
        pair += headers.ENTRY.itemsize * options.messages
        request = 16 * (options.reward == "marginal") + 120 * options.keep_ledger
        tables = item * len(episode.sizes) + pair * episode.pairs.count
        tables += 2 * FLOW.itemsize * episode.network.caches**2
        return tables + 400 * usual_copies(episode) + request * episode.requests

    def start(self, episode: Episode) -> None:
        options, horizon = self.options, None
        if options.reward == "marginal":
            horizon = options.horizon or default_horizon(episode)
        if options.candidates == "all":
            most = most_items(episode.sizes, episode.network.capacity[self.caches].max())
            if self.choices <= most < len(episode.sizes):
                raise InputError(f'candidates="all" lists too few for this seed; use {most}')
        with_victims = options.listing == "greedy" and options.candidates != "all"
        kept = options.keep_ledger, options.messages
        rule = AgentRule(episode, self.choices - 1, options.view, with_victims, *kept)
        self.episode = episode.kept() if self.runs_python else episode
        weight_unit, self.size_unit = self.scenario._units(episode)
        game = Game(episode, rule, horizon, weight_unit, options.reward == "individual")
        if options.reward == "differential":
            game.pay_differential(options.reward_rate, getattr(self, "game", None))
        self.game: Game = game
        count_requests(self.scenario, episode, game.network)
        self._records = Records(rule.ledger_buffer, episode, weight_unit, self.size_unit)
        self.paid_each = np.zeros(len(self.agents))
        self.feed = RequestFeed(self.episode, self.game.network)
        self.served = np.zeros(4, dtype=np.int64)
        self.last_decisions: dict[int, Observation] = {}  # by agent, if they are to be repeated
        self.last_critic_rows: dict[int, np.ndarray] = {}
        self.last_asked = self.duration = 0
        self.over = False

    def load_run(self, until: int | None = None) -> bool:
        """Hand the game its next requests, if there are any."""
        if run := self.feed.next_run(until):
            self.game.load(*run)
            if self.monitor:
                self.monitor.on_progress(self.game.network.now + 1)
        return run is not None

    def first_turn(self) -> tuple[int, Observation]:
        """Go to the first decision. Where an episode has none, the first agent gets a no-op."""
        unpaid = self.game.paid, self.game.paid_until
        asked, _, observation = self._advance(0)
        (self.game.paid, self.game.paid_until), self.duration, self.over = unpaid, 0, False
        self.end_filling()
        return asked, self.shown(asked, observation)

    def end_filling(self) -> None:
        """Call at the first decision. The savings so far go to the first step, or are dropped."""
        if not self.options.pay_filling:
            self._drop_reward()

    def _drop_reward(self) -> None:
        self.game.collect()
        if self.game.individual:
            self.game.paid_each[:] = self.game.network.earnings()
            self.individual_rewards()
        self.served = self.game.network.served.copy()

    def individual_rewards(self) -> list[float]:
        """Each agent's own savings since the last call."""
        before, self.paid_each = self.paid_each, self.game.network.earnings()[self.caches]
        return ((self.paid_each - before) * self.game.reward_scale).tolist()

    def last_reward(self) -> float:
        """The final reward. If rewards are individual, it includes all agents' unpaid savings."""
        game, reward = self.game, self.collect()
        if not game.individual:
            return reward
        unpaid = game.network.earnings() - game.paid_each
        return reward + float(unpaid[self.caches].sum() * game.reward_scale)

    def collect(self) -> float:
        """End the step: return its reward, and set its `duration`."""
        reward = self.game.collect()
        self.duration = self.game.duration
        return reward

    def step(self, action: Any) -> tuple[int, float, Observation]:
        """Act for the agent that was asked. Returns who is next, the reward, and what they see."""
        asked, reward, observation = self._advance(self.checked(action))
        if self.runs_python or self.picks_columns or self.repeats_last:
            asked = self.last_asked if self.over else asked
            return asked, self.custom_reward(reward), self.shown(asked, observation)
        return asked, reward, observation

    def _advance(self, action: int) -> tuple[int, float, Observation]:
        rows = np.empty((self.choices, self.width), dtype=np.float32)
        mask = np.empty(self.actions, dtype=np.int8)
        asked, reward, self.duration = self.game.step(action, rows, mask)
        while asked == NOBODY:
            if not self.load_run():
                self.over = True
                return 0, self.last_reward(), (rows, mask)
            asked, reward, self.duration = self.game.step(0, rows, mask)
        return asked, reward, (rows, mask)

    def checked(self, action: Any) -> int:
        if self.over:
            raise RuntimeError("there is no episode under way; call reset()")
        try:
            if 0 <= (index := operator.index(action)) < self.actions:
                return index
        except TypeError:
            pass
        raise InputError(f"action {action!r} is outside Discrete({self.actions}){self.limits()}")

    def limits(self) -> str:
        """What an error adds about the symbols."""
        if self.options.messages:
            return f"; it is row + {self.choices} * symbol, with symbols up to {self.symbols - 1}"
        return "; to send a symbol, use the option messages=True" * self.scenario._has_channel

    def idle(self) -> Observation:
        """What an agent with nothing to decide sees: no rows, and only the no-op."""
        mask = np.zeros(self.actions, dtype=np.int8)
        mask[0] = 1
        return np.zeros((self.choices, len(self.options.columns)), dtype=np.float32), mask

    def shown(self, agent: int, observation: Observation) -> Observation:
        """The game's observation, with the options applied."""
        if self.over:
            return self.final_observation(agent)
        observation = self._with_chosen_columns(agent, observation)
        if self.repeats_last and self.game.rule.waiting[self.caches[agent]] != NOBODY:
            self.remember(agent, observation)
        return observation

    def shown_again(self, agent: int) -> Observation:
        """The current observation again; not for columns that Python computes."""
        rows, mask = np.empty((self.choices, self.width), np.float32), self.idle()[1]
        self.game.observe(rows, mask)
        return self.shown(agent, (rows, mask))

    def remember(self, agent: int, observation: Observation) -> None:
        self.last_asked = agent
        self.last_decisions[agent] = observation[0].copy(), observation[1].copy()

    def final_observation(self, agent: int) -> Observation:
        return self.last_decisions.get(agent) or self.idle()

    def _with_chosen_columns(self, agent: int, observation: Observation) -> Observation:
        if not self.picks_columns:
            return observation
        if not self.computes_columns:
            return observation[0].take(self.picked, axis=1), observation[1]
        (rows, mask), chosen, game = observation, self.idle()[0], self.game
        cache = self.caches[agent]
        if (request := game.rule.waiting[cache]) != NOBODY:
            count = int(mask[: self.choices].sum())
            slots = game.rule.candidates.slots[cache, : count - 1]
            items = np.r_[request, game.network.item_in[cache, slots]]
            known = labels(items, self.episode), self.episode.sizes[items], rows[:count]
            hidden = self.episode, partial(self._in_view, cache), self.built_in
            decision = Decision(self.agents[agent], game.network.now, *known, *hidden)
            for index, column in enumerate(self.options.columns):
                chosen[:count, index] = column(decision) if callable(column) else decision[column]
        return chosen, mask

    def _in_view(self, cache: int, past: Requests) -> Requests:
        leaves, items = past
        if self.options.view in OWN_VIEWS:
            leaves, items = leaves[leaves == cache], items[leaves == cache]
        self.saw_cluster |= self.options.view == "local"
        return leaves, items

    def custom_reward(self, reward: float) -> float:
        if not callable(self.options.reward):
            return reward
        before, self.served = self.served, self.game.network.served.copy()
        return float(self.options.reward(Step(reward, *(self.served - before).tolist())))

    def skip(self, requests: int, time_constant: float) -> None:
        """Let Local-Greedy play the first `requests`, without reward, before the first turn."""
        while self.load_run(requests):
            self.game.play_local_greedy(self._time_constant_index(time_constant))
        self._drop_reward()

    def local_greedy_action(self, agent: int, time_constant: float, caution: float) -> int:
        if not (isinstance(caution, Real) and 0 <= float(caution) < np.inf):
            raise InputError(f"caution must be a finite number from 0 up, not {caution!r}")
        index = self._time_constant_index(time_constant)
        return self.game.replay_action(self.caches[agent], index, float(caution))

    def _time_constant_index(self, time_constant: float) -> int:
        if time_constant not in TIME_CONSTANTS:
            raise InputError(f"the time constant must be one of {TIME_CONSTANTS}")
        return TIME_CONSTANTS.index(time_constant)

    def state(self) -> np.ndarray:
        self.require_reset()
        state = np.empty((len(self.agents), STATE_WIDTH), dtype=np.float32)
        self.game.write_state(state)
        return state.ravel()

    def records(self) -> Records:
        if not self.options.keep_ledger:
            raise InputError("there is no ledger; make the environment with keep_ledger=True")
        self.require_reset()
        return self._records

    def ledger(self) -> Ledger:
        return self.records().ledger()

    def entry(self, agent: int) -> dict[str, Any]:
        """What the options add to the info of an agent's decision."""
        entry, cache = dict[str, Any](), self.caches[agent]
        if self.options.keep_ledger:
            self.game.write_labels(cache, items := np.empty(self.choices, np.uint64))
            entry = {"time": self.game.network.now, "items": items}
        if self.options.critic_view:
            self.game.write_critic_rows(cache, rows := np.empty((self.choices, WIDTH), np.float32))
            if self.repeats_last and self.over:
                rows = self.last_critic_rows.get(agent, rows)
            elif self.repeats_last and self.game.rule.waiting[cache] != NOBODY:
                self.last_critic_rows[agent] = rows.copy()
            entry["critic_rows"] = rows
        return entry

    def outcome(self) -> Outcome:
        return self.feed.outcome()

    def summary(self) -> dict[str, float]:
        """The `info` of an episode's last step."""
        saved = self.game.network.saved * self.game.reward_scale
        outcome = self.outcome()
        control = outcome.traffic.control_figures() if self.game.rule.has_messages else {}
        return outcome.figures() | control | {"saved": saved}

    def render(self) -> str | np.ndarray | None:
        if self.options.render_mode is None:
            return None
        self.require_reset()
        return render(self.game.network, self.episode.network, self.options.render_mode)


def refuse_slots(scenario: Scenario, who: str = "this environment or policy") -> None:
    if scenario.slots:
        raise InputError(
            f"{scenario.name} has a [slots] table, and {who} is for the game of admit and evict. "
            "In time slots, use placement_env, a function that scores its rows, or slot-pg"
        )


def _column_name(column: str | Column) -> str:
    return column if isinstance(column, str) else getattr(column, "__name__", type(column).__name__)


def default_horizon(episode: Episode) -> float:
    """Roughly the remaining lifetime of a copy near eviction, which grows with the capacity.

    Under a write cost, copies are kept longer, and a write is repaid late.
    """
    network = episode.network
    held = network.capacity.sum() / episode.sizes.mean()
    longer = 1 + HORIZON_PER_WRITE * network.write_cost / network.miss_cost.mean()
    return float(np.clip(HORIZON_PER_ITEM * held * longer, 10, max(10, episode.requests / 8)))
