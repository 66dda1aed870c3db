"""Descent by local moves on a class's solution. The moves that are left are near cycles, for the sum."""

from typing import Annotated, TypeAlias

import numpy as np

from hypersynth.core.compiled._class_sum import CycleGroups, add_group, clear_groups, odds_of
from hypersynth.core.compiled._hyperedges import NO_EDGE, HyperedgeTables
from hypersynth.core.compiled._pool import MIN_GAIN, Pool, edges_of, store_toggled
from hypersynth.core.compiled._swaps import SwapFinder, end_scan, find_swaps, new_swap_finder, scan_partners
from hypersynth.runtime.jit._buffers import Bytes, Floats, Ints
from hypersynth.runtime.jit._routine import inline, routine
from hypersynth.runtime.jit._struct import Int32, MutableBool, MutableInt, Record, Struct, records_of

_NEGLIGIBLE_ODDS = 1e-3  # a group of swaps that is no likelier is left out of the sum
_MAX_PASSES = 32
_MEMO_ROWS_PER_EDGE = 16
_MAX_MEMO_BITS = 20


class SwapSummary(Record):
    """All the swaps that remove one hyperedge, or one pair."""

    pair: int  # numbers the leaving hyperedges from 1, so that a row of zeros matches none
    odds: float  # the sum of exp(-weight change)
    best_change: float  # the least weight change, or 0 if none is negative
    best_first: Int32  # the hyperedges that enter for that change; either may be `NO_EDGE`
    best_second: Int32


SwapSummaries: TypeAlias = Annotated[np.ndarray, records_of(SwapSummary)]


class LocalSearch(Struct):
    """The same pairs turn up in problem after problem, so their summaries are kept in a memo."""

    finder: SwapFinder
    use_memo: MutableBool  # it must be off while the weights are not the usual ones
    memo: SwapSummaries  # a direct-mapped cache, whose length is a power of two
    uncached: SwapSummaries  # one row, for use while the memo is off
    change_count: MutableInt
    changes: Ints  # the hyperedges of the swaps that this pass has chosen
    is_changed: Bytes  # by hyperedge: whether it is among them; zero between calls


def new_local_search(tables: HyperedgeTables) -> LocalSearch:
    edges = len(tables.vertices)
    memo_bits = min((_MEMO_ROWS_PER_EDGE * (edges + 1)).bit_length(), _MAX_MEMO_BITS)
    finder = new_swap_finder(tables, max_partners=edges, latest_only=True)
    return LocalSearch(finder=finder, memo=1 << memo_bits, uncached=1, changes=edges, is_changed=edges)


@routine
def descend(moves: LocalSearch, pool: Pool, slot: int, groups: CycleGroups) -> None:
    """Applies swaps to a class's solution while any lowers its weight, for at most `_MAX_PASSES` passes.

    Leaves the other swaps in `groups`, or none if it has run out of passes.
    """
    for _ in range(_MAX_PASSES):
        changes = _choose_swaps(moves, pool.weights, edges_of(pool, slot), groups)
        if len(changes) == 0:
            return
        store_toggled(pool, slot, changes, slot)
    clear_groups(groups)  # they belong to the solution before the last pass


@inline
def _choose_swaps(moves: LocalSearch, weights: Floats, solution: Ints, groups: CycleGroups) -> Ints:
    """One pass. Returns the hyperedges of disjoint swaps that lower the weight, and refills `groups`."""
    edge_hash = moves.finder.tables.edge_hash
    clear_groups(groups)
    moves.change_count = 0
    for position in range(len(solution)):
        edge = solution[position]
        for partner in scan_partners(moves.finder, solution, position):
            other = solution[partner]
            swaps = _summary_of(moves, weights, min(edge, other), max(edge, other))
            if swaps.odds > _NEGLIGIBLE_ODDS:
                removed_hash = edge_hash[edge] ^ (0 if other == edge else edge_hash[other])
                add_group(groups, position, partner, removed_hash, swaps.odds)
            if swaps.best_change < -MIN_GAIN:
                _choose_if_disjoint(moves, edge, other, swaps)
    end_scan(moves.finder, solution)

    changes = moves.changes[: moves.change_count]
    for edge in changes:
        moves.is_changed[edge] = 0
    return changes


@routine
def _choose_if_disjoint(moves: LocalSearch, first: int, second: int, swaps: SwapSummary) -> None:
    """Adds the best swap of two leaving hyperedges to `changes`, unless it meets one that is there."""
    if _is_changed(moves, first) or _is_changed(moves, second):
        return
    if _is_changed(moves, swaps.best_first) or _is_changed(moves, swaps.best_second):
        return
    _add_change(moves, first)
    _add_change(moves, second)
    _add_change(moves, swaps.best_first)
    _add_change(moves, swaps.best_second)


@inline
def _is_changed(moves: LocalSearch, edge: int) -> bool:
    return edge != NO_EDGE and moves.is_changed[edge] != 0


@routine
def _add_change(moves: LocalSearch, edge: int) -> None:
    if edge != NO_EDGE and not moves.is_changed[edge]:
        moves.is_changed[edge] = 1
        moves.changes[moves.change_count] = edge
        moves.change_count += 1


@inline
def _summary_of(moves: LocalSearch, weights: Floats, first: int, second: int) -> SwapSummary:
    """Of the swaps that remove two hyperedges, the lower first, or one if they are equal."""
    pair = first * len(weights) + second + 1
    summary = moves.uncached[0]
    if moves.use_memo:
        edge_hash = moves.finder.tables.edge_hash
        summary = moves.memo[(edge_hash[first] + 3 * edge_hash[second]) & (len(moves.memo) - 1)]
        if summary.pair == pair:
            return summary
    summary.pair = pair
    _summarise(summary, moves.finder, weights, first, second)
    return summary


@routine
def _summarise(summary: SwapSummary, finder: SwapFinder, weights: Floats, first: int, second: int) -> None:
    """Fills in the odds and the best swap.

    An entering hyperedge is taken to be outside the solution. If it is inside, the swap gains even more.
    """
    freed = weights[first] + (0.0 if second == first else weights[second])
    summary.odds = 0.0
    summary.best_change = 0.0
    for entering in find_swaps(finder, first, second):
        change = _weight_of(weights, entering.first) + _weight_of(weights, entering.second) - freed
        summary.odds += odds_of(change)
        if change < summary.best_change:
            summary.best_change = change
            summary.best_first = entering.first
            summary.best_second = entering.second


@inline
def _weight_of(weights: Floats, edge: int) -> float:
    return 0.0 if edge == NO_EDGE else weights[edge]
