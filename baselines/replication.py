"""The two schemes that the paper compares with the optimum (section VI-A).

Under static demand each is a fixed placement. Elsewhere no placement stays right, and nothing may
be prefetched, so the caches approach the scheme as requests arrive.
"""

import math

from leafcache.envs.core.demand import EstimatedDemand, TrueDemand
from leafcache.envs.core.greedy import Greedy
from leafcache.envs.core.rule import Fixed, Rule
from leafcache.envs.jit.compiling import kernel
from leafcache.envs.scenarios.episode import Episode
from leafcache.envs.scenarios.network import Start
from leafcache.envs.scenarios.placements import scheme

from .tuning import TIME_CONSTANT

SEARCH = {"time_constant": TIME_CONSTANT}


class FullReplication(Greedy):
    """Keeps what is most popular in the cluster, whoever else holds it."""

    @kernel
    def key(self, cache: int, item: int) -> float:
        return self.demand.key(item, self.demand.total(item))


class NoReplication(FullReplication):
    """The same, among the items that no other leaf holds."""

    @kernel
    def wants(self, cache: int, item: int) -> bool:
        return self.network.copies_besides(cache, item) == 0


def full_replication(
    episode: Episode, time_constant: float = math.inf, oracle: bool = False
) -> Rule:
    return _rule("full-replication", FullReplication, episode, time_constant, oracle)


def no_replication(episode: Episode, time_constant: float = math.inf, oracle: bool = False) -> Rule:
    return _rule("no-replication", NoReplication, episode, time_constant, oracle)


def _rule(
    name: Start, online_rule: type[Greedy], episode: Episode, time_constant: float, oracle: bool
) -> Rule:
    if oracle and (demand := episode.demand) and demand.static:
        return Fixed(episode, start=scheme(name, episode.network, episode.sizes, demand.rates))
    return online_rule(
        episode, TrueDemand(episode) if oracle else EstimatedDemand(episode, time_constant)
    )
