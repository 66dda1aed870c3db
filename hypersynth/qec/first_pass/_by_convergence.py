"""The end of the first pass on a model that has no cuts, such as a colour code or a qLDPC code.

Where the hard decision explains a half's events, it is the solution, and the weakest belief is the score.
Elsewhere the score is 0. Each active half is one logical operator.
"""

from hypersynth.qec.first_pass._min_sum import components_of
from hypersynth.qec.first_pass._propagation import FirstPass, FirstPassLanes
from hypersynth.qec.lanes._graph import DecodingGraph
from hypersynth.qec.passes._chunk import GapKind, ShotChunk, set_estimate
from hypersynth.runtime.jit import _byte_simd as byte
from hypersynth.runtime.jit._bits import flip_bit, set_bits
from hypersynth.runtime.jit._buffers import Ints
from hypersynth.runtime.jit._byte_simd import ByteVector
from hypersynth.runtime.jit._routine import inline, routine
from hypersynth.runtime.jit._simd import NO_LANES, Mask


@routine
def finish_by_convergence(settings: FirstPass, lanes: FirstPassLanes, chunk: ShotChunk, shots: Ints) -> Mask:
    """Writes the shots' scores, and the solutions of those that are settled. Returns the others' lanes."""
    graph = settings.weights.graph
    settled = NO_LANES
    for lane in range(len(shots)):
        settled |= 1 << lane
    for half in range(graph.num_active):
        weakest = _decide(lanes, graph, half)
        weakest = byte.where(_unexplained_lanes(lanes, graph, half), byte.splat(0), weakest)
        for lane in range(len(shots)):
            score = weakest[lane] * settings.weights.nats_per_unit
            set_estimate(chunk, shots[lane], half, score, GapKind.FIRST_PASS)
            settled &= ~((score < settings.limit[half]) << lane)
    _store_solutions(lanes, chunk, shots, settled)
    return ~settled


@inline
def _decide(lanes: FirstPassLanes, graph: DecodingGraph, half: int) -> ByteVector:
    """Writes a half's hard decision into `lanes.is_held`. Returns the strength of its weakest belief."""
    weakest = byte.splat(byte.MOST)
    for component in components_of(graph, half):
        posterior = lanes.posterior[component]
        lanes.is_held[component] = byte.less(posterior, byte.splat(0))
        weakest = byte.minimum(weakest, byte.absolute(posterior))
    return weakest


@inline
def _unexplained_lanes(lanes: FirstPassLanes, graph: DecodingGraph, half: int) -> Mask:
    """Those where the hard decision leaves a residual syndrome in a half."""
    unexplained = NO_LANES
    for detector in range(graph.detector_start[half, 0], graph.detector_start[half, graph.num_layers]):
        residual = lanes.min_sum.fired[graph.model_detector[detector]]
        for component in graph.tanner[detector]:
            residual ^= lanes.is_held[component]
        unexplained |= residual
    return unexplained


@inline
def _store_solutions(lanes: FirstPassLanes, chunk: ShotChunk, shots: Ints, settled: Mask) -> None:
    count = 0
    for component in range(len(lanes.is_held)):
        lanes.held[count] = component
        count += lanes.is_held[component] & settled != 0  # keeps it, without a branch
    for lane in set_bits(settled):
        chunk.solution[shots[lane]] = 0
    for component in lanes.held[:count]:
        for lane in set_bits(lanes.is_held[component] & settled):
            flip_bit(chunk.solution[shots[lane]], component)
