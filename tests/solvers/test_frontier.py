"""The dynamic programme over open vertices, against a plain one over whole syndromes."""

import numpy as np
import pytest
from scipy import sparse

from hypersynth.runtime._clock import Clock
from hypersynth.solvers._frontier import lightest_if_narrow


def least_costs(matrix, weights):
    """The least weight of each syndrome that has a solution."""
    least = {(0,) * len(matrix): 0}
    for column, weight in zip(matrix.T, weights, strict=True):
        for syndrome, cost in list(least.items()):
            toggled = tuple(column ^ syndrome)
            least[toggled] = min(least.get(toggled, cost + weight), cost + weight)
    return least


@pytest.mark.parametrize("offset", [0, 2**54], ids=["floats", "integers beyond a float's precision"])
def test_the_solution_is_as_light_as_any(offset):
    rng = np.random.default_rng(0)
    for _ in range(60):
        matrix = (rng.random(rng.integers(1, (9, 20))) < 0.3).astype(int)
        count = matrix.shape[1]
        weights = np.where(rng.random(count) < 0.5, offset, rng.integers(9, size=count))
        syndrome = matrix @ rng.integers(2, size=count) % 2
        found = lightest_if_narrow(sparse.csc_array(matrix), weights.astype(float), syndrome == 1, Clock())
        assert np.array_equal(matrix @ found % 2, syndrome)
        assert weights[found].sum() == least_costs(matrix, weights.tolist())[tuple(syndrome)]


def test_a_wide_hypergraph_is_declined():
    matrix = sparse.csc_array((np.random.default_rng(0).random((100, 300)) < 0.04).astype(int))
    assert lightest_if_narrow(matrix, np.ones(300), np.zeros(100, bool), Clock()) is None
