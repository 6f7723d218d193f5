"""What the rules that choose among the caches on an item's path have in common."""

from leafcache.envs.core.routed import Routed
from leafcache.envs.scenarios.episode import Episode

from .cooperative_lru import CooperativeLru


class PathLru(CooperativeLru):
    """A cluster is simulated as a routed network, so its parent follows the rule too."""

    network: Routed

    def __init__(self, episode: Episode) -> None:
        super().__init__(episode, Routed(episode))
