"""Metropolis sweeps of 32 replicas at once, one to each bit of a word and lane of two vector registers."""

import numpy as np

from hypersynth.core._batch import Array
from hypersynth.runtime.jit._buffers import Floats, Ints, RaggedFloats, RaggedInts
from hypersynth.runtime.jit._kernel import entry_point
from hypersynth.runtime.jit._routine import inline
from hypersynth.runtime.jit._simd import LANES, SolverVector, add, broadcast, less, load, multiply, where
from hypersynth.runtime.jit._struct import Struct

_NOISE_BITS = 9  # 512 rows of noise fill the first-level cache
_NOISE_ROWS = 1 << _NOISE_BITS
NOISE_SHAPE = (_NOISE_ROWS, LANES)

# Knuth's linear congruential generator, whose high bits are the random ones.
_MULTIPLIER = np.uint64(6364136223846793005)
_INCREMENT = np.uint64(1442695040888963407)


class Replicas(Struct):
    """32 solutions, and the moves between solutions. Only `held` changes."""

    held: Ints  # [hyperedges]: bit r says whether replica r holds the hyperedge
    move_edges: RaggedInts  # [moves]: the hyperedges that a move toggles
    move_weights: RaggedFloats  # [moves]: their weights, in the same order
    half_totals: Floats  # [moves]: half the sum of those


@entry_point
def sweep(replicas: Replicas, temperatures: Array, noise: Array, random_state: np.uint64) -> None:
    """Offers every move to every replica, once for each of the float32 `temperatures`.

    A move is accepted if it costs less than the temperature times an exponential variate. `noise` is
    float32[NOISE_SHAPE] of those, and each half of the replicas draws a random row of it for each move.
    """
    for temperature in temperatures:
        half_temperature = broadcast(temperature * np.float32(0.5))
        for move in range(len(replicas.half_totals)):
            random_state = random_state * _MULTIPLIER + _INCREMENT
            draw = np.int64(random_state >> np.uint64(64 - 2 * _NOISE_BITS))
            low_slack = multiply(half_temperature, load(noise, draw >> _NOISE_BITS))
            high_slack = multiply(half_temperature, load(noise, draw & (_NOISE_ROWS - 1)))
            accepting = _accepting_replicas(replicas, move, low_slack, high_slack)
            for edge in replicas.move_edges[move]:
                replicas.held[edge] ^= accepting


@inline
def _accepting_replicas(replicas: Replicas, move: int, low: SolverVector, high: SolverVector) -> int:
    """The mask of the replicas in which half the move's cost is below the slack.

    `low` is the slack of replicas 0 to 15, and `high` that of the rest. A move costs its total weight less
    twice the weight that the replica holds, so what is held is added to the slack.
    """
    edges = replicas.move_edges[move]
    weights = replicas.move_weights[move]
    for place in range(len(edges)):
        holders = replicas.held[edges[place]]
        weight = broadcast(weights[place])
        low = where(np.uint16(holders), add(low, weight), low)
        high = where(np.uint16(holders >> LANES), add(high, weight), high)
    half_total = broadcast(replicas.half_totals[move])
    return less(half_total, low) | (less(half_total, high) << LANES)
