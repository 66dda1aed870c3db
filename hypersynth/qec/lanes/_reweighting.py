"""How the halves inform each other: evidence for a component favours those that share an error with it.

This is correlated matching's idea, with BP's soft evidence. It sets the priors that `_bp.py` starts from.
"""

from hypersynth.core._batch import Array
from hypersynth.qec.lanes._bp import MOST_AGAINST, Beliefs
from hypersynth.qec.lanes._graph import DecodingGraph
from hypersynth.qec.lanes._lane_priors import LanePriors, load_own_priors, reweight_own_priors, total_odds
from hypersynth.qec.lanes._scope import Scope, components_in_scope
from hypersynth.qec.model._halves import LEAST_ODDS
from hypersynth.runtime.jit._buffers import Ints, Vectors
from hypersynth.runtime.jit._routine import inline, routine
from hypersynth.runtime.jit._simd import Vector, maximum, minimum, rough_log_ratio, rough_odds, splat, where
from hypersynth.runtime.jit._struct import MutableBool, MutableInt, Struct

_MOST_ODDS = 1e6  # of a prior


class Reweighter(Struct):
    scope: Scope
    own_priors: LanePriors
    # By component: the factor that its own half's detectors put on the odds of each hyperedge that holds it.
    # One more row, which stays 1, pads the couplings of three components.
    likelihood_ratio: Vectors
    # An ensemble's members add noise to their priors: component c gets row `noise_offset + c`, wrapped round.
    noise: Vectors  # standard normal, in a power of two of rows
    noise_deviation: Vectors  # one row, by which it is multiplied
    noise_offset: MutableInt
    is_noisy: MutableBool


def new_reweighter(own_priors: LanePriors, noise: Array) -> Reweighter:
    scope = own_priors.scope
    reweighter = Reweighter(
        scope=scope,
        own_priors=own_priors,
        likelihood_ratio=scope.graph.num_components + 1,
        noise=noise,
        noise_deviation=1,
    )
    reweighter.likelihood_ratio[:] = 1
    return reweighter


@routine
def reset_priors(reweighter: Reweighter, beliefs: Beliefs, first_half: int) -> None:
    """Forgets all evidence, and sets the priors and posteriors from `first_half` on to the model's.

    The halves before it are to be set by `reweight`.
    """
    scope = reweighter.scope
    graph = scope.graph
    own = reweighter.own_priors
    load_own_priors(own)
    if graph.reweights_early:
        for half in range(graph.num_halves):
            for component in components_in_scope(scope, half):
                reweighter.likelihood_ratio[component] = splat(1.0)

    own_lanes = own.lanes
    is_noisy = reweighter.is_noisy
    noise_offset = reweighter.noise_offset
    deviation = reweighter.noise_deviation[0]
    for half in range(first_half, graph.num_halves):
        for component in components_in_scope(scope, half):
            prior = splat(graph.total_weight[component])
            if own_lanes:
                prior = where(own_lanes, rough_log_ratio(1.0, own.total_odds[component]), prior)
            if is_noisy:
                prior += deviation * _wrapped(reweighter.noise, noise_offset + component)
            prior += scope.barrier[component]
            beliefs.prior[component] = prior
            beliefs.posterior[component] = prior


@routine
def take_evidence(reweighter: Reweighter, beliefs: Beliefs, half: int) -> None:
    """Sets a half's likelihood ratios from the messages that its components have received."""
    scope = reweighter.scope
    any_own = reweighter.own_priors.lanes != 0
    for component in components_in_scope(scope, half):
        against = beliefs.posterior[component] - beliefs.prior[component] + scope.barrier[component]
        evidence = rough_odds(minimum(maximum(against, -MOST_AGAINST), MOST_AGAINST))
        # A hyperedge flips the component, which the others that hold it may have done already.
        total = total_odds(reweighter.own_priors, any_own, component)
        reweighter.likelihood_ratio[component] = (evidence + total) / (1.0 + evidence * total)


@routine
def take_solution(reweighter: Reweighter, solution: Ints, half: int) -> None:
    """As `take_evidence`, for a half whose solution is taken as certain."""
    any_own = reweighter.own_priors.lanes != 0
    for component in components_in_scope(reweighter.scope, half):
        ratio = total_odds(reweighter.own_priors, any_own, component)
        if solution[component]:  # seldom, and a division is slow
            ratio = where(solution[component], 1.0 / ratio, ratio)
        reweighter.likelihood_ratio[component] = ratio


@routine
def reweight(reweighter: Reweighter, beliefs: Beliefs, half: int, has_messages: bool) -> None:
    """Gives a half new priors from the likelihood ratios. Its posteriors keep any messages that they have."""
    scope = reweighter.scope
    own = reweighter.own_priors
    components = components_in_scope(scope, half)
    any_own = own.lanes != 0
    if any_own:
        reweight_own_priors(own, reweighter.likelihood_ratio, components)

    has_multis = len(scope.graph.multi_couplings.items) > 0
    is_noisy = reweighter.is_noisy
    noise_offset = reweighter.noise_offset
    deviation = reweighter.noise_deviation[0]
    for component in components:
        odds = _coupled_odds(scope.graph, reweighter.likelihood_ratio, component, has_multis)
        if any_own:
            odds += own.added[component]
        odds = minimum(maximum(odds, LEAST_ODDS), _MOST_ODDS)
        prior = rough_log_ratio(1.0, odds) + scope.barrier[component]
        if is_noisy:
            prior += deviation * _wrapped(reweighter.noise, noise_offset + component)
        if has_messages:
            beliefs.posterior[component] = beliefs.posterior[component] - beliefs.prior[component] + prior
        else:
            beliefs.posterior[component] = prior
        beliefs.prior[component] = prior


@inline
def _coupled_odds(graph: DecodingGraph, ratio: Vectors, component: int, has_multis: bool) -> Vector:
    """The sum, over a component's hyperedges, of their odds times their other components' ratios."""
    odds = splat(graph.uncoupled_odds[component])
    for pair in graph.pair_couplings[component]:
        odds += pair.odds * ratio[pair.other]
    if has_multis:
        for multi in graph.multi_couplings[component]:
            odds += multi.odds * ratio[multi.first] * ratio[multi.second] * ratio[multi.third]
    return odds


@inline
def _wrapped(rows: Vectors, row: int) -> Vector:
    return rows[row & (len(rows) - 1)]
