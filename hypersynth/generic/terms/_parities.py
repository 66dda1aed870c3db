"""Sums of parities, as products of spins are. Their costs are linear in a hypergraph's solutions."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from hypersynth.core._batch import Array, Batch, from_rows, random_words, run_starts, stack, xor_rows
from hypersynth.core._batch_synthesis import weigh_pieces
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
        return super().synthesise(state, self._nearer_image(state, other))

    def near_cycles(self, state: Array, others: Iterable[Array]) -> Batch:
        """The flip of each variable, and the independent pieces by which other states differ from `state`."""
        solutions = [np.flatnonzero(self.solution(self._nearer_image(state, other))) for other in others]
        if not solutions or not len(self.costs):
            return self.cycles
        matrix = sparse.hstack([self.flips.T, sparse.eye_array(len(self.costs), dtype=bool, format="csc")])
        graph = Hypergraph.from_matrix(matrix, weights=self.weights)
        own = from_rows([np.flatnonzero(self.solution(state))] * len(solutions), graph.num_edges)
        pieces = weigh_pieces(graph, own, from_rows(solutions, graph.num_edges), Method().split)
        return stack([self.cycles, pieces.edges])

    def _nearer_image(self, state: Array, other: Array) -> Array:
        return ~other if self.is_even and 2 * np.count_nonzero(state ^ other) > self.size else other
