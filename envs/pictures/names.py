"""Users' names, made safe and short enough to display."""

import unicodedata

LONGEST_NAME = 32
CONTROLS = ("Cc", "Cs", "Cn", "Zl", "Zp")
BIDI = ("LRE", "RLE", "LRO", "RLO", "PDF", "LRI", "RLI", "FSI", "PDI")  # would reorder a line


def printable(text: str) -> str:
    """One line that UTF-8 and XML can hold: controls and lone surrogates become spaces."""
    return "".join(" " if _is_unprintable(sign) else sign for sign in text)


def _is_unprintable(sign: str) -> bool:
    return unicodedata.category(sign) in CONTROLS or unicodedata.bidirectional(sign) in BIDI


def short(name: str, longest: int = LONGEST_NAME) -> str:
    """A name short enough for a plot. Paths differ at their ends, so the middle is cut."""
    half = longest // 2
    return printable(name if len(name) <= longest else f"{name[: half - 1]}…{name[-half:]}")


def columns(text: str) -> int:
    """How wide a terminal sets the text."""
    shown = (sign for sign in text if unicodedata.category(sign) not in ("Mn", "Me", "Cf"))
    return sum(1 + (unicodedata.east_asian_width(sign) in "WF") for sign in shown)
