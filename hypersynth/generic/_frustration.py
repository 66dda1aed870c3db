"""The frustration index of a signed graph."""

from collections.abc import Hashable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from hypersynth.core._batch import Array
from hypersynth.generic._answer import BestSolution, Late
from hypersynth.generic._cut_costs import cheapest_graph_cut, side_of
from hypersynth.generic._edge_list import EdgeList, as_edge_list
from hypersynth.generic._plot import GraphAnswer
from hypersynth.solvers._run import Run


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class FrustrationResult(GraphAnswer):
    """Two camps. `replacements()` tells, for each frustrated edge, what it costs to satisfy it.

    Attributes:
        index: The sum of |weight| over the frustrated edges.
        partition: The nodes of one camp.
        edges: The frustrated edges: positive ones between the camps, and negative ones within.
        lower_bound: No two camps give a lower index.
    """

    index: float
    partition: frozenset[Any] = Late()  # type: ignore[assignment]
    edges: tuple[tuple[Any, ...], ...] = Late()  # type: ignore[assignment]
    lower_bound: float

    def __repr__(self) -> str:
        return self._summary(f"index {self.index:.12g}", self.lower_bound)

    def _picture(self) -> tuple[str, str, str, frozenset[Any]]:
        return f"Frustration index {self.index:.12g}", "frustrated", "one camp", self.partition


def frustration(
    graph: Any,
    *,
    weight: Hashable | None = "weight",
    time_limit: float | None = None,
    seed: int = 0,
    workers: int = 1,
    progress: bool = False,
) -> FrustrationResult:
    """Splits a signed graph into two camps, with friends together and foes apart as far as possible.

    The sign of an edge's weight says which it joins. The options are those of `max_cut`.

    >>> import networkx as nx
    >>> foes = nx.Graph([("a", "b", {"weight": -1}), ("b", "c", {"weight": -2}), ("c", "a", {"weight": -3})])
    >>> result = frustration(foes)
    >>> result, result.edges
    (<FrustrationResult: index 1, optimal>, (('a', 'b'),))
    """
    run = Run(time_limit, seed, workers, progress)
    listed = as_edge_list(graph, weight)
    weights, found = listed.weights, cheapest_graph_cut(listed, run, "index", partial(_index, listed), 1)
    broken, describe = found.edges ^ (weights.floats < 0), partial(_describe, listed)
    return BestSolution(
        broken, np.abs(weights.floats), listed.edges, found.near_cycles, describe, found.bound, found.proven
    ).answer()


def _index(graph: EdgeList, cut: Array) -> float:
    return graph.weights.total(cut.astype(int) - (graph.weights.floats < 0))


def _describe(graph: EdgeList, best: BestSolution, broken: Array) -> FrustrationResult:
    cut = broken ^ (graph.weights.floats < 0)
    index = _index(graph, cut)
    return FrustrationResult(
        index=index,
        partition=partial(side_of, graph, cut),  # type: ignore[arg-type]
        edges=partial(graph.named, broken & (graph.weights.floats != 0)),  # type: ignore[arg-type]
        _graph=graph,
        **best.shared(broken, index),
    )
