"""A prefix of a long run, for screening that would be slow on the whole run."""

from dataclasses import replace

from ..scenarios.episode import KEPT_REQUESTS, Episode
from .cache_network import usual_copies

REQUESTS, FILLINGS = 1_000_000, 10  # at least these requests, and these for each cached copy


def prefix_of(episode: Episode) -> Episode | None:
    """The prefix, of which the second half is scored; None if the run is too short to need one."""
    requests = max(REQUESTS, int(FILLINGS * usual_copies(episode)))
    if episode.requests <= max(KEPT_REQUESTS, 2 * requests):
        return None
    return replace(episode, requests=requests, warmup=requests // 2).kept()
