"""Which logical pieces to toggle, away from a pair's lightest solution, to reach each other class."""

from heapq import nsmallest
from itertools import pairwise

import numpy as np

from hypersynth.core._batch import Array, Batch, from_pairs, run_starts
from hypersynth.core._gf2 import bits


def candidates(
    pair: Array, delta: Array, key: Array, pairs: int, recombine: bool, width: int
) -> tuple[Array, Batch]:
    """Candidate solutions, as the pieces to toggle after every piece with delta < 0 was applied.

    Args:
        pair, delta, key: [pieces], as in `Pieces`.
        pairs: How many pairs there are.
        recombine: Whether logicals may be chosen one by one. Otherwise it is all of a pair's or none.
        width: How many of a pair's lightest classes are sure to be found at their lightest.

    Returns:
        Each candidate's pair, and a batch of candidates x pieces. Candidate i is in the class of the first
        solution of pair i, and candidate `pairs + i` in that of the second.
    """
    logical = np.flatnonzero(key)
    if recombine:
        # Two logicals with one key make a cycle, so only the parity of a group matters, and the
        # cheapest way to change it is the piece whose relative weight is nearest to zero.
        logical = logical[np.lexsort((np.abs(delta[logical]), key[logical], pair[logical]))]
        starts = np.flatnonzero(run_starts(pair[logical], key[logical]))
    else:
        starts = np.arange(len(logical))
    toggle = logical[starts]
    to_first = toggle[np.logical_xor.reduceat(delta[logical] < 0, starts)]
    to_second = toggle[np.logical_xor.reduceat(delta[logical] >= 0, starts)]
    owner = [np.arange(pairs), np.arange(pairs)]
    candidate, piece = [pair[to_first], pairs + pair[to_second]], [to_first, to_second]
    if recombine:
        more_owner, more_candidate, more_piece = _other_classes(toggle, pair, np.abs(delta), key, width)
        owner.append(more_owner)
        candidate.append(2 * pairs + more_candidate)
        piece.append(more_piece)
    owners = np.concatenate(owner)
    return owners, from_pairs(np.concatenate(candidate), np.concatenate(piece), (len(owners), len(pair)))


def _other_classes(
    toggle: Array, pair: Array, cost: Array, key: Array, width: int
) -> tuple[Array, Array, Array]:
    """Candidates for the lightest classes of each pair: their pairs, then (candidate, piece) entries."""
    bounds = np.r_[np.flatnonzero(run_starts(pair[toggle])), len(toggle)]
    sizes = np.diff(bounds)
    # Nearly every pair has at most one kind of logical: it is toggled or not.
    single = toggle[bounds[:-1][sizes == 1]]
    owner = [*pair[single].tolist(), *pair[single].tolist()]
    candidate, piece = list(range(len(single))), single.tolist()
    for start, stop in pairwise(bounds.tolist()) if (sizes > 1).any() else ():
        if stop - start > 1:
            mine = toggle[start:stop][np.argsort(cost[toggle[start:stop]], kind="stable")]
            for subset in _cheapest_subsets(cost[mine].tolist(), key[mine].tolist(), width):
                piece += mine[bits(subset)].tolist()
                candidate += [len(owner)] * subset.bit_count()
                owner.append(pair[mine[0]])
    return np.array(owner, np.int64), np.array(candidate, np.int64), np.array(piece, np.int64)


def _cheapest_subsets(costs: list[float], keys: list[int], width: int) -> list[int]:
    """The cheapest subset, as a bit set, for each of the `width` cheapest XORs of keys.

    Costs are sorted and not negative. Cutting the table to `width` loses nothing: whatever completes
    a dropped entry also completes `width` cheaper ones, to as many different classes.
    """
    table = {0: (0.0, 0)}
    for number, (cost, key) in enumerate(zip(costs, keys, strict=True)):
        if len(table) >= width and cost >= max(table.values())[0]:
            break
        for reached, (total, subset) in list(table.items()):
            rival = table.get(reached ^ key)
            if rival is None or total + cost < rival[0]:
                table[reached ^ key] = (total + cost, subset | 1 << number)
        if len(table) > width:
            table = dict(nsmallest(width, table.items(), key=lambda item: item[1]))
    return [subset for _, subset in table.values()]
