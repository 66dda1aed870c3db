"""The sum over many overlapping near cycles, by belief propagation.

Cycles are grouped by the set R of solution hyperedges that they remove, with z the sum of
exp(-relative weight) over a group. Groups that share a hyperedge exclude each other, and the rest
combine freely. That is a packing problem, whose Bethe approximation is exact on a tree of groups.
"""

import numpy as np

from hypersynth.core._batch import Array, Batch, random_words, run_starts, xor_rows
from hypersynth.runtime.jit._kernel import kernel

_SWEEPS = 12


def bethe_log_sums(owner: Array, removed: Batch, delta: Array, owners: int) -> Array:
    """For each owner, ln of the sum of exp(-delta) over combinations of its cycles, one to a row."""
    num_edges, free = removed.shape[1], np.diff(removed.indptr) == 0
    totals = np.bincount(owner[free], np.logaddexp(0, -delta[free]), owners).astype(float)

    order = np.flatnonzero(~free)
    name = xor_rows(removed, random_words(num_edges, 1))
    order = order[np.lexsort((name[order], owner[order]))]
    starts = np.flatnonzero(run_starts(owner[order], name[order]))
    z = np.add.reduceat(np.exp(-np.maximum(delta[order], -30)), starts)
    groups = removed[order[starts]]
    first = np.searchsorted(owner[order[starts]], np.arange(owners + 1))
    return totals + _propagate(
        first, groups.indptr.astype(np.int64), groups.indices.astype(np.int64), z, num_edges
    )


@kernel
def _propagate(first: Array, start: Array, edges: Array, z: Array, num_edges: int) -> Array:
    """Owner i has groups first[i]:first[i + 1]; group g removes edges[start[g]:start[g + 1]].

    With u(g, e) the message from group g to hyperedge e, T(e) = 1 + sum of u(g, e), and
    c(g, e) = T(e) - u(g, e): the fixed point is u(g, e) = z(g) / product of c(g, f) over f != e, and
    ln Z = sum of ln T(e) - sum of (|R| - 1) ln(1 + z(g) / product of all c(g, f)).
    """
    logs = np.zeros(len(first) - 1)
    total = np.ones(num_edges)
    message = np.zeros(len(edges))
    for owner in range(len(logs)):
        for sweep in range(_SWEEPS + 1):
            for group in range(first[owner], first[owner + 1]):
                size = start[group + 1] - start[group]
                if size == 1 and sweep > 0:
                    continue
                odds = z[group]
                for at in range(start[group], start[group + 1]):
                    odds /= max(total[edges[at]] - message[at], 1.0)
                if sweep == _SWEEPS:
                    logs[owner] -= (size - 1) * np.log1p(odds)
                    continue
                for at in range(start[group], start[group + 1]):
                    cavity = max(total[edges[at]] - message[at], 1.0)
                    message[at] = odds * cavity
                    total[edges[at]] = cavity + message[at]
        for at in range(start[first[owner]], start[first[owner + 1]]):
            logs[owner] += np.log(total[edges[at]])
            total[edges[at]] = 1.0
    return logs
