"""Where a logical error can run through a graph of edges.

Each independent observable gets a *logical graph*, whose paths from its source to its exit flip it.
- In a patch, they run from one side of the boundary to the other.
- Where a loop flips the observable, as on a torus, the graph is cut open, and the cut's banks are the sides.
- Where there are both loops and a boundary, each detector has a node for either parity of the way there.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order, dijkstra, minimum_spanning_tree

from hypersynth.core._batch import Array, lightest_of_groups
from hypersynth.core._hypergraph import class_keys
from hypersynth.qec.model._halves import LEAST_ODDS, Halves

_MOST_LOGICALS = 8  # of one subgraph; with more, ordered statistics find complementary solutions for less
_LEAST_WEIGHT = 0.01  # scipy takes a weight of 0 for no edge


class LogicalGraph(NamedTuple):
    """Node 0 is the source. The others are sorted by their distance from it."""

    detector: Array  # of each node but the source
    distance: Array
    arcs: Array  # [k, 3]: two nodes and the edge between them
    exits: Array  # [k, 2]: a node, and the edge from it to the exit
    observable_bit: int  # of the class key, which its paths flip
    cut_edges: Array  # [k, 2]: a detector on the cut, if there is one, and an edge at it
    lightest_weight: float
    lightest_path: Array  # as edges


def find_logical_graphs(halves: Halves) -> list[LogicalGraph]:
    """None at all if the model is not graph-like, or if one of its subgraphs has too many observables."""
    split = halves.edges
    if split is None:
        return []
    hypergraph = halves.model.graph
    keys = class_keys(hypergraph)
    odds = np.maximum(halves.components.T @ np.exp(-hypergraph.weights), LEAST_ODDS)
    weights = np.maximum(-np.log(odds), _LEAST_WEIGHT)
    subgraph_of_edge = split.subgraph[split.ends[split.edges, 0]]

    found = []
    for label in np.unique(subgraph_of_edge[keys[split.edges] != 0]):
        edges = split.edges[subgraph_of_edge == label]
        detectors = np.r_[np.flatnonzero(split.subgraph == label), split.boundary]
        subgraph = _Subgraph(detectors, np.searchsorted(detectors, split.ends[edges]), edges, weights[edges])
        graphs = list(subgraph.logical_graphs(keys[edges]))
        if len(graphs) > _MOST_LOGICALS:
            return []
        found += graphs
    return found


def depths(graphs: list[LogicalGraph], num_detectors: int) -> Array:
    """Each detector's distance from the source of the first graph that has it, or 0."""
    depth = np.zeros(num_detectors)
    for graph in reversed(graphs):
        depth[graph.detector[::-1]] = graph.distance[::-1]
    return depth


class _Subgraph:
    """A connected graph of edges, with the boundary as its last vertex. `ends` numbers its own vertices."""

    def __init__(self, detectors: Array, ends: Array, edges: Array, weights: Array) -> None:
        self.detectors = detectors
        self.ends = ends
        self.edges = edges
        self.weights = weights
        self.size = len(detectors)
        self.boundary = self.size - 1
        self.is_inner = ends[:, 1] != self.boundary
        self.inner_links = _links(ends[self.is_inner], weights[self.is_inner], self.size).weight

    def logical_graphs(self, keys: Array) -> Iterator[LogicalGraph]:
        """One or two for each independent class. `keys` has the class key of each edge."""
        keys = self._moved_off_a_tree(keys)
        classes = np.unique(keys)
        for _ in range(_MOST_LOGICALS + 1):
            if not classes.any():
                return
            key = classes.max()
            bit = np.uint64(int(key) & -int(key))
            classes = np.where(classes & bit, classes ^ key, classes)  # a step of Gaussian elimination
            yield from self._graphs_for((keys & bit) != 0, int(bit))

    def _moved_off_a_tree(self, keys: Array) -> Array:
        """Equivalent keys, which are 0 on a tree of shortest paths and on one boundary edge."""
        _, parents = dijkstra(self.inner_links, indices=self.boundary // 2, return_predecessors=True)
        gauge = self._gauge(parents, keys)
        moved = keys ^ gauge[self.ends[:, 0]] ^ gauge[self.ends[:, 1]]
        moved[~self.is_inner] ^= moved[~self.is_inner][:1]
        return np.asarray(moved)

    def _graphs_for(self, flips: Array, bit: int) -> Iterator[LogicalGraph]:
        is_boundary = np.arange(self.size) == self.boundary
        no_sign = np.zeros(self.size, bool)
        if not flips[self.is_inner].any():
            yield self._odd_paths(flips, is_boundary, no_sign, bit, copies=1)
            return
        if not self.is_inner.all():
            graph = self._odd_paths(flips, is_boundary, no_sign, bit, copies=2)
            yield graph
            depth = dijkstra(_links(self.ends, self.weights, self.size).weight, indices=self.boundary)
            if depth.max() <= graph.lightest_weight:  # so every loop passes near the boundary
                return
        on_cut = np.zeros(self.size, bool)
        on_cut[self.ends[flips & self.is_inner, 0]] = True
        yield self._odd_paths(flips, on_cut, self._banks(on_cut, flips), bit, copies=1)

    def _banks(self, on_cut: Array, flips: Array) -> Array:
        """Tells the two banks of a cut apart, by the parity along a tree that hugs it."""
        ends = self.ends[self.is_inner]
        from_cut = dijkstra(self.inner_links, indices=np.flatnonzero(on_cut), min_only=True)
        lengths = 1 + from_cut[ends].sum(axis=1) + 0.1 * self.weights[self.is_inner]
        tree = minimum_spanning_tree(_links(ends, lengths, self.size).weight)
        _, parents = breadth_first_order(tree, int(on_cut.argmax()), directed=False)
        return self._gauge(parents, flips)

    def _gauge(self, parents: Array, keys: Array) -> Array:
        """For each vertex, the XOR of the keys on its way to the root of a tree."""
        links = _links(self.ends, self.weights, self.size)
        children = np.flatnonzero(parents >= 0)
        gauge = np.zeros(self.size, keys.dtype)
        ancestor = np.arange(self.size)
        if len(children):
            gauge[children] = keys[links.rows_between(children, parents[children])]
            ancestor[children] = parents[children]
        for _ in range(self.size.bit_length()):  # each step doubles the way that is summed
            gauge = gauge ^ gauge[ancestor]
            ancestor = ancestor[ancestor]
        return gauge

    def _odd_paths(
        self, flips: Array, is_terminal: Array, sign: Array, bit: int, copies: int
    ) -> LogicalGraph:
        """The graph of the paths of odd parity between terminals, each of which counts with its sign."""
        is_cut_loop = not is_terminal[self.boundary]
        rows = np.flatnonzero(self.is_inner | (not is_cut_loop))
        ends = self.ends[rows]
        ends = np.where(is_terminal[ends[:, :1]], ends[:, ::-1], ends)  # a terminal comes last
        is_negative = sign & is_terminal
        flips = flips[rows] ^ is_negative[ends[:, 0]] ^ is_negative[ends[:, 1]]

        # Vertex v at parity p is node v + p * size. The terminals merge: into the source at even parity,
        # and into the exit, which follows it, at odd.
        first_parity = np.repeat(np.arange(copies), len(rows))
        parity = np.c_[first_parity, first_parity ^ np.tile(flips, copies)]
        ends = np.tile(ends, (copies, 1))
        nodes = np.where(is_terminal[ends], 2 * self.size + parity, ends + self.size * parity)
        is_arc = nodes[:, 0] != nodes[:, 1]
        rows = np.tile(rows, copies)
        at_cut = np.nonzero(is_terminal[ends] & is_cut_loop)
        cut_edges = np.c_[self.detectors[ends[at_cut]], self.edges[rows[at_cut[0]]]]
        return self._sorted_by_distance(nodes[is_arc], rows[is_arc], bit, cut_edges)

    def _sorted_by_distance(self, nodes: Array, rows: Array, bit: int, cut_edges: Array) -> LogicalGraph:
        source = 2 * self.size
        exit_node = source + 1
        count = exit_node + 1
        weights = self.weights[rows]
        is_exit = nodes[:, 1] == exit_node
        distance = dijkstra(_links(nodes[~is_exit], weights[~is_exit], count).weight, indices=source)
        order = np.argsort(distance, kind="stable")[: np.isfinite(distance).sum()]
        number = np.zeros(count, int)
        number[order] = np.arange(len(order))
        arcs = np.c_[number[nodes], self.edges[rows]]
        is_reached = np.isfinite(distance[nodes[:, 0]])
        weight, path = _shortest_path(_links(nodes, weights, count), source, exit_node)
        return LogicalGraph(
            detector=self.detectors[order[1:] % self.size],
            distance=distance[order[1:]],
            arcs=arcs[is_reached & ~is_exit],
            exits=arcs[is_reached & is_exit][:, [0, 2]],
            observable_bit=bit,
            cut_edges=cut_edges,
            lightest_weight=weight,
            lightest_path=self.edges[rows[path]],
        )


class _Links(NamedTuple):
    """Symmetric matrices of the lightest edge between each two vertices."""

    weight: sparse.csr_array
    row_plus_one: sparse.csr_array

    def rows_between(self, these: Array, those: Array) -> Array:
        return np.asarray(self.row_plus_one[these, those] - 1)


def _links(ends: Array, weights: Array, size: int) -> _Links:
    pair = ends.min(axis=1).astype(np.int64) * size + ends.max(axis=1)
    lightest, _ = lightest_of_groups(weights, pair)
    both_ways = tuple(np.r_[ends[lightest], ends[lightest, ::-1]].T.astype(np.int32))
    return _Links(
        sparse.csr_array((np.tile(weights[lightest], 2), both_ways), shape=(size, size)),
        sparse.csr_array((np.tile(lightest + 1, 2), both_ways), shape=(size, size)),
    )


def _shortest_path(links: _Links, source: int, target: int) -> tuple[float, Array]:
    """Its length and the rows of its edges: infinite and none, if there is no path."""
    lengths, parents = dijkstra(links.weight, indices=source, return_predecessors=True)
    way = [target]
    while parents[way[-1]] >= 0:
        way.append(parents[way[-1]])
    rows = links.rows_between(np.array(way[1:]), np.array(way[:-1])) if len(way) > 1 else np.zeros(0, int)
    return float(lengths[target]), rows
