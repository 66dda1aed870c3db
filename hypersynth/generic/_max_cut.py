"""Max-cut."""

from collections.abc import Hashable, Iterable, Mapping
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
class MaxCutResult(GraphAnswer):
    """A cut. `replacements()` tells, for each cut edge, what it costs to leave it uncut.

    Attributes:
        cut: The total weight of the edges between the two sides.
        partition: The nodes of one side.
        edges: The edges between the two sides.
        upper_bound: No cut is larger.
        history: (seconds, cut) at each improvement during the search.
    """

    cut: float
    partition: frozenset[Any] = Late()  # type: ignore[assignment]
    edges: tuple[tuple[Any, ...], ...] = Late()  # type: ignore[assignment]  # a dense matrix has millions
    upper_bound: float
    history: tuple[tuple[float, float], ...]

    def __repr__(self) -> str:
        return self._summary(f"cut {self.cut:.12g}", self.upper_bound)

    def _picture(self) -> tuple[str, str, str, frozenset[Any]]:
        return f"Cut {self.cut:.12g}", "cut", "one side", self.partition


def max_cut(
    graph: Any,
    *,
    weight: Hashable | None = "weight",
    initial_partitions: Iterable[Iterable[Hashable]] = (),
    time_limit: float | None = None,
    seed: int = 0,
    workers: int = 1,
    progress: bool = False,
) -> MaxCutResult:
    """Splits the nodes in two so that the edges between the sides weigh as much as possible.

    Args:
        graph: An undirected networkx or igraph graph, or a symmetric matrix, dense or sparse, whose nodes
            are its row numbers. Weights may have any sign.
        weight: The edge attribute that holds the weight; 1 where an edge has none.
        initial_partitions: Cuts to start from, each as the nodes of one side. The result is no smaller.
        time_limit: Seconds to search for, unless a proof comes first. By default the search stops by itself.
        seed: The same seed gives the same answer, whatever `workers` is, unless time runs out.
        workers: How many anneals run at once, in threads.
        progress: Whether to show the best cut so far on standard error. Ctrl-C returns it.

    >>> import networkx as nx
    >>> max_cut(nx.petersen_graph())
    <MaxCutResult: cut 12, optimal>
    """
    run = Run(time_limit, seed, workers, progress)
    listed = as_edge_list(graph, weight)
    weights = listed.weights
    found = cheapest_graph_cut(listed, run, "cut", weights.total, -1, _as_sides(listed, initial_partitions))
    history = (*run.history[:-1], (run.history[-1][0], weights.total(found.edges)))
    describe = partial(_describe, listed, history)
    return BestSolution(
        found.edges, -weights.floats, listed.edges, found.near_cycles, describe, found.bound, found.proven
    ).answer()


def _as_sides(graph: EdgeList, partitions: Any) -> list[Array]:
    if isinstance(partitions, str) or not isinstance(partitions, Iterable):
        raise TypeError(f"initial_partitions must be an iterable of sets of nodes, not {partitions!r}")
    partitions = list(partitions)
    number = {node: at for at, node in enumerate(graph.nodes if partitions else ())}
    starts = np.zeros((len(partitions), len(graph.nodes)), bool)
    for at, side in enumerate(partitions):
        if isinstance(side, str | Mapping) or not isinstance(side, Iterable):
            raise TypeError(f"initial partition {at} must be the nodes of one side, not {side!r:.60}")
        for node in side:
            if not isinstance(node, Hashable) or node not in number:
                raise ValueError(f"initial partition {at} has {node!r:.60}, which is not a node of the graph")
            if starts[at, number[node]]:
                raise ValueError(f"initial partition {at} repeats {node!r}: give the nodes of one side")
            starts[at, number[node]] = True
    return list(starts)


def _describe(
    graph: EdgeList, history: tuple[tuple[float, float], ...], best: BestSolution, cut: Array
) -> MaxCutResult:
    value = graph.weights.total(cut)
    return MaxCutResult(
        cut=value,
        partition=partial(side_of, graph, cut),  # type: ignore[arg-type]
        edges=partial(graph.named, cut),  # type: ignore[arg-type]
        history=history,
        _graph=graph,
        **best.shared(cut, value, "upper_bound"),
    )
