"""The ensemble for models that matching cannot take: belief propagation with elimination."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np
from scipy.special import expit

from hypersynth.core._batch import Array, Batch, from_rows, product
from hypersynth.core._batch_synthesis import Pool
from hypersynth.core._checks import InfeasibleError
from hypersynth.core._hypergraph import Hypergraph, edge_vertices
from hypersynth.qec.members._ensemble import free_problems
from hypersynth.qec.members._presets import Effort
from hypersynth.qec.members._verdict import UnexplainedError
from hypersynth.qec.model._model import Model
from hypersynth.solvers._belief import belief_members

_NOISE = 0.1  # on four circuits, 0.05 and a mixture up to 0.15 did no better
# The base solution's rival is the gate. On the d=7 colour code, gating a fifth of the shots missed 24% of
# the errors that the ensemble mends with 2 tries, and 4% with 32.
_BASE_TRIES = 32
# Five circuits needed gates of about 5, 8, 9, 15 and 17 to catch nearly all mendable shots, and their first
# rivals were too heavy by 0.1, 0.3, 0.4, 1.7 and 2.3 on average. This times the square root fits that.
_ALLOWANCE = 8.5
_TRIAL_SHOTS = 128
# The rounds suit models up to this allowance. At twice this, asking for twice the log odds saved 5 to 8% of
# the errors, on the d=7 colour code and the [[72,12,6]] code.
_SMOOTH = 5.0


class BeliefEnsemble:
    """Each member gives its solution, and the lightest that it met in another class."""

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
        self._graph, self._seed = graph, seed
        (self._member,) = belief_members(graph, 1, seed, noise=0, tries=_BASE_TRIES)

    def fitted(self, effort: Effort) -> Effort:
        """Asks for more evidence on a model where single members are rough."""
        allowance = self.gate_allowance()
        caution = max(1.0, allowance / _SMOOTH)
        rounds = tuple((size, caution * clear) for size, clear in effort.rounds)
        return replace(effort, gate=effort.gate + allowance, rounds=rounds)

    def gate_allowance(self) -> float:
        """How far to widen the gate, because the first rival is heavier than the lightest one.

        That depends on the model, so it is measured on shots drawn from it, against three more members.
        """
        graph, rng = self._graph, np.random.default_rng(self._seed)
        chances = expit(-graph.weights)
        errors = [np.flatnonzero(rng.random(graph.num_edges) < chances) for _ in range(_TRIAL_SHOTS)]
        syndromes = product(from_rows(errors, graph.num_edges), edge_vertices(graph)).toarray()
        base, rival = (Pool.of(graph, batch) for batch in self.with_rivals(syndromes))
        lightest = rival.weight
        for member in belief_members(graph, 3, self._seed + 1, noise=_NOISE):
            for found in (Pool.of(graph, batch) for batch in member.with_rivals(syndromes)):
                lightest = np.where(found.key != base.key, np.minimum(lightest, found.weight), lightest)
        excess = (rival.weight - lightest)[rival.key != base.key]
        return _ALLOWANCE * float(np.sqrt(excess.sum() / max(len(excess), 1)))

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
