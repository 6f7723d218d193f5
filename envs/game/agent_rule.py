"""The rule that leaves every eviction to an agent."""

import numpy as np

from ..core.cluster import NOBODY
from ..core.rule import Rule, cluster_for
from ..core.views import View
from ..jit.compiling import kernel
from ..jit.memory import packed, zeros
from ..jit.prefetch import prefetch
from ..scenarios.episode import Episode
from .books import Books
from .candidates import Candidates


class AgentRule(Rule):
    """Admits an item while there is room, and otherwise waits for `act`.

    Victims stay in the cache until together they free enough, so declining has nothing to undo.
    """

    candidates: Candidates
    books: Books
    parent_is_agent: bool
    waiting: np.ndarray  # [cache] -> the item on which it must decide, or NOBODY
    queued: np.ndarray  # [cache] -> an item that it fetched while it was waiting, or NOBODY
    victims: np.ndarray  # [cache] -> the slots picked so far
    shortfall: np.ndarray  # [cache] -> the room that they still leave missing
    agent_of: np.ndarray  # [cache] -> its number among the agents
    idle: int  # in a round: the leaves that do not wait
    crowded: bool  # and whether an item has been queued

    def __init__(
        self, episode: Episode, length: int, view: View, with_victims: bool, ledger: bool = False
    ) -> None:
        super().__init__(episode, cluster_for(episode, batched=True))
        network, caches = episode.network, episode.network.caches
        self.candidates = Candidates(episode, self.cluster, length, view, with_victims)
        self.books = Books(episode, self.cluster, ledger)
        self.parent_is_agent = network.has_parent and network.parent_policy == "agent"
        self.waiting, self.queued = (packed(np.full(caches, NOBODY)) for _ in range(2))
        self.victims = self.cluster.slot_table(np.int32)
        self.shortfall, self.idle, self.crowded = zeros(caches), 0, False
        self.agent_of = packed(np.searchsorted(network.agents, np.arange(caches)))

    def parent_rule(self, episode: Episode) -> Rule | None:
        return ParentAgentRule(episode, self) if self.parent_is_agent else None

    @kernel
    def saw(self, leaf: int, item: int, source: int) -> None:
        self.candidates.history.saw(leaf, item, source, self.cluster.now, self.cluster.share)
        if self.candidates.own_view:
            self.candidates.dealings.saw(leaf, item, source)
        if self.books.kept:
            self.books.saw(leaf, item)

    @kernel
    def reached(self, cache: int, item: int) -> None:
        cluster = self.cluster
        self.candidates.history.note_locally(cache, item, cluster.now, cluster.share)
        if self.candidates.own_view and cache != cluster.server:
            self.candidates.dealings.fetched(cache, item, cluster.server)

    @kernel
    def prefetch(self, leaf: int, item: int) -> None:
        self.candidates.prefetch_memory(leaf, item)

    @kernel
    def admitted(self, cache: int, slot: int) -> None:
        self.candidates.renew(cache, slot)

    @kernel
    def moved(self, cache: int, item: int) -> None:
        """A second copy lowers the key of the one that was sole."""
        cluster = self.cluster
        if self.books.kept:
            self.books.moved(cache, item)
        candidates = self.candidates
        if candidates.own_view or not (candidates.with_victims and cluster.holds(cache, item)):
            return
        other, copies = NOBODY, cluster.copies_besides(cache, item)
        if copies == 1:
            other = cluster.items[item].holders ^ (0 if cache == cluster.parent else cache)
        elif copies == 0 and self.parent_is_agent and cache != cluster.parent:
            other = cluster.parent
        if other != NOBODY and cluster.holds(other, item):
            slot = cluster.slot(other, item)
            if not candidates.withdrawn[other, slot]:
                candidates.renew(other, slot)

    @kernel
    def offer(self, cache: int, item: int) -> None:
        shortfall = self.cluster.shortfall(cache, item)
        if self.waiting[cache] != NOBODY:
            self.queued[cache], self.crowded = item, True
        elif shortfall > 0:
            self.waiting[cache], self.shortfall[cache] = item, shortfall
            self.idle -= cache < self.cluster.leaves
        else:
            self.admitted(cache, self.cluster.admit(cache, item))

    @kernel
    def slot_for(self, cache: int, action: int) -> int:
        """The slot that an action evicts, or 0 if it declines or is masked."""
        candidates = self.candidates
        return candidates.slots[cache, action - 1] if 0 < action <= candidates.length[cache] else 0

    @kernel
    def prefetch_action(self, cache: int, action: int) -> None:
        """Start fetching from memory what `act` and then `moved` will read."""
        cluster, candidates, slot = self.cluster, self.candidates, self.slot_for(cache, action)
        if not slot:
            return
        item = self.waiting[cache]
        cluster.prefetch(cache, cluster.item_in[cache, slot])
        prefetch(cluster.spare, cache * cluster.slots)
        if candidates.with_victims:
            candidates.prefetch_renewal(cache, slot)
            if cluster.items[item].copies == 1:
                other = cluster.items[item].holders
                candidates.prefetch_renewal(other, cluster.slot(other, item))
                prefetch(candidates.withdrawn, other * cluster.slots + cluster.slot(other, item))

    @kernel
    def act(self, cache: int, action: int) -> None:
        cluster, candidates = self.cluster, self.candidates
        slot, picked = self.slot_for(cache, action), candidates.withdrawn_count[cache]
        if slot:
            self.shortfall[cache] -= cluster.items[cluster.item_in[cache, slot]].size
            if self.shortfall[cache] > 0:
                self.victims[cache, picked] = slot
                candidates.withdraw(cache, slot)
                return
        for index in range(picked):
            victim = self.victims[cache, index]
            candidates.withdrawn[cache, victim] = False
            if slot:
                cluster.evict(cache, victim)
            else:
                candidates.renew(cache, victim)
        if slot:
            cluster.evict(cache, slot)
            self.admitted(cache, cluster.admit(cache, self.waiting[cache]))
        candidates.withdrawn_count[cache], self.waiting[cache] = 0, NOBODY


class ParentAgentRule(Rule):
    """Hands the parent's decisions to the agents' rule."""

    rule: AgentRule

    def __init__(self, episode: Episode, rule: AgentRule) -> None:
        super().__init__(episode, rule.cluster)
        self.rule = rule

    @kernel
    def admitted(self, cache: int, slot: int) -> None:
        self.rule.admitted(cache, slot)

    @kernel
    def offer(self, cache: int, item: int) -> None:
        self.rule.offer(cache, item)
