"""Removes the hard equations of a system A x = b (mod 2), by solving each for one of its variables."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import chain
from typing import NoReturn

import numpy as np
from scipy import sparse

from hypersynth.core._batch import Array, Batch, from_pairs, product, rows
from hypersynth.core._checks import InfeasibleError, some

# Beyond these, the system would no longer be sparse, or substitution would take longer than reading it.
_MOST_TERMS_PER_VARIABLE = 4
_MOST_STEPS_PER_ENTRY = 20
_FEW_TERMS = 20_000
_FEW_STEPS = 500_000


@dataclass(frozen=True)
class Substitution:
    """An equivalent system. Its soft equations come first, and then any hard ones that were left.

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


class _Expressions:
    """Each variable as a constant plus a sum of free variables. One that has no entry in `terms` is free."""

    def __init__(self, size: int) -> None:
        self.constants = np.zeros(size, bool)
        self.terms: dict[int, set[int]] = {}
        self.num_terms = 0
        self.steps = 0
        self._users: dict[int, set[int]] = {}  # of a free variable: those that have it among their terms

    def impose(self, variables: list[int], parity: bool) -> bool:
        """Solves an equation for its least used free variable. False if it contradicts the earlier ones."""
        free: set[int] = set()
        for variable in variables:
            terms = self.terms.get(variable, {variable})
            free ^= terms
            parity ^= bool(self.constants[variable])
            self.steps += len(terms)
        if not free:
            return not parity
        pivot = min(free, key=lambda variable: (len(self._users.get(variable, ())), variable))
        self.terms[pivot] = {pivot}
        users = self._users.pop(pivot, set()) | {pivot}
        for user in users:
            self.num_terms -= len(self.terms[user])
            self.terms[user] ^= free
            self.num_terms += len(self.terms[user])
            self.constants[user] ^= parity
        for variable in free - {pivot}:
            self._users.setdefault(variable, set()).symmetric_difference_update(users)
        self.steps += len(users) * len(free)
        return True

    def directions(self) -> tuple[Array, Batch]:
        """The free variables, and for each the variables that it toggles."""
        size = len(self.constants)
        solved = np.array(list(self.terms), int)
        free = np.setdiff1d(np.arange(size), solved, assume_unique=True)
        terms = np.fromiter(chain.from_iterable(self.terms.values()), int)
        users = np.repeat(solved, [len(each) for each in self.terms.values()])
        return free, from_pairs(np.r_[free, terms], np.r_[free, users], (size, size))[free]


def substitute(matrix: sparse.csc_array, wanted: Array, is_hard: Array) -> Substitution:
    """Removes hard equations, shortest first, while the system stays sparse. May raise InfeasibleError."""
    equations, size = matrix.shape
    by_equation = matrix.tocsr().astype(bool)
    hard = np.flatnonzero(is_hard)
    hard = hard[np.argsort(np.diff(by_equation.indptr)[hard], kind="stable")]
    most_terms = _FEW_TERMS + _MOST_TERMS_PER_VARIABLE * size
    most_steps = _FEW_STEPS + _MOST_STEPS_PER_ENTRY * by_equation[hard].nnz
    expressions = _Expressions(size)
    removed = 0
    for equation, variables in zip(hard, rows(by_equation[hard]), strict=True):
        if expressions.num_terms > most_terms or expressions.steps > most_steps:
            break
        if not expressions.impose(variables.tolist(), bool(wanted[equation])):
            raise_contradiction(matrix, wanted, is_hard)
        removed += 1

    soft = np.flatnonzero(~is_hard)
    kept = np.r_[soft, hard[removed:]]
    free, directions = expressions.directions()
    failures = sparse.eye_array(equations, dtype=bool, format="csr")[soft]
    return Substitution(
        matrix=product(by_equation[kept], directions.T.tocsr()).astype(np.uint8).tocsc(),
        wanted=(wanted ^ (matrix @ expressions.constants % 2 == 1))[kept],
        is_all_soft=removed == len(hard),
        origin=np.r_[expressions.constants, np.zeros(equations, bool)],
        effects=sparse.csr_array(sparse.block_diag([directions, failures])),
        readouts=np.r_[free, size + soft],
    )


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
