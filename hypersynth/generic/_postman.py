"""The route inspection problem. The edges to walk twice are a T-join of the nodes of odd degree."""

from collections.abc import Hashable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from hypersynth.core._batch import Array
from hypersynth.core._checks import InfeasibleError
from hypersynth.core._decomposition import component_labels
from hypersynth.generic._answer import BestSolution
from hypersynth.generic._edge_list import EdgeList, as_edge_list
from hypersynth.generic._plot import GraphAnswer
from hypersynth.generic._t_join import lightest_join
from hypersynth.solvers._run import Run


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class PostmanResult(GraphAnswer):
    """A closed walk. `replacements()` tells, for each repeated edge, what it costs to walk it only once.

    Alternatives differ in which edges they repeat, not merely in the order of the walk.

    Attributes:
        route: The nodes in order; the last is the first.
        edges: The edges in order, each in the direction in which it is walked.
        repeated: The edges that are walked twice.
        length: The total weight of the walk.
        lower_bound: No closed walk over every edge is shorter.
    """

    route: list[Any]
    edges: list[tuple[Any, ...]]
    repeated: tuple[tuple[Any, ...], ...]
    length: float
    lower_bound: float

    def __repr__(self) -> str:
        return self._summary(f"{len(self.edges)} steps, length {self.length:.12g}", self.lower_bound)

    def _picture(self) -> tuple[str, str, str, frozenset[Any]]:
        return f"Route of length {self.length:.12g}", "walked twice", "start", frozenset(self.route[:1])


def postman(
    graph: Any,
    *,
    weight: Hashable | None = "weight",
    start: Hashable | None = None,
    time_limit: float | None = None,
    seed: int = 0,
) -> PostmanResult:
    """Finds the shortest closed walk over every edge, from the node `start` if one is given.

    Nodes without edges need no visit. The matching always completes, and draws no random numbers.

    Raises:
        InfeasibleError: If the edges are not all connected.
        ValueError: If a weight is negative: walking that edge to and fro would shorten any route.

    >>> import networkx as nx
    >>> result = postman(nx.Graph([("a", "b"), ("b", "c")]))
    >>> result.route, result.length
    (['a', 'b', 'c', 'b', 'a'], 4)
    """
    run = Run(time_limit, seed)
    listed = as_edge_list(graph, weight)
    for edge in np.flatnonzero(listed.weights.floats < 0)[:1]:
        raise ValueError(
            f"edge {listed.edges[edge]!r} has the negative weight {listed.weights.floats[edge]:g}, "
            "so no route is shortest: walking it to and fro shortens any."
        )
    degrees = np.bincount(np.r_[listed.u, listed.v], minlength=len(listed.nodes))
    component = component_labels(len(listed.nodes), listed.u, listed.v)[listed.u]
    for edge in np.flatnonzero(component != component[:1])[:1]:
        raise InfeasibleError(
            f"the graph is not connected: no walk leads from edge {listed.edges[0]!r} to edge "
            f"{listed.edges[edge]!r}. Its edges form {len(np.unique(component))} components."
        )
    if start is not None and start not in listed.nodes:
        raise ValueError(f"start is {start!r}, which is not a node of the graph")
    first = int(listed.u[:1].sum()) if start is None else listed.nodes.index(start)
    if listed.edges and not degrees[first]:
        raise InfeasibleError(f"start is {start!r}, which is not connected to any edge")
    return lightest_join(
        listed, degrees % 2 == 1, run, partial(_length, listed), partial(_describe, listed, first)
    )


def _length(graph: EdgeList, repeated: Array) -> float:
    return graph.weights.total(1 + repeated)


def _describe(graph: EdgeList, start: int, best: BestSolution, repeated: Array) -> PostmanResult:
    import networkx as nx

    walked = np.r_[np.arange(len(repeated)), np.flatnonzero(repeated)]
    steps = nx.MultiGraph()
    steps.add_edges_from(
        (u, v, key, {}) for key, (u, v) in enumerate(np.c_[graph.u, graph.v][walked].tolist())
    )
    tour = nx.eulerian_circuit(steps, source=start, keys=True) if len(walked) else ()
    edges = [(graph.nodes[u], graph.nodes[v], *graph.edges[walked[key]][2:]) for u, v, key in tour]
    length = _length(graph, repeated)
    return PostmanResult(
        route=[edge[0] for edge in edges + edges[:1]],
        edges=edges,
        repeated=graph.named(repeated),
        length=length,
        _graph=graph,
        **best.shared(repeated, length),
    )
