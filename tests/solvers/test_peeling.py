"""Structured elimination, against the plain one."""

import numpy as np
import pytest
from scipy import sparse

from hypersynth.runtime._clock import Clock
from hypersynth.solvers import _peeling


def rank(matrix):
    basis = []
    for row in matrix:
        word = int("0" + "".join(map(str, row)), 2)
        for other in basis:
            word = min(word, word ^ other)
        basis += [word] if word else []
    return len(basis)


@pytest.mark.parametrize("surplus", [1, 256])
def test_a_system_is_solved_exactly_when_it_has_a_solution(surplus, monkeypatch):
    monkeypatch.setattr(_peeling, "_SURPLUS", surplus)
    rng = np.random.default_rng(surplus)
    for rows, columns in [(3, 0), (1, 1), (900, 1400), *rng.integers(1, 60, (200, 2))]:
        matrix = (rng.random((rows, columns)) < rng.choice([0.03, 0.1, 0.5])).astype(int)
        wanted = (matrix @ rng.integers(2, size=columns) % 2 == 1) ^ (rng.random(rows) < 0.02)
        found = _peeling.solve_system(sparse.csc_array(matrix), wanted, Clock())
        if found is None:
            assert rank(np.c_[matrix, wanted]) > rank(matrix)
        else:
            assert np.array_equal(matrix @ found % 2, wanted)


def test_peeling_always_takes_an_equation_with_the_fewest_open_unknowns():
    rng = np.random.default_rng(0)
    for _ in range(50):
        matrix = sparse.csr_array(rng.random(rng.integers(1, 40, 2)) < 0.1)
        solved, pivots, left_over = _peeling._peeling_order(matrix, matrix.tocsc())
        degrees = matrix.sum(axis=0)
        still_open = [set(np.flatnonzero(row)) for row in matrix.toarray()]
        for equation, pivot in zip(solved, pivots, strict=True):
            unknowns = still_open[equation]
            assert len(unknowns) == min(len(other) for other in still_open if other)
            assert pivot == min(sorted(unknowns), key=degrees.__getitem__)
            still_open = [other - unknowns for other in still_open]
        assert not any(still_open)
        assert sorted([*solved, *left_over]) == list(range(matrix.shape[0]))
