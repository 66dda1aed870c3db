"""The cheapest path across a logical operator, in every lane at once, by Bellman-Ford.

Toggling that path turns a solution into a complementary one: it explains the same events, in another class.
"""

import math

from hypersynth.qec.lanes._graph import BLOCKED
from hypersynth.qec.lanes._logicals import Logicals
from hypersynth.qec.lanes._scope import Scope
from hypersynth.runtime.jit._buffers import Ints, Vectors
from hypersynth.runtime.jit._routine import inline, routine
from hypersynth.runtime.jit._simd import WIDTH, Vector, absolute, less, minimum, splat, where
from hypersynth.runtime.jit._struct import MutableInt, Struct

NO_PATH = BLOCKED / 2  # a path this long uses a blocked edge, or there is none
_SOURCE = 0


class PathSearch(Struct):
    scope: Scope
    logicals: Logicals
    # Of the last search
    logical: MutableInt
    high_layer: MutableInt
    distance: Vectors  # by node, from the source
    path: Ints  # room for the edges of one path
    pinned: Vectors  # one row: the detector on the cut that each lane's loop passes through


def new_path_search(scope: Scope, logicals: Logicals) -> PathSearch:
    most_nodes = int(logicals.operators["num_nodes"].max())
    return PathSearch(scope=scope, logicals=logicals, distance=most_nodes, path=most_nodes + 1, pinned=1)


@routine
def shortest_logical_path(
    search: PathSearch, cost: Vectors, logical: int, sweeps: int, high_layer: int
) -> Vector:
    """Each lane's least sum of `cost` across an operator, within the scope and below `high_layer`.

    Sweeps go forward and back in turn. A path that turns back more often than there are sweeps is missed,
    so the result is an upper bound. It is at least NO_PATH where no path was found. The distances stay in
    `search`, for `trace_logical_path`.
    """
    logicals = search.logicals
    search.logical = logical
    search.high_layer = high_layer
    first = logicals.operators[logical].first_node
    num_nodes = logicals.operators[logical].num_nodes
    low_layer = search.scope.low
    distance = search.distance

    distance[_SOURCE] = splat(0.0)
    for number in range(sweeps):
        is_backward = number & 1
        arcs = logicals.from_later if is_backward else logicals.from_earlier
        for forward in range(1, num_nodes):
            node = num_nodes - forward if is_backward else forward
            least = distance[node] if number else splat(BLOCKED)
            if low_layer <= logicals.layer[first + node] < high_layer:
                for arc in arcs[first + node]:
                    least = minimum(distance[arc.node] + cost[arc.edge], least)
            distance[node] = least

    least = splat(BLOCKED)
    for arc in logicals.exits[logical]:
        if _is_searched(search, arc.edge):
            least = minimum(distance[arc.node] + cost[arc.edge], least)
    return least


@routine
def trace_logical_path(search: PathSearch, cost: Vectors, lane: int) -> Ints:
    """The edges of one lane's path in the last search, from the exit back. Empty if it found none."""
    logicals = search.logicals
    distance = search.distance
    path = search.path
    node = _SOURCE
    size = 0
    least = NO_PATH
    for arc in logicals.exits[search.logical]:
        length = distance[arc.node, lane] + cost[arc.edge, lane]
        if length < least and _is_searched(search, arc.edge):
            least = length
            node = arc.node
            path[0] = arc.edge
            size = 1

    while node != _SOURCE:
        row = logicals.operators[search.logical].first_node + node
        least = math.inf
        for arcs in (logicals.from_earlier[row], logicals.from_later[row]):
            for arc in arcs:
                length = distance[arc.node, lane] + cost[arc.edge, lane]
                if length < least:
                    least = length
                    node = arc.node
                    path[size] = arc.edge
        size += 1
    return path[:size]


@routine
def close_into_loops(search: PathSearch, cost: Vectors, sweeps: int) -> None:
    """Searches again across a cut, for paths that end where they begin. Blocks the other edges at the cut.

    Even lanes keep the detector at which their last path ended, and odd lanes the one at which it began.
    """
    cut_edges = search.logicals.cut_edges[search.logical]
    for lane in range(WIDTH):
        path = trace_logical_path(search, cost, lane)
        if len(path):
            kept_edge = path[len(path) - 1 if lane & 1 else 0]
            for cut_edge in cut_edges:
                if cut_edge.edge == kept_edge:
                    search.pinned[0, lane] = cut_edge.detector
    for cut_edge in cut_edges:
        is_pinned = less(absolute(search.pinned[0] - splat(cut_edge.detector)), 0.5)
        cost[cut_edge.edge] = where(is_pinned, cost[cut_edge.edge], BLOCKED)
    shortest_logical_path(search, cost, search.logical, sweeps, search.high_layer)


@inline
def _is_searched(search: PathSearch, edge: int) -> bool:
    return search.scope.low <= search.scope.graph.first_layer[edge] < search.high_layer
