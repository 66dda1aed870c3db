"""When a search must stop: at its time limit, or because someone interrupted it."""

import math
import numbers
import time
from collections.abc import Callable

_SEARCH_SHARE = 0.98  # the rest of a time limit is for the step under way, and for building the result


class OutOfTime(Exception):
    """A step was given up, since it would not end within the time limit."""


class Clock:
    """Shared by the threads of one search, which look at it between short pieces of work."""

    def __init__(self, time_limit: float | None = None) -> None:
        if time_limit is not None:
            if isinstance(time_limit, bool) or not isinstance(time_limit, numbers.Real):
                raise TypeError(f"time_limit must be a number of seconds or None, not {time_limit!r}")
            if not time_limit >= 0:
                raise ValueError(f"time_limit must be zero or more seconds, not {time_limit!r}")
        self._limit = math.inf if time_limit is None else float(time_limit) * _SEARCH_SHARE
        self._start = time.perf_counter()
        self._stopped = False
        self._for_loading = self._limit / 2

    @property
    def limited(self) -> bool:
        return math.isfinite(self._limit)

    def elapsed(self) -> float:
        return time.perf_counter() - self._start

    def remaining(self) -> float:
        return 0.0 if self._stopped else max(self._limit - self.elapsed(), 0.0)

    def expired(self) -> bool:
        return self.remaining() <= 0

    def allows(self, seconds: float) -> bool:
        """Whether a step that cannot be cut short, and takes about this long, should start."""
        return self.remaining() > seconds

    def check(self) -> None:
        if self.expired():
            raise OutOfTime

    def reserve(self, seconds: float) -> None:
        """Ends the search earlier, to leave time for building a large result."""
        self._limit -= seconds

    def share(self, fraction: float) -> "Clock":
        """A clock for one step, which may take this much of the remaining time."""
        return Clock(fraction * self.remaining() if self.limited or self._stopped else None)

    def load(self, loader: Callable[[], object]) -> None:
        """Loads or compiles code. That cannot be cut short, so the search keeps half its time regardless."""
        began = self.elapsed()
        loader()
        taken = self.elapsed() - began
        self._limit += max(taken - self._for_loading, 0)
        self._for_loading = max(self._for_loading - taken, 0)

    def stop(self) -> None:
        self._stopped = True
