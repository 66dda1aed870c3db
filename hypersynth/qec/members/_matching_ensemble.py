"""Ensembles of correlated matchers with perturbed probabilities."""

from functools import partial
from math import log
from typing import Any

import numpy as np

from hypersynth.core._batch import Array, Batch, product, rows
from hypersynth.core._checks import InfeasibleError, as_count
from hypersynth.core._members import Member
from hypersynth.qec.members._matcher import Matcher, MatchingGraph
from hypersynth.qec.members._verdict import UnexplainedError
from hypersynth.qec.model._edges import EdgeSplit, split_into_edges
from hypersynth.qec.model._model import Model, finite_model

_SIGMAS = log(2), log(4)  # of the matchers' log-normal perturbations, in turn


def perturbed_matchers(graph: MatchingGraph, size: int, seed: int) -> list[Matcher]:
    return [Matcher(graph, _SIGMAS[number % 2], (seed, number)) for number in range(size)]


class MatchingEnsemble:
    def __init__(self, split: EdgeSplit, size: int, seed: int) -> None:
        self._members = perturbed_matchers(MatchingGraph(split), size, seed)
        self.description = f"{size} perturbed correlated matchers"

    def solve(self, number: int, syndromes: Array) -> Batch:
        return self._members[number](syndromes)


class Complementary:
    """Complementary matching: unperturbed, and forced out of a solution's class."""

    def __init__(self, split: EdgeSplit) -> None:
        if split.sides is None:
            raise ValueError("no class can be forced, since a loop of edges flips an observable")
        self.sides, self._matcher = split.sides, Matcher(MatchingGraph(split, forced=True))

    def __call__(self, solutions: Batch, *sides: Array) -> Batch:
        """For each solution, one with its syndrome and the other parity on its entry of each of `sides`."""
        graph = self._matcher.graph
        targets = graph.targets(solutions)
        for side in sides:  # the first side of a subgraph is the boundary, and follows from the rest
            targets[np.arange(len(side)), graph.num_detectors + side] ^= self.sides.rank[side] > 0
        return self._matcher(targets)


def correlated_ensemble(dem: Any, *, size: int = 20, seed: int = 0) -> list[Member]:
    """The paper's ensemble: members for `hypergraph_from_dem(dem)`.

    Each is correlated matching with every probability multiplied by a log-normal factor, of sigma ln 2
    and ln 4 in turn. It takes bool[k, detectors], and returns k arrays of hyperedge indices.

    >>> import stim
    >>> dem = stim.DetectorErrorModel("error(0.1) D0 D1\\nerror(0.001) D0\\nerror(0.001) D1")
    >>> correlated_ensemble(dem, size=1)[0](np.array([[True, True]]))
    [array([0])]
    """
    size, seed = as_count(size, "size", 1), as_count(seed, "seed")
    model = finite_model(dem)
    split = split_into_edges(model)
    if split.incomplete:
        raise ValueError(f"matching cannot take this model: {split.incomplete}")
    return [
        partial(_public_member, model, matcher)
        for matcher in perturbed_matchers(MatchingGraph(split), size, seed)
    ]


def _public_member(model: Model, matcher: Matcher, syndromes: Array) -> list[Array]:
    syndromes = np.asarray(syndromes)
    if (
        syndromes.ndim != 2
        or syndromes.shape[1] != model.num_detectors
        or not np.isin(syndromes, (0, 1)).all()
    ):
        raise ValueError(
            f"syndromes must be bool[k, {model.num_detectors}], not {syndromes.dtype}{syndromes.shape}"
        )
    inversion: Batch = model.inversion(len(syndromes))
    try:
        found = matcher(syndromes.astype(bool) ^ model.syndromes(inversion))
        return rows(product(found, matcher.graph.split.model.made_of) != inversion)
    except UnexplainedError as error:
        raise InfeasibleError(f"no set of hyperedges has syndrome {error.row}") from None
