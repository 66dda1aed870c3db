"""Shots that have priors of their own, as from soft readout: what those add to the components' odds."""

import math

import numpy as np

from hypersynth.core.compiled._synthesiser import Synthesiser
from hypersynth.qec.lanes._scope import Scope, components_in_scope
from hypersynth.qec.model._halves import LEAST_ODDS
from hypersynth.runtime.jit._buffers import Ints, Ragged, RaggedFloats, RaggedInts, Vectors
from hypersynth.runtime.jit._routine import inline, routine
from hypersynth.runtime.jit._simd import NO_LANES, WIDTH, Vector, maximum, splat
from hypersynth.runtime.jit._struct import MutableBool, MutableInt, Struct

_MOST_COUPLED = 4  # components of a hyperedge that `DecodingGraph` lists as a coupling


class LanePriors(Struct):
    scope: Scope
    # By shot: the hyperedges whose odds it replaces, and those odds.
    hyperedges: RaggedInts
    odds: RaggedFloats

    lane_shot: Ints  # the shot in each lane
    lanes: MutableInt  # the mask of those with priors of their own. The rest is stale while it is empty.
    any_joint: MutableBool  # whether one of those priors is on a hyperedge of several components
    # By component
    added_alone: Vectors  # to the odds of the hyperedge that is this component alone
    added: Vectors  # to the odds of all its hyperedges
    total_odds: Vectors


def new_lane_priors(scope: Scope, shots: int) -> LanePriors:
    count = scope.graph.num_components
    return LanePriors(
        scope=scope,
        hyperedges=Ragged(np.zeros(shots + 1), np.zeros(0)),
        odds=Ragged(np.zeros(shots + 1), np.zeros(0)),
        lane_shot=WIDTH,
        added_alone=count,
        added=count,
        total_odds=count,
    )


@inline
def has_own_priors(priors: LanePriors, shot: int) -> bool:
    return len(priors.hyperedges[shot]) > 0


@routine
def load_own_priors(priors: LanePriors) -> None:
    """Fills every field below `lane_shot`, for the components in scope."""
    graph = priors.scope.graph
    priors.lanes = NO_LANES
    for lane in range(WIDTH):
        priors.lanes |= has_own_priors(priors, priors.lane_shot[lane]) << lane
    if not priors.lanes:
        return

    for half in range(graph.num_halves):
        for component in components_in_scope(priors.scope, half):
            priors.added_alone[component] = splat(0.0)
            priors.added[component] = splat(0.0)
    priors.any_joint = False
    for lane in range(WIDTH):
        shot = priors.lane_shot[lane]
        for k, hyperedge in enumerate(priors.hyperedges[shot]):
            added = priors.odds[shot][k] - graph.odds[hyperedge]
            if hyperedge < graph.num_components:
                priors.added_alone[hyperedge, lane] = added
            else:
                priors.any_joint = True
                for component in graph.components[hyperedge]:
                    if component < graph.num_components:
                        priors.added[component, lane] += added
    for half in range(graph.num_halves):
        for component in components_in_scope(priors.scope, half):
            total = priors.added_alone[component] + priors.added[component] + graph.total_odds[component]
            priors.total_odds[component] = maximum(total, LEAST_ODDS)


@routine
def reweight_own_priors(priors: LanePriors, likelihood_ratio: Vectors, components: range) -> None:
    """Fills `added` for these components, with each hyperedge's share times its other components' ratios."""
    graph = priors.scope.graph
    first = components.start
    stop = components.stop
    priors.added[first:stop] = priors.added_alone[first:stop]
    if not priors.any_joint:
        return
    for lane in range(WIDTH):
        shot = priors.lane_shot[lane]
        for k, hyperedge in enumerate(priors.hyperedges[shot]):
            if hyperedge < graph.num_components:
                continue
            added = priors.odds[shot][k] - graph.odds[hyperedge]
            held = graph.components[hyperedge]
            for component in held:
                if first <= component < stop:
                    priors.added[component, lane] += _times_others(
                        added, held, component, likelihood_ratio, lane
                    )


@inline
def _times_others(odds: float, held: Ints, component: int, likelihood_ratio: Vectors, lane: int) -> float:
    if len(held) <= _MOST_COUPLED:
        for other in held:
            if other != component:
                odds *= likelihood_ratio[other, lane]
    return odds


@inline
def total_odds(priors: LanePriors, any_own: bool, component: int) -> Vector:
    """Of the hyperedges that hold a component, in each lane."""
    return priors.total_odds[component] if any_own else splat(priors.scope.graph.total_odds[component])


@routine
def use_own_weights(priors: LanePriors, shot: int, synthesiser: Synthesiser) -> None:
    """Gives synthesis a shot's own weights, until `restore_weights`."""
    for k, hyperedge in enumerate(priors.hyperedges[shot]):
        synthesiser.pool.weights[hyperedge] = -math.log(priors.odds[shot][k])
    synthesiser.moves.use_memo = not has_own_priors(priors, shot)


@routine
def restore_weights(priors: LanePriors, shot: int, synthesiser: Synthesiser) -> None:
    for hyperedge in priors.hyperedges[shot]:
        synthesiser.pool.weights[hyperedge] = priors.scope.graph.weight[hyperedge]
