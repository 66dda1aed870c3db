"""The probability of a class: its lightest solution, and the combinations of the near cycles around it."""

import math

from hypersynth.core.compiled._absorb import split
from hypersynth.core.compiled._state import GROUPS, USED, Solutions
from hypersynth.runtime.jit._kernel import routine

_CYCLE_LIMIT = 7.0  # near cycles that add more weight are not summed
_SWEEPS = 5


@routine
def gather_cycles(s: Solutions, slot: int) -> None:
    """Adds the members' cycles, but for those that are local moves, to the groups that `polish` left."""
    for place in range(s.size[slot]):
        s.place[s.edges[s.start[slot] + place]] = place
    known = 0
    for member in range(s.classes + 1, s.count[USED]):
        removed, size = split(s, slot, member)
        for piece in range(size):
            if s.root[piece] != piece or s.piece_key[piece] != 0 or s.delta[piece] > _CYCLE_LIMIT:
                continue
            groups = s.count[GROUPS]
            begin = end = s.group_at[groups]
            if groups == len(s.group_odds) or begin + removed > len(s.group_place):
                return
            name = entering = 0
            for i in range(piece + 1):
                if s.root[i] == piece and i < removed:
                    s.group_place[end], name = s.place[s.difference[i]], name ^ s.tables.name[s.difference[i]]
                    end += 1
                entering += s.root[i] == piece and i >= removed
            if end == begin or (end - begin <= 2 and entering <= 2):
                continue
            seen = known == len(s.cycle_name)
            for k in range(known):
                seen |= s.cycle_name[k] == s.piece_name[piece]
            if seen:
                continue
            s.cycle_name[known], s.group_name[groups], s.group_odds[groups] = s.piece_name[piece], name, 0.0
            known, group = known + 1, 0
            while s.group_name[group] != name:
                group += 1
            s.group_odds[group] += math.exp(-max(s.delta[piece], -30.0))
            s.group_at[groups + 1] = end
            s.count[GROUPS] += group == groups


@routine
def log_sum(s: Solutions, slot: int) -> float:
    """ln of the sum of exp(-weight) over the groups' combinations, by the Bethe sum of `core/_bethe.py`."""
    load, message, places, groups = s.load, s.message, s.group_place, s.count[GROUPS]
    for place in range(s.size[slot]):
        load[place] = 1.0
    for at in range(s.group_at[groups]):
        message[at] = 0.0
    total = -s.total[slot]
    for sweep in range(_SWEEPS + 1):
        for group in range(groups):
            begin, end, odds = s.group_at[group], s.group_at[group + 1], s.group_odds[group]
            if end - begin == 1 and sweep:
                continue
            for at in range(begin, end):
                odds /= max(load[places[at]] - message[at], 1.0)
            if sweep == _SWEEPS:
                total -= (end - begin - 1) * math.log(1 + odds)
                continue
            for at in range(begin, end):
                cavity = max(load[places[at]] - message[at], 1.0)
                message[at] = odds * cavity
                load[places[at]] = cavity + message[at]
    for place in range(s.size[slot]):
        total += math.log(load[place])
    return total
