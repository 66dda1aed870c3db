"""From the members' solutions of one problem to its likeliest class.

Call `clear_pool`, then `add_member` for each solution, then `rank_classes`. More members may follow, and
another ranking.
"""

import math
from enum import IntEnum

import numpy as np

from hypersynth.core.compiled._class_sum import CycleGroups, bethe_log_sum, new_cycle_groups
from hypersynth.core.compiled._combination import absorb
from hypersynth.core.compiled._difference import Difference, logical_edges, new_difference, split_difference
from hypersynth.core.compiled._hyperedges import HyperedgeTables
from hypersynth.core.compiled._local_search import LocalSearch, descend, new_local_search
from hypersynth.core.compiled._member_cycles import MemberCycles, add_member_cycles, new_member_cycles
from hypersynth.core.compiled._pool import Pool, keep_if_lighter, new_pool
from hypersynth.runtime.jit._buffers import Ints
from hypersynth.runtime.jit._routine import inline, routine
from hypersynth.runtime.jit._struct import Struct

_MAX_GROUPS = 1 << 14  # of near cycles in one sum; further ones are left out of it
_SWEEPS = 5  # of belief propagation in that sum


class ClassRanking(IntEnum):
    """What a class is judged by."""

    BEST_MEMBER = 0  # the weight of its lightest member
    SYNTHESIS = 1  # its weight after synthesis and local search
    DEGENERACY = 2  # the sum over that solution's near cycles


class Synthesiser(Struct):
    """One thread's solutions, and the workspace of each step on them."""

    pool: Pool
    difference: Difference
    moves: LocalSearch
    member_cycles: MemberCycles
    groups: CycleGroups
    hopeless_gap: float  # a class this much heavier than the lightest gets no local search and no sum


def new_synthesiser(
    tables: HyperedgeTables, weights: np.ndarray, classes: int, members: int, hopeless_gap: float = 20.0
) -> Synthesiser:
    """It keeps the lightest `classes` classes, and the first `members` distinct solutions of a problem."""
    return Synthesiser(
        pool=new_pool(tables, weights, classes, members),
        difference=new_difference(tables),
        moves=new_local_search(tables),
        member_cycles=new_member_cycles(len(weights)),
        groups=new_cycle_groups(_MAX_GROUPS, positions=4 * _MAX_GROUPS, longest_solution=len(weights)),
        hopeless_gap=hopeless_gap,
    )


@routine
def rank_classes(
    synthesiser: Synthesiser, decision: ClassRanking, first_new: int, favoured_key: int, favour: float
) -> tuple[int, float]:
    """Takes in the members from slot `first_new` on, and sets each class's `log_probability`.

    Under `DEGENERACY`, `favour` is added to that of the class with `favoured_key`. Returns the slot of the
    likeliest class, and its gap: the log odds against the next, which are infinite if there is none.
    """
    pool = synthesiser.pool
    if decision == ClassRanking.BEST_MEMBER:
        for member in range(first_new, pool.used):
            keep_if_lighter(pool, member)
        for solution in pool.slots[: pool.classes]:
            solution.log_probability = -solution.weight
    else:
        for member in range(first_new, pool.used):
            absorb(pool, synthesiser.difference, member)
        _share_improvements(synthesiser)
        _score_classes(synthesiser, decision, favoured_key, favour)
    return _likeliest_class(pool)


@routine
def logical_difference(synthesiser: Synthesiser, first: int, second: int) -> Ints:
    """The hyperedges of those pieces of two slots' difference that change the class.

    The view is valid until the next call on the synthesiser.
    """
    split_difference(synthesiser.difference, synthesiser.pool, first, second)
    return logical_edges(synthesiser.difference)


@inline
def _share_improvements(synthesiser: Synthesiser) -> None:
    """Passes what local search gains in one class to the others, so that they differ only where they must."""
    pool = synthesiser.pool
    hopeless = _least_weight(pool) + synthesiser.hopeless_gap
    for slot in range(pool.classes):
        if pool.slots[slot].weight < hopeless:
            descend(synthesiser.moves, pool, slot, synthesiser.groups)
            absorb(pool, synthesiser.difference, slot)


@inline
def _score_classes(
    synthesiser: Synthesiser, decision: ClassRanking, favoured_key: int, favour: float
) -> None:
    pool = synthesiser.pool
    groups = synthesiser.groups
    hopeless = _least_weight(pool) + synthesiser.hopeless_gap
    for slot in range(pool.classes):
        solution = pool.slots[slot]
        is_contender = solution.weight < hopeless
        if is_contender:
            descend(synthesiser.moves, pool, slot, groups)
        if is_contender and decision == ClassRanking.DEGENERACY:
            add_member_cycles(synthesiser.member_cycles, groups, synthesiser.difference, pool, slot)
            solution.log_probability = bethe_log_sum(groups, solution.size, solution.weight, _SWEEPS)
            if solution.class_key == favoured_key:
                solution.log_probability += favour
        else:
            solution.log_probability = -solution.weight


@routine
def _least_weight(pool: Pool) -> float:
    least = math.inf
    for solution in pool.slots[: pool.classes]:
        least = min(least, solution.weight)
    return least


@inline
def _likeliest_class(pool: Pool) -> tuple[int, float]:
    best = 0
    gap = math.inf
    for slot in range(1, pool.classes):
        advantage = pool.slots[slot].log_probability - pool.slots[best].log_probability
        if advantage > 0:
            best = slot
            gap = advantage
        else:
            gap = min(gap, -advantage)
    return best, gap
