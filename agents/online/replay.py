"""`online`: `pretrained`, which goes on learning from the past while it is replayed."""

import math
import time
from collections.abc import Mapping
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from leafcache.envs import Scenario
from leafcache.envs.core.outcome import Outcome
from leafcache.envs.interfaces.simulation import Simulation, default_horizon
from leafcache.envs.scenarios.episode import Episode

from ..learners.predict import poisson_loss
from ..networks import Scorer, standardise
from ..policies.loading import load_policy
from ..policies.scorer_network import ScorerNetwork
from ..policies.scoring import CEILING
from .diary import ROWS_KEPT, Diarist

OPTIONS: dict[str, Any] = {"candidates": 24}
LESSONS = 40  # in an episode, evenly spaced
UPDATES, BATCH = 100, 1024  # in a lesson
REUSE = 4  # but no more updates than show each new row this often
LEARNING_RATE = 0.001
MOST_ROWS = 600_000  # noted in an episode
HORIZON_SHARE = 0.15  # of the marginal reward's default: real demand comes in bursts


class SiteNetwork(nn.Module):
    """One network of demand, with a bias for each cache, since sites differ."""

    def __init__(self, weights: Mapping[str, np.ndarray], caches: int) -> None:
        super().__init__()
        hidden = weights["first.bias"].shape[1]
        self.scorer, self.sites = Scorer(hidden), nn.Parameter(torch.zeros(caches, hidden))
        self.scorer.restore(weights)

    def forward(self, rows: Tensor, cache: Tensor) -> Tensor:
        layers = self.scorer.mlp
        hidden = layers["first"](standardise(rows), None) + self.sites.index_select(0, cache)
        hidden = layers["second"](hidden.relu(), None).relu()
        return layers["last"](hidden, None).clamp(max=CEILING)

    def export(self) -> dict[str, np.ndarray]:
        weights = {name: w.repeat(len(self.sites), 0) for name, w in self.scorer.export().items()}
        weights["first.bias"] += self.sites.detach().numpy()
        return weights


def replay_online(scenario: Scenario, episode: Episode) -> Outcome:
    """Play the episode, and between stretches of it fit the network to the requests so far."""
    simulation, offered = Simulation(scenario, **OPTIONS), ROWS_KEPT * episode.offers
    simulation.start(episode.kept())
    network = SiteNetwork(load_policy("pretrained").weights, len(simulation.agents))
    optimizer = torch.optim.Adam(network.parameters(), LEARNING_RATE, fused=True)
    player = Diarist(simulation, network.export(), min(MOST_ROWS, offered), MOST_ROWS / offered)
    player.play()  # with no requests in hand, this only compiles
    rng, start = np.random.default_rng(episode.seed), time.perf_counter()
    for lesson in range(1, LESSONS):
        known = player.count
        while simulation.load_run(max(1, episode.requests * lesson // LESSONS)):
            player.play()
        if updates := min(UPDATES, math.ceil(REUSE * (player.count - known) / BATCH)):
            # A row's chance of being drawn grows in a line with the time at which it was seen.
            drawn = player.count * np.sqrt(rng.random((updates, BATCH)))
            _teach(network, optimizer, player, drawn.astype(int))
            player.network = ScorerNetwork(simulation, network.export())
    player.run()
    return simulation.feed.outcome(time.perf_counter() - start)


def _teach(
    network: SiteNetwork, optimizer: torch.optim.Optimizer, player: Diarist, batches: np.ndarray
) -> None:
    horizon = max(1, HORIZON_SHARE * default_horizon(player.simulation.episode))
    agents = player.game.rule.agent_of[player.notes["cache"][: player.count]]
    parts = player.seen, agents, *player.outcomes(horizon)
    for batch in batches:
        rows, cache, came, exposure = (torch.from_numpy(part[batch]) for part in parts)
        optimizer.zero_grad()
        poisson_loss(network(rows, cache), came, exposure).backward()
        nn.utils.clip_grad_norm_(network.parameters(), 1.0)
        optimizer.step()
