"""Decoding each shot at once, on the whole model."""

import numpy as np

from hypersynth.core._batch import Array, Batch
from hypersynth.core._hypergraph import class_keys, edge_vertices
from hypersynth.qec.decoder._exact import Exact
from hypersynth.qec.decoder._libra import Libra
from hypersynth.qec.decoder._paper import Paper
from hypersynth.qec.members._presets import Options
from hypersynth.qec.members._verdict import Doubts, Trace, Verdict
from hypersynth.qec.model._mechanisms import Mechanisms
from hypersynth.qec.model._model import Model
from hypersynth.solvers._trellis import Trellis

# Hard shots are rare at large distance, and synthesis pays a fixed cost per call: so chunks are large.
_EVENTS_AT_ONCE = 1 << 25
_MOST_SHOTS_AT_ONCE = 1 << 15


class WholeShots:
    def __init__(self, errors: Mechanisms, options: Options) -> None:
        self.model = model = Model(errors)
        self.engine: Paper | Exact | Libra
        wants_ensemble = options.members or options.ensemble_size or options.decision != "degeneracy"
        if options.preset is None:
            self.engine = Paper(model, options)
        elif not wants_ensemble and (trellis := Trellis.within(model.graph, options.preset.exact_work)):
            self.engine = Exact(model, trellis)
        else:
            self.engine = Libra(model, options.preset, options)
        self.description = self.engine.description
        self.chunk = chunk_size(model.num_detectors + model.num_observables)

    def verdict(self, packed: Array) -> Verdict:
        model = self.model
        syndromes = model.shots(packed)
        if isinstance(self.engine, Exact):
            flips, doubts = self.engine.verdict(syndromes)
        else:
            solutions, doubts = self.engine.decode(syndromes)
            flips, doubts = (
                model.observables(solutions),
                Doubts.join([doubts, unseen_doubts(model, len(packed))]),
            )
        return Verdict(flips ^ model.expected_observables, doubts)

    def solution(self, packed: Array, trace: Trace | None = None) -> Batch:
        return self.engine.decode(self.model.shots(packed), trace)[0]

    def errors(self, packed: Array) -> Array:
        """For one shot."""
        return np.setxor1d(self.model.happened, self.model.source[self.solution(packed).indices])


def chunk_size(width: int) -> int:
    """How many shots to decode at once, if each takes about `width` bytes."""
    return max(1, min(_EVENTS_AT_ONCE // (1 + width), _MOST_SHOTS_AT_ONCE))


def unseen_doubts(model: Model, shots: int) -> Doubts:
    """Errors that fire no detector put every shot in the same doubt."""
    unseen = np.diff(edge_vertices(model.graph).indptr) == 0
    key, gap = class_keys(model.graph)[unseen], model.graph.weights[unseen]
    return Doubts.of(np.repeat(np.arange(shots), len(key)), np.tile(key, shots), np.tile(gap, shots))
