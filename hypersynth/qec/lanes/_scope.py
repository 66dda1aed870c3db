"""The layers that the lanes work on: a whole shot, or one hard region of it."""

from hypersynth.qec.lanes._graph import BLOCKED, DecodingGraph
from hypersynth.runtime.jit._buffers import Floats
from hypersynth.runtime.jit._routine import inline, routine
from hypersynth.runtime.jit._struct import MutableInt, Struct


class Scope(Struct):
    graph: DecodingGraph
    low: MutableInt
    high: MutableInt  # the first layer beyond it
    barrier: Floats  # by component, added to its weight: BLOCKED if it reaches out of scope, else 0


def new_scope(graph: DecodingGraph) -> Scope:
    return Scope(graph=graph, high=graph.num_layers, barrier=graph.num_components)


@inline
def detectors_in_scope(scope: Scope, half: int) -> range:
    start = scope.graph.detector_start
    return range(start[half, scope.low], start[half, scope.high])


@inline
def closed_detectors_in_scope(scope: Scope, half: int) -> range:
    """Those that a solution must explain."""
    start = scope.graph.detector_start
    return range(start[half, scope.low], start[half, min(scope.high, scope.graph.closed_layers)])


@inline
def components_in_scope(scope: Scope, half: int) -> range:
    """With those of a layer to either side, since detectors in scope may touch them. Those are blocked."""
    start = scope.graph.component_start
    return range(start[half, max(scope.low - 1, 0)], start[half, min(scope.high + 1, scope.graph.num_layers)])


@inline
def is_in_scope(scope: Scope, hyperedge: int) -> bool:
    graph = scope.graph
    return (scope.low <= graph.first_layer[hyperedge]) & (graph.last_layer[hyperedge] < scope.high)


@routine
def set_scope(scope: Scope, low: int, high: int) -> None:
    if scope.low == low and scope.high == high:
        return
    scope.low = low
    scope.high = high
    for half in range(scope.graph.num_halves):
        for component in components_in_scope(scope, half):
            scope.barrier[component] = 0.0 if is_in_scope(scope, component) else BLOCKED
