"""Synthesis of one problem's solutions: the public door to the batched kernels."""

from collections.abc import Iterable
from functools import reduce

import numpy as np

from hypersynth.core._batch import Batch, from_rows, product
from hypersynth.core._batch_synthesis import BatchPool, Synthesis
from hypersynth.core._checks import as_count, some
from hypersynth.core._decomposition import Strategy, method_for
from hypersynth.core._hypergraph import Hypergraph, as_solution, edge_vertices, require_hypergraph
from hypersynth.core._result import NearSolutions, Result, make_result

# Following this many classes within a difference makes the inputs' classes exact for up to ten
# independent logicals, even when they are too heavy to be among the `max_classes` lightest.
_BEAM = 1024


def synthesize(
    g: Hypergraph,
    solutions: Iterable[Iterable[int]],
    *,
    strategy: Strategy = "logical_pairs",
    max_classes: int = 64,
    order: str = "tree",
) -> Result:
    """Combines the best parts of several solutions of one syndrome.

    Args:
        g: The hypergraph.
        solutions: At least one; each is hyperedge indices or a bool mask.
        strategy: How differences are split: see `decompose`. Under "components", pieces that flip
            observables are not chosen one by one.
        max_classes: How many classes to keep. Those of the inputs and the lightest are always kept.
        order: "tree" merges the solutions in pairs, level by level; "sequential" one after another.

    Each of these solutions is right in one place, and synthesis takes both:

    >>> g = Hypergraph.from_edges([("a",), ("a",), ("b",), ("b",)], weights=[1, 5, 5, 1])
    >>> result = synthesize(g, [[0, 2], [1, 3]])
    >>> result.edges, result.weight
    (array([0, 3]), 2.0)
    """
    require_hypergraph(g)
    method = method_for(strategy)
    max_classes = as_count(max_classes, "max_classes", 1)
    if order not in ("tree", "sequential"):
        raise ValueError(f"order must be 'tree' or 'sequential', not {order!r}")
    if not isinstance(solutions, Iterable):
        raise TypeError(f"solutions must be an iterable of solutions, not {solutions!r}")
    given = [as_solution(g, solution, f"solution {number}") for number, solution in enumerate(solutions)]
    if not given:
        raise ValueError("solutions is empty: synthesis needs at least one")
    batch = from_rows(given, g.num_edges)
    syndromes = product(batch, edge_vertices(g))
    for number in (syndromes != syndromes[np.zeros(len(given), int)]).nonzero()[0][:1]:
        differing = g.syndrome(given[0]) ^ g.syndrome(given[number])
        raise ValueError(
            f"solutions 0 and {number} have different syndromes: they differ at {some(differing)}"
        )
    return _merge(Synthesis(g, method, max_classes, _BEAM), batch, sequential=order == "sequential")


def _merge(synthesis: Synthesis, solutions: Batch, *, sequential: bool) -> Result:
    graph, count = synthesis.graph, solutions.shape[0]
    inputs = BatchPool.of(graph, solutions, np.zeros(count, np.int64), pinned=True)
    leaves = [inputs[np.array([row])] for row in range(count)]
    pool = reduce(synthesis.merge, leaves) if sequential else synthesis.merge_all(leaves)
    # A piece that lost early may win against the final solution, so go over the inputs again.
    while count > 2:
        before, pool = pool, synthesis.merge(pool, inputs)
        if len(pool) <= len(before) and pool.weight.sum() >= before.weight.sum():
            break
    return make_result(NearSolutions(graph, pool.solutions, solutions, synthesis.method), pool.truncated)
