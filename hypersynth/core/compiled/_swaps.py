"""Local moves on one solution: one hyperedge, or two nearby ones, for one or two with the same symptom."""

import math

from hypersynth.core.compiled._absorb import ROUNDING, toggle
from hypersynth.core.compiled._state import GROUPS, REMEMBER, Solutions
from hypersynth.runtime.jit._kernel import routine

_LARGEST_DEGREE = 4096  # hyperedges or neighbours of a vertex that are tried, so that hubs stay cheap
_NEGLIGIBLE = 1e-3  # odds of a group of swaps that is left out of the sum
_MOST_PASSES = 32


@routine
def swaps_of(s: Solutions, a: int, b: int) -> int:
    """Works out the swaps that remove a and b, or a alone if they are equal. Returns their row of `memo`."""
    t, memo, stride = s.tables, s.memo, len(s.weight) + 1
    a, b = min(a, b), max(a, b)
    pair = float(a * stride + b + 1)
    row = len(memo) - 4
    if s.count[REMEMBER]:
        row = 4 * ((t.name[a] + 3 * t.name[b]) & (row // 4 - 1))
        if memo[row] == pair:
            return row
    wanted = t.symptom[a] if a == b else t.symptom[a] ^ t.symptom[b]
    freed = s.weight[a] + (0.0 if a == b else s.weight[b])

    # Exactly one entering hyperedge touches a vertex that the leaving ones leave odd: take the quietest.
    begin, end = 0, _LARGEST_DEGREE + 1
    for turn in range(1 + (a != b)):
        mine, other = (b, a) if turn else (a, b)
        for k in range(t.vertex_at[mine], t.vertex_at[mine + 1]):
            vertex, shared = t.vertex[k], False
            for j in range(t.vertex_at[other], t.vertex_at[other + 1]):
                shared |= t.vertex[j] == vertex
            if (a == b or not shared) and t.star_at[vertex + 1] - t.star_at[vertex] < end - begin:
                begin, end = t.star_at[vertex], t.star_at[vertex + 1]

    odds, least, best, mask = 0.0, 0.0, 0, len(t.by_symptom) - 1
    for k in range(begin, end if end - begin <= _LARGEST_DEGREE else begin):
        rest = wanted ^ t.star_symptom[k]
        if rest != 0 and not (t.present[(rest >> 3) & mask] >> (rest & 7)) & 1:
            continue
        c = d = t.star[k]
        if rest != 0:
            slot = rest & mask
            while t.by_symptom[slot] >= 0 and t.symptom[t.by_symptom[slot]] != rest:
                slot = (slot + 1) & mask
            d = t.by_symptom[slot]
        if d < 0 or c == a or c == b or d == a or d == b:  # noqa: SIM109 (a tuple compiles slowly)
            continue
        change = s.weight[c] + (0.0 if rest == 0 else s.weight[d]) - freed
        odds += math.exp(-max(change, -30.0))
        if change < least:
            least, best = change, c * stride + d
    memo[row], memo[row + 1], memo[row + 2], memo[row + 3] = pair, odds, least, best
    return row


@routine
def _partners_of(s: Solutions, edge: int, place: int) -> int:
    """Lists the place itself, then those of the earlier hyperedges near it, which `owner` has by vertex."""
    t, count = s.tables, 1
    s.partners[0], s.met[place] = place, -1
    for k in range(t.vertex_at[edge], t.vertex_at[edge + 1]):
        first = t.near_at[t.vertex[k]]
        for n in range(first, min(t.near_at[t.vertex[k] + 1], first + _LARGEST_DEGREE)):
            other = s.owner[t.near[n]] - 1
            if other >= 0 and s.met[other] != place:
                s.met[other], s.partners[count] = place, other
                count += 1
    for k in range(t.vertex_at[edge], t.vertex_at[edge + 1]):
        s.owner[t.vertex[k]] = place + 1
    return count


@routine
def polish(s: Solutions, slot: int) -> None:
    """Applies swaps to a class's solution until none helps. The rest are left as groups of near cycles."""
    t, memo, flag, stride, first = s.tables, s.memo, s.flag, len(s.weight) + 1, s.start[slot]
    for _ in range(_MOST_PASSES):
        groups = count = 0
        for place in range(s.size[slot]):
            a = s.edges[first + place]
            for p in range(_partners_of(s, a, place)):
                other = s.partners[p]
                b = s.edges[first + other]
                row = swaps_of(s, a, b)
                if memo[row + 1] > _NEGLIGIBLE and groups < len(s.group_odds):
                    at = s.group_at[groups]
                    s.group_place[at], s.group_place[at + 1] = place, other
                    s.group_at[groups + 1] = at + 1 + (a != b)
                    s.group_odds[groups] = memo[row + 1]
                    s.group_name[groups] = t.name[a] ^ (0 if a == b else t.name[b])
                    groups += 1
                if memo[row + 2] < -ROUNDING:
                    c, d = int(memo[row + 3]) // stride, int(memo[row + 3]) % stride
                    if not flag[a] | flag[b] | flag[c] | flag[d]:
                        for turn in range(4):
                            edge = a if turn == 0 else b if turn == 1 else c if turn == 2 else d
                            s.changes[count] = edge
                            count += 1 - flag[edge]
                            flag[edge] = 1
        for at in range(first, first + s.size[slot]):
            for k in range(t.vertex_at[s.edges[at]], t.vertex_at[s.edges[at] + 1]):
                s.owner[t.vertex[k]] = 0
        s.count[GROUPS] = 0 if count else groups
        if not count:
            break
        toggle(s, slot, count, slot)
