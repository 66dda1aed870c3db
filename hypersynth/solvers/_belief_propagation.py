"""Scaled min-sum belief propagation, on 16 syndromes at once: one in each lane of a vector."""

import numpy as np

from hypersynth.runtime.jit._kernel import kernel
from hypersynth.runtime.jit._simd import (
    LANES,
    absolute,
    add,
    broadcast,
    less,
    load,
    maximum,
    minimum,
    multiply,
    negate_where,
    store,
    where,
)

CEILING = 1e15  # on priors and messages, so that their sums stay finite in float32


def lane_array(rows: int) -> np.ndarray:
    """An empty float32[rows, LANES] whose rows do not straddle cache lines."""
    room = np.empty((rows + 1) * LANES, dtype=np.float32)
    skip = -room.ctypes.data % (4 * LANES) // 4
    return room[skip : skip + rows * LANES].reshape(rows, LANES)


@kernel
def min_sum(
    starts: np.ndarray,
    edges: np.ndarray,
    priors: np.ndarray,
    schedule: np.ndarray,
    scaling: float,
    fired: np.ndarray,
    beliefs: np.ndarray,
    scores: np.ndarray,
) -> None:
    """Fills `scores` with each hyperedge's log odds of being absent, summed over the sweeps.

    `starts`, `edges`: the hyperedges at each vertex, in CSR form. `priors`: float32[hyperedges].
    `schedule`: [sweeps, vertices], the order of the updates. `fired`: uint16[vertices], a bit per lane.
    `beliefs` (scratch) and `scores`: float32[hyperedges, LANES].

    A vertex sends only two magnitudes, so a message is kept as two bits per lane: its sign, and which of
    the two it has. That is a sixteenth of the memory of whole messages, and stays in the cache.
    """
    zero, ceiling, scale = broadcast(0.0), broadcast(CEILING), broadcast(scaling)
    magnitudes = np.zeros((2 * len(fired), LANES), dtype=np.float32)
    negative = np.zeros(len(edges), dtype=np.uint16)
    gets_least = np.zeros(len(edges), dtype=np.uint16)
    for edge in range(len(priors)):
        store(beliefs, edge, broadcast(priors[edge]))
        store(scores, edge, zero)

    for sweep in range(len(schedule)):
        for step in range(len(fired)):
            vertex = schedule[sweep, step]
            begin, end = np.uint64(starts[vertex]), np.uint64(starts[vertex + 1])
            sent_least, sent_second = load(magnitudes, 2 * vertex), load(magnitudes, 2 * vertex + 1)
            least, second, parity = ceiling, ceiling, fired[vertex]
            for k in range(begin, end):
                sent = negate_where(~negative[k], where(gets_least[k], sent_least, sent_second))
                incoming = add(load(beliefs, edges[k]), sent)
                store(beliefs, edges[k], incoming)
                parity = np.uint16(parity ^ less(incoming, zero))
                second = minimum(second, maximum(least, absolute(incoming)))
                least = minimum(least, absolute(incoming))

            sent_least, sent_second = multiply(least, scale), multiply(second, scale)
            store(magnitudes, 2 * vertex, sent_least)
            store(magnitudes, 2 * vertex + 1, sent_second)
            for k in range(begin, end):
                edge = edges[k]
                incoming = load(beliefs, edge)
                sign, larger = parity ^ less(incoming, zero), less(least, absolute(incoming))
                negative[k], gets_least[k] = sign, larger
                store(
                    beliefs, edge, add(incoming, negate_where(sign, where(larger, sent_least, sent_second)))
                )

        for edge in range(len(priors)):
            store(scores, edge, add(load(scores, edge), load(beliefs, edge)))
