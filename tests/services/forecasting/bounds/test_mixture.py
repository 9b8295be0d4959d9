import numpy as np
import pytest
from scipy import stats

from services.forecasting.bounds.mixture import invert_survival


@pytest.mark.parametrize("gap", [0, 8, 1e6])
def test_quantiles_are_found_across_a_gap_and_far_into_a_heavy_tail(gap):
    def mixture(values):
        survival = 0.7 * stats.norm.sf(values) + 0.3 * stats.cauchy.sf(values, gap)
        return survival, 0.7 * stats.norm.pdf(values) + 0.3 * stats.cauchy.pdf(values, gap)

    exceedance = np.array([0.999, 0.5, 0.31, 0.29, 0.01, 1e-10])
    limit = np.full(len(exceedance), 1e12)
    found = invert_survival(mixture, exceedance, start=0 * limit, low=-limit, high=limit)
    assert mixture(found)[0] == pytest.approx(exceedance, rel=1e-9, abs=0)
