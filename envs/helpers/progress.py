"""Progress as a bar on a terminal, as occasional plain lines elsewhere, or for a listener."""

import sys
import time
from collections.abc import Callable, Iterable
from typing import Any

from tqdm import tqdm

Listener = Callable[[str, float], None]  # takes what is being done, and the share that is done
Progress = bool | Listener
LINE_SECONDS = 20  # between plain lines, whichever bars they come from


def progress_bar(
    label: str, progress: Progress, over: Iterable[Any] | None = None, **options: Any
) -> tqdm:
    """`options` are tqdm's."""
    options |= {"desc": label, "leave": False, "disable": not progress}
    if not progress or (progress is True and sys.stderr.isatty()):
        return tqdm(over, **options)
    return _Undrawn(progress, over, **options)


class _Undrawn(tqdm):
    next_line = 0.0

    def __init__(self, progress: Progress, over: Iterable[Any] | None, **options: Any) -> None:
        self.listener = progress if callable(progress) else None
        options["bar_format"] = "{desc}: {percentage:.0f}% after {elapsed}{postfix}"
        super().__init__(over, mininterval=0.5, miniters=0, **options)

    def display(self, msg: str | None = None, pos: int | None = None) -> bool:
        if msg == "":  # tqdm erases a bar in this way
            return False
        if self.listener:
            self.listener(self.desc, self.n / self.total if self.total else 0.0)
        elif time.monotonic() >= _Undrawn.next_line:
            _Undrawn.next_line = time.monotonic() + LINE_SECONDS
            print(self, file=sys.stderr, flush=True)
        return False

    def clear(self, nolock: bool = False) -> None:
        pass
