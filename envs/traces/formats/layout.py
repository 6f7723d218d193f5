"""Finding the delimiter, the header and the first row of delimited text."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from ..columns.vocabulary import Columns, named_roles
from ..dates import is_date
from ..numbers import is_number
from .fields import SPACES, split
from .lines import PADDING, Text, is_content

DELIMITERS = ("\t", "::", ";", ",", "|", SPACES)
BRACKETS = (("[", "]"), ("(", ")"))
MAX_TITLE_LINES = 30
EVIDENCE_ROWS = 50  # rows on which a delimiter is judged
_COMMENT_MARK = re.compile(r"^\s*(#+|//|%)\s*((fields|columns|format)\s*:)?", re.IGNORECASE)


@dataclass(frozen=True)
class Layout:
    delimiter: str | None  # None: each line is one value
    header: list[str] | None
    start: int  # how many lines lie above the first row
    header_line: str = ""


def find_layout(text: Text, delimiters: Sequence[str | None]) -> Layout:
    """The layout under the best-known header, or else the one that the rows themselves suggest."""
    if len(delimiters) > 1 and (hint := re.fullmatch(r'"?sep=(.)"?', text.head[0], re.IGNORECASE)):
        delimiters = [hint[1]]  # as Excel reads it
    if not (layout := _best_known(text, delimiters)):
        rows = text.content[-EVIDENCE_ROWS:]
        delimiter = _delimiter_of(rows, delimiters)
        layout = _without_known_header(text.head, delimiter, _usual_width(rows, delimiter))
    above = (at for at, line in enumerate(text.head[: layout.start]) if _is_row(line))
    return replace(layout, start=next(above, layout.start)) if layout.delimiter else layout


def known_header(text: Text) -> list[str] | None:
    layout = _best_known(text, DELIMITERS)
    return layout.header if layout and not any(map(is_value, layout.header or ())) else None


def split_header(line: str, delimiter: str | None) -> list[str]:
    """The names in a header, without a comment's mark. No delimiter counts within brackets."""
    names: list[str] = []
    for part in split(_COMMENT_MARK.sub("", line), delimiter):
        if names and any(
            names[-1].rfind(left) > names[-1].rfind(right) for left, right in BRACKETS
        ):
            names[-1] += f"{delimiter} {part}"
        else:
            names.append(part)
    return names


def is_value(field: str) -> bool:
    return is_number(field) or is_date(field)


def _is_row(line: str) -> bool:
    """A line above the header, or above the rows that set the delimiter, may be one of them."""
    splits = (list(filter(None, split(line, delimiter))) for delimiter in DELIMITERS)
    return is_content(line) and any(
        (len(fields) > 1 and 2 * sum(map(is_value, fields)) >= len(fields) and is_value(fields[0]))
        or 2 * sum(map(is_number, fields)) > len(fields) > 1
        for fields in splits
    )


def _best_known(text: Text, delimiters: Sequence[str | None]) -> Layout | None:
    candidates = _known_headers(text.head, delimiters, text.given)
    return max(candidates, key=lambda candidate: candidate[0], default=((), None))[1]


def _known_headers(
    head: list[str], delimiters: Sequence[str | None], given: Columns
) -> Iterator[tuple[tuple[int, ...], Layout]]:
    """Each reading of a line as a header with names that we know, and its score."""
    above: list[str] = []
    for at, line in enumerate(head):
        if len(above) > MAX_TITLE_LINES:
            return
        commented = bool(_COMMENT_MARK.match(line))
        for own in delimiters:
            names = split_header(line, own)
            roles = named_roles(names, given)
            if len(roles) <= 2:  # a value such as "a.example.site" ends like a nested name
                roles = named_roles((name.replace(".", "") for name in names), given)
            if not roles or (own and len(names) == 1 and len(delimiters) > 1):
                continue
            if len(roles) == 1 and not _may_head(names, own, above, commented):
                continue
            below = [row for row in head[at + 1 : at + 1 + 4 * EVIDENCE_ROWS] if is_content(row)]
            # A comment may list the names in another way than the rows list their values.
            for delimiter in dict.fromkeys([own, *delimiters] if commented else [own]):
                fits = _fits(names, below[:EVIDENCE_ROWS], delimiter, commented)
                if fits or (len(names) > 1 and not commented and own != SPACES):
                    score = (
                        len(roles),
                        fits,
                        len(names) > 1,
                        not commented,
                        at if commented else -at,
                    )
                    if "item" in roles or (len(names) > 1 and own != SPACES):
                        yield score, Layout(delimiter, names, at + 1, line)
        if is_content(line):
            above.append(line)


def _may_head(names: list[str], delimiter: str | None, above: list[str], commented: bool) -> bool:
    """One known name is weak evidence: an item may well be called "video"."""
    if any(map(is_value, names)):
        return False
    if delimiter is None:
        return all(" " in line.strip() for line in above)
    rows = [fields for line in above if len(fields := split(line, delimiter)) == len(names)]
    return not any(all(fields) and (commented or any(map(is_value, fields))) for fields in rows)


def _fits(names: list[str], below: list[str], delimiter: str | None, commented: bool) -> bool:
    if delimiter is None:
        return len(names) == 1 and not (commented and any(_divides(below, d) for d in DELIMITERS))
    trimmed = [row.removesuffix(delimiter) for row in below]
    return not below or any(
        _usual_width(rows, delimiter) == len(names) for rows in (below, trimmed)
    )


def _delimiter_of(rows: list[str], delimiters: Sequence[str | None]) -> str | None:
    first = next((d for d in delimiters if d and _divides(rows, d)), delimiters[-1])
    # Between bars, a browser's name has its commas and semicolons unquoted.
    may_be_bars = first in (";", ",") and "|" in delimiters
    return "|" if may_be_bars and _usual_width(rows, "|") > 1 + _usual_width(rows, first) else first


def _divides(rows: list[str], delimiter: str) -> bool:
    return 2 * sum(len(split(row, delimiter)) > 1 for row in rows) > len(rows)


def _usual_width(rows: list[str], delimiter: str | None) -> int:
    widths = Counter(len(split(row, delimiter)) for row in reversed(rows))
    return widths.most_common(1)[0][0]


def _without_known_header(head: list[str], delimiter: str | None, width: int) -> Layout:
    """Rows start at the first number or date. Words above it are titles, or an unknown header."""
    rows = {
        at: fields
        for at, line in enumerate(head)
        if is_content(line) and any(fields := split(line, delimiter))
    }
    top = next(iter(rows), 0)
    valued = [at for at in list(rows)[: 4 * EVIDENCE_ROWS] if any(map(is_value, rows[at]))]
    if delimiter is None:
        # Ids may be any text, so only sentences, or one word above many numbers, are not ids.
        numeric = len(valued) >= min(len(rows), 4 * EVIDENCE_ROWS) - 1 >= 20
        titles = [at for at in rows if " " in rows[at][0].strip(PADDING)]
        start = valued[0] if numeric else top
        if titles and len(rows) > len(titles) and titles == list(rows)[: len(titles)]:
            start = max(start, list(rows)[len(titles)])
        return Layout(None, None, start)
    start = next((at for at in valued if len(rows[at]) == width or is_value(rows[at][0])), top)
    above = [fields for at, fields in rows.items() if at < start]
    if len(above) > MAX_TITLE_LINES or sum(len(f) == width and all(f) for f in above) > 2:
        return Layout(delimiter, None, top)
    headed = above and len(above[-1]) == width and sum(map(bool, above[-1])) > 1
    if not headed:
        return Layout(delimiter, None, start)
    return Layout(delimiter, above[-1], start, head[max(at for at in rows if at < start)])
