"""The control for every learner: the environment, played at random."""

from leafcache.envs.core.cache_network import NOBODY
from leafcache.envs.core.rng import Rng
from leafcache.envs.game.agent_rule import AgentRule
from leafcache.envs.interfaces.options import Options
from leafcache.envs.jit.compiling import kernel
from leafcache.envs.scenarios.episode import Episode


class RandomAction(AgentRule):
    """Declines, or evicts one of the default environment's candidates, with equal probability."""

    rng: Rng

    def __init__(self, episode: Episode) -> None:
        super().__init__(episode, int(Options.candidates), view="cluster", with_victims=True)
        self.rng = Rng(episode.seed + 1)  # the candidates are drawn with the episode's own seed

    @kernel
    def offer(self, cache: int, item: int) -> None:
        shortfall = self.network.shortfall(cache, item)
        if shortfall <= 0:
            self.admitted(cache, self.network.admit(cache, item))
            return
        self.waiting[cache], self.shortfall[cache] = item, shortfall
        while self.waiting[cache] != NOBODY:
            self.candidates.list_for(cache)
            self.act(cache, self.rng.below(1 + self.candidates.length[cache]))
