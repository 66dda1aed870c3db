"""The few errors that do not fit a model's graphs, such as crosstalk between an X and a Z detector.

The graphs are found from the bulk of the probability. An error that joins them, or that is no sum of their
edges, is then given components of one detector each, so that it is one more coupling between the halves.
Where that is not possible, crosstalk stays an edge, and the graphs that it joins are decoded as one half.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components, dijkstra

from hypersynth.core._batch import Array, Batch, from_pairs, lightest_of_groups, narrow, rows
from hypersynth.core._hypergraph import class_keys, edge_vertices
from hypersynth.qec.model._edges import EdgeSplit, split_into_edges
from hypersynth.qec.model._model import Model

_MOST_ODD = 0.15  # of the probability, in errors that do not fit the graphs; colour codes have 0.24


def split_around_odd_errors(model: Model) -> tuple[EdgeSplit, str | None]:
    """The model's split into edges, and why shortest paths do not suit it, or None if they do."""
    split = split_into_edges(model)
    if not split.obstacle:
        return split, None
    edges = np.setdiff1d(split.edges, _crosstalk(split))
    bulk = EdgeSplit(split.model, edges=edges)
    probability = bulk.model.probability
    odd = np.flatnonzero(bulk.is_unsplit)
    if probability[odd].sum() > _MOST_ODD * probability.sum() or bulk.entangled:
        return split, split.obstacle
    sums = _single_detector_sums(bulk, odd)
    edges = np.r_[edges, len(probability) + np.arange(sums.shape[0])]
    mended = EdgeSplit(bulk.model.extended(sums), edges=edges)
    if mended.obstacle or mended.is_unsplit.any():  # BP is blind to an error without components
        return split, split.incomplete
    return mended, None


def _crosstalk(split: EdgeSplit) -> Array:
    """The edges between clusters of detectors that the larger errors keep apart.

    An edge speaks for joining two clusters, and an error with a component in each against it, either with its
    probability. Each cluster joins the neighbour that it is most drawn to, until none is drawn to any.
    """
    probability = split.model.probability
    inner = split.edges[split.sizes[split.edges] == 2]
    pairs = np.flatnonzero((np.diff(split.components.indptr) == 2) & (split.sizes > 2))
    apart = split.ends[split.components[pairs].indices, 0].reshape(-1, 2)
    ends = np.r_[split.ends[inner], apart]
    pull = np.r_[probability[inner], -probability[pairs]]

    cluster = np.arange(split.boundary)
    while True:
        one, other = cluster[ends].T
        crosses = one != other
        shape = (split.boundary,) * 2
        pulls = sparse.csr_array((pull[crosses], (one[crosses], other[crosses])), shape=shape)
        pulls = (pulls + pulls.T).tocoo()
        draws = pulls.data > 0
        if not draws.any():
            return np.asarray(inner[crosses[: len(inner)]])
        row, column = pulls.row[draws], pulls.col[draws]
        strongest, _ = lightest_of_groups(-pulls.data[draws], row)
        joins = sparse.csr_array((np.ones(len(strongest)), (row[strongest], column[strongest])), shape=shape)
        cluster = connected_components(narrow(joins), directed=False)[1][cluster]


def _single_detector_sums(split: EdgeSplit, odd: Array) -> Batch:
    """Sums of hyperedges that each fire one detector, and with which the odd errors split into edges.

    Of the detectors that an error's edges leave over, all but one get the lightest path to the boundary. The
    last gets the error less everything else, and with it the error's class. So that a half without
    observables stays without, it is taken from a subgraph that has them.
    """
    hypergraph = split.model.graph
    boundary_paths = _BoundaryPaths(split)
    edges = split.edges[np.argsort(-hypergraph.weights[split.edges], kind="stable")]
    edge_between = dict(zip(map(tuple, split.ends[edges].tolist()), edges.tolist(), strict=True))
    flipping = split.edges[class_keys(hypergraph)[split.edges] != 0]
    has_observables = np.isin(split.subgraph, split.subgraph[split.ends[flipping, 0]])

    made_of: dict[int, list[int]] = {}
    odd = odd[np.argsort(hypergraph.weights[odd], kind="stable")]
    for error, detectors in zip(odd.tolist(), rows(edge_vertices(hypergraph)[odd]), strict=True):
        covering, left = _cover_by_edges(detectors.tolist(), edge_between, split.boundary)
        left.sort(key=lambda detector: (not boundary_paths.reaches(detector), has_observables[detector]))
        if not left or not all(map(boundary_paths.reaches, left[:-1])):
            continue
        for detector in left[:-1]:
            covering += made_of.setdefault(detector, boundary_paths.path(detector))
        made_of.setdefault(left[-1], [error, *covering])
    sums = list(made_of.values())
    row = np.repeat(np.arange(len(sums)), list(map(len, sums)))
    return from_pairs(
        row, np.array([edge for each in sums for edge in each]), (len(sums), hypergraph.num_edges)
    )


def _cover_by_edges(
    detectors: list[int], edge_between: dict[tuple[int, ...], int], boundary: int
) -> tuple[list[int], list[int]]:
    """Edges that fire some of these sorted detectors once each, and the detectors left over."""
    covering = []
    left = []
    while detectors:
        first = detectors.pop(0)
        partner = next((other for other in [*detectors, boundary] if (first, other) in edge_between), None)
        if partner is None:
            left.append(first)
            continue
        covering.append(edge_between[first, partner])
        if partner != boundary:
            detectors.remove(partner)
    return covering, left


class _BoundaryPaths:
    """The lightest path of edges from each detector to the boundary."""

    def __init__(self, split: EdgeSplit) -> None:
        weights = split.model.graph.weights[split.edges] + 1e-9  # scipy takes a weight of 0 for no edge
        lightest, _ = lightest_of_groups(weights, *split.ends[split.edges].T)
        edges = split.edges[lightest]
        ends = split.ends[edges]
        links = sparse.csr_array((weights[lightest], ends.T), shape=(split.boundary + 1,) * 2)
        _, parents = dijkstra(narrow(links), directed=False, indices=split.boundary, return_predecessors=True)
        self._parent = parents
        self._boundary = split.boundary
        self._edge_to_parent = np.zeros(len(parents), int)
        for child, parent in (ends.T, ends.T[::-1]):
            is_step = parents[child] == parent
            self._edge_to_parent[child[is_step]] = edges[is_step]

    def reaches(self, detector: int) -> bool:
        return bool(self._parent[detector] >= 0)

    def path(self, detector: int) -> list[int]:
        edges = []
        while detector != self._boundary:
            edges.append(int(self._edge_to_parent[detector]))
            detector = self._parent[detector]
        return edges
