"""Every family, truncated."""

import math

import mpmath as mp
import numpy as np
import pytest
from numpy.testing import assert_allclose

from services.severity.distributions.truncated import Truncated
from services.severity.families import FAMILIES
from tests.services.severity.families.test_families import CASES, build


@pytest.mark.parametrize("name", CASES)
@pytest.mark.parametrize("hidden", [0.1, 0.99])
def test_a_truncated_distribution_is_the_conditional_one(name, hidden):
    family, levels = build(name, CASES[name][0]), np.array([0, 0.3, 0.99])
    start = float(family.quantile(hidden))
    distribution, x = Truncated(family, start), family.quantile(hidden + (1 - hidden) * levels)
    assert_allclose(
        [distribution.quantile(levels), distribution.inverse_survival(1 - levels)], [x, x], rtol=1e-9
    )
    assert_allclose(distribution.cdf([0, *x, math.inf]), [0, *levels, 1], atol=1e-10)
    assert_allclose(
        distribution.limited_mean(x), start + family.layer_mean(start, x) / (1 - hidden), rtol=1e-10
    )


@pytest.mark.parametrize("name", ["lognormal", "lognormal_gpd"])
def test_a_truncation_whose_probability_underflows(name):
    distribution = Truncated(
        build(name, (-2000.0, 40.0, 1e3, 0.5, 1e3)[: len(FAMILIES[name].parameters)]), 1.0
    )

    def survival(x):
        return mp.ncdf(-(mp.log(x) + 2000) / 40) / mp.ncdf(-50)

    assert_allclose(distribution.inverse_survival(float(survival(100))), 100, rtol=1e-10)
    assert_allclose(distribution.layer_mean(2, 50), float(mp.quad(survival, [2, 10, 50])), rtol=1e-10)
