"""The columns of an observation in time slots. Most are those of the game of admit and evict."""

from typing import Any

import numpy as np

from ..core.cache_network import NOBODY
from ..game.features import ALL_BLOCKS, BLOCK, BOUND, COLUMNS, ItemFeatures, added_by
from ..game.peer_history import PEER_COLUMNS
from ..jit.compiling import kernel
from ..jit.memory import zeros
from ..jit.record import compiled_method
from ..jit.simd import floats, log, store
from .inbox import MESSAGE_COLUMNS, Inbox
from .listing import Listing
from .networks import PlacementNetwork

SLOT_BLOCK = 4 * BLOCK  # the columns of `recent_` means are left out
RENAMED = {"is_request": "is_held", "frees": "home"}
SLOT_COLUMNS = ("cluster_slot_count", "local_slot_count", "copies", "fetch_cost", "home_rank")
PLACEMENT_COLUMNS = (*(RENAMED.get(name, name) for name in COLUMNS[:SLOT_BLOCK]), *SLOT_COLUMNS)
OWN_PLACEMENT_COLUMNS = PLACEMENT_COLUMNS + PEER_COLUMNS
WIDTH, OWN_WIDTH = len(PLACEMENT_COLUMNS), len(OWN_PLACEMENT_COLUMNS)
MESSAGE_WIDTH = len(MESSAGE_COLUMNS)
FETCH_COST, HOME_RANK = map(PLACEMENT_COLUMNS.index, ("fetch_cost", "home_rank"))

# Whether a copy is sole; `own_worth`; `peer_worth`; and the cost from where it would be fetched.
Worths = tuple[bool, float, float, float]
BELIEF = np.dtype([("own", "f4"), ("peer", "f4"), ("cost", "f4"), ("is_set", "i4")])


def placement_columns_of(view: str, messages: bool = False) -> tuple[str, ...]:
    return PLACEMENT_COLUMNS + added_by(view) + MESSAGE_COLUMNS * messages


class PlacementFeatures(ItemFeatures):
    network: PlacementNetwork
    listing: Listing
    inbox: Inbox
    fetch_price: float
    peer_share: float  # among alike leaves, the cost from a peer over that of a miss
    beliefs: np.ndarray  # [cache, 1 + server], under the own view
    agent_of: np.ndarray  # [cache] -> its number among the agents
    per_agent: float
    first_row: int  # of those that are being written

    def __init__(self, inbox: Inbox, agents: np.ndarray, fetch_price: float) -> None:
        self.inbox, listing = inbox, inbox.listing
        super().__init__(listing.network, listing.history)
        self.listing, self.fetch_price, self.first_row = listing, fetch_price, 0
        caches = self.network.caches
        self.agent_of, self.per_agent = np.searchsorted(agents, np.arange(caches)), 1 / len(agents)
        self.beliefs = zeros((caches * listing.own_view, 1 + caches), BELIEF)
        self.peer_share = min(1.0, self.network.peer_cost * self.per_cost)

    @kernel
    def listed(self, cache: int, row: int) -> int:
        return self.listing.items[cache, self.first_row + row]

    @kernel
    def observe(self, cache: int, whole_view: bool, rows: np.ndarray) -> None:
        """Write the rows in the cache's view, or with `whole_view` in the cluster view."""
        listing, split, total = self.listing, self.listing.held_rows, 0.0
        for item in listing.items[cache]:
            total += 0 if item == NOBODY else self.network.items[item].size
        per_size = (listing.held[cache] + listing.candidates[cache]) / total
        for first, end, count in (
            (0, split, listing.held[cache]),
            (split, len(rows), listing.candidates[cache]),
        ):
            self.first_row = first
            self.describe(cache, whole_view, per_size, rows[first : first + count])
            if not whole_view and (listing.peer_history.digests.is_on or self.inbox.channel.is_on):
                self.add_messages(cache, rows[first : first + count])
            rows[first + count : end] = 0

    @kernel
    def describe(self, cache: int, whole_view: bool, per_size: float, rows: np.ndarray) -> None:
        listing, network = self.listing, self.network
        local_view = listing.local_view and not whole_view
        own_view = listing.own_view and not whole_view
        self.write_history(cache, len(rows), local_view, per_size, rows, ALL_BLOCKS)
        self.write_slot_counts(cache, local_view, own_view, rows)
        common = self.common_columns(cache)
        if own_view:
            centrality = listing.peer_history.peer_worth(cache, NOBODY)
            for row in range(len(rows)):
                entry = listing.peer_history.entry(cache, self.listed(cache, row))
                listing.peer_history.write(entry, centrality, self.per_cost, rows[row], WIDTH)
            for row in range(len(rows)):
                item = self.listed(cache, row)
                self.write_worths(cache, item, self.believed(cache, item), common, rows[row])
        elif network.alike and not network.has_parent:
            for row in range(len(rows)):
                item = self.listed(cache, row)
                self.write_worths(cache, item, self.among_alike(item), common, rows[row])
        else:
            for row in range(len(rows)):
                item = self.listed(cache, row)
                self.write_worths(cache, item, self.known(cache, item), common, rows[row])

    @compiled_method
    def add_messages(self, cache: int, rows: np.ndarray) -> None:
        """Write the channels' columns, and the worths that the digests imply."""
        peer_history, common = self.listing.peer_history, self.common_columns(cache)
        for row in range(len(rows)):
            item = self.listed(cache, row)
            if peer_history.digests.is_on:
                self.write_worths(cache, item, self.by_digests(cache, item), common, rows[row])
                peer_history.digests.describe(cache, item, rows[row], OWN_WIDTH)
            if self.inbox.channel.is_on:
                self.inbox.describe(cache, item, rows[row], rows.shape[1] - MESSAGE_WIDTH)

    @kernel
    def common_columns(self, cache: int) -> Any:
        network, held = self.network, max(1, self.network.held[cache])
        common = log(floats((1, 1, 1, 1, 1, network.now + 1, held, network.leaves)))
        return common + floats((self.first_row == 0, 0, 0, 0, 0, 0, 0, 0))

    @kernel
    def write_slot_counts(
        self, cache: int, local_view: bool, own_view: bool, rows: np.ndarray
    ) -> None:
        counts, shown = self.listing.counts, floats((not local_view, 1, not own_view, 0))
        for row in range(len(rows)):
            item = self.listed(cache, row)
            reached = counts.reached(counts.everyone, item), counts.reached(cache, item)
            found = floats((*reached, self.network.all_copies(item) - (self.first_row == 0), 0))
            store(rows[row], SLOT_BLOCK, log(found * shown + 1))

    @kernel
    def write_worths(self, cache: int, item: int, worths: Worths, common: Any, row: Any) -> None:
        is_sole, own, peer, cost = worths
        rank = self.agent_of[cache] - self.agent_of[self.listing.homes[item]]
        row[HOME_RANK] = rank * self.per_agent + (rank < 0)
        store(row, 3 * BLOCK, common + floats((0, is_sole, own, peer, rank == 0, 0, 0, 0)))
        if self.first_row:
            cost = self.fetch_price * cost + self.network.write_cost * self.per_cost
            row[FETCH_COST] = min(BOUND, cost)

    @kernel
    def known(self, cache: int, item: int) -> Worths:
        network, (own, peer) = self.network, self.worth(cache, item)
        cost = own
        if cache >= network.leaves and self.first_row:
            cost = network.source_of(cache, item)[1] * self.per_cost
        return network.is_sole(cache, item), own, peer, cost

    @kernel
    def among_alike(self, item: int) -> Worths:
        """`known`, among alike leaves with no parent."""
        is_sole = self.network.items[item].copies == (self.first_row == 0)
        peer = is_sole * (1 - self.peer_share)
        return is_sole, self.peer_share + peer, peer, self.peer_share + peer

    @kernel
    def believed(self, cache: int, item: int) -> Worths:
        """`known`, if the server of the cache's last fetch is the only other holder."""
        server = self.listing.peer_history.last_server(cache, item)
        belief = self.beliefs[cache, server + 1]
        if not belief.is_set:
            self.set_belief(cache, server)
        return server == NOBODY, belief.own, belief.peer, belief.cost

    @kernel
    def by_digests(self, cache: int, item: int) -> Worths:
        """`known`, if the holders are those that the digest view shows."""
        peer_history = self.listing.peer_history
        holders = peer_history.list_holders(cache, item)
        own, peer = peer_history.digest_worths(cache, holders)
        cost = self.cost_from(cache, peer_history.digests.nearest(cache, holders))
        return holders == 0, own * self.per_cost, peer * self.per_cost, cost * self.per_cost

    @kernel
    def cost_from(self, cache: int, server: int) -> float:
        cost = self.network.origin_cost(cache)
        if server == NOBODY or cache == self.network.parent:
            return cost
        return min(cost, self.network.link_cost[cache, server])

    @kernel
    def set_belief(self, cache: int, server: int) -> None:
        peer_history, belief = self.listing.peer_history, self.beliefs[cache, server + 1]
        belief.own = peer_history.belief.own_gain(cache, server) * self.per_cost
        belief.peer = peer_history.peer_worth(cache, server) * self.per_cost
        belief.cost, belief.is_set = self.cost_from(cache, server) * self.per_cost, True
