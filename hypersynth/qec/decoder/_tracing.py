"""One shot taken through the pipeline step by step, for `explain`."""

from itertools import pairwise

import numpy as np

from hypersynth.core._batch import Array, Batch, from_rows, run_starts
from hypersynth.core.compiled._pool import Pool
from hypersynth.qec.members._verdict import Trace
from hypersynth.qec.pipeline._pipeline import Pipeline


def trace_shot(pipeline: Pipeline, packed: Array, outside: Batch | None, trace: Trace) -> Batch:
    """Returns the shot's solution, and tells `trace` what led to it."""
    work = pipeline.borrow()
    work.load(packed, None, outside)
    list(pipeline.run_passes(work, 1))
    trace.base = pipeline.solutions(work, 1)
    # The passes run again, since that has solved the passive half, which the ensemble would see.
    for regions in pipeline.run_passes(work, 1):
        starts = np.flatnonzero(run_starts(regions["low"], regions["high"])).tolist()
        for start, stop in pairwise([*starts, len(regions)]):
            pipeline.run_ensemble(work, start, stop)
            _trace_pool(pipeline, work.ensemble.synthesiser.pool, trace)
    return pipeline.solutions(work, 1)


def _trace_pool(pipeline: Pipeline, pool: Pool, trace: Trace) -> None:
    """Notes how each class and member of the region just decided differs from its likeliest class."""
    classes = pool.slots[: pool.classes]
    classes = classes[np.isfinite(classes["weight"])]
    classes = classes[np.argsort(-classes["log_probability"], kind="stable")]
    slots = np.concatenate([classes, pool.slots[pool.first_member : pool.used]])
    model_hyperedge = pipeline.layout.model_hyperedge
    best, *others = (model_hyperedge[pool.edges[slot["start"] :][: slot["size"]]] for slot in slots)
    changes = from_rows([np.setxor1d(best, other) for other in others], pipeline.model.graph.num_edges)
    gaps = classes["log_probability"][0] - classes["log_probability"][1:]
    trace.tried(changes)
    trace.other_classes(changes[: len(gaps)], pipeline.effort.confidence * gaps)
