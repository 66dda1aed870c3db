"""A user's networkx graph, igraph graph or symmetric matrix as arrays, with its labels kept."""

import warnings
from collections import Counter
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass
from itertools import compress
from typing import Any

import numpy as np
from scipy import sparse

from hypersynth.core._batch import Array
from hypersynth.formats.graphs._columns import WEIGHT_NAMES
from hypersynth.generic._matrices import matrix_entries
from hypersynth.generic._weights import Weights


@dataclass(frozen=True, eq=False)
class EdgeList:
    nodes: list[Any]
    edges: Sequence[tuple[Any, ...]]  # (u, v), or (u, v, key) in a multigraph
    u: Array
    v: Array
    weights: Weights
    positions: dict[Any, Any]  # of the nodes that have a "pos"

    def named(self, mask: Array) -> tuple[tuple[Any, ...], ...]:
        if isinstance(self.edges, _Pairs):
            return tuple(zip(self.u[mask].tolist(), self.v[mask].tolist(), strict=True))
        return tuple(compress(self.edges, mask.tolist()))

    def side(self, mask: Array) -> frozenset[Any]:
        return frozenset(self.nodes[node] for node in np.flatnonzero(mask).tolist())


@dataclass(frozen=True, eq=False)
class _Pairs(Sequence[tuple[Any, ...]]):
    """The edges of a matrix, which become Python objects only one at a time."""

    u: Array
    v: Array

    def __len__(self) -> int:
        return len(self.u)

    def __getitem__(self, at: Any) -> Any:
        return int(self.u[at]), int(self.v[at])


def as_edge_list(graph: Any, weight: Hashable | None) -> EdgeList:
    rows = isinstance(graph, list) and all(isinstance(row, list) and len(row) == len(graph) for row in graph)
    if rows or isinstance(graph, np.ndarray) or sparse.issparse(graph):
        return _from_matrix(graph, weight)
    libraries = {kind.__module__.partition(".")[0] for kind in type(graph).__mro__}
    if not libraries & {"networkx", "igraph"} or not hasattr(graph, "is_directed"):
        raise TypeError(
            f"expected a networkx or igraph graph or a symmetric matrix, not a {type(graph).__name__}: "
            "see read_graph"
        )
    if graph.is_directed():
        raise ValueError(
            "the graph is directed, but this problem is about undirected graphs: convert it first"
        )
    if callable(weight):
        raise TypeError(f"weight must be the name of an edge attribute or None, not {weight!r}")
    read = _networkx if "networkx" in libraries else _igraph
    nodes, edges, values, attributes, positions = read(graph, weight)
    if weight is not None and edges and all(value is None for value in values):
        _warn_if_weights_were_meant(weight, set(attributes))
    weights = Weights.of(
        [1 if w is None else w for w in values], lambda at: f"the weight of edge {edges[at]!r}"
    )
    number = {node: at for at, node in enumerate(nodes)}
    u, v = (np.array([number[edge[end]] for edge in edges], np.int64) for end in (0, 1))
    return EdgeList(nodes, edges, u, v, weights, positions)


def _from_matrix(matrix: Any, weight: Hashable | None) -> EdgeList:
    """Nodes are row numbers, and each entry that is not zero, from the diagonal up, is an edge."""
    if weight not in ("weight", None):
        raise ValueError(f"weight is {weight!r}, but a matrix has no attributes: its entries are the weights")
    size, u, v, weights = matrix_entries(matrix, "graph", symmetric=True)
    if weight is None:
        weights = Weights.of(np.ones(len(u), int), str)
    return EdgeList(list(range(size)), _Pairs(u, v), u, v, weights, {})


def _warn_if_weights_were_meant(weight: Hashable, attributes: set[Hashable]) -> None:
    likely = sorted(str(name) for name in attributes - {weight} if str(name).casefold() in WEIGHT_NAMES)
    if likely or weight != "weight":
        hint = f": pass weight={likely[0]!r} to use that, or weight=None" if likely else ""
        warnings.warn(f"no edge has the attribute {weight!r}, so every edge weighs 1{hint}", stacklevel=4)


# Nodes, edges, their weights, the names of their attributes, and positions.
_Parts = tuple[list[Any], list[tuple[Any, ...]], list[Any], Iterable[Hashable], dict[Any, Any]]


def _networkx(graph: Any, weight: Hashable | None) -> _Parts:
    view = graph.edges(data=True, keys=True) if graph.is_multigraph() else graph.edges(data=True)
    rows = list(iter(view))  # given the view itself, list would walk it once more for its length
    positions = {node: place for node, place in graph.nodes(data="pos") if place is not None}
    values, attributes = [row[-1].get(weight) for row in rows], (name for row in rows for name in row[-1])
    return list(graph), [row[:-1] for row in rows], values, attributes, positions


def _igraph(graph: Any, weight: Hashable | None) -> _Parts:
    """Nodes go by their "name" if they have one. Parallel edges get the keys 0, 1, ..., as in networkx."""
    nodes = graph.vs["name"] if "name" in graph.vs.attributes() else list(range(graph.vcount()))
    for name, times in Counter(nodes).most_common(1):
        if times > 1:
            raise ValueError(f"{times} vertices have the name {name!r}: names must differ")
    edges: list[tuple[Any, ...]] = [(nodes[u], nodes[v]) for u, v in graph.get_edgelist()]
    if len(set(edges)) < len(edges):
        seen: Counter[tuple[Any, ...]] = Counter()
        for at, edge in enumerate(edges):
            edges[at] = (*edge, seen[edge])
            seen[edge] += 1
    values = graph.es[weight] if weight in graph.es.attributes() else [None] * len(edges)
    places = graph.vs["pos"] if "pos" in graph.vs.attributes() else ()
    positions = {node: place for node, place in zip(nodes, places, strict=False) if place is not None}
    return nodes, edges, values, graph.es.attributes(), positions
