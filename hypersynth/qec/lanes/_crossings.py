"""Where a logical error can run through a graph of edges: one *search* for each independent observable.

A search is a little graph whose paths from source to exit flip its observable.
- In a patch, they run from one *side* of the boundary to the other.
- Where a loop flips it, as on a torus, the graph is cut open along a face, whose two banks are the sides.
- Where there are both loops and a boundary, each detector has a node for either parity of the way there.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order, dijkstra, minimum_spanning_tree

from hypersynth.core._batch import Array, from_pairs, from_rows, lightest_of_groups, offsets, product
from hypersynth.core._hypergraph import class_keys
from hypersynth.qec.lanes._tables import LEAST_ODDS, Layout
from hypersynth.qec.model._halves import Halves
from hypersynth.qec.model._model import Model
from hypersynth.runtime.jit._bundle import Bundle, Floats, Ints, Words

_MOST_SEARCHES = 8  # of one component; with more observables, elimination finds rivals for less


class Searches(Bundle):
    """Nodes are sorted by distance from the source, and numbered from 1 in each search: the source is 0."""

    node_at: Ints  # each search's nodes
    node_layer: Ints
    arc_at: Ints  # at 2 * node its arcs to earlier nodes, and at 2 * node + 1 to later ones
    arc_far: Ints
    arc_part: Ints
    exit_at: Ints  # each search's exits
    exit_node: Ints
    exit_part: Ints
    group: Ints  # of each search
    bit: Words  # of the class key that it flips
    loop: Ints  # whether its paths end on a face, and so are not cycles
    lightest: Floats  # the weight of its lightest path, before any shot is seen
    flip_at: Ints  # the observables of that path
    flip: Ints
    flip_share: Floats  # without searches, rows are groups: the chance that a rival flips a given one
    block_start: Ints  # for each layer, the first of its block
    block_stop: Ints


class Search(NamedTuple):
    detector: Array  # of each node but the source
    distance: Array
    arcs: Array  # [k, 3]: two nodes and the edge between them
    exits: Array  # [k, 2]: a node and an edge
    bit: int
    loop: bool
    lightest: float
    path: Array  # the edges of the lightest


def find_searches(halves: Halves) -> list[Search] | None:
    """None where searches do not suit the model."""
    if halves.edges is None:
        return None
    split, graph = halves.edges, halves.model.graph
    keys, found = class_keys(graph), []
    weights = np.maximum(-np.log(np.maximum(halves.parts.T @ np.exp(-graph.weights), LEAST_ODDS)), 0.01)
    where = split.component[split.ends[split.edges, 0]]
    for component in np.unique(where[keys[split.edges] != 0]):
        edges = split.edges[where == component]
        detectors = np.r_[np.flatnonzero(split.component == component), split.boundary]
        part = _Graph(detectors, np.searchsorted(detectors, split.ends[edges]), edges, weights[edges])
        searches = list(part.searches(keys[edges]))
        if len(searches) > _MOST_SEARCHES:
            return None
        found += searches
    return found or None


class _Graph:
    """One component, with the boundary as its last vertex."""

    def __init__(self, detectors: Array, ends: Array, edges: Array, weights: Array) -> None:
        self.detectors, self.ends, self.edges, self.weights = detectors, ends, edges, weights
        self.boundary = len(detectors) - 1
        self.inner = ends[:, 1] != self.boundary

    def searches(self, keys: Array) -> Iterator[Search]:
        links = _links(self.ends[self.inner], self.weights[self.inner], len(self.detectors))[0]
        gauge = self._gauge(dijkstra(links, indices=self.boundary // 2, return_predecessors=True)[1], keys)
        moved = keys ^ gauge[self.ends[:, 0]] ^ gauge[self.ends[:, 1]]  # 0 on the tree of shortest paths
        moved[~self.inner] ^= moved[~self.inner][:1]
        classes = np.unique(moved)
        for _ in range(_MOST_SEARCHES + 1):
            if not classes.any():
                return
            key = classes.max()
            bit = np.uint64(int(key) & -int(key))
            classes = np.where(classes & bit, classes ^ key, classes)
            odd, nowhere = (moved & bit) != 0, np.zeros(len(self.detectors), bool)
            rim = np.arange(len(self.detectors)) == self.boundary
            if not odd[self.inner].any():
                yield self._search(odd, rim, nowhere, int(bit), twice=False)
                continue
            if not self.inner.all():
                yield (search := self._search(odd, rim, nowhere, int(bit), twice=True))
                depth = dijkstra(_links(self.ends, self.weights, len(rim))[0], indices=self.boundary)
                if depth.max() <= search.lightest:  # so every loop passes near the boundary
                    continue
            face = nowhere.copy()
            face[self.ends[odd & self.inner, 0]] = True
            # A tree that hugs the face tells its banks apart.
            away = dijkstra(links, indices=np.flatnonzero(face), min_only=True)
            near = 1 + away[self.ends[self.inner]].sum(axis=1) + 0.1 * self.weights[self.inner]
            tree = minimum_spanning_tree(_links(self.ends[self.inner], near, len(face))[0])
            parents = breadth_first_order(tree, int(face.argmax()), directed=False)[1]
            yield self._search(odd, face, self._gauge(parents, odd), int(bit), twice=False)

    def _gauge(self, parents: Array, keys: Array) -> Array:
        """For each vertex, the XOR of the keys on its way to the root of a tree."""
        edge = _links(self.ends, self.weights, len(parents))[1]
        child = np.flatnonzero(parents >= 0)
        gauge, above = np.zeros(len(parents), keys.dtype), np.arange(len(parents))
        if len(child):
            gauge[child], above[child] = keys[edge[child, parents[child]] - 1], parents[child]
        for _ in range(len(parents).bit_length()):
            gauge, above = gauge ^ gauge[above], above[above]
        return gauge

    def _search(self, odd: Array, terminal: Array, sign: Array, bit: int, twice: bool) -> Search:
        """Paths of odd parity between terminals, each of which counts with its sign."""
        size, loop = len(terminal), not terminal[self.boundary]
        used = np.flatnonzero(self.inner | (not loop))
        ends = np.where(
            terminal[self.ends[used, :1]], self.ends[used, ::-1], self.ends[used]
        )  # terminal last
        odd = odd[used] ^ (sign & terminal)[ends[:, 0]] ^ (sign & terminal)[ends[:, 1]]
        source, goal = 2 * size, 2 * size + 1
        copy = np.repeat(np.arange(1 + twice), len(used))
        used, ends, odd = np.tile(used, 1 + twice), np.tile(ends, (1 + twice, 1)), np.tile(odd, 1 + twice)
        parity = np.c_[copy, copy ^ odd]
        nodes = np.where(terminal[ends], source + parity, ends + size * parity)
        kept = nodes[:, 0] != nodes[:, 1]
        nodes, used = nodes[kept], used[kept]
        links, edge = _links(nodes, self.weights[used], goal + 1)
        leaving = nodes[:, 1] == goal
        distance = dijkstra(
            _links(nodes[~leaving], self.weights[used[~leaving]], goal + 1)[0], indices=source
        )
        lengths, parents = dijkstra(links, indices=source, return_predecessors=True)
        way = [goal]
        while parents[way[-1]] >= 0:
            way.append(parents[way[-1]])
        order = np.argsort(distance, kind="stable")[: np.isfinite(distance).sum()]
        number, reached = np.zeros(goal + 1, int), np.isfinite(distance[nodes[:, 0]])
        number[order] = np.arange(len(order))
        table = np.c_[number[nodes], self.edges[used]]
        path = self.edges[used[edge[way[1:], way[:-1]] - 1]] if len(way) > 1 else self.edges[:0]
        return Search(
            self.detectors[order[1:] % size],
            distance[order[1:]],
            table[reached & ~leaving],
            table[reached & leaving][:, [0, 2]],
            bit,
            loop,
            float(min(lengths[goal], 1e4)),
            path,
        )


def _links(ends: Array, weights: Array, size: int) -> tuple[sparse.csr_array, sparse.csr_array]:
    """Symmetric matrices of the lightest edge between two vertices: its weight, and its row plus one."""
    best = lightest_of_groups(weights, ends.min(axis=1).astype(np.int64) * size + ends.max(axis=1))[0]
    at = tuple(np.r_[ends[best], ends[best, ::-1]].T.astype(np.int32))
    return (
        sparse.csr_array((np.tile(weights[best], 2), at), shape=(size, size)),
        sparse.csr_array((np.tile(best + 1, 2), at), shape=(size, size)),
    )


def depths(searches: list[Search], count: int) -> Array:
    """Each detector's distance from a side, or 0."""
    depth = np.zeros(count)
    for search in reversed(searches):
        depth[search.detector[::-1]] = search.distance[::-1]
    return depth


def search_tables(searches: list[Search], layout: Layout, model: Model) -> Searches:
    t, number = layout.tables, np.zeros(model.graph.num_edges, int)
    number[layout.original] = np.arange(len(layout.original))
    node_at = offsets([len(search.detector) for search in searches])
    rows = [np.zeros((0, 3), int)]
    for search, start in zip(searches, node_at, strict=False):
        near, far, edge = np.r_[search.arcs, search.arcs[:, [1, 0, 2]]].T
        rows.append(np.c_[2 * (start + near - 1) + (far > near), far, number[edge]][near > 0])
    arcs, exits = np.concatenate(rows), np.concatenate([rows[0][:, :2], *(s.exits for s in searches)])
    arcs = arcs[np.lexsort((arcs[:, 1], arcs[:, 0]))]
    flips = product(from_rows([search.path for search in searches], len(number)), model.flips)
    if not searches:
        group = np.searchsorted(t.part_start[:: t.layers], np.arange(len(t.total)), side="right") - 1
        held = from_pairs(group, layout.original[: len(group)], (t.groups, len(number)))
        flips = (held.astype(np.int32) @ model.flips.astype(np.int32)).tocsr()[: t.active]
    some_part = [number[np.r_[search.exits[:, 1], search.arcs[:, 2]][0]] for search in searches]
    return Searches(
        node_at=node_at,
        node_layer=t.layer[t.rank[np.concatenate([exits[:0, 0], *(s.detector for s in searches)])]],
        arc_at=offsets(np.bincount(arcs[:, 0], minlength=2 * node_at[-1])),
        arc_far=arcs[:, 1],
        arc_part=arcs[:, 2],
        exit_at=offsets([len(search.exits) for search in searches]),
        exit_node=exits[:, 0],
        exit_part=number[exits[:, 1]],
        group=np.searchsorted(t.part_start[:: t.layers], some_part, side="right") - 1,
        bit=np.array([search.bit for search in searches], np.uint64).view(np.int64),
        loop=[search.loop for search in searches],
        lightest=[search.lightest for search in searches],
        flip_at=flips.indptr,
        flip=flips.indices,
        flip_share=np.where(np.diff(flips.indptr) > 1, 1 if searches else 0.5, 1),
        block_start=np.searchsorted(layout.block, layout.block),
        block_stop=np.searchsorted(layout.block, layout.block, side="right"),
    )
