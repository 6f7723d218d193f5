"""The learners' neural networks. `policies/scoring.py` describes what they compute."""

import itertools
from collections.abc import Mapping, Sequence

import numpy as np
import torch
from torch import Tensor, nn

from leafcache.envs import (
    COLUMNS,
    DIGEST_COLUMNS,
    HEADER_COLUMNS,
    MESSAGE_COLUMNS,
    OWN_COLUMNS,
    PLACEMENT_COLUMNS,
)

from .policies.scoring import CEILING, FLOOR, FREES, LAYERS, LEAVES, OWN_WORTH, PEER_WORTH

MASKED = -1e9  # the logit, or Q-value, of an action that is not legal


def _centre_and_spread(column: str) -> tuple[float, float]:
    """The centre and the spread of a column's usual values."""
    if column == "recent_new":
        return 0.1, 0.15
    if column.startswith("recent"):
        return (8.0, 2.0) if "since" in column else (2.0, 1.5)
    if column in ("digest_age", "symbol_age"):
        return 7.0, 2.0
    if column.startswith("payload"):
        return 0.0, 1.0
    if "count" in column or column.endswith(("fetches", "_since_fetch")):
        return (1.2, 1.0) if column.startswith("cluster") else (0.5, 0.6)
    if "since" in column or column == "elapsed":
        return 9.5, 2.0
    return {"held": (5.0, 1.5), "leaves": (2.3, 1.0), "size": (0.0, 1.5)}.get(column, (0.5, 0.5))


PEER_COLUMNS = OWN_COLUMNS[len(COLUMNS) :]
LAYOUTS = [
    first + of_view + of_channel
    for first, last in ((PLACEMENT_COLUMNS, MESSAGE_COLUMNS), (COLUMNS, HEADER_COLUMNS))
    for of_view in ((), PEER_COLUMNS, PEER_COLUMNS + DIGEST_COLUMNS)
    for of_channel in ((), last)
]
# By the number of columns. Two layouts with the same number have the same constants.
CONSTANTS = {
    len(columns): torch.tensor([*map(_centre_and_spread, columns)]).T.contiguous().unbind()
    for columns in LAYOUTS
}
CENTRE, SPREAD = CONSTANTS[len(LAYOUTS[-1])]


def standardise(rows: Tensor) -> Tensor:
    """Bring every column to about mean 0 and spread 1, by constants that suit most scenarios.

    Args:
        rows: one observation or a batch, with all of its default columns, in either game.
    """
    columns = int(rows.shape[-1])  # a trace then takes it for a constant
    centre, spread = CONSTANTS.get(columns, (CENTRE[:columns], SPREAD[:columns]))
    if not rows.is_cpu:
        centre, spread = centre.to(rows.device), spread.to(rows.device)
    return (rows - centre).div_(spread)


def legal(rows: Tensor) -> Tensor:
    """The action mask, which can be read off the rows."""
    mask = rows[..., FREES] > 0
    mask[..., 0] = True
    return mask


class Linear(nn.Module):
    """One linear layer that all caches share, or one for each."""

    def __init__(self, networks: int, inputs: int, outputs: int) -> None:
        super().__init__()
        bound = inputs**-0.5
        self.weight = nn.Parameter(torch.empty(networks, inputs, outputs).uniform_(-bound, bound))
        self.bias = nn.Parameter(torch.empty(networks, outputs).uniform_(-bound, bound))

    def forward(self, rows: Tensor, agent: Tensor | None) -> Tensor:
        """`rows` is [row, input] or, where `agent` says whose each is, [decision, row, input]."""
        if agent is None:
            return torch.addmm(self.bias[0], rows, self.weight[0])
        bias, weight = self.bias.index_select(0, agent), self.weight.index_select(0, agent)
        return torch.baddbmm(bias[:, None], rows, weight)


class Mlp(nn.ModuleDict):
    """Two hidden layers with ReLUs, over the last axis.

    Args:
        networks: 1, or the number of caches, to give each its own weights.
        inputs: the width of its input.
        hidden: the width of each hidden layer.
        outputs: the width of its output.
    """

    def __init__(self, networks: int, inputs: int, hidden: int, outputs: int) -> None:
        widths = itertools.pairwise((inputs, hidden, hidden, outputs))
        super().__init__({n: Linear(networks, *w) for n, w in zip(LAYERS, widths, strict=True)})

    def forward(self, rows: Tensor, agent: Tensor | None = None) -> Tensor:
        """With several networks, `rows` is [decision, row, input], and `agent` picks each one's."""
        inputs = rows.flatten(0, -2) if agent is None else rows
        hidden = self["second"](self["first"](inputs, agent).relu_(), agent).relu_()
        return self["last"](hidden, agent).view(*rows.shape[:-1], -1)


class Scorer(nn.Module):
    """Scores each row of an observation on its own."""

    def __init__(self, hidden: int, networks: int = 1, columns: int = len(COLUMNS)) -> None:
        super().__init__()
        self.mlp = Mlp(networks, columns, hidden, 2)
        self.centre, self.spread = CONSTANTS[columns][0], CONSTANTS[columns][1][:, None]
        self.slope: Tensor
        self.register_buffer("slope", torch.zeros(networks, columns))

    def log_demand(self, rows: Tensor, agent: Tensor | None = None) -> Tensor:
        return self.mlp(standardise(rows), agent).clamp(max=CEILING)

    def forward(self, rows: Tensor, agent: Tensor | None = None) -> Tensor:
        own, others = self.log_demand(rows, agent).exp().unbind(-1)
        peer_worth = rows[..., PEER_WORTH] * rows[..., :1, LEAVES].expm1().clamp(min=1)
        scores = (rows[..., OWN_WORTH] * own + peer_worth * others + FLOOR).log()
        slope = self.slope[0] if agent is None else self.slope[agent, :, None]
        return scores + (rows @ slope).reshape(scores.shape)

    def ignore(self, columns: Sequence[int]) -> None:
        """Give these columns no weight in the MLP, and keep training from changing that."""
        weight = self.mlp.get_parameter("first.weight")
        used = torch.ones_like(weight[0, :, :1])
        used[list(columns)] = 0
        weight.data *= used
        weight.register_hook(lambda gradient: gradient * used)

    def export(self) -> dict[str, np.ndarray]:
        """The weights of a `Policy`, which reads rows that are not standardised."""
        weights = {name: tensor.cpu() for name, tensor in self._tensors().items()}
        weights["first.weight"] = weights["first.weight"] / self.spread
        weights["first.bias"] = weights["first.bias"] - self.centre @ weights["first.weight"]
        return {name: tensor.numpy().copy() for name, tensor in weights.items()}

    def restore(self, exported: Mapping[str, np.ndarray]) -> None:
        """Undo `export`. The weights of one shared network are copied to every cache's, and a
        column that its view lacks gets no weight."""
        weights = {name: torch.tensor(tensor).float() for name, tensor in exported.items()}
        more = self.slope.shape[1] - weights["slope"].shape[1]
        weights["slope"] = nn.functional.pad(weights["slope"], (0, more))
        weights["first.weight"] = nn.functional.pad(weights["first.weight"], (0, 0, 0, more))
        weights["first.bias"] += self.centre @ weights["first.weight"]
        weights["first.weight"] *= self.spread
        for name, tensor in self._tensors().items():
            tensor.copy_(weights[name].expand_as(tensor))

    def _tensors(self) -> dict[str, Tensor]:
        return dict(self.mlp.state_dict(), slope=self.slope)


def descend(optimizer: torch.optim.Optimizer, loss: Tensor, learning_rate: float) -> float:
    """One step, with the gradient clipped to norm 1. Returns the loss."""
    [group] = optimizer.param_groups
    group["lr"] = learning_rate
    optimizer.zero_grad()
    loss.backward()
    nn.utils.clip_grad_norm_(group["params"], 1.0)
    optimizer.step()
    return loss.item()


class Critic(nn.Module):
    """Values a decision from the request's row, the candidates' mean row, and any context."""

    def __init__(self, hidden: int, columns: int, networks: int = 1, context: int = 0) -> None:
        super().__init__()
        self.mlp = Mlp(networks, 2 * columns + context, hidden, 1)

    def forward(
        self, rows: Tensor, agent: Tensor | None = None, context: Tensor | None = None
    ) -> Tensor:
        parts = [standardise(rows[:, 0]), standardise(rows[:, 1:].mean(dim=1))]
        if context is not None:
            parts.append(context)
        return self.mlp(torch.cat(parts, dim=1)[:, None], agent)[:, 0]
