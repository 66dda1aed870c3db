"""Sets the first pass's limits for one model, and leaves it out where it would not pay.

A limit is meant to add at most 0.3% to the decoder's errors. On circuits well below threshold it then grows
with L, the weight of the lightest logical error, alone. Where errors crowd each other, min-sum is surer of
itself than it should be. Measured on 23 models, the limit must then rise by up to half of L.
"""

from math import inf

import numpy as np

from hypersynth.core._batch import Array
from hypersynth.qec.first_pass._first_pass import run_first_pass
from hypersynth.qec.first_pass._readout import find_readout
from hypersynth.qec.first_pass._setup import FirstPassTry, Sweeps, new_first_pass
from hypersynth.qec.pipeline._settings import FirstPassSettings
from hypersynth.qec.pipeline._trial import Trial

_CROWDED_RAISE = 0.5  # times L, at a crowding of 1
_CROWDING_PER_DENSITY = 1.5  # for models whose scores stay high although many detectors fire
_LEAST_SURE_SHARE = 0.7  # of all shots. With fewer, a quick pass on floats does better.
_LEAST_CONVERGED_SHARE = 0.25  # with fewer, it saves no more time than it takes


def plan_votes(tries: tuple[FirstPassSettings, ...], trial: Trial) -> list[FirstPassTry]:
    """The tries for a graph-like model, or none."""
    graph = trial.work.decoder.graph
    logicals = trial.work.decoder.logicals
    readout = find_readout(graph, logicals, trial.model.num_observables) if tries else None
    if readout is None:
        return []
    lightest = logicals.operators["lightest_weight"]
    scores = _trial_scores(new_first_pass(graph, logicals, readout, tries[-1].sweeps, lightest), trial)

    # By operator: the share of the shots that score under L.
    crowding = np.maximum((scores < lightest).mean(axis=0), _CROWDING_PER_DENSITY * trial.model.density)
    raised_by = _CROWDED_RAISE * np.minimum(crowding, 1) * lightest
    limits = [
        each.limit._replace(offset=each.limit.offset - raised_by, most=inf).at(lightest) for each in tries
    ]
    if (scores >= limits[-1]).all(axis=1).mean() < _LEAST_SURE_SHARE:
        return []
    return [
        new_first_pass(graph, logicals, readout, each.sweeps, limit)
        for each, limit in zip(tries, limits, strict=True)
    ]


def plan_convergence(sweeps: Sweeps, limit: float, trial: Trial) -> list[FirstPassTry]:
    """The one try for a model that is not graph-like, or none."""
    graph = trial.work.decoder.graph
    limits = np.full(graph.num_active, limit)
    first_pass = new_first_pass(graph, trial.work.decoder.logicals, None, sweeps, limits)
    is_settled = (_trial_scores(first_pass, trial) >= limit).all(axis=1)
    return [first_pass] if is_settled.mean() >= _LEAST_CONVERGED_SHARE else []


def _trial_scores(first_pass: FirstPassTry, trial: Trial) -> Array:
    """[shots, logical operators]"""
    work = trial.work
    scores = []
    for flips in trial.chunks():
        run_first_pass(*first_pass, work.first_pass, work.chunk, 0, len(flips))
        scores.append(work.chunk.estimates["gap"][: len(flips)].copy())
    return np.concatenate(scores)
