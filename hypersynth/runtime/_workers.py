"""Worker processes that each build one object, once, and then call it on many tasks.

The workers are fresh interpreters that import only what they unpickle. Unlike `multiprocessing`,
this never runs the user's script again, needs no `__main__` guard, and works inside the daemon
processes of other libraries.
"""

import os
import pickle
import queue
import subprocess
import sys
import threading
import weakref
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from typing import IO, Any, Self, cast

import cloudpickle

_START = """
import pickle, sys
sys.path[:] = pickle.load(sys.stdin.buffer)
from hypersynth.runtime._workers import serve
serve()
"""


class Workers:
    """`count` processes that each hold `build(*args)`. Both must pickle, with cloudpickle."""

    def __init__(self, build: Callable[..., Any], args: tuple[Any, ...], count: int) -> None:
        try:
            self._recipe = cloudpickle.dumps((build, args))
        except (pickle.PicklingError, AttributeError, TypeError) as error:
            raise TypeError(f"with more than one worker, members must pickle: {error}") from error
        self._count = count
        self._processes: list[subprocess.Popen[bytes]] = []
        weakref.finalize(self, _stop, self._processes)

    def map(self, call: Callable[[Any, Any], Any], tasks: Iterable[Any]) -> Iterator[Any]:
        """Yields `call(built, task)` for each task, in order, reading only a few tasks ahead.

        An exception in a worker is raised here, and so is a worker's death. Either, like Ctrl-C or
        leaving the loop early, stops the processes; the next call starts new ones.
        """
        idle: queue.SimpleQueue[tuple[subprocess.Popen[bytes], bytes]] = queue.SimpleQueue()
        greeting = b"" if self._processes else pickle.dumps(sys.path) + self._recipe
        while len(self._processes) < self._count:
            self._processes.append(_start())
        for process in self._processes:
            idle.put((process, greeting))

        def run(task: Any) -> Any:
            process, unsent = idle.get()
            try:
                return _exchange(process, unsent + pickle.dumps((call, task)))
            finally:
                idle.put((process, b""))

        pending: deque[Future[Any]] = deque()
        with ThreadPoolExecutor(self._count) as threads:
            try:
                for task in tasks:
                    pending.append(threads.submit(run, task))
                    if len(pending) > 2 * self._count:
                        yield pending.popleft().result()
                while pending:
                    yield pending.popleft().result()
                while not idle.empty():  # a worker that got no task still needs its recipe
                    process, unsent = idle.get()
                    if unsent:
                        _exchange(process, unsent + pickle.dumps((_nothing, None)))
            except BaseException:
                threads.shutdown(wait=False, cancel_futures=True)
                self.close()
                raise

    def close(self) -> None:
        _stop(self._processes)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


def _nothing(built: Any, task: Any) -> None:
    return None


def _start() -> subprocess.Popen[bytes]:
    # A session of its own keeps the terminal's Ctrl-C from the worker: the parent decides.
    environment = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1", **os.environ}
    command = [sys.executable, "-c", _START]
    return subprocess.Popen(
        command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, env=environment, start_new_session=True
    )


def _exchange(process: subprocess.Popen[bytes], message: bytes) -> Any:
    inbox, outbox = cast(IO[bytes], process.stdin), cast(IO[bytes], process.stdout)
    try:
        inbox.write(message)
        inbox.flush()
        succeeded, value = pickle.load(outbox)
    except (EOFError, OSError, ValueError, pickle.UnpicklingError):
        process.kill()
        raise RuntimeError(f"worker process {process.pid} died, with exit code {process.wait()}") from None
    if not succeeded:
        raise value
    return value


def _stop(processes: list[subprocess.Popen[bytes]]) -> None:
    for process in processes:
        process.kill()
    while processes:
        process = processes.pop()
        process.wait()
        for pipe in (process.stdin, process.stdout):
            with suppress(OSError):
                cast(IO[bytes], pipe).close()


def serve() -> None:
    """The life of a worker. It ends when the parent does, even in the middle of a task."""
    outbox = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # so that a stray print cannot corrupt an answer
    inbox: queue.SimpleQueue[Any] = queue.SimpleQueue()

    def answer(succeeded: bool, value: Any) -> None:
        try:
            outbox.write(pickle.dumps((succeeded, value)))
            outbox.flush()
        except BrokenPipeError:
            os._exit(0)

    def listen() -> None:
        try:
            while True:
                inbox.put(pickle.load(sys.stdin.buffer))
        except (EOFError, pickle.UnpicklingError):
            os._exit(0)
        except Exception as error:
            hint = "with more than one worker, each must be able to import what the members use"
            inbox.put(TypeError(f"{hint}: {error}"))
            while sys.stdin.buffer.read(1 << 16):  # the parent reads the error only once it has written all
                pass
            os._exit(0)

    def receive() -> Any:
        if isinstance(message := inbox.get(), TypeError):
            raise message
        return message

    threading.Thread(target=listen, daemon=True).start()
    try:
        build, args = receive()
        built = build(*args)
        while True:
            call, task = receive()
            answer(True, call(built, task))
    except Exception as error:
        while True:  # the parent stops all workers at the first error, and until then gets it again
            answer(False, error)
            inbox.get()
