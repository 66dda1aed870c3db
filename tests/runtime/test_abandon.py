import os
import signal
import sys
import threading
import time
import warnings
from functools import partial

import psutil
import pytest

from hypersynth.runtime import _abandon
from hypersynth.runtime._abandon import abandonable
from hypersynth.runtime._clock import Clock, OutOfTime


@pytest.fixture(params=[True, False] if sys.platform == "linux" else [False], autouse=True)
def forking_or_not(request, monkeypatch):
    monkeypatch.setattr(_abandon, "_FORK", request.param)
    before = set(psutil.Process().children())
    yield
    assert set(psutil.Process().children()) <= before


def test_a_job_returns_or_raises_and_an_endless_one_is_left():
    assert abandonable(partial(bytes, 10**6), Clock()) == bytes(10**6)
    with pytest.raises(ValueError, match="'x'"):
        abandonable(partial(int, "x"), Clock())
    with pytest.raises(OutOfTime):
        abandonable(partial(time.sleep, 1000), Clock(0.05))


def test_a_death_is_an_error():
    with pytest.raises(RuntimeError, match="died without an answer"):
        abandonable(partial(os._exit, 1), Clock())


@pytest.mark.skipif(sys.platform == "win32", reason="there are no signals between processes")
def test_ctrl_c_ends_the_wait():
    parent, handler = os.getpid(), signal.signal(signal.SIGINT, signal.default_int_handler)
    with pytest.raises(KeyboardInterrupt):
        abandonable(lambda: (time.sleep(0.1), os.kill(parent, signal.SIGINT), time.sleep(1000)), Clock())
    signal.signal(signal.SIGINT, handler)


def test_a_job_may_print():
    def job():
        print("from Python", flush=True)
        os.write(1, b"from a library\n")
        return 7

    assert abandonable(job, Clock()) == 7


def test_an_answer_that_cannot_be_sent_is_not_called_a_lack_of_memory():
    with pytest.raises(TypeError, match="cannot pickle"):
        abandonable(lambda: threading.Lock(), Clock())


def test_a_job_has_a_large_stack():
    def job():
        nested = ()
        for _ in range(10**6):
            nested = (nested,)
        return isinstance(hash(nested), int)  # recurses in C, through far more than the usual 8 MB

    assert abandonable(job, Clock())


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks")
def test_a_fork_silences_no_warning_of_another_thread(monkeypatch):
    fork = os.fork

    def warn_and_fork():
        thread = threading.Thread(target=warnings.warn, args=("the user's own",))
        thread.start()
        thread.join()
        return fork()

    monkeypatch.setattr(_abandon, "_FORK", True)
    monkeypatch.setattr(os, "fork", warn_and_fork)
    with pytest.warns(UserWarning, match="the user's own"):
        abandonable(int, Clock())
