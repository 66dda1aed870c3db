"""The common form of max-cut, Ising, QUBO and frustration: each edge has a cost, of either sign, if cut."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from hypersynth.core._batch import Array, Batch
from hypersynth.generic._edge_list import EdgeList
from hypersynth.generic._weights import Weights
from hypersynth.generic.cuts._couplings import Couplings
from hypersynth.generic.cuts._sides import best_sides, eliminate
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
    starts: Sequence[Array] = (),
    ideal: float | None = None,
) -> Cut:
    """`value` scores a mask of cut edges from `weights`. `sense` is -1 if it falls as cost rises.

    The first `links` edges only tie variables to a reference node. Those that cost nothing are left out of
    the search, where they would hide a lattice. The cut is no worse than any of the sides `starts`, nor
    than the empty one. `ideal` is a value that none can beat, if the caller knows one.
    """
    problem, unit = Couplings(size, *ends, np.abs(costs), costs < 0), common_unit(costs)
    unbroken = value(np.zeros(len(costs), bool)) + sense * float(np.minimum(costs, 0).sum())
    wanted = costs != 0
    wanted[links:] = True
    exact = unit is not None and problem.weights.sum() < 2**50 * unit
    enough = sense * (ideal - unbroken) if exact and ideal is not None else 0.0
    anchor = size - 1 if links else None
    outcome = best_sides(
        problem.only(wanted),
        run,
        name,
        lambda cost: unbroken + sense * cost,
        starts=starts,
        anchor=anchor,
        enough=enough,
    )
    outcome = replace(outcome, problem=problem)
    sides, gap = outcome.sides(), outcome.gap
    cost = problem.cost(sides)

    # Floats tell solutions apart to about 15 digits of the cost. That is no proof for longer integers, nor
    # for a value that is the small difference of huge terms.
    if cost and (unit is None or cost > 2**50 * unit or weights.rounded):
        noise, best = 4e-15 * cost, value(sides[ends[0]] ^ sides[ends[1]])
        unrounded = (
            weights.integers is not None and not weights.rounded and (problem.weights[:links] < 2**52).all()
        )
        if (
            not gap
            and unrounded
            and not run.clock.expired()
            and (broken := eliminate(problem, 2**20)) is not None
        ):
            sides = problem.sides(broken)  # in whole numbers, and without the reduction, which rounds
        elif weights.integers is not None or noise > 1e-9 * max(abs(best), problem.weights[costs != 0].min()):
            gap += noise

    trivial = [np.zeros(size, bool)]
    if links:
        trivial.append(np.arange(size) < links)  # every variable is up
    cuts = [each[ends[0]] ^ each[ends[1]] for each in (sides, *starts, *trivial)]
    values = list(map(value, cuts))
    bound = weights.shifted(values[0], -sense * gap)
    # A start may win by a rounding error.
    best, first = min((sense * each, at) for at, each in enumerate(values))
    bound = sense * min(best, sense * bound if ideal is None else max(sense * bound, sense * ideal))
    proven = not gap or values[first] == ideal
    return Cut(cuts[first], bound, proven, outcome.near_cycles)


def cheapest_graph_cut(
    graph: EdgeList,
    run: Run,
    name: str,
    value: Callable[[Array], float],
    sense: int,
    starts: Sequence[Array] = (),
) -> Cut:
    """Each edge costs `sense` times its weight when it is cut."""
    ends, costs = (graph.u, graph.v), sense * graph.weights.floats
    return cheapest_cut(
        len(graph.nodes),
        ends,
        costs,
        run,
        name=name,
        value=value,
        weights=graph.weights,
        sense=sense,
        starts=starts,
    )


def side_of(graph: EdgeList, cut: Array) -> frozenset[Any]:
    """The side of a cut that holds the first node of each component."""
    sides = Couplings(len(graph.nodes), graph.u, graph.v, graph.weights.floats, cut).sides(np.zeros_like(cut))
    return graph.side(~sides)
