"""Which of a log's unnamed numbers is the size: not a duration, a port or the request's size."""

from collections import Counter, defaultdict
from itertools import pairwise
from statistics import median

from .choice import Choice
from .shapes import MOSTLY, SHAPES, STATUSES, status_of

TOLERANCE = 1.1  # headers make the replies for one item differ a little
FAR_LARGER = 10
STEADY = 0.3  # the least `_steadiness` of a size
TINY = 100  # bytes; flags, formats and durations are more often below this than sizes are

Replies = list[tuple[str, int]]  # the item and the number of each


def find_size(choice: Choice, candidates: list[int]) -> None:
    """A size stays the same for one item, differs between items, and mostly follows the status."""
    if not candidates or not choice.lacks("size"):
        return
    status = choice.roles.get("status", 0)
    candidates = [at for at in candidates if not holds_statuses(choice, at)] or candidates
    whole = {at: _replies(choice, at, 200) for at in candidates}
    evidence = {at: _size_evidence(whole[at]) for at in candidates}
    best = [at for at in candidates if evidence[at] == max(evidence.values())]
    best.sort(key=lambda at: (at < status, abs(at - status)))
    typical = {at: median([number for _, number in whole[at]] or [0]) for at in best}
    size = next(at for at in best if FAR_LARGER * typical[at] >= max(typical.values()))
    choice.take("size", [size])
    if size + 1 in candidates and _is_total(choice, size, size + 1):
        choice.take("total", [size + 1])
    for other in set(best) & set(choice.free()):
        alike = typical[size] and 1 / TOLERANCE <= typical[other] / typical[size] <= TOLERANCE
        far_smaller = FAR_LARGER * typical[other] < typical[size] and _repeats(whole[size])
        if not alike and not far_smaller:
            choice.doubt("size", other)
    if fault := unlike_sizes(whole[size]):
        choice.doubt("size", because=fault)


def unlike_sizes(replies: Replies) -> str | None:
    """Why these numbers are hardly the sizes of their items, if so."""
    numbers = [number for _, number in replies]
    if _are_statuses(replies):
        return "its values look like status codes"
    if set(numbers) - {1} and max(numbers) < TINY:
        return f"its values are all below {TINY}"
    if 2 * numbers.count(0) > len(numbers):
        return "its values are mostly 0"
    # A size may well change, but then it is not small, or one of a few values that items share.
    same = [a == b for own in _repeats(replies) for a, b in pairwise(own)]
    if len(same) > 2 and sum(same) < STEADY * len(same):
        items = Counter(number for _, number in set(replies))
        shared = sum(items[number] > 1 for number in numbers) > len(numbers) / 2
        if shared or (median(numbers) < 10 * TINY and _steadiness(replies) < STEADY):
            return "its values differ between the requests for one item"
    return None


def holds_statuses(choice: Choice, at: int) -> bool:
    """A proxy may log the status that it got beside the one that it sent."""
    return _are_statuses(_replies(choice, at, 200))


def _are_statuses(replies: Replies) -> bool:
    numbers = [number for _, number in set(replies) if number]
    served = sum(number in (200, 206, 304) for number in numbers)
    return 2 * served > len(numbers) and STATUSES.issuperset(numbers)


def doubt_size(choice: Choice, candidates: list[int]) -> None:
    """Where the size is taken from its usual place, another number may have been put before it."""
    size = choice.roles["size"]
    if size + 1 in candidates:
        own, following = (_replies(choice, at, 200) for at in (size, size + 1))
        plausible = all(_size_evidence(following)) and not unlike_sizes(following)
        if plausible and (not all(_size_evidence(own)) or unlike_sizes(own)):
            choice.doubt("size", size + 1)


def _replies(choice: Choice, at: int, code: int) -> Replies:
    """The numbers at a position, in the GETs that have the status `code`."""
    values = choice.sample(at)
    columns = (
        choice.sample(choice.roles[role]) if role in choice.roles else [usual] * len(values)
        for role, usual in {"method": "GET", "status": "200", "item": ""}.items()
    )
    return [
        (item, int(value))
        for value, method, status, item in zip(values, *columns, strict=False)
        if method.startswith("GET") and status_of(status) == code and SHAPES["whole"](value)
    ]


def _repeats(replies: Replies) -> list[list[int]]:
    by_item = defaultdict(list)
    for item, number in replies:
        if number:
            by_item[item].append(number)
    return [numbers for numbers in by_item.values() if len(numbers) > 1]


def _steadiness(replies: Replies) -> float:
    """How often a number is one that its item has had before. An item may be on several hosts."""
    repeats = [sorted(numbers) for numbers in _repeats(replies)]
    steps = [b / a for numbers in repeats for a, b in pairwise(numbers)]
    return sum(step <= 1.01 for step in steps) / len(steps) if steps else 1


def _size_evidence(replies: Replies) -> tuple[bool, bool, bool]:
    numbers = [number for _, number in replies if number]
    varied = len(set(numbers)) > 1
    return len(numbers) > (1 - MOSTLY) * len(replies), varied, _steadiness(replies) >= STEADY


def _is_total(choice: Choice, size: int, other: int) -> bool:
    """The object's size equals the bytes of a whole reply, and exceeds those of a part."""
    sent, totals = (
        {code: _replies(choice, at, code) for code in (200, 206)} for at in (size, other)
    )
    if sent[200]:
        return len(set(sent[200]) & set(totals[200])) >= MOSTLY * len(set(sent[200]))
    larger = all(a[1] <= b[1] for a, b in zip(sent[206], totals[206], strict=False))
    return larger and bool(_repeats(totals[206])) and _steadiness(totals[206]) == 1
