"""Leave Copy Down (Laoutaris, Che and Stavrakakis, Performance Evaluation, 2006)."""

from leafcache.envs.jit.compiling import kernel

from .path_lru import PathLru


class Lcd(PathLru):
    """Only the first cache after the server admits, so each hit moves a copy one step down."""

    @kernel
    def wants(self, cache: int, item: int) -> bool:
        network, step = self.network, 0
        while network.capacity[network.way[step]] == 0:
            step += 1
        return network.way[step] == cache
