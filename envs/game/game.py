"""Serving requests until an agent must decide, and carrying out what it decides."""

import numpy as np

from ..core.cache_network import NOBODY, CacheNetwork
from ..core.dispatching import Dispatcher, dispatcher_for
from ..jit.compiling import kernel
from ..jit.memory import packed, zeros
from ..jit.record import Record, compiled_method
from ..scenarios.episode import Episode
from .agent_rule import AgentRule
from .features import ALL_BLOCKS, WIDTH, Features
from .greedy_action import greedy_action
from .hindsight import Hindsight
from .labels import label, salts

STATE_WIDTH = 3 + WIDTH  # for each cache
LOOK_AHEAD = 4


class Game(Record):
    """One episode. It stops with `asked == NOBODY` whenever it needs the next run of requests."""

    network: CacheNetwork
    rule: AgentRule
    dispatcher: Dispatcher
    features: Features
    hindsight: Hindsight
    agents: np.ndarray  # their caches
    leaves: np.ndarray  # the current run of requests
    items: np.ndarray
    cursor: int
    asked: int  # the cache whose turn it is
    marginal: bool  # which reward is paid
    individual: bool
    differential: bool
    fixed_rate: float  # of the differential reward; NaN for the running mean
    earlier_saved: float  # in the environment's earlier episodes, in the reward's unit
    earlier_requests: int
    reward_scale: float
    paid_until: int  # the requests that the rewards so far have covered
    duration: int  # the requests that the latest reward covered
    paid: float  # the part of the network's savings that has been paid out as reward
    paid_each: np.ndarray  # [cache] -> the same, of its own savings
    actor: int  # the cache that acted last, until it has been paid
    last_marginal: float  # the marginal reward of the last action
    provisional: np.ndarray  # [cache] -> the reward for its victims, which declining takes back
    salt: np.ndarray  # of the items' labels

    def __init__(
        self,
        episode: Episode,
        rule: AgentRule,
        horizon: float | None,
        weight_unit: float,
        individual: bool = False,
    ) -> None:
        """A `horizon` selects the marginal reward."""
        self.network, self.rule = rule.network, rule
        self.dispatcher, self.features = dispatcher_for(episode, rule), Features(rule)
        self.hindsight = Hindsight(episode, self.network, horizon)
        if horizon:
            self.hindsight.look_ahead(*episode.all_requests())
        self.agents = packed(episode.network.agents)
        self.leaves = self.items = np.zeros(0, dtype=np.int32)
        self.runs = zeros((2, min(episode.requests, episode.stream.block_size)), np.int32)
        self.provisional = zeros(len(rule.waiting), float)
        self.cursor, self.asked, self.marginal = 0, NOBODY, bool(horizon)
        self.reward_scale = self.network.weight_unit / weight_unit
        self.paid = self.last_marginal = 0.0
        self.individual, self.actor = individual, NOBODY
        self.paid_each, self.salt = zeros(len(rule.waiting), float), packed(salts(episode.seed))
        self.differential, self.fixed_rate, self.earlier_saved = False, np.nan, 0.0
        self.earlier_requests = self.paid_until = self.duration = 0

    def pay_differential(self, rate: float | None, previous: "Game | None") -> None:
        """With no `rate`, the running mean goes on from the `previous` episode's."""
        self.differential, self.fixed_rate = True, np.nan if rate is None else float(rate)
        if previous:
            saved = previous.network.saved * previous.reward_scale
            self.earlier_saved = previous.earlier_saved + saved
            self.earlier_requests = previous.earlier_requests + previous.network.now

    def load(self, leaves: np.ndarray, items: np.ndarray) -> None:
        """Load the next run of requests."""
        self.leaves, self.items = self.runs[:, : len(items)]
        self.leaves[:], self.items[:], self.cursor = leaves, items, 0

    @compiled_method
    def step(self, action: int, rows: np.ndarray, mask: np.ndarray) -> tuple[int, float, int]:
        """Act for the cache that was asked, if any, and go on to the next decision.

        Returns the next agent, the reward and the duration. If the run ends, those two carry over.
        """
        self.take_turn(action)
        self.observe(rows, mask)
        reward = self.collect() if self.asked != NOBODY else 0.0
        return self.agent(), reward, self.duration

    @kernel
    def agent(self) -> int:
        """The number of the agent that is asked, or NOBODY."""
        return NOBODY if self.asked == NOBODY else self.rule.agent_of[self.asked]

    @compiled_method
    def observe(self, rows: np.ndarray, mask: np.ndarray) -> None:
        self.features.observe(max(0, self.asked), rows, mask, ALL_BLOCKS)

    @kernel
    def take_turn(self, action: int) -> None:
        self.advance(action, True)
        if self.asked != NOBODY:
            self.rule.candidates.list_for(self.asked)
            self.features.prefetch(self.asked, ALL_BLOCKS)

    @kernel
    def advance(self, action: int, look_ahead: bool) -> None:
        """Act, and go on to the next decision. `look_ahead` prefetches for later ones."""
        if self.asked != NOBODY:
            self.actor, self.last_marginal = self.asked, self.act(self.asked, action)
        self.asked = self.next_decision(look_ahead)

    @kernel
    def prefetch_advance(self, action: int) -> None:
        """Start fetching from memory what the action and the next requests will read."""
        if self.asked != NOBODY:
            self.rule.prefetch_action(self.asked, action)
        for index in range(self.cursor, min(self.cursor + 2, len(self.items))):
            self.dispatcher.prefetch(self.leaves[index], self.items[index])
            self.rule.candidates.keys.prefetch_root(self.leaves[index])

    @kernel
    def next_decision(self, look_ahead: bool) -> int:
        leaf = self.leaves[self.cursor - 1] if self.cursor else 0
        while True:
            cache = self.dispatcher.first_waiting(self.rule.waiting, leaf)
            if cache != NOBODY or self.cursor == len(self.items):
                return cache
            leaf = self.serve_next(look_ahead)

    @kernel
    def serve_next(self, look_ahead: bool) -> int:
        index, ahead = self.cursor, self.cursor + LOOK_AHEAD
        self.cursor += 1
        if look_ahead and ahead + LOOK_AHEAD < len(self.items):
            self.network.pairs.prefetch(self.items[ahead + LOOK_AHEAD])
            self.dispatcher.prefetch(self.leaves[ahead], self.items[ahead])
        self.dispatcher.serve(self.leaves[index], self.items[index])
        return self.leaves[index]

    @compiled_method
    def act(self, cache: int, action: int) -> float:
        """Carry out a waiting cache's action, and return its marginal reward if that is paid."""
        item, symbol = self.rule.waiting[cache], 0
        if self.rule.headers.is_on:
            symbol, action = divmod(action, 1 + self.rule.candidates.slots.shape[1])
        reward, slot = 0.0, self.rule.slot_for(cache, action)
        if self.marginal and slot:
            victim = self.network.item_in[cache, slot]
            traded = min(self.network.items[item].size, self.network.items[victim].size)
            per_byte = self.network.weight_per_byte(item), self.network.weight_per_byte(victim)
            gain = per_byte[0] * self.hindsight.value(cache, item)
            gain -= per_byte[1] * self.hindsight.value(cache, victim)
            gain -= per_byte[0] * self.network.write_cost
            reward = gain * traded * self.reward_scale
        self.rule.act(cache, action)
        if self.marginal:
            if not slot:
                reward = -self.provisional[cache]
            undecided = self.rule.waiting[cache] != NOBODY
            self.provisional[cache] = self.provisional[cache] + reward if undecided else 0.0
        if self.rule.headers.is_on and self.rule.waiting[cache] == NOBODY:
            reward -= (
                self.marginal * self.rule.write_header(cache, item, symbol) * self.reward_scale
            )
        self.dispatcher.announce_moves()
        return reward

    @compiled_method
    def collect(self) -> float:
        """The reward since the last call. It sets `duration`."""
        self.duration, self.paid_until = self.network.now - self.paid_until, self.network.now
        shared = (self.network.saved - self.paid) * self.reward_scale
        reward = self.last_marginal if self.marginal else shared
        if self.individual:
            reward = 0.0 if self.actor == NOBODY else self.pay(self.actor)
        if self.differential:
            reward -= self.reward_rate() * self.duration
        self.paid, self.last_marginal, self.actor = self.network.saved, 0.0, NOBODY
        return reward

    @kernel
    def reward_rate(self) -> float:
        if not np.isnan(self.fixed_rate):
            return self.fixed_rate
        saved = self.earlier_saved + self.network.saved * self.reward_scale
        return saved / max(1, self.earlier_requests + self.network.now)

    @kernel
    def pay(self, cache: int) -> float:
        before, self.paid_each[cache] = self.paid_each[cache], self.network.earned(cache)
        return (self.paid_each[cache] - before) * self.reward_scale

    @compiled_method
    def gather(self) -> bool:
        """Serve requests until a waiting cache is offered another item, or every leaf waits.

        Returns False if the run ends first. The round's end depends on no request still to come.
        """
        rule, network = self.rule, self.network
        rule.crowded = False
        for cache in range(network.caches - 1, -1, -1):
            item, rule.queued[cache] = rule.queued[cache], NOBODY
            if item != NOBODY and not network.holds(cache, item):
                rule.offer(cache, item)
                self.dispatcher.announce_moves()
        rule.idle = 0
        for leaf in range(network.leaves):
            rule.idle += rule.waiting[leaf] == NOBODY
        while rule.idle and not rule.crowded:
            if self.cursor == len(self.items):
                return False
            self.serve_next(True)
        return True

    @compiled_method
    def observe_round(self, rows: np.ndarray, masks: np.ndarray) -> None:
        for agent, cache in enumerate(self.agents):
            if self.rule.waiting[cache] != NOBODY:
                self.rule.candidates.list_for(cache)
            self.features.observe(cache, rows[agent], masks[agent], ALL_BLOCKS)

    @compiled_method
    def replay_action(self, cache: int, time_constant_index: int, caution: float) -> int:
        """What the replay of Local-Greedy would do."""
        item = self.rule.waiting[cache]
        if item == NOBODY:
            return 0
        return greedy_action(self.rule.candidates, cache, item, time_constant_index, caution)

    @compiled_method
    def local_greedy_action(self, cache: int, time_constant_index: int) -> int:
        """Local-Greedy with no write penalty, by the keys that list the candidates.

        A staggered reset plays it, so it is part of the environment's version.
        """
        item = self.rule.waiting[cache]
        if item == NOBODY:
            return 0
        return self.rule.candidates.local_greedy_action(cache, item, time_constant_index)

    @compiled_method
    def play_local_greedy(self, time_constant_index: int) -> None:
        """Play the rest of the current run with `local_greedy_action`."""
        marginal, self.marginal = self.marginal, False  # nobody is paid
        self.take_turn(0)
        while self.asked != NOBODY:
            self.take_turn(self.local_greedy_action(self.asked, time_constant_index))
        self.marginal = marginal

    @compiled_method
    def write_labels(self, cache: int, labels: np.ndarray) -> None:
        """The label of the item in each row of the cache's observation, or 0."""
        count = self.features.row_count(cache)
        for row in range(len(labels)):
            labels[row] = self.label_of(cache, row) if row < count else np.uint64(0)

    @kernel
    def label_of(self, cache: int, row: int) -> np.uint64:
        return label(np.uint64(self.features.listed(cache, row)), self.salt)

    @compiled_method
    def write_critic_rows(self, cache: int, rows: np.ndarray) -> None:
        """The cache's observation in the cluster view."""
        count = self.features.row_count(cache)
        self.features.describe(cache, count, True, rows, ALL_BLOCKS)
        if count < len(rows):
            rows[count:] = 0

    @compiled_method
    def write_state(self, state: np.ndarray) -> None:
        """For each agent: whether it waits, how full it is, log(1 + items), its request's row."""
        network = self.network
        for agent, cache in enumerate(self.agents):
            item = self.rule.waiting[cache]
            state[agent] = 0
            state[agent, 0] = item != NOBODY
            state[agent, 1] = 1 - network.room[cache] / max(1, network.capacity[cache])
            state[agent, 2] = np.log1p(network.held[cache])
            if item != NOBODY:
                self.features.describe(cache, 1, True, state[agent : agent + 1, 3:], ALL_BLOCKS)
