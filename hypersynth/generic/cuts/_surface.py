"""Max-cut on planar and nearly planar graphs, as matching between frustrated faces.

Faces are vertices, and a solution breaks an odd number of edges around each frustrated one. On a plane that
is the whole problem. On a torus two more cycles, around the handle, have a parity to keep: matching without
them gives a bound, and matching with their edges held fixed gives a solution.
"""

from collections.abc import Iterator
from dataclasses import replace
from math import isqrt

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from hypersynth.core._batch import Array, narrow
from hypersynth.generic.cuts._couplings import Couplings
from hypersynth.runtime._clock import Clock
from hypersynth.solvers._matching import Joins, load_matching

_SETTLINGS = 2
# Steps that cannot be cut short start only if they should end in time.
_FACES_SECONDS_PER_EDGE = 8e-6  # with the first matching
_LINEAR_EDGES = 40_000  # beyond this that time grows about as the square: 3 s on a ±1 torus of 125,000
_PLANARITY_SECONDS_PER_EDGE = 1e-4


class Surface:
    """`faces` is int[edges, 2]: the two cycles that each edge is in, or -1 for none."""

    def __init__(self, problem: Couplings, faces: Array) -> None:
        count = int(faces.max()) + 1
        ends = np.where(faces < 0, count, faces)
        self.problem, self._joins = problem, Joins(count, ends)
        self._dual = replace(problem, size=count + 1, u=ends[:, 0], v=ends[:, 1])
        self._frustrated = self._joins.syndrome(problem.apart)
        self._matching_seconds = 0.0
        self.closed = bool((faces >= 0).all())
        self._tree = problem.forest(-problem.weights)
        self.loops = len(
            self._left_over(self._tree, problem.weights)
        )  # cycles that the faces do not generate

    def _left_over(self, tree: Array, lengths: Array) -> Array:
        """The edges in neither `tree` nor a spanning forest of the faces, with `lengths` as low as can be."""
        rest = np.flatnonzero(~tree)
        return rest[~self._dual.only(rest).forest(-lengths[rest])]

    def relax(self, clock: Clock) -> tuple[Array, float, bool]:
        """The sides nearest to the best matching, a bound, and whether those sides are proven optimal."""
        clock.load(load_matching)
        problem, began = self.problem, clock.elapsed()
        broken, gap = self._joins.lightest(problem.weights, self._frustrated, clock)
        self._matching_seconds = clock.elapsed() - began
        sides = self.sides(broken)
        valid = np.array_equal(problem.broken(sides), broken)
        return sides, float(problem.weights[broken].sum()) - gap, valid and not gap

    def has_time(self, clock: Clock, matchings: int = 1) -> bool:
        return clock.remaining() > 2 * matchings * self._matching_seconds

    def _rematch(self, solution: Array, free: Array, rng: np.random.Generator, clock: Clock) -> Array:
        risky = 10 * self._matching_seconds > min(clock.remaining(), 3)  # else not worth a process
        return self._joins.rematch(self._shaken(rng), solution, free, clock if risky else None)

    def member(self, rng: np.random.Generator, clock: Clock) -> Iterator[Array]:
        """A solution in whichever class it falls, then others that force it into the right one."""
        broken = self._rematch(self.problem.apart, np.ones_like(self.problem.apart), rng, clock)
        yield broken
        for _ in range(_SETTLINGS):
            if self.has_time(clock):
                yield (broken := self.settle(broken, rng, clock))

    def sides(self, broken: Array) -> Array:
        """Sides that break just these edges if any do, and otherwise agree with them on a spanning tree."""
        return self.problem.clusters(self._tree, broken)[1]

    def settle(self, broken: Array, rng: np.random.Generator, clock: Clock) -> Array:
        """The best solution that agrees with `broken` along short loops around the handles, anywhere.

        Where `broken` has the wrong parity around a loop, one edge of that loop is changed.
        """
        problem = self.problem
        lengths = 1 + rng.random(len(broken))
        links = sparse.csr_array((lengths, (problem.u, problem.v)), shape=(problem.size,) * 2)
        root = int(rng.integers(problem.size))
        distance, parent = dijkstra(narrow(links), directed=False, indices=root, return_predecessors=True)
        tree = (parent[problem.u] == problem.v) | (parent[problem.v] == problem.u)
        closing = self._left_over(tree, distance[problem.u] + distance[problem.v] + lengths)
        on_loop = np.zeros(problem.size, bool)
        for node in np.r_[problem.u[closing], problem.v[closing]].tolist():
            while node >= 0 and not on_loop[node]:
                on_loop[node], node = True, parent[node]
        held = tree & on_loop[problem.u] & on_loop[problem.v]
        held[closing] = True
        valid = problem.broken(problem.clusters(tree, broken)[1])
        return self._rematch(valid, ~held, rng, clock)

    def _shaken(self, rng: np.random.Generator) -> Array:
        """The weights, with just enough noise to choose at random among equal solutions.

        Four levels of noise match in two thirds of the time that continuous noise takes.
        """
        return self.problem.weights * (1 + 2.5e-4 * rng.integers(4, size=len(self.problem.weights)))


def find_surface(problem: Couplings, clock: Clock) -> Surface | None:
    """The faces of a connected, merged problem, if they leave few cycles over. Node numbers play no part."""
    from hypersynth.generic.cuts._short_cycles import short_faces

    nodes, edges = problem.size, len(problem.u)
    few = 4 + isqrt(nodes) // 4
    if edges > 3 * (nodes + few):  # Euler's formula rules it out
        return None
    if edges * max(edges / _LINEAR_EDGES, 1) * _FACES_SECONDS_PER_EDGE > clock.remaining():
        return None
    surface = Surface(problem, short_faces(problem))
    # Short cycles can be wrong about a planar graph: a triangle may enclose nodes, and a face may be long.
    lattice = surface.loops == 0 or (surface.closed and surface.loops == 2 and nodes > 1000)
    hopeless = edges > 3 * nodes - 6 or (surface.loops > 0.8 * (edges - nodes) and edges > 1000)
    affordable = edges * _PLANARITY_SECONDS_PER_EDGE < clock.remaining()
    if not lattice and not hopeless and affordable and (faces := _planar_faces(problem)) is not None:
        return Surface(problem, faces)
    return surface if surface.loops <= few else None


def _planar_faces(problem: Couplings) -> Array | None:
    import networkx as nx

    pairs = list(zip(problem.u.tolist(), problem.v.tolist(), strict=True))
    planar, embedding = nx.check_planarity(nx.Graph(pairs))
    if not planar:
        return None
    face: dict[tuple[int, int], int] = {}
    count = 0
    for side in embedding.edges:
        if side not in face:
            around: set[tuple[int, int]] = set()
            embedding.traverse_face(*side, mark_half_edges=around)
            face.update(dict.fromkeys(around, count))
            count += 1
    return np.array([(face[u, v], face[v, u]) for u, v in pairs])
