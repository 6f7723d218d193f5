"""The arguments that both vector environments take, checked."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from numpy.typing import ArrayLike

from ..errors import InputError, unknown


def checked_autoreset_mode(given: AutoresetMode | str) -> AutoresetMode:
    modes = [mode.value for mode in AutoresetMode]
    if given not in (*modes, *AutoresetMode):
        raise unknown("autoreset_mode", given, modes)
    return AutoresetMode(given)


def chosen_copies(reset_mask: ArrayLike | None, count: int, has_begun: bool) -> np.ndarray:
    mask = np.ones(count, dtype=bool) if reset_mask is None else np.array(reset_mask)
    if mask.shape != (count,) or mask.dtype != bool or not mask.any():
        raise InputError(f"reset_mask must be {count} booleans, not all False; got {reset_mask!r}")
    if not has_begun and not mask.all():
        raise RuntimeError("reset all environments once before you reset some with reset_mask")
    return mask


def seeds_of_copies(env: VectorEnv, seed: Any) -> Sequence[int | None]:
    """One number also seeds the environment's own generator."""
    if not isinstance(seed, Sequence | np.ndarray):
        VectorEnv.reset(env, seed=None if seed is None else int(seed))
        seed = [None if seed is None else seed + index for index in range(env.num_envs)]
    if len(seed) != env.num_envs:
        raise InputError(f"got {len(seed)} seeds for {env.num_envs} environments")
    return seed
