"""Local moves: swaps of one hyperedge of a solution, or two nearby ones, for others with the same effect.

Once one entering hyperedge is guessed, the effect of the other is known, and it is a table lookup. Finding
these swaps from members alone takes dozens of them. Nothing here knows the weights.
"""

from typing import Annotated, TypeAlias

import numpy as np

from hypersynth.core._batch import Array
from hypersynth.core.compiled._hyperedges import NO_EDGE, HyperedgeTables, edge_with_effect, may_have_effect
from hypersynth.runtime.jit._buffers import Ints
from hypersynth.runtime.jit._routine import inline, routine
from hypersynth.runtime.jit._struct import Int32, Record, Struct, records_of

_MAX_DEGREE = 4096  # hyperedges or neighbours of a vertex that are tried, so that hubs stay cheap
_NO_VERTEX = -1
_NO_POSITION = -1


class Entering(Record):
    """The hyperedges that a swap puts in. The second may be `NO_EDGE`."""

    first: Int32
    second: Int32


EnteringBuffer: TypeAlias = Annotated[Array, records_of(Entering)]


class SwapFinder(Struct):
    """The workspace of a scan along a solution. A *position* is an index into the solution's hyperedges."""

    tables: HyperedgeTables
    last_position: Ints  # at each vertex, of those scanned so far; `_NO_POSITION` between scans
    paired_with: Ints  # by position: the last position that took it as a partner
    partners: Ints
    entering: EnteringBuffer


def new_swap_finder(tables: HyperedgeTables) -> SwapFinder:
    return SwapFinder(
        tables=tables,
        last_position=np.full(len(tables.incident), _NO_POSITION),
        paired_with=len(tables.vertices),
        partners=len(tables.vertices),
        entering=_MAX_DEGREE,
    )


@routine
def scan_partners(finder: SwapFinder, solution: Ints, position: int) -> Ints:
    """The positions that may leave with this one: itself, for leaving alone, then the earlier ones near it.

    A scan calls this for each position in turn, and then `end_scan`.
    """
    tables = finder.tables
    vertices = tables.vertices[solution[position]]
    finder.paired_with[position] = _NO_POSITION
    finder.partners[0] = position
    count = 1
    for vertex in vertices:
        nearby = tables.nearby[vertex]
        for neighbour in nearby[: min(len(nearby), _MAX_DEGREE)]:
            partner = finder.last_position[neighbour]
            if partner != _NO_POSITION and finder.paired_with[partner] != position:
                finder.paired_with[partner] = position
                finder.partners[count] = partner
                count += 1
    for vertex in vertices:
        finder.last_position[vertex] = position
    return finder.partners[:count]


@routine
def end_scan(finder: SwapFinder, solution: Ints) -> None:
    for edge in solution:
        for vertex in finder.tables.vertices[edge]:
            finder.last_position[vertex] = _NO_POSITION


@routine
def find_swaps(finder: SwapFinder, first: int, second: int) -> EnteringBuffer:
    """The ways to replace two hyperedges, or one if they are equal, by one or two others."""
    tables = finder.tables
    wanted = tables.effect[first]
    if second != first:
        wanted ^= tables.effect[second]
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
        completion = NO_EDGE
        if missing != 0:
            completion = edge_with_effect(tables, missing)
            if completion == NO_EDGE or _is_either(completion, first, second):
                continue
        finder.entering[count].first = guess
        finder.entering[count].second = completion
        count += 1
    return finder.entering[:count]


@inline
def _is_either(edge: int, first: int, second: int) -> bool:
    return (edge == first) | (edge == second)


@inline
def _odd_vertex_of_least_degree(tables: HyperedgeTables, first: int, second: int) -> int:
    """Among the vertices of just one of two hyperedges, or of one if they are equal. Never a hub."""
    best = _NO_VERTEX
    least_degree = _MAX_DEGREE + 1
    alone = first == second
    for _ in range(1 if alone else 2):
        for vertex in tables.vertices[first]:
            shared = False
            for other in tables.vertices[second]:
                shared |= other == vertex
            degree = len(tables.incident[vertex])
            if (alone or not shared) and degree < least_degree:
                best = vertex
                least_degree = degree
        first, second = second, first
    return best
