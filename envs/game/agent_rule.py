"""The rule that leaves every eviction to an agent."""

import numpy as np

from ..core.cache_network import NOBODY
from ..core.rule import Rule, cache_network_for
from ..core.views import View
from ..jit.compiling import kernel
from ..jit.memory import packed, zeros
from ..jit.prefetch import prefetch
from ..jit.record import compiled_method
from ..messages.headers import Headers
from ..scenarios.episode import Episode
from .candidates import Candidates
from .ledger_buffer import LedgerBuffer


class AgentRule(Rule):
    """Admits an item while there is free capacity, and otherwise waits for `act`.

    Victims stay in the cache until together they free enough, so declining has nothing to undo.
    """

    candidates: Candidates
    headers: Headers
    has_messages: bool  # headers or digests
    ledger_buffer: LedgerBuffer
    parent_is_agent: bool
    waiting: np.ndarray  # [cache] -> the item on which it must decide, or NOBODY
    queued: np.ndarray  # [cache] -> an item that it fetched while it was waiting, or NOBODY
    deferred: np.ndarray  # [cache] -> its waiting item, during a round in which it may not decide
    victims: np.ndarray  # [cache] -> the slots picked so far
    shortfall: np.ndarray  # [cache] -> the space that is still missing without them
    agent_of: np.ndarray  # [cache] -> its number among the agents
    idle: int  # in a round: the leaves that do not wait
    crowded: bool  # and whether an item has been queued

    def __init__(
        self,
        episode: Episode,
        length: int,
        view: View,
        with_victims: bool,
        ledger: bool = False,
        headers: bool = False,
    ) -> None:
        super().__init__(episode, cache_network_for(episode, batched=True))
        network, caches = episode.network, episode.network.caches
        self.candidates = Candidates(episode, self.network, length, view, with_victims)
        self.headers = Headers(episode, self.network, headers)
        self.has_messages = headers or view == "digest"
        self.ledger_buffer = LedgerBuffer(episode, self.network, ledger, self.has_messages)
        self.parent_is_agent = network.has_parent and network.parent_policy == "agent"
        self.waiting, self.queued, self.deferred = (
            packed(np.full(caches, NOBODY)) for _ in range(3)
        )
        self.victims = self.network.slot_table(np.int32)
        self.shortfall, self.idle, self.crowded = zeros(caches), 0, False
        self.agent_of = packed(np.searchsorted(network.agents, np.arange(caches)))

    def parent_rule(self, episode: Episode) -> Rule | None:
        return ParentAgentRule(episode, self) if self.parent_is_agent else None

    @kernel
    def on_request(self, leaf: int, item: int, source: int) -> None:
        self.candidates.history.on_request(leaf, item, source, self.network.now, self.network.share)
        if self.candidates.own_view:
            self.candidates.peer_history.on_request(leaf, item, source)
        if self.ledger_buffer.kept:
            self.ledger_buffer.on_request(leaf, item)
        if self.has_messages:
            self.deliver_messages(leaf, item)

    @compiled_method
    def deliver_messages(self, leaf: int, item: int) -> None:
        if self.headers.is_on:
            self.headers.on_request(leaf, item)
        if self.candidates.peer_history.digests.are_due():
            self.candidates.peer_history.digests.exchange()
            self.candidates.renew_all()
        self.ledger_buffer.on_messages(self.network.now)

    @compiled_method
    def write_header(self, cache: int, item: int, symbol: int) -> float:
        """Returns what it cost."""
        before = self.network.control_cost
        self.headers.write(cache, item, symbol)
        self.ledger_buffer.on_messages(self.headers.entry(cache, item).request)
        return self.network.control_cost - before

    @compiled_method
    def defer(self) -> None:
        """Keep a cache out of the round while one before it on the same reply has yet to decide."""
        for cache, item in enumerate(self.waiting):
            if item != NOBODY and self.awaits_header(cache, item):
                self.deferred[cache], self.waiting[cache] = item, NOBODY

    @kernel
    def awaits_header(self, cache: int, item: int) -> bool:
        request, other = self.headers.entry(cache, item).request, cache
        while other != NOBODY and self.headers.entry(other, item).request == request:
            pending = self.waiting[other], self.queued[other], self.deferred[other]
            if other != cache and item in pending:
                return True
            other = self.headers.entry(other, item).previous
        return False

    def end_deferring(self) -> None:
        self.waiting[:], self.deferred[:] = np.maximum(self.waiting, self.deferred), NOBODY

    @kernel
    def on_transit(self, cache: int, item: int) -> None:
        network = self.network
        self.candidates.history.note_locally(cache, item, network.now, network.share)
        if self.candidates.own_view and cache != network.server:
            self.candidates.peer_history.fetched(cache, item, network.server)

    @kernel
    def prefetch(self, leaf: int, item: int) -> None:
        self.candidates.prefetch_memory(leaf, item)

    @kernel
    def admitted(self, cache: int, slot: int) -> None:
        self.candidates.renew(cache, slot)

    @kernel
    def on_placement_change(self, cache: int, item: int) -> None:
        """A second copy lowers the key of the one that was sole."""
        network = self.network
        if self.ledger_buffer.kept:
            self.ledger_buffer.on_placement_change(cache, item)
        candidates = self.candidates
        if candidates.own_view or not (candidates.with_victims and network.holds(cache, item)):
            return
        other, copies = NOBODY, network.copies_besides(cache, item)
        if copies == 1:
            other = network.items[item].holders ^ (0 if cache == network.parent else cache)
        elif copies == 0 and self.parent_is_agent and cache != network.parent:
            other = network.parent
        if other != NOBODY and network.holds(other, item):
            slot = network.slot(other, item)
            if not candidates.withdrawn[other, slot]:
                candidates.renew(other, slot)

    @kernel
    def offer(self, cache: int, item: int) -> None:
        shortfall = self.network.shortfall(cache, item)
        if self.waiting[cache] != NOBODY:
            self.queued[cache], self.crowded = item, True
        elif shortfall > 0:
            self.waiting[cache], self.shortfall[cache] = item, shortfall
            self.idle -= cache < self.network.leaves
        else:
            self.admitted(cache, self.network.admit(cache, item))

    @kernel
    def slot_for(self, cache: int, action: int) -> int:
        """The slot that an action evicts, or 0 if it declines or is masked."""
        candidates = self.candidates
        return candidates.slots[cache, action - 1] if 0 < action <= candidates.length[cache] else 0

    @kernel
    def prefetch_action(self, cache: int, action: int) -> None:
        """Start fetching from memory what `act` and then `on_placement_change` will read."""
        network, candidates, slot = self.network, self.candidates, self.slot_for(cache, action)
        if not slot:
            return
        item = self.waiting[cache]
        network.prefetch(cache, network.item_in[cache, slot])
        prefetch(network.spare, cache * network.slots)
        if candidates.with_victims:
            candidates.prefetch_renewal(cache, slot)
            if network.items[item].copies == 1:
                other = network.items[item].holders
                candidates.prefetch_renewal(other, network.slot(other, item))
                prefetch(candidates.withdrawn, other * network.slots + network.slot(other, item))

    @kernel
    def act(self, cache: int, action: int) -> None:
        network, candidates = self.network, self.candidates
        slot, picked = self.slot_for(cache, action), candidates.withdrawn_count[cache]
        if slot:
            self.shortfall[cache] -= network.items[network.item_in[cache, slot]].size
            if self.shortfall[cache] > 0:
                self.victims[cache, picked] = slot
                candidates.withdraw(cache, slot)
                return
        for index in range(picked):
            victim = self.victims[cache, index]
            candidates.withdrawn[cache, victim] = False
            if slot:
                network.evict(cache, victim)
            else:
                candidates.renew(cache, victim)
        if slot:
            network.evict(cache, slot)
            self.admitted(cache, network.admit(cache, self.waiting[cache]))
        candidates.withdrawn_count[cache], self.waiting[cache] = 0, NOBODY


class ParentAgentRule(Rule):
    """Hands the parent's decisions to the agents' rule."""

    rule: AgentRule

    def __init__(self, episode: Episode, rule: AgentRule) -> None:
        super().__init__(episode, rule.network)
        self.rule = rule

    @kernel
    def admitted(self, cache: int, slot: int) -> None:
        self.rule.admitted(cache, slot)

    @kernel
    def offer(self, cache: int, item: int) -> None:
        self.rule.offer(cache, item)
