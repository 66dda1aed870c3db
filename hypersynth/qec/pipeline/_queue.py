"""Runs the steps that each settle some of the queued shots, and leave the others to the next."""

from collections.abc import Callable
from typing import Any, NamedTuple

from hypersynth.core._batch import Array
from hypersynth.runtime._interrupts import Pace


class QueueStep(NamedTuple):
    # Takes a thread's state, and the start and stop of a range of the queue. It moves the shots that go on to
    # the front of that range, and returns how many they are.
    run: Callable[..., int]
    pace: Pace


def filter_queue(steps: list[QueueStep], state: tuple[Any, ...], queue: Array, count: int) -> int:
    """Takes `queue[:count]` through the steps. Leaves the shots that go on at its front, and counts them."""
    for run, pace in steps:
        if count > pace.unit:
            count = _run_in_slices(run, pace, state, queue, count)
        elif count:
            count = run(*state, 0, count)
    return count


def _run_in_slices(
    run: Callable[..., int], pace: Pace, state: tuple[Any, ...], queue: Array, count: int
) -> int:
    kept = 0
    for start, stop in pace.slices(count):
        going_on = run(*state, start, stop)
        queue[kept : kept + going_on] = queue[start : start + going_on]
        kept += going_on
    return kept
