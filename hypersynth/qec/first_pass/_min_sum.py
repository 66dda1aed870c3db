"""Min-sum belief propagation on bytes, with one shot in each lane.

Beliefs are log odds against a component, in whole units. Every sum saturates.
"""

from typing import Annotated

from hypersynth.qec.lanes._graph import DecodingGraph
from hypersynth.runtime.jit import _byte_simd as byte
from hypersynth.runtime.jit._buffers import Ints, Ragged, Words
from hypersynth.runtime.jit._byte_simd import ByteVectors
from hypersynth.runtime.jit._routine import inline, routine
from hypersynth.runtime.jit._struct import Int32, Record, Struct, ragged_of

STRONGEST_MESSAGE = 60  # so that the messages from both ends of an edge fit a byte together


class ByteCoupling(Record):
    """An error of two components, as seen from one of them."""

    other: Int32
    extra_weight: Int32  # what the error weighs beyond its other component


class ByteWeights(Struct):
    """A model's weights in whole units, each of which fits a byte."""

    graph: DecodingGraph
    nats_per_unit: float
    weight: Ints  # by component
    couplings: Annotated[Ragged, ragged_of(ByteCoupling)]  # by active component


class MinSumLanes(Struct):
    """One thread's workspace."""

    fired: Words  # a mask for each detector, in the model's order
    message: ByteVectors  # by Tanner edge of the half that is being swept
    incoming: ByteVectors  # the messages to the detector that is being updated


@routine
def set_priors(weights: ByteWeights, half: int, posterior: ByteVectors) -> None:
    """Sets a half's posteriors to the model's weights."""
    for component in components_of(weights.graph, half):
        posterior[component] = byte.splat(weights.weight[component])


@routine
def set_coupled_priors(
    weights: ByteWeights, half: int, evidence: ByteVectors, posterior: ByteVectors
) -> None:
    """Sets a half's posteriors to their weights, lowered by `evidence`, the posteriors of other components.

    A component weighs no more than an error that holds it, and in that error the other component weighs as
    much as its posterior, but never less than nothing.
    """
    for component in components_of(weights.graph, half):
        prior = byte.splat(weights.weight[component])
        for coupling in weights.couplings[component]:
            other_weight = byte.maximum(evidence[coupling.other], byte.splat(0))
            prior = byte.minimum(prior, other_weight + byte.splat(coupling.extra_weight))
        posterior[component] = prior


@routine
def propagate_min_sum(
    state: MinSumLanes, graph: DecodingGraph, half: int, sweeps: int, posterior: ByteVectors
) -> None:
    """Adds to a half's posteriors the messages of so many sweeps, which run forward and back in turn."""
    first = graph.detector_start[half, 0]
    stop = graph.detector_start[half, graph.num_layers]
    if sweeps == 1:
        for detector in range(first, stop):
            _update_detector(
                state, graph, detector, first, posterior, has_messages=False, keeps_messages=False
            )
        return
    for detector in range(first, stop):
        _update_detector(state, graph, detector, first, posterior, has_messages=False, keeps_messages=True)
    for number in range(1, sweeps):
        for forward in range(first, stop):
            detector = stop - 1 - (forward - first) if number & 1 else forward
            _update_detector(state, graph, detector, first, posterior, has_messages=True, keeps_messages=True)


@inline
def _update_detector(
    state: MinSumLanes,
    graph: DecodingGraph,
    detector: int,
    first_detector: int,
    posterior: ByteVectors,
    has_messages: bool,
    keeps_messages: bool,
) -> None:
    """Tells each component the weakest belief among the others, signed by their parity and the event's."""
    components = graph.tanner[detector]
    messages = state.message[graph.tanner.starts[detector] - graph.tanner.starts[first_detector] :]
    zero = byte.splat(0)

    parity = byte.where(state.fired[graph.model_detector[detector]], byte.splat(-1), zero)  # in its sign bit
    weakest = byte.splat(STRONGEST_MESSAGE)
    second_weakest = weakest
    for k in range(len(components)):
        incoming = posterior[components[k]]
        if has_messages:
            incoming -= messages[k]
        state.incoming[k] = incoming
        parity ^= incoming
        strength = byte.absolute(incoming)
        second_weakest = byte.minimum(second_weakest, byte.maximum(weakest, strength))
        weakest = byte.minimum(weakest, strength)

    for k in range(len(components)):
        incoming = state.incoming[k]
        is_weakest = byte.equal(byte.absolute(incoming), weakest)
        strength = byte.where(is_weakest, second_weakest, weakest)
        others_are_odd = byte.less(parity ^ incoming, zero)
        outgoing = byte.where(others_are_odd, zero - strength, strength)
        if keeps_messages:
            messages[k] = outgoing
        posterior[components[k]] = incoming + outgoing


@inline
def components_of(graph: DecodingGraph, half: int) -> range:
    return range(graph.component_start[half, 0], graph.component_start[half, graph.num_layers])
