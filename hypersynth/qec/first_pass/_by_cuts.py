"""The end of the first pass on a graph-like model: it predicts the flips, and builds no solution.

A shot's score is the cost of the cheapest path across an operator, times the margin of the vote of cuts along
that path. Nothing runs for one lane alone but the copying of its answer.
"""

from hypersynth.qec.first_pass._cuts import CUTS, count_odd_cuts, find_distances, to_costs
from hypersynth.qec.first_pass._propagation import FirstPass, FirstPassLanes
from hypersynth.qec.first_pass._readout import Readout
from hypersynth.qec.lanes._logicals import Logicals
from hypersynth.qec.passes._chunk import GapKind, ShotChunk, set_estimate
from hypersynth.runtime.jit import _byte_simd as byte
from hypersynth.runtime.jit._bits import has_bit
from hypersynth.runtime.jit._buffers import Ints
from hypersynth.runtime.jit._routine import inline, routine
from hypersynth.runtime.jit._simd import NO_LANES, Mask
from hypersynth.runtime.jit._struct import Struct


class CutVoting(Struct):
    logicals: Logicals
    readout: Readout
    path_sweeps: int
    cost_shift: int  # a path's costs are posteriors shifted right by this


@routine
def finish_by_cuts(
    settings: FirstPass, voting: CutVoting, lanes: FirstPassLanes, chunk: ShotChunk, shots: Ints
) -> Mask:
    """Writes the shots' scores, votes and flips, and which are sure. Returns the lanes of the others.

    It turns `lanes.posterior` into costs.
    """
    to_costs(lanes.posterior, voting.cost_shift)
    unsure = NO_LANES
    for logical in range(len(settings.limit)):
        unsure |= _vote(settings, voting, lanes, logical, chunk, shots)
    _store_flips(voting.readout, lanes, chunk, shots)
    for lane in range(len(shots)):
        chunk.is_sure[shots[lane]] = not has_bit(unsure, lane)
    return unsure


@routine
def _vote(
    settings: FirstPass, voting: CutVoting, lanes: FirstPassLanes, logical: int, chunk: ShotChunk, shots: Ints
) -> Mask:
    """Writes one operator's `lanes.is_odd`, and the shots' scores. Returns the lanes that score too low."""
    graph = settings.weights.graph
    end = find_distances(voting.logicals, logical, lanes.posterior, voting.path_sweeps, lanes.distance)
    odd_cuts = count_odd_cuts(graph, voting.logicals, logical, lanes.min_sum.fired, lanes.distance, end)
    lanes.is_odd[logical] = byte.less(byte.splat(CUTS // 2), odd_cuts)

    nats_per_cost = settings.weights.nats_per_unit * (1 << voting.cost_shift)
    unsure = NO_LANES
    for lane in range(len(shots)):
        path_cost = (end[lane] - byte.LEAST) * nats_per_cost
        margin = abs(2 * odd_cuts[lane] - CUTS) / CUTS
        score = path_cost * margin
        set_estimate(chunk, shots[lane], logical, score, GapKind.FIRST_PASS)
        chunk.is_odd[shots[lane], logical] = has_bit(lanes.is_odd[logical], lane)
        unsure |= (score < settings.limit[logical]) << lane
    return unsure


@inline
def _store_flips(readout: Readout, lanes: FirstPassLanes, chunk: ShotChunk, shots: Ints) -> None:
    for observable in range(len(readout.events)):
        flipped = NO_LANES
        for detector in readout.events[observable]:
            flipped ^= lanes.min_sum.fired[detector]
        for logical in readout.operators[observable]:
            flipped ^= lanes.is_odd[logical]
        for lane in range(len(shots)):
            chunk.flips[shots[lane], observable] = has_bit(flipped, lane)
