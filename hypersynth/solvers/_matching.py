"""Exact solutions where no hyperedge has more than two vertices: minimum-weight T-joins, by matching."""

import math
from collections.abc import Hashable, Iterator, Sequence
from contextlib import suppress
from fractions import Fraction
from functools import cached_property, partial
from importlib import import_module
from itertools import combinations, pairwise

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order, dijkstra

from hypersynth.core._batch import Array, Batch, from_rows, narrow, stack
from hypersynth.core._checks import InfeasibleError, some
from hypersynth.core._decomposition import component_labels
from hypersynth.core._hypergraph import Hypergraph
from hypersynth.runtime._abandon import abandonable
from hypersynth.runtime._clock import Clock, OutOfTime
from hypersynth.solvers._cycle_basis import MOST_EDGES, circuits
from hypersynth.solvers._frontier import lightest_if_narrow
from hypersynth.solvers._precision import common_unit, settle

_LARGEST_WEIGHT = 2**24 - 1  # PyMatching keeps whole weights up to here as they are
_LONGEST_PATH = 2**29  # it doubles them and keeps time in 32 bits: between 2^30 and 2^31 it starts to hang
_FEW_EDGES, _FEW_TERMINALS = 20_000, 1500  # such a matching takes under 0.3 s; others may take cubic time
_SECONDS_PER_EDGE = 1e-6  # the least that a matching takes
_LONG = 2000  # edges, from which a thin graph is worth loading numba for
_MOST_EXACT_TERMINALS = 120  # networkx matches this many in about a second
_OTHER_DETOURS = 400
_MOST_EXACT_DETOURS = 200  # more are matched once each, with rounded weights
_DETOUR_WORK = 1_000_000  # edges matched in all, when near cycles are asked for: a few seconds


def load_matching() -> None:
    import_module("pymatching")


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

    @cached_property
    def components(self) -> Array:
        return component_labels(self.size + 1, *self.ends.T)

    def syndrome(self, solution: Array) -> Array:
        return np.bincount(self.ends[solution].ravel(), minlength=self.size + 1)[:-1] % 2 == 1

    def check_feasible(self, syndrome: Array, labels: Sequence[Hashable], noun: str = "vertices") -> None:
        component = self.components
        odd = np.bincount(component[:-1][syndrome], minlength=self.size + 1) % 2 == 1
        odd[component[-1]] = False
        for culprit in np.flatnonzero(odd)[:1]:
            names = some(labels[v] for v in np.flatnonzero(syndrome & (component[:-1] == culprit)).tolist())
            raise InfeasibleError(
                f"No solution exists: a connected component holds an odd number of the {noun} to be paired "
                f"({names}), and no edge leads out of it."
            )

    def match(self, whole_weights: Array, syndrome: Array, clock: Clock | None = None) -> Array:
        """The lightest solution, as a mask, for whole weights within _LARGEST_WEIGHT and _LONGEST_PATH.

        With a clock, a matching that may be slow raises OutOfTime when that expires.
        """
        solution = np.zeros(len(self.ends), bool)
        if syndrome.any():
            real = self.ends[:, 0] != self.ends[:, 1]
            job = partial(_match, self._incidence()[:, real], whole_weights[real], syndrome)
            solution[real] = job() if clock is None or self._is_quick(syndrome) else abandonable(job, clock)
        return solution

    def _is_quick(self, syndrome: Array) -> bool:
        return len(self.ends) <= _FEW_EDGES and int(syndrome.sum()) <= _FEW_TERMINALS

    def _incidence(self) -> sparse.csc_array:
        low, high = np.minimum(*self.ends.T), np.maximum(*self.ends.T)
        inside = np.c_[low < high, (low < high) & (high < self.size)]
        starts = np.r_[0, np.cumsum(inside.ravel())[1::2]]
        columns = np.ones(starts[-1], np.uint8), np.c_[low, high][inside], starts
        return sparse.csc_array(columns, shape=(self.size, len(low)))

    def _roots(self) -> Array:
        """The last vertex of each component, which is the boundary where that is in it."""
        component = self.components
        roots = np.zeros(component.max() + 1, np.int64)
        roots[component] = np.arange(self.size + 1)
        return roots

    def _longest_path(self, weights: Array, enough: float) -> float:
        """A bound on the distance between partners, and so on PyMatching's time. Any up to `enough` does."""
        if (total := float(weights.sum())) <= enough:
            return total
        # Parallel edges must not be summed, so the matrix is not made canonical.
        order = np.argsort(self.ends[:, 0], kind="stable")
        starts = np.r_[0, np.cumsum(np.bincount(self.ends[:, 0], minlength=self.size + 1))]
        links = sparse.csr_array((weights[order], self.ends[order, 1], starts), shape=(self.size + 1,) * 2)
        return min(
            total,
            2 * float(dijkstra(narrow(links), directed=False, indices=self._roots(), min_only=True).max()),
        )

    def headroom(self, weights: Array) -> float:
        """By how much the heaviest edge must stay below PyMatching's largest weight, for paths to fit."""
        scaled = weights / (weights.max(initial=0) or 1) * _LARGEST_WEIGHT
        return max(self._longest_path(scaled, _LONGEST_PATH) / _LONGEST_PATH, 1)

    def _rounded(self, weights: Array) -> Array:
        """Whole weights in about the same proportions, as fine as PyMatching can take."""
        return np.rint(weights / (weights.max(initial=0) or 1) * _LARGEST_WEIGHT / self.headroom(weights))

    def rematch(self, weights: Array, solution: Array, free: Array, clock: Clock | None = None) -> Array:
        """The lightest solution, up to rounding, that differs from `solution` only on the `free` edges."""
        part, result = Joins(self.size, self.ends[free]), solution.copy()
        result[free] = part.match(part._rounded(weights[free]), part.syndrome(solution[free]), clock)
        return result

    def lightest(self, weights: Array, syndrome: Array, clock: Clock) -> tuple[Array, float]:
        """A solution for any weights, and how much lighter another could be: 0 is a proof."""
        given, sizes = weights < 0, np.abs(weights)
        with suppress(OutOfTime):
            for solution, gap in self._ever_better(sizes, syndrome ^ self.syndrome(given), clock):
                best = solution ^ given, gap
                if not gap:
                    break
        return best

    def _ever_better(self, sizes: Array, syndrome: Array, clock: Clock) -> Iterator[tuple[Array, float]]:
        """Solutions for weights >= 0, each with its gap. The first comes whatever the time limit."""
        unit, bound = common_unit(sizes), 0.0

        def judged(solution: Array) -> tuple[Array, float]:
            cost = math.fsum(sizes[solution].tolist())
            return solution, cost - settle(bound, cost, unit)

        if not self._is_quick(syndrome):
            solution, is_forest = self._along_a_forest(syndrome)
            lightest = np.full(self.size + 1, np.inf)
            np.minimum.at(lightest, self.ends.ravel(), np.repeat(sizes, 2))
            bound = lightest[:-1][syndrome].sum() / 2 * (1 - 1e-14)  # each terminal needs an edge
            yield (solution, 0.0) if is_forest else judged(solution)
        may_be_thin = _LONG <= len(sizes) < 16 * self.size
        if (
            may_be_thin
            and (exact := lightest_if_narrow(self._incidence(), sizes, syndrome, clock)) is not None
        ):
            yield exact, 0.0
        clock.load(load_matching)
        if not self._is_quick(syndrome) and not clock.allows(_SECONDS_PER_EDGE * len(sizes)):
            return
        if unit is not None and sizes.max(initial=0) / unit <= _LARGEST_WEIGHT:
            whole = np.rint(sizes / unit)
            if self._longest_path(whole, _LONGEST_PATH) <= _LONGEST_PATH:
                yield self.match(whole, syndrome, clock), 0.0

        yield judged(solution := self.match(self._rounded(sizes), syndrome, clock))
        if not self._is_quick(syndrome) and not clock.allows(_SECONDS_PER_EDGE * len(sizes)):
            return
        yield solution, (gap := self._gap(sizes, solution, unit, clock))
        # Rounding may have hidden the light edges. Keep the heavy ones as they are, and look closer.
        finer, first = sizes < sizes.max() / 2**10, solution
        while sizes[finer].any() and not clock.expired():
            other = self.rematch(sizes, solution, finer, clock)
            if math.fsum(np.r_[sizes[other & ~solution], -sizes[solution & ~other]]) < 0:
                yield (solution := other), gap
            finer = sizes < sizes[finer].max() / 2**10
        if solution is not first:
            yield solution, self._gap(sizes, solution, unit, clock)
        terminals = int(syndrome.sum())
        work = 2e-6 * (terminals + 3) * len(sizes) + 1e-6 * terminals**3  # in seconds
        if terminals <= _MOST_EXACT_TERMINALS and work < min(10, clock.remaining()):
            yield self._match_without_rounding(sizes, syndrome), 0.0

    def _along_a_forest(self, syndrome: Array) -> tuple[Array, bool]:
        """The one solution within a breadth-first spanning forest, and whether that is the whole graph."""
        roots, top, (u, v) = self._roots(), self.size + 1, self.ends.T
        places = np.r_[u, np.full(len(roots), top)], np.r_[v, roots]
        links = sparse.csr_array((np.ones(len(places[0])), places), shape=(top + 1, top + 1))
        order, parent = breadth_first_order(links, top, directed=False)
        odd, parents = [*syndrome.tolist(), False, False], parent.tolist()
        for vertex in order[:0:-1].tolist():
            if odd[vertex]:
                odd[parents[vertex]] ^= True
        upward = np.full(top + 1, -1)
        for child, other in ((u, v), (v, u)):
            edges = np.flatnonzero(parent[child] == other)
            upward[child[edges]] = edges
        solution = np.zeros(len(u), bool)
        solution[upward[np.array(odd) & (upward >= 0)]] = True
        return solution, top - len(roots) == np.count_nonzero(u != v)

    def _gap(self, weights: Array, solution: Array, unit: float | None, clock: Clock) -> float:
        """Rounds against the solution: its own edges up, all others down. If it still wins, it is optimal."""
        cost = math.fsum(weights[solution].tolist())
        if cost == 0:
            return 0.0
        clipped = np.minimum(weights, cost)
        longest = min(cost, self._longest_path(clipped, 32 * clipped.max()))
        exponent = max(math.frexp(clipped.max())[1] - 23, math.frexp(longest / _LONGEST_PATH)[1], -1074)
        step = 2.0**exponent  # a power of two divides exactly
        whole = np.where(solution, np.maximum(np.ceil(clipped / step), clipped > 0), np.floor(clipped / step))
        rival = self.match(whole, self.syndrome(solution), clock)
        gap = float(whole[solution].sum() - whole[rival].sum()) * step
        return gap and cost - settle(min(cost - gap, math.nextafter(cost, 0)), cost, unit)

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
        ends = ends.reshape(-1, 2)  # NumPy 1 flattens them
        rest = Joins(len(vertices), ends[1:])
        component = component_labels(rest.size + 1, *rest.ends.T)
        if component[ends[0, 0]] != component[ends[0, 1]]:
            return None
        syndrome = Joins(len(vertices), ends).syndrome(np.r_[True, solution[near[1:]]])
        sizes = weights[near[1:]]
        other = (
            rest.lightest(sizes, syndrome, Clock(0 if len(near) > 100 else None))[0]
            if exact
            else rest.match(rest._rounded(sizes), syndrome)
        )
        return near[np.r_[True, other != solution[near[1:]]]]


def _match(incidence: sparse.csc_array, weights: Array, syndrome: Array) -> Array:
    from pymatching import Matching

    matrix = sparse.csc_matrix(incidence)
    matcher = Matching.from_check_matrix(
        matrix, weights=weights.astype(float), use_virtual_boundary_node=True
    )
    return matcher.decode(syndrome.astype(np.uint8))
