"""Removes the hard equations of a system A x = b (mod 2), by writing their solutions as x0 + N y."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NoReturn

import numpy as np
from scipy import sparse

from hypersynth.core._batch import (
    Array,
    Batch,
    from_ragged,
    lightest_of_groups,
    product,
    row_of_entries,
    stack,
)
from hypersynth.core._checks import InfeasibleError, some
from hypersynth.core._hypergraph import Hypergraph
from hypersynth.solvers._cycle_basis import any_solution, circuits

# Beyond these the elimination takes seconds, or its result would no longer be sparse.
_MOST_BOUND_VARIABLES = 10_000
_MOST_FILL = 3  # times the entries of the matrix
_FEW_ENTRIES = 200_000


@dataclass(frozen=True)
class Substitution:
    """An equivalent system. Its soft equations come first, and then any hard ones that were not removed.

    A solution is a mask over the variables and then the equations that fail. Here only soft ones have a bit.

    Attributes:
        origin: The solution of the original system for which all bits here are 0.
        effects: For each bit here, the bits of the original that it toggles.
        readouts: For each bit here, a bit of the original that it alone toggles.
    """

    matrix: sparse.csc_array
    wanted: Array
    is_all_soft: bool
    origin: Array
    effects: Batch
    readouts: Array

    def expand(self, solution: Array) -> Array:
        return self.origin ^ (solution.astype(int) @ self.effects % 2 == 1)

    def expand_cycles(self, find_cycles: Callable[[], Batch]) -> Batch:
        return product(find_cycles().astype(bool), self.effects)

    def restrict(self, original: Array) -> Array:
        return (original ^ self.origin)[self.readouts]


def substitute(matrix: sparse.csc_array, wanted: Array, is_hard: Array) -> Substitution:
    """Removes the hard equations unless that would fill the matrix. InfeasibleError names a contradiction."""
    equations, size = matrix.shape
    soft = np.flatnonzero(~is_hard)
    solved = _solve_hard_equations(matrix, wanted, is_hard) if is_hard.any() else None
    if solved is None:
        origin = np.zeros(size, bool)
        directions = _one_each(np.arange(size), size)
        order = np.argsort(is_hard, kind="stable")
        reduced = matrix[order] if is_hard.any() else matrix
        wanted = wanted[order]
    else:
        origin, directions = solved
        reduced = product(directions, matrix[soft].T.astype(bool)).T.astype(np.uint8)
        wanted = (wanted ^ (matrix @ origin % 2 == 1))[soft]

    # The variable that closes a circuit is in no other.
    holders = np.bincount(directions.indices, minlength=size)[directions.indices]
    readouts = directions.indices[lightest_of_groups(holders, row_of_entries(directions))[0]]
    effects = sparse.block_diag([directions, _one_each(soft, equations)], format="csr")
    return Substitution(
        matrix=reduced,
        wanted=wanted,
        is_all_soft=len(wanted) == len(soft),
        origin=np.r_[origin, np.zeros(equations, bool)],
        effects=sparse.csr_array(effects),
        readouts=np.r_[readouts, size + soft],
    )


def _solve_hard_equations(
    matrix: sparse.csc_array, wanted: Array, is_hard: Array
) -> tuple[Array, Batch] | None:
    """One solution, and a basis of the changes that keep it one. None if it is better not to substitute."""
    size = matrix.shape[1]
    hard = matrix[np.flatnonzero(is_hard)]
    is_bound = np.diff(hard.indptr) > 0
    bound = np.flatnonzero(is_bound)
    if len(bound) > _MOST_BOUND_VARIABLES:
        return None
    graph = Hypergraph.from_matrix(hard[:, bound])
    values = any_solution(graph, wanted[is_hard])
    if values is None:
        raise_contradiction(matrix, wanted, is_hard)
    origin = np.zeros(size, bool)
    origin[bound] = values

    cycles = circuits(graph)
    fill = np.diff(matrix.indptr)[bound][cycles.indices].sum()
    if fill > max(_MOST_FILL * matrix.nnz, _FEW_ENTRIES):
        return None
    changes = from_ragged(cycles.indptr, bound[cycles.indices], size)
    return origin, stack([_one_each(np.flatnonzero(~is_bound), size), changes])


def _one_each(entries: Array, width: int) -> Batch:
    return from_ragged(np.arange(len(entries) + 1), entries, width)


def raise_contradiction(matrix: sparse.csc_array, wanted: Array, is_hard: Array) -> NoReturn:
    """For hard equations that have no solution."""
    hard = np.flatnonzero(is_hard)
    guilty = hard[contradiction(matrix[hard], wanted[hard])]
    raise InfeasibleError(
        f"The equations of infinite weight cannot all hold: the sum of {some(guilty.tolist())} says 0 = 1."
    ) from None


def contradiction(matrix: sparse.csc_array, wanted: Array) -> Array:
    """Equations whose sum says that 0 = 1, in a system that has no solution."""
    from hypersynth.solvers.osd._feasibility import parity_constraints

    sums = parity_constraints(matrix)
    broken = np.flatnonzero(sums @ wanted.astype(np.int32) % 2)
    return sums[[broken[np.argmin(np.diff(sums.indptr)[broken])]]].indices
