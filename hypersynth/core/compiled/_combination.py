"""The paper's synthesis: split the difference of two solutions, and apply the pieces that lower weight."""

import math

from hypersynth.core.compiled._difference import Difference, is_root, split_difference
from hypersynth.core.compiled._pool import (
    NO_SLOT,
    Pool,
    copy_solution,
    keep_if_lighter,
    slot_to_replace,
    store_toggled,
)
from hypersynth.runtime.jit._buffers import Ints
from hypersynth.runtime.jit._routine import inline, routine

_NO_PIECE = -1


@routine
def absorb(pool: Pool, difference: Difference, donor: int) -> None:
    """Improves the classes with the solution in slot `donor`, which is a member's or a class's.

    It is combined with the two lightest classes and with its own. Then it competes for a slot as it is.
    """
    solution = pool.slots[donor]
    may_be_kept = slot_to_replace(pool, solution.class_key, solution.weight) != NO_SLOT
    lightest, runner_up = _two_lightest_classes(pool)
    own = _slot_of_class(pool, solution.class_key)
    _combine(pool, difference, lightest, donor)
    _combine(pool, difference, runner_up, donor)
    if own != lightest and own != runner_up:
        _combine(pool, difference, own, donor)
    if may_be_kept:
        keep_if_lighter(pool, donor)


@routine
def _combine(pool: Pool, difference: Difference, base: int, donor: int) -> None:
    """Applies pieces of the difference to a class's solution. Keeps each result that is its class's lightest.

    The results are the base with its lowering cycles applied; with all of its lowering pieces applied; and
    that again with one logical piece toggled, for each of them. `base` may be `NO_SLOT`.
    """
    if base == NO_SLOT or pool.slots[base].edge_hash == pool.slots[donor].edge_hash:
        return
    split_difference(difference, pool, base, donor)

    base_key = pool.slots[base].class_key
    weight_in_class = pool.slots[base].weight
    lightest_key = base_key
    lightest_weight = weight_in_class
    for root in range(difference.size):
        piece = difference.pieces[root]
        if is_root(difference, root) and piece.weight_change < 0:
            lightest_weight += piece.weight_change
            lightest_key ^= piece.class_key
            if piece.class_key == 0:
                weight_in_class += piece.weight_change

    target = slot_to_replace(pool, base_key, weight_in_class)
    if target != NO_SLOT:
        changes = _lowering_edges(difference, cycles_only=True, toggled=_NO_PIECE)
        base = _store_result(pool, base, changes, target)

    target = slot_to_replace(pool, lightest_key, lightest_weight)
    if target != NO_SLOT:
        changes = _lowering_edges(difference, cycles_only=False, toggled=_NO_PIECE)
        base = _store_result(pool, base, changes, target)

    for root in range(difference.size):
        piece = difference.pieces[root]
        if is_root(difference, root) and piece.class_key != 0:
            weight = lightest_weight + abs(piece.weight_change)
            target = slot_to_replace(pool, lightest_key ^ piece.class_key, weight)
            if target != NO_SLOT:
                changes = _lowering_edges(difference, cycles_only=False, toggled=root)
                base = _store_result(pool, base, changes, target)


@routine
def _lowering_edges(difference: Difference, cycles_only: bool, toggled: int) -> Ints:
    """The hyperedges of the pieces that lower the weight, XOR those of the piece whose root is `toggled`."""
    count = 0
    for entry in range(difference.size):
        root = difference.root[entry]
        piece = difference.pieces[root]
        lowers = piece.weight_change < 0 and (piece.class_key == 0 or not cycles_only)
        difference.selected[count] = difference.edges[entry]
        count += lowers != (root == toggled)
    return difference.selected[:count]


@routine
def _store_result(pool: Pool, base: int, changes: Ints, target: int) -> int:
    """Stores the base XOR `changes` in `target`. Returns the slot that then holds the unchanged base."""
    if base == target:
        copy_solution(pool, base, pool.spare)
        base = pool.spare
    store_toggled(pool, base, changes, target)
    return base


@inline
def _two_lightest_classes(pool: Pool) -> tuple[int, int]:
    """Their slots, or `NO_SLOT` where there are fewer in use."""
    lightest = NO_SLOT
    runner_up = NO_SLOT
    for slot in range(pool.classes):
        weight = pool.slots[slot].weight
        if weight == math.inf:
            continue
        if lightest == NO_SLOT or weight < pool.slots[lightest].weight:
            runner_up = lightest
            lightest = slot
        elif runner_up == NO_SLOT or weight < pool.slots[runner_up].weight:
            runner_up = slot
    return lightest, runner_up


@inline
def _slot_of_class(pool: Pool, class_key: int) -> int:
    for slot in range(pool.classes):
        if pool.slots[slot].class_key == class_key and pool.slots[slot].weight < math.inf:
            return slot
    return NO_SLOT
