"""Weighted XORSAT: the hypergraph [A | I], in which variables weigh nothing and violations their weight."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from hypersynth.core._batch import Array, Batch, from_pairs, row_of_entries, stack
from hypersynth.core._checks import as_binary_matrix
from hypersynth.core._hypergraph import Hypergraph
from hypersynth.core._result import Result, near_cycles
from hypersynth.generic._answer import Answer, BestSolution, gap_of
from hypersynth.generic._cut_costs import cheapest_cut
from hypersynth.generic._weights import Weights
from hypersynth.search._solve import solve
from hypersynth.solvers._matching import Joins
from hypersynth.solvers._run import Run


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class XorsatResult(Answer):
    """An assignment. `replacements()` tells, for each variable, what it costs to give it the other value.

    Attributes:
        assignment: uint8[variables].
        violated: The indices of the equations that do not hold.
        violated_weight: Their total weight.
        lower_bound: No assignment violates less.
    """

    assignment: Array
    violated: Array
    violated_weight: float
    lower_bound: float

    def __repr__(self) -> str:
        return self._summary(f"violated weight {self.violated_weight:.12g}", self.lower_bound)


def xorsat(
    A: Any,
    b: Iterable[int],
    *,
    weights: Iterable[float] | None = None,
    time_limit: float | None = None,
    seed: int = 0,
    workers: int = 1,
    progress: bool = False,
) -> XorsatResult:
    """Finds bits x for which the equations A x = b (mod 2) that fail weigh as little as possible.

    `A` is equations x variables, dense or sparse, and `weights` has one entry per equation, 1 by default.
    The other options are those of `hypersynth.solve`.

    >>> result = xorsat([[1, 1, 1], [1, 0, 0], [0, 1, 0], [0, 0, 1]], [1, 0, 0, 0], weights=[5, 3, 1, 3])
    >>> result.assignment.tolist(), result.violated_weight
    ([0, 1, 0], 1)
    """
    run = Run(time_limit, seed, workers, progress)
    matrix = as_binary_matrix(A, "A")
    equations, size = matrix.shape
    wanted = np.asarray(b if isinstance(b, np.ndarray) or not isinstance(b, Iterable) else list(b))
    if wanted.shape != (equations,):
        raise ValueError(f"b has shape {wanted.shape}, but A has {equations} equations")
    for at in np.flatnonzero((wanted != 0) & (wanted != 1))[:1]:
        raise ValueError(f"b[{at}] is {wanted.tolist()[at]!r}, but entries must be 0 or 1")
    if weights is not None and (isinstance(weights, dict | set) or not isinstance(weights, Iterable)):
        raise TypeError(f"weights must be a sequence with one number per equation, not {weights!r:.60}")
    given = Weights.of(np.ones(equations, int) if weights is None else weights, lambda at: f"weights[{at}]")
    if len(given.floats) != equations:
        raise ValueError(f"weights has {len(given.floats)} entries, but A has {equations} equations")

    wanted, costs = wanted.astype(bool), np.r_[np.zeros(size), given.floats]
    describe, rows = partial(_describe, size, given), matrix.tocsr()
    if np.diff(rows.indptr).max(initial=0) <= 2:
        # Equations on two variables are max-cut, with one extra node for the value 0.
        pairs = Joins.of(rows.T).ends
        ends = np.r_[np.arange(size), pairs[:, 0]], np.r_[np.full(size, size), pairs[:, 1]]
        flipped = np.r_[np.zeros(size, bool), wanted]

        def value(cut: Array) -> float:
            return given.total(cut[size:] ^ wanted)

        signed = np.where(flipped, -costs, costs)
        cut = cheapest_cut(
            size + 1, ends, signed, run, name="violated weight", value=value, weights=given, links=size
        )
        best, find_cycles, bound, proven = cut.edges ^ flipped, cut.near_cycles, cut.bound, cut.proven
    else:
        graph = Hypergraph.from_matrix(sparse.hstack([matrix, sparse.eye_array(equations)]), weights=costs)
        limit = None if time_limit is None else run.clock.remaining()
        found = solve(graph, wanted, time_limit=limit, seed=seed, workers=workers, progress=progress)
        best = np.isin(np.arange(len(costs)), found.edges)
        gap = gap_of(found, given, best[size:] ^ (given.floats < 0))
        bound, proven = given.shifted(given.total(best[size:]), -gap), not gap
        find_cycles = partial(_with_single_flips, found, graph)
    return BestSolution(best, costs, range(size), find_cycles, describe, bound, proven, True).answer()


def _with_single_flips(found: Result, graph: Hypergraph) -> Batch:
    size = graph.num_edges - graph.num_vertices
    columns = graph.incidence[:, :size].T
    flips = np.r_[np.arange(size), row_of_entries(columns)], np.r_[np.arange(size), size + columns.indices]
    return stack([near_cycles(found), from_pairs(*flips, (size, graph.num_edges))])


def _describe(size: int, weights: Weights, best: BestSolution, mask: Array) -> XorsatResult:
    value = weights.total(mask[size:])
    return XorsatResult(
        assignment=mask[:size].astype(np.uint8),
        violated=np.flatnonzero(mask[size:]),
        violated_weight=value,
        **best.shared(mask, value),
    )
