"""The near cycles of a solution that only the members know: those too long to be local moves."""

from hypersynth.core.compiled._class_sum import CycleGroups, add_cycle, has_space, odds_of
from hypersynth.core.compiled._difference import Difference, is_root, split_difference
from hypersynth.core.compiled._pool import Pool, edges_of
from hypersynth.runtime.jit._buffers import Ints, Words
from hypersynth.runtime.jit._routine import inline, routine
from hypersynth.runtime.jit._struct import MutableBool, MutableInt, Struct

_MAX_WEIGHT_CHANGE = 7.0  # a cycle that adds more is not summed
_MAX_CYCLES = 512  # of one solution; further ones are not summed


class MemberCycles(Struct):
    """The workspace of `add_member_cycles`. A *position* is an index into the solution's hyperedges."""

    # Where each member has a twin in the other classes, the members of other classes add almost no cycles.
    same_class_only: MutableBool
    count: MutableInt
    hashes: Words  # of the cycles so far, since several members may have the same one
    position_of: Ints  # by hyperedge; valid only for those of the solution
    removed: Ints  # the positions that one cycle removes


def new_member_cycles(edges: int) -> MemberCycles:
    return MemberCycles(hashes=_MAX_CYCLES, position_of=edges, removed=edges)


@routine
def add_member_cycles(
    cycles: MemberCycles, groups: CycleGroups, difference: Difference, pool: Pool, slot: int
) -> None:
    """Adds to `groups` the light cycles by which the members differ from a class's solution."""
    solution = edges_of(pool, slot)
    for position in range(len(solution)):
        cycles.position_of[solution[position]] = position
    cycles.count = 0
    for member in range(pool.first_member, pool.used):
        if cycles.same_class_only and pool.slots[member].class_key != pool.slots[slot].class_key:
            continue
        split_difference(difference, pool, slot, member)
        for root in range(difference.size):
            piece = difference.pieces[root]
            if (
                is_root(difference, root)
                and piece.class_key == 0
                and piece.weight_change <= _MAX_WEIGHT_CHANGE
            ):
                if not has_space(groups, difference.removed):
                    return
                _add_piece(cycles, groups, difference, pool.tables.edge_hash, root)


@inline
def _add_piece(
    cycles: MemberCycles, groups: CycleGroups, difference: Difference, edge_hash: Words, root: int
) -> None:
    """Adds one cycle, unless it removes nothing, is as short as a local move, or has been added."""
    piece = difference.pieces[root]
    is_local_move = piece.removed <= 2 and piece.size - piece.removed <= 2
    if piece.removed == 0 or is_local_move or not _record_if_new(cycles, piece.edge_hash):
        return

    count = 0
    removed_hash = 0
    for entry in range(difference.removed):
        if difference.root[entry] == root:
            edge = difference.edges[entry]
            cycles.removed[count] = cycles.position_of[edge]
            count += 1
            removed_hash ^= edge_hash[edge]
    add_cycle(groups, cycles.removed[:count], removed_hash, odds_of(piece.weight_change))


@inline
def _record_if_new(cycles: MemberCycles, cycle_hash: int) -> bool:
    """Returns whether it was new and there was space for it."""
    if cycles.count == len(cycles.hashes):
        return False
    for known in cycles.hashes[: cycles.count]:
        if known == cycle_hash:
            return False
    cycles.hashes[cycles.count] = cycle_hash
    cycles.count += 1
    return True
