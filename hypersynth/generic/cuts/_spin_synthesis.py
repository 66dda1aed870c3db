"""The core's synthesis for solutions that are given as sides, with no list of the graph's cycles."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from hypersynth.core._batch import Array, Batch, row_of_entries
from hypersynth.core._batch_synthesis import BatchPool, Synthesis, weigh_pieces
from hypersynth.core._decomposition import Method, component_labels
from hypersynth.core._hypergraph import Hypergraph
from hypersynth.generic.cuts._couplings import Couplings


class SpinSynthesis:
    """Takes and gives masks of broken edges."""

    def __init__(self, problem: Couplings) -> None:
        self._problem = problem
        self._graph = Hypergraph.from_matrix(sparse.csc_array((0, len(problem.u))), weights=problem.weights)

    def best_of(self, solutions: Sequence[Array]) -> Array:
        """A solution that takes the better side of every piece: no worse than any of these."""
        pools = [BatchPool.of(self._graph, sparse.csr_array(solution[None])) for solution in solutions]
        return Synthesis(self._graph, Method(self._split)).merge_all(pools).solutions.toarray()[0]

    def pieces(self, solution: Array, others: Array) -> Batch:
        """The pieces by which each row of `others` differs from `solution`."""
        own = sparse.csr_array(solution[None])[np.zeros(len(others), int)]
        return weigh_pieces(self._graph, own, sparse.csr_array(others), self._split).edges

    def _split(self, _: Hypergraph, differences: Batch) -> Array:
        """Contracts the edges on which two solutions agree. The pieces are the blocks of what is left.

        A block is a set that no single cluster's removal cuts in two. Unlike the components of the nodes
        that changed sides, blocks do not depend on which mirror image of a solution was given.
        """
        import igraph

        problem, count = self._problem, differences.shape[0]
        if not differences.nnz:
            return np.zeros(0, np.int64)
        row, edge = np.nonzero(~differences.toarray())
        shift = row * problem.size
        cluster = component_labels(count * problem.size, shift + problem.u[edge], shift + problem.v[edge])
        shift = row_of_entries(differences) * problem.size
        a, b = (cluster[shift + end[differences.indices]] for end in (problem.u, problem.v))
        size = int(cluster.max()) + 1
        pairs, link = np.unique(np.minimum(a, b) * size + np.maximum(a, b), return_inverse=True)
        low, high = np.divmod(pairs, size)
        blocks = igraph.Graph(n=size, edges=np.c_[low, high].tolist()).biconnected_components()
        members = [cluster for block in blocks for cluster in block]
        owner = np.repeat(np.arange(len(blocks)), blocks.sizes())
        within = sparse.csr_array((np.ones(len(members), bool), (members, owner)), shape=(size, len(blocks)))
        # igraph lists a block's clusters, not its links. A link is in the one block that has both its ends.
        counts = np.diff(within.indptr)
        fewer = np.where(counts[low] <= counts[high], low, high)
        candidates = within[fewer]
        other = (low + high - fewer)[row_of_entries(candidates)]
        shared = np.isin(other * len(blocks) + candidates.indices, np.array(members) * len(blocks) + owner)
        return candidates.indices[shared][link].astype(np.int64)
