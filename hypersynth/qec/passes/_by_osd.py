"""The end of a pass on a model that is not graph-like: more BP while that helps, then ordered statistics."""

import math

from hypersynth.qec.lanes._bp import Beliefs
from hypersynth.qec.lanes._graph import BLOCKED
from hypersynth.qec.lanes._hard_decision import decide, held_components, residual_size
from hypersynth.qec.lanes._lane_decoder import LaneDecoder
from hypersynth.qec.lanes._osd import LaneOsd, decode_by_osd
from hypersynth.qec.lanes._schedule import continue_propagation
from hypersynth.qec.passes._chunk import GapKind, ShotChunk, replace_solutions, set_estimate
from hypersynth.qec.passes._hard_regions import HardRegionList, add_hard_region
from hypersynth.qec.passes._pass import Pass
from hypersynth.runtime.jit._bits import has_bit, set_bits
from hypersynth.runtime.jit._buffers import Ints
from hypersynth.runtime.jit._routine import inline, routine
from hypersynth.runtime.jit._simd import (
    NO_LANES,
    Mask,
    Vector,
    absolute,
    less,
    minimum,
    rough_log_ratio,
    rough_odds,
    splat,
    where,
)

_FIRMEST = 60.0  # beliefs are clipped to this, within the range of `rough_odds`
_PATIENCE = 2  # continuations in a row that may leave no fewer detectors unexplained than ever before


@routine
def finish_by_osd(
    settings: Pass,
    decoder: LaneDecoder,
    osd: LaneOsd,
    chunk: ShotChunk,
    regions: HardRegionList,
    shots: Ints,
    lanes: Mask,
) -> Mask:
    """From posteriors to the shots' solutions and gaps. Returns the lanes of the hard shots.

    Each lane is finished as soon as its own BP converges or stalls, so no answer depends on the other lanes.
    """
    hard = _hopeless_lanes(settings, chunk, shots) if settings.hopeless_share else NO_LANES
    lanes &= ~hard
    least_residual = splat(math.inf)
    stalled_for = splat(0.0)
    continuations_left = settings.most_continuations
    while lanes:
        finished = lanes
        if continuations_left:
            residual = _unexplained_detectors(decoder, lanes)
            stalled_for = where(less(residual, least_residual), 0.0, stalled_for + 1.0)
            least_residual = minimum(residual, least_residual)
            finished &= less(residual, 1.0) | less(_PATIENCE, stalled_for)
        if finished:
            hard |= _finish_lanes(settings, decoder, osd, chunk, regions, shots, finished)
        lanes &= ~finished
        if lanes:
            continue_propagation(decoder.beliefs, decoder.reweighter, decoder.syndrome, settings.continuation)
            continuations_left -= 1
    return hard


@routine
def _hopeless_lanes(settings: Pass, chunk: ShotChunk, shots: Ints) -> Mask:
    """Those whose shots go to the ensemble whatever a review finds."""
    hopeless = NO_LANES
    for lane in range(len(shots)):
        for half in range(len(settings.gap_threshold)):
            earlier = chunk.estimates[shots[lane], half]
            is_small = earlier.gap < settings.hopeless_share * settings.gap_threshold[half]
            hopeless |= (is_small and earlier.kind == GapKind.COMPLEMENTARY) << lane
    return hopeless


@routine
def _unexplained_detectors(decoder: LaneDecoder, lanes: Mask) -> Vector:
    """How many the hard decision leaves in the active halves, in each of these lanes."""
    count = splat(0.0)
    for half in range(decoder.graph.num_active):
        decide(decoder.decision, decoder.beliefs.posterior, decoder.syndrome, half, decoder.solution, lanes)
        count += residual_size(decoder.decision, half)
    return count


@routine
def _finish_lanes(
    settings: Pass,
    decoder: LaneDecoder,
    osd: LaneOsd,
    chunk: ShotChunk,
    regions: HardRegionList,
    shots: Ints,
    lanes: Mask,
) -> Mask:
    """Writes the solutions and gaps of these lanes' shots. Returns the lanes of the hard ones.

    Where BP has converged firmly, that firmness stands for the gap. The other shots are repaired by ordered
    statistics, which give the gap if they find a complementary solution, or if the half has no logical error.
    Each active half is one logical operator.
    """
    graph = decoder.graph
    hard = NO_LANES
    for half in range(graph.num_active):
        posterior = decoder.beliefs.posterior
        unexplained = decide(decoder.decision, posterior, decoder.syndrome, half, decoder.solution, lanes)
        firmness = _firmness(decoder.beliefs, half, settings.searched_layers)
        unsure = unexplained | (less(firmness, settings.least_firmness) & lanes)
        gaps = splat(math.inf)
        for lane in set_bits(unsure):
            _, gap = decode_by_osd(osd, half, lane, decoder.solution, settings.osd_search)
            gaps = where(1 << lane, max(gap, 0.0), gaps)  # it is negative if the complementary one is lighter
        if settings.earlier_gap_scale:
            gaps = _reviewed_gaps(settings, decoder, chunk, shots, lanes, half, gaps)

        has_no_logical = decoder.logicals.operators[half].lightest_weight >= BLOCKED
        for lane in set_bits(lanes):
            shot = shots[lane]
            gap = gaps[lane]
            is_searched = has_bit(unsure, lane)
            is_hard = is_searched and gap <= settings.gap_threshold[half]
            hard |= is_hard << lane
            if is_hard and settings.is_last:
                add_hard_region(regions, shot, range(graph.closed_layers), half, 0.0)
                set_estimate(chunk, shot, half, math.inf, GapKind.COMPLEMENTARY)
            elif gap < math.inf or (is_searched and has_no_logical):
                set_estimate(chunk, shot, half, gap, GapKind.COMPLEMENTARY)
            else:
                set_estimate(chunk, shot, half, firmness[lane], GapKind.INDIRECT)

    for half in range(graph.num_active, settings.solved_halves):
        posterior = decoder.beliefs.posterior
        unexplained = decide(decoder.decision, posterior, decoder.syndrome, half, decoder.solution, lanes)
        for lane in set_bits(unexplained):
            decode_by_osd(osd, half, lane, decoder.solution, settings.osd_search)
    replace_solutions(decoder, chunk, shots, lanes, settings.solved_halves)
    return hard


@routine
def _reviewed_gaps(
    settings: Pass, decoder: LaneDecoder, chunk: ShotChunk, shots: Ints, lanes: Mask, half: int, gaps: Vector
) -> Vector:
    """The least gap across a half that this pass or an earlier one has found, or 0 if their classes differ.

    A search misses light complementary solutions, but searches from different beliefs seldom all miss them.
    So the same gap counts for more after each review.
    """
    graph = decoder.graph
    class_key = graph.hyperedges.class_key
    held = held_components(decoder.decision, decoder.solution, range(half, half + 1))
    gaps *= splat(settings.gap_scale)
    for lane in set_bits(lanes):
        change_of_class = 0
        for component in held:
            change_of_class ^= class_key[component] * has_bit(decoder.solution[component], lane)
        for component in set_bits(chunk.solution[shots[lane]]):
            if graph.component_start[half, 0] <= component < graph.component_start[half, graph.num_layers]:
                change_of_class ^= class_key[component]

        earlier = chunk.estimates[shots[lane], half]
        if change_of_class:
            gaps = where(1 << lane, 0.0, gaps)
        elif earlier.kind == GapKind.COMPLEMENTARY:
            earlier_gap = earlier.gap * settings.gap_scale / settings.earlier_gap_scale
            gaps = where(1 << lane, minimum(gaps, earlier_gap), gaps)
    return gaps


@inline
def _firmness(beliefs: Beliefs, half: int, searched_layers: int) -> Vector:
    """The log odds against the hard decision being wrong on any component of a half."""
    start = beliefs.scope.graph.component_start
    odds = splat(1e-30)
    for component in range(start[half, 0], start[half, searched_layers]):
        odds += rough_odds(minimum(absolute(beliefs.posterior[component]), _FIRMEST))
    return rough_log_ratio(1.0, odds)
