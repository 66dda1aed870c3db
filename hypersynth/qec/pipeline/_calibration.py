"""From gap estimates to log odds.

The log odds that a shot is right are linear in its estimate, over five decades on the surface code, with
nearly one slope from d=3 to d=9. Other models lie up to a factor of 5 off that line, so it is fitted to
shots drawn from the model. Where those hold few errors, it stays where it was.
"""

from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit

from hypersynth.core._batch import Array, from_pairs
from hypersynth.qec.model._model import Model
from hypersynth.qec.pipeline._chunk import GapKind
from hypersynth.qec.shots._shots import pack

_BIN_WIDTH = 0.25  # in which estimates are counted
_SHIFT_SPREAD = 1.0  # how far a fit is expected to stray, in log odds
_PIVOT = 5.0  # the log odds at which a change of slope changes nothing
_LEAST_CHANCE = 1e-7  # of an error, so that one which nothing foretold does not decide the fit


class Outcomes(NamedTuple):
    """Of decoded shots whose truth is known."""

    estimates: Array  # GapEstimate[shots, logical operators]
    is_wrong: Array
    ensemble_chance: Array  # of an error, as the shot's hard regions stated it


def drawn_shots(model: Model, count: int, seed: int) -> tuple[Array, Array]:
    """Packed syndromes and flipped observables, from the errors that fire some detector."""
    rng = np.random.default_rng([seed, 1])
    num_errors = len(model.source)
    is_visible = np.diff(model.graph.incidence.tocsc().indptr)[:num_errors] > 0
    # At this rate, an error is drawn for one shot an odd number of times with just its probability.
    rate = -0.5 * count * is_visible * np.log1p(-2 * model.probability[:num_errors].clip(0, 0.49))
    error = np.repeat(np.arange(num_errors), rng.poisson(rate))
    errors = from_pairs(rng.integers(count, size=len(error)), error, (count, model.graph.num_edges))
    return pack(model.syndromes(errors)), model.observables(errors)


def fitted_lines(lines: Array, slope_spread: float, outcomes: Outcomes) -> Array:
    """The likeliest (slope, shift) for each `GapKind`, under a normal prior around `lines`.

    `slope_spread` is the share by which a slope is expected to stray.
    """
    estimates = outcomes.estimates[np.isfinite(outcomes.estimates["gap"])]
    histograms = [
        np.unique(np.round(estimates["gap"][estimates["kind"] == kind] / _BIN_WIDTH), return_counts=True)
        for kind in GapKind
    ]
    of_errors = outcomes.estimates[outcomes.is_wrong]
    stated = outcomes.ensemble_chance[outcomes.is_wrong] + _LEAST_CHANCE

    def moved(deviations: Array) -> Array:
        stretch = np.exp(slope_spread * deviations[:2])
        shift = (lines[:, 1] - _PIVOT) * stretch + _PIVOT + _SHIFT_SPREAD * deviations[2:]
        return np.c_[lines[:, 0] * stretch, shift]

    def surprise(deviations: Array) -> float:
        """Minus the log posterior, with errors as a Poisson process."""
        trial = moved(deviations)
        expected = sum(
            counts @ _chances(trial, kind, bins * _BIN_WIDTH)
            for kind, (bins, counts) in zip(GapKind, histograms, strict=True)
        )
        foretold = _chances(trial, of_errors["kind"], of_errors["gap"]).sum(axis=1) + stated
        return float(expected - np.log(foretold).sum() + deviations @ deviations / 2)

    return moved(minimize(surprise, np.zeros(4), method="Powell", bounds=[(-8, 8)] * 4).x)


def _chances(lines: Array, kind: Array | int, gap: Array) -> Array:
    log_odds = lines[kind, 0] * gap.astype(float) + lines[kind, 1]
    return np.asarray(expit(-log_odds.clip(0)))
