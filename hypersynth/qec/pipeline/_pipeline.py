"""The order of the steps that a chunk of shots goes through. `Pipeline._decode_loaded` has it."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from hypersynth.core._batch import Array, Batch, from_ragged, stack
from hypersynth.core.compiled._synthesiser import ClassRanking
from hypersynth.qec.lanes._layout import WindowLayers, lay_out
from hypersynth.qec.lanes._logicals import logicals_of_graphs, logicals_of_halves
from hypersynth.qec.lanes._osd import parity_hashes
from hypersynth.qec.members._verdict import CHANCE, GAP, OBSERVABLES, UnexplainedError, no_risk
from hypersynth.qec.model._halves import Halves
from hypersynth.qec.model._logical_graphs import LogicalGraph, depths
from hypersynth.qec.passes._hard_regions import sort_hard_regions
from hypersynth.qec.passes._passes import run_pass
from hypersynth.qec.passes._predecoder import NO_SHOT, predecode
from hypersynth.qec.pipeline._calibration import (
    GRAPHLIKE_PRIOR,
    OSD_PRIOR,
    SEARCHED_OSD_PRIOR,
    CalibrationPrior,
    Outcomes,
    drawn_shots,
    fitted_calibration,
    prior_calibration,
    voting_prior,
)
from hypersynth.qec.pipeline._corrections import (
    commit_core,
    count_solution_bits,
    find_flips,
    list_errors,
    solve_passive_half,
)
from hypersynth.qec.pipeline._ensemble import decode_hard_regions
from hypersynth.qec.pipeline._open_end import find_chain_costs
from hypersynth.qec.pipeline._plan import is_closed, lightest_by_osd, longest_patch, make_plan, solved_halves
from hypersynth.qec.pipeline._queue import filter_queue, first_pass_step, pass_step
from hypersynth.qec.pipeline._settings import Effort
from hypersynth.qec.pipeline._soft_output import Calibration, add_ensemble_floor, add_estimated_risks
from hypersynth.qec.pipeline._sure_shots import solve_sure_shots
from hypersynth.qec.pipeline._workspace import Capacity, Workspace
from hypersynth.runtime._interrupts import Pace, raise_if_cancelled
from hypersynth.runtime.jit._buffers import Ragged
from hypersynth.runtime.jit._simd import WIDTH

_NOISE_ROWS = 1024
_CHUNK_BYTES = 1 << 20  # of a chunk's events and solutions, which then stay in cache
_FEWEST_SHOTS = 256  # that a chunk can hold
_MOST_SHOTS = 4096
_HARD_REGIONS = 1 << 16  # that are listed at once, unless one vector of shots can have more
_CALIBRATION_WORK = 200_000_000  # Tanner edges times lanes, of the passes and the ensembles: a few seconds
_MOST_CALIBRATION_LANES = 100_000
_OSD_CALIBRATION_FACTOR = 3  # the least `Effort.calibration_trial`: their floors vary, and hold few errors
_CALIBRATION_ERRORS = 100  # for each unit of `Effort.calibration_trial`, that are enough
_VOTES_PER_LANE = 4  # shots that the first pass settles in the time of one on floats


class Answers(NamedTuple):
    flips: Array  # uint8[shots, observables]
    ensemble_gap: Array  # the least by which it decided a region, uncalibrated; NaN where there was none
    risk: Array | None
    solutions: Batch | None
    carried: Array | None  # of a window: its packed events, less those that its core explains in later layers
    chain_cost: Array | None  # of a window: the cheapest chain of errors from its core to its open end


class Pipeline:
    """The compiled decoder for one model. Threads share it: each borrows a `Workspace` of its own.

    Args:
        graphs: The model's logical graphs. Without any, it is decoded by ordered statistics.
        outside_members: How many solutions `decode` may be given for each shot.
        window: Makes the model a window of a longer one.
        one_layer: Whether a hard region is always a whole shot.
    """

    def __init__(
        self,
        halves: Halves,
        graphs: list[LogicalGraph],
        effort: Effort,
        *,
        seed: int = 0,
        decision: ClassRanking = ClassRanking.DEGENERACY,
        outside_members: int = 0,
        window: WindowLayers | None = None,
        one_layer: bool = False,
    ) -> None:
        model = halves.model
        self.model = model
        self.layout = lay_out(halves, depths(graphs, model.num_detectors), window, one_layer or not graphs)
        self.graph = self.layout.graph
        self.is_graphlike = bool(graphs)
        self.fits_calibration = is_closed(self.graph)
        self._seed = seed
        self._noise = np.random.default_rng(seed).normal(size=(_NOISE_ROWS, WIDTH))
        self._idle: list[Workspace] = []

        if graphs:
            self.logicals = logicals_of_graphs(graphs, self.layout, model)
        else:
            self.logicals = logicals_of_halves(self.layout, model)
            self.graph.parity_hash = parity_hashes(self.graph)
        # Each hard region of a shot blocks at least one layer for its operator.
        self._regions_per_shot = len(self.logicals.operators) * longest_patch(self.graph)
        self.capacity = self._capacity(effort, outside_members)
        self._no_risk = no_risk(self.capacity.shots, model.num_observables)
        self._every_shot = np.arange(self.capacity.shots, dtype=np.int32)

        work = self.borrow()
        self.lightest: Array = self.logicals.operators["lightest_weight"]
        if not graphs:
            self.lightest[:] = lightest_by_osd(work)
        self.effort = effort
        self.plan = make_plan(effort, decision, model, self.lightest, work, seed)
        self._idle.append(work)
        # The steps before the last pass. A vote of cuts takes the place of the earlier passes on floats.
        self._steps_on_floats = [pass_step(each) for each in self.plan.passes[:-1]]
        self._steps = [first_pass_step(each) for each in self.plan.first_pass]
        self._has_votes = self.is_graphlike and bool(self._steps)
        if not self._has_votes:
            self._steps += self._steps_on_floats
        self._last_pass_pace = Pace(WIDTH)
        self._ensemble_pace = Pace()
        self._sure_pace = Pace(WIDTH)
        self._passive_pace = Pace(WIDTH)

    def decode(
        self,
        packed: Array,
        priors: Batch | None = None,
        outside: Batch | None = None,
        *,
        soft: bool = False,
        solve: bool = False,
    ) -> Answers:
        """Decodes bit-packed syndromes.

        Args:
            priors: Shots x hyperedges: odds that replace the model's.
            outside: Solutions by further members, equally many for each shot in turn.
            soft, solve: Whether to give the risks, and the solutions.
        """
        work = self.borrow()
        size = self.capacity.shots
        per_shot = 0 if outside is None else outside.shape[0] // len(packed)
        answers = []
        for start in range(0, len(packed) or 1, size):
            stop = min(start + size, len(packed))
            work.load(
                packed[start:stop],
                priors if priors is None or len(packed) <= size else priors[start:stop],
                None if outside is None else outside[per_shot * start : per_shot * stop],
            )
            try:
                answers.append(self._decode_loaded(work, stop - start, soft, solve))
            except UnexplainedError as error:
                self._idle.append(work)
                raise UnexplainedError(start + error.row) from None
        self._idle.append(work)  # not after any other error, which may have left it in any state
        return answers[0] if len(answers) == 1 else Answers(*map(_concatenated, zip(*answers, strict=True)))

    def decode_one(self, packed: Array, solve: bool) -> Array:
        """One shot's flips, or with `solve` its hyperedges, as `decode` finds them but at less fixed cost."""
        work = self.borrow()
        work.load(packed)
        try:
            self._decide(work, 1, confidence=1.0)
        except UnexplainedError:
            self._idle.append(work)
            raise
        if solve:
            answer = self._list_solutions(work, 1).items
        else:
            find_flips(self.graph, work.chunk, 1)
            answer = work.chunk.flips[0].copy()
        self._idle.append(work)
        return answer

    def _decode_loaded(self, work: Workspace, count: int, soft: bool, solve: bool) -> Answers:
        chunk = work.chunk
        ensemble_gap, hard_regions = self._decide(work, count, self.calibration.confidence if soft else 1.0)
        if soft:
            add_estimated_risks(chunk, self.logicals, self.calibration, count)
            for regions in hard_regions:
                add_ensemble_floor(chunk, self.logicals, self.calibration, regions)
        carried = None
        chain_cost = None
        if not is_closed(self.graph):
            find_chain_costs(work.open_end, chunk, count)
            chain_cost = work.open_end.chain_cost[:count].copy()
            commit_core(work.corrector, self.graph, chunk, count)
            carried = work.event_bytes[:count].copy()
        find_flips(self.graph, chunk, count)
        return Answers(
            flips=chunk.flips[:count].copy(),
            ensemble_gap=ensemble_gap,
            risk=chunk.risk[:count].copy() if soft else None,
            solutions=self.solutions(work, count) if solve else None,
            carried=carried,
            chain_cost=chain_cost,
        )

    def _decide(self, work: Workspace, count: int, confidence: float) -> tuple[Array, list[Array]]:
        """Takes the loaded shots through the passes and the ensemble.

        Returns `Answers.ensemble_gap`, and the hard regions in some lists.
        """
        raise_if_cancelled()
        risk = work.chunk.risk
        risk[:count] = self._no_risk[:count]
        ensemble_gap = np.empty(count)
        ensemble_gap.fill(np.nan)
        hard_regions = []
        for regions in self.run_passes(work, count):
            hard_regions.append(regions.copy())
            hard_shots = regions["shot"]
            for rows in self._ensemble_pace.slices(len(regions)):
                # The cuts move on to the end of a shot, since its rows may be decided together.
                start, stop = (_end_of_shot(hard_shots, row) for row in rows)
                self.run_ensemble(work, start, stop, confidence)
            ensemble_gap[hard_shots] = risk[hard_shots, GAP] / confidence
        return ensemble_gap, hard_regions

    def run_passes(self, work: Workspace, count: int) -> Iterator[Array]:
        """Takes the loaded shots through the predecoder and the passes. Yields their hard regions."""
        chunk = work.chunk
        queued = self._run_predecoder(work, count)
        if self.plan.first_pass and work.has_own_priors:
            queued = self._run_steps_by_priors(work, queued)
        else:
            queued = filter_queue(self._steps, work, queued)
        if not queued:
            return
        most = self.capacity.hard_regions // self._regions_per_shot
        for start, stop in self._last_pass_pace.slices(queued, most):
            run_pass(self.plan.passes[-1], work.decoder, work.osd, chunk, work.regions, start, stop)
            if work.regions.count:
                yield sort_hard_regions(work.regions)

    def _run_predecoder(self, work: Workspace, count: int) -> int:
        """Queues the loaded shots that it does not solve, and returns how many."""
        chunk = work.chunk
        if self.plan.predecoder is None:
            chunk.queue[:count] = self._every_shot[:count]
            return count
        queued, impossible = predecode(
            self.plan.predecoder, work.pairing, chunk, work.decoder.own_priors, count
        )
        if impossible != NO_SHOT:
            raise UnexplainedError(impossible)
        return queued

    def _run_steps_by_priors(self, work: Workspace, queued: int) -> int:
        """The first pass knows only the model's weights, so shots with priors of their own go round it."""
        queue = work.chunk.queue
        shots = queue[:queued].copy()
        has_priors = np.diff(work.decoder.own_priors.hyperedges.starts)[shots] > 0
        going_on = []
        for steps, taken in ((self._steps, shots[~has_priors]), (self._steps_on_floats, shots[has_priors])):
            queue[: len(taken)] = taken
            going_on += queue[: filter_queue(steps, work, len(taken))].tolist()
        queue[: len(going_on)] = going_on
        return len(going_on)

    def run_ensemble(self, work: Workspace, start: int, stop: int, confidence: float = 1.0) -> None:
        """Decides these rows of the list that `run_passes` has just yielded."""
        settings = self.plan.ensemble
        decode_hard_regions(
            settings, work.ensemble, work.decoder, work.osd, work.chunk, work.regions, start, stop, confidence
        )

    def solutions(self, work: Workspace, count: int) -> Batch:
        """The loaded shots' solutions so far, in the model's hyperedges."""
        found = self._list_solutions(work, count)
        return from_ragged(found.starts, found.items, self.model.graph.num_edges)

    def _list_solutions(self, work: Workspace, count: int) -> Ragged:
        chunk = work.chunk
        if self.plan.first_pass and (voting := self.plan.first_pass[0].voting):
            schedule = self.plan.passes[0].schedule
            for start, stop in self._sure_pace.slices(count):
                solve_sure_shots(schedule, voting.readout, work.decoder, chunk, start, stop)
        if solved_halves(self.graph) < self.graph.num_halves:
            for start, stop in self._passive_pace.slices(count):
                solve_passive_half(work.decoder, work.osd, chunk, start, stop)
        starts = np.zeros(count + 1, np.int32)
        hyperedges = np.empty(count_solution_bits(chunk, count), np.int32)
        list_errors(work.corrector, chunk, starts, hyperedges)
        return Ragged(starts, self.layout.model_hyperedge.take(hyperedges[: starts[-1]]))

    def borrow(self) -> Workspace:
        try:
            return self._idle.pop()
        except IndexError:
            return Workspace(self.layout, self.logicals, self._noise, self.capacity, self.is_graphlike)

    def _capacity(self, effort: Effort, outside_members: int) -> Capacity:
        graph = self.graph
        observables = self.model.num_observables
        bytes_per_shot = (graph.num_detectors + graph.num_solution_bits) // 8 + 9 * observables + 32
        shots = min(max(_CHUNK_BYTES // bytes_per_shot // 64 * 64, _FEWEST_SHOTS), _MOST_SHOTS)
        further = effort.further_members
        solutions_per_operator = 2 * (effort.members + int(further.most if further else 0))
        return Capacity(
            shots=shots,
            observables=observables,
            classes=effort.classes,
            hopeless_gap=effort.hopeless_gap,
            members=1 + outside_members + solutions_per_operator * min(len(self.logicals.operators), 8),
            hard_regions=self._regions_per_shot
            * min(shots, max(_HARD_REGIONS // self._regions_per_shot, WIDTH)),
        )

    @cached_property
    def calibration(self) -> Calibration:
        """A window with an open end is not fitted, since its errors are not known. It can be lent a fit."""
        prior = self._calibration_prior()
        lanes = _CALIBRATION_WORK // (1 + len(self.graph.tanner.items))
        if lanes and self.fits_calibration and self.model.num_observables:
            return fitted_calibration(prior, self.effort.confidence, self._trial_outcomes(lanes))
        return prior_calibration(prior, self.effort.confidence)

    def _calibration_prior(self) -> CalibrationPrior:
        if self._has_votes:
            return voting_prior(float(self.lightest.min()))
        if self.is_graphlike:
            return GRAPHLIKE_PRIOR
        return SEARCHED_OSD_PRIOR if self.plan.passes[0].least_firmness > 0 else OSD_PRIOR

    def _trial_outcomes(self, lanes: int) -> Outcomes:
        """Decodes shots drawn from the model, until they and their members have taken about so many lanes.

        While it has met few errors, it may take several times as many.
        """
        factor = max(self.effort.calibration_trial, 1 if self.is_graphlike else _OSD_CALIBRATION_FACTOR)
        most_lanes = int(factor * lanes)
        spent = 0
        errors = 0
        work = self.borrow()
        shots_per_lane = _VOTES_PER_LANE if self._has_votes else 1
        outcomes = []
        for packed, flips in self._drawn_batches(shots_per_lane * min(most_lanes, _MOST_CALIBRATION_LANES)):
            count = len(packed)
            work.load(packed)
            num_regions = np.zeros(count, np.int64)
            for regions in self._decide(work, count, confidence=1.0)[1]:
                num_regions += np.bincount(regions["shot"], minlength=count)
            find_flips(self.graph, work.chunk, count)
            is_wrong = (work.chunk.flips[:count] != flips).any(axis=1)
            risk = work.chunk.risk[:count]
            chance = np.minimum(risk[:, CHANCE], risk[:, OBSERVABLES:].sum(axis=1))  # wrong flips can cancel
            outcomes.append((work.chunk.estimates[:count].copy(), is_wrong, chance, num_regions))
            num_hard = int(np.count_nonzero(num_regions))
            errors += int(np.count_nonzero(is_wrong))
            spent += count // shots_per_lane + self.plan.ensemble.members * num_hard // 3
            if spent > (lanes if errors >= factor * _CALIBRATION_ERRORS else most_lanes):
                break
        self._idle.append(work)
        estimates, is_wrong, chance, num_regions = map(np.concatenate, zip(*outcomes, strict=True))
        return Outcomes(estimates, is_wrong, chance, num_regions, self.model.num_observables)

    def _drawn_batches(self, total: int) -> Iterator[tuple[Array, Array]]:
        """Shots of the model and their flips, in batches so small that a trial can stop in time."""
        for draw, first in enumerate(range(0, total, _MOST_SHOTS), 1):
            packed, flips = drawn_shots(self.model, min(_MOST_SHOTS, total - first), self._seed, draw)
            for start in range(0, len(packed), _FEWEST_SHOTS):
                yield packed[start : start + _FEWEST_SHOTS], flips[start : start + _FEWEST_SHOTS]


def _end_of_shot(shots: Array, cut: int) -> int:
    """The first cut from this one on that parts no equal entries of the sorted `shots`."""
    while 0 < cut < len(shots) and shots[cut] == shots[cut - 1]:
        cut += 1
    return cut


def _concatenated(parts: tuple[Any, ...]) -> Any:
    if parts[0] is None:
        return None
    return np.concatenate(parts) if isinstance(parts[0], np.ndarray) else stack(parts)
