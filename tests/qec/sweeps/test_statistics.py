import math

import numpy as np
import pytest
from scipy import stats

from hypersynth.qec.sweeps._statistics import binomial_interval, paired_p_value, paired_ratio_interval


@pytest.mark.parametrize(("errors", "shots"), [(0, 10), (10, 10), (3, 20), (580, 2_000_000)])
def test_binomial_interval_agrees_with_scipy(errors, shots):
    expected = stats.binomtest(errors, shots).proportion_ci(0.9)
    assert binomial_interval(errors, shots, confidence=0.9) == pytest.approx(tuple(expected), rel=1e-6)


@pytest.mark.parametrize("means", [(8, 2, 5), (120, 30, 210), (40, 40, 0)])
def test_ratio_interval_covers_the_true_ratio_as_often_as_it_says(means):
    truth = (means[0] + means[2]) / (means[1] + means[2])
    draws = np.random.default_rng(0).poisson(means, size=(3000, 3)).tolist()
    intervals = [paired_ratio_interval(first + both, second + both, both) for first, second, both in draws]
    assert 0.935 < np.mean([low <= truth <= high for low, high in intervals]) < 0.98


def test_ratio_interval_without_errors():
    assert paired_ratio_interval(0, 0, 0) == (0, math.inf)
    low, high = paired_ratio_interval(20, 0, 0)
    assert low > 1 and high == math.inf
    assert paired_ratio_interval(0, 20, 0) == (0, pytest.approx(1 / low))


@pytest.mark.parametrize(("first", "second", "both"), [(30, 22, 20), (5, 50, 1), (9, 9, 2), (1, 0, 0)])
def test_p_value_is_a_sign_test_on_the_disagreements(first, second, both):
    expected = stats.binomtest(first - both, first + second - 2 * both).pvalue
    assert paired_p_value(first, second, both) == pytest.approx(expected)


def test_impossible_counts_are_refused():
    with pytest.raises(ValueError, match="3 shared errors"):
        paired_ratio_interval(2, 5, 3)
    with pytest.raises(ValueError, match="3 errors in 2 shots"):
        binomial_interval(3, 2)
