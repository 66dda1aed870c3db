"""Fixes the hyperedges on which good solutions agree, and solves the small problem that is left."""

from functools import partial

import numpy as np
from scipy import sparse

from hypersynth.core._batch import Array
from hypersynth.core._hypergraph import Hypergraph
from hypersynth.runtime._clock import Clock
from hypersynth.search._budget import Budget
from hypersynth.search._incumbent import Incumbent
from hypersynth.search._integer_program import branch_and_bound
from hypersynth.solvers._annealing import Annealer
from hypersynth.solvers._buckets import lightest_combination
from hypersynth.solvers._cycle_basis import MOST_EDGES, circuits

_CELLS = 2**14  # a few milliseconds of bucket elimination
_SWEEPS = 300
_MOST_EDGES_TO_BRANCH = 200


def contract(found: Incumbent, budget: Budget, rng: np.random.Generator, nodes: int) -> None:
    """Adds the best solution that it finds among the hyperedges on which the runners-up disagree."""
    if found.runners_up.shape[0] <= 2 or found.proven or not budget.allows_member():
        return
    others = list(found.runners_up.toarray())
    step = partial(solve_disputed, found.graph, found.best, others, nodes, rng, budget.clock)
    found.add(sparse.csr_array(budget.take_step(step)[None]))


def solve_disputed(
    graph: Hypergraph, best: Array, others: list[Array], nodes: int, rng: np.random.Generator, clock: Clock
) -> Array:
    """A solution that differs from the mask `best` only where one of the masks `others` does.

    Where elimination would need too large a table, it is annealed, and then given `nodes` of branching.
    """
    disputed = np.concatenate([np.flatnonzero(best != other) for other in others])
    disputed = disputed[np.sort(np.unique(disputed, return_index=True)[1])][: 3 * MOST_EDGES]
    disputed = disputed[np.lexsort((~best[disputed], np.diff(graph.incidence.indptr)[disputed] > 1))]
    cycles = circuits(graph, disputed)
    exact = lightest_combination(graph.weights, best, cycles, _CELLS)
    if exact is not None or not cycles.shape[0]:
        return best if exact is None else exact
    annealed = Annealer(graph.weights, cycles).anneal(best, _SWEEPS, rng, clock)[0]
    if nodes and len(disputed) <= _MOST_EDGES_TO_BRANCH:
        return branch_and_bound(graph, min(annealed, best, key=graph.weights.dot), disputed, nodes, clock)[0]
    return annealed
