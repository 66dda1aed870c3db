"""From posteriors to a first solution, which keeps each component that is likelier than not."""

from hypersynth.qec.lanes._scope import (
    Scope,
    closed_detectors_in_scope,
    components_in_scope,
    detectors_in_scope,
)
from hypersynth.runtime.jit._buffers import Ints, Vectors
from hypersynth.runtime.jit._routine import inline, routine
from hypersynth.runtime.jit._simd import NO_LANES, Mask, Vector, absolute, less, splat, where
from hypersynth.runtime.jit._struct import Struct

LEAST_COST = 0.01  # so that no shortest path runs in a circle


class HardDecision(Struct):
    scope: Scope
    residual: (
        Ints  # a mask by detector: the lanes where the solution leaves it unexplained. Then the boundary.
    )
    cost: Vectors  # by component: what it costs to go against the decision
    held: Ints  # room for a list of components


def new_hard_decision(scope: Scope) -> HardDecision:
    graph = scope.graph
    return HardDecision(
        scope=scope,
        residual=graph.num_detectors + 1,
        cost=graph.num_components,
        held=graph.num_components + 1,
    )


@inline
def _cost_of(posterior: Vector) -> Vector:
    return absolute(posterior) + LEAST_COST


@routine
def decide(
    decision: HardDecision, posterior: Vectors, syndrome: Ints, half: int, solution: Ints, lanes: Mask
) -> Mask:
    """Writes a half's `solution`, residual syndrome and costs. Returns the lanes that have a residual.

    `solution` has a mask for each component. It is left empty outside `lanes`. `decision.held` is
    overwritten.
    """
    scope = decision.scope
    count = 0
    for component in components_in_scope(scope, half):
        likely = less(posterior[component], 0.0) & lanes
        solution[component] = likely
        decision.cost[component] = _cost_of(posterior[component])
        decision.held[count] = component
        count += likely != 0  # keeps it, without a branch

    residual = decision.residual
    detectors = detectors_in_scope(scope, half)
    for detector in detectors:
        residual[detector] = syndrome[detector] & lanes
    for component in decision.held[:count]:
        for detector in scope.graph.hyperedges.vertices[component]:
            residual[detector] ^= solution[component]

    closed = closed_detectors_in_scope(scope, half)
    residual[closed.stop : detectors.stop] = NO_LANES
    unexplained = NO_LANES
    for detector in closed:
        unexplained |= residual[detector]
    return unexplained


@routine
def residual_size(decision: HardDecision, half: int) -> Vector:
    """How many of a half's detectors each lane's last decision leaves unexplained."""
    size = splat(0.0)
    for detector in closed_detectors_in_scope(decision.scope, half):
        size += where(decision.residual[detector], splat(1.0), 0.0)
    return size


@routine
def held_components(decision: HardDecision, solution: Ints, halves: range) -> Ints:
    """The components in scope that any lane's solution holds. Valid until this or `decide` runs."""
    count = 0
    for half in halves:
        for component in components_in_scope(decision.scope, half):
            decision.held[count] = component
            count += solution[component] != 0
    return decision.held[:count]


@routine
def discount_solution(decision: HardDecision, solution: Ints, held: Ints) -> None:
    """Turns the costs into those of a complementary solution, which drops a held component for nothing."""
    for component in held:
        decision.cost[component] = where(solution[component], LEAST_COST, decision.cost[component])


@routine
def restore_costs(decision: HardDecision, posterior: Vectors, solution: Ints, components: range) -> None:
    """Sets these components' costs again, as `decide` and `discount_solution` left them."""
    for component in components:
        decision.cost[component] = where(solution[component], LEAST_COST, _cost_of(posterior[component]))
