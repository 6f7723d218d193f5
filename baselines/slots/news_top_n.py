"""`hashed-top-n` with a channel: messages about new items, or digests."""

import math
from typing import Any

from leafcache.envs.core.cache_network import NOBODY
from leafcache.envs.core.views import Belief
from leafcache.envs.jit.compiling import kernel
from leafcache.envs.messages.digests import Digests
from leafcache.envs.messages.slot_messages import SlotMessages
from leafcache.envs.scenarios.episode import Episode

from ..narrow_views import WEIGHTS
from ..tuning import Axis
from .top_n import BONUSES, HASHED_DEFAULTS, HASHED_SEARCH, TopN

NEWS_SEARCH = HASHED_SEARCH | {
    "news_weight": Axis(WEIGHTS, [1]),
    "least_count": Axis([0, 1.5, 2.5, 4, 6, 10, 20, 50, 100, 1000, math.inf], [0]),
}
DIGEST_SEARCH = HASHED_SEARCH | {"duplicate_penalty": Axis(BONUSES, [0.3])}


class NewsTopN(TopN):
    """A cache names the most requested of the items that it has first heard of in the last time
    slot, through a request. It leaves out those whose home it is, which it can hold itself.

    The payload is the number of those requests, as far as the bits allow. A receiver counts it
    `news_weight` times. An item with fewer than `least_count` is not worth its message.
    """

    messages: SlotMessages
    news_weight: float
    least_count: float

    def __init__(
        self, episode: Episode, news_weight: float = 1.0, least_count: float = 0.0, **settings: Any
    ) -> None:
        super().__init__(episode, **HASHED_DEFAULTS | settings)
        self.messages = SlotMessages(episode, self.network)
        self.news_weight, self.least_count = news_weight, least_count

    @kernel
    def talk(self) -> None:
        self.messages.clear()
        for cache in self.agents:
            self.send_news(cache)

    @kernel
    def send_news(self, cache: int) -> None:
        gathered, messages = self.gathered, self.messages
        gathered.clear()
        gathered.add_reached(self.counts, cache)
        for index, item in enumerate(gathered.items[: gathered.length]):
            is_news = self.counter(cache, item).first > self.slot_start
            is_news &= self.homes[item] != cache
            self.scores[index] = self.counts.reached(cache, item) if is_news else -1.0
        self.sorter.sort(self.scores[: gathered.length])
        for rank in range(min(messages.per_slot, gathered.length)):
            index = self.sorter.at(rank)
            if self.scores[index] >= self.least_count:
                payload = min(math.ceil(self.scores[index]), 1 << messages.bits) - 1
                messages.send(cache, gathered.items[index], payload)

    @kernel
    def gather_more(self, cache: int) -> None:
        for neighbour in self.messages.neighbours[cache]:
            for index in range(self.messages.sent_by(neighbour)):
                message = self.messages.messages[neighbour, index]
                self.count(cache, message["item"], self.news_weight * (1 + message.payload))
                self.gathered.add(message["item"])


class DigestTopN(TopN):
    """An item that a neighbour's digest shows loses `duplicate_penalty`, except in its home."""

    digests: Digests
    duplicate_penalty: float

    def __init__(
        self, episode: Episode, view: str, duplicate_penalty: float = 0.3, **settings: Any
    ) -> None:
        super().__init__(episode, **HASHED_DEFAULTS | settings)
        self.digests = Digests(episode, Belief(self.network, needed=False), is_on=True)
        self.duplicate_penalty = duplicate_penalty

    @kernel
    def on_request(self, leaf: int, item: int, source: int) -> None:
        self.on_arrival(leaf, leaf, item)
        if self.digests.are_due():
            self.digests.exchange()

    @kernel
    def bonus(self, cache: int, item: int) -> float:
        if self.homes[item] == cache:
            return self.home_bonus
        return -self.duplicate_penalty * (self.digests.list_holders(cache, item, NOBODY, 0) > 0)
