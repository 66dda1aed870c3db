"""Finds the best sides: reduces the problem, splits it, and gives each part the solver that suits it."""

import heapq
import math
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hypersynth.core._batch import Array, Batch, from_rows, stack
from hypersynth.generic.cuts._couplings import Couplings
from hypersynth.generic.cuts._min_cut import minimum_cut
from hypersynth.generic.cuts._population import breed
from hypersynth.generic.cuts._reduction import Contraction, Reduction
from hypersynth.generic.cuts._spin_synthesis import SpinSynthesis
from hypersynth.generic.cuts._surface import Surface, find_surface
from hypersynth.runtime._clock import Clock
from hypersynth.search._loading import load_annealing
from hypersynth.solvers._annealing import Annealer
from hypersynth.solvers._buckets import lightest_combination
from hypersynth.solvers._precision import common_unit, settle
from hypersynth.solvers._run import Run

_RUNNERS_UP = 12
_RECENT_SOLUTIONS = 24
_DENSE = 32  # edges at the average node, from which one state with its fields beats 32 in lanes
_PARTS_PER_SECOND = 500  # more would get no turn of their own
_LARGE = 50_000  # edges, from which even steps of linear time must fit the time limit
# Seconds for each edge: of a spanning forest, a packing's tables, and a useful
# anneal in lanes; and of the work after the search.
_FOREST_SECONDS, _PACKING_SECONDS, _LANES_SECONDS = 2e-6, 1e-6, 2e-5
_RESULT_SECONDS = 1e-7
_BOUND_SHARE = 0.1  # of the time limit, for the semidefinite bound at most
_UNLIMITED_SECONDS = 5  # stands in for the time limit there, if none is given
_FIRST_PARTS = 4  # the largest; a time limit may end before the others have had a turn of their own
_JOINT_SWEEPS = 300
_MATCHING_PATIENCE = 24  # members with no gain, without a time limit
_MATCHING_WORK = 2000  # a matching takes about as long as sweeping its edges this often

# Sides of a part, and the work that finding them took.
_Steps = Iterator[tuple[Array, float]]


class _Part:
    """A connected piece of the problem, with the best sides and bound found for it."""

    def __init__(self, nodes: Array, problem: Couplings, sides: Array, share: float) -> None:
        """`share` is its share of the whole problem's edges."""
        self.nodes, self.problem = nodes, problem
        self.sides, self.cost, self.bound = sides, problem.cost(sides), 0.0
        self._bound_share = _BOUND_SHARE * share  # of the time; 0 once the semidefinite bound has had it
        self.starts: list[Array] = []  # the sides that the user gave
        self.runners_up: deque[Array] = deque(maxlen=_RUNNERS_UP)

    def consider(self, sides: Array) -> None:
        cost = self.problem.cost(sides)
        if cost <= self.cost:  # drifting among equals finds more ways down
            sides, self.sides, self.cost = self.sides, sides, cost
        self.runners_up.append(sides)

    def consider_trivial(self, sides: Array) -> None:
        """Such sides make no runner-up, and do not replace equally good ones."""
        if self.problem.cost(sides) < self.cost:
            self.consider(sides)

    def raise_bound(self, bound: float) -> None:
        self.bound = max(self.bound, settle(bound, self.cost, self._unit))

    @cached_property
    def _unit(self) -> float | None:
        return common_unit(self.problem.weights)

    @property
    def proven(self) -> bool:
        return self.bound >= self.cost

    def plan(self, run: Run, stream: int) -> list[_Steps]:
        """Solves the part at once where that can be done exactly, and otherwise returns searches for it."""
        clock = run.clock
        reduction = Reduction(self.problem, clock=clock)
        core = reduction.core
        if (exact := eliminate(core, int(min(2**23, 2**10 + 2e7 * clock.remaining())))) is not None:
            self.consider(reduction.expand(core.sides(exact)))
            self.bound = self.cost
            return []
        self.raise_bound(reduction.offset)

        from hypersynth.generic.cuts._race import race
        from hypersynth.generic.cuts._short_cycles import load_kernels
        from hypersynth.generic.cuts._walkers import Walkers, load_settling

        if (cut := minimum_cut(self.problem, clock)) is not None:
            self.consider(cut[0])
            self.raise_bound(self.problem.cost(cut[0]) - cut[1])
            self.bound = self.bound if cut[1] else self.cost
            return []
        clock.load(load_settling)
        clock.load(load_kernels)
        walkers = Walkers(core, run.rng(stream))
        self.consider(reduction.expand(walkers.settled))
        if _fits(core, _PACKING_SECONDS, run):
            self.consider_trivial(reduction.expand(walkers.descend(np.zeros(core.size, bool))))
        surface = None if self.proven else find_surface(self.problem, clock)
        searches = [] if surface is None else [self._match(surface, run, stream)]
        if surface is None or surface.loops > 2:
            starts, edges = [reduction.restrict(sides) for sides in self.starts], len(core.u)
            lanes = 2 * edges <= _DENSE * core.size and _fits(core, _LANES_SECONDS, run)
            if lanes and not walkers.stays_molten:
                clock.load(load_annealing)
                bred = ((core.sides(broken), work) for broken, work in breed(core, starts, run, stream + 1))
                searches.append(self._bounded(reduction, bred, 4, run))
            if not lanes or not walkers.freezes:
                searches.append(
                    self._bounded(reduction, race(core, walkers, starts, run, stream + 1), 32, run)
                )
        return searches

    def _match(self, surface: Surface, run: Run, stream: int) -> _Steps:
        problem, clock = self.problem, run.clock
        synthesis, work = SpinSynthesis(problem), len(problem.u) * _MATCHING_WORK
        sides, bound, proven = surface.relax(clock)
        self.consider(sides)
        self.raise_bound(bound)
        if proven:
            self.bound = self.cost
        yield sides, work
        patience = 1 if not surface.loops else math.inf if clock.limited else _MATCHING_PATIENCE
        rng, stale = run.rng(stream, 2), 0
        if surface.has_time(clock):
            yield surface.sides(surface.settle(problem.broken(sides), rng, clock)), work
            self.raise_bound(bound)
        recent = deque([problem.broken(self.sides)], maxlen=_RECENT_SOLUTIONS)
        while stale < patience and not self.proven and surface.has_time(clock):
            before = self.cost
            for solution in surface.member(rng, clock):
                recent.append(solution)
                self.consider(surface.sides(solution))
                yield surface.sides(self._best_among(recent)), work
                self.raise_bound(bound)
                if self.proven:
                    return
            if surface.has_time(clock):
                merged = synthesis.best_of(
                    [problem.broken(self.sides), problem.broken(surface.sides(solution))]
                )
                recent.append(surface.settle(merged, rng, clock))
                yield surface.sides(recent[-1]), work
                self.raise_bound(bound)
            stale = stale + 1 if self.cost == before else 0

    def _best_among(self, recent: deque[Array]) -> Array:
        """The best solution that differs from the best so far only where a recent one does.

        Solutions in wrong classes count too: their differences run around the handles, and combine into the
        right class. The oldest are forgotten while the problem that is left is too tangled.
        """
        best = self.problem.broken(self.sides)
        while recent:
            smaller = Contraction(self.problem, best, (np.array(recent) == best).all(axis=0))
            core = smaller.core
            if (exact := lightest_combination(core.weights, core.apart, core.stars, 2**20)) is not None:
                return smaller.expand(exact)
            for _ in range((len(recent) + 1) // 2):
                recent.popleft()
        return best

    def _bounded(self, reduction: Reduction, steps: _Steps, pause: int, run: Run) -> _Steps:
        """A search of the core, with a packing for a bound whenever the steps have grown `pause` times.

        The semidefinite bound does not depend on a solution, so it is worked out once, after the first step.
        """
        from hypersynth.generic.cuts._short_cycles import packing_bound

        core, packed, least = reduction.core, 0, math.inf
        for step, (sides, work) in enumerate(steps):
            yield reduction.expand(sides), work
            # A packing can only prove a solution that is optimal, so it is tried again now and then.
            due = step >= pause * packed and run.clock.allows(0.3 + _PACKING_SECONDS * len(core.u))
            if due and (cost := core.cost(sides)) < least:
                packed, least = step + 1, cost
                self.raise_bound(reduction.offset + packing_bound(core, core.broken(sides)))
            if self._bound_share and not self.proven:
                self._relax(reduction, run.clock)

    def _relax(self, reduction: Reduction, clock: Clock) -> None:
        from hypersynth.generic.cuts._semidefinite import semidefinite_bound

        limit = clock.elapsed() + clock.remaining() if clock.limited else _UNLIMITED_SECONDS
        seconds = min(self._bound_share * limit, clock.remaining() / 3)
        self._bound_share = 0.0
        self.raise_bound(reduction.offset + semidefinite_bound(reduction.core, seconds, clock))


def eliminate(problem: Couplings, cells: int) -> Array | None:
    """The best broken edges, if the problem is narrow."""
    if len(problem.u) > cells.bit_length() * problem.size or len(problem.u) > 4 * _LARGE:
        return None
    return lightest_combination(
        problem.weights, problem.apart, problem.stars[1:] if problem.size else problem.stars, cells
    )


def _fits(problem: Couplings, seconds_per_edge: float, run: Run) -> bool:
    return len(problem.u) < _LARGE or run.clock.allows(seconds_per_edge * len(problem.u))


@dataclass(frozen=True)
class Outcome:
    """What a search leaves behind."""

    problem: Couplings
    reduction: Reduction
    parts: list[_Part]

    @property
    def gap(self) -> float:
        """How much less than the best sides any could cost; 0 is a proof."""
        if not (gap := math.fsum(max(part.cost - part.bound, 0.0) for part in self.parts)):
            return 0.0
        cost = self.problem.cost(self.sides())
        return cost - settle(
            min(cost - gap, math.nextafter(cost, 0)), cost, common_unit(self.problem.weights)
        )

    def sides(self, rank: int = 0) -> Array:
        """The best sides, or from rank 1 on, those of a runner-up."""
        core = np.zeros(self.reduction.core.size, bool)
        for part in self.parts:
            core[part.nodes] = [part.sides, *part.runners_up][min(rank, len(part.runners_up))]
        return self.reduction.expand(core)

    def near_cycles(self) -> Batch:
        """The edges that change when one node changes sides, or one piece of a runner-up is taken."""
        problem, count = self.problem, max((len(part.runners_up) for part in self.parts), default=0)
        if not count:
            return problem.stars
        others = np.array([problem.broken(self.sides(1 + number)) for number in range(count)])
        best = problem.broken(self.sides())
        if len(problem.u) > _DENSE * problem.size:  # a difference is then one piece, and slow to split
            return stack([problem.stars, from_rows(list(map(np.flatnonzero, others ^ best)), len(best))])
        return stack([problem.stars, SpinSynthesis(problem).pieces(best, others)])


def _anneal_together(whole: Couplings, parts: list[_Part], run: Run) -> None:
    """One anneal serves all these parts, and each takes the replica that suits it best."""
    run.clock.load(load_annealing)
    owner = np.full(whole.size, -1)
    for number, part in enumerate(parts):
        owner[part.nodes] = number
    joint = whole.only(owner[whole.u] >= 0)
    states = Annealer(joint.weights, joint.stars).anneal(joint.apart, _JOINT_SWEEPS, run.rng(), run.clock)
    of_edge = owner[joint.u]
    best = np.argmin([np.bincount(of_edge, joint.weights * state) for state in states], axis=0)
    sides = joint.sides(states[best[of_edge], np.arange(len(of_edge))])
    for part in parts:
        part.consider(sides[part.nodes])


def best_sides(
    problem: Couplings,
    run: Run,
    name: str,
    score: Callable[[float], float],
    *,
    starts: Sequence[Array] = (),
    anchor: int | None = None,
    enough: float = 0.0,
) -> Outcome:
    """Searches until a proof, the time limit, or the searches' own ends. `score` turns cost into `name`.

    The outcome costs no more than any of the sides `starts`. `anchor` is the node that fields are edges to,
    and `enough` a cost that is known to be least.
    """
    run.clock.reserve(_RESULT_SECONDS * len(problem.u))
    reduction = Reduction(problem, keep_faces=True, anchor=anchor, clock=run.clock)
    core = reduction.core
    most = int(min(_FIRST_PARTS + _PARTS_PER_SECOND * run.clock.remaining(), problem.size))
    sparse = len(core.u) < max(_LARGE, _DENSE * core.size)
    start = core.greedy_sides() if sparse and _fits(core, _FOREST_SECONDS, run) else np.zeros(core.size, bool)
    parts = [
        _Part(nodes, part, start[nodes], len(part.u) / len(core.u)) for nodes, part in core.components(most)
    ]
    for part in parts:
        part.consider_trivial(np.zeros(len(part.nodes), bool))
    for sides in map(reduction.restrict, starts):
        for part in parts:
            part.starts.append(sides[part.nodes])
            part.consider(sides[part.nodes])

    def report() -> float:
        cost = reduction.offset + math.fsum(part.cost for part in parts)
        run.report(name, score(cost))
        return cost

    with run:
        report()
        if later := [part for part in parts[_FIRST_PARTS:] if not part.proven]:
            _anneal_together(core, later, run)
        queue: list[tuple[float, int, _Part, _Steps]] = []
        for number, part in enumerate(parts[:most]):
            if not part.proven and (number == 0 or not run.clock.expired()):
                searches = part.plan(run, 2 * number)
                queue += [(0.0, 3 * number + n, part, steps) for n, steps in enumerate(searches)]
        cost = report()
        # Turns go by work per edge, not by the clock, so that a run can be repeated.
        while queue and cost > enough and not run.clock.expired():
            spent, place, part, steps = heapq.heappop(queue)
            if not part.proven and (step := next(steps, None)) is not None:
                part.consider(step[0])
                cost = report()
                heapq.heappush(queue, (spent + step[1] / len(part.problem.u), place, part, steps))
    return Outcome(problem, reduction, parts)
