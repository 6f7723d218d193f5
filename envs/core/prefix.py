"""The first requests of a long run, on which choices are made that the whole would make slow."""

from dataclasses import replace

from ..scenarios.episode import KEPT_REQUESTS, Episode
from .cache_network import usual_copies

REQUESTS, FILLINGS = 1_000_000, 10  # or so many requests for each copy that the caches hold


def prefix_of(episode: Episode) -> Episode | None:
    """Its second half is scored. None if the run is too short to gain from one."""
    requests = max(REQUESTS, int(FILLINGS * usual_copies(episode)))
    if episode.requests <= max(KEPT_REQUESTS, 2 * requests):
        return None
    return replace(episode, requests=requests, warmup=requests // 2).kept()
