"""A pass of BP: the shot in each lane gets a solution, and a gap estimate for each logical operator.

A shot with a small gap is *hard*. It goes on to the next pass, and the last pass lists its hard regions.
"""

import math

from hypersynth.qec.lanes._bp import Beliefs
from hypersynth.qec.lanes._graph import BLOCKED, DecodingGraph
from hypersynth.qec.lanes._hard_decision import decide, discount_solution, held_components, restore_costs
from hypersynth.qec.lanes._lane_decoder import LaneDecoder, solve_half
from hypersynth.qec.lanes._logical_paths import NO_PATH, shortest_logical_path, trace_logical_path
from hypersynth.qec.lanes._osd import LaneOsd, decode_by_osd
from hypersynth.qec.lanes._schedule import Schedule, propagate
from hypersynth.qec.lanes._scope import set_scope
from hypersynth.qec.pipeline._chunk import GapKind, ShotChunk, load_lanes, set_estimate, store_solutions
from hypersynth.qec.pipeline._hard_regions import HardRegionList, add_hard_region
from hypersynth.runtime.jit._bits import has_bit, set_bits
from hypersynth.runtime.jit._buffers import Floats, Ints, Vectors
from hypersynth.runtime.jit._kernel import entry_point
from hypersynth.runtime.jit._routine import inline, routine
from hypersynth.runtime.jit._simd import (
    NO_LANES,
    WIDTH,
    Mask,
    Vector,
    absolute,
    less,
    maximum,
    minimum,
    rough_log_ratio,
    rough_odds,
    splat,
)
from hypersynth.runtime.jit._struct import Struct

_MOST_REPAIR_PENALTY = 60.0
_NEARBY_LAYERS = 4  # whose repairs count against one path
_FIRMEST = 60.0  # beliefs are clipped to this, within the range of `rough_odds`


class Pass(Struct):
    """`PassSettings`, made for one model."""

    schedule: Schedule
    is_last: bool
    solved_halves: int  # the active ones, or all
    gap_threshold: Floats  # by logical operator: a smaller gap is hard
    searched_layers: int  # logical paths in later layers are the next window's concern
    margin: int  # layers that a hard region has on either side of its path
    path_sweeps: int  # of each search for a logical path
    repair_penalty: float  # the share of the cost of nearby repairs that is taken off a gap
    least_firmness: float  # of converged beliefs that need no ordered statistics
    osd_cycles: int  # how many those list
    osd_tries: int  # logical cycles from which they look for a complementary solution


@entry_point
def run_pass(
    settings: Pass,
    decoder: LaneDecoder,
    osd: LaneOsd | None,
    chunk: ShotChunk,
    regions: HardRegionList,
    start: int,
    stop: int,
) -> int:
    """Writes the solutions and gap estimates of the shots in `chunk.queue[start:stop]`.

    Moves the hard shots to the front of that range, and returns how many they are. The last pass also
    replaces `regions` by theirs. `osd` is None in a graph-like model.
    """
    set_scope(decoder.scope, 0, decoder.graph.num_layers)
    decoder.reweighter.is_noisy = False
    regions.count = 0
    num_hard = 0
    for first in range(start, stop, WIDTH):
        shots = chunk.queue[first : min(first + WIDTH, stop)]
        lanes = load_lanes(decoder, chunk, shots)
        propagate(decoder.beliefs, decoder.reweighter, decoder.syndrome, settings.schedule)
        if osd is not None:
            hard = _finish_by_osd(settings, decoder, osd, chunk, regions, shots, lanes)
        else:
            hard = _finish_by_paths(settings, decoder, chunk, regions, shots, lanes)
        for lane in set_bits(hard):
            chunk.queue[start + num_hard] = shots[lane]
            num_hard += 1
    return num_hard


@routine
def _replace_solutions(decoder: LaneDecoder, chunk: ShotChunk, shots: Ints, halves: int) -> Ints:
    """Gives each shot its lane's solution in the first halves. Returns the components in any lane."""
    held = held_components(decoder.decision, decoder.solution, range(halves))
    for shot in shots:
        chunk.solution[shot] = 0
    store_solutions(chunk, shots, decoder.solution, held)
    return held


# Graph-like models


@routine
def _finish_by_paths(
    settings: Pass, decoder: LaneDecoder, chunk: ShotChunk, regions: HardRegionList, shots: Ints, lanes: Mask
) -> Mask:
    """From posteriors to the shots' solutions and gaps. Returns the lanes of the hard shots."""
    graph = decoder.graph
    decoder.repair.cost_by_layer[:] = splat(0.0)
    for half in range(settings.solved_halves):
        solve_half(decoder, None, half, decoder.solution, lanes)
    held = _replace_solutions(decoder, chunk, shots, settings.solved_halves)
    discount_solution(decoder.decision, decoder.solution, held)

    active_components = range(graph.component_start[graph.num_active - 1, graph.num_layers])
    hard = NO_LANES
    any_blocked = False
    for logical in range(len(decoder.logicals.operators)):
        if any_blocked:
            restore_costs(decoder.decision, decoder.beliefs.posterior, decoder.solution, active_components)
        hard_here, any_blocked = _estimate_gaps(settings, decoder, chunk, regions, shots, lanes, logical)
        hard |= hard_here
    return hard


@routine
def _estimate_gaps(
    settings: Pass,
    decoder: LaneDecoder,
    chunk: ShotChunk,
    regions: HardRegionList,
    shots: Ints,
    lanes: Mask,
    logical: int,
) -> tuple[Mask, bool]:
    """Estimates each shot's gap across one operator: its cheapest logical path, less a penalty for repairs.

    A long shot can be hard in several places, so the last pass blocks a hard path's layers and searches
    again. Returns the lanes of the hard shots, and whether it has blocked any costs.
    """
    patch = _patch_of(decoder, logical)
    repair_cost = _worst_repair_cost(decoder.repair.cost_by_layer, patch, settings.searched_layers)
    penalty = minimum(repair_cost * splat(settings.repair_penalty), _MOST_REPAIR_PENALTY)
    for shot in shots:
        set_estimate(chunk, shot, logical, math.inf, GapKind.COMPLEMENTARY)

    hard_lanes = NO_LANES
    any_blocked = False
    pending = lanes
    while pending:
        costs = shortest_logical_path(
            decoder.paths, decoder.decision.cost, logical, settings.path_sweeps, settings.searched_layers
        )
        gaps = costs - penalty
        hard = less(gaps, settings.gap_threshold[logical]) & pending
        hard_lanes |= hard
        for lane in set_bits(pending & ~hard & less(costs, NO_PATH)):
            _lower_estimate(chunk, shots[lane], logical, gaps[lane])
        if not settings.is_last:
            break
        if patch.stop - patch.start == 1:
            for lane in set_bits(hard):
                add_hard_region(regions, shots[lane], patch, logical, gaps[lane])
            break
        for lane in set_bits(hard):
            gap = _locate_path(settings, decoder, regions, shots[lane], lane, costs[lane])
            _lower_estimate(chunk, shots[lane], logical, gap)
            any_blocked = True
        pending = hard
    return hard_lanes, any_blocked


@inline
def _patch_of(decoder: LaneDecoder, logical: int) -> range:
    """The layers that an operator's paths can lie in."""
    logicals = decoder.logicals
    layer = logicals.layer[logicals.operators[logical].first_node + 1]
    return range(decoder.graph.patch_start[layer], decoder.graph.patch_stop[layer])


@inline
def _worst_repair_cost(cost_by_layer: Vectors, patch: range, searched_layers: int) -> Vector:
    """The most that the repairs of a few layers in a row have cost."""
    nearby = splat(0.0)
    worst = splat(0.0)
    for layer in range(patch.start, min(patch.stop, searched_layers)):
        change = cost_by_layer[layer]
        if layer - _NEARBY_LAYERS >= patch.start:
            change -= cost_by_layer[layer - _NEARBY_LAYERS]
        nearby += change
        worst = maximum(nearby, worst)
    return worst


@inline
def _lower_estimate(chunk: ShotChunk, shot: int, logical: int, gap: float) -> None:
    estimate = chunk.estimates[shot, logical]
    estimate.gap = min(gap, estimate.gap)


@routine
def _locate_path(
    settings: Pass, decoder: LaneDecoder, regions: HardRegionList, shot: int, lane: int, path_cost: float
) -> float:
    """Blocks the layers of a lane's last logical path, and judges it again by the repairs around it alone.

    A path that is still hard becomes a region. Returns the gap of one that is not, and otherwise infinity.
    """
    graph = decoder.graph
    logical = decoder.paths.logical
    layers = _layers_of(graph, trace_logical_path(decoder.paths, decoder.decision.cost, lane))
    half = decoder.logicals.operators[logical].half
    around = _widened(graph, layers, 1)
    # Components are filed under their first layer, so those of the layer before can reach into the path's.
    for component in range(
        graph.component_start[half, around.start], graph.component_start[half, layers.stop]
    ):
        decoder.decision.cost[component, lane] = BLOCKED
    if layers.start >= graph.core_layers:
        return math.inf

    repair_cost = 0.0
    for layer in around:
        repair_cost += decoder.repair.cost_by_layer[layer, lane]
    gap = path_cost - min(settings.repair_penalty * repair_cost, _MOST_REPAIR_PENALTY)
    if gap >= settings.gap_threshold[logical]:
        return gap
    add_hard_region(regions, shot, _widened(graph, layers, settings.margin), logical, gap)
    return math.inf


@inline
def _layers_of(graph: DecodingGraph, path: Ints) -> range:
    low = graph.num_layers
    high = 0
    for edge in path:
        low = min(low, graph.first_layer[edge])
        high = max(high, graph.last_layer[edge] + 1)
    return range(low, high)


@inline
def _widened(graph: DecodingGraph, layers: range, margin: int) -> range:
    """With a margin on either side, as far as the closed layers of their patch reach."""
    low = max(layers.start - margin, graph.patch_start[layers.start])
    high = min(layers.stop + margin, min(graph.patch_stop[layers.start], graph.closed_layers))
    return range(low, high)


# Models that are not graph-like


@routine
def _finish_by_osd(
    settings: Pass,
    decoder: LaneDecoder,
    osd: LaneOsd,
    chunk: ShotChunk,
    regions: HardRegionList,
    shots: Ints,
    lanes: Mask,
) -> Mask:
    """From posteriors to the shots' solutions and gaps. Returns the lanes where BP was not enough.

    Where BP has converged firmly, that firmness stands for the gap. The last pass repairs the other shots by
    ordered statistics, which also find a complementary solution. Each active half is one logical operator.
    """
    graph = decoder.graph
    hard = NO_LANES
    for half in range(graph.num_active):
        posterior = decoder.beliefs.posterior
        unexplained = decide(decoder.decision, posterior, decoder.syndrome, half, decoder.solution, lanes)
        firmness = _firmness(decoder.beliefs, half, settings.searched_layers)
        unsure = unexplained | (less(firmness, settings.least_firmness) & lanes)
        hard |= unsure
        for lane in set_bits(lanes):
            if not (settings.is_last and has_bit(unsure, lane)):
                set_estimate(chunk, shots[lane], half, firmness[lane], GapKind.INDIRECT)
                continue
            _, gap = decode_by_osd(osd, half, lane, decoder.solution, settings.osd_cycles, settings.osd_tries)
            gap = abs(gap)  # negative where the complementary solution has come out lighter
            if gap <= settings.gap_threshold[half]:
                add_hard_region(regions, shots[lane], range(graph.closed_layers), half, 0.0)
                gap = math.inf
            set_estimate(chunk, shots[lane], half, gap, GapKind.COMPLEMENTARY)

    for half in range(graph.num_active, settings.solved_halves):
        posterior = decoder.beliefs.posterior
        unexplained = decide(decoder.decision, posterior, decoder.syndrome, half, decoder.solution, lanes)
        for lane in set_bits(unexplained):
            decode_by_osd(osd, half, lane, decoder.solution, settings.osd_cycles, tries=0)
    _replace_solutions(decoder, chunk, shots, settings.solved_halves)
    return hard


@inline
def _firmness(beliefs: Beliefs, half: int, searched_layers: int) -> Vector:
    """The log odds against the hard decision being wrong on any component of a half."""
    start = beliefs.scope.graph.component_start
    odds = splat(1e-30)
    for component in range(start[half, 0], start[half, searched_layers]):
        odds += rough_odds(minimum(absolute(beliefs.posterior[component]), _FIRMEST))
    return rough_log_ratio(1.0, odds)
