"""Collecting an episode's decisions for training, in the compiled loop."""

import math
from dataclasses import dataclass
from numbers import Real
from typing import Literal, NamedTuple, get_args

import numpy as np

from leafcache.envs import InputError, require_memory
from leafcache.envs.core.rng import Rng
from leafcache.envs.errors import unknown
from leafcache.envs.game.features import ALL_BLOCKS, BLOCK, WIDTH
from leafcache.envs.game.labels import labels
from leafcache.envs.interfaces.actor import CompiledActor, Scores
from leafcache.envs.interfaces.simulation import Simulation, default_horizon
from leafcache.envs.jit.compiling import kernel
from leafcache.envs.jit.record import Record
from leafcache.envs.jit.simd import eight_floats, store

Keep = Literal["all", "pair", "sample"]
KEEPS, (ALL, PAIR, SAMPLE) = get_args(Keep), range(3)
SAMPLED = 3  # rows: the request's, and two candidates'
DECISION = np.dtype(
    [(name, "i8") for name in ("time", "agent", "cache", "action", "symbol", "duration")]
    + [("log_prob", "f8"), ("reward", "f8")]
)
ROW = np.dtype(
    [("index", "i8"), ("label", "u8"), ("item", "i8"), ("score", "f8"), ("sender", "i8")]
)
SENT = np.dtype([(name, "i4") for name in ("admitted", "symbol", "cache", "time", "item")])


class Sent(NamedTuple):
    """Every decision of an episode with headers, kept or not, as its sender made it."""

    rows: np.ndarray  # the request's
    admitted: np.ndarray
    symbols: np.ndarray
    caches: np.ndarray
    times: np.ndarray
    items: np.ndarray  # labels


@dataclass(frozen=True, eq=False, repr=False)
class Rollout:
    """The decisions that `Policy.collect` kept from one episode, in order.

    An array's first axis is over those decisions, and its second over the rows kept of each.

    Attributes:
        rows: the kept rows of the observation.
        critic_rows: the same rows in the cluster's view; None without the option `critic_view`.
        indices: each row's index in the observation, or -1 for a masked row.
        items: each row's label in the ledger.
        sizes: each row's item's size, in the unit of the ledger's `move_sizes`.
        scores: each row's score.
        hindsight: with the marginal reward, three sums over the item's later requests, discounted
            by `horizon`: those at this cache; those at the other leaves; and what the copy saves
            on the latter, as a share of the most expensive miss. With any other reward it is None.
        times: for each decision, the requests served before it.
        agents: the agent that decided, as in `info["agent"]`.
        caches: that agent's cache, as the ledger numbers it.
        actions: the index of the row that was dropped.
        log_probs: the logarithm of that action's probability.
        rewards: the reward of the step that it began. Filling the caches earns no reward.
        durations: the requests served in that step.
        decisions: the number of decisions in the episode, kept or not.
        requests: the number of requests in the episode.
        savings: the episode's savings.
        horizon: the environment's option or, if that is None, the default for this episode.
        miss_costs: for each leaf, what a miss costs for each unit of weight.
        symbols: for each decision, the symbol that it sent; 0 without headers.
        senders: for each row, the index in `sent` of the decision whose symbol it shows, or -1.
        sent: with headers, every decision of the episode: the request's `rows`, whether the item
            was `admitted`, `symbols`, `caches`, `times` and `items`. Otherwise None.
    """

    rows: np.ndarray
    critic_rows: np.ndarray | None
    indices: np.ndarray
    items: np.ndarray
    sizes: np.ndarray
    scores: np.ndarray
    hindsight: np.ndarray | None
    times: np.ndarray
    agents: np.ndarray
    caches: np.ndarray
    actions: np.ndarray
    log_probs: np.ndarray
    rewards: np.ndarray
    durations: np.ndarray
    decisions: int
    requests: int
    savings: float
    horizon: float
    miss_costs: np.ndarray
    symbols: np.ndarray | None = None
    senders: np.ndarray | None = None
    sent: Sent | None = None


@dataclass(frozen=True)
class Sampling:
    """The arguments of `Policy.collect`."""

    temperature: float
    keep: Keep
    limit: float
    balance_request: bool

    def __post_init__(self) -> None:
        if self.keep not in KEEPS:
            raise unknown("keep", self.keep, KEEPS)
        for name, value in ("temperature", self.temperature), ("limit", self.limit):
            if not (isinstance(value, Real) and 0 <= float(value) < math.inf):
                raise InputError(f"{name} must be a finite number from 0 up, not {value!r}")
        if self.keep == "pair" and not self.temperature:
            raise InputError('keep="pair" draws two rows, and so needs a temperature above 0')


class Collector(CompiledActor):
    sharpness: float  # 1 / the temperature; 0 for the lowest row
    keep: int
    balance_request: bool
    probability: float  # that a decision is kept
    rng: Rng
    cumulative: np.ndarray  # the running sum of the rows' weights
    critic_view: np.ndarray  # the observation in the cluster's view
    kept_decisions: np.ndarray
    kept: np.ndarray  # [decision, row]
    kept_rows: np.ndarray
    critic_rows: np.ndarray  # these two have no columns unless an option needs them
    hindsight: np.ndarray
    sent: np.ndarray  # these two are empty without headers
    sent_rows: np.ndarray
    count: int
    decisions: int
    awaits_reward: bool  # whether the last decision was kept, and waits for its reward

    def __init__(self, simulation: Simulation, network: Record | Scores, how: Sampling) -> None:
        super().__init__(simulation, network)
        offers, options = simulation.episode.offers, simulation.options
        self.keep = KEEPS.index(how.keep)
        shape = min(math.ceil(how.limit), offers), (simulation.choices, 2, SAMPLED)[self.keep]
        critic_width = WIDTH if options.critic_view else 0
        size = math.prod(shape) * (8 * (simulation.width + critic_width) + 100)
        sent = simulation.episode.most_offers if options.messages else 0
        size += sent * (SENT.itemsize + 4 * simulation.width)
        require_memory(size, "the rollout", "keep fewer decisions or rows")
        self.sharpness = 1 / how.temperature if how.temperature else 0.0
        self.balance_request, self.probability = how.balance_request, min(1.0, how.limit / offers)
        self.rng, self.cumulative = Rng(simulation.episode.seed + 1), np.zeros(len(self.scores))
        self.critic_view = np.zeros((len(self.rows), critic_width), np.float32)
        self.kept_decisions, self.kept = np.zeros(shape[0], DECISION), np.zeros(shape, ROW)
        self.kept_rows = np.zeros((*shape, simulation.width), np.float32)
        self.critic_rows = np.zeros((*shape, critic_width), np.float32)
        self.hindsight = np.zeros((*shape, 3 * self.game.marginal))
        self.sent, self.sent_rows = np.zeros(sent, SENT), np.zeros((sent, simulation.width), "f4")
        self.count, self.decisions, self.awaits_reward = 0, 0, False

    def rollout(self) -> Rollout:
        """Play the episode."""
        simulation, episode, savings = self.simulation, self.simulation.episode, self.run().savings
        used, picked = slice(self.count), simulation.picked
        decisions, kept, rows = self.kept_decisions[used], self.kept[used], self.kept_rows[used]
        if self.awaits_reward:
            decisions["reward"][-1] = simulation.last_reward()
            decisions["duration"][-1] = simulation.duration
        sizes = episode.sizes[kept["item"]] / simulation.size_unit
        return Rollout(
            rows=rows.take(picked, axis=2) if len(picked) else rows,
            critic_rows=self.critic_rows[used] if self.critic_rows.shape[2] else None,
            indices=kept["index"].copy(),
            items=kept["label"].copy(),
            sizes=sizes * (kept["index"] >= 0),
            scores=kept["score"].copy(),
            hindsight=self.hindsight[used] if self.hindsight.shape[2] else None,
            **{f"{name}s": decisions[name].copy() for name in DECISION.names or ()},
            decisions=self.decisions,
            requests=episode.requests,
            savings=savings,
            horizon=simulation.options.horizon or default_horizon(episode),
            miss_costs=episode.network.miss_cost.copy(),
            senders=kept["sender"] - 1,
            sent=self._sent() if simulation.options.messages else None,
        )

    def _sent(self) -> Sent:
        count, picked = self.game.rule.headers.decisions, self.simulation.picked
        sent, rows = self.sent[:count], self.sent_rows[:count]
        symbols, caches, times = (sent[name].astype(int) for name in ("symbol", "cache", "time"))
        return Sent(
            rows.take(picked, axis=1) if len(picked) else rows,
            sent["admitted"] > 0,
            symbols,
            caches,
            times,
            labels(sent["item"], self.simulation.episode),
        )

    @kernel
    def symbol(self, first: int) -> int:
        """Drawn from the softmax of the logits, unless the temperature is 0."""
        symbol = self.highest(first)
        if self.sharpness:
            total, highest = 0.0, self.scores[first + symbol]
            for other in range(self.symbols):
                total += np.exp(np.float32(self.scores[first + other] - highest))
                self.cumulative[other] = total
            symbol = self.draw(self.symbols)
        if self.awaits_reward:
            self.kept_decisions[self.count - 1].symbol = symbol
        self.record_sent(symbol, first > self.choices)
        return symbol

    @kernel
    def record_sent(self, symbol: int, admitted: bool) -> None:
        """Where a decision takes several steps, the last overwrites the others."""
        game, headers = self.game, self.game.rule.headers
        sent, item = self.sent[headers.decisions], game.rule.waiting[game.asked]
        sent.admitted, sent.symbol, sent.cache = admitted, symbol, game.asked
        sent.time, sent["item"] = game.network.now, item
        _copy(self.rows[0], self.sent_rows[headers.decisions])

    @kernel
    def choose(self, rows: int) -> int:
        self.record_reward()
        action = other = self.lowest(rows)
        if self.sharpness:
            self.softmax(rows, self.scores[action])
            action = self.draw(rows)
            if self.keep == PAIR:
                other = self.draw(rows)
        self.decisions += 1
        is_wanted = self.count < len(self.kept) and (self.keep != PAIR or action != other)
        if is_wanted and self.rng.uniform() < self.probability:
            self.record(rows, action, other)
        return action

    @kernel
    def record_reward(self) -> None:
        reward = self.game.collect()
        if self.game.individual and not self.decisions:
            for cache in self.game.agents:
                self.game.pay(cache)
        if self.awaits_reward:
            last = self.kept_decisions[self.count - 1]
            last.reward, last.duration, self.awaits_reward = reward, self.game.duration, False

    @kernel
    def softmax(self, rows: int, lowest: float) -> None:
        """Fill `cumulative` with the running sum of exp(-score / temperature)."""
        total = 0.0
        for row in range(rows):
            excess = 0.0 if self.scores[row] == lowest else self.scores[row] - lowest
            total += np.exp(np.float32(-self.sharpness * excess))
            self.cumulative[row] = total
        if not self.balance_request:
            return
        request, weakest = self.cumulative[0], 1e-30
        for row in range(1, rows):
            weakest = max(weakest, self.cumulative[row] - self.cumulative[row - 1])
        added = request * max(0.0, (self.cumulative[rows - 1] - request) / weakest - 1)
        for row in range(rows):
            self.cumulative[row] += added

    @kernel
    def draw(self, rows: int) -> int:
        point, row = self.rng.uniform() * self.cumulative[rows - 1], 0
        for other in range(rows - 1):
            row += self.cumulative[other] <= point
        return row

    @kernel
    def record(self, rows: int, action: int, other: int) -> None:
        game, decision, kept = self.game, self.kept_decisions[self.count], self.kept[self.count]
        decision.time, decision.action = game.network.now, action
        decision.agent, decision.cache = game.agent(), game.asked
        if self.sharpness:
            weight = self.cumulative[action] - (self.cumulative[action - 1] if action else 0.0)
            decision.log_prob = np.log(weight / self.cumulative[rows - 1])
        highest = 0
        for place in range(len(kept)):
            if self.keep == ALL:
                row = place if place < rows else -1
            elif self.keep == PAIR:
                row = other if place else action
            else:
                row = 1 + self.rng.below(rows - 1) if place else 0
            kept[place]["index"], highest = row, max(highest, row)
        if self.critic_view.shape[1]:
            game.features.describe(game.asked, 1 + highest, True, self.critic_view, ALL_BLOCKS)
        for place in range(len(kept)):
            if kept[place]["index"] >= 0:
                self.record_row(place, kept[place]["index"])
        self.count, self.awaits_reward = self.count + 1, True

    @kernel
    def record_row(self, place: int, row: int) -> None:
        game, kept = self.game, self.kept[self.count, place]
        item = game.features.listed(game.asked, row)
        kept["item"], kept.label, kept.score = (
            item,
            game.label_of(game.asked, row),
            self.scores[row],
        )
        if game.rule.headers.is_on:
            kept.sender = game.rule.headers.entry(game.asked, item).heard.decision
        _copy(self.rows[row], self.kept_rows[self.count, place])
        _copy(self.critic_view[row], self.critic_rows[self.count, place])
        if game.marginal:
            sums = self.hindsight[self.count, place]
            for leaf in range(game.network.leaves):
                sums[0 if leaf == game.asked else 1] += game.hindsight.demand(leaf, item)
            saved = game.hindsight.value_besides(game.asked, game.asked, item)
            sums[2] = saved * game.features.per_cost


@kernel
def _copy(row: np.ndarray, target: np.ndarray) -> None:
    for start in range(0, len(row), BLOCK):
        store(target, start, eight_floats(row, start))
