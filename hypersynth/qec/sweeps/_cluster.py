"""A sweep's batches on a dask.distributed cluster. Only this module needs the `cluster` extra."""

import concurrent.futures
import contextlib
import itertools
import math
import time
import uuid
import warnings
from collections.abc import Sequence

from hypersynth.qec.sweeps._executors import pack
from hypersynth.qec.sweeps._jobs import Job
from hypersynth.qec.sweeps._sampling import Outcome, ShotRange, release, run_batch

try:
    import distributed
except ImportError as error:
    raise ImportError(
        "A cluster needs dask.distributed. Install hypersynth with its `cluster` extra "
        "(`pip install '.[cluster]'` in its folder), or run `pip install 'dask[distributed]'`."
    ) from error

_CONNECT_SECONDS = 5
_RECOUNT_SECONDS = 1  # how soon a worker that joins is given work
_PATIENCE_SECONDS = 10  # before saying that there are no workers


def connect(address: str) -> distributed.Client:
    try:
        return distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except OSError as error:
        raise ConnectionError(
            f"No Dask scheduler answered at {address} within {_CONNECT_SECONDS} s. Start one with "
            "`dask scheduler`, and give the address that it prints."
        ) from error
    except (ValueError, TypeError) as error:
        raise ValueError(
            f"{address!r} is not a scheduler's address, like tcp://HOST:8786: {error}"
        ) from error


class DaskExecutor:
    """Dask itself runs a dead worker's batch again. The client stays open: it belongs to the caller."""

    # An adaptive cluster asks for one worker for every 5 s of work that it sees, so this lets it double.
    backlog_seconds = 10.0

    def __init__(self, jobs: Sequence[Job], client: distributed.Client) -> None:
        if not isinstance(client, distributed.Client):
            raise TypeError(f"client must be a dask.distributed.Client, got {client!r}.")
        if client.status != "running" or client.asynchronous:
            raise ValueError(f"client must be connected and not asynchronous, got {client!r}.")
        self._jobs, self._client = jobs, client
        self._packed = [pack(job) for job in jobs]
        self._run = uuid.uuid4().hex
        self._out: dict[distributed.Future, ShotRange] = {}
        self._submitted = itertools.count()
        self._addresses: list[str] = []
        self._counted_at = -math.inf
        self._warn_at = time.monotonic() + _PATIENCE_SECONDS

    @property
    def workers(self) -> int:
        """At least one, so that an adaptive cluster with no workers sees a reason to start some."""
        now = time.monotonic()
        if now > self._counted_at + _RECOUNT_SECONDS:
            self._counted_at = now
            self._check_connection()
            try:
                self._addresses = list(self._client.nthreads())
            except OSError as error:
                raise _lost_scheduler() from error
            if self._addresses:
                self._warn_at = now + _PATIENCE_SECONDS
            elif now > self._warn_at:
                self._warn_at = math.inf
                warnings.warn("The Dask scheduler has no workers. Waiting for one to join.", stacklevel=2)
        return max(1, len(self._addresses))

    def submit(self, batch: ShotRange) -> None:
        self._check_connection()
        key = f"hypersynth-{uuid.uuid4().hex}"
        # Results count in order, so the oldest batch goes first.
        options = {"key": key, "priority": -next(self._submitted)}
        self._out[self._client.submit(run_batch, self._run, self._packed[batch.job], batch, **options)] = (
            batch
        )

    def wait(self) -> list[tuple[ShotRange, Outcome]]:
        self._check_connection()
        with self._client.as_current(), contextlib.suppress(TimeoutError, concurrent.futures.CancelledError):
            distributed.wait(list(self._out), timeout=_RECOUNT_SECONDS, return_when="FIRST_COMPLETED")
        finished = []
        for future in [future for future in self._out if future.done()]:
            try:
                finished.append((self._out[future], future.result()))
            except distributed.KilledWorker as error:
                label = self._jobs[self._out[future].job].label
                raise RuntimeError(
                    f"Several workers died on one batch of task {label}. Their logs say why; if memory ran "
                    "out, raise their --memory-limit."
                ) from error
            except concurrent.futures.CancelledError as error:
                raise _lost_scheduler() from error
            del self._out[future]
        return finished

    def close(self) -> None:
        if self._client.status != "running":
            return
        for future in self._out:
            future.release()
        for address in self._addresses:
            distributed.fire_and_forget(
                self._client.submit(
                    release, self._run, workers=[address], allow_other_workers=True, pure=False
                )
            )

    def _check_connection(self) -> None:
        if self._client.status != "running":
            raise _lost_scheduler()


def _lost_scheduler() -> ConnectionError:
    return ConnectionError("The Dask scheduler went away or cancelled the sweep. Saved rows can be resumed.")
