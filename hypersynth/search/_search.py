"""How `solve` chooses its members, and when it stops."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cached_property, partial
from itertools import count
from typing import TYPE_CHECKING, TypeVar

import numpy as np
from scipy import sparse

from hypersynth.core._batch import Array, Batch, from_rows, stack, xor_rows
from hypersynth.core._degeneracy import EXACT_RANK
from hypersynth.core._hypergraph import Hypergraph, class_keys, edge_vertices
from hypersynth.core._members import Member, run_member
from hypersynth.core._result import Result
from hypersynth.runtime._abandon import abandonable
from hypersynth.runtime._clock import Clock, OutOfTime
from hypersynth.search._contraction import solve_disputed
from hypersynth.search._covering import covering_bound
from hypersynth.search._incumbent import Incumbent
from hypersynth.search._integer_program import branch_and_bound
from hypersynth.search._loading import load_annealing, load_belief_and_moves, load_peeling
from hypersynth.solvers._annealing import Annealer, annealing_rounds
from hypersynth.solvers._buckets import lightest_combination
from hypersynth.solvers._cycle_basis import MOST_EDGES, any_solution, circuits, lone_cycles, lone_edges
from hypersynth.solvers._frontier import lightest_if_narrow
from hypersynth.solvers._matching import Joins
from hypersynth.solvers._run import Run

if TYPE_CHECKING:
    from hypersynth.core._moves import LocalMoves
    from hypersynth.solvers._belief import BeliefMember

_Value = TypeVar("_Value")

# Few damped sweeps suit hypergraphs with many short cycles, and many sweeps suit codes with few.
_BELIEFS = (
    {"sweeps": 12, "scaling": 0.8, "noise": 0.05},
    {"sweeps": 3, "scaling": 0.55, "noise": 0.1},
    {"sweeps": 30, "scaling": 0.8, "noise": 0.25},
    {"sweeps": 6, "scaling": 0.6, "noise": 0.35},
)
_PATIENCE, _MOST_ROUNDS = 3, 24  # without a time limit: rounds with no gain, and rounds in all
_ALWAYS_BRANCH, _EVER_BRANCH = 80, 5000  # hyperedges: without a time limit, and with one
_NODES = 500
_MOST_EQUATIONS = 20_000  # of XORSAT: beyond this, one elimination may take minutes, and annealing goes alone
_FEW_DETOUR_EDGES = 2000  # up to here, matching once for each rival takes under 0.5 s
_RIVALS = 32  # changes of class that are tried after an exact solution
_FEW_ENTRIES, _QUICK_SECONDS = 100_000, 0.1  # of a hypergraph and its elimination: no step then takes long
_CACHED_ENTRIES, _SWEEP_SECONDS = 300_000, 1e-7  # beyond these, belief propagation takes this for each entry
_SECONDS_PER_ENTRY = 1e-6  # of the steps that take linear time


def _elimination_seconds(graph: Hypergraph) -> float:
    """As on a random hypergraph whose hyperedges span as many vertices: 10 s for 30,000 in no order."""
    incidence = graph.incidence
    if not len(starts := incidence.indptr[:-1][np.diff(incidence.indptr) > 0]):
        return 0.0
    spans = np.maximum.reduceat(incidence.indices, starts) - np.minimum.reduceat(incidence.indices, starts)
    return 1.5e-12 * graph.num_vertices * float(spans.mean()) ** 2


class Search:
    def __init__(self, graph: Hypergraph, syndrome: Array, run: Run) -> None:
        self._graph, self._syndrome, self._run = graph, syndrome, run
        self._found = Incumbent(graph)
        self._find_cycles: Callable[[], Batch] | None = None
        self._local_moves = True
        self._member_seconds = 0.0  # a member cannot be cut short, so none starts that would end too late
        self._entries = edge_vertices(graph).nnz
        self._large = self._entries > _FEW_ENTRIES or _elimination_seconds(graph) > _QUICK_SECONDS
        self._hurried = False  # an elimination would outlast the time limit
        if graph.num_edges <= MOST_EDGES:
            self._find_cycles = partial(circuits, graph)

    def result(self) -> Result:
        return self._found.result(self._find_cycles, self._local_moves)

    def start_from(self, solutions: list[Array]) -> None:
        if solutions:
            self._add(from_rows(solutions, self._graph.num_edges), pinned=True)

    def use_members(self, members: list[Member]) -> None:
        if not self._run.history:
            self._check_feasible()
        jobs = (partial(self._call, member, f"member {number}") for number, member in enumerate(members))
        for solution in self._run.results(jobs):
            if solution is not None:
                self._add(solution, pinned=True)
        self._found.raise_bound(covering_bound(self._graph, self._syndrome))
        if not self._run.clock.expired():
            self._improve(self._found.runners_up)
            self._contract(self._run.rng(0), _NODES)
            self._found.raise_bound(covering_bound(self._graph, self._syndrome))

    def _check_feasible(self) -> None:
        """Raises InfeasibleError, which names the vertices at fault, unless there is a solution."""
        from hypersynth.solvers._elimination import check_feasible
        from hypersynth.solvers._peeling import solve_system

        with suppress(OutOfTime):
            if self._large and solve_system(self._graph.incidence, self._syndrome, Clock()) is not None:
                return
        self._in_time(partial(check_feasible, self._graph, self._syndrome[None]))

    def choose_members(self) -> None:
        if np.diff(self._graph.incidence.indptr).max(initial=0) <= 2:
            self._match()
        elif self._graph.num_edges > MOST_EDGES or not self._has_time() or not self._eliminate():
            self._rounds()

    def _match(self) -> None:
        graph, joins = self._graph, Joins.of(self._graph.incidence)
        joins.check_feasible(self._syndrome, graph.vertices)
        self._add_exact(*joins.lightest(graph.weights, self._syndrome, self._run.clock))
        self._find_cycles = partial(joins.near_cycles, graph.weights, self._found.best)
        self._local_moves = False
        logical = np.flatnonzero(class_keys(graph))
        if len(logical) and not self._run.clock.expired():
            tried = self._run.rng(0).permutation(logical)[:_RIVALS]
            self._large = graph.num_edges > _FEW_DETOUR_EDGES
            self._try_other_classes(
                self._in_time(partial(joins.detours, graph.weights, self._found.best, tried))
            )
            if graph.num_edges <= MOST_EDGES:
                self._try_other_classes(circuits(graph))

    def _eliminate(self) -> bool:
        """Solves a small problem exactly, unless its cycles are too tangled."""
        start, cycles = any_solution(self._graph, self._syndrome), circuits(self._graph)
        if start is None:
            self._check_feasible()
            raise AssertionError("the two eliminations disagree")
        best = lightest_combination(self._graph.weights, start, cycles, 2**21)
        if best is not None:
            self._add_exact(best, 0.0)
            self._try_other_classes(cycles)
            self._local_moves = cycles.shape[0] > EXACT_RANK
        return best is not None

    def _try_other_classes(self, cycles: Batch) -> None:
        logical = cycles[xor_rows(cycles, class_keys(self._graph)) != 0]
        if logical.shape[0]:
            toggles = np.where(self._found.best, -1, 1) * self._graph.weights
            logical = logical[np.argsort(logical @ toggles, kind="stable")[:_RIVALS]]
            self._add(sparse.csr_array(logical.toarray() ^ self._found.best))

    def _rounds(self) -> None:
        """Belief propagation, annealing where there are moves for it, local moves, then contraction."""
        graph, found, clock = self._graph, self._found, self._run.clock
        clock.reserve(0.1 * _SECONDS_PER_ENTRY * self._entries)
        clock.load(load_belief_and_moves)
        clock.load(load_annealing)
        lone = lone_edges(graph)
        if (lone[self._syndrome] >= 0).all():
            self._add(from_rows([lone[self._syndrome]], graph.num_edges))
        self._solve_for_nothing()
        self._hurried = self._large and not clock.allows(_elimination_seconds(graph) + 3e-6 * self._entries)
        if (lone >= 0).all():
            self._member_seconds = 4e-12 * graph.num_vertices**3  # elimination, on random sparse equations
        bound = covering_bound(graph, self._syndrome) if self._has_time() else 0.0
        anneals, stale = None, 0
        for number in count():
            before = found.cost
            if number == 0:
                if not found.proven:
                    self._believe(number, 1)  # alone, so that Ctrl-C soon has something to return
                anneals = None if found.proven else self._anneals(lone)
            found.raise_bound(bound)
            if found.proven:
                return
            believed = self._believe(number + 1, len(_BELIEFS) << (min(number, 3) if clock.limited else 0))
            if annealed := anneals and not clock.expired() and next(anneals, None):
                self._add(sparse.csr_array(annealed[1][:8]))
            found.raise_bound(bound)
            if number == 0 and not found.proven:
                self._solve_if_narrow()
            stale = stale + 1 if found.cost == before else 0
            branching = clock.limited and stale >= _PATIENCE and stale & (stale - 1) == 0
            self._contract(self._run.rng(0, number), _NODES if branching else 0)
            found.raise_bound(bound)
            finished = stale >= _PATIENCE and not annealed and found.cost == before
            finished = not clock.limited and (finished or number >= _MOST_ROUNDS)
            limit = _EVER_BRANCH if branching else _ALWAYS_BRANCH if finished else 0
            if graph.num_edges <= limit and not found.proven:
                everything, nodes = np.arange(graph.num_edges), _NODES * max(stale // 4, 1) ** 2
                self._add_exact(*branch_and_bound(graph, found.best, everything, nodes, clock))
            if finished or found.proven or clock.expired() or (clock.limited and not (believed or annealed)):
                return

    def _solve_for_nothing(self) -> None:
        """Looks for a solution among the hyperedges of weight zero: in XORSAT, one that fails no equation."""
        from hypersynth.search._hurried import solution_within

        graph, clock = self._graph, self._run.clock
        if len(free := np.flatnonzero(graph.weights == 0)):
            clock.load(load_peeling)
            with suppress(OutOfTime):
                share = clock.share(0.8) if self._large else Clock()
                if (solution := solution_within(graph, self._syndrome, free, share)) is not None:
                    self._add_exact(solution, 0.0)

    def _solve_if_narrow(self) -> None:
        graph, given = self._graph, self._graph.weights < 0
        syndrome = self._syndrome ^ (graph.incidence @ given % 2 == 1)
        exact = lightest_if_narrow(graph.incidence, np.abs(graph.weights), syndrome, self._run.clock)
        if exact is not None:
            self._add_exact(exact ^ given, 0.0)

    def _believe(self, stream: int, size: int) -> bool:
        """Runs fresh belief-propagation members, and says whether there was time for any."""
        from hypersynth.solvers._belief import BeliefMember

        graph = self._graph
        if graph.num_vertices > _MOST_EQUATIONS and (lone_edges(graph) >= 0).all() and self._run.history:
            return False

        def job(seed: int, settings: dict[str, float]) -> Batch | None:
            member = partial(BeliefMember, graph, seed=seed, breadth=20.0, **settings)
            return self._call(lambda syndromes: self._believed(member(), syndromes), None)

        settings = [_BELIEFS[place % len(_BELIEFS)] for place in range(size)]
        if self._hurried and self._entries > _CACHED_ENTRIES:
            most = int(min(0.3 * self._run.clock.remaining() / (_SWEEP_SECONDS * self._entries), 100))
            settings = [each | {"sweeps": min(each["sweeps"], max(most, 2))} for each in settings]
        seeds = self._run.rng(1, stream).integers(2**63, size=size).tolist()
        answers = self._run.results(map(partial, [job] * size, seeds, settings))
        solutions = [answer for answer in answers if answer is not None]
        if solutions:
            self._improve(stack([answer if graph.num_observables else answer[:1] for answer in solutions]))
        return bool(solutions)

    def _believed(self, member: "BeliefMember", syndromes: Array) -> Batch:
        """One member's solution, and unless it must hurry, the rival in another class."""
        from hypersynth.search._hurried import likely_solution

        if not self._hurried:
            return stack(self._in_time(partial(member.with_rivals, syndromes)))
        self._run.clock.load(load_peeling)
        clock, at_once = self._step_clock(), not self._has_time()
        if (solution := likely_solution(self._graph, syndromes[0], member, clock, at_once=at_once)) is None:
            self._check_feasible()
            raise AssertionError("the two eliminations disagree")
        return sparse.csr_array(solution[None])

    def _improve(self, solutions: Batch) -> None:
        """Adds the solutions, after local moves if there is time."""
        if not self._run.history and self._large:
            self._add(solutions)
        with suppress(OutOfTime):
            if self._has_time() and not self._run.clock.expired():
                solutions = self._in_time(partial(self._moves.improve, solutions))
        self._add(solutions)

    def _has_time(self) -> bool:
        """For a step whose time is in proportion to the hypergraph."""
        return self._entries <= _FEW_ENTRIES or self._run.clock.allows(_SECONDS_PER_ENTRY * self._entries)

    def _step_clock(self) -> Clock:
        """The first solution is completed whatever the time limit."""
        return self._run.clock if self._run.history else Clock()

    def _in_time(self, step: Callable[[], _Value]) -> _Value:
        """Takes a step that cannot be cut short. On a large hypergraph, it may end in OutOfTime."""
        return abandonable(step, self._step_clock()) if self._large else step()

    def _anneals(self, lone: Array) -> Iterator[tuple[int, Array]] | None:
        """Annealing needs moves that reach most solutions."""
        if not self._has_time():
            return None
        cycles = lone_cycles(self._graph, lone)
        if 2 * cycles.shape[0] <= self._graph.num_edges - np.count_nonzero(lone >= 0):
            return None
        return annealing_rounds(Annealer(self._graph.weights, cycles), self._found.best, self._run, 2)

    def _contract(self, rng: np.random.Generator, nodes: int) -> None:
        found, clock = self._found, self._run.clock
        if found.runners_up.shape[0] > 2 and not found.proven and clock.remaining() > self._member_seconds:
            others = list(found.runners_up.toarray())
            step = partial(solve_disputed, self._graph, found.best, others, nodes, rng, clock)
            self._add(sparse.csr_array(self._in_time(step)[None]))

    def _call(self, member: Member, name: str | None) -> Batch | None:
        """A member's answer, checked if it has a `name`; None if there is a solution already and no time."""
        clock = self._run.clock
        if self._run.history and clock.remaining() <= self._member_seconds:
            return None
        began, syndromes = clock.elapsed(), self._syndrome[None]
        try:
            answer = member(syndromes) if name is None else run_member(self._graph, member, syndromes, name)
        except OutOfTime:
            if not self._run.history:
                raise MemoryError("the hypergraph is too large for elimination") from None
            return None
        self._member_seconds = 1.5 * (clock.elapsed() - began) if name is None else 0.0
        return answer

    @cached_property
    def _moves(self) -> "LocalMoves":
        from hypersynth.core._moves import LocalMoves

        return LocalMoves(self._graph)

    def _add(self, solutions: Batch, *, pinned: bool = False) -> None:
        self._found.add(solutions, pinned=pinned)
        self._run.report("weight", self._found.weight)

    def _add_exact(self, solution: Array, gap: float) -> None:
        self._found.add_exact(solution, gap)
        self._run.report("weight", self._found.weight)
