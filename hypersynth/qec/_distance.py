"""A circuit's distance: the fewest errors that flip an observable and fire no detector."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from hypersynth.core._batch import Array
from hypersynth.core._checks import InfeasibleError
from hypersynth.core._hypergraph import Hypergraph
from hypersynth.qec.model._dem import load_dem
from hypersynth.qec.model._mechanisms import Mechanisms
from hypersynth.runtime._clock import Clock
from hypersynth.search.distance._distance import minimum_distance


@dataclass(frozen=True, eq=False)
class CircuitDistance:
    """The lightest logical error found.

    Attributes:
        distance: The number of its errors. Unless `optimal`, the true distance may be lower.
        errors: Their sorted numbers among the errors of the flattened model, as in `decode_to_errors`.
        observables: Those that they flip together.
        lower_bound: It is proven that no fewer errors will do.
        optimal: Whether the two are equal.
    """

    distance: int
    errors: Array
    observables: frozenset[int]
    lower_bound: int
    optimal: bool

    def __repr__(self) -> str:
        known = (
            f"{self.distance}, proven"
            if self.optimal
            else f"at most {self.distance}, at least {self.lower_bound}"
        )
        return f"<CircuitDistance: {known}>"


def circuit_distance(
    dem: Any, *, time_limit: float | None = None, seed: int = 0, workers: int = 1
) -> CircuitDistance:
    """Finds the fewest errors that together flip an observable and fire no detector.

    `dem` is a detector error model, a circuit, or the path of either. Every error that can happen counts 1,
    whatever its probability and however it is decomposed. The options are those of `hypersynth.solve`.

    Raises:
        InfeasibleError: If no errors flip an observable unseen.

    >>> from hypersynth.qec import si1000_memory
    >>> circuit_distance(si1000_memory(5, 3, 0.001))
    <CircuitDistance: 5, proven>
    """
    clock, errors = Clock(time_limit), Mechanisms.of(load_dem(dem))
    errors = errors[np.flatnonzero(errors.probability > 0)]
    if not errors.observables.nnz:
        lacking = "no error flips an observable" if errors.observables.shape[1] else "it has no observables"
        raise InfeasibleError(f"The model has no distance, since {lacking}.")
    graph = Hypergraph.from_matrix(errors.detectors.T, observables=errors.observables.T)
    limit = clock.remaining() if clock.limited else None
    try:
        found = minimum_distance(graph, time_limit=limit, seed=seed, workers=workers)
    except InfeasibleError:
        raise InfeasibleError(
            "The model has no distance: errors that flip an observable always show."
        ) from None
    bound = max(math.ceil(found.lower_bound or 0), 1)
    distance = len(found.edges)
    return CircuitDistance(distance, errors.source[found.edges], found.observables, bound, bound == distance)
