"""Playing an episode under a rule, with no Python between requests."""

import time

import numpy as np

from ..scenarios.episode import Episode
from ..scenarios.placements import Placement
from .dispatching import dispatcher_for
from .feed import RequestFeed
from .outcome import Outcome
from .rule import Rule


class Replay:
    """One episode under one rule. The rule must be new, and made for this episode."""

    def __init__(self, episode: Episode, rule: Rule) -> None:
        self.dispatcher = dispatcher_for(episode, rule)
        self.feed = RequestFeed(episode, rule.network)
        self.seconds = 0.0

    def run(self, until: int | None = None) -> Outcome:
        """Serve the requests up to number `until`, or all, and return the outcome so far."""
        serve_all, nothing = self.dispatcher.serve_all, np.zeros(0, dtype=np.int32)
        serve_all(nothing, nothing)  # compile before the clock starts
        while run := self.feed.next_run(until):
            start = time.perf_counter()
            serve_all(*run)
            self.seconds += time.perf_counter() - start
        return self.feed.outcome(self.seconds)

    def placement(self) -> Placement:
        return self.dispatcher.network.placement()
