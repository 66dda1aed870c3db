"""BP and the reweighting between halves, beside a plain version in doubles."""

import numpy as np
from lane_cases import lane_of, propagated

from hypersynth.runtime.jit._simd import WIDTH


def plain_sweep(graph, detectors, fired, posterior, message, damping):
    """Sum-product by the tanh rule."""
    for detector in detectors:
        edges = slice(*graph.tanner.starts[detector : detector + 2])
        incoming = posterior[graph.tanner[detector]] - message[edges]
        bias = np.tanh(incoming.clip(-7, 27) / 2)
        others = np.array([np.delete(bias, k).prod() for k in range(len(bias))])
        outgoing = 2 * np.arctanh(((1 - 2 * fired[detector]) * others).clip(-1 + 1e-7, 1 - 1e-7))
        message[edges] = outgoing + damping * (message[edges] - outgoing)
        posterior[graph.tanner[detector]] = incoming + message[edges]


def plain_posteriors(graph, schedule, fired):
    prior = graph.total_weight.astype(float)
    posterior = prior.copy()
    ratio = np.ones(graph.num_components)
    message = np.zeros(len(graph.tanner.items))
    for visit in schedule.visits:
        own = slice(*graph.component_start[visit["half"]])
        if visit["reweight_before"]:
            odds = np.zeros(len(ratio))
            for hyperedge, held in enumerate(graph.components):
                odds[held] += graph.odds[hyperedge] * ratio[held].prod() / ratio[held]
            posterior[own] += -np.log(odds[own]) - prior[own]
            prior[own] = -np.log(odds[own])
        for number in range(visit["first_sweep"], visit["first_sweep"] + visit["sweeps"]):
            detectors = range(*graph.detector_start[visit["half"]])[:: -1 if number % 2 else 1]
            plain_sweep(graph, detectors, fired, posterior, message, visit["damping"] if number else 0)
        if visit["take_evidence_after"]:
            evidence = np.exp(prior[own] - posterior[own])
            ratio[own] = (evidence + graph.total_odds[own]) / (1 + evidence * graph.total_odds[own])
    return posterior


def test_propagation_is_sum_product_up_to_its_rough_logarithm():
    pipeline, work = propagated("surface")
    for lane in (0, WIDTH - 1):
        fired = lane_of(work.decoder.syndrome, lane)
        plain = plain_posteriors(pipeline.graph, pipeline.plan.passes[-1].schedule, fired)
        found = work.decoder.beliefs.posterior[:, lane]
        assert np.median(abs(found - plain)) < 0.25
        assert np.corrcoef(found, plain)[0, 1] > 0.99
        assert ((found < 0) == (plain < 0))[abs(plain) > 2].all()


def test_the_active_half_is_reweighted_by_the_passive_one():
    pipeline, _ = propagated("surface")
    visits = pipeline.plan.passes[-1].schedule.visits
    assert visits[["half", "reweight_before", "take_evidence_after"]].tolist() == [
        (1, False, True),
        (0, True, True),
        (1, True, True),
        (0, True, False),
    ]
