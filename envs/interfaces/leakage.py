"""Noticing when a user's own training loop meets the requests on which it will be scored."""

import hashlib
import warnings
from dataclasses import dataclass, field

import numpy as np

from ..errors import InputWarning
from ..scenarios.episode import Episode
from .options import Options
from .placement_options import PlacementOptions

FINGERPRINT_REQUESTS = 2_000
REPEATS = 3  # an evaluation may play one seed twice; more looks like training


def fingerprint(episode: Episode) -> bytes:
    """Identifies a sequence of requests by its first items, whatever scenario it came from."""
    source = episode if episode.requests >= FINGERPRINT_REQUESTS else episode.stream
    items = np.asarray(source.block(0)[1][:FINGERPRINT_REQUESTS], dtype=np.int64)
    return hashlib.sha256(items.tobytes()).digest()[:16]


@dataclass
class PlayLog:
    """What users' environments have played. It is read only to warn, and changes no result."""

    furthest: dict[bytes, int] = field(default_factory=dict)  # the last request, by fingerprint
    trained_as: set[tuple[str, bool]] = field(default_factory=set)  # view, and whether in rounds

    def has_scored_requests(self, episode: Episode) -> bool:
        return bool(self.furthest) and self.furthest.get(fingerprint(episode), 0) > episode.warmup


# One for the process: a plain function does not say in which environment it learned, and that
# environment may be gone by the time the function is scored.
PLAY_LOG = PlayLog()


def warn_of_training(sign: str) -> None:
    warnings.warn(
        f"this environment plays the test split, which compare scores, and {sign}. If you are "
        'training, make it with split="train"',
        InputWarning,
        stacklevel=1,
    )


class LeakageMonitor:
    """Follows the episodes of one of a user's environments."""

    def __init__(self, options: Options | PlacementOptions, in_rounds: bool) -> None:
        self.on_test, self.setting = options.split == "test", (options.view, in_rounds)
        self.fingerprint, self.warmup, self.position, self.repeats = b"", 0, 0, 0
        if self.on_test and options.reward == "marginal":
            warn_of_training("pays the marginal reward")

    def on_reset(self, episode: Episode, seeded: bool) -> None:
        scored, latest = self.position > self.warmup, fingerprint(episode)
        self.repeats = self.repeats + scored if latest == self.fingerprint else 1
        if self.on_test and scored and (not seeded or self.repeats >= REPEATS):
            warn_of_training("goes on from one episode to the next")
        self.fingerprint, self.warmup, self.position = latest, episode.warmup, 0

    def on_progress(self, request: int) -> None:
        self.position, furthest = request, PLAY_LOG.furthest
        furthest[self.fingerprint] = max(request, furthest.get(self.fingerprint, 0))
        if not self.on_test:
            PLAY_LOG.trained_as.add(self.setting)
