"""Smaller problems that hold a hypergraph's lightest logical, as the X and Z halves of a CSS model do.

Leaving vertices out only admits more solutions, so a half's distance is a lower bound however it was found.
"""

from dataclasses import dataclass

import numpy as np

from hypersynth.core._batch import Array, from_pairs, lightest_of_groups, random_words, run_leaders, xor_rows
from hypersynth.core._decomposition import overlapping
from hypersynth.core._hypergraph import Hypergraph, class_keys, edge_vertices

_MOST_TRIED = 512  # smaller hyperedges tried as a part of each; a miss only makes a half larger


@dataclass(frozen=True)
class View:
    """Some of a hypergraph's vertices and observables. Hyperedge e of `graph` is the original `edges[e]`."""

    graph: Hypergraph
    edges: Array
    faithful: bool  # no hyperedge lost a vertex, so solutions here are solutions there


def halves(graph: Hypergraph) -> list[list[View]]:
    """For each group of observables, views of which the last is faithful. Weights must not be negative."""
    everywhere = np.ones(graph.num_vertices, bool)
    if not graph.num_observables:
        return [[View(graph, np.arange(graph.num_edges), True)]]
    primes = _primes(graph)
    touched, flips = edge_vertices(graph)[primes], graph.observable_matrix[:, primes].T.tocoo()
    component = overlapping(touched, np.zeros(len(primes), int))
    observables, flipped = np.unique(flips.col, return_inverse=True)
    pairs = np.unique([flipped, component[flips.row]], axis=1)
    reach = from_pairs(pairs[0], pairs[1], (len(observables), len(primes)))
    group = overlapping(reach, np.zeros(len(observables), int))
    found = []
    for number in range(group.max(initial=-1) + 1):
        inside = np.zeros(graph.num_vertices, bool)
        inside[touched[np.isin(component, reach[group == number].indices)].indices] = True
        half = _view(graph, inside, mine := observables[group == number])
        found.append([half] if half.faithful else [half, _view(graph, everywhere, mine)])
    return found


def _view(graph: Hypergraph, inside: Array, observables: Array) -> View:
    """Of hyperedges that are alike here it keeps the lightest, and of those one that lost no vertex."""
    incidence, flips = graph.incidence[inside], graph.observable_matrix[observables]
    lost = np.diff(incidence.indptr) < np.diff(graph.incidence.indptr)
    order = np.argsort(lost, kind="stable")
    order = order[(np.diff(incidence.indptr) + np.diff(flips.indptr))[order] > 0]
    names = xor_rows(incidence.T, random_words(incidence.shape[0], 5))
    names ^= xor_rows(flips.T, random_words(len(observables), 6))
    edges = np.sort(order[lightest_of_groups(graph.weights[order], names[order])[0]])
    part = Hypergraph.from_matrix(
        incidence[:, edges], weights=graph.weights[edges], observables=flips[:, edges]
    )
    return View(part, edges, not lost[edges].any())


def _primes(graph: Hypergraph) -> Array:
    """The hyperedges that are not the disjoint union of two others."""
    touched = edge_vertices(graph)
    sizes = np.diff(touched.indptr)
    first = np.where(sizes > 0, np.r_[touched.indices, 0][touched.indptr[:-1]], -1)
    order = np.lexsort((sizes, first))
    names = (xor_rows(touched, random_words(graph.num_vertices, 5)) ^ class_keys(graph))[order]
    sizes, leaders, by_name = sizes[order], run_leaders(first[order]), np.argsort(names)
    known, prime, open_ = names[by_name], np.ones(len(order), bool), np.arange(len(order))
    # One of the two parts holds the whole's first vertex, so it stands earlier in the same run.
    for place in range(_MOST_TRIED):
        open_ = open_[prime[open_] & (sizes[leaders[open_] + place] < sizes[open_])]
        if not len(open_):
            break
        part = leaders[open_] + place
        rest = by_name[np.searchsorted(known, names[open_] ^ names[part]) % len(known)]
        prime[open_] = (names[rest] != names[open_] ^ names[part]) | (
            sizes[part] + sizes[rest] != sizes[open_]
        )
    return np.sort(order[prime])
