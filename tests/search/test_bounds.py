"""The linear program and the enumeration, each alone, against brute force."""

import itertools
from fractions import Fraction

import numpy as np
import pytest
from brute_force import KINDS, awkward_weights
from scipy.optimize import linprog

from hypersynth import Hypergraph
from hypersynth.core._batch import from_rows
from hypersynth.generic import nearest_codeword, xorsat
from hypersynth.search._bounds import CosetEnumeration, relax
from hypersynth.search._incumbent import Incumbent
from hypersynth.search._race import InformationSetRace
from hypersynth.solvers._run import Run


def by_relaxation(found, run):
    relax(found, run.clock)


def by_enumeration(found, run):
    race = InformationSetRace(found.graph, found.syndrome, None, run, (0,))
    CosetEnumeration(found, race, run.clock).finish(100.0)


def weights_of(rng, count, seed):
    if seed % 11 == 8:
        return 1 + rng.integers(10, size=count) * 2.0**-45
    if seed % 11 == 9:
        return rng.choice([-1, 1], count) * 10 ** rng.uniform(-200, 200, count)
    if seed % 11 == 10:
        return (2.0**53 - rng.integers(10, size=count)) * rng.choice([-1, 1, 1], count)
    return (
        np.array(awkward_weights(rng, count, KINDS[seed % 11]), float) * (1, 2.0**-1000, 2.0**900)[seed % 3]
    )


@pytest.mark.parametrize(("prove", "least_proofs"), [(by_relaxation, 25), (by_enumeration, 110)])
def test_no_bound_is_above_the_lightest_solution(prove, least_proofs):
    masks = np.arange(2**12)[:, None] >> np.arange(12) & 1
    proofs = 0
    for seed in range(110):
        rng = np.random.default_rng(seed)
        H = np.array([rng.permutation(12) < rng.integers(2, 6) for _ in range(7)]).astype(int)
        graph = Hypergraph.from_matrix(H, weights=weights_of(rng, 12, seed))
        start = rng.integers(2, size=12)
        syndrome = H @ start % 2 == 1
        solutions = masks[(masks @ H.T % 2 == syndrome).all(axis=1)] == 1
        sizes = np.array([abs(Fraction(weight)) for weight in graph.weights])
        least = min(sizes[solution ^ (graph.weights < 0)].sum() for solution in solutions)

        run = Run()
        found = Incumbent(graph, syndrome, run)
        found.add(from_rows([np.flatnonzero(start)], 12))
        prove(found, run)
        assert (H @ found.best % 2 == syndrome).all(), seed
        slack = least * Fraction(1e-15) if seed % 11 == KINDS.index("decimals") else 0
        if found.proven:
            assert sizes[found.best ^ (graph.weights < 0)].sum() <= least + slack, seed
        else:
            assert Fraction(found.bound) <= least + slack, seed
        proofs += found.proven
    assert proofs >= least_proofs


def test_the_relaxation_reaches_the_value_of_all_facets():
    for seed in range(10):
        rng = np.random.default_rng(seed)
        H = np.array([rng.permutation(30) < 5 for _ in range(18)]).astype(int)
        weights = rng.uniform(0.1, 2, 30)
        start = rng.integers(2, size=30)
        facets = []
        limits = []
        for row, corner in itertools.product(H, itertools.product((0, 1), repeat=5)):
            if (sum(corner) + row @ start) % 2:
                facets.append(np.bincount(np.flatnonzero(row), 2 * np.array(corner) - 1, 30))
                limits.append(sum(corner) - 1)
        run = Run(time_limit=600)  # with none, it would stop once a proof is out of sight
        found = Incumbent(Hypergraph.from_matrix(H, weights=weights), H @ start % 2 == 1, run)
        found.add(from_rows([np.flatnonzero(start)], 30))
        by_relaxation(found, run)
        assert found.bound == pytest.approx(linprog(weights, facets, limits, bounds=(0, 1)).fun, rel=1e-4)


def test_a_noisy_word_of_a_long_sparse_code_is_proven():
    rng = np.random.default_rng(0)
    H = np.vstack([rng.permutation(600) // 6 == np.arange(100)[:, None] for _ in range(3)])
    result = nearest_codeword(H, rng.normal(1, 0.65, 600))
    assert result.optimal and result.distance > 0 and not result.codeword.any()


def test_small_xorsat_is_proven():
    rng = np.random.default_rng(1)
    A = np.array([rng.permutation(44) < 3 for _ in range(84)]).astype(int)
    b = rng.integers(2, size=84)
    result = xorsat(A, b)
    assert result.optimal and result.lower_bound == ((A @ result.assignment + b) % 2).sum() > 5
