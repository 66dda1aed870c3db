"""Scaled min-sum belief propagation, on `LANES` syndromes at once: one in each lane of a vector."""

from typing import Annotated, Any

from scipy import sparse

from hypersynth.core._batch import Array
from hypersynth.runtime.jit._buffers import Floats, Ints, IntTable, RaggedInts, SolverVectors
from hypersynth.runtime.jit._kernel import entry_point
from hypersynth.runtime.jit._routine import inline
from hypersynth.runtime.jit._simd import (
    absolute,
    add,
    broadcast,
    less,
    maximum,
    minimum,
    multiply,
    negate_where,
    where,
)
from hypersynth.runtime.jit._struct import Record, Struct, UInt16, records_of

CEILING = 1e15  # on priors and messages, so that their sums stay finite in float32


class MinSumMessage(Record):
    """What a vertex last sent to a hyperedge, as two masks of lanes.

    A vertex sends only two magnitudes, so two bits tell a message. That is a sixteenth of the memory of
    whole messages, and stays in the cache.
    """

    is_negative: UInt16
    is_least: UInt16


class MinSum(Struct):
    """Priors, beliefs and scores are log odds that a hyperedge is absent."""

    hyperedges: RaggedInts  # at each vertex
    priors: Floats  # [hyperedges]
    schedule: IntTable  # [sweeps, vertices]: the order of the updates
    scaling: float  # of the messages
    messages: Annotated[Any, records_of(MinSumMessage)]  # for each item of `hyperedges`
    least_sent: SolverVectors  # [vertices]: the two magnitudes of the outgoing messages
    second_sent: SolverVectors
    beliefs: SolverVectors  # [hyperedges]
    scores: SolverVectors  # [hyperedges]: the beliefs, summed over the sweeps


def new_min_sum(incidence: sparse.csr_array, priors: Array, schedule: Array, scaling: float) -> MinSum:
    """`incidence` is vertices x hyperedges."""
    num_vertices, num_hyperedges = incidence.shape
    return MinSum(
        hyperedges=incidence,
        priors=priors,
        schedule=schedule,
        scaling=scaling,
        messages=incidence.nnz,
        least_sent=num_vertices,
        second_sent=num_vertices,
        beliefs=num_hyperedges,
        scores=num_hyperedges,
    )


@inline
def _update_vertex(state: MinSum, vertex: int, fired_lanes: int) -> None:
    """Takes a vertex's old messages out of its hyperedges' beliefs, and puts new ones in."""
    beliefs = state.beliefs
    hyperedges = state.hyperedges[vertex]
    messages = state.messages[state.hyperedges.starts[vertex] :]
    least_sent = state.least_sent[vertex]
    second_sent = state.second_sent[vertex]
    least = broadcast(CEILING)
    second = broadcast(CEILING)
    odd_lanes = fired_lanes
    for place, hyperedge in enumerate(hyperedges):
        message = messages[place]
        magnitude = where(message.is_least, least_sent, second_sent)
        incoming = add(beliefs[hyperedge], negate_where(~message.is_negative, magnitude))
        beliefs[hyperedge] = incoming
        odd_lanes ^= less(incoming, 0.0)
        second = minimum(second, maximum(least, absolute(incoming)))
        least = minimum(least, absolute(incoming))

    least_sent = multiply(least, state.scaling)
    second_sent = multiply(second, state.scaling)
    state.least_sent[vertex] = least_sent
    state.second_sent[vertex] = second_sent
    for place, hyperedge in enumerate(hyperedges):
        incoming = beliefs[hyperedge]
        is_negative = odd_lanes ^ less(incoming, 0.0)
        is_least = less(least, absolute(incoming))  # the hyperedge that sent the least gets the second
        outgoing = negate_where(is_negative, where(is_least, least_sent, second_sent))
        beliefs[hyperedge] = add(incoming, outgoing)
        messages[place].is_negative = is_negative
        messages[place].is_least = is_least


@entry_point
def run_min_sum(state: MinSum, fired_lanes: Ints) -> None:
    """Fills `scores`, starting from the priors. `fired_lanes` has a mask of lanes for each vertex."""
    zero = broadcast(0.0)
    state.least_sent[:] = zero
    state.second_sent[:] = zero
    state.scores[:] = zero
    for hyperedge, prior in enumerate(state.priors):
        state.beliefs[hyperedge] = broadcast(prior)

    for sweep in range(len(state.schedule)):
        for vertex in state.schedule[sweep]:
            _update_vertex(state, vertex, fired_lanes[vertex])
        for hyperedge in range(len(state.priors)):
            state.scores[hyperedge] = add(state.scores[hyperedge], state.beliefs[hyperedge])
