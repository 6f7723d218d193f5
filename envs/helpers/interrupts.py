"""Handling Ctrl-C where Python would drop it, or would not pass it on to other threads."""

import contextlib
import contextvars
import signal
import threading
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor

# In a thread of a pool: one event for that pool, and one for each pool that encloses it.
_CANCELLED = contextvars.ContextVar[tuple[threading.Event, ...]]("cancelled", default=())


@contextlib.contextmanager
def thread_pool(workers: int) -> Iterator[ThreadPoolExecutor]:
    """If an exception leaves the block, running jobs end at their next `stop_if_cancelled`."""
    cancelled = threading.Event()
    events = (*_CANCELLED.get(), cancelled)
    pool = ThreadPoolExecutor(workers, initializer=_CANCELLED.set, initargs=(events,))
    try:
        yield pool
        pool.shutdown()
    finally:
        cancelled.set()
        pool.shutdown(cancel_futures=True)


def stop_if_cancelled() -> None:
    """Call this in any long loop that may run in a pool: Ctrl-C reaches only the main thread."""
    if any(event.is_set() for event in _CANCELLED.get()):
        raise KeyboardInterrupt


@contextlib.contextmanager
def interrupt_remembered() -> Iterator[None]:
    """Raise a Ctrl-C again at the end, in case a compiler or an import has swallowed it."""
    caught: list[int] = []

    def interrupt(number: int, _: object) -> None:
        caught.append(number)
        raise KeyboardInterrupt

    is_usual = signal.getsignal(signal.SIGINT) is signal.default_int_handler
    if not is_usual or threading.current_thread() is not threading.main_thread():
        yield
        return
    signal.signal(signal.SIGINT, interrupt)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)
    if caught:
        raise KeyboardInterrupt


@contextlib.contextmanager
def interrupt_held_back() -> Iterator[None]:
    """Deliver a Ctrl-C at the end.

    Drawing runs many callbacks of weak references, and Python ignores what is raised in one.
    """
    handler, caught = signal.getsignal(signal.SIGINT), []
    if not callable(handler) or threading.current_thread() is not threading.main_thread():
        yield
        return
    signal.signal(signal.SIGINT, lambda number, _: caught.append(number))
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, handler)
        if caught:
            handler(signal.SIGINT, None)
