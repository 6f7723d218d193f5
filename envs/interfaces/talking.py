"""The steps before a time slot in which the agents talk: their actions, and what they deliver."""

import numpy as np

from ..core.cache_network import NOBODY
from ..placement.game import PlacementGame

Messages = tuple[np.ndarray, np.ndarray]  # [agent, message] -> its row or NOBODY; its payload


def from_scores(actions: np.ndarray, used: np.ndarray, per_slot: int) -> Messages:
    """From [agent, row, 1 + bits]: the rows whose first number is highest and above 0, with a
    payload bit of 1 for each other number above 0."""
    priorities = np.where(used, actions[..., 0], 0).astype(float)
    rows = np.argsort(-priorities, axis=1, kind="stable")[:, :per_slot]
    picked = np.take_along_axis(actions, rows[..., None], axis=1)
    payloads = (picked[..., 1:] > 0) @ (1 << np.arange(actions.shape[-1] - 1))
    is_sent = np.take_along_axis(priorities, rows, axis=1) > 0
    return np.where(is_sent, rows, NOBODY), payloads


def from_numbers(actions: np.ndarray, rows: int, bits: int) -> Messages:
    """From [agent]: 1 + row * 2 ** bits + payload. Any other number sends nothing."""
    row, payload = np.divmod(actions[:, None] - 1, 1 << bits)
    return np.where(row < rows, row, NOBODY), payload


def sent_rows(game: PlacementGame) -> np.ndarray:
    """[agent, row] -> whether it has been sent since the last time slot."""
    inbox, sent = game.inbox, np.zeros(game.scores.shape, dtype=bool)
    counts = inbox.channel.count[game.agents, None]
    agents, messages = np.nonzero(np.arange(inbox.channel.per_slot) < counts)
    sent[agents, inbox.sent_rows[game.agents[agents], messages]] = True
    return sent


def received(game: PlacementGame) -> tuple[np.ndarray, np.ndarray]:
    """[agent, row, sending agent] -> a payload, and the row from which it was sent; or NOBODY."""
    payloads, origins = np.full((2, *game.scores.shape, len(game.agents)), NOBODY, np.int32)
    game.inbox.write_payloads(game.agents, payloads, origins)
    return payloads, origins


def inbox_bits(payloads: np.ndarray, bits: int) -> np.ndarray:
    """For each of `info["inbox"]`: 1, and then its bits as -1 or 1; or zeros for no message."""
    inbox, is_told = np.zeros((*payloads.shape, 1 + bits), np.float32), payloads >= 0
    with_flag = 2 * payloads[is_told, None] + 1
    inbox[is_told] = 2 * (with_flag >> np.arange(1 + bits) & 1) - 1
    return inbox


def rewards_by_item(game: PlacementGame, sent: np.ndarray, scale: float) -> dict[str, np.ndarray]:
    """What `reward_by_item` gives for a step in which the rows `sent` were sent."""
    channel, items = game.inbox.channel, game.listing.items[game.agents]
    costs = scale * channel.size * channel.byte_price * channel.costs[game.agents, None]
    differences = -costs * (items != NOBODY)
    item_rewards = (items[..., None] == items[sent]) @ differences[sent]
    return {"chosen": sent, "item_rewards": item_rewards, "difference_rewards": differences}
