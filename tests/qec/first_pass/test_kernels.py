"""The first pass against a plain version on wide integers, which clips wherever a byte would saturate."""

import numpy as np
import pytest
import stim
from drawn_shots import draw_shots
from lane_cases import pipeline_of
from zoo_models import memory, pauli_noise, side_by_side, toric_code, with_probabilities

from hypersynth.qec import si1000_memory
from hypersynth.qec.first_pass._first_pass import run_first_pass
from hypersynth.qec.first_pass._min_sum import STRONGEST_MESSAGE
from hypersynth.qec.first_pass._readout import find_readout
from hypersynth.qec.first_pass._setup import Sweeps, new_first_pass
from hypersynth.qec.shots._shots import pack

SHOTS = 70  # which leaves the last vector partly filled at every width
SWEEPS = Sweeps(evidence=2, active=3, path=3)


def surface():
    return si1000_memory(5, 2, 0.004).detector_error_model()


def extreme_weights():
    rng = np.random.RandomState(0)
    return with_probabilities(surface(), lambda p: p * rng.choice([1e-200, 1e-20, 1, 1, 1, 4], len(p)))


GRAPHLIKE = {
    "surface": surface,
    "extreme weights": extreme_weights,
    "torus": lambda: pauli_noise(toric_code(7), 0.03),
    "patches": lambda: side_by_side([memory("surface_code:rotated_memory_z", 5, 0.004, 2)] * 2),
}


def clipped(values):
    return np.clip(values, -128, 127)


def plain_min_sum(graph, half, sweeps, posterior, fired):
    """`posterior` is [components, shots], and `fired` [detectors, shots]."""
    detectors = range(*graph.detector_start[half, [0, -1]])
    messages = dict.fromkeys(detectors, 0)
    for number in range(sweeps):
        for detector in detectors[::-1] if number % 2 else detectors:
            components = graph.tanner[detector]
            incoming = clipped(posterior[components] - messages[detector])
            outgoing = np.zeros_like(incoming)
            for k in range(len(components)):
                others = np.delete(incoming, k, axis=0)
                is_odd = ((others < 0).sum(axis=0) + fired[detector]) % 2
                outgoing[k] = abs(others).min(axis=0, initial=STRONGEST_MESSAGE) * (1 - 2 * is_odd)
            messages[detector] = outgoing
            posterior[components] = clipped(incoming + outgoing)


def plain_posteriors(settings, fired):
    graph = settings.weights.graph
    evidence = np.repeat(settings.weights.weight[:, None].astype(int), fired.shape[1], axis=1)
    posterior = evidence[: graph.component_start[graph.num_active - 1, -1]].copy()
    for half in settings.informing_halves:
        plain_min_sum(graph, half, settings.evidence_sweeps, evidence, fired)
    for component, prior in enumerate(posterior):
        for other, extra_weight in settings.weights.couplings[component].tolist():
            prior[:] = np.minimum(prior, evidence[other].clip(0) + extra_weight)
    for half in range(graph.num_active):
        plain_min_sum(graph, half, settings.active_sweeps, posterior, fired)
    return posterior


def plain_vote(logicals, logical, cost, sweeps, fired):
    """The cost of the cheapest path, and how many of eight cuts are odd."""
    first, count = logicals.operators[["first_node", "num_nodes"]][logical]
    distance = np.full((count, cost.shape[1]), 255)
    distance[0] = 0
    for number in range(sweeps):
        arcs = logicals.from_later if number % 2 else logicals.from_earlier
        for node in range(count - 1, 0, -1) if number % 2 else range(1, count):
            for other, edge in arcs[first + node].tolist():
                distance[node] = np.minimum(distance[node], distance[other] + cost[edge])
    exits = logicals.exits[logical]
    path_cost = (distance[exits["node"]] + cost[exits["edge"]]).min(axis=0, initial=255)
    events = fired[logicals.detector[first + 1 : first + count]]
    step = path_cost // 8
    odd_cuts = sum((events & (distance[1:] > step // 2 + cut * step)).sum(axis=0) % 2 for cut in range(8))
    return path_cost, odd_cuts


def run(dem, limit):
    """The pipeline, the try, the chunk after it, its queue, and the events by the graph's detectors."""
    pipeline = pipeline_of(dem, ensemble_size=8)
    graph, logicals = pipeline.graph, pipeline.logicals
    readout = find_readout(graph, logicals, dem.num_observables) if pipeline.is_graphlike else None
    first_pass = new_first_pass(graph, logicals, readout, SWEEPS, np.full(len(logicals.operators), limit))
    events, _ = draw_shots(dem, SHOTS, seed=1)
    work = pipeline.borrow()
    work.load(pack(events))
    work.chunk.queue[:SHOTS] = np.arange(SHOTS)
    going_on = run_first_pass(*first_pass, work.first_pass, work.chunk, 0, SHOTS)
    return first_pass, work.chunk, work.chunk.queue[:going_on].tolist(), events.T[graph.model_detector]


@pytest.mark.parametrize("name", GRAPHLIKE)
def test_scores_and_votes_are_those_of_the_plain_version(name):
    (settings, voting), chunk, going_on, fired = run(GRAPHLIKE[name](), limit=25)
    cost = plain_posteriors(settings, fired).clip(0) >> voting.cost_shift
    is_unsure = np.zeros(SHOTS, bool)
    for logical in range(len(voting.logicals.operators)):
        path_cost, odd_cuts = plain_vote(voting.logicals, logical, cost, SWEEPS.path, fired)
        score = (path_cost << voting.cost_shift) * settings.weights.nats_per_unit * abs(odd_cuts - 4) / 4
        assert chunk.estimates["gap"][:SHOTS, logical] == pytest.approx(score)
        assert (chunk.is_odd[:SHOTS, logical] == (odd_cuts > 4)).all()
        is_unsure |= score < 25
    assert 0 < len(going_on) < SHOTS
    assert going_on == np.flatnonzero(is_unsure).tolist()
    assert (chunk.is_sure[:SHOTS] == ~is_unsure).all()


def test_converged_shots_get_the_hard_decision_of_the_plain_version():
    circuit = stim.Circuit.generated(
        "color_code:memory_xyz", distance=5, rounds=3, after_clifford_depolarization=0.004
    )
    (settings, voting), chunk, going_on, fired = run(circuit.detector_error_model(), limit=2)
    assert voting is None
    graph = settings.weights.graph
    posterior = plain_posteriors(settings, fired)
    is_held = posterior < 0
    active_detectors = range(graph.detector_start[0, -1])
    residual = [is_held[graph.tanner[each]].sum(axis=0) % 2 != fired[each] for each in active_detectors]
    weakest = abs(posterior).min(axis=0).clip(0, 127) * settings.weights.nats_per_unit
    score = np.where(np.any(residual, axis=0), 0, weakest)

    assert chunk.estimates["gap"][:SHOTS, 0] == pytest.approx(score)
    assert 0 < len(going_on) < SHOTS
    assert going_on == np.flatnonzero(score < 2).tolist()
    solutions = np.unpackbits(chunk.solution[:SHOTS].view(np.uint8), axis=1, bitorder="little")
    assert (solutions[score >= 2, : len(is_held)] == is_held.T[score >= 2]).all()
