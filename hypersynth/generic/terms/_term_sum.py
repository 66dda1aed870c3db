"""The one problem behind all polynomials: choose bits, and pay for each term that they turn on."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hypersynth.core._batch import Array, Batch, row_of_entries
from hypersynth.core._decomposition import component_labels


@dataclass(frozen=True, eq=False)
class TermSum(ABC):
    """Term t has the variables `terms[t]`, and costs `costs[t]`, of either sign, if it is on.

    A state is a mask over the variables.
    """

    terms: Batch
    costs: Array

    @property
    def size(self) -> int:
        return self.terms.shape[1]

    @cached_property
    def flips(self) -> Batch:
        """[variables, terms]: the terms of each variable."""
        return self.terms.T.tocsr()

    def excess(self, state: Array) -> float:
        """The cost above that of a state which suits every term. No digits cancel in this sum."""
        return float((np.abs(self.costs) * (self.is_on(state) != (self.costs < 0))).sum())

    @abstractmethod
    def is_on(self, state: Array) -> Array:
        """A mask over the terms."""

    def synthesise(self, state: Array, other: Array) -> Array:
        """Takes the better side of each piece of the variables that differ. No term spans two pieces.

        The core's synthesis needs costs that are linear in the hyperedges, which those of products are not.
        """
        links = (state ^ other)[self.terms.indices] & self._may_change(state, other)[self._term_of_entries]
        ends = self.terms.indices[links], self.size + self._term_of_entries[links]
        piece = component_labels(self.size + len(self.costs), *ends)
        changes = self.costs * (self.is_on(other).astype(np.int8) - self.is_on(state))
        is_better = np.bincount(piece[self.size :], changes, len(piece)) < 0
        return np.where(is_better[piece[: self.size]], other, state)

    def _may_change(self, state: Array, other: Array) -> Array:
        """A mask of the terms that may differ between mixtures of the two states."""
        return np.ones(len(self.costs), bool)

    @cached_property
    def _term_of_entries(self) -> Array:
        return row_of_entries(self.terms)
