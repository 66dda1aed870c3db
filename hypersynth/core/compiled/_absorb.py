"""The paper's four steps on one problem: difference, split, weigh, and keep what lowers the weight."""

import math

from hypersynth.core.compiled._state import USED, Solutions
from hypersynth.runtime.jit._bundle import Ints
from hypersynth.runtime.jit._kernel import routine

ROUNDING = 1e-4  # a gain in weight must pass this, so that rounding cannot make a loop


@routine
def clear(s: Solutions) -> None:
    """Starts another problem."""
    s.count[USED] = s.classes + 1
    for slot in range(s.classes):
        s.total[slot] = math.inf


@routine
def weigh(s: Solutions, slot: int) -> None:
    total, key, name = 0.0, 0, 0
    for at in range(s.start[slot], s.start[slot] + s.size[slot]):
        edge = s.edges[at]
        total, key, name = total + s.weight[edge], key ^ s.tables.key[edge], name ^ s.tables.name[edge]
    s.total[slot], s.key[slot], s.name[slot] = total, key, name


@routine
def add_member(s: Solutions, edges: Ints, size: int) -> None:
    """Stores `edges[:size]`, unless it is there already or there is no room."""
    slot = s.count[USED]
    if slot == len(s.size) or s.start[slot] + size > len(s.edges):
        return
    for i in range(size):
        s.edges[s.start[slot] + i] = edges[i]
    s.size[slot], s.start[slot + 1] = size, s.start[slot] + size
    weigh(s, slot)
    for other in range(s.classes + 1, slot):
        if s.name[other] == s.name[slot]:
            return
    s.count[USED] += 1


@routine
def split(s: Solutions, first: int, second: int) -> tuple[int, int]:
    """Splits two slots' difference into connected pieces, weighed relative to the first.

    Returns how many entries of `difference` are the first's, which lead, and how many there are.
    """
    t, edges, flag, difference, root, owner = s.tables, s.edges, s.flag, s.difference, s.root, s.owner
    begin, end = s.start[second], s.start[second] + s.size[second]
    size = 0
    for at in range(begin, end):
        flag[edges[at]] = 1
    for at in range(s.start[first], s.start[first] + s.size[first]):
        difference[size] = edges[at]
        size += 1 - flag[edges[at]]
        flag[edges[at]] = 0
    removed = size
    for at in range(begin, end):
        difference[size] = edges[at]
        size += flag[edges[at]]
        flag[edges[at]] = 0

    # Union-find, in which an entry's root never comes before it.
    for i in range(size):
        root[i], s.delta[i], s.piece_key[i], s.piece_name[i] = i, 0.0, 0, 0
        for k in range(t.vertex_at[difference[i]], t.vertex_at[difference[i] + 1]):
            j = owner[t.vertex[k]] - 1
            owner[t.vertex[k]] = i + 1
            while j >= 0 and j != i:
                above = root[j]
                root[j] = i
                j = above if above != j else i
    for i in range(size - 1, -1, -1):
        edge, piece = difference[i], root[root[i]]
        root[i] = piece
        for k in range(t.vertex_at[edge], t.vertex_at[edge + 1]):
            owner[t.vertex[k]] = 0
        s.delta[piece] += -s.weight[edge] if i < removed else s.weight[edge]
        s.piece_key[piece] ^= t.key[edge]
        s.piece_name[piece] ^= t.name[edge]
    return removed, size


@routine
def toggle(s: Solutions, source: int, count: int, target: int) -> None:
    """Slot `target`, which may be the source, becomes the source XOR `changes[:count]`."""
    edges, flag, to = s.edges, s.flag, s.start[target]
    for i in range(count):
        flag[s.changes[i]] = 1
    for at in range(s.start[source], s.start[source] + s.size[source]):
        edge = edges[at]
        edges[to] = edge
        to += 1 - flag[edge]
        flag[edge] = 0
    for i in range(count):
        edges[to] = s.changes[i]
        to += flag[s.changes[i]]
        flag[s.changes[i]] = 0
    s.size[target] = to - s.start[target]
    weigh(s, target)


@routine
def slot_won(s: Solutions, key: int, total: float) -> int:
    """The slot that a solution would take: its class's, or else the heaviest. -1 if it is too heavy."""
    found = 0
    for slot in range(s.classes):
        if s.key[slot] == key and s.total[slot] < math.inf:
            found = slot
            break
        if s.total[slot] > s.total[found]:
            found = slot
    return found if total < s.total[found] - ROUNDING else -1


@routine
def combine(s: Solutions, slot: int, member: int) -> None:
    """Synthesises a class's solution with a member, and files each result that is the best of its class.

    The results: every piece applied that lowers the weight; from there, each logical piece toggled; and the
    class's own solution with just the cycles applied.
    """
    size = split(s, slot, member)[1]
    root, delta, piece_key, spare = s.root, s.delta, s.piece_key, s.classes
    total = within = s.total[slot]
    key = own = s.key[slot]
    for piece in range(size):
        if root[piece] == piece and delta[piece] < 0:
            total, key = total + delta[piece], key ^ piece_key[piece]
            within += delta[piece] if piece_key[piece] == 0 else 0.0
    source = slot
    for piece in range(-2, size):
        if piece >= 0 and (root[piece] != piece or piece_key[piece] == 0):
            continue
        reached = own if piece == -2 else key if piece == -1 else key ^ piece_key[piece]
        weight = within if piece == -2 else total if piece == -1 else total + abs(delta[piece])
        target = slot_won(s, reached, weight)
        if target < 0:
            continue
        if source == slot:  # which may be overwritten from here on
            source = spare
            toggle(s, slot, 0, spare)
        count = 0
        for i in range(size):
            s.changes[count] = s.difference[i]
            applied = delta[root[i]] < 0 and (piece != -2 or piece_key[root[i]] == 0)
            count += applied != (root[i] == piece)
        toggle(s, source, count, target)


@routine
def absorb(s: Solutions, member: int) -> None:
    """Combines a slot with the two lightest classes and with its own."""
    target = slot_won(s, s.key[member], s.total[member])
    first = second = own = -1
    for slot in range(s.classes):
        if s.total[slot] < math.inf:
            if first < 0 or s.total[slot] < s.total[first]:
                first, second = slot, first
            elif second < 0 or s.total[slot] < s.total[second]:
                second = slot
            own = slot if s.key[slot] == s.key[member] else own
    for turn in range(3):
        slot = first if turn == 0 else second if turn == 1 else own
        if slot >= 0 and s.name[slot] != s.name[member] and (turn < 2 or first != own != second):
            combine(s, slot, member)
    if target >= 0:
        target = slot_won(s, s.key[member], s.total[member])
        if target >= 0:
            toggle(s, member, 0, target)
