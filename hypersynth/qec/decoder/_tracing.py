"""One shot taken through the lanes step by step, for `explain`."""

import numpy as np

from hypersynth.core._batch import Array, Batch, from_rows, run_starts
from hypersynth.core.compiled._state import USED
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
            classes = np.flatnonzero(np.isfinite(pool.total[: pool.classes]))
            classes = classes[np.argsort(-w.class_score[classes], kind="stable")]
            slots = np.r_[classes, np.arange(pool.classes + 1, pool.count[USED])]
            found = [
                np.sort(original[pool.edges[pool.start[s] : pool.start[s] + pool.size[s]]]) for s in slots
            ]
            changes = from_rows([np.setxor1d(found[0], other) for other in found[1:]], len(engine.number))
            behind = w.class_score[classes[0]] - w.class_score[classes[1:]]
            trace.tried(changes)
            trace.rivals(changes[: len(behind)], engine.effort.confidence * behind)
    return engine.solutions(w, 1)
