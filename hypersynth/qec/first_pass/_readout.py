"""How a shot's observables follow from its events and from the parity of its errors on each set of exits."""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components, dijkstra

from hypersynth.core._batch import (
    Array,
    Batch,
    from_pairs,
    from_ragged,
    from_rows,
    narrow,
    product,
    random_words,
    xor_rows,
)
from hypersynth.core._gf2 import as_words, bits, eliminate
from hypersynth.qec.lanes._graph import DecodingGraph
from hypersynth.qec.lanes._logicals import Logicals
from hypersynth.runtime.jit._buffers import RaggedInts
from hypersynth.runtime.jit._struct import Struct


class Readout(Struct):
    """An observable is flipped if an odd number of its events have fired and of its operators are odd.

    An operator is *odd* if an odd number of errors lie on its exits.
    """

    events: RaggedInts  # by observable: detectors, in the model's numbering
    operators: RaggedInts  # by observable
    cycles: RaggedInts  # by operator: edges with no syndrome, whose toggling changes only that one's parity


class _Forest(NamedTuple):
    """Spans the detectors and the boundary, by shortest paths. A root is its own parent."""

    parent: Array
    edge_to_parent: Batch  # vertices x edges; a root has none

    def sums_to_root(self, labels: Batch) -> Batch:
        """For each vertex, the XOR of the rows of `labels` along the edges to its root."""
        sums = product(self.edge_to_parent, labels)
        ancestor = self.parent
        while (ancestor != ancestor[ancestor]).any():  # each step doubles the way that is summed
            sums = sums != sums[ancestor]
            ancestor = ancestor[ancestor]
        return sums

    def paths_to_root(self, vertices: Batch) -> Batch:
        """For each row of vertices, the XOR of their ways to the root, as edges."""
        count = len(self.parent)
        children = np.flatnonzero(self.parent != np.arange(count))
        to_parent = from_pairs(children, self.parent[children], (count, count))
        on_the_way = vertices
        while vertices.nnz:
            vertices = product(vertices, to_parent)
            on_the_way = on_the_way != vertices
        return product(on_the_way, self.edge_to_parent)


def find_readout(graph: DecodingGraph, logicals: Logicals, num_observables: int) -> Readout | None:
    """None if the parities on the exits cannot be read off cuts, or do not give the observables."""
    num_operators = len(logicals.operators)
    if _has_repeated_detectors(logicals):
        return None
    num_edges = graph.component_start[graph.num_active - 1, -1]
    ends = _ends(graph, num_edges)
    num_vertices = graph.num_detectors + 1
    touched = from_pairs(np.repeat(np.arange(num_edges), 2), ends.ravel(), (num_edges, num_vertices))
    exits = from_pairs(
        logicals.exits.items["edge"],
        np.repeat(np.arange(num_operators), np.diff(logicals.exits.starts)),
        (num_edges, num_operators),
    )
    flips = from_ragged(graph.observables.starts, graph.observables.items, num_observables)[:num_edges]
    forest = _spanning_forest(ends, graph.total_weight[:num_edges], num_vertices)

    # Each edge closes a cycle with the forest. These are the operators that the cycle makes odd.
    odd_operators = exits != product(touched, forest.sums_to_root(exits))
    closing_edges = _rows_that_sum_to_units(odd_operators)
    if closing_edges is None:
        return None
    cycles = closing_edges != forest.paths_to_root(product(closing_edges, touched))
    flipped_by_cycle = product(cycles, flips)

    # What the exits do not account for must follow from the events.
    rest = flips != product(exits, flipped_by_cycle)
    by_detector = forest.sums_to_root(rest)
    if (rest != product(touched, by_detector)).nnz:
        return None
    return Readout(
        events=by_detector[graph.from_model].T.tocsr(), operators=flipped_by_cycle.T.tocsr(), cycles=cycles
    )


def _has_repeated_detectors(logicals: Logicals) -> bool:
    """Whether some logical graph has two nodes for one detector, which then lies on both sides of a cut."""
    for first, count in logicals.operators[["first_node", "num_nodes"]].tolist():
        if len(np.unique(logicals.detector[first + 1 : first + count])) < count - 1:
            return True
    return False


def _ends(graph: DecodingGraph, num_edges: int) -> Array:
    """[edges, 2]: two detectors, or one and the boundary."""
    detectors = graph.hyperedges.vertices
    starts = detectors.starts[: num_edges + 1]
    last = np.where(np.diff(starts) == 2, detectors.items[starts[1:] - 1], graph.num_detectors)
    return np.c_[detectors.items[starts[:-1]], last]


def _spanning_forest(ends: Array, weights: Array, num_vertices: int) -> _Forest:
    """The boundary, which is the last vertex, is a root."""
    _, distinct = np.unique(ends[:, 0].astype(np.int64) * num_vertices + ends[:, 1], return_index=True)
    both_ways = tuple(np.r_[ends[distinct], ends[distinct, ::-1]].T)
    shape = num_vertices, num_vertices
    lengths = narrow(sparse.csr_array((np.tile(1 + weights[distinct].clip(0), 2), both_ways), shape=shape))
    edge_between = sparse.csr_array((np.tile(distinct + 1, 2), both_ways), shape=shape)

    count, tree = connected_components(lengths, directed=False)
    roots = np.zeros(count, int)
    np.maximum.at(roots, tree, np.arange(num_vertices))
    _, parent, _ = dijkstra(lengths, indices=roots, min_only=True, return_predecessors=True)
    children = np.flatnonzero(parent >= 0)
    parent[roots] = roots
    edges = edge_between[children, parent[children]] - 1
    return _Forest(parent, from_pairs(children, edges, (num_vertices, len(ends))))


def _rows_that_sum_to_units(matrix: Batch) -> Batch | None:
    """Columns x rows: for each column, rows whose XOR has just that column. None if some column has none."""
    num_rows, num_columns = matrix.shape
    _, distinct = np.unique(xor_rows(matrix, random_words(num_columns, 7)), return_index=True)
    vectors = [matrix[[row]].indices.tolist() for row in distinct] + [[each] for each in range(num_columns)]
    circuits = list(eliminate(as_words(vectors)))[len(distinct) :]
    if not all(circuits):
        return None
    return from_rows([np.sort(distinct[bits(circuit)[:-1]]) for circuit in circuits], num_rows)
