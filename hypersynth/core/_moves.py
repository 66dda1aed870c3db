"""Local moves: every swap of one hyperedge of a solution, or two nearby ones, for one or two others.

Each hyperedge is hashed as the XOR of a random word per vertex and its class key. What a swap takes
out and puts in then have equal hashes, so once one entering hyperedge is guessed, the other is a
table lookup. Finding these swaps from members alone takes dozens of them.
"""

from typing import NamedTuple

import numpy as np

from hypersynth.core._batch import Array, Batch, from_ragged, random_words, xor_rows
from hypersynth.core._hypergraph import Hypergraph, class_keys, edge_vertices
from hypersynth.runtime.jit._kernel import inline_kernel, kernel

# Three caps keep the cost linear on hypergraphs with hubs. Circuit models stay below them.
_LARGEST_BRIDGE = 16  # vertices of a hyperedge that makes its vertices count as near each other
_MOST_PARTNERS = 48  # nearby solution hyperedges that one is paired with
_LARGEST_DEGREE = 4096  # hyperedges at a vertex that are tried


class _MoveTables(NamedTuple):
    weights: Array
    hashes: Array
    edge_start: Array  # with edge_vertex: the vertices of each hyperedge
    edge_vertex: Array
    star_start: Array  # with star_edge and star_hash: the hyperedges at each vertex
    star_edge: Array
    star_hash: Array
    near_start: Array  # with near_vertex: the vertices near each vertex
    near_vertex: Array
    present: Array  # a bit for each hash prefix in use: it fits in cache, and most lookups miss
    slots: Array  # open addressing, lightest hyperedge first; -1 is empty


class LocalMoves:
    """The swaps of one hypergraph. A swap keeps both the syndrome and the class."""

    def __init__(self, graph: Hypergraph) -> None:
        edges = edge_vertices(graph)
        stars = edges.T.tocsr()
        bridges = edges[np.diff(edges.indptr) <= _LARGEST_BRIDGE]
        near = (bridges.T @ bridges).tocsr()
        hashes = xor_rows(edges, random_words(graph.num_vertices, 2)) ^ class_keys(graph)
        size = 4 << graph.num_edges.bit_length()
        present, slots = np.zeros(size, np.uint8), np.full(size, -1, np.int32)
        _fill_table(hashes, np.argsort(graph.weights, kind="stable"), present, slots)
        self._num_edges = graph.num_edges
        self._tables = _MoveTables(
            np.array(graph.weights),
            hashes,
            *_ragged(edges),
            *_ragged(stars),
            hashes[stars.indices],
            *_ragged(near),
            present,
            slots,
        )

    def improve(self, solutions: Batch) -> Batch:
        """Applies swaps to each row until none lowers its weight."""
        return self.explore(solutions, 0.0)[0]

    def near_cycles(self, solutions: Batch, limit: float) -> tuple[Array, Batch]:
        """The swaps that add less than `limit`: the row of each, and its hyperedges."""
        return self.explore(solutions, limit, improve=False)[1:]

    def explore(self, solutions: Batch, limit: float, *, improve: bool = True) -> tuple[Batch, Array, Batch]:
        """`improve`, then `near_cycles` of the improved rows, which its last sweep has found anyway."""
        start, edges, owner, swaps = _explore(self._tables, *_ragged(solutions), float(limit), improve)
        used = swaps >= 0
        cycles = from_ragged(np.r_[0, np.cumsum(used.sum(axis=1))], swaps[used], self._num_edges)
        return from_ragged(start, edges, self._num_edges), owner, cycles


def _ragged(batch: Batch) -> tuple[Array, Array]:
    return batch.indptr.astype(np.int64), batch.indices.astype(np.int32)


@inline_kernel
def _prefix(word: np.uint64) -> int:
    return np.int64(word >> np.uint64(24))  # type: ignore[return-value]


@kernel
def _fill_table(hashes: Array, order: Array, present: Array, slots: Array) -> None:
    mask = len(slots) - 1
    for edge in order:
        prefix = _prefix(hashes[edge])
        present[(prefix >> 3) & mask] |= 1 << (prefix & 7)
        slot, twins = prefix & mask, 0
        while slots[slot] >= 0 and twins < 8:  # a few of many parallel hyperedges are enough
            twins += hashes[slots[slot]] == hashes[edge]
            slot = (slot + 1) & mask
        if twins < 8:
            slots[slot] = edge


@kernel
def _explore(t: _MoveTables, start: Array, edges: Array, limit: float, improve: bool) -> tuple[Array, ...]:
    """Solutions as (start, edges) in; the same out, with each swap's row and int32[swaps, 4], -1 padded."""
    held = np.zeros(len(t.weights), np.bool_)
    holder = np.full(len(t.star_start), -1, np.int32)
    out_start = np.zeros(len(start), np.int64)
    out = [np.int32(0) for _ in range(0)]
    owner = [0 for _ in range(0)]
    swaps = [np.int32(0) for _ in range(0)]
    for row in range(len(start) - 1):
        solution = [edges[at] for at in range(start[row], start[row + 1])]
        for edge in solution:
            held[edge] = True
        first, changed = len(swaps), True
        while changed:
            while len(swaps) > first:
                swaps.pop()
            _list_swaps(t, solution, held, holder, limit, swaps)
            changed = improve and _apply_swaps(t.weights, swaps, first, solution, held)
        for edge in solution:
            held[edge] = False
            out.append(edge)
        out_start[row + 1] = len(out)
        for _ in range((len(swaps) - first) // 4):
            owner.append(row)
    return out_start, np.array(out), np.array(owner), np.array(swaps).reshape(len(owner), 4)


@kernel
def _apply_swaps(weights: Array, swaps: list, first: int, solution: list, held: Array) -> bool:
    """Applies each listed swap that still lowers the weight when its turn comes."""
    changed = False
    for at in range(first, len(swaps), 4):
        delta = size = 0.0
        for place in range(at, at + 4):
            edge = swaps[place]
            if edge >= 0:
                delta += -weights[edge] if held[edge] else weights[edge]
                size += abs(weights[edge])
        if delta < -1e-14 * size:  # beyond rounding, so the sweeps end
            changed = True
            for place in range(at, at + 4):
                edge = swaps[place]
                if edge >= 0:
                    held[edge] = not held[edge]
                    solution.append(edge)
    if changed:
        kept = 0
        for edge in solution:
            if held[edge]:
                held[edge] = False  # so that a repeat is skipped
                solution[kept] = edge
                kept += 1
        while len(solution) > kept:
            solution.pop()
        for edge in solution:
            held[edge] = True
    return changed


@kernel
def _list_swaps(
    t: _MoveTables, solution: list, held: Array, holder: Array, limit: float, swaps: list
) -> None:
    """Appends the swaps under `limit`. `holder` is all -1 before and after."""
    weights, hashes, present, slots = t.weights, t.hashes, t.present, t.slots
    edge_start, edge_vertex, near_start, near_vertex = (
        t.edge_start,
        t.edge_vertex,
        t.near_start,
        t.near_vertex,
    )
    star_start, star_edge, star_hash = t.star_start, t.star_edge, t.star_hash
    mask = len(slots) - 1
    # The solution's hyperedges at each vertex, as linked lists of (place in the solution, next).
    entries = 0
    for a in solution:
        entries += edge_start[a + 1] - edge_start[a]
    links, linked = np.empty(2 * entries, np.int64), 0
    paired = np.full(len(solution), -1, np.int64)
    partners = np.empty(_MOST_PARTNERS + 1, np.int32)
    for place, a in enumerate(solution):
        partners[0], count = -1, 1
        for at in range(edge_start[a], edge_start[a + 1]):
            vertex = edge_vertex[at]
            for other in range(
                near_start[vertex], min(near_start[vertex + 1], near_start[vertex] + _LARGEST_DEGREE)
            ):
                link = holder[near_vertex[other]]
                while link >= 0 and count <= _MOST_PARTNERS:
                    if paired[links[link]] != place:
                        paired[links[link]] = place
                        partners[count] = solution[links[link]]
                        count += 1
                    link = links[link + 1]
        for at in range(edge_start[a], edge_start[a + 1]):
            links[linked], links[linked + 1] = place, holder[edge_vertex[at]]
            holder[edge_vertex[at]] = linked
            linked += 2

        for b in partners[:count]:
            target = hashes[a] ^ hashes[b] if b >= 0 else hashes[a]
            freed = weights[a] + weights[b] if b >= 0 else weights[a]
            if target == 0 and -freed < limit:
                _append(swaps, a, b, -1, -1)
            # Exactly one entering hyperedge touches a vertex that the leaving ones leave odd.
            pivot = _quietest_odd_vertex(edge_start, edge_vertex, star_start, a, b)
            for at in range(star_start[pivot], star_start[pivot + 1]) if pivot >= 0 else range(0):
                rest = target ^ star_hash[at]
                prefix = _prefix(rest)
                if rest != 0 and not (present[(prefix >> 3) & mask] >> (prefix & 7)) & 1:
                    continue
                c = star_edge[at]
                if c == a or c == b:  # noqa: SIM109 (a tuple would be built in the inner loop)
                    continue
                delta = (-weights[c] if held[c] else weights[c]) - freed
                if rest == 0 and delta < (0 if held[c] else limit):
                    _append(swaps, a, b, c, -1)
                slot = prefix & mask
                while rest != 0 and slots[slot] >= 0:
                    d = slots[slot]
                    slot = (slot + 1) & mask
                    if hashes[d] == rest and d != a and d != b and d != c:
                        # With three leaving, a swap is met several times: list it only to apply it.
                        bound = min(limit, 0) if held[c] or held[d] else limit
                        if delta + (-weights[d] if held[d] else weights[d]) < bound:
                            _append(swaps, a, b, c, d)
    for a in solution:
        for at in range(edge_start[a], edge_start[a + 1]):
            holder[edge_vertex[at]] = -1


@inline_kernel
def _append(swaps: list, a: int, b: int, c: int, d: int) -> None:
    for edge in (np.int32(a), np.int32(b), np.int32(c), np.int32(d)):
        swaps.append(edge)


@inline_kernel
def _quietest_odd_vertex(edge_start: Array, edge_vertex: Array, star_start: Array, a: int, b: int) -> int:
    """The vertex of least degree that is in just one of a and b (which may be -1), or -1."""
    i, i_stop = edge_start[a], edge_start[a + 1]
    j, j_stop = (edge_start[b], edge_start[b + 1]) if b >= 0 else (i, i)
    best, least = -1, _LARGEST_DEGREE + 1
    while i < i_stop or j < j_stop:
        if i < i_stop and j < j_stop and edge_vertex[i] == edge_vertex[j]:
            i, j = i + 1, j + 1
            continue
        if j == j_stop or (i < i_stop and edge_vertex[i] < edge_vertex[j]):
            vertex, i = edge_vertex[i], i + 1
        else:
            vertex, j = edge_vertex[j], j + 1
        if star_start[vertex + 1] - star_start[vertex] < least:
            best, least = vertex, star_start[vertex + 1] - star_start[vertex]
    return best
