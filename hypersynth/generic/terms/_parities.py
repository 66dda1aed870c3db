"""Sums of parities, as products of spins are. Their costs are linear in a hypergraph's solutions."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from hypersynth.core._batch import Array, Batch, random_words, run_starts, stack, xor_rows
from hypersynth.core._batch_synthesis import BatchPool, Synthesis, weigh_pieces
from hypersynth.core._decomposition import Method
from hypersynth.core._hypergraph import Hypergraph
from hypersynth.generic.terms._term_sum import TermSum
from hypersynth.solvers._precision import exact_sums


@dataclass(frozen=True, eq=False)
class Parities(TermSum):
    """A term is on if an odd number of its variables are set.

    A state's *solution* is the state followed by each term's parity: a set of hyperedges with an empty
    syndrome, in the hypergraph whose vertices are the terms.
    """

    @staticmethod
    def merged(terms: Batch, costs: Array) -> "Parities":
        """Adds up the costs of equal terms, and drops the terms that are empty or free."""
        low, high = (xor_rows(terms, random_words(terms.shape[1], stream)) for stream in (1, 2))
        ranked = np.argsort(low)
        is_first = run_starts(low[ranked], high[ranked])
        leaders = ranked[is_first]
        sums = exact_sums((np.cumsum(is_first) - 1,), costs[ranked], len(leaders))
        orders = np.diff(terms.indptr)[leaders]
        kept = np.flatnonzero((sums != 0) & (orders > 0))
        kept = kept[np.argsort(orders[kept], kind="stable")]  # which makes the kernels' loops predictable
        return Parities(terms[leaders[kept]], sums[kept])

    @cached_property
    def cycles(self) -> Batch:
        """What the flip of each variable changes in a solution."""
        return sparse.hstack([sparse.eye_array(self.size, dtype=bool, format="csr"), self.flips], "csr")

    @cached_property
    def weights(self) -> Array:
        """Of a solution's hyperedges."""
        return np.r_[np.zeros(self.size), self.costs]

    @cached_property
    def is_even(self) -> bool:
        """Whether turning every variable over gives a mirror image, of the same cost."""
        return not (np.diff(self.terms.indptr) % 2).any()

    def is_on(self, state: Array) -> Array:
        return self.terms @ state.astype(np.uint8) % 2 == 1

    def solution(self, state: Array) -> Array:
        return np.r_[state, self.is_on(state)]

    def synthesise(self, state: Array, other: Array) -> Array:
        pools = [BatchPool.of(self._graph, row) for row in self._rows(state, other)]
        return Synthesis(self._graph).merge_all(pools).solutions.toarray()[0, : self.size]

    def near_cycles(self, state: Array, others: Iterable[Array]) -> Batch:
        """The flip of each variable, and the independent pieces by which other states differ from `state`."""
        pieces = (weigh_pieces(self._graph, *self._rows(state, other), Method().split) for other in others)
        return stack([self.cycles, *(each.edges for each in pieces)])

    def _rows(self, state: Array, other: Array) -> tuple[Batch, Batch]:
        if self.is_even and 2 * np.count_nonzero(state ^ other) > self.size:
            other = ~other
        return sparse.csr_array(self.solution(state)[None]), sparse.csr_array(self.solution(other)[None])

    @cached_property
    def _graph(self) -> Hypergraph:
        matrix = sparse.hstack([self.flips.T, sparse.eye_array(len(self.costs), dtype=bool, format="csc")])
        return Hypergraph.from_matrix(matrix, weights=self.weights)
