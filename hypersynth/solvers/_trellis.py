"""Exact class probabilities of a narrow hypergraph, by dynamic programming over its hyperedges.

A state is the parity of each vertex that has been touched but not finished, and the class so far. The
cost is exponential in how many vertices are open at once, not in the number of hyperedges.
"""

from functools import cached_property

import numpy as np

from hypersynth.core._batch import Array, Batch, from_rows, rows
from hypersynth.core._gf2 import bits, eliminate
from hypersynth.core._hypergraph import Hypergraph, class_keys, edge_vertices
from hypersynth.runtime.jit._kernel import fast_kernel

_LANES = 8  # syndromes summed side by side, so that the inner loop vectorises
_FLOAT_RANGE = 690.0  # exp(-690) is near the smallest float64
_LEAST_SCALE = 1e-305  # what a lane of zeros is divided by

# A step adds a hyperedge, or finishes a vertex once its last hyperedge has been added.
_STEP = np.dtype(
    [
        ("finishes_vertex", np.bool_),
        ("index", np.int64),  # of the vertex or the hyperedge
        ("state_bits", np.int64),  # the vertex's bit, or the bits that the hyperedge toggles
    ],
    align=True,
)


class Trellis:
    """Build one with `within`. Class c is the XOR of the classes of the hyperedges `generators[bits(c)]`.

    A state has `width` bits. The lowest hold the class, and each open vertex borrows one of the others.
    """

    def __init__(self, graph: Hypergraph, generators: Array, classes: list[int]) -> None:
        self.generators = generators
        self.width = len(generators)
        self._num_edges = graph.num_edges
        self._odds = np.exp(-graph.weights)
        self._steps: list[tuple[bool, int, int]] = []  # as `_STEP`, but of any width

        vertices = [row.tolist() for row in rows(edge_vertices(graph))]
        edges_left = np.bincount(graph.incidence.indices, minlength=graph.num_vertices).tolist()
        self._isolated_vertices = np.flatnonzero(np.array(edges_left) == 0)
        position: dict[int, int] = {}  # of each vertex's bit
        free_positions: list[int] = []
        for edge in sorted(range(graph.num_edges), key=vertices.__getitem__):
            for vertex in vertices[edge]:
                if vertex not in position:
                    position[vertex] = free_positions.pop() if free_positions else self.width
                    self.width = max(self.width, position[vertex] + 1)
            toggled = classes[edge] + sum(1 << position[vertex] for vertex in vertices[edge])
            if toggled:
                self._steps.append((False, edge, toggled))
            for vertex in vertices[edge]:
                edges_left[vertex] -= 1
                if not edges_left[vertex]:
                    self._steps.append((True, vertex, 1 << position[vertex]))
                    free_positions.append(position[vertex])

    @staticmethod
    def within(graph: Hypergraph, work: int) -> "Trellis | None":
        """None if a syndrome would take more steps than `work`, or a state could underflow."""
        # Any state is reached by at most as many hyperedges as there are vertices and observables.
        reach = graph.num_vertices + len(np.unique(graph.observable_matrix.indices))
        if np.sort(np.abs(graph.weights))[::-1][:reach].sum() > _FLOAT_RANGE or graph.num_edges > work:
            return None
        circuits = list(eliminate(class_keys(graph).tolist()))
        generators = [edge for edge, circuit in enumerate(circuits) if not circuit]
        bit = {edge: 1 << number for number, edge in enumerate(generators)}
        classes = [
            sum(bit.get(e, 0) for e in bits(circuit | 1 << edge)) for edge, circuit in enumerate(circuits)
        ]
        trellis = Trellis(graph, np.array(generators, np.int64), classes)
        return trellis if max(graph.num_edges, 1) << trellis.width <= work else None

    def __call__(self, syndromes: Array) -> Array:
        """float64[k, classes] for bool[k, vertices]. A row sums to 1, or to 0 if it has no solution."""
        syndromes = np.ascontiguousarray(syndromes)
        sums = _class_sums(self._step_records, self._odds, syndromes, self.width, 1 << len(self.generators))
        sums[syndromes[:, self._isolated_vertices].any(axis=1)] = 0
        return sums / np.maximum(sums.sum(axis=1, keepdims=True), 1e-300)

    def examples(self, classes: Array) -> Batch:
        """For each class, a set of hyperedges that flips its observables."""
        distinct, where = np.unique(classes, return_inverse=True)
        return from_rows([self.generators[bits(c)] for c in distinct.tolist()], self._num_edges)[where]

    @cached_property
    def _step_records(self) -> Array:
        return np.array(self._steps, _STEP)


@fast_kernel
def _class_sums(steps: Array, odds: Array, syndromes: Array, width: int, num_classes: int) -> Array:
    """The sum of exp(-weight) over each class's solutions, up to a factor for each syndrome.

    Takes `_STEP` records, exp(-weight) of each hyperedge, and bool[k, vertices]. Returns float64[k, classes].
    `table[state, lane]` is the sum over the sets of the hyperedges so far that lead to the state, and agree
    with the lane's syndrome on each finished vertex.
    """
    sums = np.zeros((len(syndromes), num_classes))
    table = np.empty((1 << width, _LANES))
    for first in range(0, len(syndromes), _LANES):
        lanes = min(_LANES, len(syndromes) - first)
        table[:] = 0
        table[0] = 1
        for step in steps:
            if step.finishes_vertex:
                for lane in range(lanes):
                    _finish_vertex(table, lane, step.state_bits, syndromes[first + lane, step.index])
            else:
                _add_hyperedge(table, step.state_bits, odds[step.index])
        for lane in range(lanes):
            for state in range(num_classes):
                sums[first + lane, state] = table[state, lane]
    return sums


@fast_kernel
def _add_hyperedge(table: Array, toggled: int, odds: float) -> None:
    """Mixes each pair of states that differ by the bits `toggled`, in every lane."""
    lowest_bit = toggled & -toggled
    for pair in range(len(table) // 2):
        state = _insert_zero(pair, lowest_bit)
        partner = state ^ np.uint64(toggled)
        for lane in range(_LANES):
            state_sum = table[state, lane]
            partner_sum = table[partner, lane]
            table[state, lane] = state_sum + odds * partner_sum
            table[partner, lane] = partner_sum + odds * state_sum


@fast_kernel
def _finish_vertex(table: Array, lane: int, bit: int, parity: bool) -> None:
    """Keeps one lane's states in which the vertex has this parity, and clears its bit for another vertex.

    The largest sum is scaled to 1, so that a long hypergraph does not underflow.
    """
    kept = np.uint64(bit if parity else 0)
    largest = _LEAST_SCALE
    for pair in range(len(table) // 2):
        largest = max(largest, table[_insert_zero(pair, bit) | kept, lane])
    for pair in range(len(table) // 2):
        state = _insert_zero(pair, bit)
        table[state, lane] = table[state | kept, lane] / largest
        table[state | np.uint64(bit), lane] = 0


@fast_kernel
def _insert_zero(number: int, bit: int) -> np.uint64:
    """Counts through the states that lack `bit`. An unsigned index spares numba's test for a negative one."""
    below = bit - 1
    return np.uint64((number & ~below) << 1 | (number & below))
