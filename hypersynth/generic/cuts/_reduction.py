"""Removes, without loss, the nodes whose best side follows from their neighbours' by a rule on pairs."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from hypersynth.core._decomposition import component_labels
from hypersynth.generic.cuts._couplings import Couplings, Indices, Mask
from hypersynth.runtime._clock import Clock

# A round costs a sort of all edges. One that removes less than this share of the nodes is the last.
_LEAST_PROGRESS = 0.004
_SECONDS_PER_EDGE, _FEW_EDGES = 2e-6, 20_000  # a round starts only with ten times its own time left


@dataclass(frozen=True)
class _Round:
    """The edges of the nodes that one round removed, as seen from those nodes."""

    nodes: Indices
    neighbours: Indices
    weights: NDArray[np.float64]
    apart: Mask


class Reduction:
    """`core` is what is left; any sides for it, expanded, cost `offset` more in the whole problem.

    A node goes if it has at most three edges (a star becomes a triangle), or if one of its edges outweighs
    the others together. With `keep_faces`, only nodes with at most two edges go, and edges of weight zero
    stay, so that a lattice keeps its shape. The node `anchor` never goes.
    """

    def __init__(
        self,
        problem: Couplings,
        *,
        keep_faces: bool = False,
        anchor: int | None = None,
        clock: Clock | None = None,
    ) -> None:
        self._size = problem.size
        self._rounds: list[_Round] = []
        problem, self.offset = problem.merged()
        rng = np.random.default_rng(0)
        while True:
            if not keep_faces:
                problem = problem.only(problem.weights > 0)
            degrees, edges = problem.degrees, len(problem.u)
            if clock is not None and edges > _FEW_EDGES and not clock.allows(_SECONDS_PER_EDGE * edges):
                break
            leaving = _independent_candidates(problem, degrees, keep_faces, rng)
            if anchor is not None:
                leaving[anchor] = False
            if leaving.sum() <= _LEAST_PROGRESS * np.count_nonzero(degrees):
                break
            problem, paid = self._remove(problem, leaving).merged()
            self.offset += paid
        self._kept = np.flatnonzero(degrees)
        self.core = problem.renumbered(np.cumsum(degrees > 0) - 1, len(self._kept))

    def restrict(self, sides: Mask) -> Mask:
        """Sides for the core that, expanded, cost no more than these."""
        return sides[self._kept]

    def _remove(self, problem: Couplings, leaving: Mask) -> Couplings:
        touched = leaving[problem.u] | leaving[problem.v]
        edges = np.flatnonzero(touched)
        nodes = np.where(leaving[problem.u[edges]], problem.u[edges], problem.v[edges])
        order = np.lexsort((-problem.weights[edges], nodes))
        edges, nodes = edges[order], nodes[order]
        ends, weights = problem.u[edges] + problem.v[edges] - nodes, problem.weights[edges]
        apart = problem.apart[edges]
        self._rounds.append(_Round(nodes, ends, weights, apart))

        # Each lighter edge moves to the far end of the node's heaviest. If a >= b >= c are the only three and
        # b + c > a, the two can outvote the one: t = (b + c - a) / 2 of each goes to an edge between them.
        _, heads, degrees = np.unique(nodes, return_index=True, return_counts=True)
        a = heads[degrees == 3]
        b, c = a + 1, a + 2
        shared = np.maximum(weights[c] - (weights[a] - weights[b]), 0) / 2
        moved = weights.copy()
        moved[b] -= shared
        moved[c] -= shared
        head = np.repeat(heads, degrees)
        rest = head != np.arange(len(head))
        return Couplings(
            problem.size,
            np.r_[problem.u[~touched], ends[head[rest]], ends[b]],
            np.r_[problem.v[~touched], ends[rest], ends[c]],
            np.r_[problem.weights[~touched], moved[rest], shared],
            np.r_[problem.apart[~touched], (apart ^ apart[head])[rest], apart[b] ^ apart[c]],
        )

    def expand(self, core_sides: Mask) -> Mask:
        sides = np.zeros(self._size, bool)
        sides[self._kept] = core_sides
        for removed in reversed(self._rounds):
            votes = np.where(sides[removed.neighbours] ^ removed.apart, removed.weights, -removed.weights)
            sides[removed.nodes] = np.bincount(removed.nodes, votes)[removed.nodes] > 0
        return sides


def _independent_candidates(
    problem: Couplings, degrees: Indices, keep_faces: bool, rng: np.random.Generator
) -> Mask:
    """Removable nodes, no two of them neighbours; those with fewer edges go first."""
    removable = degrees <= (2 if keep_faces else 3)
    if not keep_faces:
        heaviest = np.zeros(problem.size)
        for ends in (problem.u, problem.v):
            np.maximum.at(heaviest, ends, problem.weights)
        removable |= 2 * heaviest >= problem.at_nodes(problem.weights)
    removable &= degrees > 0
    rank = degrees + rng.random(problem.size)
    rivals = removable[problem.u] & removable[problem.v]
    u, v = problem.u[rivals], problem.v[rivals]
    removable[np.where(rank[u] < rank[v], v, u)] = False
    return removable


class Contraction:
    """Holds the `agreed` edges as the solution `broken` has them. `core` is what is left to decide."""

    def __init__(self, problem: Couplings, broken: Mask, agreed: Mask) -> None:
        clusters = component_labels(problem.size, problem.u[agreed], problem.v[agreed])
        self._broken, self._u, self._v = broken, clusters[problem.u], clusters[problem.v]
        self._reduction = Reduction(
            Couplings(int(clusters.max()) + 1, self._u, self._v, problem.weights, broken)
        )
        self.core = self._reduction.core

    def expand(self, core_broken: Mask) -> Mask:
        """The broken edges of the whole problem, from those of the core."""
        turned = self._reduction.expand(self.core.sides(core_broken))
        return self._broken ^ turned[self._u] ^ turned[self._v]
