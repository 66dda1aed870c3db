"""The exact best combination of cycles, by eliminating one choice at a time (Dechter's bucket elimination).

The cost is exponential only in how many cycles are entangled at once.
"""

import heapq

import numpy as np

from hypersynth.core._batch import Array, Batch, rows
from hypersynth.solvers._precision import exact_addends

_MOST_CYCLES = 3000  # each costs about 0.1 ms of Python, besides its table


def lightest_combination(weights: Array, solution: Array, cycles: Batch, cells: int = 2**23) -> Array | None:
    """The lightest mask among `solution` XOR any rows of `cycles`; None if its tables need over `cells`."""
    if cycles.shape[0] > _MOST_CYCLES or cycles.nnz > 100 * _MOST_CYCLES:
        return None
    by_edge = cycles.T.tocsr()
    edges = np.flatnonzero((np.diff(by_edge.indptr) > 0) & (weights != 0))
    if np.diff(by_edge.indptr)[edges].max(initial=0) >= cells.bit_length():
        return None
    scopes = [scope.tolist() for scope in rows(by_edge[edges])]
    sizes = exact_addends(np.abs(weights[edges]))
    order = _narrow_order(scopes, cycles.shape[0], cells // 8 if sizes.dtype == object else cells)
    if order is None:
        return None

    # Costs are counted from each hyperedge's better state. Sums of such terms never cancel, so a huge weight
    # that is not paid hides no small one.
    place = {cycle: number for number, cycle in enumerate(order)}
    buckets: list[list[tuple[list[int], Array]]] = [[] for _ in order]
    terms: dict[tuple[int, ...], list[float]] = {}
    for edge, scope, size in zip(edges.tolist(), scopes, sizes.tolist(), strict=True):
        costs = terms.setdefault(tuple(sorted(place[cycle] for cycle in scope)), [0, 0])
        costs[int(solution[edge] == (weights[edge] < 0))] += size
    for axes, costs in terms.items():
        buckets[axes[0]].append((list(axes), np.array(costs, sizes.dtype)))

    decisions = []
    for number, bucket in enumerate(buckets):
        joint = sorted({number}.union(*(scope for scope, _ in bucket)))
        table = np.zeros([2] + [1] * (len(joint) - 1), sizes.dtype)
        while bucket:
            scope, term = bucket.pop()
            if term.ndim < len(scope):  # a hyperedge's two costs, by the parity of its cycles
                while len(term) < 1 << len(scope):
                    term = np.concatenate([term, term[len(term) // 2 :], term[: len(term) // 2]])
            table = table + term.reshape([2 if axis in scope else 1 for axis in joint])
        decisions.append((joint[1:], np.asarray(table[1] < table[0])))
        if len(joint) > 1:
            buckets[joint[1]].append((joint[1:], table.min(axis=0)))

    taken = [0] * len(order)
    for number, (given, better) in reversed(list(enumerate(decisions))):
        taken[number] = int(better[tuple(taken[axis] for axis in given)])
    used = np.array(order, np.int64)[np.flatnonzero(taken)]
    return solution ^ (np.bincount(cycles[used].indices, minlength=len(solution)) % 2 == 1)


def _narrow_order(scopes: list[list[int]], count: int, cells: int) -> list[int] | None:
    """Takes the cycle that is entangled with the fewest others, again and again."""
    others: list[set[int]] = [{cycle} for cycle in range(count)]
    for scope in scopes:
        for cycle in scope:
            others[cycle].update(scope)
    heap = sorted((len(entangled), cycle) for cycle, entangled in enumerate(others))
    order = []
    while heap:
        width, cycle = heapq.heappop(heap)
        if width != len(others[cycle]):
            continue
        cells -= 1 << width
        if cells < 0:
            return None
        order.append(cycle)
        rest, others[cycle] = others[cycle] - {cycle}, set()
        for other in rest:
            others[other] |= rest
            others[other].discard(cycle)
            heapq.heappush(heap, (len(others[other]), other))
    return order
