"""Solutions for hypergraphs so large that the usual members would outlast the time limit."""

import numpy as np

from hypersynth.core._batch import Array
from hypersynth.core._hypergraph import Hypergraph
from hypersynth.runtime._clock import Clock
from hypersynth.solvers._belief import BeliefMember
from hypersynth.solvers._peeling import solve_system


def solution_within(graph: Hypergraph, syndrome: Array, edges: Array, clock: Clock) -> Array | None:
    """Any mask that goes against the signs of the weights only on `edges`, if there is one."""
    incidence, solution = graph.incidence, graph.weights < 0
    changed = solve_system(incidence[:, edges], syndrome ^ (incidence @ solution % 2 == 1), clock)
    if changed is None:
        return None
    solution[edges] ^= changed
    return solution


def likely_solution(
    graph: Hypergraph, syndrome: Array, member: BeliefMember, clock: Clock, *, at_once: bool
) -> Array | None:
    """A solution among ever more of the hyperedges that belief propagation favours; None if there is none.

    It is light where propagation nearly converges, since so few hyperedges have but one solution.
    With `at_once`, only one smaller set is tried.
    """
    order, count = np.argsort(member.scores(syndrome), kind="stable"), graph.num_vertices // 4 + 1
    while (solution := solution_within(graph, syndrome, order[:count], clock)) is None and count < len(order):
        # About as many hyperedges as vertices are the slowest to solve, so that range is passed over.
        count = (
            2 * count
            if 2 * count < 0.6 * graph.num_vertices and not at_once
            else max(5 * count, 2 * graph.num_vertices)
        )
    return solution
