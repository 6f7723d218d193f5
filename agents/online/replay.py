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
from ..policies.policy import for_objective
from ..policies.scorer_network import ScorerNetwork
from ..policies.scoring import CEILING
from .reuse_times import ROWS_KEPT, RecordingActor

OPTIONS: dict[str, Any] = {"candidates": 24}
FITS = 40  # in an episode, evenly spaced
UPDATES, BATCH = 100, 1024  # in each fit
REUSE = 4  # a fit has at most enough updates to use each new row this often
LEARNING_RATE = 0.001
MAX_ROWS = 600_000  # sampled in an episode
HORIZON_SHARE = 0.15  # of the marginal reward's default: real demand comes in bursts


class SiteNetwork(nn.Module):
    """One neural network that predicts demand, with a bias for each cache, since sites differ."""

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
    """Play the episode, and at regular intervals fit the network to the requests so far."""
    simulation, offered = Simulation(scenario, **OPTIONS), ROWS_KEPT * episode.offers
    simulation.start(episode.kept())
    pretrained = for_objective(load_policy("pretrained"), scenario)
    network = SiteNetwork(pretrained.weights, len(simulation.agents))
    optimizer = torch.optim.Adam(network.parameters(), LEARNING_RATE, fused=True)
    actor = RecordingActor(simulation, network.export(), min(MAX_ROWS, offered), MAX_ROWS / offered)
    actor.play()  # no requests are loaded yet, so this only compiles
    rng, start = np.random.default_rng(episode.seed), time.perf_counter()
    for fit in range(1, FITS):
        known = actor.count
        while simulation.load_run(max(1, episode.requests * fit // FITS)):
            actor.play()
        if updates := min(UPDATES, math.ceil(REUSE * (actor.count - known) / BATCH)):
            # A row's probability of being drawn grows linearly with the time at which it was seen.
            drawn = actor.count * np.sqrt(rng.random((updates, BATCH)))
            _fit(network, optimizer, actor, drawn.astype(int))
            actor.network = ScorerNetwork(simulation, network.export())
    actor.run()
    return simulation.feed.outcome(time.perf_counter() - start)


def _fit(
    network: SiteNetwork, optimizer: torch.optim.Optimizer, actor: RecordingActor, draws: np.ndarray
) -> None:
    horizon = max(1, HORIZON_SHARE * default_horizon(actor.simulation.episode))
    agents = actor.game.rule.agent_of[actor.samples["cache"][: actor.count]]
    parts = actor.sampled_rows, agents, *actor.outcomes(horizon)
    for batch in draws:
        rows, cache, observed, exposure = (torch.from_numpy(part[batch]) for part in parts)
        optimizer.zero_grad()
        poisson_loss(network(rows, cache), observed, exposure).backward()
        nn.utils.clip_grad_norm_(network.parameters(), 1.0)
        optimizer.step()
