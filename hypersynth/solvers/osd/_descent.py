"""Descent along listed cycles: to a lighter solution, and from there to the complementary solution.

The complementary solution is the lightest one found in another class, and the gap is how much more it weighs.
Both solutions are given as repairs: the candidates to flip in whatever solution the caller started from.
"""

import math
from typing import NamedTuple

from hypersynth.runtime.jit._bits import has_bit, set_bits
from hypersynth.runtime.jit._buffers import Bools, Doubles, Floats, Ints, SolverVectors
from hypersynth.runtime.jit._routine import inline, routine
from hypersynth.runtime.jit._simd import (
    LANES,
    Mask,
    SolverVector,
    add,
    broadcast,
    less,
    minimum,
    multiply,
    negate_where,
)
from hypersynth.runtime.jit._struct import Struct
from hypersynth.solvers.osd._cycles import CycleList, members_of
from hypersynth.solvers.osd._queue import (
    BeliefQueue,
    BeliefScale,
    clear_queue,
    enqueue,
    new_queue,
    pop_likeliest,
)
from hypersynth.solvers.osd._tableau import Tableau

_MAX_PASSES = 16  # a descent takes two or three; the bound only stops rounding errors from cycling


class DescentRule(NamedTuple):
    min_saving: float  # a cycle that saves less is not flipped
    trial_passes: int  # the most passes over the cycles after a logical cycle is flipped
    # Two ways to let large savings go first. Without them, cycles go in the order of the list.
    saving_levels: int = 0  # the repair's savings are sorted into so many levels below the largest
    trial_shares: tuple[float, ...] = ()  # lanes cannot sort, so early passes ask these shares of the largest


class Descent(Struct):
    """A trial flips one logical cycle and descends within the new class. Each lane of a vector holds one."""

    min_saving: float
    trial_passes: int
    trial_shares: Doubles
    costs: Doubles  # [candidates]: what flipping each would add to the solution's weight
    in_repair: Bools  # [candidates]
    in_complementary_repair: Bools  # [candidates]
    cycle_costs: Floats  # [cycles]: what flipping each would add, as of the last pass
    saving_cycles: Ints  # those of the last pass that save weight
    saving_queue: BeliefQueue  # the same, by their share of the largest saving
    trial_cycles: Ints  # the logical cycles that begin the trials
    trial_costs: SolverVectors  # [candidates]: `costs` in each trial
    trial_flips: Ints  # [candidates]: the mask of the trials that differ from the solution there
    trial_gaps: Doubles  # [LANES]


def new_descent(cycles: CycleList, rule: DescentRule) -> Descent:
    max_candidates = len(cycles.hyperedges)
    max_cycles = len(cycles.class_keys)
    return Descent(
        min_saving=rule.min_saving,
        trial_passes=rule.trial_passes,
        trial_shares=rule.trial_shares,
        costs=max_candidates,
        in_repair=max_candidates,
        in_complementary_repair=max_candidates,
        cycle_costs=max_cycles,
        saving_cycles=max_cycles,
        saving_queue=new_queue(max_cycles, BeliefScale(-1, 0, rule.saving_levels)),
        trial_cycles=max_cycles,
        trial_costs=max_candidates,
        trial_flips=max_candidates,
        trial_gaps=LANES,
    )


@inline
def _cost_of(descent: Descent, members: Ints) -> float:
    total = 0.0
    for candidate in members:
        total += descent.costs[candidate]
    return total


@inline
def _flip(descent: Descent, candidate: int) -> None:
    descent.costs[candidate] = -descent.costs[candidate]
    descent.in_repair[candidate] = not descent.in_repair[candidate]


@routine
def _flip_if_saving(descent: Descent, members: Ints) -> None:
    if _cost_of(descent, members) < -descent.min_saving:
        for candidate in members:
            _flip(descent, candidate)


@routine
def _list_saving_cycles(descent: Descent, cycles: CycleList) -> Ints:
    """Fills `cycle_costs`, and returns the cycles that save weight."""
    count = 0
    for cycle in range(cycles.count):
        descent.cycle_costs[cycle] = _cost_of(descent, members_of(cycles, cycle))
        if descent.cycle_costs[cycle] < -descent.min_saving:
            descent.saving_cycles[count] = cycle
            count += 1
    return descent.saving_cycles[:count]


@routine
def _flip_saving_cycles(descent: Descent, cycles: CycleList, saving: Ints) -> None:
    """Flips the cycle that saves most, and then each of the others that still saves weight."""
    cycle_costs = descent.cycle_costs
    best = saving[0]
    for cycle in saving:
        if cycle_costs[cycle] < cycle_costs[best]:
            best = cycle
    _flip_if_saving(descent, members_of(cycles, best))

    queue = descent.saving_queue
    clear_queue(queue)
    for place in range(len(saving) - 1, -1, -1):
        enqueue(queue, saving[place], cycle_costs[saving[place]] / abs(cycle_costs[best]))
    for _ in saving:
        _flip_if_saving(descent, members_of(cycles, pop_likeliest(queue)))


@routine
def find_repair(descent: Descent, tableau: Tableau, cycles: CycleList) -> None:
    """Fills `in_repair` with a light set of candidates that has the tableau's syndrome.

    It takes the one such set within the basis, and flips cycles while they save weight. The caller fills
    `costs` first; they follow the flips.
    """
    descent.in_repair[: cycles.num_candidates] = False
    for word in range(len(tableau.syndrome)):
        for bit in set_bits(tableau.syndrome[word] & ~tableau.boundary[word]):
            _flip(descent, cycles.candidate_of_pivot[64 * word + bit])

    for _ in range(_MAX_PASSES):
        saving = _list_saving_cycles(descent, cycles)
        if len(saving) == 0:
            break
        _flip_saving_cycles(descent, cycles, saving)


@routine
def _cheapest_logical_cycles(descent: Descent, cycles: CycleList, most: int) -> Ints:
    """At most `most` of them, by insertion sort: the cheapest first, and of equals the first listed."""
    cheapest = descent.trial_cycles
    count = 0
    for cycle in range(cycles.count):
        if cycles.class_keys[cycle] == 0:
            continue
        place = count
        while place > 0 and descent.cycle_costs[cycle] < descent.cycle_costs[cheapest[place - 1]]:
            cheapest[place] = cheapest[place - 1]
            place -= 1
        cheapest[place] = cycle
        count = min(count + 1, most)
    return cheapest[:count]


@inline
def _flip_in_trials(descent: Descent, members: Ints, trials: Mask) -> None:
    for candidate in members:
        descent.trial_costs[candidate] = negate_where(trials, descent.trial_costs[candidate])
        descent.trial_flips[candidate] ^= trials


@routine
def _trial_pass(descent: Descent, cycles: CycleList, limit: SolverVector) -> SolverVector:
    """Flips each cycle that keeps the class, in the trials where it costs less than `limit`.

    Returns the lowest cost that each trial met, or zero.
    """
    lowest = broadcast(0.0)
    for cycle in range(cycles.count):
        if cycles.class_keys[cycle] != 0:
            continue
        members = members_of(cycles, cycle)
        cost = broadcast(0.0)
        for candidate in members:
            cost = add(cost, descent.trial_costs[candidate])
        lowest = minimum(lowest, cost)
        saving = less(cost, limit)
        if saving:
            _flip_in_trials(descent, members, saving)
    return lowest


@routine
def _descend_in_trials(descent: Descent, cycles: CycleList) -> None:
    limit = broadcast(-descent.min_saving)
    if len(descent.trial_shares):
        lowest = _trial_pass(descent, cycles, broadcast(-math.inf))  # which only measures
        for share in descent.trial_shares:
            if not less(lowest, limit):
                return
            lowest = _trial_pass(descent, cycles, minimum(multiply(lowest, share), limit))
    for _ in range(descent.trial_passes):
        lowest = _trial_pass(descent, cycles, limit)
        if not less(lowest, limit):
            return


@routine
def _run_trials(descent: Descent, cycles: CycleList, logical_cycles: Ints) -> Doubles:
    """Runs a trial from each of at most `LANES` cycles. Returns the weight that each adds."""
    for candidate in range(cycles.num_candidates):
        descent.trial_costs[candidate] = broadcast(descent.costs[candidate])
        descent.trial_flips[candidate] = 0
    for trial, cycle in enumerate(logical_cycles):
        _flip_in_trials(descent, members_of(cycles, cycle), 1 << trial)
    _descend_in_trials(descent, cycles)

    # The gaps decide between classes, so they are summed again in double precision.
    gaps = descent.trial_gaps
    gaps[:] = 0.0
    for candidate in range(cycles.num_candidates):
        for trial in set_bits(descent.trial_flips[candidate]):
            gaps[trial] += descent.costs[candidate]
    return gaps[: len(logical_cycles)]


@routine
def find_complementary(descent: Descent, cycles: CycleList, tries: int) -> float:
    """After `find_repair`, fills `in_complementary_repair` from the best of `tries` trials.

    Returns the gap, which is negative if the complementary solution is the lighter one. If there is no
    trial to run, the gap is infinite and nothing is filled.
    """
    logical_cycles = _cheapest_logical_cycles(descent, cycles, tries)
    gap = math.inf
    for first in range(0, len(logical_cycles), LANES):
        stop = min(first + LANES, len(logical_cycles))
        gaps = _run_trials(descent, cycles, logical_cycles[first:stop])
        best = 0
        for trial in range(len(gaps)):
            if gaps[trial] < gaps[best]:
                best = trial
        if gaps[best] < gap:
            gap = gaps[best]
            for candidate in range(cycles.num_candidates):
                differs = has_bit(descent.trial_flips[candidate], best)
                descent.in_complementary_repair[candidate] = descent.in_repair[candidate] != differs
    return gap
