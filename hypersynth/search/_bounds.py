"""The lower bounds of `solve`, and how much of its time they get."""

import math
from itertools import islice

import numpy as np

from hypersynth.core._batch import Array, from_rows, row_of_entries
from hypersynth.core._hypergraph import Hypergraph
from hypersynth.runtime._clock import Clock
from hypersynth.search._budget import Budget
from hypersynth.search._incumbent import Incumbent
from hypersynth.search._loading import load_linear_programs
from hypersynth.search._race import InformationSetRace
from hypersynth.solvers._linear_program import ParityRelaxation

_ROUNDS = 8  # of the covering bound

_RELAXATION_SHARE = 0.15  # of the time that is left
_MOST_PROGRAMS = 40
_MOST_ENTRIES_TO_RELAX = 300_000
_SHADE = 1e-6  # of each weight: well above the tolerance of HiGHS

_MOST_EDGES_TO_EXHAUST = 1024
_EXHAUSTION_SHARE = 0.05  # of the members' time, while a proof is far off
_NEAR_PROOF = 0.6  # of the best cost. Each further step of the bound takes several times as long.


def covering_bound(graph: Hypergraph, syndrome: Array) -> float:
    """A bound on what a solution weighs above the sum of the negative weights.

    Each vertex of the syndrome needs a hyperedge. They get prices such that no hyperedge holds more than
    its weight.
    """
    incidence = graph.incidence.tocsr().astype(np.int64)
    needy = incidence[syndrome ^ (incidence @ (graph.weights < 0) % 2 == 1)]
    vertex, edge = row_of_entries(needy), needy.indices
    slack, total = np.abs(graph.weights), 0.0
    for _ in range(_ROUNDS if len(edge) else 0):
        price = np.full(needy.shape[0], np.inf)
        np.minimum.at(price, vertex, slack[edge] / np.bincount(edge)[edge])
        total += price[np.isfinite(price)].sum()
        slack = np.maximum(slack - np.bincount(edge, price[vertex], len(slack)), 0)
        stuck = np.bincount(vertex, slack[edge] <= 1e-12 * np.abs(graph.weights[edge]), len(price)) > 0
        vertex, edge = vertex[~stuck[vertex]], edge[~stuck[vertex]]
    return float(total)


def relax(found: Incumbent, budget: Budget) -> None:
    """Raises the bound by the linear program, and takes its solution if that is whole."""
    incidence = found.graph.incidence
    # Where each vertex has two hyperedges that cost nothing, half of each satisfies every facet.
    is_void = (incidence @ (found.graph.weights == 0).astype(int) >= 2).all()
    if is_void or incidence.nnz > _MOST_ENTRIES_TO_RELAX or budget.clock.expired():
        return
    budget.clock.load(load_linear_programs)
    negative = found.graph.weights < 0
    relaxation = ParityRelaxation(incidence, found.syndrome ^ (incidence @ negative % 2 == 1))
    clock = budget.clock.share(_RELAXATION_SHARE)
    while not found.proven and _relax_around_best(found, relaxation, clock):
        pass


def _relax_around_best(found: Incumbent, relaxation: ParityRelaxation, clock: Clock) -> bool:
    """Returns whether it found a lighter solution, around which it should start again.

    A bound that allows for rounding falls just short of the best cost. So the weights are shaded against the
    best solution: every other then gains at least the shade of one weight, which makes up for the rounding.
    """
    graph = found.graph
    negative = graph.weights < 0
    sizes = np.abs(graph.weights)
    paid = found.best ^ negative
    shaded = sizes * np.where(paid, 1 + _SHADE, 1 - _SHADE)
    shaded_cost = math.fsum(shaded[paid].tolist()) * (1 + 2.0**-50)
    least_gain = np.abs(shaded - sizes)[sizes > 0].min()
    for bound, point in islice(relaxation.tighten(shaded, clock), _MOST_PROGRAMS):
        gap = shaded_cost - bound
        if gap <= least_gain:
            found.add_exact(found.best, 0.0)
        else:
            found.raise_bound(found.cost - gap)
        if found.proven:
            break
        rounded = (point > 0.5) ^ negative
        if np.array_equal(graph.incidence @ rounded % 2, found.syndrome) and found.is_lighter(rounded):
            found.add(from_rows([np.flatnonzero(rounded)], graph.num_edges))
            return True
    return False


class CosetEnumeration:
    """Tries every light choice within a few information sets, a few turns at a time."""

    def __init__(self, found: Incumbent, race: InformationSetRace, clock: Clock) -> None:
        self._found = found
        self._race = race
        self._clock = clock
        self._is_small = race.fits and np.count_nonzero(found.graph.weights) <= _MOST_EDGES_TO_EXHAUST
        self._turns = race.exhaust(lambda: found.cost)
        self._credit = 0.0
        self._bound = 0.0

    def keep_up(self, members_seconds: float) -> None:
        """Takes a share of the time of belief propagation and annealing: as much, if they add little."""
        they_add_little = self._race.is_dense or (self._race.is_settled and self._is_near_proof())
        self._spend(members_seconds if they_add_little else _EXHAUSTION_SHARE * members_seconds)

    def finish(self, seconds: float) -> None:
        """Tries for a proof, but goes past a tenth of the time only if one is near."""
        self._spend(0.1 * seconds)
        if self._is_near_proof():
            self._spend(0.9 * seconds)

    def _is_near_proof(self) -> bool:
        return self._bound >= _NEAR_PROOF * self._found.cost

    def _spend(self, seconds: float) -> None:
        from hypersynth.solvers.isd._exhaustive import TURN_SECONDS

        found = self._found
        self._credit += seconds
        while (
            self._is_small and self._credit >= TURN_SECONDS and not found.proven and not self._clock.expired()
        ):
            self._bound, edges = next(self._turns)
            if edges is not None:
                self._offer(edges)
            elif self._bound == math.inf:
                found.add_exact(found.best, 0.0)
            else:
                found.raise_bound(min(self._bound, found.cost))
                self._credit -= TURN_SECONDS

    def _offer(self, paid_edges: Array) -> None:
        solution = self._found.graph.weights < 0
        solution[paid_edges] ^= True
        if self._found.is_lighter(solution):
            self._found.add(from_rows([np.flatnonzero(solution)], len(solution)))
