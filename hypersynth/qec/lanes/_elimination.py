"""From beliefs to solutions for parts of any size: Gaussian elimination, likeliest parts first.

Each part that depends on earlier ones closes a cycle with them. Those cycles improve the solution, and the
ones that flip an observable lead to its rival. This is ordered-statistics decoding, one lane at a time.
"""

import math

from hypersynth.qec.lanes._paths import round_off
from hypersynth.qec.lanes._propagation import detectors_of, parts_of
from hypersynth.qec.lanes._room import BARRED, MOST_CYCLES, Room
from hypersynth.runtime.jit._bundle import Bundle, Ints
from hypersynth.runtime.jit._kernel import bundle_kernel, routine
from hypersynth.runtime.jit._simd import WIDTH, trailing_zeros

_PER_NAT = 6  # buckets of the sort
_OPEN = -1  # the pivot of an open detector
_UNUSED = -2
_DESCENTS = 3


class Elimination(Bundle):
    """Its settings. A kernel that is given None instead solves by paths, and compiles none of this."""

    spare: int  # cycles to list
    tries: int  # logical cycles from which to look for a rival
    member_tries: int


@routine
def _sort_by_belief(w: Room, group: int, lane: int) -> None:
    """Files the parts in scope in linked lists, one for each bucket: few of them are ever read."""
    first, last = parts_of(w, group)
    bucket, top = w.bucket, len(w.bucket) - 1
    for b in range(top + 1):
        bucket[b] = -1
    for e in range(last - 1, first - 1, -1):
        b = top if w.bar[e] else min(max(int(w.belief[e, lane] * _PER_NAT) + 8 * _PER_NAT, 0), top - 1)
        w.following[e], bucket[b] = bucket[b], e


@routine
def _eliminate(w: Room, group: int, lane: int, spare: int, rival: bool) -> int:
    """Eliminates the sorted parts until the wrong detectors are explained and `spare` cycles are listed.

    Row d of `inverse` says which pivots and unused rows add up to detector d, and the row after the last
    the same for the wrong ones. Returns the number of cycles, or -1 if there is no solution. With
    a negative `spare`, it runs to the end.
    """
    t, h, inverse, column, pivot, met = w.tables, w.tables.hyperedges, w.inverse, w.column, w.pivot, w.listed
    first, last = detectors_of(w, group)
    rows, closed = last - first, t.detector_start[group * t.layers + t.closed] - first
    words = rows // 64 + 1
    for i in range((rows + 1) * words):
        inverse[i] = 0
    for i in range(words):
        column[words + i] = -1  # the unused rows
    for d in range(rows):
        inverse[d * words + (d >> 6)], pivot[d] = 1 << (d & 63), _UNUSED if d < closed else _OPEN
        inverse[rows * words + (d >> 6)] |= (w.wrong[first + d] >> lane & 1) << (d & 63)
        column[words + (d >> 6)] ^= (d >= closed) << (d & 63)
    met[0], known, cycles, logical, left = rows * words, 1, 0, not rival, 0
    for i in range(words):
        left |= inverse[rows * words + i]
    b = e = -1
    while left or not cycles >= spare >= 0 or not (logical or cycles >= 3 * spare):
        e, row = w.following[e] if e >= 0 else -1, -1
        while e < 0 and b < len(w.bucket) - 2:
            b, e = b + 1, w.bucket[b + 1]
        if e < 0:
            break
        for i in range(words):
            bits = 0
            for k in range(h.vertices.starts[e], h.vertices.starts[e + 1]):
                bits ^= inverse[(h.vertices.items[k] - first) * words + i]
            column[i] = bits
            if bits & column[words + i]:
                row = 64 * i + trailing_zeros(bits & column[words + i])
        if row < 0:
            at = w.cycle_at[cycles]
            if cycles < MOST_CYCLES and at + rows < len(w.cycle):
                w.cycle[at], key, at, inside = e, h.class_key[e], at + 1, True
                for i in range(words):
                    bits = column[i]
                    while bits:
                        other = pivot[64 * i + trailing_zeros(bits)]
                        inside &= other != _OPEN
                        w.cycle[at], key, at, bits = (
                            other,
                            key ^ h.class_key[max(other, 0)],
                            at + 1,
                            bits & bits - 1,
                        )
                if inside:
                    w.cycle_at[cycles + 1], w.cycle_key[cycles] = at, key
                    cycles, logical = cycles + 1, logical or key != 0
            elif not left and spare >= 0:
                break
            continue
        for k in range(h.vertices.starts[e], h.vertices.starts[e + 1]):
            met[known] = (h.vertices.items[k] - first) * words
            known += 1 - w.marked[h.vertices.items[k] - first]
            w.marked[h.vertices.items[k] - first] = 1
        word, bit, pivot[row], left = row >> 6, 1 << (row & 63), e, 0
        column[word] ^= bit
        column[words + word] ^= bit
        hits = 0
        for k in range(known):
            w.edges[hits] = met[k]
            hits += inverse[met[k] + word] & bit != 0
        for k in range(hits):
            for i in range(words):
                inverse[w.edges[k] + i] ^= column[i]
        for i in range(words):
            left |= inverse[rows * words + i] & column[words + i]
    for d in range(rows):
        w.marked[d] = 0
    return -1 if left else cycles


@routine
def _change(w: Room, cycle: int) -> float:
    change = 0.0
    for k in range(w.cycle_at[cycle], w.cycle_at[cycle + 1]):
        change += w.signed[w.cycle[k]]
    return change


@routine
def _toggle(w: Room, cycle: int, solution: Ints, lanes: int) -> None:
    for k in range(w.cycle_at[cycle], w.cycle_at[cycle + 1]):
        w.signed[w.cycle[k]] = -w.signed[w.cycle[k]]
        solution[w.cycle[k]] ^= lanes


@routine
def _descend(w: Room, cycles: int, start: int) -> tuple[float, int]:
    """Toggles cycle `start`, then those of no class that help. Lists them in `edges`, and undoes them."""
    total, w.edges[0], count = _change(w, start), start, 1
    _toggle(w, start, w.chosen, 0)
    for _ in range(_DESCENTS):
        before = count
        for cycle in range(cycles):
            change = 0.0 if w.cycle_key[cycle] else _change(w, cycle)
            if change < -1e-3 and count < len(w.edges):
                _toggle(w, cycle, w.chosen, 0)
                total, w.edges[count], count = total + change, cycle, count + 1
        if count == before:
            break
    for i in range(count):
        _toggle(w, w.edges[i], w.chosen, 0)
    return total, count


@routine
def eliminate(w: Room, group: int, lane: int, solution: Ints, spare: int, tries: int) -> float:
    """Mends a lane's rounded solution. Returns how much heavier its rival is, or NaN if it cannot.

    The rival is the best of `tries` logical cycles, each followed by a descent. It is left in `rival`.
    """
    _sort_by_belief(w, group, lane)
    cycles = _eliminate(w, group, lane, spare, tries > 0)
    first, last = detectors_of(w, group)
    rows, mask = last - first, 1 << lane
    for v in range(first, last):
        w.wrong[v] &= ~mask
    if cycles < 0:
        return math.nan
    for i in range(rows // 64 + 1):
        bits = w.inverse[rows * (rows // 64 + 1) + i]
        while bits:
            e, bits = w.pivot[64 * i + trailing_zeros(bits)], bits & bits - 1
            if e != _OPEN:
                solution[e] ^= mask
    first, last = parts_of(w, group)
    for e in range(first, last):
        w.signed[e] = w.weight[e, lane] * (1 - 2 * (solution[e] >> lane & 1))
    for _ in range(16):
        best = -1
        for cycle in range(cycles):
            w.cycle_change[cycle] = _change(w, cycle)
            if w.cycle_change[cycle] < (-1e-3 if best < 0 else w.cycle_change[best]):
                best = cycle
        if best < 0:
            break
        for cycle in range(-1, cycles):  # the best first, then whichever still help
            if cycle < 0 or (w.cycle_change[cycle] < -1e-3 and _change(w, cycle) < -1e-3):
                _toggle(w, best if cycle < 0 else cycle, solution, mask)

    gap = BARRED
    for _ in range(tries):
        best = -1
        for cycle in range(cycles):
            if w.cycle_key[cycle] and w.cycle_change[cycle] < (BARRED if best < 0 else w.cycle_change[best]):
                best = cycle
        if best < 0:
            break
        w.cycle_change[best] = BARRED
        change, count = _descend(w, cycles, best)
        if change < gap:
            gap = change
            for e in range(first, last):
                w.rival[e] ^= (w.rival[e] ^ solution[e]) & mask
            for i in range(count):
                for k in range(w.cycle_at[w.edges[i]], w.cycle_at[w.edges[i] + 1]):
                    w.rival[w.cycle[k]] ^= mask
    return gap


@routine
def solve_by_elimination(w: Room, group: int, solution: Ints, lanes: int) -> int:
    """Rounds the beliefs, and mends the detectors left wrong. Returns the lanes that have a solution."""
    unsolved = round_off(w, group, solution, lanes)
    for lane in range(WIDTH):
        if unsolved >> lane & 1:
            lanes ^= math.isnan(eliminate(w, group, lane, solution, 0, 0)) << lane
    return lanes


@bundle_kernel
def find_checks(w: Room, group: int) -> None:
    """Fills `Tables.check` for a group: a hash of each detector's share in the rows that no part reaches."""
    t = w.tables
    first, last = detectors_of(w, group)
    words = (last - first) // 64 + 1
    _sort_by_belief(w, group, 0)
    _eliminate(w, group, 0, -1, False)
    for d in range(last - first):
        check = 0
        for i in range(words):
            bits = w.inverse[d * words + i] & w.column[words + i]
            while bits:
                name = (first + 64 * i + trailing_zeros(bits) + 1) * 0x2545F4914F6CDD1D
                check, bits = check ^ (name ^ name >> 29) * 0x2545F4914F6CDD1D, bits & bits - 1
        t.check[first + d] = check
