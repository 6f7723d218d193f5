"""Random numbers for compiled code."""

import numpy as np

from ..jit.compiling import kernel
from ..jit.record import Record


class Rng(Record):
    """SplitMix64. Its state is a field, so a copy of a simulation goes on as the original does."""

    state: int

    def __init__(self, seed: int) -> None:
        self.state = int(np.random.default_rng(seed).integers(2**62))

    @kernel
    def uniform(self) -> float:
        self.state, drawn = draw(self.state)
        return drawn

    @kernel
    def below(self, bound: int) -> int:
        return int(self.uniform() * bound)


@kernel
def draw(state: int) -> tuple[int, float]:
    """A generator's next state, and a number from 0 up to 1."""
    bits = np.uint64(state) + np.uint64(0x9E3779B97F4A7C15)
    return np.int64(bits), hashed_share(bits)  # type: ignore[return-value]


@kernel
def hashed_share(bits: np.uint64) -> float:
    """A hash, as a number from 0 up to 1."""
    return np.int64(scramble(bits) >> np.uint64(11)) * 2.0**-53


@kernel
def scramble(bits: np.uint64) -> np.uint64:
    """SplitMix64's output function, which also serves as a hash."""
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))
