"""The semidefinite bound and its parts, against brute force, known values and LAPACK."""

import itertools
import math

import networkx as nx
import numpy as np
import pytest
from brute_force import KINDS, awkward_weights, exact
from scipy import sparse

from hypersynth.generic import max_cut, qubo
from hypersynth.generic.cuts import _semidefinite, _sides
from hypersynth.generic.cuts._cholesky import factor_rows, plan_cholesky
from hypersynth.generic.cuts._couplings import Couplings
from hypersynth.generic.cuts._semidefinite import mix, semidefinite_bound
from hypersynth.runtime._clock import Clock


def couplings(size, pairs, weights):
    u, v = np.array(pairs).T
    return Couplings(size, u, v, np.abs(weights), weights < 0, simple=True)


def least_cost(problem):
    """In exact arithmetic, among the sides that floats cannot tell from the best."""
    broken = problem.broken(np.array(list(itertools.product((False, True), repeat=problem.size))))
    costs = (broken * problem.weights).sum(axis=1)
    close = broken[costs <= costs.min() * (1 + 1e-12)]
    return min(sum(map(exact, problem.weights[mask].tolist())) for mask in close)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("scale", [1, -1, 1e-310, 1e280])
def test_the_bound_never_passes_the_optimum(kind, scale):
    for seed in range(8):
        rng, size = np.random.default_rng(seed), 2 + seed
        pairs = list(itertools.combinations(range(size), 2))
        problem = couplings(size, pairs, scale * np.array(awkward_weights(rng, len(pairs), kind), float))
        assert 0 <= semidefinite_bound(problem, 1, Clock()) <= least_cost(problem)


@pytest.mark.parametrize("kind", KINDS)
def test_bounds_of_cuts_and_qubos_stay_on_their_side(kind, monkeypatch):
    monkeypatch.setattr(_sides, "eliminate", lambda core, _: None if core.size else core.apart)
    states = np.array(list(itertools.product((0, 1), repeat=8)), object)
    for seed in range(2):
        upper = np.triu(np.reshape(awkward_weights(np.random.default_rng(seed), 64, kind), (8, 8)))
        matrix = upper + upper.T
        energies = ((states @ upper) * states).sum(axis=1)
        cuts = ((states @ matrix) * (1 - states)).sum(axis=1)
        slack = 1e-14 * np.abs(upper).sum() if upper.dtype == float else 0
        assert qubo(upper).lower_bound <= energies.min() + slack
        assert max_cut(matrix).upper_bound >= cuts.max() - slack


def test_a_wrong_guess_gives_no_wrong_bound(monkeypatch):
    problem = couplings(8, list(itertools.combinations(range(8), 2)), -np.ones(28))
    assert semidefinite_bound(problem, 1, Clock()) == pytest.approx(12, abs=0.01)
    monkeypatch.setattr(_semidefinite, "_relax", lambda *_: (np.ones((8, 32)), np.full(8, 0.9)))
    monkeypatch.setattr(_semidefinite, "_least_eigenvalue", lambda *_: 0.0)
    assert semidefinite_bound(problem, 1, Clock()) <= least_cost(problem) == 12


@pytest.mark.parametrize("size", [5, 11])
def test_an_odd_cycle_has_its_known_value(size):
    problem = couplings(size, list(nx.cycle_graph(size).edges), -np.ones(size))
    known = size * (1 - math.cos(math.pi / size)) / 2
    assert known - 1e-3 < semidefinite_bound(problem, 1, Clock()) <= known


def test_it_proves_a_complete_graph_and_beats_an_eigenvalue():
    complete = max_cut(nx.complete_graph(60))
    assert (complete.cut, complete.optimal) == (900, True)
    upper = np.triu(np.random.default_rng(0).choice([-1, 1], (70, 70)), 1)
    matrix = upper + upper.T
    result = max_cut(matrix)
    assert result.cut <= result.upper_bound < (matrix.sum() - 70 * np.linalg.eigvalsh(matrix)[0]) / 4


def test_mixing_equals_a_plain_loop():
    rng = np.random.default_rng(0)
    matrix = sparse.csr_array(np.float32(nx.to_numpy_array(nx.petersen_graph()) * rng.normal(size=(10, 10))))
    vectors = rng.standard_normal((10, 32), np.float32)
    expected, lengths, fields = vectors.astype(float), [], np.zeros(10)
    for node in range(10):
        field = matrix.toarray()[node] @ expected
        lengths.append(np.linalg.norm(field))
        moved = -1.5 * field / lengths[-1] - 0.5 * expected[node]
        expected[node] = moved / np.linalg.norm(moved)
    rows = matrix.indptr.astype(np.uint64), matrix.indices.astype(np.uint32), matrix.data
    mix(*rows, vectors.reshape(-1, 16), 0.5, fields)
    assert np.allclose(vectors, expected, atol=1e-5) and np.allclose(fields, lengths)


@pytest.mark.parametrize("size", [1, 6, 23])
def test_the_dense_factor_is_lapacks(size):
    root = np.random.default_rng(size).normal(size=(size, 2 * size))
    matrix = root @ root.T
    expected = np.linalg.cholesky(matrix)
    assert factor_rows(matrix, 0, size // 2) and factor_rows(matrix, size // 2, size)
    assert np.allclose(np.tril(matrix), expected)


def test_sparse_rounds_succeed_just_above_the_least_eigenvalue():
    matrix = sparse.csr_array(nx.to_numpy_array(nx.gnm_random_graph(450, 1200, seed=0)))
    least = np.linalg.eigvalsh(matrix.toarray())[0]
    plan = plan_cholesky(matrix, 10)
    assert plan.rounds and plan_cholesky(matrix, 0) is None
    for margin in (-1e-6, 1e-6):
        shifted = matrix + (margin - least) * sparse.eye_array(450)
        assert plan.succeeds(sparse.csr_array(shifted), Clock()) == (margin > 0)
