"""Two greedy searches for short cycles: the faces of a lattice, and frustrated cycles for a bound."""

from functools import cache
from typing import NamedTuple

import numpy as np

from hypersynth.core._batch import Array
from hypersynth.generic.cuts._couplings import Couplings
from hypersynth.runtime.jit._kernel import kernel

_PACKING_STEPS = 20_000_000  # edges looked at in one packing: about 0.1 s


class _PathFinder(NamedTuple):
    start: Array  # with edge and far: the edges at each node, and their other ends
    edge: Array
    far: Array
    u: Array
    v: Array
    via: Array  # scratch, all -1 between searches: the edge by which each node was reached
    queue: Array
    path: Array


def _path_finder(problem: Couplings) -> _PathFinder:
    stars, size = problem.stars, problem.size
    start, edge = stars.indptr.astype(np.int64), stars.indices.astype(np.int64)
    far = problem.u[edge] + problem.v[edge] - np.repeat(np.arange(size), np.diff(start))
    scratch = np.full(size, -1), np.empty(size, np.int64), np.empty(size, np.int64)
    return _PathFinder(start, edge, far, problem.u.copy(), problem.v.copy(), *scratch)


def short_faces(problem: Couplings) -> Array:
    """Numbers short cycles, shortest first, so that no edge is in more than two: int[edges, 2], or -1.

    On a lattice these are its faces. The search ends early where short cycles are too rare for that.
    """
    finder, count = _path_finder(problem), len(problem.u)
    faces, room, follower = np.full((count, 2), -1), np.full(count, 2.0), np.full(count, -1)
    for longest in (3, 4, 5, 6, 7, 8, 10, 12, 16, 24, 48):
        _add_faces(finder, faces, room, follower, faces.max() + 1, longest, 40 * longest)
        if longest >= 6 and room.sum() > count:
            break
    return faces


def packing_bound(problem: Couplings, broken: Array) -> float:
    """A lower bound on any solution's cost: frustrated cycles share out the weights, and each must break.

    Only cycles with exactly one `broken` edge are used, as in a packing that proves that solution optimal.
    """
    finder, edges = _path_finder(problem), np.flatnonzero(broken)
    room, unpaid = np.where(broken, 0.0, problem.weights), problem.weights[edges]
    lengths = (3, 4, 5, 7, problem.size)
    steps = _PACKING_STEPS // (len(lengths) * max(len(edges), 1))
    return sum(_pack(finder, edges, unpaid, room, longest, steps) for longest in lengths)


@cache
def load_kernels() -> None:
    edge = Couplings(2, np.array([0]), np.array([1]), np.ones(1), np.ones(1, bool))
    short_faces(edge)
    packing_bound(edge, edge.apart)


@kernel
def _close_cycle(
    finder: _PathFinder, room: Array, closing: int, banned: int, longest: int, steps: int
) -> int:
    """Writes to finder.path a shortest path between the ends of `closing`, and returns its length, or 0.

    The path ends with its edge at u[closing]. It avoids `closing`, `banned` and edges with no `room`.
    """
    start, edge, far, u, v, via, queue, path = finder
    source, target = u[closing], v[closing]
    via[source], queue[0] = closing, source
    head, tail, level_end, depth = 0, 1, 1, 1
    while head < tail and depth < longest and steps > 0 and via[target] < 0:
        node = queue[head]
        for at in range(start[node], min(start[node + 1], start[node] + steps)):
            if via[far[at]] < 0 and room[edge[at]] > 0 and edge[at] != closing and edge[at] != banned:
                via[far[at]], queue[tail] = edge[at], far[at]
                tail += 1
        steps -= start[node + 1] - start[node]
        head += 1
        if head == level_end:
            level_end, depth = tail, depth + 1
    length, node = 0, target
    while via[target] >= 0 and node != source:
        path[length] = via[node]
        length, node = length + 1, u[via[node]] + v[via[node]] - node
    for at in range(tail):
        via[queue[at]] = -1
    return length


@kernel
def _add_faces(
    finder: _PathFinder, faces: Array, room: Array, follower: Array, count: int, longest: int, steps: int
) -> None:
    """`follower[e]` is the edge beside e, at u[e], in e's first face: its second face must turn otherwise."""
    u, v, path = finder.u, finder.v, finder.path
    for closing in range(len(room)):
        while room[closing] > 0:
            length = _close_cycle(finder, room, closing, follower[closing], longest, steps)
            if length == 0:
                break
            path[length] = closing
            for at in range(length + 1):
                edge, before, after = (
                    path[at],
                    path[(at + length) % (length + 1)],
                    path[(at + 1) % (length + 1)],
                )
                follower[edge] = before if u[edge] == u[before] or u[edge] == v[before] else after
                faces[edge, 2 - int(room[edge])] = count
                room[edge] -= 1
            count += 1


@kernel
def _pack(finder: _PathFinder, edges: Array, unpaid: Array, room: Array, longest: int, steps: int) -> float:
    total, path = 0.0, finder.path
    for number in range(len(edges)):
        for _ in range(16):
            if unpaid[number] <= 0:
                break
            length = _close_cycle(finder, room, edges[number], edges[number], longest, steps)
            if length == 0:
                break
            share = unpaid[number]
            for at in range(length):
                share = min(share, room[path[at]])
            for at in range(length):
                room[path[at]] -= share
            unpaid[number] -= share
            total += share
    return total
