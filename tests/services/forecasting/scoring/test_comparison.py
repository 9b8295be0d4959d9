import numpy as np
import pytest
from scipy import stats

from benchmarks.forecast_simulated import overlapping_errors
from services.forecasting.scoring.comparison import diebold_mariano_p_value
from services.forecasting.scoring.coverage import non_overlapping_p_value

LOSSES = np.random.default_rng(1).lognormal(6, 1, 40)


def test_one_year_ahead_the_difference_is_tested_by_students_t():
    gains = LOSSES - 600
    assert diebold_mariano_p_value(gains, 1) == pytest.approx(stats.ttest_1samp(gains, 0).pvalue)
    assert diebold_mariano_p_value(gains, 15) is None


@pytest.mark.parametrize(("size", "horizon"), [(20, 5), (100, 10)])
def test_overlap_raises_no_false_alarms(size, horizon):
    overlapping = overlapping_errors(600, size, horizon)
    assert np.mean(stats.ttest_1samp(overlapping, 0, axis=1).pvalue < 0.05) > 0.3
    assert np.mean([diebold_mariano_p_value(gains, horizon) < 0.05 for gains in overlapping]) < 0.09
    assert (
        np.mean([non_overlapping_p_value(z > 1.2816, 0.9, horizon) < 0.05 for z in overlapping[:200]]) < 0.06
    )
