"""From beliefs to solutions: eliminate the likeliest hyperedges, then descend along the cycles they close.

Inside a search a hyperedge is known by its position in the order of belief, and `costs[position]` is what
flipping it would add to the weight: negative exactly if the solution holds it.
"""

from typing import cast

import numpy as np

from hypersynth.runtime.jit._kernel import inline_kernel, kernel
from hypersynth.runtime.jit._simd import (
    LANES,
    add,
    broadcast,
    less,
    load,
    minimum,
    multiply,
    negate_where,
    store,
    trailing_zeros,
)
from hypersynth.solvers._elimination import Tableau, begin, extend

SOLVED, INFEASIBLE, TOO_NARROW = 0, 1, 2

_ZERO = cast(int, np.int64(0))  # for a literal 0, numba would compile a second copy of the callee
_SAMPLES = 256  # of the scores, to place the cut between the likeliest hyperedges and the rest
_MAX_PASSES = 50  # a descent takes two or three; the bound only stops rounding errors from cycling


@kernel
def _sort(keys: np.ndarray, items: np.ndarray, low: int, high: int) -> None:
    """Sorts `items[low:high]` by float32 `keys[low:high]`, stably, by radix. It spoils the keys."""
    size = high - low
    source, target = np.empty(size, dtype=np.uint64), np.empty(size, dtype=np.uint64)
    counts = np.zeros((3, 256), dtype=np.uint32)
    raw = keys.view(np.int32)
    for k in range(size):
        # The top 24 bits, recoded to sort as unsigned, tell apart keys that differ by 1 in 30,000.
        code = ((raw[low + k] ^ (raw[low + k] >> 31 | -0x80000000)) >> 8) & 0xFFFFFF
        source[k] = code << 32 | items[low + k]
        for digit in range(3):
            counts[digit, code >> 8 * digit & 255] += 1
    for digit in range(3):
        total = 0
        for value in range(256):
            total, counts[digit, value] = total + counts[digit, value], total
        for k in range(size):
            value = source[k] >> np.uint64(32 + 8 * digit) & np.uint64(255)
            target[counts[digit, value]] = source[k]
            counts[digit, value] += 1
        source, target = target, source
    for k in range(size):
        items[low + k] = np.uint32(source[k])


@kernel
def _cut(scores: np.ndarray, breadth: int) -> float:
    """A score that about `breadth` hyperedges do not pass."""
    if breadth >= len(scores):
        return np.inf
    keys, items = np.empty(_SAMPLES, dtype=np.float32), np.empty(_SAMPLES, dtype=np.uint32)
    for k in range(_SAMPLES):
        items[k] = (k * 2654435769 & 0xFFFFFFFF) * len(scores) >> 32  # golden steps share no period
        keys[k] = scores[items[k]]
    _sort(keys, items, _ZERO, len(keys))
    return scores[items[breadth * _SAMPLES // len(scores)]]


@kernel
def _append_sorted(
    scores: np.ndarray, above: float, up_to: float, keys: np.ndarray, order: np.ndarray, start: int
) -> int:
    """Writes the hyperedges with scores in (above, up_to] to `order[start:]`, and returns their end."""
    end = start
    for edge in range(len(scores)):
        score = scores[edge]
        keys[np.uint64(end)], order[np.uint64(end)] = score, edge
        end += (above < score) & (score <= up_to)
    _sort(keys, order, start, end)
    return end


@inline_kernel
def _change(starts: np.ndarray, members: np.ndarray, cycle: int, costs: np.ndarray) -> float:
    total = 0.0
    for k in range(np.uint64(starts[cycle]), np.uint64(starts[cycle + 1])):
        total += costs[members[k]]
    return total


@inline_kernel
def _flip(starts: np.ndarray, members: np.ndarray, cycle: int, costs: np.ndarray) -> None:
    for k in range(np.uint64(starts[cycle]), np.uint64(starts[cycle + 1])):
        costs[members[k]] = -costs[members[k]]


@kernel
def _descend(starts: np.ndarray, members: np.ndarray, count: int, costs: np.ndarray) -> np.ndarray:
    """Flips cycles, the best first, while they save weight. Returns what flipping each would then add."""
    changes = np.empty(count)
    keys, saving = np.empty(count, dtype=np.float32), np.empty(count, dtype=np.uint32)
    for _ in range(_MAX_PASSES):
        found = 0
        for cycle in range(count):
            changes[cycle] = _change(starts, members, cycle, costs)
            if changes[cycle] < -1e-12 * abs(costs[members[starts[cycle]]]):
                keys[found], saving[found] = changes[cycle], cycle
                found += 1
        if found == 0:
            break
        if found > 1:
            _sort(keys, saving, _ZERO, found)
        for k in range(found):
            if _change(starts, members, saving[k], costs) < 0:
                _flip(starts, members, saving[k], costs)
    return changes


@kernel
def _descend_in_lanes(
    starts: np.ndarray, members: np.ndarray, cycles: np.ndarray, trials: np.ndarray
) -> None:
    """A rougher descent along `cycles`, for the sixteen columns of costs in `trials` at once."""
    zero, bar = broadcast(0.0), broadcast(-np.inf)
    for number in range(_MAX_PASSES):
        lowest = zero
        for cycle in cycles:
            low, high = np.uint64(starts[cycle]), np.uint64(starts[cycle + 1])
            change = zero
            for k in range(low, high):
                change = add(change, load(trials, members[k]))
            lowest, saving = minimum(lowest, change), less(change, bar)
            if saving:
                for k in range(low, high):
                    store(trials, members[k], negate_where(saving, load(trials, members[k])))
        if not less(lowest, zero):
            break
        # Lanes cannot each sort their cycles, so a bar that falls with each pass puts large savings first.
        bar = multiply(lowest, broadcast(0.9 - 0.3 * number if number < 3 else 0.0))


@kernel
def _improve(
    starts: np.ndarray, members: np.ndarray, classes: np.ndarray, costs: np.ndarray, tries: int
) -> tuple[np.ndarray, np.ndarray]:
    """The costs of the lightest solution reached, and of the lightest in another class (else the same).

    `classes[cycle]` is zero for a cycle that keeps the class. Each of the `tries` cheapest other cycles is
    flipped, and followed by a descent within the class that it leads to.
    """
    count = len(classes)
    changes = _descend(starts, members, count, costs)
    keys = np.empty(count, dtype=np.float32)
    leaving, staying = np.empty(count, dtype=np.uint32), np.empty(count, dtype=np.uint32)
    num_leaving = 0
    for cycle in range(count):
        keys[num_leaving], leaving[num_leaving], staying[cycle - num_leaving] = changes[cycle], cycle, cycle
        num_leaving += classes[cycle] != 0
    _sort(keys, leaving, _ZERO, num_leaving)

    best, best_change, best_class = costs, 0.0, np.uint64(0)
    rival, rival_change = costs, np.inf
    trials = np.empty((len(costs), LANES), dtype=np.float32)
    for first in range(0, min(tries, num_leaving), LANES):
        chosen = leaving[first : min(first + LANES, tries, num_leaving)]
        for position in range(len(costs)):
            size = min(max(abs(costs[position]), 1e-30), 1e30)
            store(trials, position, broadcast(size if costs[position] > 0 else -size))
        for lane in range(len(chosen)):
            _flip(starts, members, chosen[lane], trials[:, lane])
        _descend_in_lanes(starts, members, staying[: count - num_leaving], trials)

        added = np.zeros(LANES)  # in full precision, since it decides
        for position in range(len(costs)):
            flipped = np.uint64(less(load(trials, position), broadcast(0.0)) ^ 0xFFFF * (costs[position] < 0))
            while flipped:
                added[trailing_zeros(flipped)] += costs[position]
                flipped &= flipped - np.uint64(1)
        for lane in range(len(chosen)):
            change, key = added[lane], classes[chosen[lane]]
            if change < best_change or (change < rival_change and key != best_class):
                trial = np.empty(len(costs))
                for position in range(len(costs)):
                    trial[position] = trials[position, lane]
                if change >= best_change:
                    rival, rival_change = trial, change
                    continue
                if key != best_class:
                    rival, rival_change = best, best_change
                best, best_change, best_class = trial, change, key
    return best, rival


@kernel
def search(
    tableau: Tableau,
    starts: np.ndarray,
    vertices: np.ndarray,
    weights: np.ndarray,
    class_keys: np.ndarray,
    syndromes: np.ndarray,
    scores: np.ndarray,
    breadth: int,
    tries: int,
    cycles: tuple[np.ndarray, np.ndarray],
    found: np.ndarray,
    sizes: np.ndarray,
) -> int:
    """Solves each row of `syndromes`, guided by the same column of `scores`. Weights must be positive.

    Appends the solutions to `found[0]` and their rivals to `found[1]`, and puts their lengths in
    `sizes[row]`. Returns SOLVED, INFEASIBLE or TOO_NARROW.
    """
    num_edges = len(weights)
    keys, order = np.empty(num_edges + 1, dtype=np.float32), np.empty(num_edges + 1, dtype=np.uint32)
    owners = np.empty(syndromes.shape[1], dtype=np.int64)
    cycle_starts, cycle_members = cycles
    filled = np.zeros(2, dtype=np.int64)
    for row in range(len(syndromes)):
        residue, is_open = begin(tableau, syndromes[row], owners)
        beliefs = scores[:, row]
        used, num_cycles, cut, wanted, reached = _ZERO, 0, -np.inf, breadth, False
        while not reached:
            if cut == np.inf:
                return INFEASIBLE
            above, cut = cut, max(cut, _cut(beliefs, wanted))
            end = _append_sorted(beliefs, above, cut, keys, order, used)
            stop = end if used == 0 else used  # later rounds only look for the syndrome
            used, closed, reached = extend(
                tableau, starts, vertices, order[:end], used, stop, residue, is_open, owners, cycles
            )
            if used < 0:
                return TOO_NARROW
            num_cycles += closed
            wanted *= 4

        costs, flips = np.empty(used), np.empty(used, dtype=np.uint64)
        for position in range(used):
            costs[position], flips[position] = weights[order[position]], class_keys[order[position]]
        for slot in range(len(owners)):
            if residue[slot >> 6] >> np.uint64(slot & 63) & np.uint64(1):
                costs[owners[slot]] = -costs[owners[slot]]
        classes = np.empty(num_cycles, dtype=np.uint64)
        for cycle in range(num_cycles):
            key = np.uint64(0)
            for k in range(np.uint64(cycle_starts[cycle]), np.uint64(cycle_starts[cycle + 1])):
                key ^= flips[cycle_members[k]]
            classes[cycle] = key

        answers = _improve(cycle_starts, cycle_members, classes, costs, tries)
        for which in range(2):
            answer, before = answers[which], filled[which]
            for position in range(used):
                if answer[position] < 0:
                    found[which, filled[which]] = order[position]
                    filled[which] += 1
            sizes[row, which] = filled[which] - before
    return SOLVED
