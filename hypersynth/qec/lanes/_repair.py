"""Repairs a hard decision where components are edges: by Dijkstra's search, one lane at a time."""

import math
from typing import Annotated

from hypersynth.core._batch import Array
from hypersynth.core.compiled._heap import Heap, least_key, pop, push
from hypersynth.qec.lanes._graph import DecodingGraph
from hypersynth.qec.lanes._hard_decision import HardDecision
from hypersynth.qec.lanes._scope import Scope, closed_detectors_in_scope
from hypersynth.runtime.jit._bits import has_bit, set_bits
from hypersynth.runtime.jit._buffers import Ints, Vectors
from hypersynth.runtime.jit._routine import inline, routine
from hypersynth.runtime.jit._simd import Mask
from hypersynth.runtime.jit._struct import Float32, Int32, Record, Struct, records_of

_NOT_FOUND = -1


class SearchNode(Record):
    """A detector."""

    distance: Float32  # infinite between searches
    came_by: Int32  # the edge


class PathRepair(Struct):
    scope: Scope
    nodes: Annotated[Array, records_of(SearchNode)]
    frontier: Heap
    visited: Ints  # room for the detectors whose distance must be reset
    cost_by_layer: Vectors  # of the repairs in active halves that began there, summed until it is cleared


def new_path_repair(scope: Scope) -> PathRepair:
    graph = scope.graph
    count = graph.num_detectors + 1
    repair = PathRepair(
        scope=scope,
        nodes=count,
        frontier=Heap(entries=len(graph.tanner.items) + 2),
        visited=count + 1,
        cost_by_layer=graph.num_layers,
    )
    repair.nodes["distance"] = math.inf
    return repair


@routine
def repair_by_paths(
    repair: PathRepair, decision: HardDecision, half: int, solution: Ints, lanes: Mask
) -> Mask:
    """Empties a half's residual syndrome. Returns those of `lanes` where `solution` then explains it all.

    Each residual detector in turn is joined to the nearest other one, open detector or boundary. In an
    active half, the path's cost is added to `repair.cost_by_layer`, which the caller clears.
    """
    graph = repair.scope.graph
    residual = decision.residual
    for source in closed_detectors_in_scope(repair.scope, half):
        for lane in set_bits(residual[source]):
            residual[source] ^= 1 << lane
            last, last_step, length = _search(repair, decision, source, lane)
            if last == _NOT_FOUND:
                lanes &= ~(1 << lane)
                continue
            solution[graph.tanner.items[last_step]] ^= 1 << lane
            _toggle_path(repair, source, last, solution, lane)
            residual[graph.far_end[last_step]] &= ~(1 << lane)
            if half < graph.num_active:
                repair.cost_by_layer[graph.layer[source], lane] += length
    return lanes


@inline
def _ends_a_repair(graph: DecodingGraph, residual: Ints, detector: int, lane: int) -> bool:
    if detector == graph.num_detectors or has_bit(residual[detector], lane):
        return True
    return graph.layer[detector] >= graph.closed_layers


@routine
def _search(repair: PathRepair, decision: HardDecision, source: int, lane: int) -> tuple[int, int, float]:
    """The shortest path from a detector to the end of a repair.

    Returns its last detector but one, or _NOT_FOUND; the Tanner edge by which it leaves that; and its length.
    """
    graph = repair.scope.graph
    nodes = repair.nodes
    frontier = repair.frontier
    nodes[source].distance = 0.0
    repair.visited[0] = source
    num_visited = 1
    push(frontier, 0.0, source)

    best_detector = _NOT_FOUND
    best_step = _NOT_FOUND
    best_length = math.inf
    while frontier.size and least_key(frontier) < best_length:
        distance = least_key(frontier)
        detector = pop(frontier)
        if distance > nodes[detector].distance:  # a shorter way here was found since it was pushed
            continue
        for step in range(graph.tanner.starts[detector], graph.tanner.starts[detector + 1]):
            edge = graph.tanner.items[step]
            far = graph.far_end[step]
            length = distance + decision.cost[edge, lane]
            if length >= min(best_length, nodes[far].distance) or repair.scope.barrier[edge]:
                continue
            if _ends_a_repair(graph, decision.residual, far, lane):
                best_detector = detector
                best_step = step
                best_length = length
            else:
                repair.visited[num_visited] = far
                num_visited += nodes[far].distance == math.inf
                nodes[far].distance = length
                nodes[far].came_by = edge
                push(frontier, length, far)

    frontier.size = 0
    for visited in repair.visited[:num_visited]:
        nodes[visited].distance = math.inf
    return best_detector, best_step, best_length


@inline
def _toggle_path(repair: PathRepair, source: int, detector: int, solution: Ints, lane: int) -> None:
    """Toggles the last search's path from a detector back to the source."""
    while detector != source:
        edge = repair.nodes[detector].came_by
        solution[edge] ^= 1 << lane
        ends = repair.scope.graph.hyperedges.vertices[edge]
        detector ^= ends[0] ^ ends[1]
