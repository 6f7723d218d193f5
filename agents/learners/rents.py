"""What room is worth in each of a network's caches, relative to the others."""

import torch
from torch import Tensor, nn

PACE = 0.3  # the power of its evidence by which a price moves after an episode
STEP = 1.5  # the factor by which one episode's evidence may differ from the common rent


class Rents(nn.Module):
    """A copy near the top serves many leaves, so its room is dearer than a leaf's."""

    prices: Tensor
    evidence: Tensor  # [cache] -> how much more its kept items saved, and took, than the dropped

    def __init__(self, caches: int) -> None:
        super().__init__()
        self.register_buffer("prices", torch.ones(caches))
        self.register_buffer("evidence", torch.zeros(caches, 2))

    def note(self, caches: Tensor, differences: Tensor) -> None:
        self.evidence.index_add_(0, caches.long(), differences)

    def adjust(self, rent: float) -> None:
        """Raise a price if its room has earned more than the common `rent`, or else lower it."""
        saved, held = self.evidence.unbind(1)
        if rent > 0:
            ratio = torch.where(held > 0, saved / (rent * held), 1).clamp(1 / STEP, STEP)
            self.prices *= ratio**PACE
            self.prices /= self.prices.mean()
        self.evidence.zero_()
