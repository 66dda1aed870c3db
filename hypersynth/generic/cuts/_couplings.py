"""The one problem behind max-cut, Ising, QUBO and frustration: give nodes sides, and pay for broken edges.

A solution is the set of broken edges. The graph's cycles are its parity constraints, which stay implicit.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray
from scipy.sparse.csgraph import minimum_spanning_tree

from hypersynth.core._batch import Array, narrow, run_starts
from hypersynth.core._decomposition import component_labels

Mask = NDArray[np.bool_]
Indices = NDArray[np.int64]


@dataclass(frozen=True, eq=False)
class Couplings:
    """Edge e joins u[e] and v[e], wants them `apart[e]` or together, and costs weights[e] >= 0 if broken."""

    size: int
    u: Indices
    v: Indices
    weights: NDArray[np.float64]
    apart: Mask
    simple: bool = False  # known to have no loops and no parallel edges

    def only(self, edges: Mask | Indices) -> "Couplings":
        if edges.dtype == bool and edges.all():
            return self
        return replace(
            self, u=self.u[edges], v=self.v[edges], weights=self.weights[edges], apart=self.apart[edges]
        )

    def renumbered(self, number: Indices, size: int) -> "Couplings":
        """The same edges on fewer nodes. `number` may not join two nodes that have edges."""
        return self if size == self.size else replace(self, size=size, u=number[self.u], v=number[self.v])

    def at_nodes(self, values: Array) -> Array:
        """The sum of the values of each node's edges."""
        return np.bincount(self.u, values, self.size) + np.bincount(self.v, values, self.size)

    @cached_property
    def degrees(self) -> Indices:
        return np.bincount(self.u, minlength=self.size) + np.bincount(self.v, minlength=self.size)

    def broken(self, sides: Mask) -> Mask:
        return sides[..., self.u] ^ sides[..., self.v] ^ self.apart

    def cost(self, sides: Mask) -> float:
        return float((self.weights * self.broken(sides)).sum())

    def sides(self, broken: Mask) -> Mask:
        """The sides that break exactly these edges, with the first node of each component on side False."""
        return self.clusters(np.ones(len(self.u), bool), broken)[1]

    def clusters(self, fixed: Mask, broken: Mask) -> tuple[Indices, Mask]:
        """Each node's component along the `fixed` edges, and its side relative to that one's first node."""
        # Two copies of each node, one for each side: a cluster becomes two mirror-image components.
        u, v, crossed = 2 * self.u[fixed], 2 * self.v[fixed], (self.apart ^ broken)[fixed]
        labels = component_labels(2 * self.size, np.r_[u, u + 1], np.r_[v + crossed, v + ~crossed])
        first, second = labels[::2], labels[1::2]
        return np.unique(np.minimum(first, second), return_inverse=True)[1], first > second

    def forest(self, lengths: NDArray[np.float64]) -> Mask:
        """The edges of a shortest spanning forest."""
        order = np.argsort(lengths, kind="stable")
        low, high = np.minimum(self.u, self.v)[order], np.maximum(self.u, self.v)[order]
        ranks = np.unique(low * self.size + high, return_index=True)[1]  # the shortest of parallel edges
        ranks = ranks[low[ranks] != high[ranks]]
        links = sp.csr_array((ranks + 1.0, (low[ranks], high[ranks])), shape=(self.size, self.size))
        chosen = np.zeros(len(order), bool)
        chosen[order[minimum_spanning_tree(narrow(links)).data.astype(np.int64) - 1]] = True
        return chosen

    def greedy_sides(self) -> Mask:
        """Keeps a heaviest spanning forest whole, which is optimal if nothing need be broken."""
        return self.clusters(self.forest(-self.weights), np.zeros(len(self.u), bool))[1]

    @cached_property
    def stars(self) -> sp.csr_array:
        """[nodes, edges]: the edges that change when one node changes sides."""
        edges = np.flatnonzero(self.u != self.v)
        entries = (np.r_[self.u[edges], self.v[edges]], np.r_[edges, edges])
        return sp.csr_array((np.ones(2 * len(edges), bool), entries), shape=(self.size, len(self.u)))

    def merged(self) -> tuple["Couplings", float]:
        """The same problem without loops and parallel edges, and what every solution pays besides."""
        if self.simple:
            return self, 0.0
        keys = np.minimum(self.u, self.v) * self.size + np.maximum(self.u, self.v)
        loops = self.u == self.v
        keys[loops] = -1
        order = np.argsort(keys, kind="stable")[np.count_nonzero(loops) :]
        keys, weights, apart = keys[order], self.weights[order], self.apart[order]
        paid = self.weights[loops & self.apart].sum()
        if not (new := run_starts(keys)).all():
            pair, keys = np.cumsum(new) - 1, keys[new]
            pushing, pulling = (np.bincount(pair, weights * wish) for wish in (apart, ~apart))
            paid += np.minimum(pushing, pulling).sum()
            weights, apart = np.abs(pushing - pulling), pushing > pulling
        u = keys // max(self.size, 1)
        keys -= u * self.size
        return Couplings(self.size, u, keys, weights, apart, True), float(paid)

    def components(self, most: int) -> list[tuple[Indices, "Couplings"]]:
        """The nodes and the problem of each component that has an edge, those with most edges first.

        Beyond the first `most`, all are left together as one.
        """
        if not len(self.u):
            return []
        labels = component_labels(self.size, self.u, self.v)
        if not labels.any():
            return [(np.arange(self.size), self)]
        ranks = np.argsort(np.argsort(-np.bincount(labels, self.degrees), kind="stable"))
        labels = np.minimum(ranks, most)[labels]
        nodes, edges = np.argsort(labels, kind="stable"), np.argsort(labels[self.u], kind="stable")
        node_starts = np.r_[0, np.cumsum(np.bincount(labels))]
        edge_starts = np.r_[0, np.cumsum(np.bincount(labels[self.u]))]
        local = np.empty(self.size, np.int64)
        local[nodes] = np.arange(self.size) - node_starts[labels[nodes]]
        parts = []
        for label in np.flatnonzero(np.diff(edge_starts)):
            inside = nodes[node_starts[label] : node_starts[label + 1]]
            part = self.only(edges[edge_starts[label] : edge_starts[label + 1]])
            parts.append((inside, part.renumbered(local, len(inside))))
        return parts
