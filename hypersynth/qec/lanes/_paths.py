"""From beliefs to solutions where the parts are edges: shortest paths mend one, and lead to its rival."""

import math

from hypersynth.qec.lanes._propagation import detectors_of, parts_of
from hypersynth.qec.lanes._room import BARRED, LOW, Room
from hypersynth.runtime.jit._bundle import Ints
from hypersynth.runtime.jit._kernel import routine
from hypersynth.runtime.jit._simd import absolute, less, minimum, splat, trailing_zeros, where

FREE = 0.01  # the least cost, so that no path runs in a circle


@routine
def push(w: Room, size: int, key: float, item: int) -> None:
    """Onto a binary heap that holds `size` items."""
    while size and w.heap_key[(size - 1) >> 1] > key:
        above = (size - 1) >> 1
        w.heap_key[size], w.heap_item[size] = w.heap_key[above], w.heap_item[above]
        size = above
    w.heap_key[size], w.heap_item[size] = key, item


@routine
def pop(w: Room, size: int) -> int:
    """The item with the least key, from a heap that then holds `size`."""
    keys, items = w.heap_key, w.heap_item
    least, at, below = items[0], 0, 1
    while below < size:
        below += keys[below + 1] < keys[below]
        if keys[below] >= keys[size]:
            break
        keys[at], items[at] = keys[below], items[below]
        at, below = below, 2 * below + 1
    keys[at], items[at] = keys[size], items[size]
    return least


@routine
def round_off(w: Room, group: int, solution: Ints, lanes: int) -> int:
    """Keeps the parts that are likelier than not. Returns the lanes where `wrong` then has a detector."""
    t, h, listed, count = w.tables, w.tables.hyperedges, w.listed, 0
    first, last = parts_of(w, group)
    for e in range(first, last):
        likely = less(w.belief[e], 0.0) & lanes
        solution[e], w.cost[e], listed[count] = likely, absolute(w.belief[e]) + FREE, e
        count += likely != 0
    first, last = detectors_of(w, group)
    for v in range(first, last):
        w.wrong[v] = w.fired[v] & lanes
    for i in range(count):
        for k in range(h.vertices.starts[listed[i]], h.vertices.starts[listed[i] + 1]):
            w.wrong[h.vertices.items[k]] ^= solution[listed[i]]
    closed, unsolved = min(last, t.detector_start[group * t.layers + t.closed]), 0
    for v in range(closed, last):
        w.wrong[v] = 0
    for v in range(first, closed):
        unsolved |= w.wrong[v]
    return unsolved


@routine
def toggle_path(w: Room, source: int, lane: int, solution: Ints, bit: int) -> bool:
    """Dijkstra from a detector, toggling the path that it finds, if it finds one.

    With no `bit`, the path ends at the nearest detector that is wrong or open, or at the boundary. With a
    bit of the class key, it comes back to the source, and flips that bit. A node is 2 * detector + parity.
    """
    t, reach, boundary = w.tables, w.reach, len(w.tables.layer)
    reach[2 * source], w.listed[0], w.heap_key[0], w.heap_item[0] = 0.0, 2 * source, 0.0, 2 * source
    size, seen, end, last, best = 1, 1, -1, -1, math.inf
    while size and w.heap_key[0] < best:
        length, size = w.heap_key[0], size - 1
        node = pop(w, size)
        if length > reach[node]:
            continue
        for k in range(t.slot_at[node >> 1], t.slot_at[(node >> 1) + 1]):
            far, further = t.slot_far[k], length + w.cost[t.slot_part[k], lane]
            if further >= best or w.bar[t.slot_part[k]]:
                continue
            if bit:
                after = 2 * far + ((node & 1) ^ (t.hyperedges.class_key[t.slot_part[k]] & bit != 0))
                if far == boundary:
                    continue
                arrived = after == 2 * source + 1
            else:
                after = 2 * far
                arrived = far == boundary or w.wrong[far] >> lane & 1 != 0 or t.layer[far] >= t.closed
            if arrived:
                end, last, best = node, k, further
            elif further < reach[after]:
                w.listed[seen] = after
                seen += reach[after] == math.inf
                reach[after], w.came_by[after] = further, t.slot_part[k]
                push(w, size, further, after)
                size += 1
    for i in range(seen):
        reach[w.listed[i]] = math.inf
    if end < 0:
        return False
    if source < t.detector_start[t.active * t.layers]:
        w.mended[t.layer[source], lane] += best
    w.wrong[t.slot_far[last]] &= ~(1 << lane)
    solution[t.slot_part[last]] ^= 1 << lane
    while end != 2 * source:
        e, h = w.came_by[end], t.hyperedges
        solution[e] ^= 1 << lane
        end ^= 2 * (h.vertices.items[h.vertices.starts[e]] ^ h.vertices.items[h.vertices.starts[e] + 1]) + (
            h.class_key[e] & bit != 0
        )
    return True


@routine
def solve_by_paths(w: Room, group: int, solution: Ints, lanes: int) -> int:
    """Rounds the beliefs, and mends the detectors left wrong. Returns the lanes that have a solution."""
    if round_off(w, group, solution, lanes):
        first, last = detectors_of(w, group)
        for v in range(first, last):
            while w.wrong[v]:
                lane = trailing_zeros(w.wrong[v])
                w.wrong[v] ^= 1 << lane
                if not toggle_path(w, v, lane, solution, 0):
                    lanes &= ~(1 << lane)
    return lanes


@routine
def list_parts(w: Room, group: int, solution: Ints, count: int) -> int:
    """Appends to `listed[:count]` the parts that some lane holds. Returns the new count."""
    first, last = parts_of(w, group)
    for e in range(first, last):
        w.listed[count] = e
        count += solution[e] != 0
    return count


@routine
def free_chosen(w: Room, count: int) -> None:
    """Gives the listed parts a rival's costs: dropping a chosen edge is free."""
    for i in range(count):
        w.cost[w.listed[i]] = where(w.chosen[w.listed[i]], FREE, w.cost[w.listed[i]])


@routine
def cross(w: Room, search: int, passes: int, high: int) -> None:
    """Bellman-Ford on `cost`, below layer `high`. `scratch[0]` gets the length of the cheapest way across.

    Passes go forward and back in turn, each along the arcs that come from behind.
    """
    s, distance, cost, low = w.searches, w.distance, w.cost, w.state[LOW]
    start, count = s.node_at[search], s.node_at[search + 1] - s.node_at[search]
    distance[0] = splat(0.0)
    for sweep in range(passes):
        back = sweep & 1
        for turn in range(count):
            i = count - 1 - turn if back else turn
            best = distance[i + 1] if sweep else splat(BARRED)
            if low <= s.node_layer[start + i] < high:
                for k in range(s.arc_at[2 * (start + i) + back], s.arc_at[2 * (start + i) + back + 1]):
                    best = minimum(distance[s.arc_far[k]] + cost[s.arc_part[k]], best)
            distance[i + 1] = best
    best = splat(BARRED)
    for k in range(s.exit_at[search], s.exit_at[search + 1]):
        if low <= w.tables.first_layer[s.exit_part[k]] < high:
            best = minimum(distance[s.exit_node[k]] + cost[s.exit_part[k]], best)
    w.scratch[0] = best


@routine
def trace(w: Room, search: int, lane: int, high: int) -> int:
    """Lists in `edges` the path that `cross` found for a lane, and returns its size."""
    s, node, size, best = w.searches, 0, 0, BARRED / 2
    for k in range(s.exit_at[search], s.exit_at[search + 1]):
        length = w.distance[s.exit_node[k], lane] + w.cost[s.exit_part[k], lane]
        if length < best and w.state[LOW] <= w.tables.first_layer[s.exit_part[k]] < high:
            node, w.edges[0], size, best = s.exit_node[k], s.exit_part[k], 1, length
    while node:
        at, best = 2 * (s.node_at[search] + node - 1), math.inf
        for k in range(s.arc_at[at], s.arc_at[at + 2]):
            length = w.distance[s.arc_far[k], lane] + w.cost[s.arc_part[k], lane]
            if length < best:
                node, w.edges[size], best = s.arc_far[k], s.arc_part[k], length
        size += 1
    return size
