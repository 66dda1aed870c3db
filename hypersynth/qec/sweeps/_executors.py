"""Where a sweep's batches run when there is no cluster: in this process, or in processes of its own."""

import functools
import pickle
import traceback
import uuid
import zlib
from collections import Counter
from collections.abc import Callable, Sequence
from concurrent import futures
from typing import Protocol

import cloudpickle

from hypersynth.qec.sweeps._jobs import Job
from hypersynth.qec.sweeps._sampling import Outcome, ShotRange, release, run_batch
from hypersynth.runtime._workers import Workers

# A batch that has killed this many workers is the cause, not a victim.
_MOST_DEATHS = 3


class Executor(Protocol):
    """Runs batches, one per worker at a time. Each comes back exactly once, or `wait` raises."""

    backlog_seconds: float  # of work to hand over for each worker, beyond the batch that it runs

    @property
    def workers(self) -> int: ...

    def submit(self, batch: ShotRange) -> None: ...

    def wait(self) -> list[tuple[ShotRange, Outcome]]:
        """The batches that have finished; there may be none yet."""

    def close(self) -> None: ...


def pack(job: Job) -> Callable[[], Job]:
    """A job as it travels with each batch: small, and unpacked only by a worker that does not have it."""
    try:
        return functools.partial(_unpack, zlib.compress(cloudpickle.dumps(job)))
    except (pickle.PicklingError, TypeError, AttributeError) as error:
        raise TypeError(f"Decoders must pickle to reach other processes: {error}") from error


def _unpack(packed: bytes) -> Job:
    try:
        return pickle.loads(zlib.decompress(packed))
    except (AttributeError, ImportError) as error:
        raise TypeError(f"Custom decoders must be in a module that workers can import: {error}") from error


class ThisProcess:
    workers, backlog_seconds = 1, 0.0

    def __init__(self, jobs: Sequence[Job]) -> None:
        self._jobs = jobs
        self._run = uuid.uuid4().hex

    def submit(self, batch: ShotRange) -> None:
        self._batch = batch

    def wait(self) -> list[tuple[ShotRange, Outcome]]:
        return [(self._batch, run_batch(self._run, lambda: self._jobs[self._batch.job], self._batch))]

    def close(self) -> None:
        release(self._run)


class LocalProcesses:
    """Each process is a pool of its own, so that its death costs only its batch, which is run again."""

    def __init__(self, jobs: Sequence[Job], workers: int) -> None:
        self.workers, self.backlog_seconds = workers, 0.0
        self._jobs = jobs
        self._packed = [pack(job) for job in jobs]
        self._idle = [Workers(str, ("local",), 1) for _ in range(workers)]  # each holds the run's name
        self._busy: dict[futures.Future[list[Outcome | Exception]], tuple[Workers, ShotRange]] = {}
        self._threads = futures.ThreadPoolExecutor(workers)
        self._deaths: Counter[ShotRange] = Counter()

    def submit(self, batch: ShotRange) -> None:
        worker = self._idle.pop()
        replies = worker.map(_run_or_fail, [(self._packed[batch.job], batch)])
        self._busy[self._threads.submit(lambda: list(replies))] = worker, batch

    def wait(self) -> list[tuple[ShotRange, Outcome]]:
        finished = []
        for future in futures.wait(self._busy, return_when=futures.FIRST_COMPLETED).done:
            worker, batch = self._busy.pop(future)
            self._idle.append(worker)
            try:
                (reply,) = future.result()
            except RuntimeError as death:
                self._retry(batch, death)
                continue
            if isinstance(reply, Exception):
                raise reply
            finished.append((batch, reply))
        return finished

    def close(self) -> None:
        for worker in self._idle:
            worker.close()
        running = set(self._busy)
        while running:  # more than once if a thread had not yet started its process
            for future in running:
                self._busy[future][0].close()
            running = futures.wait(running, timeout=0.05).not_done
        self._threads.shutdown(wait=False)

    def _retry(self, batch: ShotRange, death: RuntimeError) -> None:
        self._deaths[batch] += 1
        if self._deaths[batch] >= _MOST_DEATHS:
            raise RuntimeError(
                f"{_MOST_DEATHS} workers died on one batch of task {self._jobs[batch.job].label} "
                f"({death}). If memory ran out, use fewer processes."
            ) from death
        self.submit(batch)


def _run_or_fail(run: str, order: tuple[Callable[[], Job], ShotRange]) -> Outcome | Exception:
    """Returns a decoder's exception as a value, so that it is not taken for the worker's death."""
    try:
        return run_batch(run, *order)
    except Exception as error:
        error.add_note(f"In the worker:\n{traceback.format_exc()}")
        return error
