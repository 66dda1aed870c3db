"""The paper's figures of merit from a sweep's counts, each with a 95% interval."""

import math
from typing import NamedTuple

import sinter

from hypersynth.qec.sweeps._statistics import binomial_interval, paired_ratio_interval
from hypersynth.qec.sweeps._tally import ERRORS_SHARED_WITH


class Estimate(NamedTuple):
    low: float
    best: float
    high: float


def error_per_round(stats: sinter.TaskStats, rounds: float) -> Estimate:
    """ε = (1 − (1 − 2 errors / shots) ** (1 / rounds)) / 2, over the shots that were not discarded."""
    low, high = binomial_interval(stats.errors, _kept(stats))
    return Estimate(*(_per_round(rate, rounds) for rate in (low, stats.errors / _kept(stats), high)))


def improvement(baseline: sinter.TaskStats, stats: sinter.TaskStats, rounds: float) -> Estimate | None:
    """The baseline's ε over the decoder's, or None while either has made no error.

    Errors that the two are known to share narrow the interval. Where none were recorded the counts pass
    for unrelated, which errs on the wide side.
    """
    if not (baseline.errors and stats.errors):
        return None
    shared = 0
    if _kept(baseline) == _kept(stats):
        recorded = stats.custom_counts[ERRORS_SHARED_WITH + baseline.decoder]
        recorded += baseline.custom_counts[ERRORS_SHARED_WITH + stats.decoder]
        shared = min(recorded, baseline.errors, stats.errors)
    low, high = paired_ratio_interval(baseline.errors, stats.errors, shared)
    reference = error_per_round(baseline, rounds).best
    errors = (baseline.errors / low, stats.errors, baseline.errors / high)
    return Estimate(*(reference / _per_round(count / _kept(stats), rounds) for count in errors))


def suppression(small: Estimate, large: Estimate, distances: tuple[float, float]) -> Estimate | None:
    """Λ, the factor by which ε falls for each step of two in distance, or None without errors at both."""
    if not (small.low and large.low):
        return None
    steps = (distances[1] - distances[0]) / 2
    centre = math.log(small.best / large.best)
    # The two samples are independent, so their margins add in quadrature on a log scale.
    down = math.hypot(math.log(small.best / small.low), math.log(large.high / large.best))
    up = math.hypot(math.log(small.high / small.best), math.log(large.best / large.low))
    return Estimate(*(math.exp(value / steps) for value in (centre - down, centre, centre + up)))


def _kept(stats: sinter.TaskStats) -> int:
    return stats.shots - stats.discards


def _per_round(rate: float, rounds: float) -> float:
    if rounds == 1:
        return rate
    # At one half the memory is lost, and no number of errors per round is too high to explain it.
    return sinter.shot_error_rate_to_piece_error_rate(min(rate, 0.5), pieces=float(rounds))
