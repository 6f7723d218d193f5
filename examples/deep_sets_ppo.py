"""PPO with a DeepSets policy on 16 environment copies, with the shared reward split by item.

    leafcache bench --quick --policies examples.deep_sets_ppo:DeepSetsPpo --out runs/deep-sets

A decision samples two rows, and drops the first. Its advantage is A = (G - Ĝ) - λ (R - R̂), for the
two items' savings G and occupancy R, the critic's predictions Ĝ and R̂, and capacity's price λ.
"""

import sys

import numpy as np
import torch
from torch import Tensor, nn

from leafcache.agents import Learner, policy_of, standardise
from leafcache.envs import COLUMNS, vector_env
from leafcache.train import compare

COUNT = COLUMNS.index("cluster_count_4000")


def mlp(inputs: int, hidden: int, outputs: int) -> nn.Module:
    return nn.Sequential(nn.Linear(inputs, hidden), nn.ReLU(), nn.Linear(hidden, outputs))


class DeepSetsPpo(Learner):
    defaults = {  # noqa: RUF012
        "hidden": 32, "num_envs": 16, "n_steps": 1_000, "horizon": 500.0, "batch_size": 512,
        "learning_rate": 0.006, "clip_range": 0.6, "ent_coef": 0.02, "listing": "random",
    }  # fmt: skip

    def network(self) -> nn.Module:
        columns, hidden = self.observation_space.shape[1], self.settings.hidden
        context = nn.Linear(hidden, hidden, bias=False)
        layers = (
            nn.Linear(columns, hidden),
            nn.Linear(hidden, hidden),
            context,
            nn.Linear(hidden, 1),
        )
        return nn.ModuleList(layers)

    def scores(self, rows: Tensor, mask: Tensor) -> Tensor:
        """A row's score depends on the row, and on the mean over all legal rows."""
        embed, own, context, last = self.model
        each, legal = embed(standardise(rows)).relu_(), mask[..., None]
        mean = (each * legal).sum(1, keepdim=True) / legal.sum(1, keepdim=True)
        return last((own(each) + context(mean)).relu_())[..., 0]

    def setup(self) -> None:
        self.critic = mlp(len(COLUMNS) + 4, 64, 2).to(self.device)
        self.optimizer = torch.optim.Adam([*self.model.parameters(), *self.critic.parameters()])
        options = {"num_envs": self.settings.num_envs, "keep_ledger": True}
        self.env = self.make_env(vector_env, critic_view="cluster", **options)
        (self.rows, self.info), self.pending = self.env.reset(), None
        self.difference = torch.zeros(2, device=self.device)  # G and R, kept minus dropped

    def play(self) -> list[np.ndarray]:
        scores_of, played = policy_of(self).compile(self.scenario), []  # it needs no torch
        copies, steps = np.arange(self.settings.num_envs)[:, None], self.settings.n_steps
        for noise in self.rng.gumbel(size=(steps, 2, *self.rows.shape[:2])):
            info, mask = self.info, self.env.action_masks()
            scores = np.where(mask, scores_of(self.rows, mask), np.inf)
            pair = (scores - noise).argmin(2).T
            chosen = (part[copies, pair] for part in (scores, info["critic_rows"], info["items"]))
            played.append((self.rows, mask, pair, *chosen, info["time"]))
            self.rows, *_, self.info = self.env.step(pair[:, 0])
        return [np.array(part) for part in zip(*played, strict=True)]

    def training_batch(self) -> list[Tensor]:
        """The rollout before the latest, since by now the ledger has its items' outcomes."""
        earlier, self.pending = self.pending or self.play(), self.play()
        rows, mask, pair, scores, seen, items, times = earlier
        later, soon = (self.env.returns(times, items, self.settings.horizon / k) for k in (1, 6))
        odds, demand = np.diff(scores) * [1, -1], np.log(0.05 + later.requests) / 2
        known = np.stack([*np.log1p([later.requests, 3 * soon.requests]), demand, 0.3 * odds], -1)
        parts = rows, mask, pair, odds[..., 0], seen, known, later.cost, np.stack(later[:2], -1)
        used = pair[..., 0] != pair[..., 1]
        return [torch.from_numpy(part[used]).float().to(self.device) for part in parts]

    def learn(self, budget: int) -> dict[str, float]:
        decisions, settings, clip = self.training_batch(), self.settings, self.settings.clip_range
        self.optimizer.param_groups[0]["lr"] = settings.learning_rate * (1 - self.steps / budget)
        price = (self.difference[0] / self.difference[1].clamp(min=1)).clamp(min=0)
        self.difference *= 0.8
        for batch in torch.randperm(len(decisions[0])).split(settings.batch_size):
            rows, mask, pair, odds, seen, known, cost, outcome = (p[batch] for p in decisions)
            share, held = self.critic(torch.cat([standardise(seen), known], -1)).unbind(-1)
            expected = torch.stack([cost * share.sigmoid(), nn.functional.softplus(held)], -1)
            value_loss = ((outcome - expected).square() / (1 + expected.detach())).mean()
            noise = (seen[..., [COUNT]].mean(1, keepdim=True) / 2).exp()  # of popular items
            residual = (outcome - expected).detach() / noise
            self.difference += (residual[:, 1] - residual[:, 0]).sum(0)
            advantage = residual[..., 0].sum(1) - price * residual[..., 1].sum(1)
            advantage = advantage / (advantage.std(correction=0) + 1e-9) - settings.ent_coef * odds
            scores = self.scores(rows, mask.bool()).gather(1, pair.long())
            ratio = 2 * (scores[:, 1] - scores[:, 0] - odds).sigmoid()  # the old probability is 1/2
            gain = torch.minimum(ratio * advantage, ratio.clamp(1 - clip, 1 + clip) * advantage)
            self.optimizer.zero_grad()
            (value_loss - gain.mean()).backward()
            self.optimizer.step()
        return {"price": price.item()}


if __name__ == "__main__":
    short = {"workload.requests": 30_000, "workload.warmup": 10_000}
    requests = int(sys.argv[1]) if len(sys.argv) > 1 else 600_000
    print(compare("aging-small", [DeepSetsPpo, "lru"], 2, overrides=short, requests=requests))
