"""The route inspection problem. The edges to walk twice are a T-join of the nodes of odd degree."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass
from functools import cache, partial
from typing import Any

import numpy as np
from scipy import sparse

from hypersynth.core._batch import Array
from hypersynth.core._checks import InfeasibleError
from hypersynth.generic._answer import BestSolution, Late
from hypersynth.generic._edge_list import EdgeList, as_edge_list
from hypersynth.generic._plot import GraphAnswer
from hypersynth.generic._t_join import lightest_join
from hypersynth.solvers._matching import Joins
from hypersynth.solvers._run import Run

_MANY_EDGES = 30_000  # up to here the tour takes less time in Python than numba takes to load
_TOUR_SECONDS_PER_EDGE = 5e-7


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class PostmanResult(GraphAnswer):
    """A walk over every edge. `replacements()` tells, for each repeated edge, the cost of walking it once.

    Alternatives differ in which edges they repeat, not merely in the order of the walk.

    Attributes:
        route: The nodes in order; unless the walk is open, the last is the first.
        edges: The edges in order, each in the direction in which it is walked.
        repeated: The edges that are walked twice.
        length: The total weight of the walk.
        lower_bound: No such walk is shorter.
    """

    route: list[Any]
    # A million tuples take a second, so they are made when first read.
    edges: list[tuple[Any, ...]] = Late()  # type: ignore[assignment]  # noqa: RUF009
    repeated: tuple[tuple[Any, ...], ...] = Late()  # type: ignore[assignment]
    length: float
    lower_bound: float

    def __repr__(self) -> str:
        return self._summary(f"{len(self.route[1:])} steps, length {self.length:.12g}", self.lower_bound)

    def _picture(self) -> tuple[str, str, str, frozenset[Any]]:
        return f"Route of length {self.length:.12g}", "walked twice", "start", frozenset(self.route[:1])


def postman(
    graph: Any,
    *,
    weight: Hashable | None = "weight",
    start: Hashable | None = None,
    end: Hashable | None = None,
    time_limit: float | None = None,
    seed: int = 0,
) -> PostmanResult:
    """Finds the shortest walk over every edge, from the node `start` to the node `end`.

    The walk is closed unless both are given and differ. Nodes without edges need no visit. No random numbers
    are drawn. Where a large matching would outlast `time_limit`, the walk is longer and not `optimal`.

    Raises:
        InfeasibleError: If the edges are not all connected.
        ValueError: If a weight is negative: walking that edge to and fro would shorten any route.

    >>> import networkx as nx
    >>> result = postman(nx.Graph([("a", "b"), ("b", "c")]))
    >>> result.route, result.length
    (['a', 'b', 'c', 'b', 'a'], 4)
    >>> postman(nx.Graph([("a", "b"), ("b", "c")]), start="c", end="a").route
    ['c', 'b', 'a']
    """
    run = Run(time_limit, seed)
    listed = as_edge_list(graph, weight)
    for edge in np.flatnonzero(listed.weights.floats < 0)[:1]:
        raise ValueError(
            f"edge {listed.edges[edge]!r} has the negative weight {listed.weights.floats[edge]:g}, "
            "so no route is shortest: walking it to and fro shortens any."
        )
    degrees = np.bincount(np.r_[listed.u, listed.v], minlength=len(listed.nodes))
    joins = Joins(len(listed.nodes), np.c_[listed.u, listed.v])
    component = joins.components[listed.u]
    for edge in np.flatnonzero(component != component[:1])[:1]:
        raise InfeasibleError(
            f"the graph is not connected: no walk leads from edge {listed.edges[0]!r} to edge "
            f"{listed.edges[edge]!r}. Its edges form {len(np.unique(component))} components."
        )
    given = [
        _place(listed, degrees, name, node)
        for name, node in (("start", start), ("end", end))
        if node is not None
    ]
    first, last = (given[0], given[-1]) if given else (int(listed.u[:1].sum()),) * 2
    odd = degrees % 2 == 1
    if first != last:
        if not listed.edges:
            raise InfeasibleError(f"no walk leads from {start!r} to {end!r}: the graph has no edges")
        odd[[first, last]] ^= True
    if len(listed.u) > _MANY_EDGES:
        run.clock.load(_compiled_tour)
    run.clock.reserve(_TOUR_SECONDS_PER_EDGE * len(listed.u))
    return lightest_join(listed, joins, odd, run, partial(_length, listed), partial(_describe, listed, first))


def _place(graph: EdgeList, degrees: Array, name: str, node: Hashable) -> int:
    if node not in graph.nodes:
        raise ValueError(f"{name} is {node!r}, which is not a node of the graph")
    at = graph.nodes.index(node)
    if graph.edges and not degrees[at]:
        raise InfeasibleError(f"{name} is {node!r}, which is not connected to any edge")
    return at


def _length(graph: EdgeList, repeated: Array) -> float:
    return graph.weights.total(1 + repeated)


def _describe(graph: EdgeList, start: int, best: BestSolution, repeated: Array) -> PostmanResult:
    walked = np.r_[np.arange(len(repeated)), np.flatnonzero(repeated)]
    ends, steps, route = np.c_[graph.u, graph.v][walked].ravel().astype(np.int32), walked, []
    if len(walked):
        stars = sparse.csr_array((np.ones(len(ends), bool), (ends, np.arange(len(ends)))))
        tour = _compiled_tour() if len(repeated) > _MANY_EDGES else _tour
        steps = tour(stars.indptr.astype(np.int32), stars.indices.astype(np.int32), ends, start)
        route = np.fromiter(graph.nodes, object, len(graph.nodes))[np.r_[start, ends[steps ^ 1]]].tolist()
    length = _length(graph, repeated)
    return PostmanResult(
        route=route,
        edges=partial(_named_steps, graph, ends, walked, steps),  # type: ignore[arg-type]
        repeated=partial(graph.named, repeated),  # type: ignore[arg-type]
        length=length,
        _graph=graph,
        **best.shared(repeated, length),
    )


def _named_steps(graph: EdgeList, ends: Array, walked: Array, steps: Array) -> list[tuple[Any, ...]]:
    return list(graph.edges.between(ends[steps], ends[steps ^ 1], walked[steps // 2]))


def _tour(starts: Array, leaving: Array, ends: Array, node: int) -> Array:
    """Hierholzer's walk from `node`, as the places in `ends` by which it leaves each node.

    Edge e joins ends[2 e] and ends[2 e + 1]. `starts`, `leaving`: those places at each node, in CSR form.
    """
    used, following = np.zeros(len(ends) // 2, np.bool_), starts.copy()
    far = ends[leaving ^ 1]  # looked up all at once: within the walk, each would wait for memory
    steps, open_steps, finished = np.empty(len(used), np.int64), 0, len(used)
    while finished:  # open steps grow from the front, and move to the back once their far end is exhausted
        if following[node] == starts[node + 1]:
            open_steps, finished = open_steps - 1, finished - 1
            steps[finished] = steps[open_steps]
            node = ends[steps[finished]]
            continue
        place, other = leaving[following[node]], far[following[node]]
        following[node] += 1
        if not used[place // 2]:
            used[place // 2], steps[open_steps], node = True, place, other
            open_steps += 1
    return steps


@cache
def _compiled_tour() -> Callable[..., Array]:
    from hypersynth.runtime.jit._kernel import kernel

    compiled, nothing = kernel(_tour), np.zeros(0, np.int32)
    compiled(nothing, nothing, nothing, 0)
    return compiled
