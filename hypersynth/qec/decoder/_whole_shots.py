"""Decoding each shot at once, on the whole model."""

from functools import cached_property

import numpy as np
from scipy.special import entr

from hypersynth.core._batch import Array, Batch, product, xor_of_rows
from hypersynth.core._hypergraph import edge_vertices
from hypersynth.qec.decoder._exact import Exact
from hypersynth.qec.decoder._libra import Libra
from hypersynth.qec.decoder._paper import Paper
from hypersynth.qec.decoder._presets import Options
from hypersynth.qec.members._verdict import (
    CHANCE,
    UnexplainedError,
    Verdict,
    both_risks,
    no_risk,
    risk_of_classes,
)
from hypersynth.qec.model._mechanisms import Mechanisms
from hypersynth.qec.model._model import Model, Numbering
from hypersynth.qec.shots._repeats import distinct_shots
from hypersynth.qec.shots._shots import pack
from hypersynth.solvers._trellis import Trellis

_BYTES_AT_ONCE = 1 << 25
_MOST_SHOTS_AT_ONCE = 1 << 15
# Equal shots are decoded once where a shot's errors have fewer nats of entropy: a third or more are repeats.
_MOST_ENTROPY = 14.0
_MOST_ENTROPY_ON_BYTES = 10.0  # since the first pass takes little longer than the search for repeats
_FEWEST_COMPARED = 64  # shots


class WholeShots:
    def __init__(self, errors: Mechanisms, options: Options) -> None:
        model = Model(errors)
        self.engine: Paper | Exact | Libra
        wants_ensemble = options.members or options.ensemble_size or options.decision != "degeneracy"
        if options.preset is None:
            self.engine = Paper(model, options)
        elif not wants_ensemble and (trellis := Trellis.within(model.graph, options.preset.exact_work)):
            self.engine = Exact(model, trellis)
        else:
            self.engine = Libra(model, options.preset, options)
        self.model, self.description = self.engine.model, self.engine.description
        self.numbering = Numbering.of([model])
        self.takes_priors = isinstance(self.engine, Libra)
        self.decodes_one = isinstance(self.engine, Libra) and not self.engine.has_outside_members
        self.chunk = chunk_size(model.num_detectors + 8 * model.num_observables)
        entropy = (entr(model.probability) + entr(1 - model.probability)).sum()
        has_first_pass = isinstance(self.engine, Libra) and bool(self.engine.pipeline.plan.first_pass)
        self._repeats_often = entropy < (_MOST_ENTROPY_ON_BYTES if has_first_pass else _MOST_ENTROPY)
        self._expected = pack(model.expected_detectors[None]) if len(model.happened) else None

    def verdict(
        self, packed: Array, priors: Batch | None = None, soft: bool = False, solve: bool = False
    ) -> Verdict:
        """`priors` has odds for the hyperedges of `numbering`, and so are the solutions."""
        if not self._repeats_often or priors is not None or len(packed) < _FEWEST_COMPARED:
            return self._verdict(packed, priors, soft, solve)
        first_rows, kinds = distinct_shots(np.ascontiguousarray(packed))
        try:
            verdict = self._verdict(packed[first_rows], None, soft, solve)
        except UnexplainedError as error:
            raise UnexplainedError(int(first_rows[error.row])) from None
        return Verdict(
            verdict.flips.take(kinds, axis=0),
            None if verdict.risk is None else verdict.risk.take(kinds, axis=0),
            None if verdict.solutions is None else verdict.solutions[kinds],
        )

    def _verdict(self, packed: Array, priors: Batch | None, soft: bool, solve: bool) -> Verdict:
        model, engine = self.model, self.engine
        if isinstance(engine, Libra):
            answers = engine.decode(self.syndromes(packed), priors, soft, solve)
            flips, risk, solutions = answers.flips, answers.risk, answers.solutions
        else:
            flips, risk, solutions = engine.verdict(model.shots(packed), soft, solve)
        if risk is not None and not isinstance(engine, Exact) and self._unseen[0, CHANCE]:
            risk = both_risks(risk, self._unseen)
        if self._expected is not None:
            flips = flips ^ model.expected_observables
        return Verdict(flips, risk, None if solutions is None else product(solutions, model.made_of))

    def decode_one(self, packed: Array, solve: bool) -> Array:
        """One shot's flips, or with `solve` its sorted errors. Only where `decodes_one` is set."""
        assert isinstance(self.engine, Libra)
        answer = self.engine.pipeline.decode_one(self.syndromes(packed), solve)
        if solve:
            return self._errors_of(answer)
        return answer if self._expected is None else answer ^ self.model.expected_observables

    def _errors_of(self, hyperedges: Array) -> Array:
        if len(self.model.source) < self.model.graph.num_edges:
            hyperedges = xor_of_rows(self.model.made_of, hyperedges)
        errors = self.numbering.source.take(hyperedges).astype(np.int64, copy=False)
        if len(self.numbering.happened):
            return np.setxor1d(errors, self.numbering.happened)
        errors.sort()
        return errors

    def skip_calibration(self) -> None:
        """Keeps the preset's calibration of soft output: a fit takes too long for the sake of one shot."""
        if isinstance(self.engine, Libra):
            self.engine.pipeline.fits_calibration = False

    def syndromes(self, packed: Array) -> Array:
        return packed if self._expected is None else packed ^ self._expected

    @cached_property
    def _unseen(self) -> Array:
        return unseen_risk(self.model)


def chunk_size(width: int) -> int:
    """How many shots to decode at once, if each takes about `width` bytes."""
    return max(1, min(_BYTES_AT_ONCE // (1 + width), _MOST_SHOTS_AT_ONCE))


def unseen_risk(model: Model) -> Array:
    """One row: errors that fire no detector put every shot in the same doubt."""
    risk = no_risk(1, model.num_observables)
    for e in np.flatnonzero(np.diff(edge_vertices(model.graph).indptr) == 0)[:, None]:
        risk = both_risks(risk, risk_of_classes(1, 0 * e, model.flips[e].toarray(), model.graph.weights[e]))
    return risk
