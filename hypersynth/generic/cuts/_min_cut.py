"""Problems that are frustrated only through one node, such as a ferromagnet in fields, are minimum cuts.

Without that node, some sides break no edge. Each other node then keeps that side or turns over, and an
edge breaks where just one of its ends turns. The node itself is the source for some, and the sink for others.
"""

import math
from functools import partial

import numpy as np

from hypersynth.core._batch import Array
from hypersynth.generic.cuts._couplings import Couplings
from hypersynth.runtime._abandon import abandonable
from hypersynth.runtime._clock import Clock
from hypersynth.solvers._precision import common_unit

_SAMPLE = 64  # nodes, among which a dense problem shows its frustration at once
_FEW_EDGES = 20_000  # their flow takes under 0.1 s
_SECONDS_PER_EDGE = 4e-7  # of looking for that node


def minimum_cut(problem: Couplings, clock: Clock) -> tuple[Array, float] | None:
    """The best sides and how much less others could cost, if the last or the busiest node is such a node."""
    u, v, few = problem.u, problem.v, len(problem.u) <= _FEW_EDGES
    if not few and not clock.allows(_SECONDS_PER_EDGE * len(u)):
        return None
    sample = problem.only((u < _SAMPLE) & (v < _SAMPLE))
    for apex in dict.fromkeys([problem.size - 1, int(problem.degrees.argmax())]):
        if _unbroken(sample, apex) is not None and (sides := _unbroken(problem, apex)) is not None:
            job = partial(_turned, problem, apex, problem.broken(sides))
            turned, gap = job() if few else abandonable(job, clock)
            return sides ^ turned, gap
    return None


def _unbroken(problem: Couplings, apex: int) -> Array | None:
    """Sides that break only edges at `apex`, if there are any."""
    away = (problem.u != apex) & (problem.v != apex)
    sides = problem.clusters(away, np.zeros_like(away))[1]
    return None if (problem.broken(sides) & away).any() else sides


def _turned(problem: Couplings, apex: int, broken: Array) -> tuple[Array, float]:
    """The nodes to turn over, and the gap. Flows are whole numbers below 2^52, so nothing is rounded."""
    import igraph

    sink, weights = problem.size, problem.weights
    u, v = (np.where(broken & (end == apex), sink, end) for end in (problem.u, problem.v))
    network = igraph.Graph(n=sink + 1, edges=list(zip(u.tolist(), v.tolist(), strict=True)))

    def cut(whole: Array) -> tuple[Array, Array]:
        turned = np.array(network.maxflow(apex, sink, whole.tolist()).membership, bool)
        return turned[:-1] ^ turned[apex], turned[u] != turned[v]

    # No least cut holds an edge that outweighs another cut, so huge weights need not take all the digits.
    ceiling = 2 * float(weights[broken].sum())
    while True:
        clipped = np.minimum(weights, ceiling)
        if (unit := common_unit(clipped)) is not None and clipped.sum() / 2**51 < unit:
            return cut(np.rint(clipped / unit))[0], 0.0
        step = 2.0 ** max(math.frexp(clipped.sum())[1] - 51, -1074)
        turned, edges = cut(np.rint(clipped / step))
        if 2**10 * (cost := float(weights[edges].sum())) > ceiling:
            break
        ceiling = 2 * cost
    # Rounded against the cut, its own edges up and all others down, it is optimal if it still wins.
    whole = np.where(edges, np.ceil(clipped / step), np.floor(clipped / step))
    return turned, float(whole[edges].sum() - whole[cut(whole)[1]].sum()) * step
