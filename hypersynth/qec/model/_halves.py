"""A model in halves: sets of detectors, such that an error is one *component* in each set that it touches.

A CSS circuit has an X half and a Z half, and the components are about a seventh of its errors. Belief
propagation then runs on the components, and a half that carries no observable only has to inform the other.
"""

from typing import NamedTuple

import numpy as np

from hypersynth.core._batch import (
    Array,
    Batch,
    from_pairs,
    random_words,
    row_of_entries,
    run_starts,
    xor_rows,
)
from hypersynth.core._decomposition import component_labels
from hypersynth.core._hypergraph import class_keys, edge_vertices
from hypersynth.qec.model._crosstalk import split_around_odd_errors
from hypersynth.qec.model._edges import EdgeSplit
from hypersynth.qec.model._model import Model

LEAST_ODDS = 1e-18  # propagation takes rarer errors as this rare; synthesis has their true weights
_LARGEST_SEARCHED = 10  # detectors of an error whose every way to fall in two is tried


class Halves(NamedTuple):
    model: Model  # with any edges that its errors imply
    components: Batch  # hyperedges x hyperedges: each one's components. A component is its own one component.
    subgraph: Array  # of each detector; no component touches two
    edges: EdgeSplit | None  # where the components are edges
    obstacle: str | None  # why they are not


def find_halves(model: Model) -> Halves:
    split, obstacle = split_around_odd_errors(model)
    if obstacle:
        return halves_of_any_size(model, obstacle)
    return Halves(split.model, split.components, split.subgraph, split, None)


def halves_of_any_size(model: Model, obstacle: str) -> Halves:
    """The halves are the connected subgraphs of the errors that are no disjoint union of two others."""
    touched, keys = edge_vertices(model.graph), class_keys(model.graph)
    sizes, words = np.diff(touched.indptr), random_words(model.num_detectors, 3)
    names = xor_rows(touched, words)
    known = _Index(names, keys, model.graph.weights)
    subgraph = np.arange(model.num_detectors)
    for size in np.unique(sizes[sizes > 1]).tolist():
        mine = np.flatnonzero(sizes == size)
        mine = mine[_by_subgraph(touched[mine], keys[mine], subgraph, words, known)[2]]
        detectors = touched[mine].indices.reshape(-1, size)
        for subset in range(1, 1 << size - 1) if size <= _LARGEST_SEARCHED else ():
            piece = np.bitwise_xor.reduce(
                words[detectors[:, :-1][:, subset >> np.arange(size - 1) & 1 > 0]], 1
            )
            a, b = known.lightest(piece), known.lightest(piece ^ names[mine])
            prime = (a < 0) | (b < 0) | (keys[a] ^ keys[b] != keys[mine])
            mine, detectors = mine[prime], detectors[prime]
        subgraph = _joined(subgraph, touched[mine])
    # Small codes fall into crumbs, since each detector has an error of its own. Those without observables
    # propagate better as one half.
    flipping = np.isin(subgraph, subgraph[touched[(keys != 0) & _within_one(touched, subgraph)].indices])
    together = np.where(flipping, subgraph, subgraph[np.argmin(flipping)] if len(subgraph) else 0)
    if not _by_subgraph(touched, keys, together, words, known)[2].any():
        subgraph = together
    while True:
        owner, component, stuck = _by_subgraph(touched, keys, subgraph, words, known)
        if not stuck.any():
            return Halves(model, from_pairs(owner, component, (len(keys),) * 2), subgraph, None, obstacle)
        smallest = np.flatnonzero(stuck)
        subgraph = _joined(subgraph, touched[smallest[sizes[smallest] == sizes[smallest].min()]])


class _Index:
    """Finds the lightest hyperedge with given detectors, which are named by a hash."""

    def __init__(self, names: Array, keys: Array, weights: Array) -> None:
        self._order = np.lexsort((weights, names))
        self._names, self.keys = names[self._order], keys

    def lightest(self, names: Array) -> Array:
        at = np.minimum(np.searchsorted(self._names, names), len(self._names) - 1)
        return np.where(self._names[at] == names, self._order[at], -1)


def _within_one(errors: Batch, subgraph: Array) -> Array:
    row, where = row_of_entries(errors), subgraph[errors.indices]
    return np.bincount(row, where != where[errors.indptr[row]], errors.shape[0]) == 0


def _joined(subgraph: Array, errors: Batch) -> Array:
    first = errors.indices[errors.indptr[row_of_entries(errors)]]
    return component_labels(len(subgraph), subgraph[first], subgraph[errors.indices])[subgraph]


def _by_subgraph(
    errors: Batch, keys: Array, subgraph: Array, words: Array, known: _Index
) -> tuple[Array, Array, Array]:
    """Cuts errors by subgraph: (row, component) entries, and which rows have pieces that are no errors."""
    row, where = row_of_entries(errors), subgraph[errors.indices]
    order = np.lexsort((where, row))
    starts = np.flatnonzero(run_starts(row[order], where[order]))
    owner, component = (
        row[order][starts],
        known.lightest(np.bitwise_xor.reduceat(words[errors.indices[order]], starts)),
    )
    several, wrong = np.bincount(owner, minlength=len(keys)) > 1, keys.copy()
    np.bitwise_xor.at(wrong, owner, known.keys[component])
    stuck = several & ((wrong != 0) | (np.bincount(owner, component < 0, len(keys)) > 0))
    return owner, np.where(several[owner], component, owner), stuck
