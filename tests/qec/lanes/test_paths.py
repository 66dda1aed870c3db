"""Repairs and logical paths, beside scipy's Dijkstra."""

import numpy as np
import pytest
from lane_cases import first_half_checks, lane_of, propagated
from scipy.sparse.csgraph import dijkstra

from hypersynth.qec.lanes._hard_decision import LEAST_COST
from hypersynth.qec.lanes._lane_decoder import LaneDecoder, solve_half
from hypersynth.qec.lanes._logical_paths import shortest_logical_path, trace_logical_path
from hypersynth.runtime.jit._buffers import Ints
from hypersynth.runtime.jit._routine import routine
from hypersynth.runtime.jit._simd import ALL_LANES, WIDTH, Vector


@routine
def search(decoder: LaneDecoder) -> Vector:
    return shortest_logical_path(decoder.paths, decoder.decision.cost, logical=0, sweeps=30, high_layer=1)


@routine
def trace(decoder: LaneDecoder, lane: int) -> Ints:
    return trace_logical_path(decoder.paths, decoder.decision.cost, lane)


def graph_of(checks, costs):
    """Edges as a weighted graph, whose last node is the boundary."""
    links = np.full((len(checks) + 1,) * 2, np.inf)
    for column, cost in zip(checks.T, costs, strict=True):
        a, b = [*np.flatnonzero(column), len(checks)][:2]
        links[a, b] = links[b, a] = min(links[a, b], cost)
    return links


def test_a_residual_detector_is_repaired_along_the_shortest_path():
    decoder = propagated("surface")[1].decoder
    rng = np.random.default_rng(0)
    checks = first_half_checks(decoder.graph)
    posterior = decoder.beliefs.posterior
    posterior[:] = rng.uniform(0.1, 9, posterior.shape)
    sources = rng.choice(len(checks), WIDTH, replace=False)
    decoder.syndrome[:] = 0
    decoder.syndrome[sources] = 1 << np.arange(WIDTH)
    assert solve_half(decoder, None, 0, decoder.solution, ALL_LANES) == ALL_LANES
    for lane, source in enumerate(sources):
        costs = posterior[: checks.shape[1], lane] + LEAST_COST
        path = lane_of(decoder.solution, lane)[: checks.shape[1]]
        assert np.flatnonzero(checks @ path % 2).tolist() == [source]
        assert costs @ path == pytest.approx(dijkstra(graph_of(checks, costs), indices=source)[-1], rel=1e-5)


def test_the_shortest_logical_path_is_the_lightest_logical_error():
    decoder = propagated("surface")[1].decoder
    checks = first_half_checks(decoder.graph)
    flips = decoder.graph.hyperedges.class_key[: checks.shape[1]] != 0
    cost = decoder.decision.cost
    cost[:] = np.random.default_rng(0).uniform(0.1, 9, cost.shape)
    lengths = search(decoder)
    for lane in (0, WIDTH - 1):
        costs = cost[: len(flips), lane]
        even, odd = (graph_of(checks[:, kind], costs[kind]) for kind in (~flips, flips))
        lightest = dijkstra(np.block([[even, odd], [odd, even]]), indices=len(checks))[-1]
        path = trace(decoder, lane)
        assert not (checks[:, path].sum(axis=1) % 2).any() and flips[path].sum() % 2
        assert [lengths[lane], costs[path].sum()] == pytest.approx([lightest] * 2, rel=1e-5)
