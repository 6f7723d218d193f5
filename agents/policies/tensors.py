"""torch's modules and optimizers as the arrays that safetensors stores. torch is imported
lazily."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from leafcache.envs import InputError

if TYPE_CHECKING:
    from torch.nn import Module
    from torch.optim import Optimizer

Arrays = dict[str, np.ndarray]


def arrays_of(part: Module | Optimizer) -> Arrays:
    import torch

    state = part.state_dict()
    if isinstance(part, torch.optim.Optimizer):
        slots = state["state"].items()
        state = {f"{index}/{name}": value for index, slot in slots for name, value in slot.items()}
    tensors = {
        name: value.detach().cpu() for name, value in state.items() if torch.is_tensor(value)
    }
    return {  # numpy has no bfloat16, and float32 holds it exactly
        name: (tensor.float() if tensor.dtype == torch.bfloat16 else tensor).numpy().copy()
        for name, tensor in tensors.items()
    }


def load_arrays(part: Module | Optimizer, arrays: Mapping[str, np.ndarray]) -> None:
    """Undo `arrays_of`."""
    import torch

    state: dict[str, Any] = part.state_dict()
    tensors = {name: torch.tensor(array) for name, array in arrays.items()}
    if isinstance(part, torch.optim.Optimizer):
        state["state"] = {}
        for key, tensor in tensors.items():
            index, name = key.split("/", 1)
            state["state"].setdefault(int(index), {})[name] = tensor
        part.load_state_dict(state)
        return
    others = {name: value for name, value in state.items() if not torch.is_tensor(value)}
    try:
        part.load_state_dict(others | tensors)
    except RuntimeError as error:
        reason = " ".join(str(error).split(":", 1)[-1].split())
        raise InputError(f"the stored weights do not fit the network: {reason:.300}") from None


def state_of(learner: object) -> Arrays:
    """What a checkpoint holds: each of its attributes that is a module or an optimizer."""
    parts = _parts(learner).items()
    return {
        f"{name}/{key}": array for name, part in parts for key, array in arrays_of(part).items()
    }


def restore(learner: object, state: Arrays) -> None:
    """Undo `state_of`, on whichever device each part is."""
    for name, part in _parts(learner).items():
        own = [key for key in state if key.startswith(f"{name}/")]
        if own or name == "model":  # any other part may be newer than the state
            load_arrays(part, {key[len(name) + 1 :]: state[key] for key in own})


def _parts(learner: object) -> dict[str, Module | Optimizer]:
    import torch

    kinds = torch.nn.Module | torch.optim.Optimizer
    return {name: part for name, part in vars(learner).items() if isinstance(part, kinds)}


@contextlib.contextmanager
def one_torch_thread() -> Iterator[None]:
    """The networks are too small to gain from more, and sums then do not depend on the cores."""
    import torch

    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        yield
    finally:
        torch.set_num_threads(threads)
