"""Sums of products of bits, for those polynomials that have far more parities than products."""

import numpy as np

from hypersynth.core._batch import Array
from hypersynth.generic.terms._term_sum import TermSum


class Products(TermSum):
    """A term is on if all of its variables are set."""

    def zeros(self, state: Array) -> Array:
        """How many of each term's variables are not set."""
        return self.terms @ (~state).astype(np.int64)

    def is_on(self, state: Array) -> Array:
        return self.zeros(state) == 0

    def _may_change(self, state: Array, other: Array) -> Array:
        return self.is_on(state | other)  # a zero that both states have keeps a term off
