"""The end of a pass on a graph-like model: repairs and gaps by shortest paths."""

import math

from hypersynth.qec.lanes._graph import BLOCKED, DecodingGraph
from hypersynth.qec.lanes._hard_decision import (
    discount_solution,
    restore_costs,
)
from hypersynth.qec.lanes._lane_decoder import LaneDecoder, solve_half
from hypersynth.qec.lanes._logical_paths import NO_PATH, shortest_logical_path, trace_logical_path
from hypersynth.qec.passes._chunk import GapKind, ShotChunk, replace_solutions, set_estimate
from hypersynth.qec.passes._hard_regions import HardRegionList, add_hard_region
from hypersynth.qec.passes._pass import Pass
from hypersynth.runtime.jit._bits import set_bits
from hypersynth.runtime.jit._buffers import Ints, Vectors
from hypersynth.runtime.jit._routine import inline, routine
from hypersynth.runtime.jit._simd import (
    NO_LANES,
    Mask,
    Vector,
    less,
    maximum,
    minimum,
    splat,
)

_MOST_REPAIR_PENALTY = 60.0
_NEARBY_LAYERS = 4  # whose repairs count against one path


@routine
def finish_by_paths(
    settings: Pass, decoder: LaneDecoder, chunk: ShotChunk, regions: HardRegionList, shots: Ints, lanes: Mask
) -> Mask:
    """From posteriors to the shots' solutions and gaps. Returns the lanes of the hard shots."""
    graph = decoder.graph
    decoder.repair.cost_by_layer[:] = splat(0.0)
    for half in range(settings.solved_halves):
        solve_half(decoder, None, half, decoder.solution, lanes)
    held = replace_solutions(decoder, chunk, shots, lanes, settings.solved_halves)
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
    blocked = _widened(graph, layers, settings.blocked_margin)
    # Components are filed under their first layer, so those of the layer before can reach into these.
    first = graph.component_start[half, _widened(graph, blocked, 1).start]
    for component in range(first, graph.component_start[half, max(blocked.stop, layers.stop)]):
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
