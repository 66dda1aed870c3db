"""How much work the pipeline does. Gaps and weights are natural log odds.

L stands for the weight of the lightest logical error. `decoder/_presets.py` has the values, and `_plan.py`
turns them into the structs that the kernels read.
"""

from dataclasses import dataclass, replace

import numpy as np

from hypersynth.core._batch import Array
from hypersynth.qec.lanes._schedule import Exchange

_THRESHOLD_ALLOWANCE = 6.0
_STRONG = 35.0  # L between d=7 and d=9, at p = 0.002
_SPARSE_DENSITIES = 0.022, 0.055  # the sparse factors apply in full below the first, and not above the second


@dataclass(frozen=True, kw_only=True)
class PassSettings:
    """A gap is hard below `threshold_share * L - 6`, clipped to the least and the most threshold.

    The larger the code and the rarer its errors, the surer of itself is BP, right or wrong.
    """

    exchanges: tuple[Exchange, ...]
    least_threshold: float = 0.0
    threshold_share: float = 0.0
    most_threshold: float = 150.0
    path_sweeps: int = 5  # of each search for a logical path
    repair_penalty: float = 0.0  # the share of the cost of nearby repairs that is taken off a gap
    # Where the model is not graph-like, a converged shot still gets ordered statistics if its beliefs are
    # less firm than `firmness + 9 ln(observables) - L / 2`. Half of such errors on [[72,12,6]] have a gap
    # under 2.
    firmness: float = 0.0

    def gap_thresholds(self, lightest: Array) -> Array:
        thresholds = self.threshold_share * lightest - _THRESHOLD_ALLOWANCE
        return np.clip(thresholds, self.least_threshold, self.most_threshold)

    def least_firmness(self, lightest: Array, observables: int) -> float:
        return float(self.firmness + 9 * np.log(max(observables, 1)) - lightest.min() / 2)


@dataclass(frozen=True, kw_only=True)
class Effort:
    predecoder_gap: float = 14.0  # the proven gap of a shot that skips the passes
    passes: tuple[PassSettings, ...]
    margin: int = 3  # layers that a hard region has on either side of its path

    # The ensemble
    members: int  # the most that a hard region gets
    member_exchanges: tuple[Exchange, ...]
    noise: tuple[float, float] = (0.5, 1.5)  # the deviation of the members' weights, first lane to last
    completion_sweeps: int = 2  # of each other half, once a member has solved the hard one
    classes: int = 4  # that synthesis keeps
    decisive_gaps: tuple[float, ...]  # that end a region after 8, 16, ... members; the last repeats
    pass_trust: float = 0.1  # the share of the last pass's gap that is added to its class
    matchers: int = 0  # correlated matchers, for the shots whose gap stays under `matcher_gap`
    matcher_gap: float = 0.0

    # Ordered statistics
    osd_cycles: float = 1.0  # that are listed, for each detector of a half
    osd_tries: int = 0  # logical cycles from which a pass looks for a complementary solution
    member_osd_tries: int = 0

    # Soft output
    confidence: float = 0.9  # scales the ensemble's log odds into calibrated ones
    calibration: tuple[tuple[float, float], ...]  # (slope, shift) for each `GapKind`, before any fit
    slope_spread: float  # the share by which a fit is expected to change a slope

    # How the above depend on the model. Its density is the share of the detectors that fire.
    share_by_density: tuple[tuple[float, float], ...] = ((0, 1),)  # a factor on each `threshold_share`
    sparse_threshold: float = 1.0  # a factor on each `least_threshold`, in a weak code of low density
    sparse_members: float = 1.0  # the same on `members`
    strong: "Effort | None" = None  # takes over where L is `_STRONG` or more

    def suited(self, lightest: float, density: float) -> "Effort":
        """The settings for one model.

        A code is weak if `least_threshold` sets its threshold. With few events it then errs mostly on ties,
        which no effort mends.
        """
        if self.strong and lightest >= _STRONG:
            return self.strong.suited(lightest, density)
        last = self.passes[-1]
        threshold_factor = 1.0
        members = self.members
        if last.threshold_share * lightest - _THRESHOLD_ALLOWANCE < last.least_threshold:
            threshold_factor = float(np.interp(density, _SPARSE_DENSITIES, (self.sparse_threshold, 1)))
            member_factor = float(np.interp(density, _SPARSE_DENSITIES, (self.sparse_members, 1)))
            if member_factor != 1:
                members = 8 * round(member_factor * members / 8)
        share_factor = float(np.interp(density, *np.transpose(self.share_by_density)))
        passes = tuple(
            replace(
                each,
                least_threshold=threshold_factor * each.least_threshold,
                threshold_share=share_factor * each.threshold_share,
            )
            for each in self.passes
        )
        return replace(self, passes=passes, members=members)
