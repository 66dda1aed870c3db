"""The one problem behind max-cut, Ising, QUBO and frustration: give nodes sides, and pay for broken edges.

A solution is the set of broken edges. The graph's cycles are its parity constraints, which stay implicit.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray
from scipy.sparse.csgraph import minimum_spanning_tree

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

    def only(self, edges: Mask | Indices) -> "Couplings":
        return Couplings(self.size, self.u[edges], self.v[edges], self.weights[edges], self.apart[edges])

    def broken(self, sides: Mask) -> Mask:
        return sides[..., self.u] ^ sides[..., self.v] ^ self.apart

    def cost(self, sides: Mask) -> float:
        return float(self.weights[self.broken(sides)].sum())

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
        chosen[order[minimum_spanning_tree(links).data.astype(np.int64) - 1]] = True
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
        loops = self.u == self.v
        low, high = np.minimum(self.u, self.v)[~loops], np.maximum(self.u, self.v)[~loops]
        pairs, pair = np.unique(low * self.size + high, return_inverse=True)
        weights, apart = self.weights[~loops], self.apart[~loops]
        pushing, pulling = (np.bincount(pair, weights * wish, len(pairs)) for wish in (apart, ~apart))
        paid = self.weights[loops & self.apart].sum() + np.minimum(pushing, pulling).sum()
        u, v = np.divmod(pairs, max(self.size, 1))
        return Couplings(self.size, u, v, np.abs(pushing - pulling, dtype=float), pushing > pulling), float(
            paid
        )

    def components(self) -> list[tuple[Indices, "Couplings"]]:
        """The nodes and the problem of each component that has an edge."""
        if not len(self.u):
            return []
        labels = component_labels(self.size, self.u, self.v)
        nodes, edges = np.argsort(labels, kind="stable"), np.argsort(labels[self.u], kind="stable")
        node_starts = np.r_[0, np.cumsum(np.bincount(labels))]
        edge_starts = np.r_[0, np.cumsum(np.bincount(labels[self.u]))]
        local = np.empty(self.size, np.int64)
        local[nodes] = np.arange(self.size) - node_starts[labels[nodes]]
        parts = []
        for label in np.flatnonzero(np.diff(edge_starts)):
            inside = nodes[node_starts[label] : node_starts[label + 1]]
            e = edges[edge_starts[label] : edge_starts[label + 1]]
            part = Couplings(len(inside), local[self.u[e]], local[self.v[e]], self.weights[e], self.apart[e])
            parts.append((inside, part))
        return parts
