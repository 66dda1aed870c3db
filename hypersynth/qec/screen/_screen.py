"""The screen: a cheap search for a way to change a solution's class.

Forcing matching into the other class costs eight times as much as matching itself. The screen looks
for the cheapest simple path from one side to another instead, at costs relative to the solution:

- an edge of the solution costs minus what removing it saves;
- an edge that forms a hyperedge with an edge of the solution costs the difference of their weights;
- any other edge costs its weight.

With negative costs that problem is NP-hard, so the search is a heuristic: it corrects labels, never
revisits an ancestor, and drops labels that have grown too large to recover.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from hypersynth.core._batch import Array, Batch, from_pairs, offsets
from hypersynth.qec.model._edges import EdgeSplit, Sides
from hypersynth.runtime._jit import kernel

_FAR = 1e9
# Added where an edge's partner is not lone. At d=7, counting such edges at this price halved the errors
# that the screen let through, for the same share of shots passed on.
_UNSURE = 1.0


class Paths(NamedTuple):
    """Paths between two sides, sorted by shot."""

    shot: Array
    cost: Array
    source: Array  # the sides
    target: Array
    first: Array  # the lowest and highest detectors visited
    last: Array


class _Tables(NamedTuple):
    """Only components with two sides are here, with their nodes and edges numbered afresh."""

    detector: Array  # of each node
    weight: Array  # of each edge
    ends: Array  # [edges, 2]; a boundary edge ends at -1
    side: Array  # of each boundary edge
    rank: Array  # of that side
    link_start: Array  # with link_node and link_edge: each node's edges, but not to the boundary
    link_node: Array
    link_edge: Array
    exit_start: Array  # with exit_edge: each node's boundary edges
    exit_edge: Array
    change_start: Array  # with change_edge and change_cost: the costs that each hyperedge sets
    change_edge: Array
    change_cost: Array
    label: Array  # [ranks, nodes]: the distance from the side of each rank, with no solution
    parent: Array  # the node before on that path, or ~side at its start
    remaining: Array  # the distance on to a side of higher rank


class Screen:
    def __init__(self, split: EdgeSplit, sides: Sides) -> None:
        searched = np.isin(split.component, sides.component[sides.rank > 0])
        detector = np.flatnonzero(searched)
        edges = split.edges[searched[split.ends[split.edges, 0]]]
        ends = np.r_[np.cumsum(searched) - 1, -1][split.ends[edges]]
        weight, side = split.model.graph.weights[edges], sides.of_edge[edges]
        rank = np.r_[sides.rank, -1][side]
        inner, outer = np.flatnonzero(side < 0), np.flatnonzero(side >= 0)
        links = _grouped(ends[inner].ravel(), len(detector), ends[inner, ::-1].ravel(), np.repeat(inner, 2))
        exits = _grouped(ends[outer, 0], len(detector), outer)
        searches = [
            _distances(ends, weight, side, rank, number, len(detector))
            for number in range(max(1, rank.max(initial=0)))
        ]
        label, parent, remaining = map(np.array, zip(*searches, strict=True))
        graph = (detector, weight, ends, side, rank, *links, *exits)
        self._tables = _Tables._make((*graph, *_changes(split, edges), label, parent, remaining))
        self.typical_weight = (
            float(np.average(weight, weights=np.exp(weight.min() - weight))) if len(edges) else 0.0
        )

        # The lightest logical error, and the key of its class.
        exits = outer[rank[outer] > 0]
        lengths = np.r_[label[0][ends[exits, 0]] + weight[exits], np.inf]
        self.distance = float(lengths.min())
        target = side[exits[lengths.argmin()]] if len(exits) else None
        self.key = 0 if target is None else sides.key[target] ^ sides.key[target - sides.rank[target]]

    def __call__(self, solutions: Batch, threshold: float, slack: float) -> Paths:
        """Each shot's paths under the threshold, or if it has none, its cheapest other path met.

        A path is dropped once its cost passes the threshold by `slack` typical edges.
        """
        start, edges = solutions.indptr.astype(np.int64), solutions.indices.astype(np.int32)
        found = _search(self._tables, start, edges, float(threshold), threshold + slack * self.typical_weight)
        shot, source, target, first, last = found[:, [0, 2, 3, 4, 5]].T.astype(np.int64)
        return Paths(shot, found[:, 1], source, target, first, last)


def _grouped(group: Array, count: int, *values: Array) -> tuple[Array, ...]:
    order = np.argsort(group, kind="stable")
    compact = (value[order].astype(np.int32 if value.dtype.kind == "i" else value.dtype) for value in values)
    return offsets(np.bincount(group, minlength=count)), *compact


def _changes(split: EdgeSplit, edges: Array) -> tuple[Array, ...]:
    """For each hyperedge, the costs that its presence in a solution gives to searched edges."""
    weights, parts = split.model.graph.weights, split.parts
    counts = np.diff(parts.indptr)
    whole, part = np.repeat(np.arange(len(weights)), counts), parts.indices.astype(np.int64)
    rest = (parts @ weights)[whole] - weights[part]
    saved = np.where(counts[whole] > 2, weights[whole] / counts[whole], weights[whole] - rest)
    halves = counts[whole] == 2
    lone, joined = part[halves].reshape(-1, 2)[:, ::-1].ravel(), part[halves]
    added = np.maximum(weights[whole[halves]] - weights[lone], 0)
    number = np.full(len(weights), -1)
    number[edges] = np.arange(len(edges))
    useful = (number[joined] >= 0) & (added < weights[joined])
    lone, joined, added = lone[useful], joined[useful], added[useful]
    # The half of a hyperedge offers what it would as a lone edge, in case the path takes the other half.
    offers = from_pairs(lone, np.arange(len(lone)), (len(weights), len(lone)))
    half, offer = offers[part[halves]].nonzero()
    holder = np.r_[whole, lone, whole[halves][half]]
    edge, cost = np.r_[part, joined, joined[offer]], np.r_[-saved, added, added[offer] + _UNSURE]
    used = (number[edge] >= 0) & (cost < weights[edge])
    return _grouped(holder[used], len(weights), number[edge[used]], cost[used])


def _distances(
    ends: Array, weight: Array, side: Array, rank: Array, source: int, nodes: int
) -> tuple[Array, ...]:
    """Labels, parents and remaining distances for an empty solution."""

    def search(origins: Array) -> tuple[Array, Array, Array]:
        origins = origins[np.argsort(weight[origins], kind="stable")]
        origins = origins[np.unique(ends[origins, 0], return_index=True)[1]]
        used = np.r_[np.flatnonzero(side < 0), origins]
        places = np.where(ends[used] < 0, nodes, ends[used]).T.astype(np.int32)
        graph = sparse.csr_array((weight[used] + 1e-9, places), shape=(nodes + 1,) * 2)
        distance, before = dijkstra(graph, directed=False, indices=nodes, return_predecessors=True)
        return np.minimum(distance[:-1], _FAR), before[:-1].astype(np.int64), origins

    label, parent, origins = search(np.flatnonzero(rank == source))
    direct = origins[parent[ends[origins, 0]] == nodes]
    parent[ends[direct, 0]] = ~side[direct]
    return label, parent, search(np.flatnonzero(rank > source))[0]


@kernel
def _search(t: _Tables, start: Array, solutions: Array, threshold: float, ceiling: float) -> Array:
    """Returns float64[paths, 6], in the order of `Paths`.

    Labels start at their values for an empty solution, and only what the solution improves spreads. So
    the work follows the solution near the source, not the size of the graph.
    """
    link_start, link_node, link_edge, exit_start, exit_edge = t[5:10]
    change_start, change_edge, change_cost = t[10:13]
    weight, ends, rank, nodes = t.weight, t.ends, t.rank, len(t.detector)
    # A label at its node's limit cannot recover. Starting no higher lets one comparison test both.
    limits = np.minimum(threshold + t.remaining, ceiling)
    initial = np.minimum(t.label, limits)
    cost, labels, parents = weight.copy(), initial.copy(), t.parent.copy()
    changed, listed = np.empty(len(cost) + 1, np.uint32), np.zeros(len(cost), np.bool_)
    visited, seen = np.empty(nodes, np.uint32), np.zeros(nodes, np.bool_)
    # First in, first out. Taking the lowest label first was faster, but missed a tenth of the paths.
    queue, queued = np.empty(nodes + 1, np.int32), np.zeros(nodes, np.bool_)
    found = [0.0 for _ in range(0)]
    spare = np.empty(6)
    for shot in range(len(start) - 1):
        changes = 0
        for entry in range(start[shot], start[shot + 1]):
            for at in range(change_start[solutions[entry]], change_start[solutions[entry] + 1]):
                edge = change_edge[at]
                cost[edge] = min(cost[edge], change_cost[at])
                changed[changes] = edge
                changes += not listed[edge]
                listed[edge] = True
        before, spare[1] = len(found), _FAR
        for source in range(len(labels)):
            label, parent, limit = labels[source], parents[source], limits[source]
            head = tail = visits = 0
            for number in range(changes):
                edge = changed[number]
                for end in range(2):
                    node, other = ends[edge, end], ends[edge, 1 - end]
                    if node < 0:
                        continue
                    if rank[edge] == source and cost[edge] < label[node]:
                        label[node], parent[node] = cost[edge], ~t.side[edge]
                    elif label[node] >= limit[node] or (
                        other >= 0 and label[node] + cost[edge] >= label[other]
                    ):
                        continue
                    if not queued[node]:
                        queued[node], queue[tail] = True, node
                        tail += 1
            while head != tail:
                node = queue[head]
                head, queued[node] = head + 1 if head < nodes else 0, False
                if not seen[node]:
                    seen[node], visited[visits] = True, node
                    visits += 1
                here = label[node] + 1e-6
                for link in range(np.uint64(link_start[node]), np.uint64(link_start[node + 1])):
                    other = link_node[link]
                    reached = here + cost[np.uint32(link_edge[link])]
                    if reached >= label[np.uint32(other)]:
                        continue
                    # Only a node that has been reached can be an ancestor.
                    above = node if label[other] < limit[other] else -1
                    while above >= 0 and above != other:
                        above = parent[above]
                    if above != other:
                        label[other], parent[other] = reached - 1e-6, node
                        if not queued[other]:
                            queued[other], queue[tail] = True, other
                            tail = tail + 1 if tail < nodes else 0
            for number in range(visits):
                node = visited[number]
                for at in range(exit_start[node], exit_start[node + 1]):
                    edge = exit_edge[at]
                    total = label[node] + cost[edge]
                    if rank[edge] > source and total < max(threshold, spare[1]):
                        first = last = above = node
                        while above >= 0:
                            first, last, above = min(first, above), max(last, above), parent[above]
                        spare[0], spare[1], spare[2], spare[3] = shot, total, ~above, t.side[edge]
                        spare[4], spare[5] = t.detector[first], t.detector[last]
                        for place in range(6 if total < threshold else 0):
                            found.append(spare[place])
            for number in range(visits):
                node = visited[number]
                seen[node], label[node], parent[node] = False, initial[source, node], t.parent[source, node]
        for place in range(6 if len(found) == before and spare[1] < _FAR else 0):
            found.append(spare[place])
        for number in range(changes):
            listed[changed[number]], cost[changed[number]] = False, weight[changed[number]]
    return np.array(found).reshape(len(found) // 6, 6)
