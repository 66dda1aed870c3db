"""Weighted XORSAT: the hypergraph [A | I], in which variables weigh nothing and violations their weight."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from hypersynth.core._batch import Array, Batch, stack
from hypersynth.core._checks import InfeasibleError, as_array, as_binary_matrix
from hypersynth.core._hypergraph import Hypergraph
from hypersynth.core._result import Result, near_cycles
from hypersynth.generic._answer import Answer, BestSolution, gap_of
from hypersynth.generic._cut_costs import cheapest_cut
from hypersynth.generic._weights import Weights, split_infinite
from hypersynth.search._solve import solve
from hypersynth.solvers._matching import Joins
from hypersynth.solvers._run import Run
from hypersynth.solvers._substitution import Substitution, raise_contradiction, substitute


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class XorsatResult(Answer):
    """An assignment. `replacements()` tells, for each variable, what it costs to give it the other value.

    Attributes:
        assignment: uint8[variables].
        violated: The indices of the equations that do not hold.
        violated_weight: Their total weight.
        lower_bound: No assignment violates less.
    """

    assignment: Array
    violated: Array
    violated_weight: float
    lower_bound: float

    def __repr__(self) -> str:
        return self._summary(f"violated weight {self.violated_weight:.12g}", self.lower_bound)


def xorsat(
    A: Any,
    b: Iterable[int],
    *,
    weights: Iterable[float] | None = None,
    initial_assignments: Iterable[Iterable[int]] = (),
    time_limit: float | None = None,
    seed: int = 0,
    workers: int = 1,
    progress: bool = False,
) -> XorsatResult:
    """Finds bits x for which the equations A x = b (mod 2) that fail weigh as little as possible.

    `A` is equations x variables, dense or sparse, and `weights` has one entry per equation, 1 by default.
    An equation of infinite weight must hold. The result is no worse than any of `initial_assignments`. The
    other options are those of `hypersynth.solve`.

    Raises:
        InfeasibleError: If the equations of infinite weight contradict each other.

    >>> result = xorsat([[1, 1, 1], [1, 0, 0], [0, 1, 0], [0, 0, 1]], [1, 0, 0, 0], weights=[5, 3, 1, 3])
    >>> result.assignment.tolist(), result.violated_weight
    ([0, 1, 0], 1)
    """
    run = Run(time_limit, seed, workers, progress)
    matrix = as_binary_matrix(A, "A")
    equations, size = matrix.shape
    wanted = _as_bits(b, "b", equations, "equations")
    given, is_hard = _as_weights(weights, equations)
    starts = _as_starts(initial_assignments, matrix, wanted, is_hard)

    system = substitute(matrix, wanted, is_hard)
    soft = given.only(~is_hard)
    starts = [system.restrict(start) for start in starts]
    if system.is_all_soft and np.diff(system.matrix.tocsr().indptr).max(initial=0) <= 2:
        outcome = _solve_as_cut(system, soft, starts, run)
    else:
        limit = None if time_limit is None else run.clock.remaining()
        solver = partial(solve, time_limit=limit, seed=seed, workers=workers, progress=progress)
        try:
            outcome = _solve_as_hypergraph(system, soft, starts, solver)
        except InfeasibleError:
            raise_contradiction(matrix, wanted, is_hard)
    return BestSolution(
        best=system.expand(outcome.best),
        weights=np.r_[np.zeros(size), given.floats],
        labels=range(size),
        find_cycles=partial(system.expand_cycles, outcome.find_cycles),
        describe=partial(_describe, size, given),
        bound=outcome.bound,
        proven=outcome.proven,
        every_label=True,
    ).answer()


def _as_bits(values: Any, name: str, count: int, what: str) -> Array:
    is_listed = isinstance(values, np.ndarray) or not isinstance(values, Iterable)
    bits = as_array(values if is_listed else list(values), name)
    if bits.shape != (count,):
        raise ValueError(f"{name} has shape {bits.shape}, but A has {count} {what}")
    for at in np.flatnonzero((bits != 0) & (bits != 1))[:1]:
        raise ValueError(f"{name}[{at}] is {bits.tolist()[at]!r}, but entries must be 0 or 1")
    return bits.astype(bool)


def _as_weights(weights: Any, equations: int) -> tuple[Weights, Array]:
    """The weights, with 0 for each hard equation, and a mask of those."""
    if weights is None:
        weights = np.ones(equations, int)
    if isinstance(weights, dict | set) or not isinstance(weights, Iterable):
        raise TypeError(f"weights must be a sequence with one number per equation, not {weights!r:.60}")
    given, infinite = split_infinite(weights, lambda at: f"weights[{at}]")
    if len(infinite) != equations:
        raise ValueError(f"weights has {len(infinite)} entries, but A has {equations} equations")
    for at in np.flatnonzero(infinite < 0)[:1]:
        raise ValueError(f"weights[{at}] is -inf: to make an equation fail, flip b[{at}] and give it inf")
    return given, infinite > 0


def _as_starts(assignments: Any, matrix: sparse.csc_array, wanted: Array, is_hard: Array) -> list[Array]:
    """Each as a mask over the variables, and then the equations that fail."""
    if not isinstance(assignments, Iterable):
        raise TypeError(f"initial_assignments must be an iterable of assignments, not {assignments!r}")
    starts = []
    for number, given in enumerate(assignments):
        name = f"initial_assignments[{number}]"
        if isinstance(given, dict | set):
            raise TypeError(f"{name} must be a sequence with one bit per variable, not {given!r:.60}")
        assignment = _as_bits(given, name, matrix.shape[1], "variables")
        fails = matrix @ assignment % 2 != wanted
        for at in np.flatnonzero(fails & is_hard)[:1]:
            raise ValueError(f"{name} fails equation {at}, whose weight is infinite")
        starts.append(np.r_[assignment, fails])
    return starts


class _XorsatOutcome(NamedTuple):
    best: Array  # a mask over the system's variables, and then its soft equations
    find_cycles: Callable[[], Batch]
    bound: float
    proven: bool


def _solve_as_cut(system: Substitution, weights: Weights, starts: list[Array], run: Run) -> _XorsatOutcome:
    """Equations on two variables are max-cut, with one extra node for the value 0."""
    size = system.matrix.shape[1]
    pairs = Joins.of(system.matrix.tocsr().T).ends
    ends = np.r_[np.arange(size), pairs[:, 0]], np.r_[np.full(size, size), pairs[:, 1]]
    flipped = np.r_[np.zeros(size, bool), system.wanted]
    costs = np.r_[np.zeros(size), weights.floats]

    def value(cut: Array) -> float:
        return weights.total(cut[size:] ^ system.wanted)

    cut = cheapest_cut(
        size + 1,
        ends,
        np.where(flipped, -costs, costs),
        run,
        name="violated weight",
        value=value,
        weights=weights,
        links=size,
        starts=[np.r_[start[:size], False] for start in starts],
    )
    return _XorsatOutcome(cut.edges ^ flipped, cut.near_cycles, cut.bound, cut.proven)


def _solve_as_hypergraph(
    system: Substitution, weights: Weights, starts: list[Array], solver: Callable[..., Result]
) -> _XorsatOutcome:
    """A hard equation that is still there has no hyperedge for its failure."""
    equations, size = system.matrix.shape
    failures = sparse.eye_array(equations, len(weights.floats))
    costs = np.r_[np.zeros(size), weights.floats]
    graph = Hypergraph.from_matrix(sparse.hstack([system.matrix, failures]), weights=costs)
    found = solver(graph, system.wanted, initial_solutions=[np.flatnonzero(start) for start in starts])
    best = np.isin(np.arange(len(costs)), found.edges)
    gap = gap_of(found, weights, best[size:] ^ (weights.floats < 0))
    bound = max(weights.shifted(weights.total(best[size:]), -gap), weights.total(weights.floats < 0))
    # A start may win by digits that floats lack.
    best = min([best, *starts], key=lambda mask: weights.total(mask[size:]))
    find_cycles = partial(_with_single_flips, found, system.matrix, len(weights.floats))
    return _XorsatOutcome(best, find_cycles, bound, not gap)


def _with_single_flips(found: Result, matrix: sparse.csc_array, num_soft: int) -> Batch:
    """The near cycles, and a flip of each variable that is in no hard equation."""
    size = matrix.shape[1]
    columns = matrix.T.tocsr()
    flips = sparse.hstack([sparse.eye_array(size), columns[:, :num_soft]], format="csr").astype(bool)
    return stack([near_cycles(found), flips[np.diff(columns[:, num_soft:].indptr) == 0]])


def _describe(size: int, weights: Weights, best: BestSolution, mask: Array) -> XorsatResult:
    value = weights.total(mask[size:])
    return XorsatResult(
        assignment=mask[:size].astype(np.uint8),
        violated=np.flatnonzero(mask[size:]),
        violated_weight=value,
        **best.shared(mask, value),
    )
