"""Predicts the observables of each shot, and queues the shots where it is not sure of them.

It takes a vector of shots at a time through these steps:

1. Min-sum sweeps the halves whose components share errors with active ones.
2. Their posteriors lower the active halves' weights, and min-sum sweeps those.
3. For each logical operator, Bellman-Ford finds the cheapest path across it, and cuts along that path vote.

A shot's *score* is the cost of that path times the margin of the vote. It is *sure* if no score is under its
limit. Nothing runs for one lane alone but the copying of its events and of its answer.
"""

from hypersynth.qec.first_pass._cuts import CUTS, count_odd_cuts, find_distances, to_costs
from hypersynth.qec.first_pass._min_sum import (
    ByteWeights,
    MinSum,
    components_of,
    propagate_min_sum,
    set_coupled_priors,
    set_priors,
)
from hypersynth.qec.first_pass._readout import Readout
from hypersynth.qec.lanes._logicals import Logicals
from hypersynth.qec.passes._chunk import GapKind, ShotChunk, set_estimate
from hypersynth.runtime.jit import _byte_simd as byte
from hypersynth.runtime.jit._bits import has_bit
from hypersynth.runtime.jit._buffers import Floats, Ints, Words
from hypersynth.runtime.jit._byte_simd import BYTE_WIDTH, ByteVectors
from hypersynth.runtime.jit._kernel import entry_point
from hypersynth.runtime.jit._routine import inline, routine
from hypersynth.runtime.jit._struct import Struct


class FirstPass(Struct):
    weights: ByteWeights
    logicals: Logicals
    readout: Readout
    informing_halves: Ints  # those that are swept for evidence
    evidence_sweeps: int
    active_sweeps: int
    path_sweeps: int
    cost_shift: int  # a path's costs are posteriors shifted right by this
    nats_per_cost: float
    limit: Floats  # by logical operator: the least score of a sure shot


class FirstPassLanes(Struct):
    """One thread's workspace."""

    min_sum: MinSum
    event_words: Words  # the same word of each lane's events
    evidence: ByteVectors  # by component: its posterior before any reweighting
    posterior: ByteVectors  # by active component. In the end, its cost in a path.
    distance: ByteVectors  # by node of one logical graph
    is_odd: Words  # a mask by logical operator: the outcome of its vote


@entry_point
def run_first_pass(
    settings: FirstPass, lanes: FirstPassLanes, chunk: ShotChunk, start: int, stop: int
) -> int:
    """Writes the flips and gap estimates of the shots in `chunk.queue[start:stop]`, and which are sure.

    Moves the others to the front of that range, and returns how many they are.
    """
    num_unsure = 0
    for first in range(start, stop, BYTE_WIDTH):
        shots = chunk.queue[first : min(first + BYTE_WIDTH, stop)]
        _load_events(lanes, chunk, shots)
        _find_costs(settings, lanes)
        unsure = 0
        for logical in range(len(settings.limit)):
            unsure |= _vote(settings, lanes, logical, chunk, shots)
        _store_flips(settings.readout, lanes, chunk, shots)
        for lane in range(len(shots)):
            shot = shots[lane]
            goes_on = has_bit(unsure, lane)
            chunk.is_sure[shot] = not goes_on
            chunk.queue[start + num_unsure] = shot
            num_unsure += goes_on  # keeps it, without a branch
    return num_unsure


@routine
def _load_events(lanes: FirstPassLanes, chunk: ShotChunk, shots: Ints) -> None:
    """Transposes the shots' events into a mask for each detector. Lanes beyond them hold anything."""
    for word in range(len(chunk.events[0])):
        for lane in range(len(shots)):
            lanes.event_words[lane] = chunk.events[shots[lane], word]
        for position in range(8):
            event_bytes = byte.byte_of_each(lanes.event_words, position)
            for bit in range(8):
                lanes.min_sum.fired[64 * word + 8 * position + bit] = byte.lanes_with_bit(event_bytes, bit)


@routine
def _find_costs(settings: FirstPass, lanes: FirstPassLanes) -> None:
    """From the loaded events to each active edge's cost in a logical path, in `lanes.posterior`."""
    weights = settings.weights
    graph = weights.graph
    for half in settings.informing_halves:
        set_priors(weights, half, lanes.evidence)
        propagate_min_sum(lanes.min_sum, graph, half, settings.evidence_sweeps, lanes.evidence)
    for half in range(graph.num_active):
        set_coupled_priors(weights, half, lanes.evidence, lanes.posterior)
        propagate_min_sum(lanes.min_sum, graph, half, settings.active_sweeps, lanes.posterior)
        to_costs(lanes.posterior, components_of(graph, half), settings.cost_shift)


@routine
def _vote(settings: FirstPass, lanes: FirstPassLanes, logical: int, chunk: ShotChunk, shots: Ints) -> int:
    """Writes one operator's `lanes.is_odd`, and the shots' scores. Returns the lanes that score too low."""
    graph = settings.weights.graph
    end = find_distances(settings.logicals, logical, lanes.posterior, settings.path_sweeps, lanes.distance)
    odd_cuts = count_odd_cuts(graph, settings.logicals, logical, lanes.min_sum.fired, lanes.distance, end)
    lanes.is_odd[logical] = byte.less(byte.splat(CUTS // 2), odd_cuts)

    unsure = 0
    for lane in range(len(shots)):
        path_cost = (end[lane] - byte.LEAST) * settings.nats_per_cost
        margin = abs(2 * odd_cuts[lane] - CUTS) / CUTS
        score = path_cost * margin
        set_estimate(chunk, shots[lane], logical, score, GapKind.VOTE)
        chunk.is_odd[shots[lane], logical] = has_bit(lanes.is_odd[logical], lane)
        unsure |= (score < settings.limit[logical]) << lane
    return unsure


@inline
def _store_flips(readout: Readout, lanes: FirstPassLanes, chunk: ShotChunk, shots: Ints) -> None:
    for observable in range(len(readout.events)):
        flipped = 0
        for detector in readout.events[observable]:
            flipped ^= lanes.min_sum.fired[detector]
        for logical in readout.operators[observable]:
            flipped ^= lanes.is_odd[logical]
        for lane in range(len(shots)):
            chunk.flips[shots[lane], observable] = has_bit(flipped, lane)
