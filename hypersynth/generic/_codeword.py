"""Soft-decision decoding of a binary linear code: the lightest set of bits with an empty syndrome."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from hypersynth.core._batch import Array, Batch, from_ragged
from hypersynth.core._checks import InfeasibleError, as_binary_matrix, some
from hypersynth.core._hypergraph import Hypergraph
from hypersynth.core._result import Result, near_cycles
from hypersynth.generic._answer import Answer, BestSolution, gap_of
from hypersynth.generic._weights import Weights, split_infinite
from hypersynth.search._solve import solve
from hypersynth.solvers._run import Run
from hypersynth.solvers._substitution import contradiction


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class CodewordResult(Answer):
    """A codeword. `replacements()` tells, for each bit, how much further the nearest known rival is.

    Attributes:
        codeword: uint8[bits].
        distance: The sum of |llr| over the bits that go against their llr.
        lower_bound: No codeword is nearer.
    """

    codeword: Array
    distance: float
    lower_bound: float

    def __repr__(self) -> str:
        return self._summary(f"{len(self.codeword)} bits, distance {self.distance:.6g}", self.lower_bound)


def nearest_codeword(
    H: Any,
    llrs: Iterable[float],
    *,
    time_limit: float | None = None,
    seed: int = 0,
    workers: int = 1,
    progress: bool = False,
) -> CodewordResult:
    """Finds the likeliest x with H x = 0 (mod 2), given each bit's log-likelihood ratio.

    `H` is checks x bits, dense or sparse, or a Hypergraph from `read_hypergraph`. An llr above 0 favours 0,
    and an infinite one says that the bit is known. The options are those of `hypersynth.solve`.

    Raises:
        InfeasibleError: If no codeword has the known bits.

    >>> nearest_codeword([[1, 1, 0], [0, 1, 1]], [-2.0, 0.5, -1.0]).codeword.tolist()
    [1, 1, 1]
    """
    run = Run(time_limit, seed, workers, progress)
    matrix = H.incidence if isinstance(H, Hypergraph) else as_binary_matrix(H, "H")
    if isinstance(llrs, dict | set) or not isinstance(llrs, Iterable):
        raise TypeError(f"llrs must be a sequence with one number per bit, not {llrs!r:.60}")
    weights, known = split_infinite(llrs, lambda at: f"llrs[{at}]")
    ratios = weights.floats
    if len(ratios) != matrix.shape[1]:
        raise ValueError(f"llrs has {len(ratios)} entries, but H has {matrix.shape[1]} columns, one per bit")
    # Solving for the bits to correct, not for the codeword, treats all codewords alike.
    received = (ratios < 0) | (known < 0)
    unknown = np.flatnonzero(known == 0)
    graph = Hypergraph.from_matrix(matrix[:, unknown], weights=np.abs(ratios[unknown]))
    syndrome = matrix @ received.astype(int) % 2
    limit = None if time_limit is None else run.clock.remaining()
    try:
        found = solve(graph, syndrome == 1, time_limit=limit, seed=seed, workers=workers, progress=progress)
    except InfeasibleError:
        checks = contradiction(graph.incidence, syndrome)
        bits = np.flatnonzero(matrix[checks].sum(axis=0) % 2)
        raise InfeasibleError(
            f"No codeword has the bits that infinite llrs give: the sum of the checks "
            f"{some(checks.tolist())} fails on the known bits {some(bits.tolist())}."
        ) from None
    best = received.copy()
    best[unknown[found.edges]] ^= True
    gap = gap_of(found, weights, best ^ received)
    bound = weights.shifted(_distance(weights, best), -gap)
    cycles, describe = partial(_near_cycles, found, unknown, len(ratios)), partial(_describe, weights)
    return BestSolution(best, ratios, range(len(ratios)), cycles, describe, bound, not gap, True).answer()


def _near_cycles(found: Result, unknown: Array, num_bits: int) -> Batch:
    cycles = near_cycles(found)
    return from_ragged(cycles.indptr, unknown[cycles.indices], num_bits)


def _distance(weights: Weights, codeword: Array) -> float:
    return weights.total(codeword.astype(int) - (weights.floats < 0))


def _describe(weights: Weights, best: BestSolution, codeword: Array) -> CodewordResult:
    distance = _distance(weights, codeword)
    return CodewordResult(
        codeword=codeword.astype(np.uint8), distance=distance, **best.shared(codeword, distance)
    )
