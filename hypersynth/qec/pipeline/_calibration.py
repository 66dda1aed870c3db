"""From gap estimates to probabilities.

The log odds that a shot is right are linear in its estimate, over five decades on the surface code, with
nearly one slope from d=3 to d=9. Other models lie up to a factor of 5 off that line, and they have a *floor*:
now and then a search misses the right class altogether, and its estimate then says nothing. On colour and
bicycle codes, one in 70 of the hard shots that the ensemble is sure of is wrong.

So each `GapKind` has a line and a floor, and the ensemble has a factor on its log odds and a floor. They are
fitted to shots drawn from the model. Where those hold few errors, they stay at their priors.
"""

from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize, minimize_scalar
from scipy.special import expit, logit

from hypersynth.core._batch import Array, from_pairs
from hypersynth.qec.model._model import Model
from hypersynth.qec.passes._chunk import GapKind
from hypersynth.qec.pipeline._soft_output import TAIL, Calibration
from hypersynth.qec.shots._shots import pack

_BIN_WIDTH = 0.25  # in which estimates are counted
_CONFIDENCE_SPREAD = 0.4  # the share by which it is expected to change the confidence in the ensemble
_FLOOR_SPREAD = 1.3  # by how many nats a floor is expected to stray
_HIGHEST_FLOOR = 0.05
_PIVOT = 5.0  # the log odds at which a change of slope changes nothing
_LEAST_CHANCE = 1e-7  # of an error, so that one which nothing foretold does not decide the fit
_MOST_DEVIATION = 8.0  # standard deviations from a prior


class CalibrationPrior(NamedTuple):
    lines: tuple[tuple[float, float], ...]  # (slope, shift) for each `GapKind`
    slope_spread: float  # the share by which a fit is expected to change a slope
    shift_spread: float  # how far it is expected to stray, in log odds
    # For each `GapKind` and then the ensemble: the errors at its floor, for each error among the hard shots.
    # From p = 0.001 to 0.002 and from d=5 to 7, that varies far less than the floor does.
    floor_shares: tuple[float, ...]
    tail_slope: float = 1.0  # it is not fitted, since a trial has too few errors there


GRAPHLIKE_PRIOR = CalibrationPrior(
    lines=((0.33, 0.0), (0.72, 0.0), (0.33, 0.0)),
    slope_spread=0.15,
    shift_spread=1.5,
    floor_shares=(0.002, 0.0005, 0.001, 0.03),
    tail_slope=0.6,  # as on surface codes and in cultivation, from 10^-3 to 10^-5
)
OSD_PRIOR = CalibrationPrior(
    lines=((0.25, 1.6), (0.6, 5.8), (0.8, 6.0)),
    slope_spread=0.5,
    shift_spread=1.5,
    floor_shares=(0.05, 0.015, 0.003, 0.1),
)
# Where even converged shots are searched unless they are firm, those that are not firm are hardly less sure.
SEARCHED_OSD_PRIOR = OSD_PRIOR._replace(lines=((0.25, 1.6), (0.12, 8.0), (0.8, 6.0)))


def voting_prior(lightest: float) -> CalibrationPrior:
    """Where cuts vote in the first pass. From d=3 to 9, the same estimate is less sure the greater L is."""
    shift = 2.9 - 0.115 * lightest
    lines = (0.33, shift), (0.72, 0.0), (0.3, shift + 0.6)
    return CalibrationPrior(lines, 0.04, 0.6, GRAPHLIKE_PRIOR.floor_shares)


class Outcomes(NamedTuple):
    """Of decoded shots whose truth is known."""

    estimates: Array  # GapEstimate[shots, logical operators]
    is_wrong: Array
    ensemble_chance: Array  # of an error, as the shot's hard regions state it at a confidence of 1
    hard_regions: Array  # how many the shot has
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


def prior_calibration(prior: CalibrationPrior, confidence: float) -> Calibration:
    """It has no floors, since they follow from a trial's errors."""
    slopes, shifts = np.array(prior.lines).T
    return _Curves(slopes, shifts, np.zeros(len(GapKind)), prior.tail_slope, confidence, 0.0).calibration()


class _Curves(NamedTuple):
    """The fields of a `Calibration`, with its formulas on arrays."""

    slope: Array
    shift: Array
    floor: Array
    tail_slope: float
    confidence: float
    ensemble_floor: float

    def calibration(self) -> Calibration:
        return Calibration(**self._asdict())

    def of_estimates(self, kind: Array | int, gap: Array) -> Array:
        log_odds = self.slope[kind] * gap.astype(float) + self.shift[kind]
        log_odds = np.minimum(log_odds, TAIL + self.tail_slope * (log_odds - TAIL))
        return np.asarray(expit(-log_odds.clip(0)) + self.floor[kind] * np.isfinite(gap))

    def of_ensemble(self, gaps: Array, regions: Array) -> Array:
        """A negative gap sums several hard regions or classes, so less confidence does not shrink it."""
        stated = expit(-np.where(gaps > 0, self.confidence * gaps, gaps))
        return np.asarray(1 - (1 - stated) * (1 - self.ensemble_floor) ** regions)


def fitted_calibration(prior: CalibrationPrior, confidence: float, outcomes: Outcomes) -> Calibration:
    """The likeliest curves, under a normal prior on the shifts and on the logarithms of all else."""
    slopes, shifts = np.array(prior.lines).T
    estimates = outcomes.estimates[np.isfinite(outcomes.estimates["gap"])]
    histograms = [
        np.unique(np.round(estimates["gap"][estimates["kind"] == kind] / _BIN_WIDTH), return_counts=True)
        for kind in GapKind
    ]
    of_errors = outcomes.estimates[outcomes.is_wrong]
    ensemble_gaps = -logit(outcomes.ensemble_chance)
    is_hard = outcomes.hard_regions > 0
    of_hard_shots = ensemble_gaps[is_hard], outcomes.hard_regions[is_hard]
    of_wrong_shots = ensemble_gaps[outcomes.is_wrong], outcomes.hard_regions[outcomes.is_wrong]
    sizes = [*(counts.sum() for _, counts in histograms), outcomes.hard_regions.sum()]
    floors = _prior_floors(prior, outcomes, np.array(sizes))
    parts = len(slopes), len(shifts), len(floors), 1  # of the deviations

    def moved(deviations: Array) -> _Curves:
        """The curves at so many standard deviations from the prior's."""
        of_slopes, of_shifts, of_floors, of_confidence = np.split(deviations, np.cumsum(parts)[:-1])
        stretch = np.exp(prior.slope_spread * of_slopes)
        moved_floors = np.minimum(floors * np.exp(_FLOOR_SPREAD * of_floors), _HIGHEST_FLOOR)
        return _Curves(
            slope=slopes * stretch,
            shift=(shifts - _PIVOT) * stretch + _PIVOT + prior.shift_spread * of_shifts,
            floor=moved_floors[:-1],
            tail_slope=prior.tail_slope,
            confidence=confidence * np.exp(_CONFIDENCE_SPREAD * of_confidence[0]),
            ensemble_floor=moved_floors[-1],
        )

    def surprise(deviations: Array) -> float:
        """Minus the log posterior, with errors as a Poisson process."""
        curves = moved(deviations)
        foretold = curves.of_estimates(of_errors["kind"], of_errors["gap"]).sum(axis=1)
        foretold += curves.of_ensemble(*of_wrong_shots)
        expected = curves.of_ensemble(*of_hard_shots).sum()
        for kind, (bins, counts) in zip(GapKind, histograms, strict=True):
            expected += counts @ curves.of_estimates(kind, bins * _BIN_WIDTH)
        return float(expected - np.log(foretold + _LEAST_CHANCE).sum() + deviations @ deviations / 2)

    bounds = [(-_MOST_DEVIATION, _MOST_DEVIATION)] * sum(parts)
    curves = moved(minimize(surprise, np.zeros(sum(parts)), method="L-BFGS-B", bounds=bounds).x)
    return _adding_up(curves._replace(confidence=confidence), outcomes).calibration()


def _prior_floors(prior: CalibrationPrior, outcomes: Outcomes, sizes: Array) -> Array:
    """`sizes` counts the estimates of each kind, and then the hard regions."""
    hard_errors = (outcomes.ensemble_chance.sum() + outcomes.is_wrong[outcomes.hard_regions > 0].sum()) / 2
    # A kind that few shots have holds fewer errors than its usual share.
    least_sizes = np.r_[np.full(len(GapKind), max(10 * sizes[-1], 1)), 1]
    return np.asarray(np.array(prior.floor_shares) * hard_errors / np.maximum(sizes, least_sizes))


def _adding_up(curves: _Curves, outcomes: Outcomes) -> _Curves:
    """Fits the confidence in the ensemble to the number of errors alone, around the one that is given."""
    estimated = curves.of_estimates(outcomes.estimates["kind"], outcomes.estimates["gap"])
    # A shot that is wrong in two ways is one error, or with a single observable none.
    overlap = 2 if outcomes.observables == 1 else 1
    not_by_passes = np.prod(1 - overlap * estimated, axis=1)
    ensemble_gaps = -logit(outcomes.ensemble_chance)

    def moved(deviation: float) -> _Curves:
        return curves._replace(confidence=curves.confidence * np.exp(_CONFIDENCE_SPREAD * deviation))

    def surprise(deviation: float) -> float:
        by_ensemble = moved(deviation).of_ensemble(ensemble_gaps, outcomes.hard_regions)
        expected = np.sum(1 - not_by_passes * (1 - overlap * by_ensemble)) / overlap + _LEAST_CHANCE
        return float(expected - outcomes.is_wrong.sum() * np.log(expected) + deviation**2 / 2)

    return moved(minimize_scalar(surprise, bounds=(-_MOST_DEVIATION, _MOST_DEVIATION), method="bounded").x)
