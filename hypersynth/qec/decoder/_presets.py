"""The decoder's settings. docs/benchmarks/surface.md has what each step of the default adds."""

from dataclasses import dataclass, replace

from hypersynth.core._batch import Array
from hypersynth.core._members import Member
from hypersynth.qec.lanes._schedule import Exchange
from hypersynth.qec.pipeline._settings import Effort, PassSettings


@dataclass(frozen=True, kw_only=True)
class Preset:
    edges: Effort  # where the model's components are edges
    graph: Effort  # where every error is one
    many_components: Effort | None = None  # in place of `edges`, where many errors are three edges or more
    not_graphlike: Effort  # where its components are not
    exact_work: int  # models are summed exactly if that takes at most this many steps a shot

    def for_edges(self, components: Array, probability: Array) -> Effort:
        """`components` counts the edges of each error."""
        if components.max() == 1:
            return self.graph
        return (
            self.many_components
            if self.many_components and probability @ (components > 2) > 0.01 * probability.sum()
            else self.edges
        )


# The second pass's thresholds catch 97% of the errors that the ensemble can mend from d=5 to d=11, and the
# first pass's 98% of those. Twice the members make 1% fewer errors.
_EDGES = Effort(
    passes=(
        PassSettings(
            exchanges=(Exchange(1, 2),),
            path_sweeps=3,
            repair_penalty=1.0,
            least_threshold=9.5,
            threshold_share=0.77,
        ),
        PassSettings(
            exchanges=(Exchange(2, 4, damping=0.2),),
            repair_penalty=0.7,
            least_threshold=5.2,
            threshold_share=0.54,
        ),
    ),
    member_exchanges=(Exchange(1, 2), Exchange(1, 3)),
    members=24,
    decisive_gaps=(2.0, 0.7),
    noise=(0.4, 1.4),
    classes=4,
    pass_trust=0.04,
    confidence=0.85,
    calibration=((0.35, 0.0), (0.72, 0.0)),
    slope_spread=0.08,
    sparse_threshold=0.38,
    sparse_members=1 / 3,
)
# With no other half to learn from, matching is near the optimum, and only long propagation keeps up with it.
# A d=25 repetition code near its threshold made 1.5 times matching's errors with the settings above.
_GRAPH = replace(
    _EDGES,
    passes=(
        replace(_EDGES.passes[0], threshold_share=1.3),
        replace(_EDGES.passes[1], exchanges=(Exchange(0, 16, damping=0.2),), threshold_share=0.88),
    ),
    share_by_density=((0.25, 1), (0.315, 0.77)),  # nearer the threshold, most shots would be hard
    noise=(0.2, 0.8),
    margin=24,
)
# Flag detectors and heralds need more turns between the halves: 9% fewer errors on heavy hex.
_MANY_COMPONENTS = replace(
    _EDGES,
    passes=(
        replace(_EDGES.passes[0], least_threshold=20),
        replace(
            _EDGES.passes[1],
            exchanges=(Exchange(2, 3, damping=0.2), Exchange(2, 4, damping=0.2)),
            least_threshold=11,
        ),
    ),
    members=40,
    decisive_gaps=(4, 2.5, 1.5),
    sparse_threshold=1,
    sparse_members=1,
)
# Longer propagation converges more often, but on the bicycle codes often wrongly.
_NOT_GRAPHLIKE = Effort(
    passes=(
        PassSettings(
            exchanges=(Exchange(2, 3),), least_threshold=10, threshold_share=0.68, most_threshold=26
        ),
    ),
    member_exchanges=(Exchange(1, 2, damping=0.2), Exchange(1, 2, damping=0.2)),
    members=48,
    decisive_gaps=(3.2, 2.5, 1.8, 1.2),
    noise=(0.4, 1.2),
    classes=6,
    pass_trust=0,
    confidence=0.85,
    calibration=((0.35, 0.8), (0.45, 5.0)),
    slope_spread=0.5,
    osd_tries=6,
    member_osd_tries=2,
    osd_cycles=0.7,
    share_by_density=((0.05, 0.72), (0.07, 0.92), (0.09, 1)),
    sparse_members=1 / 8,
)
# In a strong code few shots are hard, but complementary solutions lie further off. At d=11 this makes 8%
# fewer errors.
_STRONG_EDGES = replace(
    _EDGES,
    passes=(_EDGES.passes[0], replace(_EDGES.passes[1], threshold_share=0.63)),
    members=56,
    decisive_gaps=(7, 4.5, 3, 2),
    pass_trust=0.015,
    confidence=0.78,
    calibration=((0.35, -0.7), _EDGES.calibration[1]),
)
_STRONG_NOT_GRAPHLIKE = replace(
    _NOT_GRAPHLIKE,
    passes=(replace(_NOT_GRAPHLIKE.passes[0], threshold_share=0.782),),
    share_by_density=((0.055, 0.652), (0.07, 0.92), (0.09, 1)),
    decisive_gaps=(5.44, 4.25, 3.06, 2.04),
    osd_cycles=1.19,
)
_THOROUGH = replace(
    _EDGES,
    passes=(
        PassSettings(
            exchanges=(Exchange(2, 3, damping=0.2), Exchange(1, 3, damping=0.2)),
            repair_penalty=0.7,
            least_threshold=12,
            threshold_share=0.75,
        ),
    ),
    member_exchanges=(Exchange(2, 2), Exchange(1, 3)),
    members=104,
    decisive_gaps=(6, 5, 4, 3, 2.5, 2),
    completion_sweeps=3,
    classes=6,
    pass_trust=0.02,
    confidence=0.95,
    predecoder_gap=18,
    margin=4,
    sparse_threshold=1,
    sparse_members=1,
    matchers=8,
    matcher_gap=1.0,
)
PRESETS = {
    "fast": Preset(
        edges=replace(
            _EDGES,
            passes=(
                replace(_EDGES.passes[0], least_threshold=6, threshold_share=0.58),
                replace(
                    _EDGES.passes[1],
                    exchanges=(
                        Exchange(2, 3, damping=0.3),
                        Exchange(2, 4, damping=0.3),
                        Exchange(2, 6, damping=0.3),
                    ),
                ),
            ),
            members=0,
        ),
        graph=replace(_GRAPH, members=0),
        not_graphlike=replace(_NOT_GRAPHLIKE, members=0),
        exact_work=1 << 10,
    ),
    "default": Preset(
        edges=replace(_EDGES, strong=_STRONG_EDGES),
        graph=_GRAPH,
        many_components=_MANY_COMPONENTS,
        not_graphlike=replace(_NOT_GRAPHLIKE, strong=_STRONG_NOT_GRAPHLIKE),
        exact_work=1 << 16,
    ),
    "accurate": Preset(
        edges=_THOROUGH,
        graph=replace(
            _THOROUGH,
            passes=(replace(_GRAPH.passes[1], least_threshold=12, threshold_share=1),),
            noise=_GRAPH.noise,
            margin=24,
        ),
        not_graphlike=replace(
            _NOT_GRAPHLIKE,
            passes=(
                replace(
                    _NOT_GRAPHLIKE.passes[0],
                    least_threshold=18,
                    threshold_share=0.95,
                    most_threshold=36,
                    firmness=14,
                ),
            ),
            member_exchanges=(Exchange(2, 2, damping=0.3),) * 3,
            members=256,
            decisive_gaps=(9, 7, 6, 5, 4, 4, 3, 3, 2.5),
            classes=8,
            confidence=0.95,
            osd_cycles=1.5,
            osd_tries=8,
            member_osd_tries=4,
            share_by_density=((0, 1),),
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
