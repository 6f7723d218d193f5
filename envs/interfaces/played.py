"""What this process has played through the four interfaces, so that no such play goes unnoticed."""

import hashlib
import warnings

import numpy as np

from ..errors import InputWarning
from ..scenarios.episode import Episode
from .options import Options

OPENING = 2_000  # a sequence of requests is recognised by this many of its first items
REPEATS = 3  # an evaluation may play one seed twice; more looks like training

FURTHEST: dict[bytes, int] = {}  # by opening, the last request that is known to have been served
TRAINED_AS: set[tuple[str, bool]] = set()  # the view, and whether in rounds, outside the test split


def opening(episode: Episode) -> bytes:
    items = np.asarray(episode.stream.block(0)[1][:OPENING], dtype=np.int64)
    return hashlib.sha256(items.tobytes()).digest()[:16]


def was_played(episode: Episode) -> bool:
    """Whether an environment has served any of the requests that the episode scores."""
    return bool(FURTHEST) and FURTHEST.get(opening(episode), 0) > episode.warmup


def warn_of_training(sign: str) -> None:
    warnings.warn(
        f"this environment plays the test split, which compare scores, and {sign}. If you are "
        'training, make it with split="train"',
        InputWarning,
        stacklevel=1,
    )


class Watch:
    """Follows the episodes of one of a user's environments."""

    def __init__(self, options: Options, in_rounds: bool) -> None:
        self.on_test, self.way = options.split == "test", (options.view, in_rounds)
        self.opening, self.warmup, self.position, self.repeats = b"", 0, 0, 0
        if self.on_test and options.reward == "marginal":
            warn_of_training("pays the marginal reward")

    def started(self, episode: Episode, seeded: bool) -> None:
        scored, latest = self.position > self.warmup, opening(episode)
        self.repeats = self.repeats + scored if latest == self.opening else 1
        if self.on_test and scored and (not seeded or self.repeats >= REPEATS):
            warn_of_training("goes on from one episode to the next")
        self.opening, self.warmup, self.position = latest, episode.warmup, 0

    def reached(self, request: int) -> None:
        self.position = request
        FURTHEST[self.opening] = max(request, FURTHEST.get(self.opening, 0))
        if not self.on_test:
            TRAINED_AS.add(self.way)
