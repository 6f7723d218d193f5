"""The `[messages]` table of a scenario, and the size of each kind of message."""

from typing import Annotated

from pydantic import Field

from ..errors import InputError
from ..helpers.settings import Count, Number, Settings

ID_BITS, TIME_BITS = 64, 32  # of an item's id, and of a time
MAX_HEADER_BITS, MAX_PAYLOAD_BITS = 6, 16


class MessageSettings(Settings):
    """The `[messages]` table of a scenario. Only a policy that uses a channel pays for it."""

    header_bits: Annotated[Count, Field(le=MAX_HEADER_BITS)] = 0
    digest_period: Annotated[Count, Field(ge=1, le=10**9)] = 2000
    digest_bits: Annotated[Count, Field(ge=1, le=64)] = 16
    per_slot: Annotated[Count, Field(le=64)] = 0
    bits: Annotated[Count, Field(le=MAX_PAYLOAD_BITS)] = 8
    price: Annotated[Number, Field(le=1e12)] = 1.0
    scrambled: bool = False

    @property
    def header_bytes(self) -> float:
        """A symbol and its time. The reply that carries them names the item already."""
        return (self.header_bits + TIME_BITS) / 8

    @property
    def slot_message_bytes(self) -> float:
        return (ID_BITS + self.bits) / 8

    def has_channel(self, in_slots: bool) -> bool:
        """Whether the agents of that game can send messages. Digests are no agent's choice."""
        return bool(self.per_slot if in_slots else self.header_bits)

    def check(self, in_slots: bool) -> None:
        """Refuse a table whose only channel belongs to the other game."""
        if self.has_channel(in_slots) or not self.has_channel(not in_slots):
            return
        if in_slots:
            raise InputError(
                "messages.header_bits is for the game of admit and evict, and the scenario has "
                "[slots]; set messages.per_slot"
            )
        raise InputError(
            "messages.per_slot needs a [slots] table; without time slots, set messages.header_bits"
        )


def channel_key(in_slots: bool) -> str:
    return "messages.per_slot" if in_slots else "messages.header_bits"
