"""The decoder's settings. Thresholds are in natural log odds, so they suit any model."""

from dataclasses import dataclass, replace
from math import inf, log
from typing import Self

from hypersynth.core._members import Member


@dataclass(frozen=True, kw_only=True)
class Effort:
    """How an ensemble is spent on a doubtful shot."""

    # Each round is the number of members in use by its end, and the log odds that then settle a shot.
    # A round of no members settles only shots that keep their class.
    rounds: tuple[tuple[int, float], ...]
    gate: float = inf  # a shot keeps its base prediction if the first rival is this much heavier
    matchers: int | None = None  # the most members that are matchers; the rest use belief propagation
    sigmas: tuple[float, ...] = (log(2), log(4))  # of matchers' log-normal perturbations, in turn
    correlated: bool = True
    local_moves: bool = True
    cycle_limit: float = 7.0  # near cycles that add more weight are not summed
    max_classes: int = 4
    # These scale log odds into calibrated ones: the ensemble's, and the gap of a shot that passed the gate.
    confidence: float = 0.9
    gate_confidence: float = 0.75

    def resized(self, size: int) -> Self:
        return replace(self, rounds=(*(entry for entry in self.rounds[:-1] if entry[0] < size), (size, 0.0)))


@dataclass(frozen=True, kw_only=True)
class Preset:
    screened: Effort  # matchers forced into each class, behind the screen
    # The first round is the gate. Free matchers alone seldom meet a rival class: on the toric code they
    # expected two thirds of the errors that they made, and with belief members all of them.
    unscreened: Effort
    belief: Effort  # its thresholds are raised to suit the model: see `BeliefBase.fitted`
    screen: bool = True  # without it, the first round of `unscreened` is the gate
    screen_threshold: float  # a shot whose cheapest path costs this much keeps its base prediction
    screen_slack: float  # typical edges by which a path may pass the threshold on its way
    screen_confidence: float = 0.55  # scales the cost of a path over the threshold into log odds
    exact_work: int  # models are summed exactly if that takes at most this many steps a shot


_MILD = (log(2), log(3))  # forced matchers need less noise than free ones: ln 4 and ln 8 did worse

# On hard shots at d=7, four matchers with twelve belief members decided as well as 48 matchers, in under
# half the time. docs/benchmarks/surface.md has what each step adds.
PRESETS = {
    "default": Preset(
        screened=Effort(
            rounds=((0, 5.0), (2, 3.8), (6, 2.7), (12, 1.2), (24, 0.0)), gate=8.0, matchers=6, sigmas=_MILD
        ),
        unscreened=Effort(rounds=((3, 5.0), (6, 3.0), (12, 1.5), (24, 0.0)), matchers=6),
        belief=Effort(rounds=((2, 5.0), (6, 2.5), (14, 1.0), (24, 0.0)), gate=4.5, max_classes=6),
        screen_threshold=12.0,
        screen_slack=2.0,
        exact_work=1 << 16,
    ),
    "accurate": Preset(
        screened=Effort(
            rounds=((2, 7.0), (6, 4.5), (16, 2.5), (32, 1.0), (64, 0.0)), gate=16.0, matchers=10, sigmas=_MILD
        ),
        unscreened=Effort(rounds=((12, 6.0), (24, 4.0), (48, 2.0), (96, 0.0)), matchers=24, max_classes=8),
        belief=Effort(rounds=((2, 10.0), (8, 6.0), (24, 3.0), (64, 0.0)), gate=11.0, max_classes=8),
        screen_threshold=17.0,
        screen_slack=5.0,
        exact_work=1 << 24,
    ),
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
