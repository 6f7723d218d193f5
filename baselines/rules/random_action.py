"""The control for every learner: the environment, played by dice."""

from leafcache.envs.core.cluster import NOBODY
from leafcache.envs.core.compiling import kernel
from leafcache.envs.core.dice import Dice
from leafcache.envs.episode import Episode
from leafcache.envs.game.agents import Agents
from leafcache.envs.options import Options


class RandomAction(Agents):
    """Declines, or evicts one of the default environment's candidates, all with equal chances."""

    dice: Dice

    def __init__(self, episode: Episode) -> None:
        super().__init__(episode, int(Options.candidates), local_view=False, with_victims=True)
        self.dice = Dice(episode.seed + 1)  # the shortlist's dice have the episode's own seed

    @kernel
    def offer(self, cache: int, item: int) -> None:
        shortfall = self.cluster.shortfall(cache, item)
        if shortfall <= 0:
            self.admitted(cache, self.cluster.admit(cache, item))
            return
        self.waiting[cache], self.shortfall[cache] = item, shortfall
        while self.waiting[cache] != NOBODY:
            self.shortlist.draw_up(cache)
            self.act(cache, self.dice.below(1 + self.shortlist.length[cache]))
