"""From a vector of shots to the posteriors of their active components, in bytes.

Min-sum first sweeps the halves whose components share errors with active ones. Their posteriors lower the
active halves' weights, and min-sum then sweeps those.
"""

from hypersynth.qec.first_pass._min_sum import (
    ByteWeights,
    MinSumLanes,
    propagate_min_sum,
    set_coupled_priors,
    set_priors,
)
from hypersynth.qec.passes._chunk import ShotChunk
from hypersynth.runtime.jit import _byte_simd as byte
from hypersynth.runtime.jit._buffers import Floats, Ints, Words
from hypersynth.runtime.jit._byte_simd import ByteVectors
from hypersynth.runtime.jit._routine import routine
from hypersynth.runtime.jit._struct import Struct


class FirstPass(Struct):
    weights: ByteWeights
    informing_halves: Ints  # those that are swept for evidence
    evidence_sweeps: int
    active_sweeps: int
    limit: Floats  # by logical operator: a shot that scores less goes on


class FirstPassLanes(Struct):
    """One thread's workspace."""

    min_sum: MinSumLanes
    event_words: Words  # the same word of each lane's events
    evidence: ByteVectors  # by component: its posterior before any reweighting
    posterior: ByteVectors  # by active component

    # For the vote of cuts
    distance: ByteVectors  # by node of one logical graph
    is_odd: Words  # a mask by logical operator: the outcome of its vote

    # For the test of convergence
    is_held: Words  # a mask by active component: the hard decision
    held: Ints  # room for a list of components


@routine
def load_events(lanes: FirstPassLanes, chunk: ShotChunk, shots: Ints) -> None:
    """Transposes the shots' events into a mask for each detector. Lanes beyond the shots hold anything."""
    for word in range(len(chunk.events[0])):
        for lane in range(len(shots)):
            lanes.event_words[lane] = chunk.events[shots[lane], word]
        for position in range(8):
            event_bytes = byte.byte_of_each(lanes.event_words, position)
            for bit in range(8):
                lanes.min_sum.fired[64 * word + 8 * position + bit] = byte.lanes_with_bit(event_bytes, bit)


@routine
def find_posteriors(settings: FirstPass, lanes: FirstPassLanes) -> None:
    """Writes `lanes.posterior` for the loaded events."""
    weights = settings.weights
    graph = weights.graph
    for half in settings.informing_halves:
        set_priors(weights, half, lanes.evidence)
        propagate_min_sum(lanes.min_sum, graph, half, settings.evidence_sweeps, lanes.evidence)
    for half in range(graph.num_active):
        set_coupled_priors(weights, half, lanes.evidence, lanes.posterior)
        propagate_min_sum(lanes.min_sum, graph, half, settings.active_sweeps, lanes.posterior)
