"""Runs a call that cannot be interrupted in a process of its own, which a time limit or Ctrl-C can end."""

import ctypes
import os
import pickle
import re
import select
import signal
import subprocess
import sys
import threading
import warnings
from collections.abc import Callable
from contextlib import suppress
from typing import IO, Any, NoReturn, TypeVar

from hypersynth.runtime._clock import Clock, OutOfTime

_Value = TypeVar("_Value")

# A fork takes milliseconds and a fresh interpreter about a second, but only Linux's libraries survive a fork.
_FORK = sys.platform == "linux"
_POLL_SECONDS = 0.01
# PyMatching recurses once for each nested blossom. Windows allows a thread just under 256 MB.
_STACK_BYTES = 255 * 2**20
_SIGNAL_ON_PARENT_DEATH = 1  # prctl's PR_SET_PDEATHSIG
_START = """
import os, pickle, sys
outbox = os.fdopen(os.dup(1), "wb")
os.dup2(2, 1)  # so that a print cannot corrupt the answer
sys.path[:] = pickle.load(sys.stdin.buffer)
from hypersynth.runtime._abandon import _answer_in_thread
_answer_in_thread(pickle.load(sys.stdin.buffer), outbox)
"""


def abandonable(job: Callable[[], _Value], clock: Clock) -> _Value:
    """What `job()` returns or raises, or OutOfTime once the clock expires. Its side effects are lost."""
    if clock.expired():
        raise OutOfTime
    try:
        succeeded, value = (_in_fork if _FORK else _in_interpreter)(job, clock)
    except (EOFError, pickle.UnpicklingError):
        raise RuntimeError("a solver's process died without an answer: it may be out of memory") from None
    except OSError:  # no process can be started here
        return job()
    if not succeeded:
        raise value
    return value


def _answer(job: Callable[[], Any], outbox: IO[bytes]) -> None:
    try:
        outcome = pickle.dumps((True, job()))
    except Exception as error:
        outcome = pickle.dumps((False, error))
    outbox.write(outcome)
    outbox.flush()


def _answer_in_thread(job: Callable[[], Any], outbox: IO[bytes]) -> None:
    """Only a new thread can be given a large stack.

    HiGHS needs one after a fork too: it keeps a pool of threads for each calling thread, and the parent's
    pool did not come along.
    """
    threading.stack_size(_STACK_BYTES)
    thread = threading.Thread(target=_answer, args=(job, outbox))
    thread.start()
    thread.join()


def _fork() -> int:
    if sys.version_info >= (3, 12):
        # Python warns of a fork beside other threads. This filter matches only the line below, and stays:
        # `catch_warnings` swaps the filters of all threads, and two at once can leave the wrong ones behind.
        warnings.filterwarnings("ignore", ".*multi-threaded.*fork", DeprecationWarning, re.escape(__name__))
    return os.fork()


def _in_fork(job: Callable[[], Any], clock: Clock) -> tuple[bool, Any]:
    reading, writing = os.pipe()
    with open(reading, "rb") as inbox:
        with open(writing, "wb") as outbox:
            child = _fork()
            if child == 0:
                _live_as_child(job, outbox)
        try:
            watcher = select.poll()
            watcher.register(inbox, select.POLLIN)
            while not watcher.poll(1000 * _POLL_SECONDS):
                if clock.expired():
                    raise OutOfTime
            return pickle.load(inbox)
        finally:
            with suppress(OSError):
                os.kill(child, signal.SIGKILL)
                os.waitpid(child, 0)


def _live_as_child(job: Callable[[], Any], outbox: IO[bytes]) -> NoReturn:
    try:
        ctypes.CDLL(None).prctl(_SIGNAL_ON_PARENT_DEATH, signal.SIGKILL)
        warnings.simplefilter("ignore")  # another of the parent's threads may have held the lock of stderr
        _answer_in_thread(job, outbox)
    finally:
        os._exit(0)


def _in_interpreter(job: Callable[[], Any], clock: Clock) -> tuple[bool, Any]:
    import tempfile

    import cloudpickle

    with tempfile.TemporaryFile() as question:
        question.write(pickle.dumps(sys.path) + cloudpickle.dumps(job))
        question.seek(0)
        command = [sys.executable, "-c", _START]
        with subprocess.Popen(
            command, stdin=question, stdout=subprocess.PIPE, start_new_session=True
        ) as child:
            try:
                while not clock.expired():
                    with suppress(subprocess.TimeoutExpired):
                        return pickle.loads(child.communicate(timeout=_POLL_SECONDS)[0])
            finally:
                child.kill()
                child.wait()
    raise OutOfTime
