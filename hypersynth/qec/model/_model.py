"""From a model's errors to a hypergraph with positive weights."""

from collections.abc import Sequence
from copy import copy
from typing import Any, NamedTuple, Self

import numpy as np
from scipy.special import expit

from hypersynth.core._batch import (
    Array,
    Batch,
    from_pairs,
    from_rows,
    lightest_of_groups,
    offsets,
    product,
    row_of_entries,
    stack,
)
from hypersynth.core._hypergraph import Hypergraph, edge_vertices
from hypersynth.qec.model._dem import load_dem
from hypersynth.qec.model._mechanisms import Mechanisms
from hypersynth.qec.shots._shots import pack, unpack


class Model:
    """A model with equal errors merged, and with each error of p > 0.5 taken as having happened.

    Such an error's hyperedge then stands for its *not* happening, so no weight is negative. A shot is
    decoded by XORing `expected_detectors` into it, and `expected_observables` into the answer.
    Hyperedges are in order of first appearance.
    """

    def __init__(self, errors: Mechanisms) -> None:
        self.num_detectors, self.num_observables = errors.detectors.shape[1], errors.observables.shape[1]
        likely = errors.probability > 0.5
        self.happened = errors.source[likely]
        self.expected_detectors = _parity(errors.detectors[likely])
        self.expected_observables = _parity(errors.observables[likely])

        p = np.where(likely, 1 - errors.probability, errors.probability)
        used = np.flatnonzero(
            (p > 0) & (np.diff(errors.detectors.indptr) + np.diff(errors.observables.indptr) > 0)
        )
        _, first, group = np.unique(errors.names()[used], return_index=True, return_inverse=True)
        group = np.argsort(np.argsort(first))[group]
        with np.errstate(divide="ignore"):  # an odd number of the group happens
            self.probability = -np.expm1(np.bincount(group, np.log1p(-2 * p[used]), len(first))) / 2
        self.inverted = np.bincount(group, likely[used], len(first)) % 2 == 1
        likeliest = errors[used[lightest_of_groups(-p[used], group)[0]]]
        self.source = likeliest.source
        self.flips: Batch = likeliest.observables
        weights = np.maximum(np.log1p(-self.probability) - np.log(self.probability), 0)
        self.graph = Hypergraph.from_matrix(likeliest.detectors.T, weights=weights, observables=self.flips.T)
        self.merged = errors.source[used], group  # each error that has an effect, and its hyperedge
        own = np.arange(len(first))
        self.made_of: Batch = from_pairs(own, own, (len(own),) * 2)  # see `extended`

    def extended(self, sums: Batch) -> Self:
        """The model with a further hyperedge for each row: the XOR of those named, at their total weight.

        `made_of` turns a solution back into hyperedges that are errors, which keep their numbers.
        """
        graph, other = self.graph, copy(self)
        weights = np.r_[graph.weights, sums @ graph.weights]
        touched = stack([edge_vertices(graph), product(sums, edge_vertices(graph))])
        other.flips = stack([self.flips, product(sums, self.flips)])
        other.made_of = stack([self.made_of, product(sums, self.made_of)])
        other.probability = np.r_[self.probability, expit(-weights[graph.num_edges :])]
        other.graph = Hypergraph.from_matrix(touched.T, weights=weights, observables=other.flips.T)
        return other

    @property
    def density(self) -> float:
        """About the share of the detectors that a shot fires."""
        sizes = np.diff(edge_vertices(self.graph).indptr)[: len(self.source)]
        return float(self.probability[: len(sizes)] @ sizes / max(self.num_detectors, 1))

    def as_errors(self) -> Mechanisms:
        """One for each hyperedge, with the hyperedge's number as its source."""
        numbers = np.arange(self.graph.num_edges)
        return Mechanisms(self.probability, edge_vertices(self.graph), self.flips, numbers)

    def shots(self, packed: Array) -> Array:
        """The syndromes to solve, bool[k, detectors], for bit-packed detection events."""
        return unpack(packed ^ pack(self.expected_detectors[None]), self.num_detectors)

    def syndromes(self, solutions: Batch) -> Array:
        return product(solutions, edge_vertices(self.graph)).toarray()

    def observables(self, solutions: Batch) -> Array:
        return product(solutions, self.flips).toarray()

    def inversion(self, count: int) -> Batch:
        """`count` rows that turn solutions here into solutions of `hypergraph_from_dem`, and back."""
        return from_rows([np.flatnonzero(self.inverted)] * count, self.graph.num_edges)


class Numbering(NamedTuple):
    """How hyperedges stand for errors, which are numbered as in the flattened model."""

    source: Array  # the likeliest error of each hyperedge
    happened: Array
    merged: tuple[Array, Array]  # each error that has an effect, and its hyperedge

    @staticmethod
    def of(models: Sequence[Model]) -> "Numbering":
        """The hyperedges of these models follow each other."""
        starts = offsets([len(model.source) for model in models])
        columns = [
            (m.source, m.happened, m.merged[0], m.merged[1] + at)
            for m, at in zip(models, starts, strict=False)
        ]
        source, happened, error, hyperedge = map(np.concatenate, zip(*columns, strict=True))
        return Numbering(source, happened, (error, hyperedge))

    def errors(self, solutions: Batch, count: int, moved: Array | int = 0) -> Batch:
        """Each solution's errors, out of `count`. `moved` is added to each entry's source."""
        shots = solutions.shape[0]
        shot = np.r_[row_of_entries(solutions), np.repeat(np.arange(shots), len(self.happened))]
        error = np.r_[self.source[solutions.indices] + moved, np.tile(self.happened, shots)]
        return from_pairs(shot, error, (shots, count))


def _parity(rows: Batch) -> Array:
    return np.bincount(rows.indices, minlength=rows.shape[1]) % 2 == 1


def finite_model(dem: Any) -> Model:
    """The model behind `hypergraph_from_dem`."""
    errors = Mechanisms.of(load_dem(dem))
    for number in np.flatnonzero(errors.probability == 1)[:1]:
        raise ValueError(
            f"error {number} has probability 1, which has no finite weight; LibraDecoder takes it"
        )
    return Model(errors)


def hypergraph_from_dem(dem: Any) -> Hypergraph:
    """The hypergraph of a detector error model, a circuit, or the path of either.

    Vertices are detectors. Errors with equal detectors and observables are merged into one hyperedge,
    in order of first appearance, of weight ln((1 - p) / p). Those with p = 0 are left out.

    >>> import stim
    >>> g = hypergraph_from_dem(stim.DetectorErrorModel("error(0.1) D0 L0\\nerror(0.9) D0 D1"))
    >>> g.weights.round(2)
    array([ 2.2, -2.2])
    """
    model = finite_model(dem)
    graph = model.graph
    weights = np.where(model.inverted, -graph.weights, graph.weights)
    return Hypergraph.from_matrix(graph.incidence, weights=weights, observables=graph.observable_matrix)
