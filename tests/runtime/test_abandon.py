import os
import signal
import sys
import time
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
