"""Local moves on a batch of solutions, for any weights. `compiled/_swaps.py` finds the swaps.

The decoder's local search may remember a swap's gain, since its weights are positive and of one scale. Here
they may be negative, huge or tiny, so each swap is weighed in float64 against the solution as it stands.
"""

import numpy as np

from hypersynth.core._batch import Array, Batch, from_ragged, from_rows, offsets, rows
from hypersynth.core._hypergraph import Hypergraph, class_keys, edge_vertices
from hypersynth.core.compiled._hyperedges import NO_EDGE, hyperedge_tables
from hypersynth.core.compiled._swaps import (
    Entering,
    SwapFinder,
    end_scan,
    find_swaps,
    new_swap_finder,
    scan_partners,
)
from hypersynth.runtime.jit._buffers import Bools, Doubles, Ints, IntTable
from hypersynth.runtime.jit._kernel import entry_point
from hypersynth.runtime.jit._routine import inline, routine
from hypersynth.runtime.jit._struct import MutableInt, Struct

# Two caps keep the cost linear on hypergraphs with hubs. Circuit models stay below them.
_MAX_BRIDGE = 16  # vertices of a hyperedge that makes its vertices count as near each other
_MAX_PARTNERS = 48  # nearby solution hyperedges that one is paired with
_ROUNDING = 1e-14  # a gain must pass this share of the swap's absolute weights, so that the passes end
_SWAP_SIZE = 4
_FIRST_CAPACITY = 1 << 18  # of a list of swaps; if there are more, they are listed again


class MovingSolution(Struct):
    """One solution. While a pass changes it, `edges[:size]` also keeps the hyperedges that have left."""

    weights: Doubles
    size: MutableInt
    edges: Ints
    is_listed: Bools  # by hyperedge: whether it is in `edges[:size]`
    is_held: Bools  # by hyperedge: whether it is in the solution

    def load(self, edges: Array) -> None:
        self.is_listed[self.edges[: self.size]] = False
        self.is_held[self.edges[: self.size]] = False
        self.size = len(edges)
        self.edges[: self.size] = edges
        self.is_listed[edges] = True
        self.is_held[edges] = True


class SwapList(Struct):
    count: MutableInt  # of the swaps found, which may be more than `rows` holds
    rows: IntTable  # swaps x `_SWAP_SIZE`: two leaving hyperedges and two entering, or `NO_EDGE` for each


class LocalMoves:
    """The swaps of one hypergraph. A swap keeps both the syndrome and the class."""

    def __init__(self, graph: Hypergraph) -> None:
        vertices = edge_vertices(graph)
        bridges = vertices[np.diff(vertices.indptr) <= _MAX_BRIDGE]
        lightest_first = np.argsort(graph.weights, kind="stable")
        self._weights = graph.weights
        self._tables = hyperedge_tables(vertices, class_keys(graph), bridges, lightest_first)

    def improve(self, solutions: Batch) -> Batch:
        """Applies swaps to each row until none lowers its weight."""
        finder, solution = self._workspace()
        improved = []
        for edges in rows(solutions):
            solution.load(edges)
            _apply_swaps(finder, solution)
            improved.append(solution.edges[: solution.size].copy())
        return from_rows(improved, len(self._weights))

    def near_cycles(self, solutions: Batch, limit: float) -> tuple[Array, Batch]:
        """The swaps that add less than `limit`: the row of each, and its hyperedges."""
        finder, solution = self._workspace()
        swaps = SwapList(rows=np.empty((_FIRST_CAPACITY, _SWAP_SIZE), np.int32))
        found = []
        for edges in rows(solutions):
            solution.load(edges)
            _list_swaps(finder, solution, float(limit), swaps)
            if swaps.count > len(swaps.rows):
                swaps.rows = np.empty((2 * swaps.count, _SWAP_SIZE), np.int32)
                _list_swaps(finder, solution, float(limit), swaps)
            found.append(swaps.rows[: swaps.count].copy())

        owner = np.repeat(np.arange(len(found)), [len(each) for each in found])
        padded = np.concatenate([swaps.rows[:0], *found])
        is_edge = padded != NO_EDGE
        return owner, from_ragged(offsets(is_edge.sum(axis=1)), padded[is_edge], len(self._weights))

    def _workspace(self) -> tuple[SwapFinder, MovingSolution]:
        """A new one for each call, so that threads can share the moves."""
        count = len(self._weights)
        finder = new_swap_finder(self._tables, max_partners=_MAX_PARTNERS, latest_only=False)
        return finder, MovingSolution(weights=self._weights, edges=count, is_listed=count, is_held=count)


@entry_point
def _apply_swaps(finder: SwapFinder, solution: MovingSolution) -> None:
    """Applies each swap that lowers the weight when its turn comes, until a whole pass has none."""
    improved = True
    while improved:
        improved = False
        scanned = solution.edges[: solution.size]
        for position in range(len(scanned)):
            first = scanned[position]
            for partner in scan_partners(finder, scanned, position):
                second = NO_EDGE if partner == position else scanned[partner]
                for entering in find_swaps(finder, first, scanned[partner]):
                    improved |= _apply_if_lighter(solution, first, second, entering)
        end_scan(finder, scanned)
        _drop_edges_that_left(solution)


@entry_point
def _list_swaps(finder: SwapFinder, solution: MovingSolution, limit: float, swaps: SwapList) -> None:
    """Refills `swaps` with those that add less than `limit`."""
    swaps.count = 0
    scanned = solution.edges[: solution.size]
    for position in range(len(scanned)):
        first = scanned[position]
        for partner in scan_partners(finder, scanned, position):
            second = NO_EDGE if partner == position else scanned[partner]
            for entering in find_swaps(finder, first, scanned[partner]):
                # A swap that removes a third hyperedge is met several times, so only gains are listed.
                removes_more = _holds(solution, entering.first) or _holds(solution, entering.second)
                bound = min(limit, 0.0) if removes_more else limit
                if _weight_change(solution, first, second, entering) < bound:
                    _append_swap(swaps, first, second, entering)
    end_scan(finder, scanned)


@inline
def _apply_if_lighter(solution: MovingSolution, first: int, second: int, entering: Entering) -> bool:
    change = _weight_change(solution, first, second, entering)
    if change >= 0:
        return False
    scale = abs(_cost_to_toggle(solution, first)) + abs(_cost_to_toggle(solution, second))
    scale += abs(_cost_to_toggle(solution, entering.first)) + abs(_cost_to_toggle(solution, entering.second))
    is_lighter = change < -_ROUNDING * scale
    if is_lighter:
        _toggle(solution, first)
        _toggle(solution, second)
        _toggle(solution, entering.first)
        _toggle(solution, entering.second)
    return is_lighter


@inline
def _weight_change(solution: MovingSolution, first: int, second: int, entering: Entering) -> float:
    change = _cost_to_toggle(solution, first) + _cost_to_toggle(solution, second)
    return change + _cost_to_toggle(solution, entering.first) + _cost_to_toggle(solution, entering.second)


@inline
def _cost_to_toggle(solution: MovingSolution, edge: int) -> float:
    if edge == NO_EDGE:
        return 0.0
    return -solution.weights[edge] if solution.is_held[edge] else solution.weights[edge]


@inline
def _holds(solution: MovingSolution, edge: int) -> bool:
    return edge != NO_EDGE and solution.is_held[edge]


@routine
def _toggle(solution: MovingSolution, edge: int) -> None:
    if edge == NO_EDGE:
        return
    solution.is_held[edge] = not solution.is_held[edge]
    if not solution.is_listed[edge]:
        solution.is_listed[edge] = True
        solution.edges[solution.size] = edge
        solution.size += 1


@routine
def _drop_edges_that_left(solution: MovingSolution) -> None:
    kept = 0
    for edge in solution.edges[: solution.size]:
        solution.is_listed[edge] = solution.is_held[edge]
        if solution.is_held[edge]:
            solution.edges[kept] = edge
            kept += 1
    solution.size = kept


@inline
def _append_swap(swaps: SwapList, first: int, second: int, entering: Entering) -> None:
    if swaps.count < len(swaps.rows):
        row = swaps.rows[swaps.count]
        row[0] = first
        row[1] = second
        row[2] = entering.first
        row[3] = entering.second
    swaps.count += 1
