"""The best that `solve` has found so far: a solution for each class, the runners-up, and a bound."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from hypersynth.core._batch import Array, Batch, from_rows, random_words, stack, xor_rows
from hypersynth.core._batch_synthesis import BatchPool, Synthesis
from hypersynth.core._decomposition import Method
from hypersynth.core._hypergraph import Hypergraph
from hypersynth.core._result import NearSolutions, Result, make_result
from hypersynth.solvers._cycle_basis import MOST_EDGES, circuits
from hypersynth.solvers._precision import common_unit, settle
from hypersynth.solvers._run import Run

_RUNNERS_UP = 32


class Incumbent:
    """One problem and what is known of it. Each addition is reported to the run.

    Costs and bounds count from the sum of the negative weights, so that they are never negative.

    Attributes:
        best: bool[hyperedges], the lightest solution so far. Until there is one, `cost` is infinite.
        runners_up: Distinct solutions, lightest first.
        find_cycles: Gives the cycles with which the result looks for alternatives, if any are known.
        needs_local_moves: Whether the result should look for alternatives by local moves too.
    """

    def __init__(self, graph: Hypergraph, syndrome: Array, run: Run) -> None:
        self.graph = graph
        self.syndrome = syndrome
        self.best = np.zeros(graph.num_edges, bool)
        self.cost = math.inf
        self.bound = 0.0
        self.runners_up = from_rows([], graph.num_edges)
        self.find_cycles: Callable[[], Batch] | None = None
        if graph.num_edges <= MOST_EDGES:
            self.find_cycles = partial(circuits, graph)
        self.needs_local_moves = True
        self._run = run
        self._synthesis = Synthesis(graph)
        self._words = random_words(graph.num_edges, 3)
        self._pools: list[BatchPool] = []

    @property
    def weight(self) -> float:
        return math.fsum(self.graph.weights[self.best].tolist())

    @property
    def proven(self) -> bool:
        return self.bound >= self.cost

    def cost_of(self, solution: Array) -> float:
        return math.fsum(np.abs(self.graph.weights[solution ^ (self.graph.weights < 0)]).tolist())

    def is_lighter(self, solution: Array) -> bool:
        """Whether a mask beats the best so far, however little."""
        weights = self.graph.weights
        terms = np.r_[weights[solution & ~self.best], -weights[self.best & ~solution]]
        return self.cost == math.inf or math.fsum(terms.tolist()) < 0

    def add(self, solutions: Batch, *, pinned: bool = False) -> None:
        """Synthesises the solutions with each other and with the best so far."""
        count = solutions.shape[0]
        inputs = BatchPool.of(self.graph, solutions, np.zeros(count, np.int64), pinned=pinned)
        leaves = self._pools + [inputs[np.array([row])] for row in range(count)]
        pool = self._synthesis.merge_all(leaves) if len(leaves) > 1 else inputs
        self._pools = [pool]
        # Sums of very unequal weights round, so the inputs are weighed again, exactly.
        for solution in stack([pool.solutions[:1], solutions]).toarray():
            if self.is_lighter(solution):
                self.best = solution
                self.cost = self.cost_of(solution)
        known = stack([self.runners_up, solutions, pool.solutions])
        known = known[np.sort(np.unique(xor_rows(known, self._words), return_index=True)[1])]
        self.runners_up = known[np.argsort(known @ self.graph.weights, kind="stable")[:_RUNNERS_UP]]
        self._run.report("weight", self.weight)

    def add_exact(self, solution: Array, gap: float) -> None:
        """Takes a mask that no solution undercuts by more than `gap`."""
        self.add(from_rows([np.flatnonzero(solution)], len(solution)))
        cost = self.cost_of(solution)
        self.bound = max(self.bound, min(cost - gap, math.nextafter(cost, 0)) if gap else cost)

    def raise_bound(self, bound: float) -> None:
        if bound > 0:
            self.bound = max(self.bound, settle(bound, self.cost, self._unit))

    @cached_property
    def _unit(self) -> float | None:
        return common_unit(self.graph.weights)

    def result(self) -> Result:
        graph = self.graph
        (pool,) = self._pools
        best = BatchPool.of(graph, from_rows([np.flatnonzero(self.best)], graph.num_edges))
        leaders = stack([best.solutions, pool.solutions[pool.key != best.key[0]]])
        nearby = NearSolutions(
            graph, leaders, self.runners_up, Method(), self.find_cycles, self.needs_local_moves
        )
        result = make_result(nearby, pool.truncated)
        if self.proven:
            return replace(result, lower_bound=result.weight, optimal=True)
        bound = math.fsum([self.bound, *graph.weights[graph.weights < 0].tolist()])
        return replace(result, lower_bound=min(bound, result.weight))
