"""Ids as 64-bit keys.

An id that is a whole number, written the usual way, is its own key; any other has a hash of its
text. So 7 and "7" are one id in every format and on every machine, "007" is another, and no
text is kept. A URL's scheme and port are not part of its text.
"""

import unicodedata

import numpy as np
import pyarrow as pa

from ..errors import InputError
from ..jit.compiling import compiled, kernel
from .keys import mix
from .urls import drop_scheme_and_port

BLANK = mix(np.zeros(1, np.uint64))[0]  # the key of no text
FIRST_BYTES = np.array([256**count - 1 for count in range(9)], np.uint64)
HIGH_BITS = np.uint64(0x8080808080808080)
TEN, LAST_TENTH, LAST_DIGIT = np.uint64(10), np.uint64(2**64 // 10), np.uint64((2**64 - 1) % 10)
SIGN_BIT = np.uint64(2**63)
SPACE, MINUS, ZERO = b" -0"


def keys_of(ids: pa.Array, what: str) -> np.ndarray:
    """The key of each id, and `BLANK` for a missing one. `what` names the column in errors."""
    if pa.types.is_floating(ids.type):
        ids = _whole_numbers(ids, what)
    if pa.types.is_integer(ids.type):
        keys = (ids.fill_null(0) if ids.null_count else ids).to_numpy()
        keys = keys.view(np.uint64) if keys.itemsize == 8 else keys.astype(np.uint64)
        return np.where(np.asarray(ids.is_null()), BLANK, keys) if ids.null_count else keys
    if isinstance(ids.type, pa.BaseExtensionType):  # such as UUIDs
        ids = ids.storage
    if pa.types.is_fixed_size_binary(ids.type) or pa.types.is_binary(ids.type):
        # Raw bytes, such as digests, may begin or end with what would be trimmed from text.
        ids = pa.array(
            [None if raw is None else _as_text(raw) for raw in ids.to_pylist()], "string"
        )
    text = ids.cast(pa.string())
    text = text.fill_null("") if text.null_count else text
    keys, foreign = _text_keys(*_buffers(text))
    if foreign:  # macOS stores an accent apart from its letter
        distinct = text.dictionary_encode()
        composed = [unicodedata.normalize("NFC", name) for name in distinct.dictionary.to_pylist()]
        keys = _text_keys(*_buffers(pa.array(composed)))[0][distinct.indices.to_numpy()]
    return keys


def _buffers(text: pa.StringArray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Where each string starts, the bytes of all, and the 8-byte word that starts at each byte."""
    _, offsets, content = text.buffers()
    bounds = np.frombuffer(offsets, np.int32)[text.offset : text.offset + len(text) + 1]
    data = np.zeros(bounds[-1] - bounds[0] + 16, np.uint8)  # so that the last words are whole
    data[:-16] = np.frombuffer(content or b"", np.uint8)[bounds[0] : bounds[-1]]
    return bounds - bounds[0], data, np.ndarray(len(data) - 8, "<u8", data, strides=(1,))


def _as_text(raw: bytes) -> str:
    text = raw.decode(errors="surrogateescape")
    return text if text.isprintable() else raw.hex()


def _whole_numbers(ids: pa.Array, what: str) -> pa.Array:
    values = ids.to_numpy(zero_copy_only=False)
    missing = np.isnan(values)
    values = np.where(missing, 0, values)
    if (np.abs(values) >= 2.0 ** (np.finfo(values.dtype).nmant + 1)).any():
        raise InputError(
            f"{what} holds floats too large to keep every digit of an id; store it as integers "
            "or text"
        )
    if (values % 1).any():
        return pa.array(values, mask=missing).cast(pa.string())
    return pa.array(values.astype(np.int64), mask=missing)


@compiled
def _text_keys(bounds: np.ndarray, data: np.ndarray, words: np.ndarray) -> tuple[np.ndarray, bool]:
    """The key of each string, trimmed, and whether any string is not ASCII."""
    keys, bits = np.empty(len(bounds) - 1, np.uint64), np.uint64(0)
    for row in range(len(keys)):
        start, end = bounds[row], bounds[row + 1]
        while start < end and data[np.uint64(start)] <= SPACE:
            start += 1
        while start < end and data[np.uint64(end - 1)] <= SPACE:
            end -= 1
        key, whole = _whole_number(data, start, end)
        if not whole:
            start = drop_scheme_and_port(data, start, end)
            key = mix(np.uint64(end - start))
            for at in range(start, end, 8):
                word = words[np.uint64(at)] & FIRST_BYTES[min(end - at, 8)]
                key = mix(key ^ word)
                bits |= word
        keys[row] = key
    return keys, bool(bits & HIGH_BITS)


@kernel
def _whole_number(data: np.ndarray, start: int, end: int) -> tuple[np.uint64, bool]:
    """The 64 bits of an integer, if the text is exactly how that integer is printed."""
    value = np.uint64(0)
    negative = start < end and data[start] == MINUS
    first = start + negative
    if first == end or (data[first] == ZERO and end - start > 1):
        return value, False
    for at in range(first, end):
        digit = np.uint64(data[np.uint64(at)]) - np.uint64(ZERO)
        if digit >= TEN or (value >= LAST_TENTH and (value > LAST_TENTH or digit > LAST_DIGIT)):
            return value, False
        value = value * TEN + digit
    return (np.uint64(0) - value, bool(value <= SIGN_BIT)) if negative else (value, True)
