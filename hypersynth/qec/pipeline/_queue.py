"""Runs the steps that each settle some of the queued shots, and leave the others to the next."""

from collections.abc import Callable
from typing import NamedTuple

from hypersynth.qec.first_pass._first_pass import run_first_pass
from hypersynth.qec.first_pass._setup import FirstPassTry
from hypersynth.qec.passes._pass import Pass
from hypersynth.qec.passes._passes import run_pass
from hypersynth.qec.pipeline._workspace import Workspace
from hypersynth.runtime._interrupts import Pace
from hypersynth.runtime.jit._byte_simd import BYTE_WIDTH
from hypersynth.runtime.jit._simd import WIDTH


class QueueStep(NamedTuple):
    # Takes the start and stop of a range of the queue. It moves the shots that go on to the front of that
    # range, and returns how many they are.
    run: Callable[[Workspace, int, int], int]
    pace: Pace


def first_pass_step(first_pass: FirstPassTry) -> QueueStep:
    def run(work: Workspace, start: int, stop: int) -> int:
        return run_first_pass(
            first_pass.settings, first_pass.voting, work.first_pass, work.chunk, start, stop
        )

    return QueueStep(run, Pace(BYTE_WIDTH))


def pass_step(settings: Pass) -> QueueStep:
    def run(work: Workspace, start: int, stop: int) -> int:
        return run_pass(settings, work.decoder, work.osd, work.chunk, work.regions, start, stop)

    return QueueStep(run, Pace(WIDTH))


def filter_queue(steps: list[QueueStep], work: Workspace, count: int) -> int:
    """Takes the first `count` queued shots through the steps. Returns how many of them stay queued."""
    for step in steps:
        if count > step.pace.unit:
            count = _run_in_slices(step, work, count)
        elif count:
            count = step.run(work, 0, count)
    return count


def _run_in_slices(step: QueueStep, work: Workspace, count: int) -> int:
    queue = work.chunk.queue
    kept = 0
    for start, stop in step.pace.slices(count):
        going_on = step.run(work, start, stop)
        queue[kept : kept + going_on] = queue[start : start + going_on]
        kept += going_on
    return kept
