"""PyMatching as a member: it matches edges, which are then joined into the model's hyperedges."""

from functools import cached_property

import numpy as np
import pymatching
import stim
from scipy import sparse

from hypersynth.core._batch import (
    Array,
    Batch,
    from_pairs,
    from_ragged,
    lightest_of_groups,
    offsets,
    product,
    row_of_entries,
    run_starts,
)
from hypersynth.core._hypergraph import edge_vertices
from hypersynth.qec.members._verdict import UnexplainedError
from hypersynth.qec.model._edges import EdgeSplit
from hypersynth.qec.model._joining import Joiner, join_components, join_tables, new_joiner
from hypersynth.runtime._interrupts import raise_if_cancelled
from hypersynth.runtime.jit._buffers import Bools, Floats, Ints, IntTable, Ragged, RaggedInts
from hypersynth.runtime.jit._kernel import entry_point
from hypersynth.runtime.jit._routine import inline, routine
from hypersynth.runtime.jit._struct import Struct
from hypersynth.solvers._matching import Joins


class _EdgesByNode(Struct):
    """By node: its edges to later nodes. The boundary is the last node."""

    far_node: RaggedInts
    edge: RaggedInts


class _Matchings(Struct):
    """Row i has `pairs[starts[i]:starts[i + 1]]`: nodes that an edge joins, with -1 for the boundary."""

    starts: Ints
    pairs: IntTable
    edges: Ints  # room for one row's
    is_matched: Bools  # by edge; all false between rows
    # The answer, in the same ragged form.
    solution_starts: Ints
    solutions: Ints


class MatchingGraph:
    """The graph that matchers are built on, whatever their weights.

    If `forced`, each side but the first of its subgraph is one more node, so that setting those nodes
    forces a class.
    """

    def __init__(self, split: EdgeSplit, *, forced: bool = False) -> None:
        self.split, weights = split, split.model.graph.weights
        self.num_detectors = split.boundary
        self._closed = split.closed()
        self.num_nodes = self.num_detectors + (len(split.sides.rank) if forced and split.sides else 0)
        ends = np.where(split.ends < self.num_detectors, split.ends, self.num_nodes)
        self.side_flips = from_pairs(np.zeros(0), np.zeros(0), (len(weights), 0))
        if forced and split.sides:
            outer = np.flatnonzero(split.sides.of_edge >= 0)
            outer = outer[split.sides.rank[split.sides.of_edge[outer]] > 0]
            ends[outer, 1] = self.num_detectors + split.sides.of_edge[outer]
            own_side = from_pairs(outer, split.sides.of_edge[outer], (len(weights), len(split.sides.rank)))
            self.side_flips = product(split.components, own_side)

        # Of parallel edges, a lightest solution only ever needs the lightest.
        edges = split.edges[lightest_of_groups(weights[split.edges], *ends[split.edges].T)[0]]
        present = np.zeros(len(weights))
        present[edges] = 1
        counts = np.diff(split.components.indptr)
        self._hyperedges = np.flatnonzero((counts > 0) & (split.components @ present == counts))
        self._ends = ends

        self._edges = edges

        starts = offsets(np.bincount(ends[edges, 0], minlength=self.num_nodes))
        self._links = _EdgesByNode(far_node=Ragged(starts, ends[edges, 1]), edge=Ragged(starts, edges))
        self._join_tables = join_tables(split.components)
        self._weights = weights.astype(np.float32)

    @cached_property
    def _template(self) -> str:
        """The text of a decomposed model, with a gap for each probability."""
        edges = self._edges.tolist()
        names = {
            edge: f"D{a}" if b == self.num_nodes else f"D{a} D{b}"
            for edge, (a, b) in zip(edges, self._ends[edges].tolist(), strict=True)
        }
        components = self.split.components[self._hyperedges]
        opens = run_starts(row_of_entries(components)).tolist()
        words = [
            ("\nerror(%.5g) " if new else " ^ ") + names[e]
            for e, new in zip(components.indices.tolist(), opens, strict=True)
        ]
        return "".join(words) + f"\ndetector D{max(self.num_nodes - 1, 0)}"

    def build(self, probability: Array) -> pymatching.Matching:
        # PyMatching's correlated mode refuses p > 0.5, and its weights must stay finite.
        chances = np.clip(probability[self._hyperedges], 1e-300, 0.4999)
        dem = stim.DetectorErrorModel(self._template % tuple(chances.tolist()))
        matching = pymatching.Matching.from_detector_error_model(dem, enable_correlations=True)
        # PyMatching scales the heaviest edge to 24 bits and keeps time in 32, so it hangs on a long path.
        # A heavier edge, on a node of its own, scales the others down.
        edges = self._edges
        signs = self.split.components[self._hyperedges].T @ np.log1p(-2 * chances)
        merged = -np.expm1(signs[edges]) / 2
        weights = np.log1p(-merged) - np.log(merged)
        if (headroom := Joins(self.num_nodes, self._ends[edges]).headroom(weights)) > 1:
            matching.add_boundary_edge(self.num_nodes, weight=min(headroom * weights.max(), 2**24 - 1))
        return matching

    def targets(self, solutions: Batch) -> Array:
        """What to ask a matcher of this graph for the syndrome, and if forced the class, of each solution."""
        syndromes = product(solutions, edge_vertices(self.split.model.graph)).toarray()
        return np.hstack([syndromes[:, : self.num_detectors], product(solutions, self.side_flips).toarray()])

    def check(self, targets: Array) -> None:
        """Refuses odd parity in a subgraph with no boundary."""
        if self._closed.nnz:
            fired = sparse.csr_array(targets[:, : self.num_detectors])
            for row in product(fired, self._closed).nonzero()[0][:1]:
                raise UnexplainedError(int(row))

    def join(self, matched: list[Array]) -> Batch:
        """Solutions, from each shot's matched pairs of nodes."""
        pairs = np.concatenate([np.zeros((0, 2), np.int64), *matched])
        matchings = _Matchings(
            starts=offsets(list(map(len, matched))),
            pairs=pairs,
            edges=len(pairs),
            is_matched=len(self._weights),
            solution_starts=len(matched) + 1,
            solutions=len(pairs),
        )
        _join_matchings(matchings, self._links, new_joiner(self._join_tables), self._weights)
        starts = matchings.solution_starts
        return from_ragged(starts, matchings.solutions[: starts[-1]], len(self._weights))


class Matcher:
    """Correlated matching, with each probability multiplied by a log-normal factor. Built on first use."""

    def __init__(self, graph: MatchingGraph, sigma: float = 0.0, seed: tuple[int, ...] = (0,)) -> None:
        self.graph, self._sigma, self._seed = graph, sigma, seed
        self._matching: pymatching.Matching | None = None

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"_matching": None}  # PyMatching does not pickle

    def __call__(self, targets: Array) -> Batch:
        """One solution for each row of bool[k, nodes]."""
        self.graph.check(targets)
        nothing = np.zeros((0, 2), np.int64)
        busy = np.asarray(targets.any(axis=1))
        if not busy.any():
            return self.graph.join([nothing] * len(targets))
        if self._matching is None:
            p = self.graph.split.model.probability
            factors = np.random.default_rng(self._seed).lognormal(0, self._sigma, len(p))
            self._matching = self.graph.build(p * factors)
        match = self._matching.decode_to_edges_array
        if spare := max(self._matching.num_detectors - targets.shape[1], 0):
            targets = np.pad(targets, ((0, 0), (0, spare)))
        matched = []
        for shot, has_events in zip(targets.view(np.uint8), busy.tolist(), strict=True):
            raise_if_cancelled()
            matched.append(match(shot, enable_correlations=True) if has_events else nothing)
        return self.graph.join(matched)


@entry_point
def _join_matchings(matchings: _Matchings, links: _EdgesByNode, joiner: Joiner, weights: Floats) -> None:
    """Writes each row's solution: hyperedges that are made of just its matched edges."""
    for row in range(len(matchings.starts) - 1):
        hyperedges = join_components(joiner, weights, _matched_edges(matchings, links, row))
        start = matchings.solution_starts[row]
        matchings.solutions[start : start + len(hyperedges)] = hyperedges
        matchings.solution_starts[row + 1] = start + len(hyperedges)


@routine
def _matched_edges(matchings: _Matchings, links: _EdgesByNode, row: int) -> Ints:
    """The edges that a row uses an odd number of times."""
    first = matchings.starts[row]
    edges = matchings.edges[: matchings.starts[row + 1] - first]
    for k in range(len(edges)):
        edges[k] = _edge_between(links, matchings.pairs[first + k, 0], matchings.pairs[first + k, 1])
        matchings.is_matched[edges[k]] = not matchings.is_matched[edges[k]]
    count = 0
    for edge in edges:
        edges[count] = edge
        count += matchings.is_matched[edge]
        matchings.is_matched[edge] = False
    return edges[:count]


@inline
def _edge_between(links: _EdgesByNode, one: int, other: int) -> int:
    boundary = len(links.edge)
    one = boundary if one < 0 else one
    other = boundary if other < 0 else other
    near = min(one, other)
    k = 0
    while links.far_node[near][k] != max(one, other):
        k += 1
    return links.edge[near][k]
