"""Gauss-Jordan elimination over GF(2), one hyperedge at a time.

The basis has a place for each vertex, called a pivot. An unused pivot stands for its vertex alone, until a
hyperedge takes it. The tableau keeps the inverse of that basis, so that writing a hyperedge in terms of the
basis is a sum of a few rows. It changes, and later resets, only the rows of vertices that the basis touches.

A boundary vertex may have either parity. No hyperedge takes its pivot, and the syndrome there is ignored.
"""

import numpy as np
from scipy import sparse

from hypersynth.core._batch import Array
from hypersynth.runtime.jit._bits import flip_bit, has_bit, set_bits, xor_words
from hypersynth.runtime.jit._buffers import Bools, Ints, RaggedInts, Words
from hypersynth.runtime.jit._routine import inline, routine
from hypersynth.runtime.jit._simd import trailing_zeros
from hypersynth.runtime.jit._struct import MutableInt, Struct
from hypersynth.solvers.osd._bit_matrix import (
    FEW_WORDS,
    BitMatrix,
    add_to_row,
    identity_matrix,
    reset_row,
    stored_words,
)

NO_PIVOT = -1
FIRST_WINDOW_WORDS = 32  # a good width to try first: up to 2,048 vertices, no row can outgrow it
_MAX_BYTES = 8 * 2**30


class Tableau(Struct):
    """Each `Words` is a set of pivots, with a bit for each vertex."""

    vertices: RaggedInts  # of each hyperedge
    boundary: Words
    unused: Words  # neither taken by a hyperedge nor on the boundary
    inverse: BitMatrix  # row v: the pivots that add up to vertex v alone
    transpose: BitMatrix  # row p, while pivot p is unused: the rows of `inverse` that hold p
    syndrome: Words  # the pivots that add up to the syndrome
    explained_words: MutableInt  # `syndrome` has no unused pivot in so many of its first words
    column: Words  # the pivots that add up to the hyperedge that was last reduced
    column_start: MutableInt  # the words outside which `column` is zero
    column_stop: MutableInt
    is_touched: Bools  # [vertices]: whether a hyperedge of the basis has it
    touched: Ints  # those vertices, in `touched[:num_touched]`
    num_touched: MutableInt


def new_tableau(
    incidence: sparse.csc_array, window_words: int | None = None, is_boundary: Array | None = None
) -> Tableau:
    """An empty basis and an empty syndrome.

    Args:
        incidence: Vertices x hyperedges.
        window_words: The most words that a row stores. If one outgrows them, the caller starts again with
            more, and gets the same answer as if it had done so at first. With None, no row can.
        is_boundary: bool[vertices].
    """
    count = incidence.shape[0]
    num_words = -(-count // 64)
    starts, stops = _windows(incidence, window_words or num_words)
    if 2 * 8 * int((stops - starts).sum()) > _MAX_BYTES:
        raise ValueError(
            f"Elimination over these {count:,} vertices needs more than {_MAX_BYTES >> 30} GB. "
            "It needs less if vertices that share hyperedges are close together in the order of vertices."
        )
    flags = np.zeros(64 * num_words, bool)
    if is_boundary is not None:
        flags[:count] = is_boundary
    boundary = np.packbits(flags, bitorder="little").view(np.int64)
    return Tableau(
        vertices=incidence,
        boundary=boundary,
        unused=~boundary,
        inverse=identity_matrix(starts, stops),
        transpose=identity_matrix(starts, stops),
        syndrome=num_words,
        column=num_words,
        is_touched=count,
        touched=count,
    )


def _windows(incidence: sparse.csc_array, most_words: int) -> tuple[Array, Array]:
    """The words that each row stores: those nearest its vertex, in a run that no hyperedge leaves."""
    vertices = np.arange(incidence.shape[0])
    firsts = incidence.indptr[:-1][np.diff(incidence.indptr) > 0]
    reach = vertices.copy()
    lowest = np.minimum.reduceat(incidence.indices, firsts).astype(np.int64)
    highest = np.maximum.reduceat(incidence.indices, firsts).astype(np.int64)
    np.maximum.at(reach, lowest, highest)
    run_stops = 1 + np.flatnonzero(np.maximum.accumulate(reach) == vertices)
    sizes = np.diff(run_stops, prepend=0)
    first_words = np.repeat((run_stops - sizes) // 64, sizes)
    stop_words = np.repeat(-(-run_stops // 64), sizes)
    widths = np.minimum(stop_words - first_words, most_words)
    starts = np.clip(vertices // 64 - widths // 2, first_words, stop_words - widths)
    return starts, starts + widths


@routine
def clear_tableau(tableau: Tableau) -> None:
    """Empties the basis and the syndrome."""
    for vertex in tableau.touched[: tableau.num_touched]:
        reset_row(tableau.inverse, vertex)
        reset_row(tableau.transpose, vertex)
        tableau.is_touched[vertex] = False
    tableau.num_touched = 0
    for word in range(len(tableau.unused)):
        tableau.unused[word] = ~tableau.boundary[word]
        tableau.syndrome[word] = 0
    tableau.explained_words = 0


@inline
def flip_syndrome(tableau: Tableau, vertex: int) -> None:
    """Adds a vertex to the syndrome. The basis must still be empty."""
    flip_bit(tableau.syndrome, vertex)


@inline
def explains_syndrome(tableau: Tableau) -> bool:
    """Whether some hyperedges of the basis add up to the syndrome."""
    for word in range(tableau.explained_words, len(tableau.syndrome)):
        if tableau.syndrome[word] & tableau.unused[word]:
            tableau.explained_words = word
            return False
    tableau.explained_words = len(tableau.syndrome)
    return True


@inline
def reduce_hyperedge(tableau: Tableau, hyperedge: int) -> int:
    """Writes a hyperedge in terms of the basis, into `column`.

    Returns an unused pivot that it can take, or NO_PIVOT if it depends on the basis.
    """
    column = tableau.column
    last_column = column[tableau.column_start : tableau.column_stop]
    xor_words(last_column, last_column)  # clears it in the steps in which it is read next, which is faster
    start = len(column)
    stop = 0
    for vertex in tableau.vertices[hyperedge]:
        row = tableau.inverse.rows[vertex]
        xor_words(column[row.start : row.stop], stored_words(tableau.inverse, row))
        start = min(start, row.start)
        stop = max(stop, row.stop)
    start = min(start, stop)
    while stop - start > FEW_WORDS and not column[start]:
        start += 1
    while stop - start > FEW_WORDS and not column[stop - 1]:
        stop -= 1
    tableau.column_start = start
    tableau.column_stop = stop

    for word in range(start, stop):
        if column[word] & tableau.unused[word]:
            return 64 * word + trailing_zeros(column[word] & tableau.unused[word])
    return NO_PIVOT


@routine
def add_to_basis(tableau: Tableau, hyperedge: int, pivot: int) -> bool:
    """Gives the hyperedge that was just reduced its pivot.

    Returns False if a row outgrew its window. The tableau is then of no further use.
    """
    for vertex in tableau.vertices[hyperedge]:
        if not tableau.is_touched[vertex]:
            tableau.is_touched[vertex] = True
            tableau.touched[tableau.num_touched] = vertex
            tableau.num_touched += 1

    # The pivot's vertex is the hyperedge plus the column's other pivots, so whatever holds it gains those.
    flip_bit(tableau.unused, pivot)
    flip_bit(tableau.column, pivot)
    start = tableau.column_start
    stop = tableau.column_stop
    others = tableau.column[start:stop]
    if has_bit(tableau.syndrome[pivot >> 6], pivot & 63):
        xor_words(tableau.syndrome[start:stop], others)
        tableau.explained_words = min(tableau.explained_words, start)

    holders_start = tableau.transpose.rows[pivot].start
    holders = stored_words(tableau.transpose, tableau.transpose.rows[pivot])
    for bit in set_bits(holders):
        if not add_to_row(tableau.inverse, 64 * holders_start + bit, others, start):
            return False
    for word in range(start, stop):
        for bit in set_bits(tableau.column[word] & tableau.unused[word]):
            if not add_to_row(tableau.transpose, 64 * word + bit, holders, holders_start):
                return False
    return True
