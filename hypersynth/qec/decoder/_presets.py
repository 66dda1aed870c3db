"""The decoder's settings. docs/benchmarks/surface.md has what each step of the default adds."""

from dataclasses import dataclass, replace

from hypersynth.core._batch import Array
from hypersynth.core._members import Member
from hypersynth.qec.lanes._settings import Effort, Sifting


@dataclass(frozen=True, kw_only=True)
class Preset:
    edges: Effort  # where the model's parts are edges
    graph: Effort  # where every error is one
    knotted: Effort | None = None  # in place of `edges`, where many errors are three edges or more
    wide: Effort  # where its parts are not
    exact_work: int  # models are summed exactly if that takes at most this many steps a shot

    def for_edges(self, parts: Array, probability: Array) -> Effort:
        """`parts` counts the edges of each error."""
        if parts.max() == 1:
            return self.graph
        return (
            self.knotted
            if self.knotted and probability @ (parts > 2) > 0.01 * probability.sum()
            else self.edges
        )


# The second stage's thresholds catch 97% of the errors that the ensemble can mend from d=5 to d=11, and the
# first stage's 98% of those. Twice the members make 1% fewer errors.
_EDGES = Effort(
    stages=(
        Sifting(rounds=((1, 2, 0),), passes=3, distrust=1.0, threshold=9.5, share=0.77),
        Sifting(rounds=((2, 4, 0.2),), distrust=0.7, threshold=5.2, share=0.54),
    ),
    rounds=((1, 2, 0), (1, 3, 0)),
    members=24,
    clear=(2.0, 0.7),
    sigmas=(0.4, 1.4),
    classes=4,
    trust=0.04,
    confidence=0.85,
    lines=((0.35, 0.0), (0.72, 0.0)),
    spread=0.08,
    sparse_floor=0.38,
    sparse_members=1 / 3,
)
# With no other half to learn from, matching is near the optimum, and only long propagation keeps up with it.
# A d=25 repetition code near its threshold made 1.5 times matching's errors with the settings above.
_GRAPH = replace(
    _EDGES,
    stages=(
        replace(_EDGES.stages[0], share=1.3),
        replace(_EDGES.stages[1], rounds=((0, 16, 0.2),), share=0.88),
    ),
    shares=((0.25, 1), (0.315, 0.77)),  # nearer the threshold, most shots would be in doubt
    sigmas=(0.2, 0.8),
    margin=24,
)
# Flag detectors and heralds need more turns between the halves: 9% fewer errors on heavy hex.
_KNOTTED = replace(
    _EDGES,
    stages=(
        replace(_EDGES.stages[0], threshold=20),
        replace(_EDGES.stages[1], rounds=((2, 3, 0.2), (2, 4, 0.2)), threshold=11),
    ),
    members=40,
    clear=(4, 2.5, 1.5),
    sparse_floor=1,
    sparse_members=1,
)
# Longer propagation converges more often, but on the bicycle codes often wrongly.
_WIDE = Effort(
    stages=(Sifting(rounds=((2, 3, 0),), threshold=10, share=0.68, ceiling=26),),
    rounds=((1, 2, 0.2), (1, 2, 0.2)),
    members=48,
    clear=(3.2, 2.5, 1.8, 1.2),
    sigmas=(0.4, 1.2),
    classes=6,
    trust=0,
    confidence=0.85,
    lines=((0.35, 0.8), (0.45, 5.0)),
    spread=0.5,
    tries=6,
    member_tries=2,
    spare=0.7,
    shares=((0.05, 0.72), (0.07, 0.92), (0.09, 1)),
    sparse_members=1 / 8,
)
# In a strong code few shots are in doubt, but rivals lie further off. At d=11 this makes 8% fewer errors.
_STRONG_EDGES = replace(
    _EDGES,
    stages=(_EDGES.stages[0], replace(_EDGES.stages[1], share=0.63)),
    members=56,
    clear=(7, 4.5, 3, 2),
    trust=0.015,
    confidence=0.78,
    lines=((0.35, -0.7), _EDGES.lines[1]),
)
_STRONG_WIDE = replace(
    _WIDE,
    stages=(replace(_WIDE.stages[0], share=0.782),),
    shares=((0.055, 0.652), (0.07, 0.92), (0.09, 1)),
    clear=(5.44, 4.25, 3.06, 2.04),
    spare=1.19,
)
_THOROUGH = replace(
    _EDGES,
    stages=(Sifting(rounds=((2, 3, 0.2), (1, 3, 0.2)), distrust=0.7, threshold=12, share=0.75),),
    rounds=((2, 2, 0), (1, 3, 0)),
    members=104,
    clear=(6, 5, 4, 3, 2.5, 2),
    sweeps=3,
    classes=6,
    trust=0.02,
    confidence=0.95,
    quiet=18,
    margin=4,
    sparse_floor=1,
    sparse_members=1,
    matchers=8,
    matcher_gap=1.0,
)
PRESETS = {
    "fast": Preset(
        edges=replace(
            _EDGES,
            stages=(
                replace(_EDGES.stages[0], threshold=6, share=0.58),
                replace(_EDGES.stages[1], rounds=((2, 3, 0.3), (2, 4, 0.3), (2, 6, 0.3))),
            ),
            members=0,
        ),
        graph=replace(_GRAPH, members=0),
        wide=replace(_WIDE, members=0),
        exact_work=1 << 10,
    ),
    "default": Preset(
        edges=replace(_EDGES, strong=_STRONG_EDGES),
        graph=_GRAPH,
        knotted=_KNOTTED,
        wide=replace(_WIDE, strong=_STRONG_WIDE),
        exact_work=1 << 16,
    ),
    "accurate": Preset(
        edges=_THOROUGH,
        graph=replace(
            _THOROUGH,
            stages=(replace(_GRAPH.stages[1], threshold=12, share=1),),
            sigmas=_GRAPH.sigmas,
            margin=24,
        ),
        wide=replace(
            _WIDE,
            stages=(replace(_WIDE.stages[0], threshold=18, share=0.95, ceiling=36, calm=14),),
            rounds=((2, 2, 0.3),) * 3,
            members=256,
            clear=(9, 7, 6, 5, 4, 4, 3, 3, 2.5),
            classes=8,
            confidence=0.95,
            spare=1.5,
            tries=8,
            member_tries=4,
            shares=((0, 1),),
            sparse_members=1,
        ),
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
