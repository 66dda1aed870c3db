"""How Ctrl-C reaches compiled loops and threads.

Python handles a signal only in its main thread, and only between two calls of a kernel. So a long loop is cut
into short calls, and other threads look between two calls whether their work is still wanted.
"""

import threading
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import CancelledError, ThreadPoolExecutor
from time import perf_counter
from typing import TypeVar

_Task = TypeVar("_Task")
_Answer = TypeVar("_Answer")

# A call costs some microseconds, and items can turn 100 times as slow before one takes a second.
_SLICE_SECONDS = 0.01


class _ThreadState(threading.local):
    cancelled: threading.Event | None = None


_this_thread = _ThreadState()


def raise_if_cancelled() -> None:
    """Ends a task of `map_in_threads` whose answer nobody waits for. Elsewhere it does nothing."""
    if _this_thread.cancelled is not None and _this_thread.cancelled.is_set():
        raise CancelledError


def map_in_threads(
    call: Callable[[_Task], _Answer], tasks: Iterable[_Task], count: int
) -> Generator[_Answer, None, None]:
    """Yields `call(task)` for each task, in order.

    An exception, Ctrl-C or leaving the loop early ends the running tasks at their next `raise_if_cancelled`.
    """
    cancelled = threading.Event()

    def start_thread() -> None:
        _this_thread.cancelled = cancelled

    threads = ThreadPoolExecutor(count, initializer=start_thread)
    try:
        yield from threads.map(call, tasks)
    finally:
        cancelled.set()
        threads.shutdown(cancel_futures=True)


class Pace:
    """Cuts one loop into slices of about 10 ms, by the time that its earlier slices took.

    The cuts differ from run to run, so no result may depend on them. A slice is a multiple of `unit` items
    where it can be. Threads can share a pace.
    """

    def __init__(self, unit: int = 1) -> None:
        self.unit = unit
        self._units = 1  # in a slice

    def slices(self, count: int, most: int | None = None) -> Iterator[tuple[int, int]]:
        """Yields the start and stop of each slice of `range(count)`. None is longer than `most`."""
        start = 0
        while start < count:
            raise_if_cancelled()
            units = self._units
            stop = min(start + units * self.unit, start + (most or count), count)
            began = perf_counter()
            yield start, stop
            seconds = perf_counter() - began
            if seconds > _SLICE_SECONDS:
                self._units = max(1, int((stop - start) / self.unit * _SLICE_SECONDS / seconds))
            elif 2 * seconds < _SLICE_SECONDS and stop - start == units * self.unit:
                self._units = 2 * units
            start = stop
