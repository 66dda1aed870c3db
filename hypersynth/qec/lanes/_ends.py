"""Before and after the lanes: shots too quiet to need them, and the observables and risks of the answers."""

import math

from hypersynth.qec.lanes._joining import join, list_atoms, toggle_atoms, use_own_weights
from hypersynth.qec.lanes._room import BARRED, SECOND_KIND, Room
from hypersynth.qec.members._verdict import CHANCE, GAP, OBSERVABLES
from hypersynth.runtime.jit._bundle import Bundle, Doubles
from hypersynth.runtime.jit._kernel import bundle_kernel, routine
from hypersynth.runtime.jit._simd import trailing_zeros


@routine
def _pair_off(w: Room, shot: int, count: int, solved: int, budget: float) -> float:
    """Explains each listed event below detector `solved` by one edge. Returns their weight, or infinity."""
    t, shots, wrong, total = w.tables, w.shots, w.wrong, 0.0
    boundary, active = len(t.layer), t.detector_start[t.active * t.layers]
    for i in range(count):
        wrong[w.listed[i]] = 1
    for i in range(count):
        v = w.listed[i]
        if wrong[v] and v < solved and total <= budget:
            best, least = -1, math.inf
            for k in range(t.slot_at[v], t.slot_at[v + 1]):
                far = t.slot_far[k]
                if wrong[far] or far == boundary or t.layer[far] >= t.closed:
                    weight = t.total_weight[t.slot_part[k]] * (0.5 if wrong[far] else 1.0)
                    if weight < least:
                        best, least = k, weight
            if best < 0:
                total = math.inf
            else:
                e, wrong[t.slot_far[best]] = t.slot_part[best], 0
                shots.solution[shot * shots.solution_words + (e >> 6)] ^= 1 << (e & 63)
                total += max(t.total_weight[e], 0.0) if v < active else 0.0
        wrong[v] = 0
    return total


@bundle_kernel
def pass_quiet(w: Room, count: int, groups: int, budget: float, per_event: float) -> int:
    """Queues the shots that need the sieve, and counts them; or gives -1 - shot for an impossible one.

    If a solution weighs W and the lightest logical error L, every rival is heavier by at least L - 2 W.
    Events in the passive half make active edges cheaper, so each takes `per_event` off that as well. A shot
    is quiet if these take off no more than the budget.
    """
    t, shots, queued = w.tables, w.shots, 0
    active, solved = t.detector_start[t.active * t.layers], t.detector_start[groups * t.layers]
    for shot in range(count):
        events = passive = check = 0
        for word in range(shots.event_words):
            bits = shots.events[shot * shots.event_words + word]
            while bits:
                v, bits = t.rank[64 * word + trailing_zeros(bits)], bits & bits - 1
                w.listed[events], check = v, check ^ t.check[v]
                counts = t.layer[v] < t.closed
                events, passive = events + counts, passive + (counts & (v >= active))
        if check:
            return -1 - shot
        lost = math.inf
        if events * per_event <= budget and shots.change_at[shot] == shots.change_at[shot + 1]:
            for word in range(shots.solution_words):
                shots.solution[shot * shots.solution_words + word] = 0
            lost = passive * per_event
            lost += 2 * _pair_off(w, shot, events, solved, (budget - lost) / 2)
        if lost <= budget:
            for search in range(len(w.searches.lightest)):
                lead = min(w.searches.lightest[search] - lost, SECOND_KIND)
                shots.score[shot * shots.columns + search] = SECOND_KIND + lead
        else:
            shots.queue[queued], queued = shot, queued + 1
    return queued


@routine
def note_doubt(w: Room, shot: int, gap: float, chance: float) -> None:
    at = shot * (OBSERVABLES + w.shots.observables)
    w.shots.risk[at + CHANCE] += chance * (1 - w.shots.risk[at + CHANCE])
    w.shots.risk[at + GAP] = min(w.shots.risk[at + GAP], gap)


@routine
def note_flip(w: Room, shot: int, observable: int, chance: float) -> None:
    """Two wrong flips of one observable cancel."""
    at = shot * (OBSERVABLES + w.shots.observables) + OBSERVABLES + observable
    w.shots.risk[at] += chance * (1 - 2 * w.shots.risk[at])


@bundle_kernel
def commit_core(w: Room, count: int) -> None:
    """Keeps just the errors that begin in a window's core, and takes their later events out of `events`."""
    t, h, shots = w.tables, w.tables.hyperedges, w.shots
    for shot in range(count):
        use_own_weights(w, shot, True)
        size = join(w, list_atoms(w, shot, 0, t.layers))
        use_own_weights(w, shot, False)
        for i in range(size):
            e = w.edges[i]
            if t.begins[e] >= t.core:
                toggle_atoms(w, shot, e)
            elif t.last_layer[e] >= t.core:
                for k in range(h.vertices.starts[e], h.vertices.starts[e + 1]):
                    d, later = t.detector[h.vertices.items[k]], t.layer[h.vertices.items[k]] >= t.core
                    shots.events[shot * shots.event_words + (d >> 6)] ^= later << (d & 63)


@bundle_kernel
def find_flips(w: Room, count: int) -> None:
    t, shots = w.tables, w.shots
    for shot in range(count):
        for observable in range(shots.observables):
            shots.flips[shot * shots.observables + observable] = 0
        for word in range(shots.solution_words):
            bits = shots.solution[shot * shots.solution_words + word]
            while bits:
                e, bits = 64 * word + trailing_zeros(bits), bits & bits - 1
                for k in range(t.flip_at[e], t.flip_at[e + 1]):
                    shots.flips[shot * shots.observables + t.flip[k]] ^= 1


class Lines(Bundle):
    """Log odds as a linear function of each kind of score."""

    slope: Doubles
    shift: Doubles


@bundle_kernel
def note_scores(w: Room, count: int, lines: Lines) -> None:
    """Adds the doubts that were too slight for an ensemble to the risks."""
    s, shots = w.searches, w.shots
    for shot in range(count):
        for column in range(shots.columns):
            score = shots.score[shot * shots.columns + column]
            kind = int(score > SECOND_KIND / 2)
            gap = max(lines.slope[kind] * (score - kind * SECOND_KIND) + lines.shift[kind], 0.0)
            if score < BARRED / 2 and gap < 700:
                chance = 1 / (1 + math.exp(gap))
                note_doubt(w, shot, gap, chance)
                for k in range(s.flip_at[column], s.flip_at[column + 1]):
                    note_flip(w, shot, s.flip[k], chance * s.flip_share[column])
