"""How firmly a window's core is held against the detectors that have not been seen yet.

They can change the core's errors only along a chain of components from the core to the open layer. Such a
chain costs the weight of those that the shot's solution does not hold already.
"""

import math

from hypersynth.qec.lanes._graph import BLOCKED, DecodingGraph
from hypersynth.qec.lanes._lane_priors import LanePriors
from hypersynth.qec.passes._chunk import ShotChunk
from hypersynth.runtime.jit._bits import set_bits
from hypersynth.runtime.jit._buffers import Floats, Vectors
from hypersynth.runtime.jit._kernel import entry_point
from hypersynth.runtime.jit._routine import inline
from hypersynth.runtime.jit._simd import WIDTH, Vector, minimum, splat
from hypersynth.runtime.jit._struct import Struct

_SWEEPS = 2  # of each layer, so that a chain can step sideways before it goes on


class OpenEndSearch(Struct):
    graph: DecodingGraph
    own_priors: LanePriors
    cost: Vectors  # by component
    distance: Vectors  # by detector, from the core
    chain_cost: Floats  # by shot: the result


def new_open_end_search(graph: DecodingGraph, own_priors: LanePriors, shots: int) -> OpenEndSearch:
    is_open = graph.core_layers < graph.num_layers
    return OpenEndSearch(
        graph=graph,
        own_priors=own_priors,
        cost=graph.num_components * is_open,
        distance=graph.num_detectors * is_open,
        chain_cost=shots,
    )


@entry_point
def find_chain_costs(search: OpenEndSearch, chunk: ShotChunk, count: int) -> None:
    """Writes the cost of the cheapest chain for each of the first `count` shots, or BLOCKED if it has none.

    Their solutions must still hold the buffer's components. Chains that turn back in time are missed.
    """
    graph = search.graph
    for first in range(0, count, WIDTH):
        lanes = min(WIDTH, count - first)
        for half in range(graph.num_halves):
            start = graph.component_start[half]
            for component in range(start[graph.core_layers], start[graph.closed_layers]):
                search.cost[component] = splat(max(graph.total_weight[component], 0.0))
        for lane in range(lanes):
            _discount_lane(search, chunk, first + lane, lane)
        least = splat(BLOCKED)
        for half in range(graph.num_halves):
            least = minimum(_cross_buffer(search, half), least)
        for lane in range(lanes):
            search.chain_cost[first + lane] = least[lane]


@inline
def _discount_lane(search: OpenEndSearch, chunk: ShotChunk, shot: int, lane: int) -> None:
    """Lowers the costs of what a shot's own priors make likely, and of what its solution holds."""
    graph = search.graph
    hyperedges = search.own_priors.hyperedges[shot]
    odds = search.own_priors.odds[shot]
    for entry in range(len(hyperedges)):
        for component in graph.components[hyperedges[entry]]:
            if component < graph.num_components and odds[entry] > graph.total_odds[component]:
                weight = max(-math.log(odds[entry]), 0.0)
                search.cost[component, lane] = min(weight, search.cost[component, lane])
    for component in set_bits(chunk.solution[shot]):
        if component < graph.num_components:
            search.cost[component, lane] = 0.0


@inline
def _cross_buffer(search: OpenEndSearch, half: int) -> Vector:
    """Each lane's least cost from the first layer of the buffer to the open layer, within one half."""
    graph = search.graph
    distance = search.distance
    detector_start = graph.detector_start[half]
    for detector in range(detector_start[graph.core_layers], detector_start[graph.num_layers]):
        distance[detector] = splat(0.0 if graph.layer[detector] == graph.core_layers else BLOCKED)

    component_start = graph.component_start[half]
    for layer in range(graph.core_layers, graph.closed_layers):
        for _ in range(_SWEEPS):
            for component in range(component_start[layer], component_start[layer + 1]):
                detectors = graph.hyperedges.vertices[component]
                nearest = splat(BLOCKED)
                for detector in detectors:
                    nearest = minimum(distance[detector], nearest)
                reached = nearest + search.cost[component]
                for detector in detectors:
                    distance[detector] = minimum(distance[detector], reached)

    least = splat(BLOCKED)
    for detector in range(detector_start[graph.closed_layers], detector_start[graph.num_layers]):
        least = minimum(distance[detector], least)
    return least
