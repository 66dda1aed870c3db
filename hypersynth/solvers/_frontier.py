"""The lightest solution of a long and thin hypergraph, or one with few vertices, by dynamic programming.

A state is the parity of each vertex that has been touched but not finished. `_trellis` sums over the same
states for many syndromes. This takes their minimum for one, and finds an order of hyperedges for itself.
"""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order

from hypersynth.core._batch import Array
from hypersynth.core._decomposition import component_labels
from hypersynth.runtime._clock import Clock
from hypersynth.solvers._precision import exact_addends

_MOST_CELLS = 2**28  # about 0.4 s and 32 MB
_SECONDS_PER_CELL = 1.5e-9
_SECONDS_PER_ENTRY = 2e-7
_ALWAYS_SECONDS = 0.1  # whatever the time limit
_INTEGER_INFINITY = 2**62  # the cost of a state that cannot be reached, where costs are integers

# What a hyperedge does to the state. Each field is a mask of the state's bits.
_TRANSITION = np.dtype(
    [
        ("toggled", np.int64),  # the hyperedge's vertices
        ("finished", np.int64),  # those of them that no later hyperedge touches
        ("odd", np.int64),  # those of the finished ones that are in the syndrome
    ]
)


def lightest_if_narrow(
    incidence: sparse.csc_array, sizes: Array, syndrome: Array, clock: Clock
) -> Array | None:
    """A lightest mask for weights `sizes` >= 0 and a syndrome that has one, or None if that takes long."""
    num_edges = len(sizes)
    seconds = max(clock.remaining() / 2, _ALWAYS_SECONDS)
    most_states = int(min(_MOST_CELLS, seconds / _SECONDS_PER_CELL) // max(num_edges, 1))
    widest = most_states.bit_length() - 1
    if np.diff(incidence.indptr).max(initial=0) > widest or incidence.nnz * _SECONDS_PER_ENTRY > seconds:
        return None
    order = _end_to_end(incidence)
    ordered = incidence[:, order]
    last_edges, width = _last_edges_and_width(ordered)
    if width > widest:
        return None
    costs = exact_addends(sizes[order])
    if costs.dtype == object:
        return None
    clock.load(_load_kernels)
    solution = np.zeros(num_edges, bool)
    solution[order] = _lightest(ordered, last_edges, width, costs, syndrome)
    return solution


def _last_edges_and_width(incidence: sparse.csc_array) -> tuple[Array, int]:
    """Each vertex's last hyperedge, and the most vertices that are open at once."""
    num_vertices, num_edges = incidence.shape
    edge_of_entry = np.repeat(np.arange(num_edges), np.diff(incidence.indptr))
    # An isolated vertex opens and closes after the last hyperedge.
    first_edges = np.full(num_vertices, num_edges)
    last_edges = np.full(num_vertices, num_edges - 1)
    np.minimum.at(first_edges, incidence.indices, edge_of_entry)
    last_edges[incidence.indices] = edge_of_entry
    opened = np.bincount(first_edges, minlength=num_edges + 1)
    closed = np.bincount(last_edges + 1, minlength=num_edges + 1)
    return last_edges, int(np.cumsum(opened - closed).max())


def _end_to_end(incidence: sparse.csc_array) -> Array:
    """The hyperedges of one component after another, each breadth first from a far end."""
    num_vertices, num_edges = incidence.shape
    # The nodes are the hyperedges, then the vertices, then a root that is joined to each component's end.
    edge_nodes = np.repeat(np.arange(num_edges), np.diff(incidence.indptr))
    vertex_nodes = num_edges + incidence.indices.astype(np.int64)
    root = num_edges + num_vertices
    component = component_labels(root, edge_nodes, vertex_nodes)
    order = np.arange(root)
    for _ in range(2):
        ends = np.zeros(component.max() + 1, np.int64)
        ends[component[order]] = order  # the last of each
        tails = np.r_[edge_nodes, np.full(len(ends), root)]
        heads = np.r_[vertex_nodes, ends]
        links = sparse.csr_array((np.ones(len(tails)), (tails, heads)), shape=(root + 1, root + 1))
        order = breadth_first_order(links, root, directed=False, return_predecessors=False)[1:]
    order = order[order < num_edges]
    return order[np.argsort(component[order], kind="stable")]


def _lightest(
    incidence: sparse.csc_array, last_edges: Array, width: int, costs: Array, syndrome: Array
) -> Array:
    """The Viterbi algorithm, over the hyperedges in the order given. `costs` is float64 or int64."""
    starts = incidence.indptr.astype(np.int64)
    vertices = incidence.indices.astype(np.int64)
    transitions = np.zeros(len(costs), _TRANSITION)
    _compiled(_fill_transitions)(transitions, starts, vertices, last_edges, syndrome.copy())
    infinity = np.inf if costs.dtype == float else _INTEGER_INFINITY
    choices = _compiled(_best_choices)(transitions, costs, 1 << width, infinity)
    return _compiled(_trace_back)(transitions, choices)


@cache
def _compiled(function: Callable[..., Any]) -> Callable[..., Any]:
    """Only now is numba loaded: most callers find their hypergraph too wide."""
    from hypersynth.runtime.jit._kernel import kernel

    return kernel(function)


@cache
def _load_kernels() -> None:
    _lightest(sparse.csc_array([[1]]), np.zeros(1, np.int64), 1, np.zeros(1), np.zeros(1, bool))


def _fill_transitions(
    transitions: Array, starts: Array, vertices: Array, last_edges: Array, syndrome: Array
) -> None:
    """Fills a zeroed `_TRANSITION` for each hyperedge. `starts` and `vertices` are the incidence in CSC form.

    A vertex borrows the lowest free bit of the state at its first hyperedge, and returns it after its last.
    """
    bit_of = np.zeros(len(last_edges), np.int64)
    borrowed = 0
    for edge in range(len(transitions)):
        transition = transitions[edge]
        for vertex in vertices[starts[edge] : starts[edge + 1]]:
            if not bit_of[vertex]:
                bit_of[vertex] = ~borrowed & (borrowed + 1)
                borrowed |= bit_of[vertex]
            transition["toggled"] |= bit_of[vertex]
            if last_edges[vertex] == edge:
                transition["finished"] |= bit_of[vertex]
                if syndrome[vertex]:
                    transition["odd"] |= bit_of[vertex]
        borrowed ^= transition["finished"]


def _best_choices(transitions: Array, costs: Array, num_states: int, infinity: float) -> Array:
    """Whether the lightest way to each state, after each hyperedge, takes that hyperedge.

    Returns uint8[hyperedges, states / 8], with a bit for each state. A finished vertex's bit of the state is
    zero, and stands for the parity that the syndrome asks for.
    """
    choices = np.zeros((len(costs), (num_states + 7) // 8), np.uint8)
    before = np.full(num_states, infinity, costs.dtype)  # the least cost of each state
    after = np.empty_like(before)
    before[0] = 0
    for edge in range(len(costs)):
        toggled = transitions[edge]["toggled"]
        finished = transitions[edge]["finished"]
        odd = transitions[edge]["odd"]
        cost = costs[edge]
        takes_edge = choices[edge]
        for state in range(num_states):
            # An unsigned index spares numba's test for a negative one.
            without_edge = before[np.uint64(state | odd)]
            with_edge = before[np.uint64((state | odd) ^ toggled)] + cost
            after[state] = infinity if state & finished else min(without_edge, with_edge)
            takes_edge[np.uint64(state >> 3)] |= (with_edge < without_edge) << (state & 7)
        before, after = after, before
    return choices


def _trace_back(transitions: Array, choices: Array) -> Array:
    """The solution, bool[hyperedges], that ends in state 0, where every vertex is finished."""
    solution = np.zeros(len(transitions), np.bool_)
    state = 0
    for edge in range(len(transitions) - 1, -1, -1):
        solution[edge] = choices[edge, state >> 3] >> (state & 7) & 1
        state |= transitions[edge]["odd"]
        if solution[edge]:
            state ^= transitions[edge]["toggled"]
    return solution
