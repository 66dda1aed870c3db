"""PyMatching as a member: it matches edges, which are then joined into the model's hyperedges."""

from functools import cached_property
from typing import NamedTuple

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
from hypersynth.runtime.jit._kernel import kernel
from hypersynth.solvers._matching import Joins


class _JoinTables(NamedTuple):
    weights: Array
    link_start: Array  # with link_node and link_edge: the edges from each node to a later node
    link_node: Array
    link_edge: Array
    part_start: Array  # with part_edge: the edges of each hyperedge
    part_edge: Array
    join_start: Array  # with the next three: the hyperedges filed under each edge
    join_hyperedge: Array
    join_partner: Array  # another of the hyperedge's edges, for a quick test
    join_saving: Array


class MatchingGraph:
    """The graph that matchers are built on, whatever their weights.

    If `forced`, each side but the first of its component is one more node, so that setting those nodes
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
            self.side_flips = product(split.parts, own_side)

        # Of parallel edges, a lightest solution only ever needs the lightest.
        edges = split.edges[lightest_of_groups(weights[split.edges], *ends[split.edges].T)[0]]
        present = np.zeros(len(weights))
        present[edges] = 1
        counts = np.diff(split.parts.indptr)
        self._hyperedges = np.flatnonzero((counts > 0) & (split.parts @ present == counts))
        self._ends = ends

        saving = split.parts @ weights - weights
        joins = self._hyperedges[(counts[self._hyperedges] > 1) & (saving[self._hyperedges] > 0)]
        first, second = (split.parts.indices[split.parts.indptr[joins] + step] for step in (0, 1))
        order = np.argsort(first, kind="stable")
        self._tables = _JoinTables(
            np.array(weights),
            offsets(np.bincount(ends[edges, 0], minlength=self.num_nodes)),
            ends[edges, 1].astype(np.int32),
            edges.astype(np.int32),
            split.parts.indptr.astype(np.int64),
            split.parts.indices.astype(np.int32),
            offsets(np.bincount(first, minlength=len(weights))),
            joins[order].astype(np.int32),
            second[order].astype(np.int32),
            saving[joins[order]],
        )

    @cached_property
    def _template(self) -> str:
        """The text of a decomposed model, with a gap for each probability."""
        edges = self._tables.link_edge.tolist()
        names = {
            edge: f"D{a}" if b == self.num_nodes else f"D{a} D{b}"
            for edge, (a, b) in zip(edges, self._ends[edges].tolist(), strict=True)
        }
        parts = self.split.parts[self._hyperedges]
        opens = run_starts(row_of_entries(parts)).tolist()
        words = [
            ("\nerror(%.5g) " if new else " ^ ") + names[e]
            for e, new in zip(parts.indices.tolist(), opens, strict=True)
        ]
        return "".join(words) + f"\ndetector D{max(self.num_nodes - 1, 0)}"

    def build(self, probability: Array) -> pymatching.Matching:
        # PyMatching's correlated mode refuses p > 0.5, and its weights must stay finite.
        chances = np.clip(probability[self._hyperedges], 1e-300, 0.4999)
        dem = stim.DetectorErrorModel(self._template % tuple(chances.tolist()))
        matching = pymatching.Matching.from_detector_error_model(dem, enable_correlations=True)
        # PyMatching scales the heaviest edge to 24 bits and keeps time in 32, so it hangs on a long path.
        # A heavier edge, on a node of its own, scales the others down.
        edges = self._tables.link_edge
        signs = self.split.parts[self._hyperedges].T @ np.log1p(-2 * chances)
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
        """Refuses odd parity in a component with no boundary."""
        if self._closed.nnz:
            fired = sparse.csr_array(targets[:, : self.num_detectors])
            for row in product(fired, self._closed).nonzero()[0][:1]:
                raise UnexplainedError(int(row))

    def join(self, matched: list[Array]) -> Batch:
        """Solutions, from each shot's matched pairs of nodes."""
        pairs = np.concatenate([np.zeros((0, 2), np.int64), *matched])
        start, edges = _join(self._tables, offsets(list(map(len, matched))), pairs)
        return from_ragged(start, edges, len(self._tables.weights))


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
        shots = zip(targets.view(np.uint8), busy.tolist(), strict=True)
        return self.graph.join(
            [match(shot, enable_correlations=True) if any_ else nothing for shot, any_ in shots]
        )


@kernel
def _join(t: _JoinTables, start: Array, pairs: Array) -> tuple[Array, Array]:
    """Row i matched the nodes pairs[start[i]:start[i + 1]], with -1 for the boundary.

    Its edges are replaced by hyperedges made of them, greedily by the weight saved. Returns the rows
    in the same ragged form; each has the syndrome of its edges.
    """
    link_start, link_node, link_edge, part_start, part_edge = t[1:6]
    join_start, join_hyperedge, join_partner, join_saving = t[6:]
    boundary = len(link_start) - 1
    free = np.zeros(len(t.weights), np.bool_)
    edges, out = np.empty(len(pairs), np.int32), np.empty(len(pairs), np.int32)
    options = np.empty(len(join_saving), np.int64)
    out_start, written = np.zeros(len(start), np.int64), 0
    for row in range(len(start) - 1):
        for at in range(start[row], start[row + 1]):
            a = pairs[at, 0] if pairs[at, 0] >= 0 else boundary
            b = pairs[at, 1] if pairs[at, 1] >= 0 else boundary
            link = link_start[min(a, b)]
            while link_node[link] != max(a, b):
                link += 1
            edges[at] = link_edge[link]
            free[edges[at]] = not free[edges[at]]
        count = 0
        for at in range(start[row], start[row + 1]):
            for option in range(join_start[edges[at]], join_start[edges[at] + 1]):
                if free[join_partner[option]] and count < len(options):
                    place = count  # an insertion sort: there are about as many options as edges
                    while place > 0 and join_saving[options[place - 1]] < join_saving[option]:
                        options[place] = options[place - 1]
                        place -= 1
                    options[place] = option
                    count += 1
        for place in range(count):
            hyperedge, whole = join_hyperedge[options[place]], True
            for at in range(part_start[hyperedge], part_start[hyperedge + 1]):
                whole &= free[part_edge[at]]
            if whole:
                for at in range(part_start[hyperedge], part_start[hyperedge + 1]):
                    free[part_edge[at]] = False
                out[written] = hyperedge
                written += 1
        for at in range(start[row], start[row + 1]):
            if free[edges[at]]:
                free[edges[at]] = False
                out[written] = edges[at]
                written += 1
        out_start[row + 1] = written
    return out_start, out[:written]
