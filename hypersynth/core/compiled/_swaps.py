"""Local moves: swaps of one hyperedge of a solution, or two nearby ones, for others with the same effect.

Once one entering hyperedge is guessed, the effect of the other is known, and it is a table lookup. Finding
these swaps from members alone takes dozens of them. Nothing here knows the weights: `_local_search.py` and
`core/_moves.py` weigh the swaps, and both go through them so:

    for position in range(len(solution)):
        for partner in scan_partners(finder, solution, position):
            for entering in find_swaps(finder, solution[position], solution[partner]):
                ...
    end_scan(finder, solution)
"""

from typing import Annotated, TypeAlias

import numpy as np

from hypersynth.core.compiled._hyperedges import (
    MAX_PARALLEL,
    NO_EDGE,
    HyperedgeTables,
    edge_with_effect,
    may_have_effect,
)
from hypersynth.runtime.jit._buffers import Ints
from hypersynth.runtime.jit._routine import inline, routine
from hypersynth.runtime.jit._struct import Int32, MutableInt, Record, Struct, records_of

_MAX_DEGREE = 4096  # hyperedges or neighbours of a vertex that are tried, so that hubs stay cheap
_NO_VERTEX = -1
_NO_POSITION = -1
_NO_VISIT = -1


class Entering(Record):
    """The hyperedges that a swap puts in. The second may be `NO_EDGE`, or both."""

    first: Int32
    second: Int32


class VertexVisit(Record):
    """A scanned hyperedge at one of its vertices. The visits to a vertex form a linked list."""

    position: Int32
    previous: Int32


EnteringBuffer: TypeAlias = Annotated[np.ndarray, records_of(Entering)]
VertexVisits: TypeAlias = Annotated[np.ndarray, records_of(VertexVisit)]


class SwapFinder(Struct):
    """The workspace of a scan along a solution. A *position* is an index into the solution's hyperedges."""

    tables: HyperedgeTables
    latest_only: bool  # whether a vertex remembers only its latest visit
    last_visit: Ints  # by vertex; `_NO_VISIT` between scans
    visit_count: MutableInt
    visits: VertexVisits
    paired_with: Ints  # by position: the last position that took it as a partner
    partners: Ints
    entering: EnteringBuffer


def new_swap_finder(tables: HyperedgeTables, *, max_partners: int, latest_only: bool) -> SwapFinder:
    """A hyperedge is paired with at most `max_partners` earlier ones.

    With `latest_only`, it is paired with just one at each nearby vertex. That misses few swaps in a sparse
    solution, whose hyperedges seldom meet.
    """
    return SwapFinder(
        tables=tables,
        latest_only=latest_only,
        last_visit=np.full(len(tables.incident), _NO_VISIT),
        visits=len(tables.vertices.items),
        paired_with=len(tables.vertices),
        partners=1 + max_partners,
        entering=MAX_PARALLEL * min(len(tables.vertices), _MAX_DEGREE),
    )


@routine
def scan_partners(finder: SwapFinder, solution: Ints, position: int) -> Ints:
    """The positions that may leave with this one: itself, for leaving alone, then earlier ones near it."""
    tables = finder.tables
    vertices = tables.vertices[solution[position]]
    finder.paired_with[position] = _NO_POSITION
    finder.partners[0] = position
    count = 1
    for vertex in vertices:
        nearby = tables.nearby[vertex]
        for neighbour in nearby[: min(len(nearby), _MAX_DEGREE)]:
            visit = finder.last_visit[neighbour]
            while visit != _NO_VISIT and count < len(finder.partners):
                partner = finder.visits[visit].position
                if finder.paired_with[partner] != position:
                    finder.paired_with[partner] = position
                    finder.partners[count] = partner
                    count += 1
                visit = finder.visits[visit].previous
    for vertex in vertices:
        _add_visit(finder, vertex, position)
    return finder.partners[:count]


@routine
def end_scan(finder: SwapFinder, solution: Ints) -> None:
    finder.visit_count = 0
    for edge in solution:
        for vertex in finder.tables.vertices[edge]:
            finder.last_visit[vertex] = _NO_VISIT


@routine
def find_swaps(finder: SwapFinder, first: int, second: int) -> EnteringBuffer:
    """The ways to replace two hyperedges, or one if they are equal, by at most two others."""
    tables = finder.tables
    wanted = tables.effect[first]
    if second != first:
        wanted ^= tables.effect[second]
    if wanted == 0:
        _set_entering(finder.entering[0], NO_EDGE, NO_EDGE)
        return finder.entering[:1]

    # Exactly one entering hyperedge touches a vertex that the leaving ones leave odd.
    pivot = _odd_vertex_of_least_degree(tables, first, second)
    if pivot == _NO_VERTEX:
        return finder.entering[:0]

    count = 0
    effects = tables.incident_effects[pivot]
    for index in range(len(effects)):
        missing = wanted ^ effects[index]
        if missing != 0 and not may_have_effect(tables, missing):
            continue
        guess = tables.incident[pivot][index]
        if _is_either(guess, first, second):
            continue
        if missing == 0:
            _set_entering(finder.entering[count], guess, NO_EDGE)
            count += 1
            continue
        completion = edge_with_effect(tables, missing)
        while completion != NO_EDGE:
            if not _is_either(completion, first, second):
                _set_entering(finder.entering[count], guess, completion)
                count += 1
            completion = tables.next_parallel[completion]
    return finder.entering[:count]


@inline
def _add_visit(finder: SwapFinder, vertex: int, position: int) -> None:
    visit = finder.visits[finder.visit_count]
    visit.position = position
    visit.previous = _NO_VISIT if finder.latest_only else finder.last_visit[vertex]
    finder.last_visit[vertex] = finder.visit_count
    finder.visit_count += 1


@inline
def _set_entering(entering: Entering, first: int, second: int) -> None:
    entering.first = first
    entering.second = second


@inline
def _is_either(edge: int, first: int, second: int) -> bool:
    return (edge == first) | (edge == second)


@inline
def _odd_vertex_of_least_degree(tables: HyperedgeTables, first: int, second: int) -> int:
    """Among the vertices of just one of two hyperedges, or of one if they are equal. Never a hub."""
    mine = tables.vertices[first]
    others = mine[:0] if second == first else tables.vertices[second]
    best = _NO_VERTEX
    least_degree = _MAX_DEGREE + 1
    for _ in range(2):
        passed = 0  # both are sorted, so one walk along each finds the shared vertices
        for vertex in mine:
            while passed < len(others) and others[passed] < vertex:
                passed += 1
            is_shared = passed < len(others) and others[passed] == vertex
            degree = len(tables.incident[vertex])
            if not is_shared and degree < least_degree:
                best = vertex
                least_degree = degree
        mine, others = others, mine
    return best
