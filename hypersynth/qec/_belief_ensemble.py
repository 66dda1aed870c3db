"""The ensemble for models that matching cannot take: belief propagation with elimination."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from hypersynth._batch import Array, Batch
from hypersynth._errors import InfeasibleError
from hypersynth._hypergraph import Hypergraph
from hypersynth._synthesis import Pool
from hypersynth.qec._ensemble import free_problems
from hypersynth.qec._model import Model
from hypersynth.qec._verdict import UnexplainedError
from hypersynth.solvers._belief import belief_members

_NOISE = 0.1  # on four circuits, 0.05 and a mixture up to 0.15 did no better
# The base solution's rival is the gate. On the d=7 colour code, gating a fifth of the shots missed 24% of
# the errors that the ensemble mends with 2 tries, and 4% with 32.
_BASE_TRIES = 32


class BeliefEnsemble:
    """Each member offers its solution, and the lightest that it met in another class."""

    def __init__(self, model: Model, size: int, seed: int, noise: float = _NOISE, **settings: float) -> None:
        self._model = model
        self._members = belief_members(model.graph, size, seed + 1, noise=noise, **settings)
        self.description = f"up to {size} members of belief propagation with elimination"

    def propose(self, members: range, pool: Pool) -> list[Pool]:
        owner, syndromes = free_problems(self._model, pool)
        found = [self._members[number].with_rivals(syndromes) for number in members]
        return [Pool.join([Pool.of(self._model.graph, batch, owner) for batch in both]) for both in found]


class BeliefBase:
    """The first answer to each shot. Detectors from `open_from` on are left unconstrained."""

    def __init__(self, model: Model, seed: int, open_from: int | None = None) -> None:
        graph = model.graph
        if open_from is not None:
            graph = Hypergraph.from_matrix(
                graph.incidence[:open_from], weights=graph.weights, observables=graph.observable_matrix
            )
        (self._member,) = belief_members(graph, 1, seed, noise=0, tries=_BASE_TRIES)

    def __call__(self, syndromes: Array) -> Batch:
        return self.with_rivals(syndromes)[0]

    def with_rivals(self, syndromes: Array) -> tuple[Batch, Batch]:
        with _naming_the_row():
            return self._member.with_rivals(np.ascontiguousarray(syndromes))


@contextmanager
def _naming_the_row() -> Iterator[None]:
    try:
        yield
    except InfeasibleError as error:
        raise UnexplainedError(getattr(error, "row", 0)) from None
