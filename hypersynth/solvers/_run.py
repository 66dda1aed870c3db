"""What every search shares: its clock, random streams, threads, progress line and answer to Ctrl-C."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, Self, TypeVar

import numpy as np

from hypersynth.core._checks import as_count
from hypersynth.runtime._clock import Clock, OutOfTime

_Value = TypeVar("_Value")


class Run:
    """A context in which Ctrl-C or OutOfTime ends just the search, once there is a solution to return."""

    def __init__(
        self, time_limit: float | None = None, seed: int = 0, workers: int = 1, progress: bool = False
    ) -> None:
        self.clock = Clock(time_limit)
        self.history: list[tuple[float, float]] = []
        self.offset: float = 0  # added to the values that are shown
        self._seed, self._workers = as_count(seed, "seed"), as_count(workers, "workers", 1)
        self._progress = progress
        self._bar: Any = None
        self._threads: ThreadPoolExecutor | None = None

    def __enter__(self) -> Self:
        if self._workers > 1:
            self._threads = ThreadPoolExecutor(self._workers)  # the kernels release the interpreter's lock
        if self._progress:
            from tqdm import tqdm

            self._bar = tqdm(bar_format="{elapsed}, step {n}{postfix}")
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> bool:
        self.clock.stop()
        if self._threads is not None:
            self._threads.shutdown(cancel_futures=True)
        if self._bar is not None:
            self._bar.close()
        return kind in (KeyboardInterrupt, OutOfTime) and bool(self.history)

    def rng(self, *stream: int) -> np.random.Generator:
        """A generator that depends on the seed and `stream` alone, so that threads cannot reorder draws."""
        return np.random.default_rng(np.random.SeedSequence(self._seed, spawn_key=stream))

    def results(self, jobs: Iterable[Callable[[], _Value]]) -> Iterator[_Value]:
        """Does independent jobs, as many ahead as there are workers, and gives their results in order."""
        pending: deque[Future[_Value]] = deque()
        for job in jobs:
            if self._threads is None:
                yield job()
                continue
            pending.append(self._threads.submit(job))
            if len(pending) == self._workers:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()

    def report(self, name: str, value: float) -> None:
        """Notes the best value so far, after each step."""
        if not self.history or value != self.history[-1][1]:
            self.history.append((self.clock.elapsed(), value))
        if self._bar is not None:
            self._bar.set_postfix_str(f"best {name} {value + self.offset:.12g}", refresh=False)
            self._bar.update()
