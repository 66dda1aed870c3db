"""Dijkstra's search in one lane, where components are edges. It repairs a hard decision, and finds loops.

A node of the search is a detector with the parity of the way there, which only a search for a loop uses.
"""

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

_NO_OBSERVABLE = 0
_NOT_FOUND = -1


class SearchNode(Record):
    distance: Float32  # infinite between searches
    came_by: Int32  # the edge


class PathRepair(Struct):
    scope: Scope
    nodes: Annotated[Array, records_of(SearchNode)]
    frontier: Heap
    visited: Ints  # room for the nodes whose distance must be reset
    cost_by_layer: Vectors  # of the repairs in active halves that began there, summed until it is cleared


def new_path_repair(scope: Scope) -> PathRepair:
    graph = scope.graph
    count = 2 * (graph.num_detectors + 1)
    repair = PathRepair(
        scope=scope,
        nodes=count,
        frontier=Heap(entries=2 * len(graph.tanner.items) + 2),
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
            node, last_step, length = _search(repair, decision, source, lane, _NO_OBSERVABLE)
            if node == _NOT_FOUND:
                lanes &= ~(1 << lane)
                continue
            _toggle_path(repair, source, node, last_step, _NO_OBSERVABLE, solution, lane)
            residual[graph.far_end[last_step]] &= ~(1 << lane)
            if half < graph.num_active:
                repair.cost_by_layer[graph.layer[source], lane] += length
    return lanes


@routine
def toggle_logical_loop(
    repair: PathRepair, decision: HardDecision, source: int, observable_bit: int, solution: Ints, lane: int
) -> None:
    """Toggles in one lane the cheapest loop through a detector that flips a bit of the class key, if any."""
    node, last_step, _ = _search(repair, decision, source, lane, observable_bit)
    if node != _NOT_FOUND:
        _toggle_path(repair, source, node, last_step, observable_bit, solution, lane)


@inline
def _node_of(detector: int, parity: int) -> int:
    return detector << 1 | parity


@inline
def _detector_of(node: int) -> int:
    return node >> 1


@inline
def _parity_after(graph: DecodingGraph, node: int, edge: int, observable_bit: int) -> int:
    return (node & 1) ^ (graph.hyperedges.class_key[edge] & observable_bit != 0)


@inline
def _ends_a_repair(graph: DecodingGraph, residual: Ints, detector: int, lane: int) -> bool:
    if detector == graph.num_detectors or has_bit(residual[detector], lane):
        return True
    return graph.layer[detector] >= graph.closed_layers


@routine
def _search(
    repair: PathRepair, decision: HardDecision, source: int, lane: int, observable_bit: int
) -> tuple[int, int, float]:
    """The shortest path from a detector: to the end of a repair, or back to itself with the bit flipped.

    Returns its last node but one, or _NOT_FOUND; the Tanner edge by which it leaves that node; its length.
    """
    graph = repair.scope.graph
    nodes = repair.nodes
    frontier = repair.frontier
    start = _node_of(source, 0)
    nodes[start].distance = 0.0
    repair.visited[0] = start
    num_visited = 1
    push(frontier, 0.0, start)

    best_node = _NOT_FOUND
    best_step = _NOT_FOUND
    best_length = math.inf
    while frontier.size and least_key(frontier) < best_length:
        distance = least_key(frontier)
        node = pop(frontier)
        if distance > nodes[node].distance:  # a shorter way here was found since it was pushed
            continue
        detector = _detector_of(node)
        for step in range(graph.tanner.starts[detector], graph.tanner.starts[detector + 1]):
            edge = graph.tanner.items[step]
            length = distance + decision.cost[edge, lane]
            if length >= best_length or repair.scope.barrier[edge]:
                continue
            far = graph.far_end[step]
            if observable_bit == _NO_OBSERVABLE:
                reached = _node_of(far, 0)
                has_arrived = _ends_a_repair(graph, decision.residual, far, lane)
            elif far != graph.num_detectors:
                reached = _node_of(far, _parity_after(graph, node, edge, observable_bit))
                has_arrived = reached == _node_of(source, 1)
            else:
                continue
            if has_arrived:
                best_node = node
                best_step = step
                best_length = length
            elif length < nodes[reached].distance:
                repair.visited[num_visited] = reached
                num_visited += nodes[reached].distance == math.inf
                nodes[reached].distance = length
                nodes[reached].came_by = edge
                push(frontier, length, reached)

    frontier.size = 0
    for visited in repair.visited[:num_visited]:
        nodes[visited].distance = math.inf
    return best_node, best_step, best_length


@routine
def _toggle_path(
    repair: PathRepair, source: int, node: int, last_step: int, observable_bit: int, solution: Ints, lane: int
) -> None:
    """Toggles the path that `_search` has just found, from its end back to the source."""
    graph = repair.scope.graph
    solution[graph.tanner.items[last_step]] ^= 1 << lane
    while node != _node_of(source, 0):
        edge = repair.nodes[node].came_by
        solution[edge] ^= 1 << lane
        ends = graph.hyperedges.vertices[edge]
        previous = ends[0] ^ ends[1] ^ _detector_of(node)
        node = _node_of(previous, _parity_after(graph, node, edge, observable_bit))
