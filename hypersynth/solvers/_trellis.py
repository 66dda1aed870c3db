"""Exact class probabilities of a narrow hypergraph, by dynamic programming over its hyperedges.

A state is the parity of each vertex that has been touched but not finished, and the class so far. The
cost is exponential in how many vertices are open at once, not in the number of hyperedges.
"""

import numpy as np

from hypersynth.core._batch import Array, Batch, from_rows, rows
from hypersynth.core._gf2 import bits, eliminate
from hypersynth.core._hypergraph import Hypergraph, class_keys, edge_vertices
from hypersynth.runtime.jit._kernel import fast_kernel

_LANES = 8  # syndromes summed side by side, so that the inner loop vectorises
_FLOAT_RANGE = 690.0  # exp(-690) is near the smallest float64


class Trellis:
    """Build one with `within`. Class c is the XOR of the classes of the hyperedges `generators[bits(c)]`."""

    def __init__(self, graph: Hypergraph, generators: Array, classes: list[int]) -> None:
        self.generators, self._num_edges = generators, graph.num_edges
        vertices = [row.tolist() for row in rows(edge_vertices(graph))]
        left = np.bincount(graph.incidence.indices, minlength=graph.num_vertices).tolist()
        self._untouched = np.flatnonzero(np.array(left) == 0)
        slot: dict[int, int] = {}
        spare: list[int] = []
        steps: list[tuple[int, int]] = []  # (state bits, hyperedge) to add, or (state bit, ~vertex) to finish
        self.width = len(generators)
        for edge in sorted(range(graph.num_edges), key=vertices.__getitem__):
            for vertex in vertices[edge]:
                if vertex not in slot:
                    slot[vertex] = spare.pop() if spare else self.width
                    self.width = max(self.width, slot[vertex] + 1)
            if mask := classes[edge] + sum(1 << slot[vertex] for vertex in vertices[edge]):
                steps.append((mask, edge))
            for vertex in vertices[edge]:
                left[vertex] -= 1
                if not left[vertex]:
                    steps.append((1 << slot[vertex], ~vertex))
                    spare.append(slot[vertex])
        self._steps, self._odds = steps, np.exp(-graph.weights)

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
        steps = np.array(self._steps, np.int64).reshape(-1, 2)
        sums = _sum(steps, self._odds, np.ascontiguousarray(syndromes), self.width, 1 << len(self.generators))
        sums[syndromes[:, self._untouched].any(axis=1)] = 0
        return sums / np.maximum(sums.sum(axis=1, keepdims=True), 1e-300)

    def examples(self, classes: Array) -> Batch:
        """For each class, a set of hyperedges that flips its observables."""
        distinct, where = np.unique(classes, return_inverse=True)
        return from_rows([self.generators[bits(c)] for c in distinct.tolist()], self._num_edges)[where]


@fast_kernel
def _sum(steps: Array, odds: Array, syndromes: Array, width: int, classes: int) -> Array:
    """The sum of exp(-weight) over each class's solutions, up to a factor for each syndrome."""
    sums = np.zeros((len(syndromes), classes))
    table = np.empty((1 << width, _LANES))
    for first in range(0, len(syndromes), _LANES):
        lanes = min(_LANES, len(syndromes) - first)
        table[:] = 0
        table[0] = 1
        for step in range(len(steps)):
            mask, thing = steps[step, 0], steps[step, 1]
            below = (mask & -mask) - 1
            if thing >= 0:
                for half in range(len(table) // 2):
                    state = (half & ~below) << 1 | (half & below)
                    for lane in range(_LANES):
                        without, with_it = table[state, lane], table[state ^ mask, lane]
                        table[state, lane] = without + odds[thing] * with_it
                        table[state ^ mask, lane] = with_it + odds[thing] * without
                continue
            for lane in range(lanes):
                wanted = mask if syndromes[first + lane, ~thing] else 0
                largest = 1e-305
                for state in range(len(table)):
                    largest = max(largest, table[state, lane] if state & mask == wanted else 0.0)
                for half in range(len(table) // 2):
                    state = (half & ~below) << 1 | (half & below)
                    table[state, lane] = table[state | wanted, lane] / largest
                    table[state | mask, lane] = 0
        for lane in range(lanes):
            for state in range(classes):
                sums[first + lane, state] = table[state, lane]
    return sums
