"""The semidefinite bound of Goemans and Williamson, by the mixing method of Wang, Chang and Kolter.

With spins s of -1 and +1, sides cost W / 2 + s A s / 4, where W is the total weight and A holds the signed
weights. If A + diag(d) is positive semidefinite, s A s is at least -sum(d). The mixing method relaxes spins
to unit vectors, whose fields' lengths are nearly such a d. It only guesses: Cholesky's method proves.
"""

import math
from functools import cache

import numpy as np
from scipy import sparse
from scipy.linalg import eigvalsh_tridiagonal

from hypersynth.core._batch import Array
from hypersynth.generic.cuts._cholesky import factor_rows, plan_cholesky, rounding_allowance
from hypersynth.generic.cuts._couplings import Couplings
from hypersynth.runtime._clock import Clock, OutOfTime
from hypersynth.runtime.jit._kernel import kernel
from hypersynth.runtime.jit._simd import LANES, VectorType, broadcast, load, store

_OVERSHOOT = 0.75  # a vector moves past its best direction by this share, to converge sooner
_FEWEST_SWEEPS, _MOST_SWEEPS = 15, 100  # after 100, the bounds on Gset are within 0.02% of their limit
# Seconds for each entry of A: to build it, and of one sweep with its step of Lanczos's method. A node counts
# as several entries, and a sweep has a fixed cost too.
_BUILDING_SECONDS, _SWEEP_SECONDS, _NODE_ENTRIES, _CALL_SECONDS = 6e-8, 4e-9, 20, 2e-5
# The diagonal grows by this many times the estimated eigenvalue, and by a share for what so few steps of
# Lanczos's method may miss. A failed attempt costs as much as one that succeeds.
_CAUTION, _MISSED_TIMES_STEPS_SQUARED = 3, 2
_LEAST_SHIFT = 1e-5  # where its steps span the whole space
_ATTEMPTS, _SHIFT_GROWTH = 3, 5


def semidefinite_bound(problem: Couplings, seconds: float, clock: Clock) -> float:
    """A lower bound on the cost of a merged problem, or 0 if that would take more than about `seconds`."""
    entries = 2 * len(problem.u)
    per_sweep = _SWEEP_SECONDS * (entries + _NODE_ENTRIES * problem.size) + _CALL_SECONDS
    seconds -= _BUILDING_SECONDS * entries
    if seconds < _FEWEST_SWEEPS * per_sweep or not problem.weights.any():
        return 0.0
    exponent = math.frexp(problem.weights.max())[1]
    weights = np.ldexp(problem.weights, -exponent)
    signed = np.where(problem.apart, weights, -weights)
    half = sparse.csr_array((signed, (problem.u, problem.v)), shape=(problem.size, problem.size))
    matrix = half + half.T
    cholesky = plan_cholesky(matrix, seconds - _FEWEST_SWEEPS * per_sweep)
    if cholesky is None:
        return 0.0
    sweeps = int(min(max((seconds - cholesky.seconds) / per_sweep, _FEWEST_SWEEPS), _MOST_SWEEPS))
    clock.load(_load_kernels)
    try:
        vectors, fields = _relax(matrix, sweeps, clock)
        scales = np.maximum(fields, np.sqrt(problem.at_nodes(weights**2))) + 1e-20
        eigenvalue = _least_eigenvalue(matrix, fields, scales, vectors, sweeps, clock)
        missed = _MISSED_TIMES_STEPS_SQUARED / sweeps**2 if sweeps < problem.size else _LEAST_SHIFT
        shift = _CAUTION * max(-eigenvalue, 0) + missed
        for _ in range(_ATTEMPTS):
            diagonal = fields + shift * scales
            if cholesky.succeeds(matrix + sparse.diags_array(diagonal), clock):
                total = weights.sum() * (1 - 1e-12)
                trace = diagonal.sum() * (1 + 1e-12 + rounding_allowance(problem.size))
                return math.nextafter(math.ldexp(max(total / 2 - trace / 4, 0), exponent), 0)
            shift *= _SHIFT_GROWTH
    except OutOfTime:
        pass
    return 0.0


def _relax(matrix: sparse.csr_array, sweeps: int, clock: Clock) -> tuple[Array, Array]:
    """Each node's unit vector, and the length of its field."""
    size = matrix.shape[0]
    halves = VectorType(LANES).aligned_rows(2 * size)
    vectors = halves.reshape(size, -1)
    vectors[:] = np.random.default_rng(0).standard_normal(vectors.shape, np.float32)
    vectors /= np.linalg.norm(vectors, axis=1, keepdims=True)
    rows = matrix.indptr.astype(np.uint64), matrix.indices.astype(np.uint32), matrix.data.astype(np.float32)
    fields = np.zeros(size)
    for sweep in range(sweeps):
        clock.check()
        overshoot = _OVERSHOOT if sweep < 0.9 * sweeps else 0.0
        mix(*rows, halves, overshoot, fields)
    return vectors, fields


@kernel
def mix(starts: Array, far: Array, weights: Array, halves: Array, overshoot: float, fields: Array) -> None:
    """Turns each node's vector against its field, the weighted sum of its neighbours', and notes that length.

    Rows 2 i and 2 i + 1 of `halves`, float32[2 nodes, LANES], are the vector of node i.
    """
    for node in range(len(fields)):
        low = broadcast(0.0)
        high = broadcast(0.0)
        for entry in range(starts[node], starts[node + 1]):
            low += weights[entry] * load(halves, 2 * np.int64(far[entry]))
            high += weights[entry] * load(halves, 2 * np.int64(far[entry]) + 1)
        squares = low * low + high * high
        square = 0.0
        for lane in range(LANES):
            square += squares[lane]
        fields[node] = math.sqrt(square)
        if square < 1e-30:
            continue
        pull = (1 + overshoot) / fields[node]
        low = low * -pull - overshoot * load(halves, 2 * node)
        high = high * -pull - overshoot * load(halves, 2 * node + 1)
        squares = low * low + high * high
        square = 0.0
        for lane in range(LANES):
            square += squares[lane]
        store(halves, 2 * node, low * (1 / math.sqrt(square)))
        store(halves, 2 * node + 1, high * (1 / math.sqrt(square)))


def _least_eigenvalue(
    matrix: sparse.csr_array, fields: Array, scales: Array, vectors: Array, steps: int, clock: Clock
) -> float:
    """Of matrix + diag(fields), relative to diag(scales): Lanczos's estimate, which may be too high."""
    roots = np.sqrt(scales)
    noise = np.random.default_rng(1).standard_normal(len(roots))
    current = roots * (vectors.sum(axis=1) + 0.1 * noise)  # the vectors nearly span the lowest eigenspace
    previous = np.zeros(len(roots))
    diagonal: list[float] = []
    lengths = [math.sqrt((current * current).sum())]
    while len(diagonal) < steps and (not diagonal or lengths[-1] > 1e-9):
        clock.check()
        current = current / lengths[-1]
        image = matrix @ (current / roots) / roots + fields / scales * current
        diagonal.append((image * current).sum())
        previous, current = current, image - diagonal[-1] * current - lengths[-1] * previous
        lengths.append(math.sqrt((current * current).sum()))
    return float(eigvalsh_tridiagonal(diagonal, lengths[1:-1])[0]) if len(diagonal) > 1 else diagonal[0]


@cache
def _load_kernels() -> None:
    _relax(sparse.csr_array(np.ones((1, 1))), 1, Clock())
    factor_rows(np.ones((1, 1)), 0, 1)
