"""Each step of ordered-statistics decoding beside a plain version of it."""

import math
from functools import reduce
from operator import xor

import numpy as np
import pytest
from scipy import sparse

from hypersynth.runtime.jit._buffers import Doubles, Ints
from hypersynth.runtime.jit._routine import routine
from hypersynth.solvers.osd._bit_matrix import bits_of_row
from hypersynth.solvers.osd._cycles import EliminationStatus, eliminate_in_order
from hypersynth.solvers.osd._decoder import Osd, OsdSettings, new_osd, restart_osd
from hypersynth.solvers.osd._descent import DescentRule, find_complementary, find_repair
from hypersynth.solvers.osd._feasibility import parity_constraints
from hypersynth.solvers.osd._queue import NO_HYPEREDGE, BeliefScale, enqueue, pop_likeliest
from hypersynth.solvers.osd._tableau import flip_syndrome, new_tableau

VERTICES = 150  # three words
HYPEREDGES = 400
SCALE = BeliefScale(lowest=-10, highest=HYPEREDGES, buckets_per_unit=2)
RULE = DescentRule(min_saving=0.5, trial_passes=3)


@routine
def load(osd: Osd, syndrome: Ints, beliefs: Doubles) -> None:
    restart_osd(osd)
    for vertex in syndrome:
        flip_syndrome(osd.tableau, vertex)
    for hyperedge in range(len(beliefs) - 1, -1, -1):
        enqueue(osd.queue, hyperedge, beliefs[hyperedge])


class Case:
    """Weights are whole numbers, so that every sum is exact. Some are zero or negative."""

    def __init__(self, seed, boundary=0, rule=RULE, max_cycles=HYPEREDGES, window_words=None):
        self.rng = rng = np.random.default_rng(seed)
        self.matrix = np.zeros((VERTICES, HYPEREDGES), int)
        for column in self.matrix.T:
            column[rng.choice(VERTICES, rng.integers(1, 5), replace=False)] = 1
        self.closed = VERTICES - boundary
        self.keys = rng.integers(1, 4, HYPEREDGES) * (rng.random(HYPEREDGES) < 0.05)
        self.weights = rng.integers(-2, 30, HYPEREDGES).astype(float)
        tableau = new_tableau(sparse.csc_array(self.matrix), window_words, np.arange(VERTICES) >= self.closed)
        self.osd = new_osd(tableau, self.keys, OsdSettings(SCALE, rule, max_cycles, 10**6))

    def eliminate(self, min_hyperedges=0, min_cycles=0, seek_logical=False, errors=20):
        """Draws an order and a syndrome. The syndrome is that of some of the first 100 hyperedges."""
        self.order = self.rng.permutation(HYPEREDGES)
        self.syndrome = self.matrix[:, self.rng.choice(self.order[:100], errors)].sum(axis=1) % 2
        osd = self.osd
        load(osd, np.flatnonzero(self.syndrome).astype(np.int32), np.argsort(self.order).astype(float))
        return eliminate_in_order(
            osd.queue, osd.tableau, osd.cycles, min_hyperedges, min_cycles, seek_logical, max_belief=np.inf
        )

    def candidates(self):
        return self.osd.cycles.hyperedges[: self.osd.cycles.num_candidates]

    def cycles(self):
        cycles = self.osd.cycles
        members = np.split(cycles.members, cycles.starts[1 : cycles.count + 1])[:-1]
        return [set(cycles.hyperedges[each].tolist()) for each in members]

    def chosen(self, flags):
        return set(self.candidates()[flags[: len(self.candidates())]].tolist())

    def repair(self):
        osd = self.osd
        osd.descent.costs[: len(self.candidates())] = self.weights[self.candidates()]
        find_repair(osd.descent, osd.tableau, osd.cycles)
        return self.chosen(osd.descent.in_repair)

    def key(self, hyperedges):
        return reduce(xor, self.keys[list(hyperedges)], 0)

    def weight(self, hyperedges):
        return self.weights[list(hyperedges)].sum()

    def syndrome_of(self, hyperedges):
        return self.matrix[:, list(hyperedges)].sum(axis=1) % 2


def plain_elimination(case, min_hyperedges=0, min_cycles=0, seek_logical=False):
    """The solution within the basis, and the cycles."""
    basis = []
    cycles = []

    def reduced(column, made_of):
        vector = sum(1 << int(vertex) for vertex in np.flatnonzero(column[: case.closed]))
        for other, hyperedges in basis:
            if vector ^ other < vector:
                vector ^= other
                made_of = made_of ^ hyperedges
        return vector, made_of

    for read, hyperedge in enumerate(case.order.tolist()):
        wanted = min_cycles * (3 if seek_logical and not any(map(case.key, cycles)) else 1)
        if read >= min_hyperedges and len(cycles) >= wanted and not reduced(case.syndrome, set())[0]:
            break
        vector, made_of = reduced(case.matrix[:, hyperedge], {hyperedge})
        if vector:
            basis.append((vector, made_of))
        elif not case.syndrome_of(made_of).any():
            cycles.append(made_of)
    return reduced(case.syndrome, set())[1], cycles


def plain_descent(case, solution, cycles, levels):
    while True:
        costs = [case.weight(solution ^ cycle) - case.weight(solution) for cycle in cycles]
        if min(costs) >= 0:
            return solution
        saving = [cycle for cycle, cost in enumerate(costs) if cost < 0]
        saving.sort(key=lambda cycle: -int(levels * costs[cycle] / min(costs)))
        for cycle in (cycles[each] for each in [np.argmin(costs), *saving]):
            solution = min(solution, solution ^ cycle, key=case.weight)


def plain_complementary(case, solution, cycles, tries, shares):
    logical = sorted(filter(case.key, cycles), key=lambda cycle: case.weight(solution ^ cycle))
    keeping = [cycle for cycle in cycles if not case.key(cycle)]

    def one_pass(trial, limit):
        lowest = 0
        for cycle in keeping:
            cost = case.weight(trial ^ cycle) - case.weight(trial)
            lowest = min(lowest, cost)
            trial = trial ^ cycle if cost < limit else trial
        return trial, lowest

    trials = []
    for cycle in logical[:tries]:
        trial, lowest = one_pass(solution ^ cycle, -math.inf)
        for share in (*shares, *[0] * RULE.trial_passes):
            trial, lowest = one_pass(trial, share * lowest)
        trials.append(trial)
    return min(trials, key=case.weight)


def test_the_queue_is_a_stable_sort_by_bucket_and_forgets_its_last_use():
    case = Case(0)
    for size in (HYPEREDGES, 50, 300):
        beliefs = case.rng.choice([-1e9, 1e9, *case.rng.normal(0, 8, 50)], size)
        load(case.osd, np.zeros(0, np.int32), beliefs)
        expected = np.argsort(np.trunc(2 * beliefs.clip(SCALE.lowest, SCALE.highest)), kind="stable")
        assert [pop_likeliest(case.osd.queue) for _ in range(size // 2)] == expected[: size // 2].tolist()
    assert [pop_likeliest(case.osd.queue) for _ in range(151)] == [*expected[150:], NO_HYPEREDGE]


@pytest.mark.parametrize("boundary", [0, 25])
@pytest.mark.parametrize(
    "stop", [(0, 0, False), (250, 0, False), (0, 30, False), (0, 1, True), (0, 999, True)]
)
def test_elimination_lists_the_plain_cycles_and_stops_where_it_should(stop, boundary):
    case = Case(1, boundary, rule=RULE._replace(min_saving=math.inf))
    for _ in range(6):  # on one tableau, which must be as new each time
        assert case.eliminate(*stop) == EliminationStatus.SOLVED
        solution, cycles = plain_elimination(case, *stop)
        assert case.cycles() == cycles
        assert case.osd.cycles.class_keys[: len(cycles)].tolist() == [case.key(cycle) for cycle in cycles]
        assert case.repair() == solution


@pytest.mark.parametrize(("levels", "shares"), [(0, ()), (8, (0.75, 0.5, 0.25))])
@pytest.mark.parametrize("tries", [1, 5, 40])
@pytest.mark.parametrize("seed", range(3))
def test_the_repair_and_the_complementary_solution_are_the_plain_ones(seed, tries, levels, shares):
    case = Case(seed, rule=RULE._replace(saving_levels=levels, trial_shares=shares))
    case.eliminate(min_cycles=150)
    first, cycles = plain_elimination(case, min_cycles=150)
    repair = case.repair()
    assert repair == plain_descent(case, first, cycles, levels)
    assert case.weight(repair) < case.weight(first)

    gap = find_complementary(case.osd.descent, case.osd.cycles, tries)
    complementary = case.chosen(case.osd.descent.in_complementary_repair)
    assert complementary == plain_complementary(case, repair, cycles, tries, shares)
    assert gap == case.weight(complementary) - case.weight(repair)
    assert case.key(complementary) != case.key(repair)
    assert np.array_equal(case.syndrome_of(complementary), case.syndrome)


def test_without_a_trial_the_gap_is_infinite():
    case = Case(0)
    case.eliminate(min_cycles=50)
    case.repair()
    assert find_complementary(case.osd.descent, case.osd.cycles, 0) == math.inf
    case.osd.cycles.class_keys[:] = 0
    assert find_complementary(case.osd.descent, case.osd.cycles, 4) == math.inf


def test_a_full_list_of_cycles_ends_the_search_but_not_the_repair():
    case = Case(2, max_cycles=3)
    assert case.eliminate(min_cycles=100) == EliminationStatus.SOLVED
    assert case.cycles() == plain_elimination(case, min_cycles=3)[1][:3]
    assert np.array_equal(case.syndrome_of(case.repair()), case.syndrome)


def test_failures_are_told_apart():
    assert Case(0, window_words=1).eliminate() == EliminationStatus.WINDOW_TOO_NARROW
    osd = Case(0).osd
    load(osd, np.arange(9, dtype=np.int32), np.zeros(2))
    assert (
        eliminate_in_order(osd.queue, osd.tableau, osd.cycles, 0, 0, False, np.inf)
        == EliminationStatus.INFEASIBLE
    )


def test_only_the_rows_of_touched_vertices_change():
    case = Case(3)
    case.eliminate(min_hyperedges=10, errors=0)
    tableau = case.osd.tableau
    touched = set(np.flatnonzero(case.matrix[:, case.order[:10]].any(axis=1)))
    assert set(tableau.touched[: tableau.num_touched]) == touched
    for matrix in (tableau.inverse, tableau.transpose):
        changed = {vertex for vertex in range(VERTICES) if bits_of_row(matrix, vertex).tolist() != [vertex]}
        assert changed and changed <= touched


def test_parity_constraints_are_the_components_of_a_graph_that_reach_no_boundary():
    lengths = [70, 1, 100, 30]
    paths = sparse.block_diag([np.eye(n, n - 1) + np.eye(n, n - 1, -1) for n in lengths]).toarray()
    component = np.repeat(np.arange(4), lengths)
    constraints = parity_constraints(sparse.csc_array(paths), is_boundary=np.arange(201) == 90)
    assert constraints.toarray().tolist() == [(component == each).tolist() for each in (0, 1, 3)]
