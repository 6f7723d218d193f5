"""How leafcache tells users that their input is wrong or doubtful."""

import re
from collections.abc import Iterable
from difflib import get_close_matches
from itertools import takewhile


class InputError(ValueError):
    """Bad input. The message names the cause; the command line prints it and exits with 2."""


class InputWarning(UserWarning):
    """Input that runs, but probably not as its author meant."""


def unknown(what: str, name: object, known: Iterable[str]) -> InputError:
    """The error for a name not in `known`. It suggests a near spelling, or else lists them all."""
    known, typed = list(known), _word(str(name))
    near = [entry for entry in known if _is_misspelling(typed, _word(entry))]
    completions = [entry for entry in known if len(typed) > 3 and _word(entry).startswith(typed)]
    if not near and len(completions) == 1:
        near = completions
    nearest = get_close_matches(str(name), near, n=1, cutoff=0)
    hint = f"did you mean {nearest[0]!r}?" if nearest else f"choose from {', '.join(known)}"
    return InputError(f"unknown {what} {name!r}; {hint}")


def _word(name: str) -> str:
    """The name without case, separators, or a section such as `workload.`, which many share."""
    return re.sub(r"[-_\s]", "", name.rpartition(".")[2].casefold())


def _is_misspelling(typed: str, word: str) -> bool:
    """In an acronym or as the first letter, another letter makes another word: lru, lfu, mru."""
    if set(typed) != set(word) and (len(word) <= 3 or typed[:1] != word[:1]):
        return False
    return typed == word + "ing" or _within(typed, word, edits=1 if len(word) <= 5 else 2)


def _within(one: str, other: str, edits: int) -> bool:
    """Whether `edits` insertions, deletions, substitutions or swaps make the two equal."""
    if one == other or not edits:
        return one == other
    same = len(list(takewhile(bool, map(str.__eq__, one, other))))
    a, b = one[same:], other[same:]
    edited = (a[1:], b), (a, b[1:]), (a[1:], b[1:]), (a[1::-1] + a[2:], b)
    return any(_within(*pair, edits - 1) for pair in edited)
