"""How long the steps of `solve` take, and so which of them fit in the time limit."""

from collections.abc import Callable
from typing import TypeVar

import numpy as np

from hypersynth.core._batch import Batch
from hypersynth.core._hypergraph import Hypergraph, edge_vertices
from hypersynth.runtime._abandon import abandonable
from hypersynth.runtime._clock import Clock, OutOfTime
from hypersynth.solvers._run import Run

_Value = TypeVar("_Value")

# No step takes long on a hypergraph within both of these.
_FEW_ENTRIES = 100_000
_QUICK_ELIMINATION_SECONDS = 0.1

_SECONDS_PER_ENTRY = 1e-6  # of the steps that take linear time
_MEMBER_SECONDS_PER_ENTRY = 3e-6  # of a member, apart from its elimination
_XORSAT_SECONDS_PER_CUBE = 4e-12  # of elimination on random sparse equations, times their number cubed
_CACHED_ENTRIES = 300_000
_SWEEP_SECONDS_PER_ENTRY = 1e-7  # of belief propagation, on more entries than the processor's cache holds


def elimination_seconds(graph: Hypergraph) -> float:
    """As on a random hypergraph whose hyperedges span as many vertices: 10 s for 30,000 in no order."""
    incidence = graph.incidence
    starts = incidence.indptr[:-1][np.diff(incidence.indptr) > 0]
    if not len(starts):
        return 0.0
    spans = np.maximum.reduceat(incidence.indices, starts) - np.minimum.reduceat(incidence.indices, starts)
    return 1.5e-12 * graph.num_vertices * float(spans.mean()) ** 2


class Budget:
    """The first solution is completed whatever the time limit. After it, no step starts that would overrun.

    Attributes:
        is_large: A single step may take long, so those that cannot be cut short run in a child process.
        is_hurried: An elimination would outlast the time limit, so the members must do without.
    """

    def __init__(self, graph: Hypergraph, run: Run) -> None:
        self.clock = run.clock
        self._graph = graph
        self._run = run
        self._entries = edge_vertices(graph).nnz
        self._member_seconds = 0.0  # what the next member is expected to take
        self.is_large = (
            self._entries > _FEW_ENTRIES or elimination_seconds(graph) > _QUICK_ELIMINATION_SECONDS
        )
        self.is_hurried = False

    @property
    def has_solution(self) -> bool:
        return bool(self._run.history)

    def reserve_time_for_result(self) -> None:
        self.clock.reserve(0.1 * _SECONDS_PER_ENTRY * self._entries)

    def plan_members(self, is_xorsat: bool) -> None:
        """Estimates what a built-in member will take, before any has been timed."""
        if self.is_large:
            seconds = elimination_seconds(self._graph) + _MEMBER_SECONDS_PER_ENTRY * self._entries
            self.is_hurried = not self.clock.allows(seconds)
        if is_xorsat:
            self._member_seconds = _XORSAT_SECONDS_PER_CUBE * self._graph.num_vertices**3

    def allows_linear_step(self) -> bool:
        """Whether there is time for a step that is in proportion to the hypergraph."""
        return self._entries <= _FEW_ENTRIES or self.clock.allows(_SECONDS_PER_ENTRY * self._entries)

    def allows_member(self) -> bool:
        return self.clock.allows(self._member_seconds)

    def affordable_sweeps(self, wanted: int) -> int:
        """Of belief propagation. In a hurry they get 30% of the remaining time, but there are two or more."""
        if not self.is_hurried or self._entries <= _CACHED_ENTRIES:
            return wanted
        affordable = 0.3 * self.clock.remaining() / (_SWEEP_SECONDS_PER_ENTRY * self._entries)
        return int(min(wanted, max(affordable, 2)))

    def step_clock(self) -> Clock:
        """The clock that a step obeys, which has no limit until there is a solution."""
        return self.clock if self.has_solution else Clock()

    def take_step(self, step: Callable[[], _Value]) -> _Value:
        """Takes a step that cannot be cut short. On a large hypergraph, it may end in OutOfTime."""
        return abandonable(step, self.step_clock()) if self.is_large else step()

    def call_member(self, member: Callable[[], Batch], *, predicts_next: bool) -> Batch | None:
        """The member's solutions, or None if there is a solution already and no time for more.

        With `predicts_next`, the next member is expected to take about as long as this one.
        """
        if self.has_solution and not self.allows_member():
            return None
        began = self.clock.elapsed()
        try:
            solutions = member()
        except OutOfTime:
            if not self.has_solution:
                raise MemoryError("the hypergraph is too large for elimination") from None
            return None
        if predicts_next:
            self._member_seconds = 1.5 * (self.clock.elapsed() - began)
        return solutions
