"""From gap estimates to log odds.

The log odds that a shot is right are linear in its estimate, over five decades on the surface code, with
nearly one slope from d=3 to d=9. Other models lie up to a factor of 5 off that line, so it is fitted to
shots drawn from the model, and so is a factor on the ensemble's log odds. Where those hold few errors, it
stays where it was.
"""

from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize, minimize_scalar
from scipy.special import expit, logit

from hypersynth.core._batch import Array, from_pairs
from hypersynth.qec.model._model import Model
from hypersynth.qec.passes._chunk import GapKind
from hypersynth.qec.pipeline._soft_output import Calibration
from hypersynth.qec.shots._shots import pack

_BIN_WIDTH = 0.25  # in which estimates are counted
_CONFIDENCE_SPREAD = 0.4  # the share by which it is expected to change the confidence in the ensemble
_PIVOT = 5.0  # the log odds at which a change of slope changes nothing
_LEAST_CHANCE = 1e-7  # of an error, so that one which nothing foretold does not decide the fit


class CalibrationPrior(NamedTuple):
    lines: tuple[tuple[float, float], ...]  # (slope, shift) for each `GapKind`
    slope_spread: float  # the share by which a fit is expected to change a slope
    shift_spread: float  # how far it is expected to stray, in log odds


GRAPHLIKE_PRIOR = CalibrationPrior(((0.35, -0.2), (0.72, 0.0), (0.33, 0.0)), 0.08, 1.5)
OSD_PRIOR = CalibrationPrior(((0.35, 0.8), (0.45, 5.0), (0.4, 7.5)), 0.5, 1.5)


def voting_prior(lightest: float) -> CalibrationPrior:
    """Where cuts vote in the first pass. From d=3 to 9, the same estimate is less sure the greater L is."""
    shift = 2.9 - 0.115 * lightest
    return CalibrationPrior(((0.33, shift), (0.72, 0.0), (0.3, shift + 0.6)), 0.04, 0.6)


class Outcomes(NamedTuple):
    """Of decoded shots whose truth is known."""

    estimates: Array  # GapEstimate[shots, logical operators]
    is_wrong: Array
    ensemble_chance: Array  # of an error, as the shot's hard regions state it at a confidence of 1
    observables: int  # of the model


def drawn_shots(model: Model, count: int, seed: int, draw: int = 1) -> tuple[Array, Array]:
    """Packed syndromes and flipped observables, from the errors that fire some detector.

    Each `draw` of a seed gives other shots.
    """
    rng = np.random.default_rng([seed, draw])
    num_errors = len(model.source)
    is_visible = np.diff(model.graph.incidence.tocsc().indptr)[:num_errors] > 0
    # At this rate, an error is drawn for one shot an odd number of times with just its probability.
    rate = -0.5 * count * is_visible * np.log1p(-2 * model.probability[:num_errors].clip(0, 0.49))
    error = np.repeat(np.arange(num_errors), rng.poisson(rate))
    errors = from_pairs(rng.integers(count, size=len(error)), error, (count, model.graph.num_edges))
    return pack(model.syndromes(errors)), model.observables(errors)


def calibration_of(lines: Array, confidence: float) -> Calibration:
    return Calibration(slope=lines[:, 0], shift=lines[:, 1], confidence=confidence)


def fitted_calibration(prior: CalibrationPrior, confidence: float, outcomes: Outcomes) -> Calibration:
    """The likeliest line for each `GapKind` and confidence in the ensemble, under a normal prior."""
    lines = np.array(prior.lines)
    estimates = outcomes.estimates[np.isfinite(outcomes.estimates["gap"])]
    histograms = [
        np.unique(np.round(estimates["gap"][estimates["kind"] == kind] / _BIN_WIDTH), return_counts=True)
        for kind in GapKind
    ]
    of_errors = outcomes.estimates[outcomes.is_wrong]
    ensemble_gaps = -logit(outcomes.ensemble_chance)
    of_hard_shots = ensemble_gaps[np.isfinite(ensemble_gaps)]

    def moved(deviations: Array) -> tuple[Array, float]:
        """The lines and the confidence at so many standard deviations from the prior's."""
        of_slopes, of_shifts = deviations[:-1].reshape(2, -1)
        stretch = np.exp(prior.slope_spread * of_slopes)
        shift = (lines[:, 1] - _PIVOT) * stretch + _PIVOT + prior.shift_spread * of_shifts
        return np.c_[lines[:, 0] * stretch, shift], confidence * np.exp(_CONFIDENCE_SPREAD * deviations[-1])

    def surprise(deviations: Array) -> float:
        """Minus the log posterior, with errors as a Poisson process."""
        trial_lines, trial_confidence = moved(deviations)
        foretold = _chances(trial_lines, of_errors["kind"], of_errors["gap"]).sum(axis=1)
        foretold += _ensemble_chances(trial_confidence, ensemble_gaps[outcomes.is_wrong])
        expected = _ensemble_chances(trial_confidence, of_hard_shots).sum()
        for kind, (bins, counts) in zip(GapKind, histograms, strict=True):
            expected += counts @ _chances(trial_lines, kind, bins * _BIN_WIDTH)
        return float(expected - np.log(foretold + _LEAST_CHANCE).sum() + deviations @ deviations / 2)

    at_prior = np.zeros(lines.size + 1)
    fitted_lines, _ = moved(minimize(surprise, at_prior, method="Powell", bounds=[(-8, 8)] * len(at_prior)).x)
    return calibration_of(fitted_lines, _confidence_that_adds_up(fitted_lines, confidence, outcomes))


def _confidence_that_adds_up(lines: Array, usual: float, outcomes: Outcomes) -> float:
    """The confidence in the ensemble, fitted to the number of errors alone.

    In a fit to each shot, a few errors behind a wide gap, where the ensemble has missed the right class, pull
    it so low that the chances add up to twice the errors.
    """
    estimated = _chances(lines, outcomes.estimates["kind"], outcomes.estimates["gap"])
    # A shot that is wrong in two ways is one error, or with a single observable none.
    overlap = 2 if outcomes.observables == 1 else 1
    not_by_passes = np.prod(1 - overlap * estimated, axis=1)
    ensemble_gaps = -logit(outcomes.ensemble_chance)

    def surprise(deviation: float) -> float:
        by_ensemble = _ensemble_chances(usual * np.exp(_CONFIDENCE_SPREAD * deviation), ensemble_gaps)
        expected = np.sum(1 - not_by_passes * (1 - overlap * by_ensemble)) / overlap + _LEAST_CHANCE
        return float(expected - outcomes.is_wrong.sum() * np.log(expected) + deviation**2 / 2)

    return float(
        usual * np.exp(_CONFIDENCE_SPREAD * minimize_scalar(surprise, bounds=(-8, 8), method="bounded").x)
    )


def _ensemble_chances(confidence: float, gaps: Array) -> Array:
    """A negative gap sums several hard regions or classes, so less confidence does not shrink it."""
    return np.asarray(expit(-np.where(gaps > 0, confidence * gaps, gaps)))


def _chances(lines: Array, kind: Array | int, gap: Array) -> Array:
    log_odds = lines[kind, 0] * gap.astype(float) + lines[kind, 1]
    return np.asarray(expit(-log_odds.clip(0)))
