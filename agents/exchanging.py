"""The messages of a time slot, as tensors through which gradients reach their senders."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import torch
from torch import Tensor

from leafcache.envs import InputError
from leafcache.envs.interfaces.talking import inbox_bits


def exchange(sent: Tensor, info: Mapping[str, Any]) -> Tensor:
    """What the environment has just delivered, with gradients to what was `sent`.

    The result is [copy, cache, row, sender, 1 + bits]. Where the sender told the cache of the row's
    item, that is 1 and then each bit of the payload, as -1 or 1. Elsewhere it is zeros. These are
    the values that `Learner.receive` gets when it is scored. The gradients are straight-through
    (Bengio, Léonard and Courville, 2013): those of the sigmoid of the priority, and of the tanh of
    each bit's logit.

    Args:
        sent: the action of the step of talking, as [copy, cache, row, 1 + bits].
        info: what `placement_vector_env` returned for that step.
    """
    if "sender_rows" not in info:
        raise InputError("exchange needs the info of a placement_vector_env with messages")
    if sent.shape[:-1] != info["sender_rows"].shape[:-1]:
        raise InputError(
            f"expected what was sent as {info['sender_rows'].shape[:-1]} x (1 + bits), "
            f"not {tuple(sent.shape)}"
        )
    inbox = inbox_of(info["inbox"], sent.shape[-1] - 1, sent.device)
    places = np.nonzero(info["sender_rows"] >= 0)
    origins = places[0], places[3], info["sender_rows"][places].astype(np.int64)
    logits = sent[tuple(torch.from_numpy(axis).to(sent.device) for axis in origins)]
    soft = torch.cat([logits[:, :1].sigmoid(), logits[:, 1:].tanh()], dim=1)
    targets = tuple(torch.from_numpy(axis).to(sent.device) for axis in places)
    return inbox.index_put(targets, (soft - soft.detach()).to(inbox.dtype), accumulate=True)


def inbox_of(payloads: np.ndarray, bits: int, device: Any) -> Tensor:
    return torch.from_numpy(inbox_bits(payloads, bits)).to(device)
