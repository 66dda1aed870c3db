"""When a search must stop: at its time limit, or because someone interrupted it."""

import math
import numbers
import time


class Clock:
    """Shared by the threads of one search, which look at it between short pieces of work."""

    def __init__(self, time_limit: float | None = None) -> None:
        if time_limit is not None:
            if isinstance(time_limit, bool) or not isinstance(time_limit, numbers.Real):
                raise TypeError(f"time_limit must be a number of seconds or None, not {time_limit!r}")
            if not time_limit >= 0:
                raise ValueError(f"time_limit must be zero or more seconds, not {time_limit!r}")
        self.limit = math.inf if time_limit is None else float(time_limit)
        self._start = time.perf_counter()
        self._stopped = False

    @property
    def limited(self) -> bool:
        return math.isfinite(self.limit)

    def elapsed(self) -> float:
        return time.perf_counter() - self._start

    def remaining(self) -> float:
        return 0.0 if self._stopped else max(self.limit - self.elapsed(), 0.0)

    def expired(self) -> bool:
        return self.remaining() <= 0

    def stop(self) -> None:
        self._stopped = True
