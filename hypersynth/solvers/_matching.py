"""Exact solutions where no hyperedge has more than two vertices: minimum-weight T-joins, by matching."""

import math
from collections.abc import Hashable, Sequence
from fractions import Fraction
from itertools import combinations, pairwise

import numpy as np
from scipy import sparse

from hypersynth.core._batch import Array, Batch, from_rows, stack
from hypersynth.core._checks import InfeasibleError, some
from hypersynth.core._decomposition import component_labels
from hypersynth.core._hypergraph import Hypergraph
from hypersynth.runtime._clock import Clock
from hypersynth.solvers._cycle_basis import MOST_EDGES, circuits
from hypersynth.solvers._precision import common_unit, settle

_LARGEST_WEIGHT = 2**24 - 1  # PyMatching keeps whole weights up to here as they are
_MOST_EXACT_TERMINALS = 120  # networkx matches this many in about a second
_OTHER_DETOURS = 400
_MOST_EXACT_DETOURS = 200  # more are matched once each, with rounded weights
_DETOUR_WORK = 1_000_000  # edges matched in all, when near cycles are asked for: a few seconds


def _rounded(weights: Array) -> Array:
    return np.rint(weights / (weights.max(initial=0) or 1) * _LARGEST_WEIGHT)


class Joins:
    """A graph whose edge e joins ends[e, 0] and ends[e, 1]. Vertex `size`, the boundary, has no parity."""

    def __init__(self, size: int, ends: Array) -> None:
        self.size, self.ends = size, ends

    @classmethod
    def of(cls, incidence: sparse.csc_array) -> "Joins":
        size, counts = incidence.shape[0], np.diff(incidence.indptr)
        ends = np.full((len(counts), 2), size, np.int64)
        for end in (0, 1):
            ends[counts > end, end] = incidence.indices[incidence.indptr[:-1][counts > end] + end]
        return cls(size, ends)

    def syndrome(self, solution: Array) -> Array:
        return np.bincount(self.ends[solution].ravel(), minlength=self.size + 1)[:-1] % 2 == 1

    def check_feasible(self, syndrome: Array, labels: Sequence[Hashable], noun: str = "vertices") -> None:
        component = component_labels(self.size + 1, *self.ends.T)
        odd = np.bincount(component[:-1][syndrome], minlength=self.size + 1) % 2 == 1
        odd[component[-1]] = False
        for culprit in np.flatnonzero(odd)[:1]:
            names = some(labels[v] for v in np.flatnonzero(syndrome & (component[:-1] == culprit)).tolist())
            raise InfeasibleError(
                f"No solution exists: a connected component holds an odd number of the {noun} to be paired "
                f"({names}), and no edge leads out of it."
            )

    def match(self, whole_weights: Array, syndrome: Array) -> Array:
        """The lightest solution for whole weights from 0 to _LARGEST_WEIGHT, as a mask."""
        from pymatching import Matching

        solution = np.zeros(len(self.ends), bool)
        if syndrome.any():
            real = np.flatnonzero(self.ends[:, 0] != self.ends[:, 1])
            ends = np.sort(self.ends[real], axis=1)
            inside = ends < self.size
            columns = (np.ones(inside.sum(), np.uint8), ends[inside], np.r_[0, np.cumsum(inside.sum(axis=1))])
            matrix = sparse.csc_matrix(columns, shape=(self.size, len(real)))
            matcher = Matching.from_check_matrix(
                matrix, weights=whole_weights[real].astype(float), use_virtual_boundary_node=True
            )
            solution[real] = matcher.decode(syndrome.astype(np.uint8))
        return solution

    def rematch(self, weights: Array, solution: Array, free: Array) -> Array:
        """The lightest solution, up to rounding, that differs from `solution` only on the `free` edges."""
        part, result = Joins(self.size, self.ends[free]), solution.copy()
        result[free] = part.match(_rounded(weights[free]), part.syndrome(solution[free]))
        return result

    def lightest(self, weights: Array, syndrome: Array, clock: Clock) -> tuple[Array, float]:
        """A solution for any weights, and how much lighter another could be: 0 is a proof."""
        given, sizes = weights < 0, np.abs(weights)
        syndrome = syndrome ^ self.syndrome(given)
        unit = common_unit(sizes)
        if unit is not None and sizes.max(initial=0) / unit <= _LARGEST_WEIGHT:
            return self.match(np.rint(sizes / unit), syndrome) ^ given, 0.0

        solution = self.match(_rounded(sizes), syndrome)
        gap = self._gap(sizes, solution, unit)
        # Rounding may have hidden the light edges. Keep the heavy ones as they are, and look closer.
        finer = sizes < sizes.max() / 2**10
        while gap and sizes[finer].any() and not clock.expired():
            other = self.rematch(sizes, solution, finer)
            if math.fsum(np.r_[sizes[other], -sizes[solution]]) < 0:
                solution = other
            finer = sizes < sizes[finer].max() / 2**10
        gap = gap and self._gap(sizes, solution, unit)
        terminals = int(syndrome.sum())
        work = 2e-6 * terminals * len(sizes) + 1e-6 * terminals**3  # in seconds
        if gap and terminals <= _MOST_EXACT_TERMINALS and work < min(10, clock.remaining()):
            solution, gap = self._match_without_rounding(sizes, syndrome), 0.0
        return solution ^ given, gap

    def _gap(self, weights: Array, solution: Array, unit: float | None) -> float:
        """Rounds against the solution: its own edges up, all others down. If it still wins, it is optimal."""
        cost = math.fsum(weights[solution])
        if cost == 0:
            return 0.0
        clipped = np.minimum(weights, cost)
        step = 2.0 ** max(math.frexp(clipped.max())[1] - 23, -1074)  # a power of two divides exactly
        whole = np.where(solution, np.maximum(np.ceil(clipped / step), clipped > 0), np.floor(clipped / step))
        gap = float(whole[solution].sum() - whole[self.match(whole, self.syndrome(solution))].sum()) * step
        return gap and cost - settle(cost - gap, cost, unit)

    def _match_without_rounding(self, weights: Array, syndrome: Array) -> Array:
        """Shortest paths and a matching in Python's unbounded integers."""
        import networkx as nx

        scale = max(Fraction(weight).denominator for weight in weights.tolist())
        graph = nx.Graph()
        for edge in np.argsort(-weights, kind="stable").tolist():  # the lightest parallel edge is added last
            graph.add_edge(*self.ends[edge].tolist(), weight=int(Fraction(weights[edge]) * scale), edge=edge)
        terminals = np.flatnonzero(np.r_[syndrome, syndrome.sum() % 2]).tolist()
        lengths = {}
        for terminal in terminals:
            reached = nx.single_source_dijkstra_path_length(graph, terminal)
            lengths[terminal] = {other: reached[other] for other in terminals if other in reached}
        pairs = nx.Graph()
        pairs.add_weighted_edges_from(
            (a, b, lengths[a][b]) for a, b in combinations(terminals, 2) if b in lengths[a]
        )
        solution = np.zeros(len(weights), bool)
        for a, b in nx.min_weight_matching(pairs):
            for u, v in pairwise(nx.dijkstra_path(graph, a, b)):
                solution[graph[u][v]["edge"]] ^= True
        return solution

    def near_cycles(self, weights: Array, solution: Array) -> Batch:
        """The cheapest way around each edge of the solution, and through each of the lightest others."""
        others = np.flatnonzero(~solution)
        others = others[np.argsort(np.abs(weights[others]), kind="stable")[:_OTHER_DETOURS]]
        detours = self.detours(weights, solution, np.r_[np.flatnonzero(solution), others])
        if len(weights) > MOST_EDGES:
            return detours
        # A basis makes every solution reachable, if only by many steps.
        vertices = [set(ends) if ends[0] != ends[1] else set() for ends in self.ends.tolist()]
        return stack([detours, circuits(Hypergraph.from_edges(vertices))])

    def detours(self, weights: Array, solution: Array, edges: Array) -> Batch:
        """For each of `edges` that lies on a cycle, the cheapest change to the solution that toggles it.

        The whole graph is searched while the work allows, and otherwise the edge's surroundings.
        """
        import igraph

        graph = igraph.Graph(n=self.size + 1, edges=self.ends.tolist())
        edges = np.setdiff1d(edges, graph.bridges())
        paid, sizes = solution ^ (weights < 0), np.abs(weights)
        flat = self.ends.ravel()
        stars = sparse.csr_array(
            (np.ones(len(flat), bool), (flat, np.arange(len(flat)) // 2)), shape=(self.size + 1, len(paid))
        )
        found, exact = [], len(edges) <= _MOST_EXACT_DETOURS
        for edge in edges.tolist():
            reach = max(_DETOUR_WORK // len(edges), 100)
            while (cycle := self._detour(sizes, paid, edge, self._around(stars, edge, reach), exact)) is None:
                reach *= 4
            found.append(cycle)
        return from_rows(found, len(paid))

    def _around(self, stars: sparse.csr_array, edge: int, reach: int) -> Array:
        """About `reach` edges that are few steps from `edge`."""
        if reach >= len(self.ends):
            return np.arange(len(self.ends))
        near, queue, seen = {edge}, self.ends[edge].tolist(), set(self.ends[edge].tolist())
        for vertex in queue:
            if len(near) >= reach:
                break
            star = stars.indices[stars.indptr[vertex] : stars.indptr[vertex + 1]][:reach]
            near.update(star.tolist())
            fresh = set(self.ends[star].ravel().tolist()) - seen
            queue.extend(sorted(fresh))
            seen |= fresh
        return np.array(sorted(near))

    def _detour(self, weights: Array, solution: Array, edge: int, near: Array, exact: bool) -> Array | None:
        near = np.r_[edge, near[near != edge]]
        vertices, ends = np.unique(self.ends[near], return_inverse=True)
        rest = Joins(len(vertices), ends[1:])
        component = component_labels(rest.size + 1, *rest.ends.T)
        if component[ends[0, 0]] != component[ends[0, 1]]:
            return None
        syndrome = Joins(len(vertices), ends).syndrome(np.r_[True, solution[near[1:]]])
        sizes = weights[near[1:]]
        other = (
            rest.lightest(sizes, syndrome, Clock(0 if len(near) > 100 else None))[0]
            if exact
            else rest.match(_rounded(sizes), syndrome)
        )
        return near[np.r_[True, other != solution[near[1:]]]]
