"""A short trial on shots drawn from the model, which keeps effort to where it wins something.

Thresholds that follow from the lightest logical error suit low noise. Nearer the threshold of a code they
would call most shots hard, though the errors that the ensemble can mend lie among far fewer. From d=3 to 41,
on circuits, code capacity and repetition codes, the least sure shots held them all if they numbered one to
four times the pass's errors. Where a trial meets few errors, it only lowers a threshold, and only if that
would be costly.
"""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from hypersynth.core._batch import Array, from_ragged
from hypersynth.qec.lanes._logical_paths import NO_PATH
from hypersynth.qec.lanes._osd import CHEAP_ELIMINATION, elimination_cost
from hypersynth.qec.model._model import Model
from hypersynth.qec.passes._chunk import GapKind
from hypersynth.qec.passes._pass import Pass
from hypersynth.qec.passes._passes import run_pass
from hypersynth.qec.pipeline._calibration import drawn_shots
from hypersynth.qec.pipeline._corrections import find_flips
from hypersynth.qec.pipeline._workspace import Workspace

_WORK = 30_000_000  # Tanner edges times shots: about a tenth of a second
_OSD_SLOWNESS = 4  # of a pass with ordered statistics
_FEWEST_SHOTS = 64
_MOST_SHOTS = 4096
_CHEAP_SHARE = 0.02  # of hard shots, at which the ensemble takes about as long as the passes
_LEAST_OF_MOST = 0.5  # the share of the most hard shots that is the least
_PLENTY_OF_ERRORS = 30  # with fewer, a limit is never raised
_UNSEEN_ERRORS = 2  # are added to a count, which may be low by chance


class Trial:
    """Shots drawn from a model, and a workspace to decode them in."""

    def __init__(self, model: Model, work: Workspace, seed: int, draw: int = 1) -> None:
        self.model = model
        self.work = work
        self._seed = seed
        self._draw = draw

    def repeated(self) -> "Trial":
        """With other shots."""
        return Trial(self.model, self.work, self._seed, self._draw + 1)

    def chunks(self) -> Iterator[Array]:
        """Loads and queues one chunk of the shots after another. Yields the observables that they flip."""
        packed, flips = self._shots
        queue = self.work.chunk.queue
        for start in range(0, len(packed), len(queue)):
            shots = packed[start : start + len(queue)]
            self.work.load(shots)
            queue[: len(shots)] = np.arange(len(shots))
            yield flips[start : start + len(queue)]

    @cached_property
    def _shots(self) -> tuple[Array, Array]:
        slowness = 1 if self.work.osd is None else _OSD_SLOWNESS
        work_per_shot = (1 + len(self.work.decoder.graph.tanner.items)) * slowness
        count = int(np.clip(_WORK // work_per_shot, _FEWEST_SHOTS, _MOST_SHOTS))
        return drawn_shots(self.model, count, self._seed, self._draw)


class PassOutcome(NamedTuple):
    """[shots, logical operators]"""

    estimates: Array
    is_wrong: Array


def fit_thresholds(last: Pass, trial: Trial, hard_per_error: Array) -> None:
    """Changes the last pass's limits on the gap and on firmness. `hard_per_error` is by logical operator."""
    work = trial.work
    graph = work.decoder.graph
    usual = last.gap_threshold.copy()
    last.gap_threshold[:] = -np.inf  # so that every shot keeps its estimate

    cheap_share = _CHEAP_SHARE
    if work.osd is not None:
        cheap_share = min(CHEAP_ELIMINATION / elimination_cost(graph), 1)
    if work.osd is not None and cheap_share < 1:
        usual_firmness = last.least_firmness
        last.least_firmness = -np.inf
        outcome = run_trial(last, trial)
        least, most = _limits(outcome, GapKind.INDIRECT, hard_per_error, cheap_share)
        last.least_firmness = np.clip(usual_firmness, least, most).max()

    outcome = run_trial(last, trial)
    least, most = _limits(outcome, GapKind.COMPLEMENTARY, hard_per_error, cheap_share)
    if work.osd is None:  # a hard region needs a path
        least = np.minimum(least, NO_PATH / 2)
    last.gap_threshold[:] = np.clip(usual, least, most)


def _limits(
    outcome: PassOutcome, kind: GapKind, hard_per_error: Array, cheap_share: float
) -> tuple[Array, Array]:
    """For each operator, the least and the most limit on estimates of this kind that its errors call for."""
    errors = outcome.is_wrong.sum(axis=0)
    shots, operators = outcome.is_wrong.shape
    values = np.sort(np.where(outcome.estimates["kind"] == kind, outcome.estimates["gap"], np.inf), axis=0)

    def below_which(share: Array) -> Array:
        ranks = (share * shots).astype(int)
        return np.where(ranks < shots, values[np.minimum(ranks, shots - 1), np.arange(operators)], np.inf)

    # A long shot can be hard in several places, so hard regions are counted as a Poisson process.
    regions = hard_per_error * (errors + _UNSEEN_ERRORS) / shots
    least = below_which(-np.expm1(-_LEAST_OF_MOST * regions))
    most = below_which(np.maximum(-np.expm1(-regions), cheap_share))
    return np.where(errors >= _PLENTY_OF_ERRORS, least, -np.inf), most


def run_trial(last: Pass, trial: Trial) -> PassOutcome:
    work = trial.work
    chunk = work.chunk
    observables = work.decoder.logicals.observables
    by_operator = from_ragged(observables.starts, observables.items, trial.model.num_observables).astype(int)
    # A logical path flips all of its operator's observables, and a half's complementary solution any of them.
    needed = np.maximum(np.diff(observables.starts), 1) if work.osd is None else 1
    estimates = []
    is_wrong = []
    for flips in trial.chunks():
        count = len(flips)
        run_pass(last, work.decoder, work.osd, chunk, work.regions, 0, count)
        find_flips(work.decoder.graph, chunk, count)
        estimates.append(chunk.estimates[:count].copy())
        wrong_observables = (chunk.flips[:count] != flips) @ by_operator.T
        is_wrong.append(wrong_observables >= needed)
    return PassOutcome(np.concatenate(estimates), np.concatenate(is_wrong))
