"""Clients and leaves: merging different spellings of the same one."""

import re
import unicodedata

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..errors import InputError
from ..helpers.limits import MAX_LEAVES
from .columns.vocabulary import VOCABULARY
from .ids import keys_of
from .keys import Numbering

_SERVERS = [re.compile(pattern, re.IGNORECASE) for pattern in VOCABULARY["values"]["servers"]]
# An address, then a port or the proxies of X-Forwarded-For. Without brackets, only five digits
# show that an IPv6 address ends in a port.
_ADDRESS = (
    r"(?i)^\s*(?:(?:\[?::ffff:)?(\d+\.\d+\.\d+\.\d+)\]?(?::\d+)?"
    r"|\[?([0-9a-f]*:[0-9a-f:]*?)(?:\](?::\d+)?|:\d{5})?"
    r"|([\w-]+(?:\.[\w-]+)+):\d+)\s*(?:,.*)?$"
)


def client_keys(clients: pa.Array, what: str) -> np.ndarray:
    """The key of each client, ports aside. Here 3.0 is 3, as pandas writes it among gaps."""
    if pa.types.is_large_string(clients.type):
        clients = clients.cast(pa.string())
    if pa.types.is_string(clients.type):
        written = bytes(clients.buffers()[2] or b"") if not clients.offset else b":."
        if b"." in written and pc.any(pc.ends_with(clients, ".0")).as_py():
            clients = pc.replace_substring_regex(clients, r"^\s*(\d+)\.0$", r"\1")
        if b":" in written or b"," in written:
            coded = clients.fill_null("").dictionary_encode()
            addresses = pc.replace_substring_regex(coded.dictionary, _ADDRESS, r"\1\2\3")
            return keys_of(addresses, what)[coded.indices.to_numpy()]
    return keys_of(clients, what)


class Leaves:
    """Numbers leaves as they appear. Case does not matter, and a site's servers are one leaf."""

    def __init__(self) -> None:
        self.names: list[str] = []  # each as it was first spelled
        self._spellings = Numbering()
        self._leaf_of: list[int] = []  # by spelling
        self._by_name: dict[str, int] = {}

    def number(self, keys: np.ndarray, labels: pa.Array | None, source: str) -> np.ndarray:
        """The leaf of each row, from the key of its label and the label as it was written."""
        spellings = self._spellings.number(keys)
        if (known := len(self._leaf_of)) < self._spellings.count:
            seen, first_rows = np.unique(spellings, return_index=True)
            for row in first_rows[seen >= known]:
                label = keys[row] if labels is None or keys[row] < 2**32 else labels[row].as_py()
                self._add(str(label), source)
        if len(self._leaf_of) == len(self.names):  # each has one spelling
            return spellings.astype(np.int16)
        return np.array(self._leaf_of, np.int16).take(spellings)

    def _add(self, label: str, source: str) -> None:
        name = _site(label)
        self._leaf_of.append(self._by_name.setdefault(name.casefold(), len(self.names)))
        if len(self._by_name) > len(self.names):
            self.names.append(name)
        if len(self.names) > MAX_LEAVES:
            raise InputError(
                f"{source} names more than {MAX_LEAVES:,} leaves; keep some with "
                "workload.busiest_leaves, or spread them over fewer by making that column "
                "workload.columns.client"
            )


def site_key(label: str) -> str:
    """The same for all spellings of a leaf."""
    return _site(label).casefold()


def _site(label: str) -> str:
    label = unicodedata.normalize("NFKC", label).strip()
    for server in _SERVERS:
        if match := server.fullmatch(label):
            return match[1].upper()
    return re.sub(r"^(\d+)\.0$", r"\1", label)
