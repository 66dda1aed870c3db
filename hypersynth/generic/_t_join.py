"""T-joins, which matching solves exactly."""

from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from hypersynth.core._batch import Array
from hypersynth.generic._answer import BestSolution
from hypersynth.generic._edge_list import EdgeList, as_edge_list
from hypersynth.generic._plot import GraphAnswer
from hypersynth.solvers._matching import Joins
from hypersynth.solvers._run import Run

_RESULT_SECONDS_PER_EDGE = 3e-7


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class TJoinResult(GraphAnswer):
    """Paths that pair the terminals. `replacements()` tells, for each edge, the cheapest way around it.

    Attributes:
        edges: The chosen edges.
        weight: Their total weight.
        lower_bound: No T-join is lighter.
    """

    edges: tuple[tuple[Any, ...], ...]
    weight: float
    lower_bound: float

    def __repr__(self) -> str:
        return self._summary(f"{len(self.edges)} edges, weight {self.weight:.12g}", self.lower_bound)

    def _picture(self) -> tuple[str, str, str, frozenset[Any]]:
        ends = np.r_[self._graph.u[self._mask], self._graph.v[self._mask]]
        terminals = self._graph.side(np.bincount(ends) % 2)
        return f"T-join of weight {self.weight:.12g}", "chosen", "terminal", terminals


def t_join(
    graph: Any,
    terminals: Iterable[Hashable],
    *,
    weight: Hashable | None = "weight",
    time_limit: float | None = None,
    seed: int = 0,
) -> TJoinResult:
    """Finds the lightest set of edges that meets exactly the terminals an odd number of times.

    Weights may have any sign. No random numbers are drawn. Where a large matching would outlast
    `time_limit`, the result is a quick T-join that is not `optimal`.

    Raises:
        InfeasibleError: If a connected component holds an odd number of terminals.

    >>> import networkx as nx
    >>> result = t_join(nx.cycle_graph(5), [0, 2])
    >>> result.edges, result.replacements()[0, 1].cost
    (((0, 1), (1, 2)), 1.0)
    """
    run = Run(time_limit, seed)
    listed = as_edge_list(graph, weight)
    if isinstance(terminals, str) or not isinstance(terminals, Iterable):
        raise TypeError(f"terminals must be an iterable of nodes, not {terminals!r}")
    number, odd = {node: at for at, node in enumerate(listed.nodes)}, np.zeros(len(listed.nodes), bool)
    for node in terminals:
        if node not in number:
            raise ValueError(f"terminals has {node!r}, which is not a node of the graph")
        if odd[number[node]]:
            raise ValueError(f"terminals repeats {node!r}")
        odd[number[node]] = True
    joins = Joins(len(listed.nodes), np.c_[listed.u, listed.v])
    return lightest_join(listed, joins, odd, run, listed.weights.total, partial(_describe, listed))


def lightest_join(
    graph: EdgeList,
    joins: Joins,
    odd: Array,
    run: Run,
    value: Callable[[Array], float],
    describe: Callable[[BestSolution, Array], Any],
) -> Any:
    weights = graph.weights
    joins.check_feasible(odd, graph.nodes, "terminals")
    run.clock.reserve(_RESULT_SECONDS_PER_EDGE * len(graph.u))
    best, gap = joins.lightest(weights.floats, odd, run.clock)
    gap = weights.widened(gap, best ^ (weights.floats < 0))
    cycles, bound = partial(joins.near_cycles, weights.floats, best), weights.shifted(value(best), -gap)
    return BestSolution(best, weights.floats, graph.edges, cycles, describe, bound, not gap).answer()


def _describe(graph: EdgeList, best: BestSolution, join: Array) -> TJoinResult:
    weight = graph.weights.total(join)
    return TJoinResult(edges=graph.named(join), weight=weight, _graph=graph, **best.shared(join, weight))
