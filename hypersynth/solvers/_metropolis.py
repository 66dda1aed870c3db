"""Metropolis sweeps of 32 replicas at once, one to each bit of a word and lane of two vector registers."""

import numpy as np

from hypersynth.core._batch import Array
from hypersynth.runtime.jit._kernel import kernel
from hypersynth.runtime.jit._simd import LANES, add, broadcast, less, load, multiply, where

_NOISE_BITS = 9  # 512 rows of noise fill the first-level cache
NOISE_SHAPE = (1 << _NOISE_BITS, LANES)


@kernel
def sweep(
    words: Array,
    start: Array,
    edges: Array,
    weights: Array,
    halves: Array,
    noise: Array,
    temperatures: Array,
    state: np.uint64,
) -> None:
    """Offers every move to every replica, once for each temperature.

    Bit r of the uint32 words[e] says whether replica r holds hyperedge e. Move i toggles
    edges[start[i]:start[i + 1]], whose weights stand beside them and sum to 2 * halves[i]. It is taken when
    it costs less than the temperature times an exponential variate, from a random row of `noise`.
    """
    for temperature in temperatures:
        scale = broadcast(temperature * np.float32(0.5))
        for move in range(len(halves)):
            state = state * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)
            rows = np.int64(state >> np.uint64(64 - 2 * _NOISE_BITS))
            low = multiply(scale, load(noise, rows >> _NOISE_BITS))
            high = multiply(scale, load(noise, rows & ((1 << _NOISE_BITS) - 1)))
            first, stop = np.uint64(start[move]), np.uint64(start[move + 1])
            for entry in range(first, stop):
                word, weight = words[edges[entry]], broadcast(weights[entry])
                low = where(np.uint16(word), add(low, weight), low)
                high = where(np.uint16(word >> LANES), add(high, weight), high)
            half = broadcast(halves[move])
            taken = np.uint32(less(half, low) | (less(half, high) << LANES))
            toggled = first
            while toggled < stop:  # a `for` would be vectorised into scatters, which are slower on few edges
                words[edges[toggled]] ^= taken
                toggled += np.uint64(1)
