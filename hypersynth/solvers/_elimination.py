"""Gauss-Jordan elimination over GF(2), bit-packed, one hyperedge at a time.

Each vertex has a slot. A slot is open, and stands for its vertex, until a hyperedge of the basis takes it
as its pivot. The tableau holds two rows of bits per vertex:

- row v: the slots that add up to vertex v alone, so that reducing a hyperedge is an XOR of a few rows;
- row V + s, while slot s is open: the vertices whose rows contain s, so that a pivot searches for nothing.

A row stores only a window of words around its own vertex. A long hypergraph whose vertices come in order
then costs time and memory in proportion to its length. Where a row outgrows its window, the caller starts
again with wider ones, and gets the same answer as if they had been wide from the start.
"""

from typing import NamedTuple

import numpy as np
import scipy.sparse

from hypersynth.core._checks import InfeasibleError
from hypersynth.core._hypergraph import Hypergraph
from hypersynth.runtime.jit._kernel import inline_kernel, kernel
from hypersynth.runtime.jit._simd import trailing_zeros

FIRST_WIDTH = 32  # in words: up to 2,048 vertices, no row can outgrow it
_MAX_BYTES = 8 * 2**30
_ONE = np.uint64(1)


class Tableau(NamedTuple):
    bits: np.ndarray  # uint64: word w of row r is bits[origin[r] + w]
    origin: np.ndarray
    window: np.ndarray  # [rows, 2]: the range of words that a row may use
    span: np.ndarray  # [rows, 2]: the range outside which it is zero


def new_tableau(num_vertices: int, width: int) -> Tableau:
    """Room for an elimination, with at most `width` words in a row."""
    words = -(-num_vertices // 64)
    width = min(width, words)
    if 16 * num_vertices * width > _MAX_BYTES:
        raise ValueError(
            f"Elimination over these {num_vertices:,} vertices needs more than {_MAX_BYTES >> 30} GB. "
            "It needs less if vertices that share hyperedges are close together in the order of vertices."
        )
    first = np.tile(np.clip(np.arange(num_vertices) // 64 - width // 2, 0, words - width), 2)
    return Tableau(
        np.zeros(2 * num_vertices * width, dtype=np.uint64),
        np.arange(2 * num_vertices) * width - first,
        np.column_stack([first, first + width]),
        np.column_stack([first, first]),
    )


def check_feasible(graph: Hypergraph, syndromes: np.ndarray) -> None:
    """Raises InfeasibleError for the first row of bool[k, vertices] that no set of hyperedges produces."""
    constraints = parity_constraints(graph)
    broken = np.argwhere((constraints @ syndromes.T.astype(np.int32)).T % 2)
    if len(broken):
        row, constraint = broken[0]
        vertices = constraints[[constraint]].indices
        fired = vertices[syndromes[row, vertices]]
        names = ", ".join(repr(graph.vertices[v]) for v in fired[:10]) + (", ..." if len(fired) > 10 else "")
        error = InfeasibleError(
            f"No set of hyperedges has this syndrome: it holds an odd number ({names}) of a group of "
            f"{len(vertices)} vertices, of which every hyperedge touches an even number."
        )
        error.row = int(row)
        raise error


def parity_constraints(graph: Hypergraph) -> scipy.sparse.csr_array:
    """A basis of the sets of vertices that every hyperedge touches evenly, as int32[sets, vertices].

    A syndrome has a solution exactly if it also touches each of them evenly.
    """
    count, incidence = graph.num_vertices, graph.incidence
    starts, vertices = incidence.indptr.astype(np.int64), incidence.indices.astype(np.uint32)
    order = np.argsort(np.diff(starts), kind="stable").astype(np.uint32)  # small hyperedges fill in least
    owners, width = np.empty(count, dtype=np.int64), FIRST_WIDTH
    while not _eliminate_all(tableau := new_tableau(count, width), starts, vertices, order, owners):
        width *= 4

    groups = [np.empty(0, dtype=np.int64)]
    for row in count + np.flatnonzero(owners < 0):
        low, high = tableau.span[row]
        words = tableau.bits[tableau.origin[row] + low : tableau.origin[row] + high]
        groups.append(64 * low + np.flatnonzero(np.unpackbits(words.view(np.uint8), bitorder="little")))
    members, ends = np.concatenate(groups), np.cumsum([len(group) for group in groups])
    return scipy.sparse.csr_array((np.ones(len(members), np.int32), members, ends), (len(ends) - 1, count))


@kernel
def _eliminate_all(
    tableau: Tableau, starts: np.ndarray, vertices: np.ndarray, order: np.ndarray, owners: np.ndarray
) -> bool:
    nothing, empty = np.zeros(len(owners), dtype=np.bool_), np.zeros(0, dtype=np.uint32)
    residue, is_open = begin(tableau, nothing, owners)
    cycles = (np.zeros(1, dtype=np.int64), empty)
    return extend(tableau, starts, vertices, order, 0, len(order), residue, is_open, owners, cycles)[0] >= 0


@kernel
def begin(tableau: Tableau, syndrome: np.ndarray, owners: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Empties the basis. Returns two rows of bits: the slots that add up to the syndrome, and open slots."""
    bits, origin, _, span = tableau
    count = len(syndrome)
    residue = np.zeros((count + 63) // 64, dtype=np.uint64)
    is_open = np.zeros(len(residue), dtype=np.uint64)
    for row in range(2 * count):
        for w in range(span[row, 0], span[row, 1]):
            bits[np.uint64(origin[row] + w)] = 0
        vertex = row if row < count else row - count
        word, bit = vertex >> 6, _ONE << np.uint64(vertex & 63)
        bits[origin[row] + word] = bit
        span[row, 0], span[row, 1] = word, word + 1
        owners[vertex] = -1
        is_open[word] |= bit
        if syndrome[vertex]:
            residue[word] |= bit
    return residue, is_open


@inline_kernel
def _xor(target: np.ndarray, to: int, source: np.ndarray, start: int, low: int, high: int) -> None:
    for w in range(low, high):
        target[np.uint64(to + w)] ^= source[np.uint64(start + w)]  # unsigned indices skip the wrap-around


@kernel
def extend(
    tableau: Tableau,
    starts: np.ndarray,
    vertices: np.ndarray,
    order: np.ndarray,
    position: int,
    stop: int,
    residue: np.ndarray,
    is_open: np.ndarray,
    owners: np.ndarray,
    cycles: tuple[np.ndarray, np.ndarray],
) -> tuple[int, int, bool]:
    """Eliminates `order[position:stop]`, and then further hyperedges until the basis reaches the syndrome.

    `starts`, `vertices`: the incidence in CSC form. `owners[slot]` becomes the position in `order` of its
    pivot. A hyperedge that depends on the basis closes a cycle with it. While there is room, those before
    `stop` are written to `cycles`, a CSR pair of positions in `order`.

    Returns the next position (-1 if a row outgrew its window), the number of cycles, and whether the
    syndrome was reached. If so, the owners of the slots in `residue` are a solution.
    """
    bits, origin, window, span = tableau
    cycle_starts, cycle_members = cycles
    count, words = len(owners), len(residue)
    column = np.zeros(words, dtype=np.uint64)
    num_cycles, filled, unreached = 0, 0, 0  # the words of `residue` before `unreached` have no open slot
    while position < len(order):
        if position >= stop:
            while unreached < words and not residue[unreached] & is_open[unreached]:
                unreached += 1
            if unreached == words:
                break

        edge = order[position]
        low, high = words, 0
        for k in range(np.uint64(starts[edge]), np.uint64(starts[edge + 1])):
            vertex = vertices[k]
            low, high = min(low, span[vertex, 0]), max(high, span[vertex, 1])
            _xor(column, 0, bits, origin[vertex], span[vertex, 0], span[vertex, 1])
        while low < high and not column[low]:
            low += 1
        while low < high and not column[high - 1]:
            high -= 1

        pivot = -1
        for w in range(low, high):
            if column[w] & is_open[w]:
                pivot = 64 * w + trailing_zeros(column[w] & is_open[w])
                break

        if pivot >= 0:
            word, bit, users = pivot >> 6, _ONE << np.uint64(pivot & 63), count + pivot
            owners[pivot] = position
            is_open[word] ^= bit
            column[word] ^= bit
            first, last = span[users, 0], span[users, 1]
            if residue[word] & bit:
                _xor(residue, 0, column, 0, low, high)
                unreached = min(unreached, low)
            for w in range(first, last):
                rest = bits[origin[users] + w]
                while rest:
                    row = np.uint64(64 * w + trailing_zeros(rest))
                    rest &= rest - _ONE
                    if low < window[row, 0] or high > window[row, 1]:
                        return -1, 0, False
                    span[row, 0], span[row, 1] = min(span[row, 0], low), max(span[row, 1], high)
                    _xor(bits, origin[row], column, 0, low, high)
            for w in range(word, high):
                rest = column[w] & is_open[w]
                while rest:
                    row = np.uint64(count + 64 * w + trailing_zeros(rest))
                    rest &= rest - _ONE
                    if first < window[row, 0] or last > window[row, 1]:
                        return -1, 0, False
                    span[row, 0], span[row, 1] = min(span[row, 0], first), max(span[row, 1], last)
                    _xor(bits, origin[row], bits, origin[users], first, last)
        elif position < stop and filled + count < len(cycle_members):
            for w in range(low, high):
                rest = column[w]
                while rest:
                    cycle_members[np.uint64(filled)] = owners[np.uint64(64 * w + trailing_zeros(rest))]
                    filled += 1
                    rest &= rest - _ONE
            cycle_members[filled] = position
            filled += 1
            num_cycles += 1
            cycle_starts[num_cycles] = filled

        for w in range(low, high):
            column[np.uint64(w)] = 0
        position += 1

    while unreached < words and not residue[unreached] & is_open[unreached]:
        unreached += 1
    return position, num_cycles, unreached == words
