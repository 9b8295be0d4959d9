import math

import numpy as np
import pytest
from scipy import stats

from services.numerics.count_regression import fit_frequency_regression


@pytest.mark.parametrize(("years", "last"), [(50, 5), (500, 10**6), (9999, 5), (9999, 10**6)])
def test_events_crowded_into_the_end_of_a_long_record(years, last):
    # Counted back from the last year, the fitted time of an event is geometric with the observed mean.
    counts = np.append(np.zeros(years - 2, int), [1, last])
    mean = 1 / (last + 1)
    fit = fit_frequency_regression(np.arange(years), counts, math.inf, trend=True)
    assert fit.coefficients[1] == pytest.approx(math.log1p(1 / mean), rel=1e-9)
    half_width = stats.t.ppf(0.975, years - 2) / math.sqrt(1 + mean)
    assert fit.half_width(np.array([0.0, 1.0]), 0.95) == pytest.approx(half_width, rel=1e-9)
