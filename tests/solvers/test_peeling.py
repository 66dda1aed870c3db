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
