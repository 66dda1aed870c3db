"""One shot taken through the lanes step by step, for `explain`."""

import numpy as np

from hypersynth.core._batch import Array, Batch, from_rows, run_starts
from hypersynth.qec.lanes._engine import Engine
from hypersynth.qec.lanes._hard_shots import settle
from hypersynth.qec.members._verdict import Trace


def trace_shot(engine: Engine, packed: Array, extras: Batch | None, trace: Trace) -> Batch:
    w, original = engine.borrow(), engine.layout.original
    pool = w.pool
    engine.load(w, packed, None, extras)
    list(engine.doubts(w, 1))
    trace.base = engine.solutions(w, 1)
    # Sifted again, since that solved the passive half, which the ensemble would see.
    for count in engine.doubts(w, 1):
        starts = np.flatnonzero(run_starts(*w.shots.doubts[: 4 * count].reshape(-1, 4).T[:3])).tolist()
        for start, stop in zip(starts, [*starts[1:], count], strict=True):
            settle(w, engine.ensemble, engine.wide, start, stop)
            classes = np.flatnonzero(np.isfinite(pool.slots["weight"][: pool.classes]))
            classes = classes[np.argsort(-pool.slots["log_probability"][classes], kind="stable")]
            slots = np.r_[classes, np.arange(pool.classes + 1, pool.used)]
            found = [
                np.sort(original[pool.edges[pool.slots["start"][s] :][: pool.slots["size"][s]]])
                for s in slots
            ]
            changes = from_rows([np.setxor1d(found[0], other) for other in found[1:]], len(engine.number))
            behind = pool.slots["log_probability"][classes[0]] - pool.slots["log_probability"][classes[1:]]
            trace.tried(changes)
            trace.rivals(changes[: len(behind)], engine.effort.confidence * behind)
    return engine.solutions(w, 1)
