"""Sum-product belief propagation on a model's parts, in every lane at once. Each half informs the other."""

from hypersynth.qec.lanes._room import BARRED, HIGH, JOINT, LOW, NOISE, VARIED, Room
from hypersynth.qec.lanes._tables import LEAST_ODDS
from hypersynth.runtime.jit._bundle import Bundle, Floats, Ints
from hypersynth.runtime.jit._kernel import routine
from hypersynth.runtime.jit._simd import (
    WIDTH,
    maximum,
    minimum,
    rough_log_ratio,
    rough_odds,
    splat,
    trailing_zeros,
    where,
)

_SUREST = 27.0  # the most that a detector hears against a part: products of two stay normal floats
_LIKELIEST = -7.0  # and for it: the square of a product of six stays finite
_ROUNDING = 1e-7  # of a float32


class Plan(Bundle):
    """Visits, in rows: a group, whether to couple it, its range of turns, whether to measure it."""

    first_group: int  # those before it are coupled before their first sweep
    visits: Ints
    damping: Floats


@routine
def detectors_of(w: Room, group: int) -> tuple[int, int]:
    t = w.tables
    return t.detector_start[group * t.layers + w.state[LOW]], t.detector_start[
        group * t.layers + w.state[HIGH]
    ]


@routine
def parts_of(w: Room, group: int) -> tuple[int, int]:
    """Those in scope, and those of a layer to either side, which are barred."""
    t, at = w.tables, group * w.tables.layers
    return t.part_start[at + max(w.state[LOW] - 1, 0)], t.part_start[at + min(w.state[HIGH] + 1, t.layers)]


@routine
def set_scope(w: Room, low: int, high: int) -> None:
    """Confines all further work to the layers from `low` to before `high`."""
    t = w.tables
    if w.state[LOW] != low or w.state[HIGH] != high:
        w.state[LOW], w.state[HIGH] = low, high
        for group in range(t.groups):
            first, last = parts_of(w, group)
            for e in range(first, last):
                w.bar[e] = BARRED if t.first_layer[e] < low or t.last_layer[e] >= high else 0.0


@routine
def fire(w: Room, shot: int, lanes: int) -> None:
    """Adds a shot's events to these lanes."""
    shots = w.shots
    for word in range(shots.event_words):
        bits = shots.events[shot * shots.event_words + word]
        while bits:
            w.fired[w.tables.rank[64 * word + trailing_zeros(bits)]] ^= lanes
            bits &= bits - 1


@routine
def sweep(w: Room, group: int, turn: int, damping: float) -> None:
    """Each detector in turn hears its parts, and tells each what its parity and the others imply.

    Odd turns go backwards. Turn 0 starts with no messages.
    """
    t, belief, message, scratch = w.tables, w.belief, w.message, w.scratch
    first, last = detectors_of(w, group)
    last = min(last, t.detector_start[group * t.layers + t.closed])  # an open detector says nothing
    keep = splat(damping)
    for i in range(last - first):
        v = last - 1 - i if turn & 1 else first + i
        begin, degree = t.slot_at[v], t.slot_at[v + 1] - t.slot_at[v]
        # The odds that the detector and its parts have even parity, and odd.
        odd = where(w.fired[v], splat(1.0), 0.0)
        even = 1.0 - odd
        for j in range(degree):
            heard = belief[t.slot_part[begin + j]]
            if turn:
                heard -= message[begin + j]
            x = rough_odds(minimum(maximum(heard, _LIKELIEST), _SUREST))
            scratch[2 * j], scratch[2 * j + 1] = heard, x
            even, odd = even + odd * x, odd + even * x
        rounding = (even + odd) * (even + odd) * _ROUNDING**2
        for j in range(degree):
            # The same without this part, both times 1 - x * x. Squares drop that factor's sign.
            x = scratch[2 * j + 1]
            others_even, others_odd = even - odd * x, odd - even * x
            said = 0.5 * rough_log_ratio(
                others_even * others_even + rounding, others_odd * others_odd + rounding
            )
            if damping:
                said += keep * (message[begin + j] - said)
            message[begin + j], belief[t.slot_part[begin + j]] = said, scratch[2 * j] + said


@routine
def measure(w: Room, group: int) -> None:
    first, last = parts_of(w, group)
    varied = w.state[VARIED]
    for e in range(first, last):
        evidence = rough_odds(minimum(maximum(w.belief[e] - w.weight[e] + w.bar[e], -_SUREST), _SUREST))
        total = w.total[e] if varied else splat(w.tables.total[e])
        w.ratio[e] = (evidence + total) / (1.0 + evidence * total)


@routine
def assume(w: Room, group: int, solution: Ints) -> None:
    """As `measure`, for a group whose solution is taken as certain."""
    first, last = parts_of(w, group)
    varied = w.state[VARIED]
    for e in range(first, last):
        total = w.total[e] if varied else splat(w.tables.total[e])
        w.ratio[e] = where(solution[e], 1.0 / total, total) if solution[e] else total


@routine
def _add_own_joint_priors(w: Room, first: int, last: int, coupled: bool) -> None:
    """Adds to `cost` what each lane's own priors on hyperedges of several parts add to these parts' odds."""
    t, shots = w.tables, w.shots
    for lane in range(WIDTH):
        for at in range(shots.change_at[w.shot[lane]], shots.change_at[w.shot[lane] + 1]):
            h = shots.change_hyperedge[at]
            if h < len(t.total):
                continue
            for k in range(t.part_at[h], t.part_at[h + 1]):
                if first <= t.part[k] < last:
                    more = shots.change_odds[at] - t.odds[h]
                    if coupled and t.part_at[h + 1] - t.part_at[h] <= 4:
                        for j in range(t.part_at[h], t.part_at[h + 1]):
                            more *= w.ratio[t.part[j], lane] if j != k else 1.0
                    w.cost[t.part[k], lane] += more


@routine
def _take_own_priors(w: Room) -> None:
    """Fills `own` and `total`."""
    t, shots, parts, joint = w.tables, w.shots, len(w.tables.total), False
    for group in range(t.groups):
        first, last = parts_of(w, group)
        for e in range(first, last):
            w.own[e] = w.cost[e] = splat(0.0)
    for lane in range(WIDTH):
        for at in range(shots.change_at[w.shot[lane]], shots.change_at[w.shot[lane] + 1]):
            h = shots.change_hyperedge[at]
            w.own[min(h, parts), lane] = shots.change_odds[at] - t.odds[h]
            joint |= h >= parts
    w.state[JOINT] = joint
    if joint:
        _add_own_joint_priors(w, 0, parts, False)
    for group in range(t.groups):
        first, last = parts_of(w, group)
        for e in range(first, last):
            w.total[e] = maximum(w.own[e] + w.cost[e] + t.total[e], LEAST_ODDS)


@routine
def couple(w: Room, group: int, fresh: bool) -> None:
    """A part's prior becomes the sum, over its hyperedges, of their odds times their other parts' ratios.

    A `fresh` group has no messages yet.
    """
    t, ratio, varied = w.tables, w.ratio, w.state[VARIED]
    first, last = parts_of(w, group)
    if varied:
        for e in range(first, last):
            w.cost[e] = w.own[e]
        if w.state[JOINT]:
            _add_own_joint_priors(w, first, last, True)
    noise, wrap = w.state[NOISE], len(w.noise) - 1
    for e in range(first, last):
        odds = splat(t.lone[e])
        for k in range(t.pair_at[e], t.pair_at[e + 1]):
            odds += t.pair_odds[k] * ratio[t.pair_part[k]]
        if len(t.multi_parts):
            for k in range(t.multi_at[e], t.multi_at[e + 1]):
                others = t.odds[t.multi_hyperedge[k]] * ratio[t.multi_parts[3 * k]]
                odds += others * ratio[t.multi_parts[3 * k + 1]] * ratio[t.multi_parts[3 * k + 2]]
        if varied:
            odds += w.cost[e]
        weight = rough_log_ratio(1.0, minimum(maximum(odds, LEAST_ODDS), 1e6)) + w.bar[e]
        if noise >= 0:
            weight += w.noise[(e + noise) & wrap]
        w.belief[e] = weight if fresh else w.belief[e] - w.weight[e] + weight
        w.weight[e] = weight


@routine
def restart(w: Room, first_group: int) -> None:
    """Goes back to the priors, but for the groups before `first_group`, which are to be coupled afresh."""
    t, shots, own = w.tables, w.shots, 0
    for lane in range(WIDTH):
        own |= (shots.change_at[w.shot[lane] + 1] > shots.change_at[w.shot[lane]]) << lane
    w.state[VARIED] = own
    if own:
        _take_own_priors(w)
    noise, wrap = w.state[NOISE], len(w.noise) - 1
    for group in range(t.groups):
        first, last = parts_of(w, group)
        for e in range(first, last if t.tangled else first):
            w.ratio[e] = splat(1.0)
        for e in range(first, last if group >= first_group else first):
            weight = splat(t.total_weight[e])
            if own:
                weight = where(own, rough_log_ratio(1.0, w.total[e]), weight)
            if noise >= 0:
                weight += w.noise[(e + noise) & wrap]
            w.belief[e] = w.weight[e] = weight + w.bar[e]


@routine
def believe(w: Room, plan: Plan) -> None:
    """Beliefs for the events in `fired`."""
    restart(w, plan.first_group)
    for visit in range(len(plan.damping)):
        group, turn = plan.visits[5 * visit], plan.visits[5 * visit + 2]
        if plan.visits[5 * visit + 1]:
            couple(w, group, turn == 0)
        for later in range(turn, plan.visits[5 * visit + 3]):
            sweep(w, group, later, plan.damping[visit] if later else 0.0)
        if plan.visits[5 * visit + 4]:
            measure(w, group)
