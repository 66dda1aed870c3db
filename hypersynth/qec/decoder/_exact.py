"""Maximum-likelihood decoding of models that are small enough to sum exactly."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
from scipy import sparse

from hypersynth.core._batch import Array, Batch, stack
from hypersynth.core._hypergraph import Hypergraph
from hypersynth.core._members import Member
from hypersynth.qec.members._verdict import (
    CHANCE,
    GAP,
    OBSERVABLES,
    SURE,
    Trace,
    UnexplainedError,
    Verdict,
    no_risk,
)
from hypersynth.qec.model._model import Model
from hypersynth.runtime._interrupts import Pace
from hypersynth.solvers._trellis import Trellis

_SUMS_AT_ONCE = 1 << 22
_CLASSES_SHOWN = 4
_SHOTS_TOGETHER = 16  # that the trellis and the member take for the price of fewer


class Exact:
    description = "none: the model is small enough to sum every class exactly"

    def __init__(self, model: Model, trellis: Trellis) -> None:
        self.model, self._trellis = model, trellis
        self._sum_pace = Pace(_SHOTS_TOGETHER)
        self._member_pace = Pace(_SHOTS_TOGETHER)

    def verdict(self, syndromes: Array, soft: bool, solve: bool) -> Verdict:
        classes, shares = self._likeliest(syndromes, 2)
        flips = self.model.observables(self._trellis.examples(classes[:, 0]))
        risk = self._risk(syndromes, flips, shares) if soft else None
        return Verdict(flips.view(np.uint8), risk, self._solve(syndromes, classes[:, 0]) if solve else None)

    def trace(self, syndromes: Array, trace: Trace) -> Batch:
        """A light solution in the shot's likeliest class. The sums have none, so a member finds it."""
        classes, shares = self._likeliest(syndromes, _CLASSES_SHOWN)
        trace.base = solution = self._solve(syndromes, classes[:, 0])
        rivals = np.flatnonzero(shares[0] > shares[0, 0] * np.exp(-SURE))[1:]
        changes = self._solve(syndromes[0 * rivals], classes[0, rivals]) != solution[0 * rivals]
        trace.tried(changes)
        trace.other_classes(changes, np.log(shares[0, 0] / shares[0, rivals]))
        return solution

    def _risk(self, syndromes: Array, flips: Array, shares: Array) -> Array:
        risk, opposed = no_risk(*flips.shape), shares[:, 1] > 0
        risk[opposed, CHANCE] = np.maximum(1 - shares[opposed, 0], shares[opposed, 1])
        risk[opposed, GAP] = np.log(shares[opposed, 0]) - np.log(shares[opposed, 1])
        table = self.model.observables(self._trellis.examples(np.arange(1 << len(self._trellis.generators))))
        for rows, sums in self._sums(syndromes):
            risk[rows, OBSERVABLES:] = np.where(flips[rows], sums @ ~table, sums @ table)
        return risk

    def _sums(self, syndromes: Array) -> Iterator[tuple[slice, Array]]:
        most = max(1, _SUMS_AT_ONCE >> len(self._trellis.generators))
        for start, stop in self._sum_pace.slices(len(syndromes), most):
            yield slice(start, stop), self._trellis(syndromes[start:stop])

    def _likeliest(self, syndromes: Array, count: int) -> tuple[Array, Array]:
        """Each shot's `count` likeliest classes, and their probabilities."""
        classes, shares = np.zeros((len(syndromes), count), np.int64), np.zeros((len(syndromes), count))
        for rows, sums in self._sums(syndromes):
            # Rounding keeps a tie from going to whichever sum has the larger rounding error.
            best = np.argsort(-sums.astype(np.float32), axis=1, kind="stable")[:, :count]
            classes[rows, : best.shape[1]] = best
            shares[rows, : best.shape[1]] = np.take_along_axis(sums, best, axis=1)
        for row in np.flatnonzero(shares[:, 0] == 0)[:1]:
            raise UnexplainedError(int(row))
        return classes, shares

    def _solve(self, syndromes: Array, classes: Array) -> Batch:
        flips = self.model.observables(self._trellis.examples(classes))
        targets = np.hstack([syndromes, flips])
        found = [self._forced(targets[start:stop]) for start, stop in self._member_pace.slices(len(targets))]
        return stack(found) if found else self._forced(targets)

    @cached_property
    def _forced(self) -> Member:
        from hypersynth.solvers._belief import BeliefMember

        graph = self.model.graph
        both = sparse.vstack([graph.incidence, graph.observable_matrix])
        return BeliefMember(Hypergraph.from_matrix(both, weights=graph.weights))
