"""The solutions of one problem: those of the members, and the lightest that is known of each class."""

import math
from typing import Annotated, TypeAlias

import numpy as np

from hypersynth.core.compiled._hyperedges import HyperedgeTables
from hypersynth.runtime.jit._buffers import Bytes, Floats, Ints
from hypersynth.runtime.jit._routine import inline, routine
from hypersynth.runtime.jit._struct import MutableInt, Record, Struct, records_of

NO_SLOT = -1
MIN_GAIN = 1e-4  # a smaller fall in weight is ignored, so that rounding cannot make a loop
# Members are short, so they share their storage: enough for this many of the longest, and some more entries.
_FULL_MEMBERS = 8
_MAX_FURTHER_ENTRIES = 1 << 20


class Slot(Record):
    """A solution, whose hyperedges are `Pool.edges[start : start + size]`, in no order."""

    start: int
    size: int
    weight: float  # infinite for a class that is not in use
    class_key: int
    edge_hash: int
    log_probability: float  # of a class, up to a constant, as `rank_classes` left it


Slots: TypeAlias = Annotated[np.ndarray, records_of(Slot)]


class Pool(Struct):
    """Solutions of one syndrome, in slots.

    The first `classes` slots hold solutions of different classes. The `spare` slot follows, for a working
    copy. Each of these can hold every hyperedge. The slots from `first_member` up to `used` hold the members'
    solutions, which are distinct and never change.
    """

    tables: HyperedgeTables
    weights: Floats  # of each hyperedge, not negative
    classes: int
    spare: int
    first_member: int
    used: MutableInt
    slots: Slots
    edges: Ints
    marked: Bytes  # by hyperedge; zero between calls


def new_pool(tables: HyperedgeTables, weights: np.ndarray, classes: int, members: int) -> Pool:
    """An empty pool with a copy of the weights."""
    first_member = classes + 1
    longest = len(weights) + 1  # loops that filter without branching write one entry past the end
    further_entries = min(members * longest, _MAX_FURTHER_ENTRIES)
    pool = Pool(
        tables=tables,
        weights=np.array(weights, np.float32),
        classes=classes,
        spare=classes,
        first_member=first_member,
        used=first_member,
        slots=first_member + members,
        edges=(first_member + _FULL_MEMBERS) * longest + further_entries,
        marked=len(weights),
    )
    pool.slots["start"] = np.minimum(np.arange(len(pool.slots)), first_member) * longest
    pool.slots["weight"][:classes] = math.inf
    return pool


@routine
def clear_pool(pool: Pool) -> None:
    """Starts another problem."""
    pool.used = pool.first_member
    for solution in pool.slots[: pool.classes]:
        solution.weight = math.inf


@inline
def edges_of(pool: Pool, slot: int) -> Ints:
    """The hyperedges of a slot's solution, as a view."""
    solution = pool.slots[slot]
    return pool.edges[solution.start : solution.start + solution.size]


@routine
def add_member(pool: Pool, edges: Ints) -> None:
    """Stores a member's solution, unless an earlier member had it or the pool is full."""
    slot = pool.used
    if slot == len(pool.slots):
        return
    member = pool.slots[slot]
    stop = member.start + len(edges)
    if stop > len(pool.edges):
        return
    pool.edges[member.start : stop] = edges
    member.size = len(edges)
    _update_totals(pool, slot)

    for earlier in pool.slots[pool.first_member : slot]:
        if earlier.edge_hash == member.edge_hash:
            return
    pool.used += 1
    if pool.used < len(pool.slots):
        pool.slots[pool.used].start = stop


@routine
def store_toggled(pool: Pool, source: int, changes: Ints, target: int) -> None:
    """Stores the source's solution XOR `changes`, which are distinct, in `target`. That may be the source."""
    marked = pool.marked
    result = pool.edges[pool.slots[target].start :]
    size = 0
    for edge in changes:
        marked[edge] = 1
    for edge in edges_of(pool, source):
        result[size] = edge
        size += 1 - marked[edge]
        marked[edge] = 0
    for edge in changes:
        result[size] = edge
        size += marked[edge]
        marked[edge] = 0
    pool.slots[target].size = size
    _update_totals(pool, target)


@routine
def copy_solution(pool: Pool, source: int, target: int) -> None:
    store_toggled(pool, source, pool.edges[:0], target)


@routine
def slot_to_replace(pool: Pool, class_key: int, weight: float) -> int:
    """The slot that a new solution would take: its class's, or else the heaviest class's.

    Returns `NO_SLOT` if the solution there is as light.
    """
    found = 0
    for slot in range(pool.classes):
        solution = pool.slots[slot]
        if solution.class_key == class_key and solution.weight < math.inf:
            found = slot
            break
        if solution.weight > pool.slots[found].weight:
            found = slot
    return found if weight < pool.slots[found].weight - MIN_GAIN else NO_SLOT


@routine
def keep_if_lighter(pool: Pool, slot: int) -> None:
    """Copies a solution to the classes, if it is lighter than the one that it would replace."""
    target = slot_to_replace(pool, pool.slots[slot].class_key, pool.slots[slot].weight)
    if target != NO_SLOT:
        copy_solution(pool, slot, target)


@routine
def _update_totals(pool: Pool, slot: int) -> None:
    weight = 0.0
    class_key = 0
    edge_hash = 0
    for edge in edges_of(pool, slot):
        weight += pool.weights[edge]
        class_key ^= pool.tables.class_key[edge]
        edge_hash ^= pool.tables.edge_hash[edge]
    solution = pool.slots[slot]
    solution.weight = weight
    solution.class_key = class_key
    solution.edge_hash = edge_hash
