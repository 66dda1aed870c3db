"""How much work the lanes do. Scores and thresholds are natural log odds."""

from dataclasses import dataclass, replace

import numpy as np

from hypersynth.core._batch import Array
from hypersynth.qec.lanes._propagation import Plan
from hypersynth.qec.lanes._tables import Tables

_ALLOWANCE = 6.0
_STRONG = 35.0  # between d=7 and d=9, at p = 0.002

# Propagation in rounds of (sweeps of the passive half, sweeps of the active half, damping).
Rounds = tuple[tuple[int, int, float], ...]


@dataclass(frozen=True, kw_only=True)
class Sifting:
    """A stage of the sieve.

    A score is a doubt below `threshold`, and below `share * L - 6`, where L weighs the lightest logical
    error: the larger the code and the rarer its errors, the surer of itself is propagation, right or wrong.
    """

    rounds: Rounds
    threshold: float = 0.0
    share: float = 0.0
    ceiling: float = 150.0
    passes: int = 5  # of each search
    distrust: float = 0.0  # the share of the cost of mending nearby that is taken off a score
    # Without searches: a converged shot still looks for a rival if its beliefs are less firm than
    # `calm + 9 ln(observables) - L / 2`. Half of such errors on [[72,12,6]] have a rival within 2.
    calm: float = 0.0

    def thresholds(self, lightest: Array) -> Array:
        return np.clip(self.share * lightest - _ALLOWANCE, self.threshold, self.ceiling)

    def firmness(self, lightest: Array, observables: int) -> float:
        return float(self.calm + 9 * np.log(max(observables, 1)) - lightest.min() / 2)


@dataclass(frozen=True, kw_only=True)
class Effort:
    stages: tuple[Sifting, ...]
    rounds: Rounds  # of the members
    members: int  # the most that a doubt gets
    clear: tuple[float, ...]  # the lead that settles a doubt after 8, 16, ... members; the last repeats
    sigmas: tuple[float, float] = (0.5, 1.5)  # of the members' noise on the weights, from lane to lane
    sweeps: int = 2
    classes: int = 4
    trust: float = 0.1
    quiet: float = 14.0  # the proven lead of a shot that skips the sieve
    margin: int = 3
    confidence: float = 0.9
    lines: tuple[tuple[float, float], ...]  # log odds as (slope, shift) of each kind of score, before any fit
    spread: float  # the share by which a fit is expected to change a slope
    matchers: int = 0  # correlated matchers, for the shots whose gap stays under `matcher_gap`
    matcher_gap: float = 0.0
    spare: float = 1.0  # cycles that elimination lists, for each detector of a half
    tries: int = 0
    member_tries: int = 0
    shares: tuple[tuple[float, float], ...] = ((0, 1),)  # a factor on each stage's `share`, by density
    # Where few detectors fire, propagation is more often right. These factors then apply, in full or in part.
    sparse_floor: float = 1.0  # in a weak code, on each stage's `threshold`
    sparse_members: float = 1.0  # in a weak code
    strong: "Effort | None" = None  # takes over where the lightest logical error weighs `_STRONG` or more

    def suited(self, lightest: float, density: float) -> "Effort":
        """A code is weak if its floor sets its threshold. With few events it errs mostly on ties, which no
        effort mends. `density` is the share of the detectors that fire."""
        if self.strong and lightest >= _STRONG:
            return self.strong.suited(lightest, density)
        last = self.stages[-1]
        share = float(np.interp(density, *np.transpose(self.shares)))
        floor, members = (
            float(np.interp(density, (0.022, 0.055), (factor, 1)))
            if last.share * lightest - _ALLOWANCE < last.threshold
            else 1
            for factor in (self.sparse_floor, self.sparse_members)
        )
        stages = (replace(s, threshold=floor * s.threshold, share=share * s.share) for s in self.stages)
        count = self.members if members == 1 else 8 * round(members * self.members / 8)
        return replace(self, stages=tuple(stages), members=count)


def plan_of(rounds: Rounds, t: Tables) -> Plan:
    """Active groups inform each other too, so all but the first start as the passive one does."""
    visits: list[tuple[int, int, float]] = []
    for passive, active, damping in rounds:
        visits += [(g, passive, damping) for g in range(t.active if visits else 1, t.groups)]
        visits += [(g, active, damping) for g in range(t.active)]
    coupled, turns, rows = len(t.pair_part) + len(t.multi_parts) > 0, [0] * t.groups, []
    for at, (group, sweeps, _) in enumerate(visits):
        rows.append(
            (group, coupled and at > 0, turns[group], turns[group] + sweeps, coupled and at + 1 < len(visits))
        )
        turns[group] += sweeps
    return Plan(
        first_group=coupled and t.groups > 1, visits=rows, damping=[damping for *_, damping in visits]
    )
