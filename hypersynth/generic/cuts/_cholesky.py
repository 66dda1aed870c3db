"""Proves a sparse symmetric matrix positive semidefinite, but for a known allowance, by Cholesky's method.

Rounds of sparse pivots, no two of them neighbours, leave a smaller dense matrix.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from hypersynth.core._batch import Array, row_of_entries
from hypersynth.runtime._clock import Clock
from hypersynth.runtime.jit._kernel import fast_kernel, kernel

_ROWS_PER_CALL = 16  # between two looks at the clock
_FEW_ROWS = 300  # take a millisecond as a dense matrix
_MOST_DENSE_ROWS = 6000  # 300 MB
_LEAST_PROGRESS = 0.025  # the share of the rows that a round must remove
_DENSITY = 0.05  # from which no round is tried
_SECONDS_PER_ENTRY = 5e-8  # of a sparse round
_SECONDS_PER_CUBE, _SECONDS_PER_SQUARE = 3e-11, 1e-8  # of the dense rows


def rounding_allowance(size: int) -> float:
    """If the method succeeds on M, then s M s >= -allowance * trace(M) for all s of -1 and +1.

    The computed factor is exact for a matrix whose entries differ from M's by at most about
    (size + 1) 2^-53 sqrt(M[i, i] M[j, j]), whatever the order of the sums. This is 8 times their sum.
    """
    return size * (size + 1) * 2.0**-50


@dataclass(frozen=True)
class CholeskyPlan:
    """Each round is a mask of pivots, among the rows that earlier rounds have left."""

    rounds: list[Array]
    seconds: float

    def succeeds(self, matrix: sparse.csr_array, clock: Clock) -> bool:
        """Whether every pivot is positive. May raise OutOfTime."""
        for pivots in self.rounds:
            clock.check()
            diagonal = matrix.diagonal()[pivots]
            if not (diagonal > 0).all():
                return False
            rest = matrix[~pivots]
            factor = rest[:, pivots] @ sparse.diags_array(1 / np.sqrt(diagonal))
            matrix = sparse.csr_array(rest[:, ~pivots] - factor @ factor.T)
        return _dense_succeeds(matrix.toarray(order="C"), clock)


def _dense_succeeds(matrix: Array, clock: Clock) -> bool:
    for first in range(0, len(matrix), _ROWS_PER_CALL):
        clock.check()
        stop = min(first + _ROWS_PER_CALL, len(matrix))
        if not factor_rows(matrix, first, stop) or not np.isfinite(matrix[first:stop]).all():
            return False
    return True


@kernel
def factor_rows(matrix: Array, first: int, stop: int) -> bool:
    """Overwrites these rows' lower triangle with the factor's, as has been done above. False if it fails.

    LAPACK would wake its threads, whatever `workers` is, and on a busy machine they took ten times as long.
    """
    for top in range(first, stop, 4):
        last = min(top + 3, stop - 1)
        for column in range(last + 1):
            sums = _four_products(matrix, top, last, column)
            for row in range(max(top, column), last + 1):
                rest = matrix[row, column] - sums[row - top]
                if row > column:
                    matrix[row, column] = rest / matrix[column, column]
                elif rest > 0:
                    matrix[row, column] = math.sqrt(rest)
                else:
                    return False
    return True


@fast_kernel
def _four_products(matrix: Array, top: int, last: int, other: int) -> tuple[float, float, float, float]:
    """Of rows `top` to `last` with row `other`, left of its diagonal. Four at once share its loads."""
    rows = np.uint64(top), np.uint64(min(top + 1, last)), np.uint64(min(top + 2, last)), np.uint64(last)
    first = second = third = fourth = 0.0
    for column in range(np.uint64(other)):
        shared = matrix[np.uint64(other), column]
        first += shared * matrix[rows[0], column]
        second += shared * matrix[rows[1], column]
        third += shared * matrix[rows[2], column]
        fourth += shared * matrix[rows[3], column]
    return first, second, third, fourth


def plan_cholesky(matrix: sparse.csr_array, seconds: float) -> CholeskyPlan | None:
    """For this matrix with any diagonal. None if planning and one attempt would take over about `seconds`."""
    rounds = []
    spent = 0.0
    pattern = matrix.astype(bool)
    rng = np.random.default_rng(0)
    while (size := pattern.shape[0]) > _FEW_ROWS and pattern.nnz < _DENSITY * size**2:
        spent += 2 * _SECONDS_PER_ENTRY * pattern.nnz
        if spent > seconds:
            return None
        pivots = _sparse_pivots(pattern, rng)
        if pivots.sum() < _LEAST_PROGRESS * size:
            break
        rest = pattern[~pivots]
        pattern = sparse.csr_array(rest[:, ~pivots] + rest[:, pivots] @ rest[:, pivots].T)
        rounds.append(pivots)
    spent += _SECONDS_PER_CUBE * size**3 + _SECONDS_PER_SQUARE * size**2
    return CholeskyPlan(rounds, spent) if spent <= seconds and size <= _MOST_DENSE_ROWS else None


def _sparse_pivots(pattern: sparse.csr_array, rng: np.random.Generator) -> Array:
    """Rows with few entries, no two of them neighbours."""
    degrees = np.diff(pattern.indptr)
    rank = rng.permutation(len(degrees)) + len(degrees) * degrees.astype(np.int64)
    row = row_of_entries(pattern)
    pivots = degrees <= np.median(degrees)
    pivots[row[rank[pattern.indices] < rank[row]]] = False
    return pivots
