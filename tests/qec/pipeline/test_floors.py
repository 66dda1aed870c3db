"""The fit of the calibration finds floors that were planted in made-up outcomes."""

import numpy as np
import pytest
from scipy.special import expit

from hypersynth.qec.passes._chunk import GapEstimate, GapKind
from hypersynth.qec.pipeline._calibration import OSD_PRIOR, Outcomes, fitted_calibration
from hypersynth.runtime.jit._struct import as_records


@pytest.mark.parametrize(("floor", "ensemble_floor"), [(0.004, 0.03), (0.0, 0.0)])
def test_sure_shots_get_the_rate_at_which_they_fail(floor, ensemble_floor):
    rng = np.random.default_rng(0)
    count = 60_000
    is_hard = np.arange(count) < 10_000
    gap = np.where(is_hard, np.inf, rng.uniform(10, 60, count))
    ensemble_gap = np.where(is_hard, rng.uniform(0, 20, count), np.inf)
    chance = np.where(is_hard, expit(-ensemble_gap) + ensemble_floor, expit(-0.3 * gap - 1) + floor)
    estimates = as_records(GapEstimate, gap=gap, kind=GapKind.COMPLEMENTARY)[:, None]
    outcomes = Outcomes(estimates, rng.random(count) < chance, expit(-ensemble_gap), 1 * is_hard, 1)

    fit = fitted_calibration(OSD_PRIOR, 1.0, outcomes)
    assert fit.floor[GapKind.COMPLEMENTARY] == pytest.approx(floor, rel=0.3, abs=2e-4)
    assert fit.ensemble_floor == pytest.approx(ensemble_floor, rel=0.3, abs=1e-3)
    assert fit.slope[GapKind.COMPLEMENTARY] == pytest.approx(0.3, rel=0.4)
