"""Ensembles of correlated matchers with perturbed probabilities."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from hypersynth.core._batch import Array, Batch, rows, run_leaders
from hypersynth.core._batch_synthesis import Pool
from hypersynth.core._checks import InfeasibleError, as_count
from hypersynth.core._members import Member
from hypersynth.qec.members._ensemble import free_problems
from hypersynth.qec.members._matcher import Matcher, MatchingGraph
from hypersynth.qec.members._presets import Effort
from hypersynth.qec.members._verdict import UnexplainedError
from hypersynth.qec.model._edges import EdgeSplit
from hypersynth.qec.model._model import finite_model

_CLASSES_FORCED = 3  # the lightest of each problem


def perturbed_matchers(
    graph: MatchingGraph,
    size: int,
    seed: int,
    sigmas: Sequence[float] = Effort.sigmas,
    correlated: bool = True,
) -> list[Matcher]:
    return [
        Matcher(graph, sigmas[number % len(sigmas)], (seed, number), correlated) for number in range(size)
    ]


class MatchingEnsemble:
    """Matchers, forced into each class in doubt or left free."""

    def __init__(self, split: EdgeSplit, size: int, effort: Effort, seed: int, *, forced: bool) -> None:
        self._forced, self._graph = forced, MatchingGraph(split, forced=forced)
        self._members = perturbed_matchers(self._graph, size, seed, effort.sigmas, effort.correlated)
        kind = "forced into each class in doubt" if forced else "free to choose their class"
        self.description = f"up to {len(self._members)} perturbed correlated matchers, {kind}"

    def adopt(self, other: "MatchingEnsemble") -> None:
        """Uses the members of a model with the same hyperedges."""
        self._graph, self._members = other._graph, other._members

    def release(self) -> None:
        for member in self._members:
            member.release()

    def propose(self, members: range, pool: Pool) -> list[Pool]:
        model = self._graph.split.model
        if self._forced:
            lightest = np.arange(len(pool)) - run_leaders(pool.owner) < _CLASSES_FORCED
            owner, targets = pool.owner[lightest], self._graph.targets(pool.solutions[lightest])
        else:
            owner, targets = free_problems(model, pool)
        return [Pool.of(model.graph, self._members[number](targets), owner) for number in members]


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
        for side in sides:  # the first side of a component is the boundary, and follows from the rest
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
    split = EdgeSplit(finite_model(dem))
    if split.incomplete:
        raise ValueError(f"matching cannot take this model: {split.incomplete}")
    return [
        partial(_public_member, matcher) for matcher in perturbed_matchers(MatchingGraph(split), size, seed)
    ]


def _public_member(matcher: Matcher, syndromes: Array) -> list[Array]:
    model, syndromes = matcher.graph.split.model, np.asarray(syndromes)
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
        return rows(matcher(syndromes.astype(bool) ^ model.syndromes(inversion)) != inversion)
    except UnexplainedError as error:
        raise InfeasibleError(f"no set of hyperedges has syndrome {error.row}") from None
