"""The rule that leaves each time slot's placement to the agents, and what they are told of it."""

from typing import Any

import numpy as np

from ..core.cache_network import NOBODY
from ..core.homes import homes
from ..game.labels import label, salts
from ..jit.compiling import kernel
from ..jit.memory import packed, zeros
from ..jit.record import compiled_method
from ..scenarios.episode import Episode
from .features import PlacementFeatures
from .inbox import Inbox
from .listing import Listing
from .rule import SlotRule
from .selection import Sorter

ITEM_REWARD = np.dtype([("slot", "i8"), ("saved", "f8")])  # which counts only in that time slot


class PlacementGame(SlotRule):
    listing: Listing
    inbox: Inbox
    features: PlacementFeatures
    scores: np.ndarray  # [agent, row]: the actions
    sorter: Sorter
    salt: np.ndarray
    by_item: bool  # whether the next two are kept
    item_rewards: np.ndarray
    holding_costs: np.ndarray  # [agent, row], as they were before the moves

    def __init__(
        self, episode: Episode, view: str, rows: tuple[int, int, int], by_item: bool, talks: bool
    ) -> None:
        super().__init__(episode)
        self.listing = Listing(episode, self.network, self.counts, view, rows)
        self.inbox = Inbox(episode, self.listing, talks)
        self.features = PlacementFeatures(self.inbox, self.agents, self.fetch_price)
        self.scores, self.sorter = zeros((len(self.agents), sum(rows)), float), Sorter(sum(rows))
        self.salt, self.by_item = packed(salts(episode.seed)), by_item
        self.item_rewards = zeros(len(episode.sizes) * by_item, ITEM_REWARD)
        self.holding_costs = zeros(self.scores.shape, float)

    def set_seed(self, seed: int) -> None:
        """The homes, the labels and the channels' draws are all that it takes from the seed."""
        self.inbox.channel.set_seed(seed)
        self.listing.peer_history.digests.set_seed(seed)
        self.listing.homes[:] = homes(self.network.capacity, len(self.listing.homes), seed)
        self.salt[:] = salts(seed)

    @kernel
    def choose(self) -> None:
        for agent, cache in enumerate(self.agents):
            items, scores = self.listing.items[cache], self.scores[agent]
            self.keep_unlisted(cache)
            self.sorter.sort(scores)
            for rank in range(len(scores)):
                row = self.sorter.at(rank)
                if items[row] != NOBODY and scores[row] > -np.inf:
                    self.take(cache, items[row])
            for row in range(len(items) * self.by_item):
                if items[row] != NOBODY:
                    self.holding_costs[agent, row] = self.holding_cost(cache, items[row])

    @kernel
    def keep_unlisted(self, cache: int) -> None:
        network, gathered = self.network, self.gathered
        if network.held[cache] > self.listing.held[cache]:
            gathered.clear()
            gathered.add_all(self.listing.items[cache])
            listed = gathered.length
            gathered.add_held(network, cache)
            for item in gathered.items[listed : gathered.length]:
                self.take(cache, item)

    @compiled_method
    def score_swaps(self, actions: np.ndarray) -> None:
        """Set the scores that carry out each agent's swap, and otherwise keep the rows' order."""
        listing, rows = self.listing, self.scores.shape[1]
        for agent, cache in enumerate(self.agents):
            for row in range(rows):
                self.scores[agent, row] = -row
            victim, candidate = divmod(actions[agent] - 1, rows - listing.held_rows)
            if 0 <= victim < listing.held[cache] and candidate < listing.candidates[cache]:
                self.scores[agent, victim] = -np.inf
                self.scores[agent, listing.held_rows + candidate] = 1

    @kernel
    def prefetch(self, leaf: int, item: int) -> None:
        self.listing.history.prefetch(leaf, item)
        if self.listing.own_view:
            self.listing.peer_history.prefetch(leaf, item)

    @kernel
    def on_fetch(self, cache: int, item: int, server: int) -> None:
        if self.listing.own_view:
            self.listing.peer_history.fetched(cache, item, server)
        if self.by_item:
            self.credit(item, -self.weight_of(item) * self.holding_cost(cache, item))

    @kernel
    def on_request(self, leaf: int, item: int, source: int) -> None:
        network, listing = self.network, self.listing
        self.note(listing.history.global_counters[item])
        self.note(listing.history.local_counter(leaf, item))
        if listing.own_view:
            listing.peer_history.on_request(leaf, item, source)
            if listing.peer_history.digests.are_due():
                listing.peer_history.digests.exchange()
        if self.by_item and network.server != NOBODY:
            saving = network.origin_cost(leaf) - network.link_cost[leaf, network.server]
            self.credit(item, self.weight_of(item) * network.share * saving)

    @kernel
    def on_arrival(self, cache: int, leaf: int, item: int) -> None:
        network, listing = self.network, self.listing
        self.note(listing.history.local_counter(cache, item))
        # `PeerHistory.on_request` has told a cluster's parent.
        if listing.own_view and cache != network.parent and self.arrivals.is_passed(cache, leaf):
            listing.peer_history.fetched(cache, item, network.server)

    @kernel
    def note(self, counter: Any) -> None:
        self.listing.history.note(counter, self.network.now, self.network.share)

    @kernel
    def weight_of(self, item: int) -> float:
        return self.network.weight(float(self.network.items[item].size))

    @kernel
    def credit(self, item: int, saved: float) -> None:
        reward = self.item_rewards[item]
        reward.saved = saved + reward.saved * (reward.slot == self.counts.slot)
        reward.slot = self.counts.slot

    @compiled_method
    def write_rewards(
        self, scale: float, chosen: np.ndarray, item_rewards: np.ndarray, differences: np.ndarray
    ) -> None:
        """For the rows of the time slot just served. Call it before `list_rows`."""
        network = self.network
        for agent, cache in enumerate(self.agents):
            for row, item in enumerate(self.listing.items[cache]):
                if item == NOBODY:
                    continue
                reward, gained = self.item_rewards[item], -self.holding_costs[agent, row]
                chosen[agent, row] = network.holds(cache, item)
                item_rewards[agent, row] = scale * reward.saved * (reward.slot == self.counts.slot)
                if self.counts.reached(self.counts.everyone, item):
                    for index in range(network.list_gains(cache, item)):
                        leaf, gain = network.listed_gain(index, cache, item)
                        gained += gain * self.counts.requested(leaf, item)
                differences[agent, row] = scale * self.weight_of(item) * gained

    @compiled_method
    def list_rows(self) -> None:
        self.listing.list_all(self.agents, self.network.now - self.slot_start)

    @compiled_method
    def observe(self, whole_view: bool, rows: np.ndarray, masks: np.ndarray) -> None:
        for agent, cache in enumerate(self.agents):
            self.features.observe(cache, whole_view, rows[agent])
            for row, item in enumerate(self.listing.items[cache]):
                masks[agent, row] = item != NOBODY

    @compiled_method
    def write_labels(self, labels: np.ndarray) -> None:
        for agent, cache in enumerate(self.agents):
            for row, item in enumerate(self.listing.items[cache]):
                labels[agent, row] = label(np.uint64(item), self.salt) * np.uint64(item != NOBODY)
