"""Eliminates hyperedges in order of belief, and lists the cycles that they close.

A cycle is a set of hyperedges with no syndrome. Each hyperedge that depends on the basis closes one with it.
A cycle is logical if it changes a solution's class.

The hyperedges of the basis and of the listed cycles are the candidates: no other can enter or leave the
solution. They are numbered as they are met, so that later steps work on short arrays.
"""

from enum import IntEnum

import numpy as np

from hypersynth.core._batch import Array
from hypersynth.runtime.jit._bits import set_bits
from hypersynth.runtime.jit._buffers import Ints, Words
from hypersynth.runtime.jit._routine import inline, routine
from hypersynth.runtime.jit._struct import MutableInt, Struct
from hypersynth.solvers.osd._queue import NO_HYPEREDGE, BeliefQueue, pop_likeliest, reached_belief
from hypersynth.solvers.osd._tableau import (
    NO_PIVOT,
    Tableau,
    add_to_basis,
    explains_syndrome,
    reduce_hyperedge,
)

_LOGICAL_PATIENCE = 3  # times the cycles that were asked for, before the search for a logical one ends


class EliminationStatus(IntEnum):
    SOLVED = 0
    INFEASIBLE = 1  # no set of the queue's hyperedges has the syndrome
    WINDOW_TOO_NARROW = 2  # see `new_tableau`


class CycleList(Struct):
    hyperedge_keys: Words  # [hyperedges]: the class of a set is the XOR of these
    hyperedges: Ints  # of each candidate
    num_candidates: MutableInt
    candidate_of_pivot: Ints  # [vertices], for the pivots that hyperedges have taken
    key_of_pivot: Words  # their keys, one lookup nearer
    members: Ints  # the candidates in each cycle, one cycle after another
    starts: Ints  # of each cycle in `members`
    max_members: int  # once all cycles together have more, the list is full
    class_keys: Words  # of each cycle; zero unless it is logical
    count: MutableInt
    num_logical: MutableInt


def new_cycle_list(num_vertices: int, hyperedge_keys: Array, max_cycles: int, max_members: int) -> CycleList:
    """`hyperedge_keys` is uint64[hyperedges] or int64[hyperedges]."""
    longest_cycle = num_vertices + 1
    max_members = min(max_members, max_cycles * longest_cycle)
    return CycleList(
        hyperedge_keys=hyperedge_keys.view(np.int64),
        hyperedges=min(num_vertices + max_cycles, len(hyperedge_keys)),
        candidate_of_pivot=num_vertices,
        key_of_pivot=num_vertices,
        members=np.empty(max_members + longest_cycle, np.int32),
        starts=max_cycles + 1,
        max_members=max_members,
        class_keys=max_cycles,
    )


@inline
def candidate_hyperedges(cycles: CycleList) -> Ints:
    return cycles.hyperedges[: cycles.num_candidates]


@inline
def members_of(cycles: CycleList, cycle: int) -> Ints:
    return cycles.members[cycles.starts[cycle] : cycles.starts[cycle + 1]]


@inline
def _add_candidate(cycles: CycleList, hyperedge: int) -> int:
    candidate = cycles.num_candidates
    cycles.hyperedges[candidate] = hyperedge
    cycles.num_candidates += 1
    return candidate


@inline
def _list_cycle(cycles: CycleList, tableau: Tableau, hyperedge: int) -> None:
    """Lists the cycle that the hyperedge just reduced closes, unless it ends on the boundary."""
    end = cycles.starts[cycles.count]
    class_key = cycles.hyperedge_keys[hyperedge]
    for word in range(tableau.column_start, tableau.column_stop):
        if tableau.column[word] & tableau.boundary[word]:
            return
        for bit in set_bits(tableau.column[word]):
            pivot = 64 * word + bit
            class_key ^= cycles.key_of_pivot[pivot]
            cycles.members[end] = cycles.candidate_of_pivot[pivot]
            end += 1
    cycles.members[end] = _add_candidate(cycles, hyperedge)
    cycles.class_keys[cycles.count] = class_key
    cycles.num_logical += class_key != 0
    cycles.count += 1
    cycles.starts[cycles.count] = end + 1


@routine
def eliminate_in_order(
    queue: BeliefQueue,
    tableau: Tableau,
    cycles: CycleList,
    min_hyperedges: int,
    min_cycles: int,
    seek_logical: bool,
    max_belief: float,
) -> EliminationStatus:
    """Moves hyperedges from the queue into the tableau's empty basis, and fills `cycles` afresh.

    It goes on until the basis explains the syndrome. While the list has room, it also goes on until it has
    read `min_hyperedges` and listed `min_cycles`, and with `seek_logical` a while longer if none is logical.
    It does not go on for those once it has read beyond `max_belief`.
    """
    cycles.num_candidates = 0
    cycles.count = 0
    cycles.num_logical = 0
    num_read = 0
    while True:
        has_room = cycles.count < len(cycles.class_keys) and cycles.starts[cycles.count] <= cycles.max_members
        lacks_logical = seek_logical and cycles.num_logical == 0
        wanted_cycles = _LOGICAL_PATIENCE * min_cycles if lacks_logical else min_cycles
        wants_more = has_room and (num_read < min_hyperedges or cycles.count < wanted_cycles)
        wants_more &= reached_belief(queue) <= max_belief
        if not wants_more and explains_syndrome(tableau):
            return EliminationStatus.SOLVED

        hyperedge = pop_likeliest(queue)
        if hyperedge == NO_HYPEREDGE:
            return EliminationStatus.SOLVED if explains_syndrome(tableau) else EliminationStatus.INFEASIBLE
        num_read += 1
        pivot = reduce_hyperedge(tableau, hyperedge)
        if pivot != NO_PIVOT:
            if not add_to_basis(tableau, hyperedge, pivot):
                return EliminationStatus.WINDOW_TOO_NARROW
            cycles.candidate_of_pivot[pivot] = _add_candidate(cycles, hyperedge)
            cycles.key_of_pivot[pivot] = cycles.hyperedge_keys[hyperedge]
        elif has_room:
            _list_cycle(cycles, tableau, hyperedge)
