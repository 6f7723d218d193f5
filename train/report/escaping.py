"""Users' names stay text, whichever program opens the file."""

import csv
import io
from collections.abc import Mapping, Sequence
from typing import Any

from leafcache.envs.pictures.names import printable

FORMULA_STARTS = ("=", "+", "-", "@")
LATEX = str.maketrans(
    {sign: "\\" + sign for sign in "&%$#_{}"}
    # Braces keep these from joining a neighbour in a ligature, or the `\\` of the row before.
    | {sign: "{" + sign + "}" for sign in "[]*`'-"}
    | {
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        '"': r"\texttt{\char34}",
    }
)


def latex(text: str) -> str:
    return printable(text).translate(LATEX)


def csv_text(rows: Sequence[Mapping[str, Any]]) -> str:
    """Rows with the same keys. Text is quoted, so a spreadsheet never splits it at a semicolon."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n", quoting=csv.QUOTE_NONNUMERIC)
    writer.writerows(map(csv_cell, row) for row in [rows[0], *(row.values() for row in rows)])
    return text.getvalue()


def csv_cell(value: Any) -> Any:
    if value is None or isinstance(value, int | float):
        return value
    text = printable(str(value))
    return "'" + text if text.lstrip().startswith(FORMULA_STARTS) else text
