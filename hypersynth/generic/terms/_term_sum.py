"""The one problem behind all polynomials: choose bits, and pay for each term that they turn on."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hypersynth.core._batch import Array, Batch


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

    @abstractmethod
    def synthesise(self, state: Array, other: Array) -> Array:
        """Takes the better side of each independent piece in which two states differ."""
