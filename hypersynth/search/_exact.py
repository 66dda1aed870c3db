"""The steps of `solve` that can prove something: that a solution is the lightest, or that there is none."""

from contextlib import suppress
from functools import partial
from typing import NoReturn

import numpy as np
from scipy import sparse

from hypersynth.core._batch import Array, Batch, xor_rows
from hypersynth.core._degeneracy import EXACT_RANK
from hypersynth.core._hypergraph import Hypergraph, class_keys
from hypersynth.runtime._abandon import abandonable
from hypersynth.runtime._clock import Clock, OutOfTime
from hypersynth.search._budget import Budget
from hypersynth.search._incumbent import Incumbent
from hypersynth.search._integer_program import branch_and_bound
from hypersynth.search._loading import load_peeling
from hypersynth.solvers._buckets import lightest_combination
from hypersynth.solvers._cycle_basis import MOST_EDGES, any_solution, circuits
from hypersynth.solvers._frontier import lightest_if_narrow
from hypersynth.solvers._matching import Joins
from hypersynth.solvers._run import Run

_MOST_CELLS = 2**21  # of bucket elimination
_CLASS_CHANGES = 32  # that are tried after an exact solution
_FEW_DETOUR_EDGES = 2000  # up to here, matching once for each change of class takes under 0.5 s


def is_graph(graph: Hypergraph) -> bool:
    """Whether no hyperedge has more than two vertices."""
    return bool(np.diff(graph.incidence.indptr).max(initial=0) <= 2)


def solve_graph(found: Incumbent, run: Run) -> None:
    """Finds the lightest solution by matching, and then complementary solutions in other classes."""
    graph = found.graph
    joins = Joins.of(graph.incidence)
    joins.check_feasible(found.syndrome, graph.vertices)
    solution, gap = joins.lightest(graph.weights, found.syndrome, run.clock)
    found.add_exact(solution, gap)
    found.find_cycles = partial(joins.near_cycles, graph.weights, found.best)
    found.needs_local_moves = False

    logical_edges = np.flatnonzero(class_keys(graph))
    if not len(logical_edges) or run.clock.expired():
        return
    tried = run.rng(0).permutation(logical_edges)[:_CLASS_CHANGES]
    find_detours = partial(joins.detours, graph.weights, found.best, tried)
    detours = abandonable(find_detours, run.clock) if graph.num_edges > _FEW_DETOUR_EDGES else find_detours()
    _add_other_classes(found, detours)
    if graph.num_edges <= MOST_EDGES:
        _add_other_classes(found, circuits(graph))


def solve_if_small(found: Incumbent, budget: Budget) -> bool:
    """Bucket elimination over a basis of cycles. False if the hypergraph or the tables would be too large."""
    graph = found.graph
    if graph.num_edges > MOST_EDGES or not budget.allows_linear_step():
        return False
    start = any_solution(graph, found.syndrome)
    if start is None:
        raise_infeasible(graph, found.syndrome, budget)
    cycles = circuits(graph)
    best = lightest_combination(graph.weights, start, cycles, _MOST_CELLS)
    if best is None:
        return False
    found.add_exact(best, 0.0)
    _add_other_classes(found, cycles)
    found.needs_local_moves = cycles.shape[0] > EXACT_RANK
    return True


def _add_other_classes(found: Incumbent, cycles: Batch) -> None:
    """Adds the best solution plus each of the cheapest of these cycles that change its class."""
    logical = cycles[xor_rows(cycles, class_keys(found.graph)) != 0]
    if logical.shape[0]:
        toggle_costs = np.where(found.best, -1, 1) * found.graph.weights
        cheapest = logical[np.argsort(logical @ toggle_costs, kind="stable")[:_CLASS_CHANGES]]
        found.add(sparse.csr_array(cheapest.toarray() ^ found.best))


def solve_if_free(found: Incumbent, budget: Budget) -> None:
    """Looks for a solution among the hyperedges of weight zero: in XORSAT, one that fails no equation."""
    from hypersynth.search._hurried import solution_within

    free_edges = np.flatnonzero(found.graph.weights == 0)
    if not len(free_edges):
        return
    budget.clock.load(load_peeling)
    clock = budget.clock.share(0.8) if budget.is_large else Clock()
    with suppress(OutOfTime):
        solution = solution_within(found.graph, found.syndrome, free_edges, clock)
        if solution is not None:
            found.add_exact(solution, 0.0)


def solve_if_narrow(found: Incumbent, clock: Clock) -> None:
    """Dynamic programming, if the hyperedges have an order in which few vertices are open at once."""
    graph = found.graph
    negative = graph.weights < 0
    residual_syndrome = found.syndrome ^ (graph.incidence @ negative % 2 == 1)
    toggled = lightest_if_narrow(graph.incidence, np.abs(graph.weights), residual_syndrome, clock)
    if toggled is not None:
        found.add_exact(toggled ^ negative, 0.0)


def branch(found: Incumbent, nodes: int, clock: Clock) -> None:
    """Branch and bound on the whole problem, for at most so many nodes."""
    all_edges = np.arange(found.graph.num_edges)
    solution, gap = branch_and_bound(found.graph, found.best, all_edges, nodes, clock)
    found.add_exact(solution, gap)


def require_feasible(graph: Hypergraph, syndrome: Array, budget: Budget) -> None:
    """Raises InfeasibleError, which names the vertices at fault, unless there is a solution."""
    from hypersynth.solvers._peeling import solve_system
    from hypersynth.solvers.osd._feasibility import check_feasible

    with suppress(OutOfTime):  # peeling is far quicker, but cannot name the vertices
        if budget.is_large and solve_system(graph.incidence, syndrome, Clock()) is not None:
            return
    budget.take_step(partial(check_feasible, graph, syndrome[None]))


def raise_infeasible(graph: Hypergraph, syndrome: Array, budget: Budget) -> NoReturn:
    """For a step which has found that there is no solution, but not why."""
    require_feasible(graph, syndrome, budget)
    raise AssertionError("the two eliminations disagree")
