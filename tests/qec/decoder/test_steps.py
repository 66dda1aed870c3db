"""Each step of the decoder, by something that only it brings about.

A count of logical errors is too blunt for most of them: on 20,000 shots at d=5, it changes by under 1%
without local moves.
"""

from collections import defaultdict
from functools import cache
from itertools import combinations, pairwise
from math import exp, inf, log

import numpy as np
import pymatching
import pytest
import stim
from drawn_shots import draw_shots
from lane_cases import decoder_with
from qec.decoder.test_decoder import correlated, mistakes

from hypersynth import synthesize
from hypersynth.qec import LibraDecoder, hypergraph_from_dem, si1000_memory


@cache
def noisy_experiment():
    """A toric code above its threshold, where no one member is optimal: its model, hypergraph and shots."""
    size, lines = 20, []
    rng = np.random.RandomState(1)
    for x, y in np.ndindex(size, size):
        across, along = rng.uniform(0.08, 0.2, 2)
        lines.append(f"error({across}) D{size * x + y} D{size * ((x + 1) % size) + y}" + " L0" * (x == 0))
        lines.append(f"error({along}) D{size * x + y} D{size * x + (y + 1) % size}")
    dem = stim.DetectorErrorModel("\n".join(lines))
    return dem, hypergraph_from_dem(dem), draw_shots(dem, 30, seed=1)[0]


def best_solutions(decoder, graph, events):
    """For each shot, the hyperedges of the solution that the decoder explains it by."""
    number = {graph.syndrome([edge]): edge for edge in range(graph.num_edges)}
    assert len(number) == graph.num_edges
    stories = map(decoder.explain, events)
    return [[number[frozenset(fired)] for fired in story.classes[0].hyperedges] for story in stories]


def noisy_matcher(graph, seed):
    weights = graph.weights * np.random.RandomState(seed).lognormal(0, 0.3, graph.num_edges)
    matching = pymatching.Matching.from_check_matrix(graph.incidence, weights=weights)
    return lambda syndromes: [np.flatnonzero(row) for row in matching.decode_batch(syndromes)]


def test_synthesis_leaves_no_member_with_a_cycle_that_would_lighten_the_answer():
    dem, graph, events = noisy_experiment()
    members = [noisy_matcher(graph, seed) for seed in range(4)]
    offered = [member(events) for member in members]
    answers = best_solutions(LibraDecoder(dem, members=members, decision="synthesis"), graph, events)
    improvable = 0
    for answer, *solutions in zip(answers, *offered, strict=True):
        improvable += any(
            synthesize(graph, [answer, solution]).weight < graph.weight(answer) - 0.01
            for solution in solutions
        )
    assert improvable <= 6  # a later change can leave one. Without synthesis, 27 of the 30 shots do.


def test_local_moves_leave_no_two_errors_that_one_or_two_lighter_ones_could_replace():
    dem, graph, events = noisy_experiment()
    fired = [graph.syndrome([edge]) for edge in range(graph.num_edges)]
    weight_of = dict(zip(fired, graph.weights, strict=True))
    touching = defaultdict(list)
    for detectors in fired:
        for detector in detectors:
            touching[detector].append(detectors)

    def lightest(syndrome):
        """Of one or two errors. One of them must fire the syndrome's first detector."""
        weights = [weight_of.get(syndrome, inf)]
        for first in touching[min(syndrome)]:
            weights.append(weight_of[first] + weight_of.get(syndrome ^ first, inf))
        return min(weights)

    improvable = 0
    for answer in best_solutions(LibraDecoder(dem, ensemble_size=1), graph, events):
        improvable += any(
            lightest(fired[a] ^ fired[b]) < graph.weight([a, b]) - 0.01 for a, b in combinations(answer, 2)
        )
    assert improvable <= 3  # the moves stop after a few passes. Without them, all 30 shots are improvable.


def routes_model(routes):
    """Each route is a chain of errors from D0 to the boundary, given as its weights and what it flips."""
    lines, detectors = [], 1
    for weights, flipped in routes:
        inner = [f"D{detectors + step}" for step in range(len(weights) - 1)]
        detectors += len(inner)
        for weight, (here, there) in zip(weights, pairwise(["D0", *inner, flipped]), strict=True):
            lines.append(f"error({1 / (1 + exp(weight))}) {here} {there}")
    return stim.DetectorErrorModel("\n".join(lines)), np.arange(detectors) == 0


@pytest.mark.parametrize("length", [2, 4])
def test_the_sum_over_cycles_prefers_many_solutions_to_one_lighter(length):
    """Routes of two errors differ by local moves. Longer ones are known only from the members."""
    single = ([6 / length] * length, "L0")
    several = [([(6.3 + 0.01 * route) / length] * length, "") for route in range(4)]
    dem, shot = routes_model([single, *several])
    # An ensemble size turns off the exact sum that so small a model would get.
    settings = {"preset": "accurate", "ensemble_size": 64}
    assert LibraDecoder(dem, decision="synthesis", **settings).decode(shot).tolist() == [1]
    summed = LibraDecoder(dem, **settings).decode_soft([shot])
    assert summed.predictions.tolist() == [[0]]
    assert summed.gaps[0] == pytest.approx(log(4) - 0.315, abs=0.4)


def test_one_member_finds_the_complementary_solution():
    dem, shot = routes_model([([2, 2, 2], "L0"), ([2, 2, 3.5], "")])
    classes = LibraDecoder(dem, ensemble_size=1).explain(shot).classes
    assert [one.observables for one in classes] == [{0}, set()]
    assert [one.weight for one in classes] == pytest.approx([6, 7.5])


def test_one_member_finds_a_complementary_solution_where_errors_are_not_edges():
    lines = ["error(0.1) D0 D1 D2 L0", "error(0.3) D0 D1 D3", "error(0.3) D2 D3 D4", "error(0.3) D4"]
    decoder = LibraDecoder(stim.DetectorErrorModel("\n".join(lines)), preset="accurate", ensemble_size=1)
    assert "do not split" in decoder.members_description
    classes = decoder.explain([1, 1, 1, 0, 0]).classes
    assert [one.observables for one in classes] == [{0}, set()]
    assert [one.weight for one in classes] == pytest.approx([log(9), 3 * log(7 / 3)])


def test_reweighting_between_the_halves_beats_correlated_matching_even_without_an_ensemble():
    dem = si1000_memory(5, 5, 0.004).detector_error_model(decompose_errors=True)
    events, flips = draw_shots(dem, 20_000, seed=1)
    ours = mistakes(decoder_with(dem, members=0).decode_batch(events), flips)
    assert ours < mistakes(correlated(dem, events), flips)
