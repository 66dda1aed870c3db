"""The sieve: one shot in each lane gets a solution, and a score that says how far to trust it."""

from hypersynth.qec.lanes._elimination import Elimination, eliminate
from hypersynth.qec.lanes._paths import FREE, cross, free_chosen, list_parts, round_off, solve_by_paths, trace
from hypersynth.qec.lanes._propagation import Plan, believe, fire, parts_of, set_scope
from hypersynth.qec.lanes._room import ALL, BARRED, DOUBTS, NOISE, SECOND_KIND, Room
from hypersynth.runtime.jit._bundle import Bundle, Floats
from hypersynth.runtime.jit._kernel import bundle_kernel, routine
from hypersynth.runtime.jit._simd import (
    WIDTH,
    absolute,
    less,
    maximum,
    minimum,
    rough_log_ratio,
    rough_odds,
    splat,
    trailing_zeros,
    where,
)

_MOST_DISTRUST = 60.0
_NEAR = 4  # layers whose mending counts against a path


class Stage(Bundle):
    plan: Plan
    groups: int  # to solve: the active ones, or all
    passes: int  # of each search
    reach: int  # layers in which to search
    margin: int  # layers that an ensemble gets on either side of a doubt
    threshold: Floats  # for each column of the scores: a lower score is a doubt
    distrust: float  # the share of the cost of mending nearby that is taken off a score
    last: int  # whether doubts are listed, or their shots go on to another stage
    calm: float  # without searches: a converged shot is in no doubt if its beliefs are this firm


@routine
def load_lanes(w: Room, start: int, stop: int) -> int:
    """Fires the queue's next shots, one to a lane. Returns the lanes in use."""
    for v in range(len(w.fired)):
        w.fired[v] = 0
    for layer in range(len(w.mended)):
        w.mended[layer] = splat(0.0)
    for lane in range(WIDTH):
        w.shot[lane] = w.shots.queue[min(start + lane, stop - 1)]
        if start + lane < stop:
            fire(w, w.shot[lane], 1 << lane)
    return ALL >> max(start + WIDTH - stop, 0)


@routine
def toggle_listed(w: Room, count: int) -> None:
    """XORs the listed parts into the solutions of the shots that chose them."""
    shots = w.shots
    for i in range(count):
        e, lanes = w.listed[i], w.chosen[w.listed[i]]
        while lanes:
            shots.solution[w.shot[trailing_zeros(lanes)] * shots.solution_words + (e >> 6)] ^= 1 << (e & 63)
            lanes &= lanes - 1


@routine
def _list_doubt(w: Room, lane: int, low: int, high: int, column: int, score: float) -> None:
    at, doubts = w.state[DOUBTS], w.shots.doubts
    doubts[4 * at], doubts[4 * at + 1], doubts[4 * at + 2], doubts[4 * at + 3] = (
        w.shot[lane],
        low,
        high,
        column,
    )
    w.shots.doubt_score[at], w.state[DOUBTS] = score, at + 1


@routine
def _locate(w: Room, stage: Stage, search: int, lane: int) -> float:
    """Lists a lane's cheapest path if it is a doubt, or else returns its score. Either way it bars the
    path's layers, so that the search finds the next."""
    t, s, low, high, mended = w.tables, w.searches, w.tables.layers, 0, 0.0
    for i in range(trace(w, search, lane, stage.reach)):
        low, high = min(low, t.first_layer[w.edges[i]]), max(high, t.last_layer[w.edges[i]] + 1)
    first, last, at = s.block_start[low], min(s.block_stop[low], t.closed), s.group[search] * t.layers
    for e in range(t.part_start[at + max(low - 1, first)], t.part_start[at + high]):
        w.cost[e, lane] = BARRED
    for layer in range(max(low - 1, first), min(high + 1, last)):
        mended += w.mended[layer, lane]
    score = w.scratch[0, lane] - min(stage.distrust * mended, _MOST_DISTRUST)
    if low < t.core and score < stage.threshold[search]:
        _list_doubt(w, lane, max(low - stage.margin, first), min(high + stage.margin, last), search, score)
    return score if low < t.core and score >= stage.threshold[search] else BARRED


@routine
def _score_by_paths(w: Room, stage: Stage, lanes: int) -> int:
    """A search's score is the cost of its cheapest path, less some distrust. Returns the lanes in doubt."""
    t, s, shots, doubtful, barred = w.tables, w.searches, w.shots, 0, False
    for search in range(shots.columns):
        for e in range(t.part_start[t.active * t.layers] if barred else 0):
            w.cost[e] = where(w.chosen[e], FREE, absolute(w.belief[e]) + FREE)
        layer, barred, left = s.node_layer[s.node_at[search]], False, lanes
        first, last, mended, near = s.block_start[layer], s.block_stop[layer], splat(0.0), splat(0.0)
        for later in range(first, min(last, stage.reach)):
            near += w.mended[later] - w.mended[later - _NEAR] if later - _NEAR >= first else w.mended[later]
            mended = maximum(near, mended)
        while left:
            cross(w, search, stage.passes, stage.reach)
            w.scratch[1] = w.scratch[0] - minimum(mended * splat(stage.distrust), _MOST_DISTRUST)
            low, again = less(w.scratch[1], stage.threshold[search]) & left, 0
            doubtful |= low
            while left:
                lane, left = trailing_zeros(left), left & left - 1
                at, score = w.shot[lane] * shots.columns + search, float(w.scratch[1, lane])
                if stage.last and low >> lane & 1:
                    if last - first > 1:
                        score, again = _locate(w, stage, search, lane), again | 1 << lane
                    else:
                        _list_doubt(w, lane, layer, layer + 1, search, score)
                        score = BARRED
                score = score if score > BARRED / 2 else min(score, SECOND_KIND / 4)
                shots.score[at] = min(score, shots.score[at]) if barred else score
            left, barred = again, barred or again != 0
    return doubtful


@routine
def _solve_and_score_wide(w: Room, stage: Stage, wide: Elimination, lanes: int) -> int:
    """A converged lane's score is the log odds against any of its parts being rounded wrongly.

    In the last stage the others are mended by elimination, and their score is their rival's extra weight.
    """
    t, shots, doubtful = w.tables, w.shots, 0
    for group in range(stage.groups):
        unsolved = round_off(w, group, w.chosen, lanes)
        if group < t.active:
            first, last = parts_of(w, group)
            unease = splat(1e-30)
            for e in range(first, min(last, t.part_start[group * t.layers + stage.reach])):
                unease += rough_odds(minimum(absolute(w.belief[e]), 60.0))
            w.scratch[0] = rough_log_ratio(1.0, unease)
            unsolved |= less(w.scratch[0], stage.calm) & lanes
            doubtful |= unsolved
        for lane in range(WIDTH):
            score = float(w.scratch[0, lane]) + SECOND_KIND
            if unsolved >> lane & 1 and (stage.last or group >= t.active):
                score = abs(eliminate(w, group, lane, w.chosen, wide.spare, wide.tries * (group < t.active)))
                if group < t.active and score < stage.threshold[group]:
                    _list_doubt(w, lane, 0, t.closed, group, 0.0)
                    score = BARRED
            if group < t.active and lanes >> lane & 1:
                shots.score[w.shot[lane] * shots.columns + group] = score
    for v in range(len(w.wrong)):
        w.wrong[v] = 0
    return doubtful


@bundle_kernel
def sift(w: Room, stage: Stage, wide: Elimination | None, start: int, stop: int) -> int:
    """Solves and scores the shots in `queue[start:stop]`. Moves the doubtful forward and counts them."""
    shots, kept = w.shots, 0
    w.state[NOISE], w.state[DOUBTS] = -1, 0
    set_scope(w, 0, w.tables.layers)
    for first in range(start, stop, WIDTH):
        lanes, count = load_lanes(w, first, stop), 0
        believe(w, stage.plan)
        if wide is None:
            for group in range(stage.groups):
                solve_by_paths(w, group, w.chosen, lanes)
        else:
            doubtful = _solve_and_score_wide(w, stage, wide, lanes)
        for group in range(stage.groups):
            count = list_parts(w, group, w.chosen, count)
        for lane in range(WIDTH):
            for word in range(shots.solution_words):
                shots.solution[w.shot[lane] * shots.solution_words + word] = 0
        toggle_listed(w, count)
        if wide is None:
            free_chosen(w, count)
            doubtful = _score_by_paths(w, stage, lanes)
        while doubtful:
            shots.queue[start + kept], kept = w.shot[trailing_zeros(doubtful)], kept + 1
            doubtful &= doubtful - 1
    return kept
