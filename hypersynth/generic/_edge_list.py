"""A user's networkx graph, igraph graph or symmetric matrix as arrays, with its labels kept."""

import warnings
from collections import Counter, defaultdict
from collections.abc import Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, compress, count
from typing import Any

import numpy as np
from scipy import sparse

from hypersynth.core._batch import Array
from hypersynth.formats.graphs._columns import WEIGHT_NAMES
from hypersynth.generic._weights import Weights, matrix_entries


@dataclass(frozen=True, eq=False)
class _Edges(Sequence[tuple[Any, ...]]):
    """(u, v), or (u, v, key) in a multigraph. A tuple is made only when asked for: a million take seconds."""

    nodes: list[Any]
    u: Array
    v: Array
    keys: list[Any] | None = None

    def __len__(self) -> int:
        return len(self.u)

    def __getitem__(self, at: Any) -> Any:
        return self.nodes[self.u[at]], self.nodes[self.v[at]], *([self.keys[at]] if self.keys else [])

    def between(self, u: Array, v: Array, edges: Array) -> Iterator[tuple[Any, ...]]:
        """These edges, each from its node in `u` to its node in `v`."""
        nodes = np.fromiter(self.nodes, object, len(self.nodes))
        keys = [map(self.keys.__getitem__, edges.tolist())] if self.keys else []
        return zip(nodes[u].tolist(), nodes[v].tolist(), *keys, strict=True)


@dataclass(frozen=True, eq=False)
class EdgeList:
    edges: _Edges
    weights: Weights
    positions: dict[Any, Any]  # of the nodes that have a "pos"

    @property
    def nodes(self) -> list[Any]:
        return self.edges.nodes

    @property
    def u(self) -> Array:
        return self.edges.u

    @property
    def v(self) -> Array:
        return self.edges.v

    def named(self, mask: Array) -> tuple[tuple[Any, ...], ...]:
        return tuple(self.edges.between(self.u[mask], self.v[mask], np.flatnonzero(mask)))

    def side(self, mask: Array) -> frozenset[Any]:
        return frozenset(compress(self.nodes, mask.tolist()))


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
    edges, values, attributes, positions = read(graph, weight)
    if weight is not None and edges and all(value is None for value in values):
        _warn_if_weights_were_meant(weight, set(attributes))
    weights = Weights.of(
        [1 if w is None else w for w in values], lambda at: f"the weight of edge {edges[at]!r}"
    )
    return EdgeList(edges, weights, positions)


def _from_matrix(matrix: Any, weight: Hashable | None) -> EdgeList:
    """Nodes are row numbers, and each entry that is not zero, from the diagonal up, is an edge."""
    if weight not in ("weight", None):
        raise ValueError(f"weight is {weight!r}, but a matrix has no attributes: its entries are the weights")
    size, u, v, weights = matrix_entries(matrix, "graph", symmetric=True)
    if weight is None:
        weights = Weights.of(np.ones(len(u), int), str)
    return EdgeList(_Edges(list(range(size)), u, v), weights, {})


def _warn_if_weights_were_meant(weight: Hashable, attributes: set[Hashable]) -> None:
    likely = sorted(str(name) for name in attributes - {weight} if str(name).casefold() in WEIGHT_NAMES)
    if likely or weight != "weight":
        hint = f": pass weight={likely[0]!r} to use that, or weight=None" if likely else ""
        warnings.warn(f"no edge has the attribute {weight!r}, so every edge weighs 1{hint}", stacklevel=4)


# Edges, their weights, the names of their attributes, and positions.
_Parts = tuple[_Edges, list[Any], Iterable[Hashable], dict[Any, Any]]


def _networkx(graph: Any, weight: Hashable | None) -> _Parts:
    """The edges in the order of `graph.edges`, but read from the adjacency, which is several times faster."""
    nodes, adjacency = list(graph), dict(graph.adjacency())
    number, rows = {node: at for at, node in enumerate(nodes)}, [adjacency[node] for node in nodes]
    u = np.repeat(np.arange(len(nodes)), np.fromiter(map(len, rows), np.int64))
    v = np.fromiter(map(number.__getitem__, chain.from_iterable(rows)), np.int64, len(u))
    forward, keys = u <= v, None
    data = list(compress(chain.from_iterable(row.values() for row in rows), forward.tolist()))
    u, v = u[forward], v[forward]
    if graph.is_multigraph():
        counts, keys = np.fromiter(map(len, data), np.int64), list(chain.from_iterable(data))
        u, v = np.repeat(u, counts), np.repeat(v, counts)
        data = [each for parallel in data for each in parallel.values()]
    positions = {node: place for node, place in graph.nodes(data="pos") if place is not None}
    return (
        _Edges(nodes, u, v, keys),
        [each.get(weight) for each in data],
        chain.from_iterable(data),
        positions,
    )


def _igraph(graph: Any, weight: Hashable | None) -> _Parts:
    """Nodes go by their "name" if they have one. Parallel edges get the keys 0, 1, ..., as in networkx."""
    nodes = graph.vs["name"] if "name" in graph.vs.attributes() else list(range(graph.vcount()))
    for name, times in Counter(nodes).most_common(1):
        if times > 1:
            raise ValueError(f"{times} vertices have the name {name!r}: names must differ")
    pairs, keys = graph.get_edgelist(), None
    if graph.has_multiple():
        copies: defaultdict[tuple[int, int], Iterator[int]] = defaultdict(count)
        keys = [next(copies[pair]) for pair in pairs]
    u, v = np.fromiter(chain.from_iterable(pairs), np.int64).reshape(-1, 2).T.copy()
    edges = _Edges(nodes, u, v, keys)
    values = graph.es[weight] if weight in graph.es.attributes() else [None] * len(edges)
    places = graph.vs["pos"] if "pos" in graph.vs.attributes() else ()
    positions = {node: place for node, place in zip(nodes, places, strict=False) if place is not None}
    return edges, values, graph.es.attributes(), positions
