"""The lightest logical of a graph, by shortest paths in its double cover.

Each vertex has two copies, and an edge that flips the observable leads from one layer to the other. A path
between the copies of a vertex is then a closed walk that flips it.
"""

from collections.abc import Iterator

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from hypersynth.core._batch import Array, lightest_of_groups, rows
from hypersynth.core._hypergraph import Hypergraph


def shortest_logicals(graph: Hypergraph) -> Iterator[Array | None]:
    """After each search from one vertex, a lighter logical than before, or None. The last is the lightest.

    Hyperedges of more than two vertices are left out.
    """
    incidence, size = graph.incidence, graph.num_vertices + 1  # the last vertex is the boundary
    sizes, padded = np.diff(incidence.indptr), np.r_[incidence.indices, 0, 0].astype(np.int64)
    low, high = (np.where(sizes > end, padded[incidence.indptr[:-1] + end], size - 1) for end in (0, 1))
    small, least = np.flatnonzero(sizes <= 2), np.inf
    for flipping in rows(graph.observable_matrix.tocsr()):
        odd = np.isin(small, flipping)
        u, v = np.r_[2 * low[small], 2 * low[small] + 1], np.r_[2 * high[small] + odd, 2 * high[small] + ~odd]
        codes = np.minimum(u, v) * 2 * size + np.maximum(u, v)
        kept = lightest_of_groups(np.tile(graph.weights[small], 2), codes)[0]
        codes, edges = codes[kept], np.tile(small, 2)[kept]
        ends = u[kept].astype(np.int32), v[kept].astype(np.int32)
        cover = sparse.csr_array((graph.weights[edges], ends), shape=(2 * size, 2 * size))
        for source in np.unique(high[small[odd]])[::-1].tolist():
            lengths, parents = dijkstra(cover, False, 2 * source, return_predecessors=True, limit=least)
            if lengths[2 * source + 1] >= least:
                yield None
                continue
            least, path = lengths[2 * source + 1], [2 * source + 1]
            while path[-1] != 2 * source:
                path.append(int(parents[path[-1]]))
            steps = np.minimum(path[1:], path[:-1]) * 2 * size + np.maximum(path[1:], path[:-1])
            walked, times = np.unique(edges[np.searchsorted(codes, steps)], return_counts=True)
            yield walked[times % 2 == 1]
