"""The sum over the combinations of a solution's near cycles, by belief propagation.

Cycles are grouped by the hyperedges that they remove from the solution. Groups that remove the same hyperedge
exclude each other, and the rest combine freely. That is a packing problem, whose Bethe approximation is exact
on a tree of groups.
"""

import math
from typing import Annotated, TypeAlias

import numpy as np

from hypersynth.runtime.jit._buffers import Doubles, Ints
from hypersynth.runtime.jit._routine import inline, routine
from hypersynth.runtime.jit._struct import Int32, MutableInt, Record, Struct, records_of

MAX_LOG_ODDS = 30.0  # of one cycle, so that sums of odds keep some digits of their other terms


class CycleGroup(Record):
    """Cycles that remove the hyperedges at `CycleGroups.positions[start:stop]`."""

    start: Int32
    stop: Int32
    removed_hash: int
    odds: float  # the sum of exp(-weight change)


CycleGroupBuffer: TypeAlias = Annotated[np.ndarray, records_of(CycleGroup)]


class CycleGroups(Struct):
    """The near cycles of one solution. A *position* is an index into the solution's hyperedges."""

    count: MutableInt
    rows: CycleGroupBuffer
    position_count: MutableInt
    positions: Ints
    messages: Doubles  # for each entry of `positions`: from its group to that hyperedge
    totals: Doubles  # by position: 1 plus the messages to it


def new_cycle_groups(groups: int, positions: int, longest_solution: int) -> CycleGroups:
    return CycleGroups(rows=groups, positions=positions, messages=positions, totals=longest_solution)


@inline
def odds_of(weight_change: float) -> float:
    return math.exp(-max(weight_change, -MAX_LOG_ODDS))


@inline
def clear_groups(groups: CycleGroups) -> None:
    groups.count = 0
    groups.position_count = 0


@inline
def has_space(groups: CycleGroups, positions: int) -> bool:
    """Whether one more group of so many positions fits."""
    return groups.count < len(groups.rows) and groups.position_count + positions <= len(groups.positions)


@inline
def add_group(groups: CycleGroups, first: int, second: int, removed_hash: int, odds: float) -> None:
    """Adds a group that removes two positions, or one if they are equal, unless there is no space."""
    if has_space(groups, 2):
        groups.positions[groups.position_count] = first
        groups.positions[groups.position_count + 1] = second
        _close_group(groups, 1 + (first != second), removed_hash, odds)


@routine
def add_cycle(groups: CycleGroups, positions: Ints, removed_hash: int, odds: float) -> None:
    """Adds a cycle to the group that removes the same hyperedges, or to a new one, which must fit."""
    for group in groups.rows[: groups.count]:
        if group.removed_hash == removed_hash:
            group.odds += odds
            return
    groups.positions[groups.position_count : groups.position_count + len(positions)] = positions
    _close_group(groups, len(positions), removed_hash, odds)


@inline
def _close_group(groups: CycleGroups, size: int, removed_hash: int, odds: float) -> None:
    """Makes a group of the `size` positions that were written after the last one's."""
    group = groups.rows[groups.count]
    group.start = groups.position_count
    group.stop = groups.position_count + size
    group.removed_hash = removed_hash
    group.odds = odds
    groups.count += 1
    groups.position_count += size


@routine
def bethe_log_sum(groups: CycleGroups, solution_size: int, solution_weight: float, sweeps: int) -> float:
    """ln of the sum of exp(-weight) over the solutions that the groups make of one, itself included.

    With u(g, e) the message from group g to hyperedge e, T(e) = 1 + the sum of u(g, e) over g, and the cavity
    c(g, e) = T(e) - u(g, e), the fixed point is u(g, e) = odds(g) / the product of c(g, f) over f != e. Then
    ln Z = the sum of ln T(e) - the sum of (|g| - 1) ln(1 + odds(g) / the product of all c(g, f)).
    """
    rows = groups.rows[: groups.count]
    groups.totals[:solution_size] = 1.0
    groups.messages[: groups.position_count] = 0.0
    for sweep in range(sweeps):
        for group in rows:
            if sweep == 0 or group.stop - group.start > 1:  # a group of one always sends its own odds
                _send_messages(groups, group)

    log_sum = -solution_weight
    for group in rows:
        size = group.stop - group.start
        if size > 1:
            log_sum -= (size - 1) * math.log(1 + _odds_given_others(groups, group))
    for total in groups.totals[:solution_size]:
        log_sum += math.log(total)
    return log_sum


@inline
def _send_messages(groups: CycleGroups, group: CycleGroup) -> None:
    odds = _odds_given_others(groups, group)
    for entry in range(group.start, group.stop):
        cavity = _cavity(groups, entry)
        message = odds * cavity
        groups.messages[entry] = message
        groups.totals[groups.positions[entry]] = cavity + message


@inline
def _odds_given_others(groups: CycleGroups, group: CycleGroup) -> float:
    """A group's odds, times the probability that no other group has removed any of its hyperedges."""
    odds = group.odds
    for entry in range(group.start, group.stop):
        odds /= _cavity(groups, entry)
    return odds


@inline
def _cavity(groups: CycleGroups, entry: int) -> float:
    return max(groups.totals[groups.positions[entry]] - groups.messages[entry], 1.0)  # less only by rounding
