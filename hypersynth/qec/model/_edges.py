"""The graph inside a model: its edges, how hyperedges split into them, and its boundaries.

Stim's own decomposition is not read. Splitting each hyperedge afresh into the fewest edges shows
matching more correlations, and treats decomposed and undecomposed models alike.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator
from functools import cached_property
from itertools import combinations
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order

from hypersynth.core._batch import (
    Array,
    Batch,
    from_pairs,
    from_rows,
    product,
    row_of_entries,
    rows,
    run_leaders,
    run_starts,
)
from hypersynth.core._decomposition import component_labels
from hypersynth.core._hypergraph import class_keys, edge_vertices
from hypersynth.qec.model._heralds import find_heralds
from hypersynth.qec.model._model import Model

_LARGEST_SPLIT = 6  # detectors; surface codes have at most 4
_MOST_SIDES = 8  # of one subgraph
_MOST_EXTENSIONS = 3
_MOST_IMPLYING = 0.15  # of the probability; heavy hex has 0.05 in errors that imply edges, colour codes 0.24
# Matching is the wrong member where the errors that it cannot use are many, or are among the likely
# ones. Fitted surface code models have up to 2.5% of their probability in them, and none above 0.4
# of a typical error; colour codes and transversal gates have some above 1.
_MOST_UNUSABLE = 0.04
_LIKELY = 0.5
_MOST_LIKELY_UNUSABLE = 0.002


class EdgeSplit:
    """A model's hyperedges as sums of edges. An edge is a hyperedge of one or two detectors.

    Attributes:
        ends: int64[hyperedges, 2], an edge's detectors. The boundary is `num_detectors`.
        edges: The indices of the edges.
        components: Hyperedges x hyperedges: each one's edges. An edge is its own one component, and a
            hyperedge that does not split has none.
        subgraph: Of each detector, in the graph of the edges.
    """

    def __init__(self, model: Model, heralds: Array | None = None, edges: Array | None = None) -> None:
        """`edges` are by default all errors of one or two detectors that fit a graph."""
        self.model, self.boundary = model, model.num_detectors
        self._touched, self._keys = edge_vertices(model.graph), class_keys(model.graph)
        self.sizes = np.diff(self._touched.indptr)
        padded = np.r_[self._touched.indices, 0, 0].astype(np.int64)
        self.ends = np.c_[padded[self._touched.indptr[:-1]], padded[self._touched.indptr[:-1] + 1]]
        self.ends[self.sizes == 1, 1] = self.boundary

        if edges is None:
            heralded = np.isin(self.ends, () if heralds is None else heralds).any(axis=1)
            small = np.flatnonzero((self.sizes == 1) | ((self.sizes == 2) & ~heralded))
            edges = np.setdiff1d(small, self._bridges(small))
        self.edges: Array = edges
        others = np.setdiff1d(np.flatnonzero(self.sizes), self.edges)
        owner, component = self._split(others, self.edges)
        self.components: Batch = from_pairs(
            np.r_[self.edges, owner], np.r_[self.edges, component], (len(self.sizes),) * 2
        )
        self.subgraph = self._subgraphs(self.edges)

    @property
    def is_unsplit(self) -> Array:
        """By hyperedge: whether it fires detectors but has no components."""
        return np.asarray((np.diff(self.components.indptr) == 0) & (self.sizes > 0))

    @cached_property
    def incomplete(self) -> str | None:
        """Why the edges leave out too much of the model to match on, or None."""
        unsplit = self.is_unsplit
        if self._too_many(unsplit) or product(self._touched[unsplit], self.closed()).nnz:
            return f"{unsplit.sum()} of its errors do not split into its errors of one or two detectors"
        return None

    @cached_property
    def obstacle(self) -> str | None:
        """Why matching does not suit the model, or None if it does."""
        return self.incomplete or self.entangled

    @cached_property
    def entangled(self) -> str | None:
        """Says so if too many errors have two components in one graph, and is otherwise None."""
        # Correlated matching reweights one graph by what it found in another. It has no answer to an
        # error whose components lie in the same graph.
        owner, where = row_of_entries(self.components), self.subgraph[self.ends[self.components.indices, 0]]
        order = np.lexsort((where, owner))
        tangled = np.unique(owner[order][~run_starts(owner[order], where[order])])
        if self._too_many(tangled):
            return f"{len(tangled)} of its errors split only into edges of the same graph"
        return None

    def implied_edges(self) -> Batch:
        """Sums of hyperedges that are new edges: an error that does not split, less its other edges.

        An edge that never occurs alone weighs as much as the errors that make it. With a tiny probability
        instead, heavy hex gained nothing over correlated matching.
        """
        p, weights = self.model.probability, self.model.graph.weights
        unsplit = np.flatnonzero(self.is_unsplit)
        found: dict[tuple[int, ...], tuple[float, list[Any]]] = {}
        if len(unsplit) and p[unsplit].sum() <= _MOST_IMPLYING * p.sum():
            edges = self.edges[np.argsort(-weights[self.edges], kind="stable")]
            edge_of = {
                tuple(row.tolist()): e for row, e in zip(rows(self._touched[edges]), edges, strict=True)
            }
            for error, detectors in zip(unsplit, rows(self._touched[unsplit]), strict=True):
                pieces = defaultdict(list)
                for detector in detectors.tolist():
                    pieces[self.subgraph[detector]].append(detector)
                new = [piece for piece in map(tuple, pieces.values()) if piece not in edge_of]
                if len(new) == 1 and len(new[0]) <= 2:
                    made_of = [int(error), *(edge_of[q] for q in map(tuple, pieces.values()) if q != new[0])]
                    option = float(weights[made_of].sum()), made_of
                    found[new[0]] = min(found.get(new[0], option), option)
        return from_rows([np.array(made_of) for _, made_of in found.values()], len(p))

    def _too_many(self, unusable: Array) -> bool:
        p = self.model.probability
        mine, total = p[unusable], p.sum()
        likely = mine[mine * total > _LIKELY * (p @ p)]
        return bool(mine.sum() > _MOST_UNUSABLE * total or likely.sum() > _MOST_LIKELY_UNUSABLE * total)

    def closed(self) -> Batch:
        """Detectors x subgraphs, for the subgraphs that no edge joins to a boundary."""
        outer = self.edges[self.sizes[self.edges] == 1]
        detectors = np.flatnonzero(~np.isin(self.subgraph, self.subgraph[self.ends[outer, 0]]))
        return from_pairs(detectors, self.subgraph[detectors], (self.boundary, self.boundary))

    @cached_property
    def sides(self) -> "Sides | None":
        """None where a loop of edges flips an observable, as on the torus."""
        inner = self.edges[self.sizes[self.edges] == 2]
        gauge = self._gauge(inner)
        key = self._keys ^ gauge[self.ends[:, 0]] ^ gauge[self.ends[:, 1]]
        if key[inner].any():
            return None
        outer = self.edges[self.sizes[self.edges] == 1]
        sides = Sides(len(key), outer, self.subgraph[self.ends[outer, 0]], key[outer])
        return sides if sides.rank.max(initial=0) < _MOST_SIDES else None

    def _gauge(self, inner: Array) -> Array:
        """A class key per detector, that cancels the observables on a spanning forest of the edges."""
        roots = np.unique(self.subgraph, return_index=True)[1]
        ends = np.r_[self.ends[inner], np.c_[roots, np.full(len(roots), self.boundary)]]
        links = sparse.csr_array((np.ones(len(ends)), ends.T), shape=(self.boundary + 1,) * 2)
        order, parent = breadth_first_order(links, self.boundary, directed=False)
        key_of = dict(zip(map(tuple, self.ends[inner].tolist()), self._keys[inner].tolist(), strict=True))
        gauge = [0] * (self.boundary + 1)
        for child, above in zip(order[1:].tolist(), parent[order[1:]].tolist(), strict=True):
            gauge[child] = gauge[above] ^ key_of.get((min(child, above), max(child, above)), 0)
        return np.array(gauge, np.uint64)

    def _subgraphs(self, edges: Array) -> Array:
        return component_labels(self.boundary + 1, *self.ends[edges[self.sizes[edges] == 2]].T)[:-1]

    def _bridges(self, small: Array) -> Array:
        """Errors of two detectors that are really two boundary edges, in different graphs.

        A Y error on the rim fires one X and one Z detector, and as an edge it would join the two
        graphs. Any pair that equals two boundary edges is suspect. Likeliest first, each joins its
        graphs, unless larger errors with one component in each outweigh it.
        """
        p = self.model.probability
        suspects = np.unique(self._split(small[self.sizes[small] == 2], small[self.sizes[small] == 1])[0])
        is_suspect = np.isin(np.arange(len(p)), suspects)
        graph = self._subgraphs(small[~is_suspect[small]])
        suspects = suspects[graph[self.ends[suspects, 0]] != graph[self.ends[suspects, 1]]]
        if not len(suspects):
            return suspects
        # Only a split with a sure edge in it is evidence: suspects can split an error the wrong way.
        sure = (self.sizes == 2) & ~is_suspect
        owner, component = self._split(np.flatnonzero(self.sizes > 2), small, 1e3 * ~sure)
        halves = (np.bincount(owner)[owner] == 2) & (np.bincount(owner, sure[component])[owner] > 0)
        apart: defaultdict[int, Counter[int]] = defaultdict(Counter)
        pairs = graph[self.ends[component[halves], 0]].reshape(-1, 2).tolist()
        for (a, b), chance in zip(pairs, p[owner[halves][::2]].tolist(), strict=True):
            if a != b:
                apart[a][b] += chance
                apart[b][a] += chance
        bridges = []
        for edge in suspects[np.argsort(-p[suspects], kind="stable")].tolist():
            a, b = sorted(graph[self.ends[edge]].tolist(), key=lambda label: -len(apart[label]))
            if a != b and apart[a][b] > p[edge]:
                bridges.append(edge)
            elif a != b:
                graph[graph == b] = a
                for other, chance in apart.pop(b).items():
                    apart[a][other] += chance
                    apart[other][a] += apart[other].pop(b, 0)
        return np.array(bridges, np.int64)

    def _split(self, hyperedges: Array, edges: Array, penalty: Array | float = 0.0) -> tuple[Array, Array]:
        """(hyperedge, component) entries, by hyperedge: the fewest components, and then the lightest."""
        weights, stride = self.model.graph.weights + penalty, self.boundary + 1
        codes = self.ends[edges] @ [stride, 1]
        order = np.lexsort((weights[edges], codes))
        codes, edges = np.r_[codes[order], stride * stride], np.r_[edges[order], 0]
        owners, components = [hyperedges[:0]], [hyperedges[:0]]
        for size in range(2, _LARGEST_SPLIT + 1):
            mine = hyperedges[self.sizes[hyperedges] == size]
            if not len(mine):
                continue
            detectors = np.c_[
                self._touched[mine].indices.reshape(-1, size), np.full(len(mine), self.boundary)
            ]
            edge_at = {}
            for i, j in combinations(range(size + 1), 2):
                code = detectors[:, i] * stride + detectors[:, j]
                at = np.searchsorted(codes, code)
                edge_at[i, j] = np.where(codes[at] == code, edges[at], -1)
            best, least = np.full((len(mine), size), -1), np.full(len(mine), np.inf)
            for pairing in _pairings(list(range(size)), size):
                found = np.stack([edge_at[pair] for pair in pairing], axis=1)
                fits = (found >= 0).all(axis=1) & (
                    np.bitwise_xor.reduce(self._keys[found], 1) == self._keys[mine]
                )
                cost = 1e6 * len(pairing) + weights[found].sum(axis=1)
                better = fits & (cost < least)
                least[better], best[better] = cost[better], -1
                best[better, : len(pairing)] = found[better]
            owners.append(np.repeat(mine, (best >= 0).sum(axis=1)))
            components.append(best[best >= 0])
        return np.concatenate(owners), np.concatenate(components)


def split_into_edges(model: Model) -> EdgeSplit:
    """The model's split, after adding the edges that occur only together with others, as in heavy hex."""
    heralds, unheralded = find_heralds(model)
    split = EdgeSplit(model.extended(unheralded) if unheralded.shape[0] else model, heralds)
    for _ in range(_MOST_EXTENSIONS):
        implied = split.implied_edges()
        if not implied.shape[0]:
            break
        split = EdgeSplit(split.model.extended(implied), heralds)
    return split


def _pairings(places: list[int], boundary: int) -> Iterator[list[tuple[int, int]]]:
    """Every way to pair each place with another or with the boundary."""
    if not places:
        yield []
        return
    first, *rest = places
    for partner in [*rest, boundary]:
        for others in _pairings([place for place in rest if place != partner], boundary):
            yield [(first, partner), *others]


class Sides:
    """The boundaries of the graph, told apart by the observables that a path between them flips.

    Adding detectors to the observables moves them off all but the boundary edges. The boundary edges
    of a subgraph then fall into sides with equal observables: two for a surface code patch. A
    solution's class is set by the parity of its edges on each side.

    Attributes:
        of_edge: For each hyperedge its side, or -1.
        subgraph, key: For each side.
        rank: For each side, its number within its subgraph.
    """

    def __init__(self, num_edges: int, edges: Array, subgraph: Array, key: Array) -> None:
        order = np.lexsort((key, subgraph))
        starts = run_starts(subgraph[order], key[order])
        self.of_edge = np.full(num_edges, -1)
        self.of_edge[edges[order]] = np.cumsum(starts) - 1
        self.subgraph = subgraph[order][starts]
        self.key = key[order][starts]
        self.rank = np.arange(len(self.subgraph)) - run_leaders(self.subgraph)
