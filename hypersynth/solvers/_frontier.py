"""The lightest solution of a long and thin hypergraph, or one with few vertices, by dynamic programming.

A state is the parity of each vertex that has been touched but not finished. `_trellis` sums over the same
states for many syndromes. This takes their minimum for one, and finds an order of hyperedges for itself.
"""

from collections.abc import Callable
from functools import cache

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order

from hypersynth.core._batch import Array
from hypersynth.core._decomposition import component_labels
from hypersynth.runtime._clock import Clock
from hypersynth.solvers._precision import exact_addends

_MOST_CELLS = 2**28  # about 0.4 s and 32 MB
_SECONDS_PER_CELL, _SECONDS_PER_ENTRY = 1.5e-9, 2e-7
_ALWAYS_SECONDS = 0.1  # whatever the time limit


def lightest_if_narrow(
    incidence: sparse.csc_array, sizes: Array, syndrome: Array, clock: Clock
) -> Array | None:
    """A lightest mask for weights `sizes` >= 0 and a syndrome that has one, or None if that takes long."""
    count, seconds = len(sizes), max(clock.remaining() / 2, _ALWAYS_SECONDS)
    widest = int(min(_MOST_CELLS, seconds / _SECONDS_PER_CELL) // max(count, 1)).bit_length() - 1
    if np.diff(incidence.indptr).max(initial=0) > widest or incidence.nnz * _SECONDS_PER_ENTRY > seconds:
        return None
    order = _end_to_end(incidence)
    ordered = incidence[:, order]
    place = np.repeat(np.arange(count), np.diff(ordered.indptr))
    first, last = np.full(len(syndrome), count), np.full(len(syndrome), count - 1)
    np.minimum.at(first, ordered.indices, place)
    last[ordered.indices] = place
    opened = np.cumsum(np.bincount(first, minlength=count + 1) - np.bincount(last + 1, minlength=count + 1))
    if (width := int(opened.max())) > widest or (costs := exact_addends(sizes[order])).dtype == object:
        return None
    clock.load(_compiled)
    table = np.full((2, 1 << width), np.inf if costs.dtype == float else 2**62, costs.dtype)
    solution = np.zeros(count, bool)
    arrays = ordered.indptr.astype(np.int64), ordered.indices.astype(np.int64), last, syndrome.copy()
    solution[order] = _compiled()(*arrays, costs, table)
    return solution


def _end_to_end(incidence: sparse.csc_array) -> Array:
    """The hyperedges of one component after another, each breadth first from a far end."""
    vertices, count = incidence.shape
    u, v = np.repeat(np.arange(count), np.diff(incidence.indptr)), count + incidence.indices.astype(np.int64)
    root = count + vertices
    component, order = component_labels(root, u, v), np.arange(root)
    for _ in range(2):
        ends = np.zeros(component.max() + 1, np.int64)
        ends[component[order]] = order  # the last of each
        places = np.r_[u, np.full(len(ends), root)], np.r_[v, ends]
        links = sparse.csr_array((np.ones(len(places[0])), places), shape=(root + 1, root + 1))
        order = breadth_first_order(links, root, directed=False, return_predecessors=False)[1:]
    order = order[order < count]
    return order[np.argsort(component[order], kind="stable")]


@cache
def _compiled() -> Callable[..., Array]:
    """Only now is numba loaded: most callers find their hypergraph too wide."""
    from hypersynth.runtime.jit._kernel import kernel

    compiled, nothing = kernel(_lightest), np.zeros(0, np.int64)
    compiled(np.zeros(1, np.int64), nothing, nothing, np.zeros(0, bool), np.zeros(0), np.zeros((2, 1)))
    return compiled


def _lightest(
    start: Array, vertices: Array, last: Array, syndrome: Array, costs: Array, table: Array
) -> Array:
    """`start`, `vertices`: the incidence in CSC form. `last`: each vertex's last hyperedge.

    `table` is [2, states], filled with a cost that stands for "impossible". An open vertex has a bit of the
    state, and gives it back once its parity is that of the syndrome.
    """
    count, states, impossible = len(costs), table.shape[1], table[0, 0]
    bit, used = np.zeros(len(last), np.int64), 0
    toggled, wanted = np.zeros(count, np.int64), np.zeros(count, np.int64)
    taken = np.zeros((count, (states + 7) // 8), np.uint8)
    table[0, 0] = 0
    for edge in range(count):
        finished = 0
        for vertex in vertices[start[edge] : start[edge + 1]]:
            if not bit[vertex]:
                bit[vertex] = ~used & (used + 1)
                used |= bit[vertex]
            toggled[edge] |= bit[vertex]
            if last[vertex] == edge:
                finished |= bit[vertex]
                wanted[edge] |= bit[vertex] * syndrome[vertex]
        used ^= finished
        before, after, choices = table[edge & 1], table[1 - (edge & 1)], taken[edge]
        cost, parities, mask = costs[edge], wanted[edge], toggled[edge]
        for state in range(states):
            without = before[np.uint64(state | parities)]
            with_it = before[np.uint64((state | parities) ^ mask)] + cost
            after[state] = impossible if state & finished else min(without, with_it)
            choices[np.uint64(state >> 3)] |= (with_it < without) << (state & 7)
    solution, state = np.zeros(count, np.bool_), 0
    for edge in range(count - 1, -1, -1):
        solution[edge] = taken[edge, state >> 3] >> (state & 7) & 1
        state = (state | wanted[edge]) ^ (toggled[edge] * solution[edge])
    return solution
