"""The ensemble for a doubt: a perturbed member in each lane, with a solution in each of two classes."""

import math

from hypersynth.core.compiled._pool import add_member, clear_pool, edges_of
from hypersynth.core.compiled._synthesiser import Decision, logical_difference, rank_classes
from hypersynth.qec.lanes._elimination import Elimination, eliminate, solve_by_elimination
from hypersynth.qec.lanes._ends import note_doubt, note_flip
from hypersynth.qec.lanes._joining import join, list_atoms, toggle_atoms, use_own_weights
from hypersynth.qec.lanes._paths import (
    cross,
    free_chosen,
    list_parts,
    round_off,
    solve_by_paths,
    toggle_path,
    trace,
)
from hypersynth.qec.lanes._propagation import Plan, assume, believe, couple, fire, parts_of, set_scope, sweep
from hypersynth.qec.lanes._room import ALL, BARRED, HIGH, LOW, NOISE, Room
from hypersynth.runtime.jit._bundle import Bundle, Doubles, Ints
from hypersynth.runtime.jit._kernel import bundle_kernel, routine
from hypersynth.runtime.jit._simd import WIDTH, trailing_zeros


class Ensemble(Bundle):
    plan: Plan
    members: int
    clear: Doubles  # for each vector of members: the log odds that then settle a doubt
    passes: int
    sweeps: int  # of each other group, to complete a solution
    decision: Decision
    trust: float  # in the sieve: this share of its score is added to its class
    confidence: float  # scales the classes' log odds into calibrated ones


@routine
def _begin(w: Room, shot: int, low: int, high: int) -> tuple[int, int]:
    """Takes a shot's solution out of these layers, and fires in every lane the events that are then left.

    Returns the class key and the size of what was taken, which is in `edges`.
    """
    h, shots = w.tables.hyperedges, w.shots
    set_scope(w, low, high)
    use_own_weights(w, shot, True)
    clear_pool(w.pool)
    for lane in range(WIDTH):
        w.shot[lane] = shot
    size, key = list_atoms(w, shot, low, high), 0
    for i in range(size):
        toggle_atoms(w, shot, w.edges[i])
        key ^= h.class_key[w.edges[i]]
    for v in range(len(w.fired)):
        w.fired[v] = 0
    fire(w, shot, ALL)
    for word in range(shots.solution_words):
        bits = shots.solution[shot * shots.solution_words + word]
        while bits:
            e, bits = 64 * word + trailing_zeros(bits), bits & bits - 1
            for k in range(h.vertices.starts[e], h.vertices.starts[e + 1]):
                w.fired[h.vertices.items[k]] ^= ALL
    return key, size


@routine
def _offer(w: Room, size: int) -> None:
    """Adds `edges[:size]` to the members if it explains just the events in scope."""
    t, h, wrong = w.tables, w.tables.hyperedges, 0
    for i in range(size):
        for k in range(h.vertices.starts[w.edges[i]], h.vertices.starts[w.edges[i] + 1]):
            w.wrong[h.vertices.items[k]] ^= ALL
    for v in range(len(t.layer)):
        wrong |= w.wrong[v] ^ (w.fired[v] if w.state[LOW] <= t.layer[v] < w.state[HIGH] else 0)
        w.wrong[v] = 0
    if not wrong:
        add_member(w.pool, w.edges[:size])


@routine
def _offer_extras(w: Room, shot: int) -> None:
    t, shots = w.tables, w.shots
    for row in range(shot * shots.extras, (shot + 1) * shots.extras):
        size = 0
        for at in range(shots.extra_at[row], shots.extra_at[row + 1]):
            h = w.edges[size] = shots.extra[at]
            size += w.state[LOW] <= t.first_layer[h] and t.last_layer[h] < w.state[HIGH]
        _offer(w, size)


@routine
def _rival_by_paths(w: Room, search: int, passes: int, lanes: int) -> None:
    """Toggles the cheapest way across, on which a lane's own edges are free."""
    h, group = w.tables.hyperedges, w.searches.group[search]
    free_chosen(w, list_parts(w, group, w.chosen, 0))
    cross(w, search, passes, w.state[HIGH])
    while lanes:
        lane, lanes = trailing_zeros(lanes), lanes & lanes - 1
        size = trace(w, search, lane, w.state[HIGH])
        if size and w.searches.loop[search]:
            toggle_path(
                w,
                h.vertices.items[h.vertices.starts[w.edges[size // 2]]],
                lane,
                w.rival,
                w.searches.bit[search],
            )
        else:
            for i in range(size):
                w.rival[w.edges[i]] ^= 1 << lane


@routine
def _add_lanes(w: Room, solution: Ints, lanes: int) -> None:
    count = 0
    for group in range(w.tables.groups):
        count = list_parts(w, group, solution, count)
    while lanes:
        lane, lanes, size = trailing_zeros(lanes), lanes & lanes - 1, 0
        for i in range(count):
            w.edges[size] = w.listed[i]
            size += solution[w.listed[i]] >> lane & 1
        add_member(w.pool, w.edges[: join(w, size)])


@routine
def _end(w: Room, shot: int, best: int, confidence: float) -> None:
    """Puts the winner into the shot's solution, and notes the rivals that part from it in the core."""
    t, shots, pool, share = w.tables, w.shots, w.pool, w.observable_share
    for edge in edges_of(pool, best):
        toggle_atoms(w, shot, edge)
    rivals, gap, count = 0.0, math.inf, shots.observables
    for observable in range(count):
        share[observable] = 0.0
    for slot in range(pool.classes):
        if slot == best or pool.slots[slot].weight == math.inf:
            continue
        begins = t.layers
        for observable in range(count):
            share[count + observable] = 0.0
        for h in logical_difference(w.synthesiser, best, slot):
            begins = min(begins, t.first_layer[h])
            for k in range(t.flip_at[h], t.flip_at[h + 1]):
                share[count + t.flip[k]] = 1 - share[count + t.flip[k]]
        if begins < t.core:
            behind = confidence * (pool.slots[best].log_probability - pool.slots[slot].log_probability)
            rivals, gap = rivals + math.exp(-behind), min(gap, behind)
            for observable in range(count):
                share[observable] += share[count + observable] * math.exp(-behind)
    note_doubt(w, shot, gap, rivals / (1 + rivals))
    for observable in range(count):
        note_flip(w, shot, observable, share[observable] / (1 + rivals))


@bundle_kernel
def settle(w: Room, ensemble: Ensemble, wide: Elimination | None, start: int, stop: int) -> None:
    """Decides the sorted doubts from `start` to `stop`. Those of one shot and span are decided together."""
    t, doubts, pool = w.tables, w.shots.doubts, w.pool
    while start < stop:
        shot, low, high, count = doubts[4 * start], doubts[4 * start + 1], doubts[4 * start + 2], 1
        favour = w.shots.doubt_score[start]
        for at in range(start + 1, stop):
            if doubts[4 * at] != shot or doubts[4 * at + 1] != low or doubts[4 * at + 2] != high:
                break
            count, favour = count + 1, min(favour, w.shots.doubt_score[at])
        favoured, size = _begin(w, shot, low, high)
        ranked, best = pool.used, 0
        _offer(w, join(w, size))
        _offer_extras(w, shot)
        for vector in range(len(ensemble.clear)):
            for at in range(start, start + count):
                w.state[NOISE] = 389 * (vector * count + at - start)
                believe(w, ensemble.plan)
                lanes = ALL >> max((vector + 1) * WIDTH - ensemble.members, 0)
                if wide is None:
                    group = w.searches.group[doubts[4 * at + 3]]
                    lanes = solve_by_paths(w, group, w.chosen, lanes)
                    first, last = parts_of(w, group)
                    for e in range(first, last):
                        w.rival[e] = w.chosen[e]
                    _rival_by_paths(w, doubts[4 * at + 3], ensemble.passes, lanes)
                    opposed = lanes
                else:
                    group, opposed = doubts[4 * at + 3], 0
                    round_off(w, group, w.chosen, lanes)
                    for lane in range(WIDTH):
                        if lanes >> lane & 1:
                            gap = eliminate(w, group, lane, w.chosen, wide.spare, wide.member_tries)
                            lanes, opposed = lanes ^ math.isnan(gap) << lane, opposed | (gap < BARRED) << lane
                for turn in range(1 + (opposed != 0)):  # the other halves are solved again for each solution
                    solution, solved = (w.rival, opposed) if turn else (w.chosen, lanes)
                    assume(w, group, solution)
                    for other in range(t.groups):
                        if other != group:
                            couple(w, other, False)
                            for later in range(ensemble.sweeps):
                                sweep(w, other, 2 + later, 0.0)
                            if wide is None:
                                solved = solve_by_paths(w, other, solution, solved)
                            else:
                                solved = solve_by_elimination(w, other, solution, solved)
                            if other < t.active:
                                assume(w, other, solution)
                    _add_lanes(w, solution, solved)
            best, lead = rank_classes(
                w.synthesiser, ensemble.decision, ranked, favoured, ensemble.trust * max(favour, 0.0)
            )
            ranked = pool.used
            if lead >= ensemble.clear[vector]:
                break
        _end(w, shot, best, ensemble.confidence)
        use_own_weights(w, shot, False)
        start += count
