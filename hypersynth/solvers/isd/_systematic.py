"""A parity problem in systematic form, packed into words.

A *basis* is a largest set of independent hyperedges, and the others are an *information set*. Each choice
within the information set is completed to a solution by exactly one choice within the basis.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from hypersynth.core._batch import Array, random_words
from hypersynth.core._checks import InfeasibleError
from hypersynth.runtime._clock import Clock
from hypersynth.runtime.jit._bits import count_bits, set_bits
from hypersynth.runtime.jit._kernel import inline_kernel, kernel

NO_EDGE = -1
# The last two words of a column. Both are sums over a set's hyperedges, so pivots keep them up to date.
FINGERPRINT = -2  # tells sets apart
MARK = -1  # only a set whose mark is not zero is a solution

_WORDS_PER_CALL = 20_000_000  # of elimination: about 5 ms between two looks at the clock


class SystematicForm(NamedTuple):
    """A column is the set of rows that make a cycle with its hyperedge. A row is a hyperedge of the basis.

    Two columns follow those of the information set: an empty one, and the rows that make the syndrome.
    Rows of weight zero never leave the basis, and lie in words of their own, after the *paid* rows.
    """

    words: Array  # int64[words + 2, columns + 2]
    row_edges: Array  # [64 * words]: NO_EDGE where a word is not full
    row_weights: Array  # [paid rows]
    column_edges: Array  # [columns + 1]: NO_EDGE for the empty one
    column_weights: Array  # [columns + 1]

    @property
    def num_columns(self) -> int:
        return len(self.column_edges) - 1

    def copy(self) -> "SystematicForm":
        return SystematicForm(*(array.copy() for array in self))


def systematic_form(
    incidence: sparse.csc_array, weights: Array, syndrome: Array, marks: Array | None, clock: Clock
) -> SystematicForm:
    """The form with the lightest basis, for weights >= 0 and a syndrome.

    With `marks`, a uint64 for each hyperedge, a set counts only if its marks do not cancel. May raise
    OutOfTime, or an InfeasibleError that names nothing.
    """
    num_vertices, num_edges = incidence.shape
    order = np.argsort(weights, kind="stable")
    bits = np.c_[incidence[:, order].astype(bool).toarray(), np.zeros(num_vertices, bool), syndrome]
    sums = np.zeros((2, num_edges + 2), np.uint64)
    sums[FINGERPRINT, :num_edges] = random_words(num_edges, 7)
    if marks is None:
        sums[MARK, -1] = 1
    else:
        sums[MARK, :num_edges] = marks[order]
    words = np.vstack([_packed(bits), sums.view(np.int64)])

    open_rows = np.full(len(words) - 2, -1, np.int64)
    pivot_rows = np.full(num_edges, -1)
    per_call = max(_WORDS_PER_CALL // words.size, 1)
    for start in range(0, num_edges, per_call):
        clock.check()
        _eliminate(words, open_rows, pivot_rows, start, min(start + per_call, num_edges))

    if (words[:FINGERPRINT, -1] & open_rows).any():
        raise InfeasibleError

    in_basis = pivot_rows >= 0
    is_paid = weights[order] > 0
    is_useful = is_paid | (words[MARK, :num_edges] != 0)
    columns = np.flatnonzero(~in_basis & is_useful)
    words = words[:, np.r_[columns, num_edges, num_edges + 1]]
    bits = _unpacked(words[:FINGERPRINT])
    paid_rows = np.flatnonzero(in_basis & is_paid)[::-1]  # the heaviest first: they tell most of a weight
    free_rows = np.flatnonzero(in_basis & ~is_paid)
    parts = [_packed(bits[pivot_rows[rows]]) for rows in (paid_rows, free_rows)]
    edges = [np.r_[order[rows], np.full(-len(rows) % 64, NO_EDGE)] for rows in (paid_rows, free_rows)]
    return SystematicForm(
        words=np.ascontiguousarray(np.vstack([*parts, words[FINGERPRINT:]])),
        row_edges=np.concatenate(edges),
        row_weights=weights[order[paid_rows]],
        column_edges=np.r_[order[columns], NO_EDGE],
        column_weights=np.r_[weights[order[columns]], 0.0],
    )


def _packed(bits: Array) -> Array:
    """From bool[rows, columns] to int64[words, columns]."""
    padded = np.zeros((bits.shape[1], len(bits) + -len(bits) % 64), bool)
    padded[:, : len(bits)] = bits.T
    return np.ascontiguousarray(np.packbits(padded, axis=1, bitorder="little").view(np.int64).T)


def _unpacked(words: Array) -> Array:
    return np.unpackbits(np.ascontiguousarray(words.T).view(np.uint8), axis=1, bitorder="little").T


def edges_of(form: SystematicForm, columns: Array) -> Array:
    """The hyperedges of the solution that holds just these columns of the information set."""
    total = np.bitwise_xor.reduce(form.words[:FINGERPRINT, np.r_[columns, -1]], axis=1)
    rows = np.flatnonzero(_unpacked(total[:, None]))
    return np.sort(np.r_[form.row_edges[rows], form.column_edges[columns]])


@kernel
def _pivot(words: Array, row: int, column: int) -> None:
    """Adds the column, less its bit in the row, to every other column that has that bit."""
    pivot_word = row >> 6
    shift = row & 63
    pivot_bits = words[pivot_word]
    pivot_bits[column] ^= 1 << shift  # so that the column is not added to itself
    for word in range(len(words)):
        addend = words[word, column]
        if word != pivot_word and addend != 0:
            target = words[word]
            for other in range(len(target)):
                target[other] ^= addend & -(pivot_bits[other] >> shift & 1)
    addend = pivot_bits[column]
    for other in range(len(pivot_bits)):
        pivot_bits[other] ^= addend & -(pivot_bits[other] >> shift & 1)
    pivot_bits[column] ^= 1 << shift


@kernel
def _eliminate(words: Array, open_rows: Array, pivot_rows: Array, start: int, stop: int) -> None:
    """Gives each column from `start` to `stop` one of the rows in the bit set `open_rows`, if it has one."""
    for column in range(start, stop):
        for word in range(len(open_rows)):
            candidates = words[word, column] & open_rows[word]
            if candidates:
                lowest = candidates & -candidates
                open_rows[word] ^= lowest
                pivot_rows[column] = 64 * word + count_bits(lowest - 1)
                _pivot(words, pivot_rows[column], column)
                break


@kernel
def exchange(form: SystematicForm, row: int, column: int) -> None:
    """Swaps a paid row's hyperedge with that of a column which holds the row."""
    words, row_edges, row_weights, column_edges, column_weights = form
    _pivot(words, row, column)
    row_edges[row], column_edges[column] = column_edges[column], row_edges[row]
    row_weights[row], column_weights[column] = column_weights[column], row_weights[row]


@inline_kernel
def add_rows(weight: float, rows: Array, row_weights: Array, ceiling: float) -> float:
    """`weight` plus that of the paid rows in the bit set `rows`. The sum stops once it passes `ceiling`."""
    for word in range((len(row_weights) + 63) >> 6):
        for bit in set_bits(rows[word]):
            weight += row_weights[np.uint64(64 * word + bit)]
        if weight > ceiling:
            break
    return weight
