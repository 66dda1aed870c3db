import operator
import os
import signal
import threading

import pytest

from hypersynth.runtime._workers import Workers


def test_answers_come_in_order_and_errors_come_through():
    with Workers(lambda text: int(text), ("12",), 2) as workers:
        assert list(workers.map(operator.add, [1])) == [13]
        assert list(workers.map(operator.floordiv, range(1, 9))) == [12 // n for n in range(1, 9)]
        with pytest.raises(ZeroDivisionError):
            list(workers.map(operator.floordiv, [1, 0, 1, 1, 1, 1]))
        assert list(workers.map(operator.add, [2, 3])) == [14, 15]


def test_a_worker_that_dies_gives_an_error():
    with Workers(os.getpid, (), 2) as workers, pytest.raises(RuntimeError, match="died"):
        list(workers.map(os.kill, [signal.SIGKILL] * 4))


def test_what_cannot_reach_a_worker_is_refused():
    with pytest.raises(TypeError, match="must pickle"):
        Workers(str, (threading.Lock(),), 2)
