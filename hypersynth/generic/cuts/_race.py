"""The search for dense problems and for penalties: members race, and the leader gets most of the time.

No member suits every such problem. Annealing wins on spin glasses, tabu search on assignments, and chains on
independent sets and tours. Their best solutions are bred by contraction and synthesis.
"""

from collections.abc import Iterator
from functools import partial
from itertools import count

import numpy as np

from hypersynth.core._batch import Array
from hypersynth.generic.cuts._couplings import Couplings
from hypersynth.generic.cuts._population import child_of
from hypersynth.generic.cuts._spin_synthesis import SpinSynthesis
from hypersynth.generic.cuts._walkers import Walkers, load_members
from hypersynth.runtime._clock import Clock
from hypersynth.solvers._run import Run

# Work is in units of about a nanosecond.
_FIRST_WORK_PER_NODE, _LEAST_WORK, _MOST_WORK = 1000, 1_000_000, 500_000_000  # of each member, in one round
_UNLIMITED_WORK = 60_000_000  # the same in the last round, when no time limit is given: about 2 s in all
_LEADER_RUNS, _LEADER_LENGTH = 2, 3  # the leader's extra runs in a round, and how many times longer they are
_BREEDING_SHARE = 0.25
_CHILD_WORK, _CHILD_WORK_PER_EDGE = 8_000_000, 600  # for contraction and synthesis, besides the child's walk
_ELITE = 12


def race(
    problem: Couplings, walkers: Walkers, starts: list[Array], run: Run, stream: int
) -> Iterator[tuple[Array, float]]:
    """Yields sides, each with the work that it took. Each round takes twice as long as the one before."""
    run.clock.load(load_members)
    rng, synthesis = run.rng(stream, 3), SpinSynthesis(problem)
    members, elite = walkers.members(rng), _Elite(problem, starts)
    records, credit = np.zeros(len(members)), 0.0

    def job(member: int, work: int, start: Array | None, *place: int) -> Array:
        return walkers.run(members[member], start, work, run.rng(stream, 4, *place), run.clock)

    work = min(max(_FIRST_WORK_PER_NODE * problem.size, _LEAST_WORK), _MOST_WORK)
    for lap in count():
        start = elite.best if starts and lap % 2 == 0 else None
        jobs = (partial(job, member, work, start, lap, member) for member in range(len(members)))
        for member, sides in enumerate(run.results(jobs)):
            records[member] = records[member] / 2 + elite.add(sides)
            yield sides, work
        leader, longer = int(records.argmin()), _LEADER_LENGTH * work
        jobs = (partial(job, leader, longer, None, lap, len(members) + n) for n in range(_LEADER_RUNS))
        for sides in run.results(jobs):
            elite.add(sides)
            yield sides, longer

        credit += _BREEDING_SHARE * (len(members) * work + _LEADER_RUNS * longer)
        overhead = _CHILD_WORK + _CHILD_WORK_PER_EDGE * len(problem.u)
        search = partial(_search, members[leader].kernel, work // 4, rng, run.clock)
        while credit > overhead + work // 4 and run.clock.allows(2e-9 * overhead):
            credit -= overhead + work // 4
            parent, *mates = elite.mates(rng)
            sides = problem.sides(child_of(problem, synthesis, search, parent, mates))
            elite.add(sides)
            yield sides, overhead + work // 4
        if not run.clock.limited and 2 * work > min(_UNLIMITED_WORK, 150 * problem.size**2):
            return
        work = min(2 * work, _MOST_WORK)


def _search(kernel: object, work: int, rng: np.random.Generator, clock: Clock, core: Couplings) -> Array:
    """The broken edges of a contracted problem, by the leader's method at that problem's own scale."""
    walkers = Walkers(core, rng)
    member = next(member for member in walkers.members(rng) if member.kernel is kernel)
    return core.broken(walkers.run(member, np.zeros(core.size, bool), work, rng, clock))


class _Elite:
    """The best distinct sides so far. The later of two equals ranks first, so that the best drifts."""

    def __init__(self, problem: Couplings, starts: list[Array]) -> None:
        self._problem = problem
        self._ranked: list[tuple[float, Array]] = []
        for sides in starts:
            self.add(sides)

    @property
    def best(self) -> Array:
        return self._ranked[0][1]

    def add(self, sides: Array) -> float:
        cost, sides = self._problem.cost(sides), sides ^ sides[0]
        others = [entry for entry in self._ranked if not np.array_equal(entry[1], sides)]
        self._ranked = sorted([(cost, sides), *others], key=lambda entry: entry[0])[:_ELITE]
        return cost

    def mates(self, rng: np.random.Generator) -> list[Array]:
        """Broken edges: of the best, then of the others in a random order."""
        order = [0, *(1 + rng.permutation(len(self._ranked) - 1)).tolist()]
        return [self._problem.broken(self._ranked[at][1]) for at in order]
