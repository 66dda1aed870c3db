"""Reads a shot's class off its beliefs, without a solution.

An edge that is believed in costs nothing, so no such edge crosses a *cut*: the line at a fixed distance from
a logical graph's source. If no error crosses it either, the events beyond it have the parity of the errors
on the exits. Several cuts along the cheapest logical path vote on that parity.
"""

from hypersynth.qec.lanes._graph import DecodingGraph
from hypersynth.qec.lanes._logicals import Logicals
from hypersynth.runtime.jit import _byte_simd as byte
from hypersynth.runtime.jit._buffers import Words
from hypersynth.runtime.jit._byte_simd import ByteVector, ByteVectors
from hypersynth.runtime.jit._routine import routine

CUTS = 8
_CUTS_LOG2 = 3
_SOURCE = 0
# Distances count up from the least byte, so that they can reach 255.
_NEAREST = byte.LEAST
_FARTHEST = byte.MOST


@routine
def to_costs(posterior: ByteVectors, shift: int) -> None:
    """Turns posteriors into the costs of a path, in units that are `2**shift` times as large."""
    for component in range(len(posterior)):
        posterior[component] = byte.shift_right(byte.maximum(posterior[component], byte.splat(0)), shift)


@routine
def find_distances(
    logicals: Logicals, logical: int, cost: ByteVectors, sweeps: int, distance: ByteVectors
) -> ByteVector:
    """Writes each node's distance from the source, by sweeps of Bellman-Ford. Returns that of the exit.

    A path that turns back more often than there are sweeps is missed, so the distances are upper bounds.
    """
    first = logicals.operators[logical].first_node
    num_nodes = logicals.operators[logical].num_nodes
    distance[_SOURCE] = byte.splat(_NEAREST)
    for number in range(sweeps):
        is_backward = number & 1
        arcs = logicals.from_later if is_backward else logicals.from_earlier
        for forward in range(1, num_nodes):
            node = num_nodes - forward if is_backward else forward
            least = distance[node] if number else byte.splat(_FARTHEST)
            for arc in arcs[first + node]:
                least = byte.minimum(distance[arc.node] + cost[arc.edge], least)
            distance[node] = least

    least = byte.splat(_FARTHEST)
    for arc in logicals.exits[logical]:
        least = byte.minimum(distance[arc.node] + cost[arc.edge], least)
    return least


@routine
def count_odd_cuts(
    graph: DecodingGraph,
    logicals: Logicals,
    logical: int,
    fired: Words,
    distance: ByteVectors,
    end: ByteVector,
) -> ByteVector:
    """How many cuts have an odd number of events beyond them. They lie evenly up to the distance `end`.

    `fired` has a mask for each of the model's detectors. `distance` is left with that of the events alone.
    """
    first = logicals.operators[logical].first_node
    nodes = range(1, logicals.operators[logical].num_nodes)
    for node in nodes:
        has_event = fired[graph.model_detector[logicals.detector[first + node]]]
        distance[node] = byte.where(has_event, distance[node], byte.splat(_NEAREST))

    step = byte.shift_right(end ^ byte.splat(_NEAREST), _CUTS_LOG2)
    cut = byte.splat(_NEAREST) + byte.shift_right(step, 1)
    odd_cuts = byte.splat(0)
    for _ in range(CUTS):
        is_odd = 0
        for node in nodes:
            is_odd ^= byte.less(cut, distance[node])
        odd_cuts += byte.where(is_odd, byte.splat(1), byte.splat(0))
        cut += step
    return odd_cuts
