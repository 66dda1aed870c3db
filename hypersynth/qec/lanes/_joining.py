"""From parts to hyperedges: two parts that one error explains weigh less than two errors."""

import math

from hypersynth.qec.lanes._paths import pop, push
from hypersynth.qec.lanes._room import Room
from hypersynth.runtime.jit._kernel import routine
from hypersynth.runtime.jit._simd import trailing_zeros


@routine
def join(w: Room, size: int) -> int:
    """Turns the atoms in `edges[:size]` into hyperedges, joining greedily by the weight saved."""
    t, weight, marked, edges, waiting = w.tables, w.pool.weights, w.marked, w.edges, 0
    parts = len(t.total)
    for i in range(size):  # a hyperedge is met at the last of its parts
        e = edges[i]
        if e < parts:
            for k in range(t.pair_at[e], t.pair_at[e + 1]):
                if marked[t.pair_part[k]]:
                    h = t.pair_hyperedge[k]
                    push(w, waiting, weight[h] - weight[e] - weight[t.pair_part[k]], h)
                    waiting += 1
            for k in range(t.multi_at[e], t.multi_at[e + 1]):
                a, b, c = t.multi_parts[3 * k], t.multi_parts[3 * k + 1], t.multi_parts[3 * k + 2]
                if marked[a] and marked[b] and (c == parts or marked[c]):
                    apart = weight[e] + weight[a] + weight[b] + (0.0 if c == parts else weight[c])
                    push(w, waiting, weight[t.multi_hyperedge[k]] - apart, t.multi_hyperedge[k])
                    waiting += 1
        marked[e] = 1
    count = size
    while waiting and w.heap_key[0] < 0:
        waiting -= 1
        h, free = pop(w, waiting), 1
        for k in range(t.part_at[h], t.part_at[h + 1]):
            free &= marked[t.part[k]]
        if free:
            for k in range(t.part_at[h], t.part_at[h + 1]):
                marked[t.part[k]] = 0
            edges[count], count = h, count + 1
    kept = 0
    for i in range(count):
        e = edges[i]
        edges[kept], kept, marked[e] = e, kept + (i >= size or marked[e] != 0), 0
    return kept


@routine
def list_atoms(w: Room, shot: int, low: int, high: int) -> int:
    """Lists in `edges` the atoms of a shot's solution that lie within these layers."""
    t, shots, size = w.tables, w.shots, 0
    for word in range(shots.solution_words):
        bits = shots.solution[shot * shots.solution_words + word]
        while bits:
            e, bits = 64 * word + trailing_zeros(bits), bits & bits - 1
            w.edges[size] = e
            size += low <= t.first_layer[e] and t.last_layer[e] < high
    return size


@routine
def toggle_atoms(w: Room, shot: int, hyperedge: int) -> None:
    t, shots = w.tables, w.shots
    for k in range(t.part_at[hyperedge], t.part_at[hyperedge + 1]):
        shots.solution[shot * shots.solution_words + (t.part[k] >> 6)] ^= 1 << (t.part[k] & 63)


@routine
def use_own_weights(w: Room, shot: int, own: bool) -> None:
    """Gives synthesis a shot's own priors, or takes them back."""
    shots = w.shots
    for at in range(shots.change_at[shot], shots.change_at[shot + 1]):
        h = shots.change_hyperedge[at]
        w.pool.weights[h] = -math.log(shots.change_odds[at]) if own else w.tables.weight[h]
    w.synthesiser.moves.use_memo = shots.change_at[shot] == shots.change_at[shot + 1]
