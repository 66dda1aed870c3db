"""The sum over many overlapping near cycles, for a batch. `compiled/_class_sum.py` has the method."""

import numpy as np

from hypersynth.core._batch import Array, Batch, random_words, xor_rows
from hypersynth.core.compiled._class_sum import MAX_LOG_ODDS, CycleGroups, bethe_log_sum, new_cycle_groups
from hypersynth.runtime.jit._kernel import entry_point

_SWEEPS = 12


def bethe_log_sums(owner: Array, removed: Batch, delta: Array, owners: int) -> Array:
    """For each owner, ln of the sum of exp(-delta) over the combinations of its cycles.

    Cycle i takes the hyperedges in row i of `removed` out of solution `owner[i]`, and adds the weight
    `delta[i]`.
    """
    is_free = np.diff(removed.indptr) == 0  # such a cycle excludes no other
    log_sums = np.bincount(owner[is_free], np.logaddexp(0, -delta[is_free]), owners).astype(float)
    removed_hash = xor_rows(removed, random_words(removed.shape[1], 1))
    odds = np.exp(np.minimum(-delta, MAX_LOG_ODDS))
    for each in np.unique(owner[~is_free]):
        cycles = np.flatnonzero((owner == each) & ~is_free)
        _, first, group = np.unique(removed_hash[cycles], return_index=True, return_inverse=True)
        log_sums[each] += _log_sum(_as_groups(removed[cycles[first]], np.bincount(group, odds[cycles])))
    return log_sums


def _as_groups(removed: Batch, odds: Array) -> CycleGroups:
    """One group for each row. The positions number the hyperedges that any of them removes."""
    edges, positions = np.unique(removed.indices, return_inverse=True)
    groups = new_cycle_groups(len(odds), len(positions), longest_solution=len(edges))
    groups.count = len(odds)
    groups.rows["start"] = removed.indptr[:-1]
    groups.rows["stop"] = removed.indptr[1:]
    groups.rows["odds"] = odds
    groups.position_count = len(positions)
    groups.positions[:] = positions
    return groups


@entry_point
def _log_sum(groups: CycleGroups) -> float:
    return bethe_log_sum(groups, solution_size=len(groups.totals), solution_weight=0.0, sweeps=_SWEEPS)
