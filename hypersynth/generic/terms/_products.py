"""Sums of products of bits, for those polynomials that have far more parities than products."""

import numpy as np

from hypersynth.core._batch import Array, row_of_entries
from hypersynth.core._decomposition import component_labels
from hypersynth.generic.terms._term_sum import TermSum


class Products(TermSum):
    """A term is on if all of its variables are set."""

    def zeros(self, state: Array) -> Array:
        """How many of each term's variables are not set."""
        return self.terms @ (~state).astype(np.int64)

    def is_on(self, state: Array) -> Array:
        return self.zeros(state) == 0

    def synthesise(self, state: Array, other: Array) -> Array:
        # A term that has a zero in both states is off in every mixture of them, so it links nothing.
        term = row_of_entries(self.terms)
        links = (state ^ other)[self.terms.indices] & self.is_on(state | other)[term]
        piece = component_labels(
            self.size + len(self.costs), self.terms.indices[links], self.size + term[links]
        )
        changes = self.costs * (self.is_on(other).astype(np.int8) - self.is_on(state))
        gains = np.bincount(piece[self.size :], changes, len(piece)) < 0
        return np.where(gains[piece[: self.size]], other, state)
