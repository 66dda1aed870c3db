"""How `solve` chooses its members, and when it stops."""

from collections.abc import Callable, Iterator
from functools import cached_property, partial
from itertools import count
from typing import TYPE_CHECKING

import numpy as np
from scipy import sparse

from hypersynth.core._batch import Array, Batch, from_rows, stack, xor_rows
from hypersynth.core._degeneracy import EXACT_RANK
from hypersynth.core._hypergraph import Hypergraph, class_keys
from hypersynth.core._members import Member, run_member
from hypersynth.core._result import Result
from hypersynth.search._contraction import solve_disputed
from hypersynth.search._covering import covering_bound
from hypersynth.search._incumbent import Incumbent
from hypersynth.search._loading import load_annealing, load_belief_and_moves
from hypersynth.solvers._annealing import Annealer, annealing_rounds
from hypersynth.solvers._buckets import lightest_combination
from hypersynth.solvers._cycle_basis import MOST_EDGES, any_solution, circuits, lone_cycles, lone_edges
from hypersynth.solvers._integer_program import branch_and_bound
from hypersynth.solvers._matching import Joins
from hypersynth.solvers._run import Run

if TYPE_CHECKING:
    from hypersynth.core._moves import LocalMoves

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
_RIVALS = 32  # changes of class that are tried after an exact solution
_OVERESTIMATE = 4  # elimination is far quicker than estimated where the order of vertices hides a structure


def _elimination_seconds(graph: Hypergraph) -> float:
    """As on a random hypergraph whose hyperedges span as many vertices: 10 s for 30,000 in no order."""
    incidence = graph.incidence
    starts = incidence.indptr[:-1][np.diff(incidence.indptr) > 0]
    spans = np.maximum.reduceat(incidence.indices, starts) - np.minimum.reduceat(incidence.indices, starts)
    return 1.5e-12 * graph.num_vertices * float(spans.mean()) ** 2


class Search:
    def __init__(self, graph: Hypergraph, syndrome: Array, run: Run) -> None:
        self._graph, self._syndrome, self._run = graph, syndrome, run
        self._found = Incumbent(graph)
        self._find_cycles: Callable[[], Batch] | None = None
        self._local_moves = True
        self._member_seconds = 0.0  # a member cannot be cut short, so none starts that would end too late
        self._hurried = False  # a whole elimination would far outlast the time limit
        if graph.num_edges <= MOST_EDGES:
            self._find_cycles = partial(circuits, graph)

    def result(self) -> Result:
        return self._found.result(self._find_cycles, self._local_moves)

    def start_from(self, solutions: list[Array]) -> None:
        if solutions:
            self._add(from_rows(solutions, self._graph.num_edges), pinned=True)

    def use_members(self, members: list[Member]) -> None:
        from hypersynth.solvers._elimination import check_feasible

        if not self._run.history:
            check_feasible(self._graph, self._syndrome[None])
        jobs = (partial(self._call, member, f"member {number}") for number, member in enumerate(members))
        for solution in self._run.results(jobs):
            if solution is not None:
                self._add(solution, pinned=True)
        if not self._run.clock.expired():
            self._add(self._moves.improve(self._found.runners_up))
            self._contract(self._run.rng(0), _NODES)
        self._found.raise_bound(covering_bound(self._graph, self._syndrome))

    def choose_members(self) -> None:
        if np.diff(self._graph.incidence.indptr).max(initial=0) <= 2:
            self._match()
        elif self._graph.num_edges > MOST_EDGES or not self._eliminate():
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
            self._try_other_classes(joins.detours(graph.weights, self._found.best, tried))
            if graph.num_edges <= MOST_EDGES:
                self._try_other_classes(circuits(graph))

    def _eliminate(self) -> bool:
        """Solves a small problem exactly, unless its cycles are too tangled."""
        start, cycles = any_solution(self._graph, self._syndrome), circuits(self._graph)
        if start is None:
            from hypersynth.solvers._elimination import check_feasible

            check_feasible(self._graph, self._syndrome[None])  # raises, and names the vertices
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
        clock.load(load_belief_and_moves)
        clock.load(load_annealing)
        self._hurried = _elimination_seconds(graph) > max(_OVERESTIMATE * clock.remaining(), 1)
        lone = lone_edges(graph)
        if (lone[self._syndrome] >= 0).all():
            self._add(from_rows([lone[self._syndrome]], graph.num_edges))
        if (lone >= 0).all():
            self._member_seconds = 4e-12 * graph.num_vertices**3  # elimination, on random sparse equations
        bound, anneals, stale = covering_bound(graph, self._syndrome), None, 0
        for number in count():
            before = found.cost
            if number == 0:
                self._believe(number, 1)  # alone, so that Ctrl-C soon has something to return
                anneals = self._anneals(lone)
            found.raise_bound(bound)
            if found.proven:
                return
            believed = self._believe(number + 1, len(_BELIEFS) << (min(number, 3) if clock.limited else 0))
            if annealed := anneals and not clock.expired() and next(anneals, None):
                self._add(sparse.csr_array(annealed[1][:8]))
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

    def _believe(self, stream: int, size: int) -> bool:
        """Runs fresh belief-propagation members, and says whether there was time for any."""
        from hypersynth.solvers._belief import BeliefMember

        if self._graph.num_vertices > _MOST_EQUATIONS and (lone_edges(self._graph) >= 0).all():
            return False
        if self._hurried and self._run.history:
            return False
        breadth = 0.0 if self._hurried else 20.0  # 0 ends an elimination as soon as it reaches the syndrome

        def job(seed: int, settings: dict[str, float]) -> Batch | None:
            member = partial(BeliefMember, self._graph, seed=seed, breadth=breadth, **settings)
            return self._call(lambda syndromes: stack(member().with_rivals(syndromes)), None)

        settings = [_BELIEFS[place % len(_BELIEFS)] for place in range(size)]
        if stream == 0 and not self._graph.weights.all():
            settings = [{"scaling": 0.0}]  # by weight alone: finds a solution of weight zero if there is one
        seeds = self._run.rng(1, stream).integers(2**63, size=size).tolist()
        answers = self._run.results(map(partial, [job] * size, seeds, settings))
        solutions = [answer for answer in answers if answer is not None]
        if solutions:
            batch = stack([answer if self._graph.num_observables else answer[:1] for answer in solutions])
            self._add(batch if self._run.clock.expired() else self._moves.improve(batch))
        return bool(solutions)

    def _anneals(self, lone: Array) -> Iterator[tuple[int, Array]] | None:
        """Annealing needs moves that reach most solutions."""
        cycles = lone_cycles(self._graph, lone)
        if 2 * cycles.shape[0] <= self._graph.num_edges - np.count_nonzero(lone >= 0):
            return None
        return annealing_rounds(Annealer(self._graph.weights, cycles), self._found.best, self._run, 2)

    def _contract(self, rng: np.random.Generator, nodes: int) -> None:
        found, clock = self._found, self._run.clock
        if found.runners_up.shape[0] > 2 and not found.proven and clock.remaining() > self._member_seconds:
            others = list(found.runners_up.toarray())
            solution = solve_disputed(self._graph, found.best, others, nodes, rng, clock)
            self._add(sparse.csr_array(solution[None]))

    def _call(self, member: Member, name: str | None) -> Batch | None:
        """A member's answer, checked if it has a `name`; None if there is a solution already and no time."""
        clock = self._run.clock
        if self._run.history and clock.remaining() <= self._member_seconds:
            return None
        began, syndromes = clock.elapsed(), self._syndrome[None]
        answer = member(syndromes) if name is None else run_member(self._graph, member, syndromes, name)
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
