"""Check matrices of codes whose distances are published."""

import numpy as np

from hypersynth import Hypergraph

# Bravyi et al., "High-threshold and low-overhead fault-tolerant quantum memory", table 3: the torus, and the
# powers of x and y in the two polynomials.
BICYCLES = {
    (72, 12, 6): ((6, 6), [(3, 0), (0, 1), (0, 2)], [(0, 3), (1, 0), (2, 0)]),
    (144, 12, 12): ((12, 6), [(3, 0), (0, 1), (0, 2)], [(0, 3), (1, 0), (2, 0)]),
    (288, 12, 18): ((12, 12), [(3, 0), (0, 2), (0, 7)], [(0, 3), (1, 0), (2, 0)]),
}


def golay_checks(extended):
    """The [23,12,7] code is cyclic, and its parity bit makes the [24,12,8] code."""
    first = np.isin(np.arange(23), [0, 2, 5, 8, 9, 10, 11, 12]).astype(int)
    checks = np.array([np.roll(first, shift) for shift in range(11)])
    return np.vstack([np.pad(checks, ((0, 0), (0, 1))), np.ones(24, int)]) if extended else checks


def bicycle_checks(n, k, d):
    torus, *polynomials = BICYCLES[n, k, d]
    sites = np.eye(n // 2, dtype=int).reshape(-1, *torus)
    a, b = (sum(np.roll(sites, power, (1, 2)) for power in each).reshape(n // 2, -1) for each in polynomials)
    return np.hstack([a, b]), np.hstack([b.T, a.T])


def bicycle_code(n, k, d):
    """Qubits as hyperedges, X checks as vertices, and logical X operators as observables."""
    x_checks, z_checks = bicycle_checks(n, k, d)
    commuting = np.array([sum_ for rest, sum_ in reduced(z_checks.T) if not rest.any()])
    new = [rest.any() for rest, _ in reduced(np.vstack([x_checks, commuting]))][len(x_checks) :]
    return Hypergraph.from_matrix(x_checks, observables=commuting[new])


def reduced(matrix):
    """What is left of each row after elimination by those above it, and the rows that add up to that."""
    pivots = []
    for rest, sum_ in zip(matrix, np.eye(len(matrix), dtype=int), strict=True):
        for column, other, other_sum in pivots:
            if rest[column]:
                rest, sum_ = rest ^ other, sum_ ^ other_sum
        if rest.any():
            pivots.append((rest.argmax(), rest, sum_))
        yield rest, sum_
