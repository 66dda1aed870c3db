"""The decoder's settings. `pipeline/_settings.py` explains them, and `benchmarks/tune.py` tunes them."""

from dataclasses import dataclass, replace

from hypersynth.core._members import Member
from hypersynth.qec.first_pass._setup import Sweeps
from hypersynth.qec.lanes._schedule import Exchange
from hypersynth.qec.pipeline._settings import (
    ConvergenceSettings,
    Effort,
    FirstPassSettings,
    PassSettings,
    Review,
    Threshold,
)


@dataclass(frozen=True, kw_only=True)
class Preset:
    effort: Effort
    exact_work: int  # models are summed exactly if that takes at most this many steps a shot

    def without_trial(self) -> "Preset":
        """For a model that decodes too few shots to repay a trial."""
        return replace(self, effort=replace(self.effort, hard_per_error=None))

    def for_ranking(self) -> "Preset":
        """Gives every shot the last pass's gap. Earlier steps tell that a shot is sure, but not how sure."""
        effort = replace(
            self.effort, first_pass=(), convergence=None, passes=self.effort.passes[-1:], calibration_trial=10
        )
        return replace(self, effort=effort)


_DEFAULT = Effort(
    first_pass=(
        FirstPassSettings(Sweeps(evidence=1, active=2, path=3), Threshold(1.05, 8.3, least=8)),
        FirstPassSettings(Sweeps(evidence=3, active=5, path=5), Threshold(0.9, 8.3, least=7)),
    ),
    convergence=ConvergenceSettings(Sweeps(evidence=2, active=2), least_limit=2, above_firmness=0),
    passes=(
        PassSettings(
            exchanges=(Exchange(1, 2),),
            threshold=Threshold(0.8, 7, least=9.5),
            path_sweeps=3,
            repair_penalty=1.0,
        ),
        PassSettings(
            exchanges=(Exchange(2, 3, 0.2), Exchange(1, 4, 0.2)),
            threshold=Threshold(0.8, 13.6, least=5.2),
            repair_penalty=0.7,
        ),
    ),
    # Longer propagation converges more often, but on the bicycle codes often wrongly.
    osd_pass=PassSettings(exchanges=(Exchange(2, 3),), threshold=Threshold(0.9, 7, least=9, most=30)),
    reviews=(
        Review((Exchange(1, 2),), gap_scale=2.0),
        Review((Exchange(1, 1, 0.3), Exchange(1, 2, 0.3)), gap_scale=2.8),
        Review((Exchange(2, 3, 0.2), Exchange(2, 4, 0.2)), gap_scale=3.7),
        Review((Exchange(1, 1),), gap_scale=4.6),
        Review((Exchange(3, 6, 0.2),), gap_scale=5.5),
    ),
    least_reviewed_gap=4,
    hard_per_error=1.5,
    margin_weight=0.2,
    members=56,
    members_per_weight=2,
    further_members=Threshold(10, 300, least=0, most=80),
    member_exchanges=(Exchange(1, 2), Exchange(1, 3)),
    noise=(0.1, 0.3),
    classes=5,
    hopeless_gap=10,
    decisive_gap=Threshold(0.8, 5.6, least=1.8, most=7),
    osd_decisive_gap=Threshold(0.2, 0, least=1.8, most=7),
    decisive_decay=0.75,
    settled_change=0.02,
    pass_trust=0.3,
    osd_cycles=Threshold(0.14, 4.5, least=0.5, most=1.2),
    member_osd_share=0.6,
    osd_member_exchanges=(Exchange(1, 2, 0.2), Exchange(1, 2, 0.2)),
    osd_max_belief=15,
    osd_tries=16,
    member_osd_tries=2,
    confidence=0.83,
)
_ACCURATE = replace(
    _DEFAULT,
    predecoder_gap=18,
    first_pass=(FirstPassSettings(Sweeps(evidence=3, active=5, path=5), Threshold(1.3, 4, least=20)),),
    passes=(
        PassSettings(
            exchanges=(Exchange(2, 3, 0.2), Exchange(1, 3, 0.2)),
            threshold=Threshold(0.85, 6, least=12),
            repair_penalty=0.7,
        ),
    ),
    osd_pass=replace(_DEFAULT.osd_pass, threshold=Threshold(0.95, 6, least=18, most=36)),
    convergence=None,
    reviews=(),
    hard_per_error=None,
    margin_weight=0.4,
    members=136,
    members_per_weight=16,
    further_members=None,
    member_exchanges=(Exchange(2, 2, 0.1), Exchange(2, 3, 0.1)),
    completion_sweeps=3,
    classes=8,
    hopeless_gap=20,
    decisive_gap=Threshold(0.5, 0, least=1.8, most=7),
    osd_decisive_gap=Threshold(0.5, 0, least=1.8, most=7),
    decisive_decay=0.85,
    settled_change=0,
    matchers=8,
    matcher_gap=1.0,
    osd_cycles=Threshold(0, 0, least=1.5),
    member_osd_share=1.0,
    osd_member_exchanges=(Exchange(2, 2, 0.1), Exchange(2, 3, 0.1)),
    osd_max_belief=30,
    osd_tries=8,
    member_osd_tries=4,
    firmness=14,
    confidence=0.95,
)
PRESETS = {
    # Without an ensemble it would make more errors than correlated matching, and at low noise save no time.
    "fast": Preset(effort=_DEFAULT, exact_work=1 << 16),
    "default": Preset(effort=_DEFAULT, exact_work=1 << 16),
    "accurate": Preset(effort=_ACCURATE, exact_work=1 << 24),
}
PRESET_NAMES = (*PRESETS, "paper")
DECISIONS = ("best_member", "synthesis", "degeneracy")


@dataclass(frozen=True, kw_only=True)
class Options:
    """What a user chose. It pickles, so workers build the same decoder from it."""

    preset: Preset | None = PRESETS["default"]  # None is the paper's decoder
    seed: int = 0
    ensemble_size: int | None = None
    members: tuple[Member, ...] | None = None
    decision: str = "degeneracy"
    windows: bool = True


def preset_named(name: str) -> Preset | None:
    if name not in PRESET_NAMES:
        raise ValueError(f"preset must be one of {', '.join(map(repr, PRESET_NAMES))}, not {name!r}")
    return PRESETS.get(name)
