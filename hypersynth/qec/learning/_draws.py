"""The errors behind all the shots, as the chain has last drawn them."""

import numpy as np
from scipy import sparse

from hypersynth.core._batch import Array, Batch, from_pairs, from_rows, offsets, row_of_entries
from hypersynth.core._hypergraph import Hypergraph, edge_vertices
from hypersynth.core.compiled._hyperedges import hyperedge_tables
from hypersynth.qec.learning._chain import Chain, ShotErrors, new_chain, sweep_shots
from hypersynth.runtime._interrupts import Pace, map_in_threads
from hypersynth.runtime.jit._buffers import Ragged
from hypersynth.solvers._cycle_basis import MOST_EDGES, circuits

_NEIGHBOURS = 6  # that each vertex names as near
_SPARE_ROOM = 8  # hyperedges that a shot may hold beyond twice its first solution's
_SWAPS_PER_EDGE = 2  # that a sweep tries, for each hyperedge of a shot's first solution


class ErrorDraws:
    """Shots come in blocks. Each block has random numbers of its own, so threads do not change the draws."""

    def __init__(self, graph: Hypergraph, workers: int) -> None:
        self._vertices = edge_vertices(graph)
        no_classes = np.zeros(graph.num_edges, np.uint64)
        self._tables = hyperedge_tables(self._vertices, no_classes, _bridges(graph))
        is_small = graph.num_edges <= MOST_EDGES
        self._cycles = circuits(graph) if is_small else from_rows([], graph.num_edges)
        self._workers = workers
        self._blocks: list[ShotErrors] = []
        self._idle: list[Chain] = []
        self._pace = Pace()

    @property
    def num_shots(self) -> int:
        return sum(len(block.size) for block in self._blocks)

    def add_block(self, solutions: Batch) -> None:
        """Adds shots, each with a likely set of hyperedges to start from."""
        size = np.diff(solutions.indptr)
        starts = offsets(2 * size + _SPARE_ROOM)
        shot = row_of_entries(solutions)
        edges = np.zeros(starts[-1], np.int32)
        edges[starts[shot] + np.arange(solutions.nnz) - solutions.indptr[shot]] = solutions.indices
        self._blocks.append(ShotErrors(room=Ragged(starts, edges), size=size, swaps=_SWAPS_PER_EDGE * size))

    def sweep(self, probability: Array, rng: np.random.Generator) -> Array:
        """Moves every shot on. Returns how many shots then hold each hyperedge."""
        odds = probability / (1 - probability)
        seeds = rng.integers(2**63, size=len(self._blocks)).tolist()

        def sweep_share(worker: int) -> Array:
            chain = self._borrow()
            chain.odds = odds
            counts = np.zeros(len(odds), np.int64)
            for number in range(worker, len(self._blocks), self._workers):
                block = self._blocks[number]
                chain.random_state = seeds[number]
                for start, stop in self._pace.slices(len(block.size)):
                    sweep_shots(chain, block, start, stop, counts)
            self._idle.append(chain)
            return counts

        if self._workers == 1:
            return sweep_share(0)
        return np.sum(list(map_in_threads(sweep_share, range(self._workers), self._workers)), axis=0)

    def _borrow(self) -> Chain:
        try:
            return self._idle.pop()
        except IndexError:
            return new_chain(self._tables, self._vertices, self._cycles)


def _bridges(graph: Hypergraph) -> Batch:
    """Pairs of vertices that count as near: each with itself, and with those that it fires with most."""
    vertices = edge_vertices(graph).astype(float)
    together = sparse.coo_array(vertices.T @ sparse.diags_array(np.exp(-graph.weights)) @ vertices)
    order = np.lexsort((-together.data, together.row))
    vertex = together.row[order]
    rank = np.arange(len(order)) - np.searchsorted(vertex, vertex)
    neighbour = together.col[order]
    is_near = (rank <= _NEIGHBOURS) & (neighbour != vertex)
    ends = np.r_[vertex[is_near], neighbour[is_near]]
    pairs = np.arange(len(ends) // 2)
    alone = np.arange(graph.num_vertices)
    rows = np.r_[pairs, pairs, len(pairs) + alone]
    return from_pairs(rows, np.r_[ends, alone], (len(pairs) + len(alone), graph.num_vertices))
