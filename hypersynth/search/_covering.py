"""A quick lower bound for any hypergraph: each vertex of the syndrome needs a hyperedge."""

import numpy as np

from hypersynth.core._batch import Array, row_of_entries
from hypersynth.core._hypergraph import Hypergraph

_ROUNDS = 8


def covering_bound(graph: Hypergraph, syndrome: Array) -> float:
    """A bound on what a solution weighs above the sum of the negative weights.

    The syndrome's vertices get prices such that no hyperedge holds more than its weight.
    """
    incidence = graph.incidence.tocsr().astype(np.int64)
    needy = incidence[syndrome ^ (incidence @ (graph.weights < 0) % 2 == 1)]
    vertex, edge = row_of_entries(needy), needy.indices
    slack, total = np.abs(graph.weights), 0.0
    for _ in range(_ROUNDS if len(edge) else 0):
        price = np.full(needy.shape[0], np.inf)
        np.minimum.at(price, vertex, slack[edge] / np.bincount(edge)[edge])
        total += price[np.isfinite(price)].sum()
        slack = np.maximum(slack - np.bincount(edge, price[vertex], len(slack)), 0)
        stuck = np.bincount(vertex, slack[edge] <= 1e-12 * np.abs(graph.weights[edge]), len(price)) > 0
        vertex, edge = vertex[~stuck[vertex]], edge[~stuck[vertex]]
    return float(total)
