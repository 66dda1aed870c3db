"""Proofs for any hypergraph: try every connected set of hyperedges below a weight.

A lightest logical holds no smaller cycle. So it can be grown from one hyperedge, by taking any vertex that
is odd so far and adding one of that vertex's hyperedges (the clusters of Dumer, Kovalev and Pryadko).
"""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from hypersynth.core._batch import Array
from hypersynth.core._hypergraph import Hypergraph, class_keys
from hypersynth.runtime.jit._kernel import inline_kernel, kernel
from hypersynth.solvers._precision import common_unit

_WORK = 4_000_000  # hyperedges looked at in one turn: some 50 ms
_VERTICES_PER_STEP = 12  # a hyperedge counts once more for each so many
_ROUNDING = 1e-12  # of the estimate of what is still to pay, so that rounding never cuts a branch


class _Incidence(NamedTuple):
    weights: Array
    keys: Array  # of the classes; all zero if any cycle will do
    edge_start: Array  # with edge_vertex: the vertices of each hyperedge
    edge_vertex: Array
    vertex_start: Array  # with vertex_edge: the hyperedges of each vertex, and last those to start from
    vertex_edge: Array
    share: Array  # of each vertex: the least that a hyperedge pays for each of its vertices


class _Stack(NamedTuple):
    """Row d of `levels` is the vertex branched on at depth d, and its next place in `vertex_edge`."""

    levels: Array
    sums: Array  # [depth, 2]: the weight so far, and the shares of the odd vertices
    chosen: Array
    barred: Array  # of each hyperedge: 1 + the depth that chose it or has tried it, or 0
    odd: Array  # the odd vertices come first
    place: Array  # of each vertex in `odd`
    counts: Array  # the depth, and the number of odd vertices


def enumerate_logicals(graph: Hypergraph, best: Callable[[], float]) -> Iterator[tuple[float, Array | None]]:
    """A lower bound with each logical found, and with None after each short turn.

    It ends at the lightest logical, or at `best()`.
    """
    unit = common_unit(graph.weights)
    whole = unit is not None and graph.weights.sum() / unit < 2**53
    scale = unit if whole and unit else 1.0
    weights = np.rint(graph.weights / scale) if whole else np.array(graph.weights)
    incidence, count, size = _incidence(graph, weights), graph.num_edges, graph.num_vertices

    def below(weight: float) -> float:
        return np.rint(weight / scale) - 1 if whole else math.nextafter(weight, -math.inf)

    typical = float(np.median(weights[weights > 0])) if weights.any() else 1.0
    bound, ceiling, step, last_work, budget = 0.0, 0.0, typical, 0, _WORK
    while True:
        ceiling += math.ceil(step) if whole else step
        levels, chosen = np.zeros((count + 1, 2), np.int64), np.zeros(count + 1, np.int64)
        levels[0] = size, incidence.vertex_start[size]
        sums, barred, counts = np.zeros((count + 1, 2)), np.zeros(count, np.int64), np.zeros(2, np.int64)
        stack = _Stack(levels, sums, chosen, barred, np.arange(size), np.arange(size), counts)
        lightest, work = math.inf, 0
        while counts[0] >= 0:
            ceiling = min(ceiling, below(min(best(), lightest)))
            length, steps = _grow(incidence, stack, ceiling, bool(graph.num_observables), budget)
            work, budget = work + steps, budget - steps
            if length:
                found = np.sort(chosen[:length])
                lightest = min(lightest, graph.weight(found))
                yield bound, found
            if budget <= 0:
                budget = _WORK
                yield bound, None
        known = min(best(), lightest)
        if ceiling >= min(below(known), weights.sum()):
            yield known, None
            return
        bound = (ceiling + 1) * scale if whole else ceiling
        # Once the work grows exponentially with the ceiling, a longer step would overshoot.
        step, last_work = 2 * step if work < 2 * last_work else max(step / 2, typical), work


def _incidence(graph: Hypergraph, weights: Array) -> _Incidence:
    by_edge, by_vertex, keys = graph.incidence, graph.incidence.tocsr(), np.array(class_keys(graph))
    starts = np.flatnonzero(keys) if graph.num_observables else np.arange(graph.num_edges)
    sizes, share = np.diff(by_edge.indptr), np.full(graph.num_vertices, weights.max(initial=0))
    np.minimum.at(share, by_edge.indices, np.repeat(weights / np.maximum(sizes, 1), sizes))
    vertex_start = np.r_[by_vertex.indptr, by_vertex.nnz + len(starts)]
    lists = by_edge.indptr, by_edge.indices, vertex_start, np.r_[by_vertex.indices, starts]
    edge_start, edge_vertex, vertex_start, vertex_edge = (each.astype(np.int64) for each in lists)
    return _Incidence(weights, keys, edge_start, edge_vertex, vertex_start, vertex_edge, share)


@inline_kernel
def _toggle(vertices: Array, odd: Array, place: Array, count: int) -> int:
    for vertex in vertices:
        was_odd = place[vertex] < count
        border = count - 1 if was_odd else count
        odd[place[vertex]], place[odd[border]] = odd[border], place[vertex]
        odd[border], place[vertex] = vertex, border
        count += -1 if was_odd else 1
    return count


@kernel
def _grow(
    incidence: _Incidence, stack: _Stack, ceiling: float, must_flip: bool, budget: int
) -> tuple[int, int]:
    """Carries on a depth-first search for a logical of weight up to `ceiling`, for about `budget` steps.

    Returns the length of the logical that it left in `chosen`, or 0, and the steps taken. The depth is -1
    once all is tried. A hyperedge that was tried at one depth is barred from the later branches there, so
    that no set is met twice.
    """
    weights, keys, edge_start, edge_vertex, vertex_start, vertex_edge, share = incidence
    levels, sums, chosen, barred, odd, place, counts = stack
    depth, num_odd, work, length = counts[0], counts[1], 0, 0
    while depth >= 0 and work < budget and not length:
        work += 1
        vertex, at = levels[depth, 0], levels[depth, 1]
        if at == vertex_start[vertex + 1]:
            for edge in vertex_edge[vertex_start[vertex] : at]:
                if barred[edge] == depth + 1:
                    barred[edge] = 0
            depth -= 1
            if depth >= 0:
                edge = chosen[depth]
                num_odd = _toggle(edge_vertex[edge_start[edge] : edge_start[edge + 1]], odd, place, num_odd)
            continue
        levels[depth, 1] += 1
        edge = vertex_edge[at]
        if barred[edge]:
            continue
        barred[edge] = depth + 1
        weight, to_pay, left = sums[depth, 0] + weights[edge], sums[depth, 1] * (1 - _ROUNDING), num_odd
        for k in range(edge_start[edge], edge_start[edge + 1]):
            sign = -1 if place[edge_vertex[k]] < num_odd else 1
            to_pay += sign * share[edge_vertex[k]]
            left += sign
        work += (edge_start[edge + 1] - edge_start[edge]) // _VERTICES_PER_STEP
        if weight + max(to_pay, 0.0) * (1 - _ROUNDING) > ceiling:
            continue
        chosen[depth] = edge
        if left == 0:
            key = np.uint64(0)
            for each in chosen[: depth + 1]:
                key ^= keys[each]
            length = depth + 1 if key or not must_flip else 0
            continue
        num_odd = _toggle(edge_vertex[edge_start[edge] : edge_start[edge + 1]], odd, place, num_odd)
        fewest, to_pay = odd[0], 0.0
        for each in odd[:num_odd]:
            to_pay += share[each]
            if vertex_start[each + 1] - vertex_start[each] < vertex_start[fewest + 1] - vertex_start[fewest]:
                fewest = each
        depth, work = depth + 1, work + num_odd
        levels[depth, 0], levels[depth, 1] = fewest, vertex_start[fewest]
        sums[depth, 0], sums[depth, 1] = weight, to_pay
    counts[0], counts[1] = depth, num_odd
    return length, work
