"""From the sieve's scores to log odds.

The log odds that a shot is right are linear in its score, over five decades on the surface code, with
nearly one slope from d=3 to d=9. Other models lie up to a factor of 5 off that line, so it is fitted to
shots drawn from the model. Where those hold few errors, it stays where it was.
"""

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit

from hypersynth.core._batch import Array, from_pairs
from hypersynth.qec.lanes._room import BARRED, SECOND_KIND
from hypersynth.qec.model._model import Model
from hypersynth.qec.shots._shots import pack

_STEP = 0.25  # of the bins that scores are counted in
_LEVEL_SPREAD = 1.0  # how far a fit is expected to stray, in log odds
_PIVOT = 5.0  # the log odds at which a change of slope changes nothing


def drawn_shots(model: Model, count: int, seed: int) -> tuple[Array, Array]:
    """Packed syndromes and flipped observables, from the errors that fire some detector."""
    rng, real = np.random.default_rng([seed, 1]), len(model.source)
    seen = np.diff(model.graph.incidence.tocsc().indptr)[:real] > 0
    error = np.repeat(
        np.arange(real),
        rng.poisson(-0.5 * count * seen * np.log1p(-2 * model.probability[:real].clip(0, 0.49))),
    )
    errors = from_pairs(rng.integers(count, size=len(error)), error, (count, model.graph.num_edges))
    return pack(model.syndromes(errors)), model.observables(errors)


def fitted(lines: Array, spread: float, scores: Array, wrong: Array, known: Array) -> Array:
    """A (slope, shift) for each kind of score, near `lines`.

    Args:
        spread: The share by which a slope is expected to stray.
        scores: float[shots, searches].
        wrong: Whether each shot was.
        known: The chance of error that its ensembles stated.
    """
    bins, counts = np.unique(np.round(scores[scores < BARRED / 2] / _STEP), return_counts=True)

    def moved(by: Array) -> Array:
        stretch, level = np.exp(spread * by[:2]), _LEVEL_SPREAD * by[2:]
        return np.c_[lines[:, 0] * stretch, (lines[:, 1] - _PIVOT) * stretch + _PIVOT + level]

    def chances(line: Array, score: Array) -> Array:
        kind = (score > SECOND_KIND / 2).astype(int)
        odds = line[kind, 0] * (score - kind * SECOND_KIND) + line[kind, 1]
        return np.asarray(expit(-odds.clip(0)) * (score < BARRED / 2))

    def surprise(by: Array) -> float:
        line = moved(by)
        met = np.log(chances(line, scores[wrong]).sum(axis=1) + known[wrong] + 1e-7).sum()
        return float(counts @ chances(line, bins * _STEP) - met + by @ by / 2)

    return moved(minimize(surprise, np.zeros(4), method="Powell", bounds=[(-8, 8)] * 4).x)
