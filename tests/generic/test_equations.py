"""XORSAT and nearest codewords."""

import itertools

import numpy as np
import pytest
from brute_force import KINDS, awkward_weights, check_ranking, close, exact
from scipy import sparse

from hypersynth import InfeasibleError
from hypersynth.generic import nearest_codeword, xorsat
from hypersynth.solvers import _substitution


def words(size):
    return [np.array(word, int) for word in itertools.product((0, 1), repeat=size)]


def total(weights, mask):
    return sum(exact(weights[at]) for at in np.flatnonzero(mask))


def test_xorsat_matches_brute_force():
    for seed in range(200):
        rng = np.random.default_rng(seed)
        A = (rng.random((rng.integers(10), rng.integers(7))) < rng.uniform(0.1, 0.6)).astype(int)
        b, weights = rng.integers(2, size=len(A)), awkward_weights(rng, len(A), KINDS[seed % 8])
        values = {tuple(x): total(weights, (A @ x + b) % 2) for x in words(A.shape[1])}
        result, scale = xorsat(A, b, weights=weights), sum(map(abs, weights))
        assert close(result.violated_weight, min(values.values())), seed
        assert close(result.violated_weight, values[tuple(result.assignment)]), seed
        assert result.optimal or KINDS[seed % 8] == "wide"
        if seed % 5 == 0:
            check_ranking(result, values, lambda r: r.violated_weight, lambda r: tuple(r.assignment), scale)


def test_nearest_codeword_matches_brute_force():
    for seed in range(200):
        rng = np.random.default_rng(seed)
        H = (rng.random((rng.integers(6), rng.integers(9))) < 0.45).astype(int)
        llrs = awkward_weights(rng, H.shape[1], KINDS[seed % 8])
        sizes, received = [abs(llr) for llr in llrs], np.array(llrs) < 0
        values = {tuple(x): total(sizes, x != received) for x in words(len(llrs)) if not (H @ x % 2).any()}
        result = nearest_codeword(H, llrs)
        assert result.optimal and close(values[tuple(result.codeword)], min(values.values())), seed
        if seed % 5 == 0:
            check_ranking(result, values, lambda r: r.distance, lambda r: tuple(r.codeword), sum(sizes))


@pytest.mark.parametrize("removing_all", [True, False])
def test_hard_equations_match_brute_force(removing_all, monkeypatch):
    if not removing_all:
        monkeypatch.setattr(_substitution, "_FEW_STEPS", 1)
        monkeypatch.setattr(_substitution, "_MOST_STEPS_PER_ENTRY", 0)
    infeasible = 0
    for seed in range(80):
        rng = np.random.default_rng(seed)
        A = (rng.random((rng.integers(1, 10), rng.integers(7))) < rng.uniform(0.2, 0.6)).astype(int)
        b = rng.integers(2, size=len(A))
        is_hard = rng.random(len(A)) < 0.3
        finite = awkward_weights(rng, len(A), KINDS[seed % 8])
        weights = [np.inf if hard else weight for hard, weight in zip(is_hard, finite, strict=True)]
        failures = {tuple(x): (A @ x + b) % 2 for x in words(A.shape[1])}
        values = {x: total(finite, fails) for x, fails in failures.items() if not fails[is_hard].any()}
        if not values:
            infeasible += 1
            with pytest.raises(InfeasibleError, match="cannot all hold"):
                xorsat(A, b, weights=weights)
            continue
        result = xorsat(A, b, weights=weights, initial_assignments=list(values)[-1:])
        assert close(result.violated_weight, min(values.values())), seed
        assert close(result.violated_weight, values[tuple(result.assignment)]), seed
        assert result.violated.tolist() == np.flatnonzero(failures[tuple(result.assignment)]).tolist(), seed
        assert result.optimal or KINDS[seed % 8] == "wide"
        if seed % 3 == 0:
            scale = sum(map(abs, finite))
            check_ranking(result, values, lambda r: r.violated_weight, lambda r: tuple(r.assignment), scale)
    assert 0 < infeasible < 40


def test_known_bits_match_brute_force():
    infeasible = 0
    for seed in range(80):
        rng = np.random.default_rng(seed)
        H = (rng.random((rng.integers(6), rng.integers(1, 9))) < 0.45).astype(int)
        finite = awkward_weights(rng, H.shape[1], KINDS[seed % 8])
        is_known = rng.random(len(finite)) < 0.35
        received = np.array(finite) < 0
        llrs = [(np.inf, -np.inf)[llr < 0] if is_known[at] else llr for at, llr in enumerate(finite)]
        sizes = [abs(llr) for llr in finite]
        allowed = [x for x in words(len(llrs)) if not (H @ x % 2).any() and (x == received)[is_known].all()]
        values = {tuple(x): total(sizes, x != received) for x in allowed}
        if not values:
            infeasible += 1
            with pytest.raises(InfeasibleError, match="No codeword"):
                nearest_codeword(H, llrs)
            continue
        result = nearest_codeword(H, np.array(llrs) if seed % 8 == 3 else llrs)
        assert result.optimal and close(values[tuple(result.codeword)], min(values.values())), seed
        if seed % 3 == 0:
            check_ranking(result, values, lambda r: r.distance, lambda r: tuple(r.codeword), sum(sizes))
    assert 0 < infeasible < 40


@pytest.mark.parametrize("width", [2, 3])
def test_no_time_gives_an_assignment_no_worse_than_the_initial_one(width):
    rng = np.random.default_rng(0)
    A = np.array([rng.permutation(300) < width for _ in range(700)]).astype(int)
    planted = rng.integers(2, size=300)
    b = A @ planted % 2
    b[:40] ^= 1
    weights = [1] * 680 + [np.inf] * 20
    result = xorsat(A, b, weights=weights, initial_assignments=[planted], time_limit=0)
    assert result.violated.tolist() == np.flatnonzero((A @ result.assignment + b) % 2).tolist()
    assert result.violated_weight == len(result.violated) <= 40 and result.violated.max() < 680


@pytest.mark.parametrize(("variables", "equations", "flips"), [(300, 290, 0), (100, 400, 12)])
def test_xorsat_recovers_a_planted_assignment(variables, equations, flips):
    rng = np.random.default_rng(0)
    A = np.array([rng.permutation(variables) < 3 for _ in range(equations)]).astype(int)
    b = A @ rng.integers(2, size=variables) % 2
    b[:flips] ^= 1
    result = xorsat(A, b)
    assert result.lower_bound <= result.violated_weight == ((A @ result.assignment + b) % 2).sum() <= flips
    assert all(change is not None for change in result.replacements().values())


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: xorsat([[1, 2]], [0]), r"A\[0, 1\] is 2"),
        (lambda: xorsat([[1, 1]], [0, 1]), "1 equations"),
        (lambda: xorsat([[1, 1]], [2]), r"b\[0\] is 2"),
        (lambda: xorsat([[1, 1]], [1], weights=[1, 1]), "2 entries"),
        (lambda: nearest_codeword([[1, 1]], [1.0]), "2 columns"),
        (lambda: nearest_codeword([[1, 1]], [1.0, np.nan]), r"llrs\[1\] is nan"),
        (lambda: xorsat([[1, 1]], [1], weights=[-np.inf]), r"weights\[0\] is -inf"),
        (lambda: xorsat([[1, 1]], [1], initial_assignments=[[0]]), r"assignments\[0\] .* 2 variables"),
        (lambda: xorsat([[1, 1]], [1], weights=[np.inf], initial_assignments=[[1, 1]]), "fails equation 0"),
        (lambda: xorsat([[1, 1], [1, 0], [1, 1]], [1, 0, 0], weights=[np.inf, 1, np.inf]), "sum of 0, 2 "),
        (lambda: nearest_codeword([[1, 1, 0], [0, 1, 1]], [np.inf, 1, -np.inf]), "checks 0, 1 .* bits 0, 2"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_equations_that_have_a_solution_are_satisfied_however_many():
    rng, size = np.random.default_rng(0), 21_000
    columns = np.cumsum(rng.integers(1, size // 3, (size, 3)), axis=1) + np.arange(size)[:, None]
    A = sparse.csr_array(
        (np.ones(3 * size, int), columns.ravel() % size, 3 * np.arange(size + 1)), (size, size)
    )
    b = A @ rng.integers(2, size=size) % 2
    result = xorsat(A, b)
    assert result.optimal and (A @ result.assignment % 2 == b).all()
