"""Finds a low state of a polynomial: exactly where that is quick, and otherwise by a race of members."""

import math
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from functools import cache, partial
from itertools import combinations, count
from typing import TYPE_CHECKING

import numpy as np

from hypersynth.core._batch import Array, from_rows
from hypersynth.generic.terms._monomials import as_parities
from hypersynth.generic.terms._parities import Parities
from hypersynth.generic.terms._term_sum import TermSum
from hypersynth.runtime._clock import Clock, OutOfTime
from hypersynth.solvers._buckets import lightest_combination
from hypersynth.solvers._run import Run

if TYPE_CHECKING:
    from hypersynth.generic.terms._members import TermMember

_RUNNERS_UP = 8
_SYNTHESISED = 8  # of one member's states, at most
# For each entry of the terms: seconds of the members' tables, of one synthesis, and of the result.
_TABLE_SECONDS, _SYNTHESIS_SECONDS, _RESULT_SECONDS = 3e-7, 5e-8, 5e-8
_CELLS_PER_SECOND = 2e8  # of elimination, for each term of a variable
_MOST_CELLS = 2**23
_MOST_EXPANDED_ENTRIES, _EXPANSION_SECONDS = 30_000, 2e-5  # of products, and the time that each must have
_MOST_EQUATIONS = 20_000  # without a time limit: beyond this, Gaussian elimination may take minutes

# Work is in units of about a nanosecond.
_FIRST_WORK_PER_ENTRY, _LEAST_WORK = 30, 2_000_000  # of each member, in the first round
_GROWTH = 3
_RACING_SHARE = 0.2  # of a time limit: a glass gains more from one long anneal than from several short ones
_LONGEST_SECONDS = 30  # of one run, so that Ctrl-C loses little
_UNLIMITED_WORK, _UNLIMITED_WORK_PER_PAIR = 1.5e9, 50_000  # with no time limit, and for each two variables
_UNLIMITED_RUNS = 2


class Lowest:
    """The best state so far.

    Attributes:
        excess: Its cost, above that of a state which suits every term.
        proven: Whether no state costs less.
        compared: The size of the sums that this proof compared, in floats.
        runners_up: The latest of the members' other states.
    """

    def __init__(self, problem: TermSum, report: Callable[[float], None], enough: float) -> None:
        self.problem = problem
        self.state = np.zeros(problem.size, bool)
        self.excess = problem.excess(self.state)
        self.proven = False
        self.compared = 0.0
        self._report = report
        self._enough = enough
        self.runners_up: deque[Array] = deque(maxlen=_RUNNERS_UP)

    @property
    def is_done(self) -> bool:
        return self.proven or self.excess <= self._enough

    def consider(self, state: Array) -> None:
        excess = self.problem.excess(state)
        if excess <= self.excess:
            self.state = state
            self.excess = excess
        self._report(self.excess)

    def add(self, states: Array, clock: Clock) -> float:
        """Synthesises a member's states with each other, then with the best. Returns the member's excess."""
        own = states[0]
        for other in states[1:_SYNTHESISED]:
            merged = self._synthesise(own, other, clock)
            if self.problem.excess(merged) >= self.problem.excess(own):
                break
            own = merged
        before = self.state
        self.consider(own)
        self.runners_up.append(before if self.state is own else own)
        self.consider(self._synthesise(self.state, self.runners_up[-1], clock))
        return self.problem.excess(own)

    def _synthesise(self, state: Array, other: Array, clock: Clock) -> Array:
        if not clock.allows(_SYNTHESIS_SECONDS * self.problem.terms.nnz):
            return state
        return self.problem.synthesise(state, other)


class _Deadline(Clock):
    """The clock of one run, which also ends with the search's, as it does after Ctrl-C."""

    def __init__(self, search: Clock, seconds: float) -> None:
        super().__init__(seconds)
        self._search = search

    def remaining(self) -> float:
        return min(super().remaining(), self._search.remaining())


def lowest_state(
    problem: TermSum, run: Run, score: Callable[[float], float], starts: Sequence[Array], enough: float
) -> Lowest:
    """Searches until a proof, an excess of `enough`, or the time limit. `score` turns excess into energy."""
    clock = run.clock
    clock.reserve(_RESULT_SECONDS * problem.terms.nnz)
    found = Lowest(problem, lambda excess: run.report("energy", score(excess)), enough)
    with run:
        for state in (np.ones(problem.size, bool), *starts):
            found.consider(state)
        if not found.is_done:
            _eliminate(found, clock)
        if not found.is_done and clock.allows(_TABLE_SECONDS * problem.terms.nnz):
            _search(found, run)
    return found


def _eliminate(found: Lowest, clock: Clock) -> None:
    """Bucket elimination, if the problem is narrow."""
    problem = found.problem
    if not isinstance(problem, Parities):
        if not _is_cheap_to_expand(problem, clock):
            return
        problem = as_parities(problem.terms, problem.costs)
    degree = np.diff(problem.flips.indptr).max(initial=0)
    cells = int(min(2**10 + _CELLS_PER_SECOND * min(clock.remaining(), 10) / (degree + 10), _MOST_CELLS))
    solution = lightest_combination(
        problem.weights, np.zeros(len(problem.weights), bool), problem.cycles, cells
    )
    if solution is not None:
        found.consider(solution[: found.problem.size])
        found.proven = True
        found.compared = problem.excess(solution[: problem.size])


def _is_cheap_to_expand(products: TermSum, clock: Clock) -> bool:
    entries = products.terms.nnz
    return entries <= _MOST_EXPANDED_ENTRIES and (
        entries <= 100 or clock.allows(_EXPANSION_SECONDS * entries)
    )


def _solve_equations(found: Lowest, clock: Clock) -> None:
    """Gaussian elimination finds a state that suits every term, if there is one. Annealing seldom does."""
    from hypersynth.solvers._peeling import solve_system

    problem = found.problem
    if not isinstance(problem, Parities) or (not clock.limited and len(problem.costs) > _MOST_EQUATIONS):
        return
    with suppress(OutOfTime):
        state = solve_system(problem.terms.tocsc(), problem.costs < 0, clock.share(0.1))
        if state is not None:
            found.consider(state)


@cache
def _load_equations() -> None:
    """On equations that peeling alone cannot solve, so that the dense kernels are loaded too."""
    from hypersynth.solvers._peeling import solve_system

    terms = from_rows([np.array(term) for term in combinations(range(6), 3)], 6)
    solve_system(terms.tocsc(), np.ones(terms.shape[0], bool), Clock())


def _search(found: Lowest, run: Run) -> None:
    from hypersynth.generic.terms._members import load_searches, searches_of

    problem, clock = found.problem, run.clock
    clock.load(load_searches)
    if isinstance(problem, Parities):
        clock.load(_load_equations)
    searches = searches_of(problem)
    found.consider(searches.descend(found.state))
    work = max(_FIRST_WORK_PER_ENTRY * problem.terms.nnz, _LEAST_WORK)
    settled = searches.anneal(work, run.rng(0), clock.share(0.5))
    found.add(settled, clock)
    if not found.is_done and not clock.expired():
        _solve_equations(found, clock)
    if found.is_done or clock.expired():
        return
    leader = _race(found, searches.members(settled[0]), work, run)
    for states in run.results(_long_runs(leader, found, run)):
        found.add(states, clock)
        if found.is_done:
            return


def _unlimited_work(problem: TermSum) -> float:
    return min(_UNLIMITED_WORK, _UNLIMITED_WORK_PER_PAIR * problem.size**2)


def _race(found: Lowest, members: list["TermMember"], work: float, run: Run) -> "TermMember":
    """Gives all members ever longer runs, and returns the one that does best."""
    clock = run.clock
    budget = _RACING_SHARE * (1e9 * clock.remaining() if clock.limited else _unlimited_work(found.problem))
    records = np.zeros(len(members))
    overhead = 1e9 * _SYNTHESIS_SECONDS * found.problem.terms.nnz
    for lap in count():
        budget -= len(members) * (work + overhead)
        if (lap and budget < 0) or work > 1e9 * _LONGEST_SECONDS or len(members) == 1:
            break
        jobs = (partial(member, work, run.rng(1, lap, at), clock) for at, member in enumerate(members))
        for at, states in enumerate(run.results(jobs)):
            records[at] = records[at] / 2 + found.add(states, clock)
            if found.is_done or clock.expired():
                return members[at]
        work *= _GROWTH
    return members[records.argmin()]


def _long_runs(leader: "TermMember", found: Lowest, run: Run) -> Iterator[Callable[[], Array]]:
    """Jobs that use up the time. Each worker has one at a time."""
    clock = run.clock
    spared = _SYNTHESIS_SECONDS * found.problem.terms.nnz

    def timed(rng: np.random.Generator) -> Array:
        seconds = max(0.98 * clock.remaining() - 2 * spared, 0)
        return leader(math.inf, rng, _Deadline(clock, min(seconds, _LONGEST_SECONDS)))

    for number in count() if clock.limited else range(_UNLIMITED_RUNS):
        if found.is_done or (number and not clock.allows(4 * spared + 0.02)):
            return
        rng = run.rng(2, number)
        if clock.limited:
            yield partial(timed, rng)
        else:
            yield partial(leader, _unlimited_work(found.problem) / _UNLIMITED_RUNS, rng, clock)
