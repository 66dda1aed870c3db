"""The likeliest errors of a code that has few enough codewords to try them all.

Belief propagation can settle firmly on a heavier solution where a small check matrix has many short cycles.
"""

from typing import Any, Self

import numpy as np

from hypersynth.core._batch import Array
from hypersynth.core._hypergraph import Hypergraph
from hypersynth.solvers._cycle_basis import MOST_EDGES, circuits

_MOST_ENTRIES = 1 << 17  # of the table of codewords, which holds the Golay code's
_SHOTS_AT_ONCE = 256
# Sums of multiples of this are exact, so that a tie falls the same way in a batch of any size.
_WEIGHT_STEP = 2.0**-30


class SmallCode:
    """Two sets of errors have the same syndrome if they differ by a codeword."""

    def __init__(self, basis: Array) -> None:
        codewords = np.zeros((1, basis.shape[1]), bool)  # the empty one is first, and so wins ties
        for generator in basis:
            codewords = np.concatenate([codewords, codewords ^ generator])
        self._codewords = codewords.astype(float)

    @classmethod
    def of(cls, checks: Any) -> Self | None:
        """None if the code is too large."""
        length = checks.shape[1]
        if not 0 < length <= MOST_EDGES:
            return None
        basis = circuits(Hypergraph.from_matrix(checks))
        return cls(basis.toarray()) if length << basis.shape[0] <= _MOST_ENTRIES else None

    def likeliest(self, errors: Array, channel: Array) -> Array:
        """For each row of uint8[shots, errors], the likeliest errors that have its syndrome.

        The rows must already lack the errors of probability 0, and hold those of probability 1.
        """
        is_certain = (channel == 0) | (channel == 1)
        is_forbidden = self._codewords @ is_certain > 0
        p = np.where(is_certain, 0.5, channel)
        weights = np.rint((np.log1p(-p) - np.log(p)) / _WEIGHT_STEP) * _WEIGHT_STEP
        best = np.empty(len(errors), np.intp)
        for start in range(0, len(errors), _SHOTS_AT_ONCE):
            shots = slice(start, start + _SHOTS_AT_ONCE)
            added_weight = np.where(errors[shots], -weights, weights) @ self._codewords.T
            added_weight[:, is_forbidden] = np.inf
            best[shots] = added_weight.argmin(axis=1)
        return errors ^ self._codewords[best].astype(np.uint8)
