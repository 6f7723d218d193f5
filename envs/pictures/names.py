"""Users' names, made fit to be shown."""

import unicodedata

LONGEST_NAME = 32
UNFIT = ("Cc", "Cs", "Cn", "Zl", "Zp")
TURNING = ("LRE", "RLE", "LRO", "RLO", "PDF", "LRI", "RLI", "FSI", "PDI")  # would reorder a line


def printable(text: str) -> str:
    """One line that UTF-8 and XML can hold: controls and lone surrogates become spaces."""
    return "".join(" " if _is_unfit(sign) else sign for sign in text)


def _is_unfit(sign: str) -> bool:
    return unicodedata.category(sign) in UNFIT or unicodedata.bidirectional(sign) in TURNING


def short(name: str, longest: int = LONGEST_NAME) -> str:
    """A name that leaves room for the plot. Paths differ at their ends, so the middle goes."""
    half = longest // 2
    return printable(name if len(name) <= longest else f"{name[: half - 1]}…{name[-half:]}")


def columns(text: str) -> int:
    """How wide a terminal sets the text."""
    shown = (sign for sign in text if unicodedata.category(sign) not in ("Mn", "Me", "Cf"))
    return sum(1 + (unicodedata.east_asian_width(sign) in "WF") for sign in shown)
