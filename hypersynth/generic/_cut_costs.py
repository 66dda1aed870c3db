"""The common form of max-cut, Ising, QUBO and frustration: each edge has a cost, of either sign, if cut."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from hypersynth.core._batch import Array, Batch
from hypersynth.generic._edge_list import EdgeList
from hypersynth.generic._weights import Weights
from hypersynth.generic.cuts._couplings import Couplings
from hypersynth.generic.cuts._sides import best_sides
from hypersynth.solvers._precision import common_unit
from hypersynth.solvers._run import Run


@dataclass(frozen=True)
class Cut:
    """The edges that are cut, a bound on the value in the user's terms, and whether it is a proof."""

    edges: Array
    bound: float
    proven: bool
    near_cycles: Callable[[], Batch]


def cheapest_cut(
    size: int,
    ends: tuple[Array, Array],
    costs: Array,
    run: Run,
    *,
    name: str,
    value: Callable[[Array], float],
    weights: Weights,
    sense: int = 1,
    links: int = 0,
) -> Cut:
    """`value` scores a mask of cut edges from `weights`. `sense` is -1 if it falls as cost rises.

    The first `links` edges only tie variables to a reference node. Those that cost nothing are left out of
    the search, where they would hide a lattice.
    """
    problem = Couplings(size, *ends, np.abs(costs), costs < 0)
    ideal = value(np.zeros(len(costs), bool)) + sense * float(costs[costs < 0].sum())
    searched = problem.only((costs != 0) | (np.arange(len(costs)) >= links))
    outcome = replace(best_sides(searched, run, name, lambda cost: ideal + sense * cost), problem=problem)
    sides = outcome.sides()
    cut, gap, cost = sides[ends[0]] ^ sides[ends[1]], outcome.gap, problem.cost(sides)
    best = value(cut)

    # Floats tell solutions apart to about 15 digits of the cost. That is no proof for longer integers, nor
    # for a value that is the small difference of huge terms.
    unit = common_unit(costs)
    if cost and (unit is None or cost > 2**50 * unit or weights.rounded):
        noise = 4e-15 * cost
        if weights.integers is not None or noise > 1e-9 * max(abs(best), problem.weights[costs != 0].min()):
            gap += noise
    return Cut(cut, weights.shifted(best, -sense * gap), not gap, outcome.near_cycles)


def cheapest_graph_cut(
    graph: EdgeList, run: Run, name: str, value: Callable[[Array], float], sense: int
) -> Cut:
    """Each edge costs `sense` times its weight when it is cut."""
    ends, costs = (graph.u, graph.v), sense * graph.weights.floats
    return cheapest_cut(
        len(graph.nodes), ends, costs, run, name=name, value=value, weights=graph.weights, sense=sense
    )


def side_of(graph: EdgeList, cut: Array) -> frozenset[Any]:
    """The side of a cut that holds the first node of each component."""
    sides = Couplings(len(graph.nodes), graph.u, graph.v, graph.weights.floats, cut).sides(np.zeros_like(cut))
    return graph.side(~sides)
