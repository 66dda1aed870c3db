"""Any solution of a large sparse system over GF(2), by structured elimination (LaMacchia and Odlyzko).

An equation with one unknown left gives that unknown. Where there is none, a few unknowns are set aside as
symbols. What remains is a dense system on the symbols, a tenth of the size or less, so a thousandth of the
work of `_elimination`. Unlike that, it cannot prefer light hyperedges, and finds no cycles.
"""

from functools import partial

import numpy as np
from scipy import sparse

from hypersynth.core._batch import Array
from hypersynth.runtime._clock import Clock, OutOfTime
from hypersynth.runtime.jit._kernel import kernel
from hypersynth.runtime.jit._simd import trailing_zeros

_BUCKETS = 12  # equations with more unknowns than this wait in one queue
_SURPLUS = 256  # of symbols over equations, or the reverse, at the first try
_BLOCK = 8  # words of symbols that are followed through the equations at once
_WORDS_PER_CALL = 2**26  # about 20 ms between two looks at the clock
_MOST_BYTES = 2**32
_ONE = np.uint64(1)


def solve_system(matrix: sparse.csc_array, wanted: Array, clock: Clock) -> Array | None:
    """A mask x with `matrix` x = `wanted` (mod 2), or None if there is none. May raise OutOfTime."""
    by_row, count = matrix.tocsr(), matrix.shape[1]
    solved, pivots, left = _peel(*_compact(by_row), *_compact(matrix))
    rng = np.random.default_rng(0)
    symbols, left = rng.permutation(np.setdiff1d(np.arange(count), pivots, True)), rng.permutation(left)
    order = np.r_[solved, left]
    ordered, constants = by_row[order], wanted[order].astype(np.uint64)

    size = min(len(symbols), len(left)) + _SURPLUS
    while True:
        some, equations = symbols[:size], min(size, len(left))
        if equations * len(some) > 8 * _MOST_BYTES:
            raise OutOfTime
        # In the order of use, and without the symbols that stay zero, a pass misses the cache far less.
        unknowns, used = np.r_[pivots, some], constants[: len(solved) + equations]
        follow = partial(_substitute, *_compact(ordered[:, unknowns]), len(solved))
        words = -(-len(some) // (64 * _BLOCK)) * _BLOCK
        dense = np.zeros((equations, words + 1), np.uint64)
        dense[:, words:] = follow(used, np.zeros((len(unknowns), 1), np.uint64))
        for word in range(0, words, _BLOCK):
            clock.check()
            values = np.zeros((len(unknowns), _BLOCK), np.uint64)
            at = np.arange(len(some))[64 * word :][: 64 * _BLOCK]
            values[len(pivots) + at, at // 64 - word] = _ONE << (at % 64).astype(np.uint64)
            dense[:, word : word + _BLOCK] = follow(0 * used, values)
        if (chosen := _solve_dense(dense, clock)) is not None:
            values = np.zeros((len(unknowns), 1), np.uint64)
            values[len(pivots) :, 0] = chosen[: len(some)]
            if not follow(constants, values).any():
                return np.bincount(unknowns, values[:, 0] != 0, count) != 0
        elif size >= len(symbols):
            return None
        size *= 3


def _compact(matrix: sparse.csr_array | sparse.csc_array) -> tuple[Array, Array]:
    """The kernels wait for memory, and 32 bits halve it."""
    return matrix.indptr.astype(np.int32), matrix.indices.astype(np.int32)


def _solve_dense(dense: Array, clock: Clock) -> Array | None:
    """Rows of bits, with the right-hand side as the last word."""
    owners = np.full(64 * (dense.shape[1] - 1), -1)
    step = _WORDS_PER_CALL // max(len(owners) * dense.shape[1] // 4, 1) + 1
    for first in range(0, len(dense), step):
        if first:
            clock.check()
        if not _reduce(dense, owners, first, min(first + step, len(dense))):
            return None
    return _back_substitute(dense, owners)


@kernel
def _peel(row_start: Array, row_column: Array, column_start: Array, column_row: Array) -> tuple[Array, ...]:
    """The equations that give an unknown each, in order; those unknowns; and the equations left over."""
    count = len(row_start) - 1
    unknowns = np.empty(count, np.int32)  # -1 once the equation is used
    known = np.zeros(len(column_start) - 1, np.bool_)
    queues, lengths = np.empty((_BUCKETS + 1, count), np.int32), np.zeros(_BUCKETS + 1, np.int64)
    for row in range(count):
        unknowns[row] = row_start[row + 1] - row_start[row]
        bucket = min(unknowns[row], _BUCKETS)
        queues[bucket, lengths[bucket]] = row
        lengths[bucket] += 1
    solved, pivots, left = np.empty(count, np.int64), np.empty(count, np.int64), np.empty(count, np.int64)
    num_solved = num_left = bucket = 0
    while bucket <= _BUCKETS:
        if not lengths[bucket]:
            bucket += 1
            continue
        lengths[bucket] -= 1
        row = queues[bucket, lengths[bucket]]
        if unknowns[row] < 0:
            continue
        unknowns[row], pivot, fewest, bucket = -1, -1, count + 1, 0
        for column in row_column[row_start[row] : row_start[row + 1]]:
            if known[column]:
                continue
            known[column] = True
            if column_start[column + 1] - column_start[column] < fewest:
                pivot, fewest = column, column_start[column + 1] - column_start[column]
            for other in column_row[column_start[column] : column_start[column + 1]]:
                if unknowns[other] > 0:
                    unknowns[other] = rest = unknowns[other] - 1
                    if rest < _BUCKETS:
                        queues[rest, lengths[rest]] = other
                        lengths[rest] += 1
        if pivot < 0:
            left[num_left] = row
            num_left += 1
        else:
            solved[num_solved], pivots[num_solved] = row, pivot
            num_solved += 1
    return solved[:num_solved], pivots[:num_solved], left[:num_left]


@kernel
def _substitute(start: Array, columns: Array, solved: int, constants: Array, values: Array) -> Array:
    """Completes uint64[unknowns, words], whose first `solved` rows are zero: equation i gives unknown i.

    Returns the sums of the other equations, as far as `constants` goes.
    """
    words = values.shape[1]
    sums = np.zeros((len(constants) - solved, words), np.uint64)
    for row in range(len(constants)):
        for word in range(words):
            total = constants[row]
            for entry in range(start[row], start[row + 1]):
                total ^= values[columns[entry], word]
            if row < solved:
                values[row, word] = total
            else:
                sums[row - solved, word] = total
    return sums


@kernel
def _reduce(dense: Array, owners: Array, first: int, stop: int) -> bool:
    """Brings these rows into echelon form: `owners[bit]` is the row that starts there. False on 0 = 1."""
    words = dense.shape[1] - 1
    for row in range(first, stop):
        own, word = dense[row], 0
        while word < words:
            if not own[word]:
                word += 1
                continue
            bit = 64 * word + trailing_zeros(own[word])
            if owners[bit] < 0:
                owners[bit] = row
                break
            other = dense[owners[bit]]
            for at in range(np.uint64(word), np.uint64(words + 1)):
                own[at] ^= other[at]
        if word == words and own[words]:
            return False
    return True


@kernel
def _back_substitute(dense: Array, owners: Array) -> Array:
    packed, chosen = np.zeros(dense.shape[1], np.uint64), np.zeros(len(owners), np.bool_)
    packed[-1] = 1
    for bit in range(len(owners) - 1, -1, -1):
        if owners[bit] >= 0:
            parity = np.uint64(0)
            for word in range(bit >> 6, len(packed)):
                parity ^= dense[owners[bit], word] & packed[word]
            for shift in (32, 16, 8, 4, 2, 1):
                parity ^= parity >> np.uint64(shift)
            chosen[bit] = parity & _ONE
            packed[bit >> 6] |= (parity & _ONE) << np.uint64(bit & 63)
    return chosen
