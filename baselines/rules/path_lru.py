"""What the rules that choose among the caches on an item's way have in common."""

from leafcache.envs.core.routed import Routed
from leafcache.envs.scenarios.episode import Episode

from .cooperative_lru import CooperativeLru


class PathLru(CooperativeLru):
    """A cluster runs as the network that it is, so its parent follows the rule too."""

    network: Routed

    def __init__(self, episode: Episode) -> None:
        super().__init__(episode, Routed(episode))
