import numpy as np
import pytest
from brute_force import KINDS, awkward_weights, close, subsets
from plain_hypergraphs import every_solution, lightest_by_class

from hypersynth import Hypergraph, InfeasibleError, solve

RING = Hypergraph.from_edges([("a", "b"), ("b", "c"), ("c", "a")], observables=[[0], [], []])


def test_each_class_matches_brute_force():
    empty = 0
    for seed in range(60):
        rng = np.random.default_rng(seed)
        edges = [[f"v{v}" for v in rng.permutation(5)[: rng.integers(3 + seed % 2)]] for _ in range(8)]
        flips = [np.flatnonzero(rng.random(3) < 0.2) for _ in edges]
        g = Hypergraph.from_edges(edges, weights=awkward_weights(rng, 8, KINDS[seed % 8]), observables=flips)
        syndrome = g.syndrome(rng.random(8) < 0.5)
        right = lightest_by_class(g, every_solution(g, syndrome))
        for wanted in subsets(range(g.num_observables)):
            if wanted not in right:
                empty += 1
                with pytest.raises(InfeasibleError, match="flips exactly"):
                    solve(g, syndrome, in_class=wanted)
                continue
            result = solve(g, syndrome, in_class=wanted)
            assert close(result.weight, right[wanted]) and result.lower_bound <= result.weight
            assert result.optimal or KINDS[seed % 8] in ("floats", "wide")
            for each in (result, *result.alternatives(2)):
                assert (g.syndrome(each.edges), g.class_of(each.edges)) == (syndrome, wanted)
    assert empty


def test_own_members_and_starts_see_the_original_problem_and_must_be_in_the_class():
    def member(syndromes):
        assert syndromes.tolist() == [[True, True, False]]
        return [[1, 2]]

    assert solve(RING, ["a", "b"], in_class=[], members=[member]).edges.tolist() == [1, 2]
    with pytest.raises(ValueError, match=r"member 0 flips the observables \[\], but in_class is \[0\]"):
        solve(RING, ["a", "b"], in_class=[0], members=[member])
    with pytest.raises(ValueError, match=r"initial solution 0 flips the observables \[0\]"):
        solve(RING, ["a", "b"], in_class=[], initial_solutions=[[0]])


@pytest.mark.parametrize(
    ("in_class", "words"),
    [(0, "iterable"), ([1], "there are 1"), ([0, 0], "mask"), (np.array([True]), "mask"), ([-1], "in_class")],
)
def test_a_bad_class_is_refused(in_class, words):
    with pytest.raises((TypeError, ValueError), match=words):
        solve(RING, [], in_class=in_class)
