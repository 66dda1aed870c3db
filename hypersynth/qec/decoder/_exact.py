"""Maximum-likelihood decoding of models that are small enough to sum exactly."""

from functools import cached_property

import numpy as np
from scipy import sparse

from hypersynth.core._batch import Array, Batch, xor_rows
from hypersynth.core._hypergraph import Hypergraph, class_keys
from hypersynth.core._members import Member
from hypersynth.qec.members._verdict import SURE, Doubts, Trace, UnexplainedError, Verdict
from hypersynth.qec.model._model import Model
from hypersynth.solvers._trellis import Trellis

_SUMS_AT_ONCE = 1 << 22
_CLASSES_SHOWN = 4


class Exact:
    description = "none: the model is small enough to sum every class exactly"

    def __init__(self, model: Model, trellis: Trellis) -> None:
        self.model, self._trellis = model, trellis

    def verdict(self, syndromes: Array) -> Verdict:
        classes, shares = self._likeliest(syndromes, 2)
        flips = self.model.observables(self._trellis.examples(classes[:, 0]))
        shot = np.flatnonzero(shares[:, 1] > 0)
        key = xor_rows(
            self._trellis.examples(classes[shot, 0] ^ classes[shot, 1]), class_keys(self.model.graph)
        )
        gap = np.log(shares[shot, 0]) - np.log(shares[shot, 1])
        return Verdict(flips, Doubts(shot, key, gap, np.maximum(1 - shares[shot, 0], shares[shot, 1])))

    def decode(self, syndromes: Array, trace: Trace | None = None) -> tuple[Batch, Doubts]:
        """A light solution in each shot's likeliest class. The sums have none, so a member finds it."""
        classes, shares = self._likeliest(syndromes, _CLASSES_SHOWN)
        solutions = self._solve(syndromes, classes[:, 0])
        if trace:
            rivals = np.flatnonzero(shares[0] > shares[0, 0] * np.exp(-SURE))[1:]
            changes = self._solve(syndromes[0 * rivals], classes[0, rivals]) != solutions[0 * rivals]
            trace.base = solutions
            trace.tried(changes)
            trace.rivals(changes, np.log(shares[0, 0] / shares[0, rivals]))
        return solutions, self.verdict(syndromes).doubts

    def _likeliest(self, syndromes: Array, count: int) -> tuple[Array, Array]:
        """Each shot's `count` likeliest classes, and their probabilities."""
        classes, shares = np.zeros((len(syndromes), count), np.int64), np.zeros((len(syndromes), count))
        step = max(1, _SUMS_AT_ONCE >> len(self._trellis.generators))
        for start in range(0, len(syndromes), step):
            sums = self._trellis(syndromes[start : start + step])
            # Rounding keeps a tie from going to whichever sum has the larger rounding error.
            best = np.argsort(-sums.astype(np.float32), axis=1, kind="stable")[:, :count]
            classes[start : start + step, : best.shape[1]] = best
            shares[start : start + step, : best.shape[1]] = np.take_along_axis(sums, best, axis=1)
        for row in np.flatnonzero(shares[:, 0] == 0)[:1]:
            raise UnexplainedError(int(row))
        return classes, shares

    def _solve(self, syndromes: Array, classes: Array) -> Batch:
        flips = self.model.observables(self._trellis.examples(classes))
        return self._forced(np.hstack([syndromes, flips]))

    @cached_property
    def _forced(self) -> Member:
        from hypersynth.solvers._belief import BeliefMember

        graph = self.model.graph
        both = sparse.vstack([graph.incidence, graph.observable_matrix])
        return BeliefMember(Hypergraph.from_matrix(both, weights=graph.weights))
