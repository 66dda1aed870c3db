"""Any solution of a large sparse system over GF(2), by structured elimination (LaMacchia and Odlyzko).

An equation with one unknown left gives that unknown. Where there is none, a few unknowns are set aside as
symbols. What remains is a dense system on the symbols, a tenth of the size or less, so a thousandth of the
work of Gaussian elimination. Unlike that, it cannot prefer light hyperedges, and finds no cycles.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from hypersynth.core._batch import Array
from hypersynth.runtime._clock import Clock, OutOfTime
from hypersynth.runtime.jit._buffers import Bools, Ints, IntTable, RaggedInts
from hypersynth.runtime.jit._kernel import entry_point, kernel
from hypersynth.runtime.jit._routine import inline
from hypersynth.runtime.jit._simd import trailing_zeros
from hypersynth.runtime.jit._struct import Struct

_LAST_BUCKET = 12  # holds the equations with this many unknowns or more
_SURPLUS = 256  # of symbols over equations, or the reverse, at the first try
_BLOCK = 8  # words of symbols that are followed through the equations at once
_WORDS_PER_CALL = 2**26  # about 20 ms between two looks at the clock
_MOST_BYTES = 2**32
_ONE = np.uint64(1)
_NO_PIVOT = -1
_NO_ROW = -1


def solve_system(matrix: sparse.csc_array, wanted: Array, clock: Clock) -> Array | None:
    """A mask x with `matrix` x = `wanted` (mod 2), or None if there is none. May raise OutOfTime.

    The dense system is first cut down to be nearly square, with the other symbols at zero. It grows until
    its solution satisfies every equation, or until it has every symbol and no solution.
    """
    by_row = matrix.tocsr()
    num_unknowns = matrix.shape[1]
    solved, pivots, left_over = _peeling_order(by_row, matrix)
    rng = np.random.default_rng(0)
    symbols = rng.permutation(np.setdiff1d(np.arange(num_unknowns), pivots, assume_unique=True))
    order = np.r_[solved, rng.permutation(left_over)]
    ordered = by_row[order]
    constants = wanted[order].astype(np.uint64)

    size = min(len(symbols), len(left_over)) + _SURPLUS
    while True:
        num_symbols = min(size, len(symbols))
        num_equations = min(size, len(left_over))
        if num_equations * num_symbols > 8 * _MOST_BYTES:
            raise OutOfTime
        # In the order of use, and without the symbols that stay zero, a pass misses the cache far less.
        unknowns = np.r_[pivots, symbols[:num_symbols]]
        system = _PeeledSystem.of(ordered[:, unknowns], len(pivots))
        dense = _dense_system(system, constants[: len(pivots) + num_equations], num_symbols, clock)
        symbol_values = _solve_dense(dense, clock)
        if symbol_values is not None:
            values = np.zeros((len(unknowns), 1), np.uint64)
            values[len(pivots) :, 0] = symbol_values[:num_symbols]
            if not system.substitute(constants, values).any():
                return np.bincount(unknowns, values[:, 0] != 0, num_unknowns) != 0
        elif num_symbols == len(symbols):
            return None
        size *= 3


# Peeling


class _Peeler(Struct):
    """The equations, in buckets by how many of their unknowns are open: neither a pivot nor a symbol yet.

    An equation is pushed again whenever that count falls, and its older entries are skipped.
    """

    unknowns_of: RaggedInts  # [equations]
    equations_of: RaggedInts  # [unknowns]
    is_closed: Bools  # [unknowns]
    is_peeled: Bools  # [equations]
    open_counts: Ints  # [equations]: zero once peeled
    buckets: IntTable  # [buckets, equations]: each row is a stack
    bucket_sizes: Ints  # [buckets]


def _peeling_order(by_row: sparse.csr_array, by_column: sparse.csc_array) -> tuple[Array, Array, Array]:
    """The equations that give an unknown each, in order; those unknowns; and the equations left over."""
    num_equations, num_unknowns = by_row.shape
    peeler = _Peeler(
        unknowns_of=by_row,
        equations_of=by_column,
        is_closed=num_unknowns,
        is_peeled=num_equations,
        open_counts=np.diff(by_row.indptr),
        buckets=(_LAST_BUCKET + 1, num_equations),
        bucket_sizes=_LAST_BUCKET + 1,
    )
    order = np.empty(num_equations, np.int64)
    pivots = np.empty(num_equations, np.int64)
    _peel(peeler, order, pivots)
    has_pivot = pivots != _NO_PIVOT
    return order[has_pivot], pivots[has_pivot], order[~has_pivot]


@entry_point
def _peel(peeler: _Peeler, order: Array, pivots: Array) -> None:
    """Peels every equation, always one from the lowest bucket.

    Fills two int64[equations]: `order` with the equations, and `pivots` with the unknown that each gives.
    """
    for equation in range(len(order)):
        _push(peeler, equation, min(peeler.open_counts[equation], _LAST_BUCKET))
    for step in range(len(order)):
        equation = _pop(peeler)
        order[step] = equation
        pivots[step] = _peel_equation(peeler, equation)


@inline
def _push(peeler: _Peeler, equation: int, bucket: int) -> None:
    peeler.buckets[bucket, peeler.bucket_sizes[bucket]] = equation
    peeler.bucket_sizes[bucket] += 1


@inline
def _pop(peeler: _Peeler) -> int:
    """The latest equation in the lowest bucket, of those not yet peeled. There must be one."""
    bucket = 0
    while True:
        while peeler.bucket_sizes[bucket] == 0:
            bucket += 1
        peeler.bucket_sizes[bucket] -= 1
        equation = peeler.buckets[bucket, peeler.bucket_sizes[bucket]]
        if not peeler.is_peeled[equation]:
            return equation


@inline
def _peel_equation(peeler: _Peeler, equation: int) -> int:
    """Closes the equation's open unknowns, and returns the one in the fewest equations, or `_NO_PIVOT`.

    That one is the pivot, and the others become symbols.
    """
    peeler.is_peeled[equation] = True
    peeler.open_counts[equation] = 0
    pivot = _NO_PIVOT
    pivot_degree = 0
    for unknown in peeler.unknowns_of[equation]:
        if peeler.is_closed[unknown]:
            continue
        degree = len(peeler.equations_of[unknown])
        if pivot == _NO_PIVOT or degree < pivot_degree:
            pivot = unknown
            pivot_degree = degree
        _close_unknown(peeler, unknown)
    return pivot


@inline
def _close_unknown(peeler: _Peeler, unknown: int) -> None:
    peeler.is_closed[unknown] = True
    for equation in peeler.equations_of[unknown]:
        still_open = peeler.open_counts[equation] - 1
        if still_open >= 0:
            peeler.open_counts[equation] = still_open
            if still_open < _LAST_BUCKET:
                _push(peeler, equation, still_open)


# Substitution


class _PeeledSystem(NamedTuple):
    """Equations in CSR form. For i below `num_pivots`, equation i gives unknown i.

    It does so from earlier unknowns and from the symbols, which are the unknowns after the pivots.
    """

    starts: Array  # int32, since the kernel waits for memory and 32 bits halve it
    unknowns: Array  # int32
    num_pivots: int

    @staticmethod
    def of(matrix: sparse.csr_array, num_pivots: int) -> "_PeeledSystem":
        return _PeeledSystem(matrix.indptr.astype(np.int32), matrix.indices.astype(np.int32), num_pivots)

    def substitute(self, constants: Array, values: Array) -> Array:
        """Fills the pivots' rows of `values`, uint64[unknowns, words], which must be zero, from the symbols'.

        Each bit is an assignment of its own. `constants` is a uint64 right-hand side for as many equations as
        are wanted. Returns the residuals of those that give no pivot, as uint64[equations, words].
        """
        return _substitute(self.starts, self.unknowns, self.num_pivots, constants, values)


@kernel
def _substitute(starts: Array, unknowns: Array, num_pivots: int, constants: Array, values: Array) -> Array:
    words = values.shape[1]
    residuals = np.zeros((len(constants) - num_pivots, words), np.uint64)
    for equation in range(len(constants)):
        for word in range(words):
            total = constants[equation]
            for entry in range(starts[equation], starts[equation + 1]):
                total ^= values[unknowns[entry], word]
            if equation < num_pivots:
                values[equation, word] = total
            else:
                residuals[equation - num_pivots, word] = total
    return residuals


def _dense_system(system: _PeeledSystem, constants: Array, num_symbols: int, clock: Clock) -> Array:
    """The equations that give no pivot, in terms of the symbols alone, as uint64[equations, words + 1].

    Bit s of a row is the coefficient of symbol s, and the last word is the right-hand side.
    """
    num_unknowns = system.num_pivots + num_symbols
    words = -(-num_symbols // (64 * _BLOCK)) * _BLOCK
    dense = np.zeros((len(constants) - system.num_pivots, words + 1), np.uint64)
    dense[:, words:] = system.substitute(constants, np.zeros((num_unknowns, 1), np.uint64))
    for first in range(0, words, _BLOCK):
        clock.check()
        symbols = np.arange(64 * first, min(64 * (first + _BLOCK), num_symbols))
        values = np.zeros((num_unknowns, _BLOCK), np.uint64)
        values[system.num_pivots + symbols, symbols // 64 - first] = _ONE << (symbols % 64).astype(np.uint64)
        dense[:, first : first + _BLOCK] = system.substitute(np.zeros_like(constants), values)
    return dense


# The dense system. Its kernels take plain arrays, so that the loops over words vectorise.


def _solve_dense(dense: Array, clock: Clock) -> Array | None:
    """A solution, bool[64 * words], of a system as `_dense_system` gives it, or None. Changes `dense`."""
    pivot_rows = np.full(64 * (dense.shape[1] - 1), _NO_ROW)
    words_per_row = max(len(pivot_rows) * dense.shape[1] // 4, 1)
    rows_per_call = _WORDS_PER_CALL // words_per_row + 1
    for first in range(0, len(dense), rows_per_call):
        if first:
            clock.check()
        if not _reduce_rows(dense, pivot_rows, first, min(first + rows_per_call, len(dense))):
            return None
    return _back_substitute(dense, pivot_rows)


@kernel
def _reduce_rows(dense: Array, pivot_rows: Array, first: int, stop: int) -> bool:
    """Extends the echelon form of the rows before `first` to those before `stop`. False if one says 0 = 1.

    `pivot_rows[s]` is the row whose lowest set bit is s, or `_NO_ROW`.
    """
    words = dense.shape[1] - 1
    for row in range(first, stop):
        equation = dense[row]
        word = 0
        while word < words:
            if not equation[word]:
                word += 1
                continue
            symbol = 64 * word + trailing_zeros(equation[word])
            if pivot_rows[symbol] == _NO_ROW:
                pivot_rows[symbol] = row
                break
            pivot_equation = dense[pivot_rows[symbol]]
            # An unsigned index spares numba's test for a negative one, which would keep the loop scalar.
            for later in range(np.uint64(word), np.uint64(words + 1)):
                equation[later] ^= pivot_equation[later]
        if word == words and equation[words]:
            return False
    return True


@kernel
def _back_substitute(dense: Array, pivot_rows: Array) -> Array:
    """The solution, bool[symbols], of a system in echelon form, with zero for each symbol that has no row."""
    solution = np.zeros(len(pivot_rows), np.bool_)
    packed = np.zeros(dense.shape[1], np.uint64)  # the solution so far, laid out as a row
    packed[-1] = 1  # so that the product with a row takes in its right-hand side
    for symbol in range(len(pivot_rows) - 1, -1, -1):
        row = pivot_rows[symbol]
        if row == _NO_ROW:
            continue
        product = np.uint64(0)
        for word in range(symbol // 64, len(packed)):
            product ^= dense[row, word] & packed[word]
        for shift in (32, 16, 8, 4, 2, 1):  # folds the parity into the lowest bit
            product ^= product >> np.uint64(shift)
        if product & _ONE:
            solution[symbol] = True
            packed[symbol // 64] |= _ONE << np.uint64(symbol % 64)
    return solution
