"""Torch devices and their random generators. torch is imported only inside the functions."""

from __future__ import annotations

import contextlib
import itertools
from typing import TYPE_CHECKING, Any

from leafcache.envs import InputError

if TYPE_CHECKING:
    import torch


def find_device(name: Any) -> torch.device:
    """One of torch's devices, if it is there. "auto" takes a GPU if there is one."""
    import torch

    if name == "auto":
        name = torch.accelerator.current_accelerator(check_available=True)
    try:
        device = torch.device("cpu" if name is None else name)
        torch.zeros(1, device=device).cpu()
    except Exception as error:  # each of torch's backends fails in its own way
        reason = str(error).strip().partition("\n")[0].partition(". ")[0]
        raise InputError(
            f"the device {name!r} is not available here ({reason:.200}); pass --hyper device=cpu"
        ) from None
    return device


def device_of(model: torch.nn.Module) -> torch.device:
    import torch

    tensors = itertools.chain(model.parameters(), model.buffers())
    return next((tensor.device for tensor in tensors), torch.device("cpu"))


def generators_restored() -> contextlib.AbstractContextManager[Any]:
    """Afterwards torch's generators are as they were: the CPU's, and those of GPUs in use."""
    import torch

    if not (accelerator := torch.accelerator.current_accelerator(check_available=True)):
        return torch.random.fork_rng(devices=[])
    module = torch.get_device_module(accelerator)
    # Reading the state of an unused GPU would initialise it.
    in_use = getattr(module, "is_initialized", lambda: True)()
    return torch.random.fork_rng(
        range(module.device_count() * in_use), device_type=accelerator.type
    )


def seed_generators(seed: int, device: torch.device) -> None:
    """For a model on the CPU, seed only the CPU: a GPU not yet in use would keep the seed."""
    import torch

    if device.type == "cpu":
        torch.default_generator.manual_seed(seed)
    else:
        torch.manual_seed(seed)
