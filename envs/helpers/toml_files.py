"""TOML files as people save them."""

import re
import tomllib
import warnings
from pathlib import Path
from typing import Any

from ..errors import InputError, InputWarning
from .text import read_text

MAX_TOML_BYTES = 1 << 28  # enough for a demand matrix of millions of rates

# What often makes a line invalid, and how to fix it.
HINTS = {
    r'"[^"]*\\': "write a path with / or inside 'single quotes'",
    r"=\s*[-+]?[\d.]+,\d": "write numbers with a decimal point and no commas",
    r"[\u2018\u2019\u201c-\u201e]": "use straight quotes",
    r"=\s*(True|False|TRUE|FALSE|Inf|INF)\b": "write true, false and inf in lower case",
    r"=\s*[^\s\"'\[{#][^#]*[A-Za-z%]": 'put text in quotes, as in "1 TB"',
    r"^[^=\[]+$": "write key = value, or start a title or comment with #",
}
# A string is matched only so that it stays as it is.
_STRING_OR_ODD_SPACE = re.compile(r"""("(?:[^"\\\n]|\\.)*"|'[^'\n]*')|[\xa0\u2009\u202f\u3000]""")


def read_toml(path: Path) -> dict[str, Any]:
    text, guessed = read_text(path, MAX_TOML_BYTES)
    if not text.strip():
        raise InputError(f"{path} is empty")
    text = re.sub(r"(?m)^```\w*$", "", text)  # the fence of a snippet that was copied whole
    if not text.isascii():
        text = _STRING_OR_ODD_SPACE.sub(lambda match: match[1] or " ", text)
    try:
        content = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not valid TOML: {error}{_context(text, error)}") from None
    if guessed and not repr(content).isascii():
        message = f"{path} is not UTF-8, so it was read as Windows-1252; save it as UTF-8"
        warnings.warn(message, InputWarning, stacklevel=2)
    return content


def _context(text: str, error: Exception) -> str:
    """The line that tomllib names, with a hint if one fits."""
    found = re.search(r"at line (\d+)", str(error))
    line = (text.split("\n")[int(found[1]) - 1] if found else text.rstrip().split("\n")[-1])[:100]
    hint = next((f"; {hint}" for sign, hint in HINTS.items() if re.search(sign, line)), "")
    return f": {line.strip()!r}{hint}"
