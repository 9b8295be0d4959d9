"""GPD tails at their special shapes."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, stats

from services.severity.families import FAMILIES
from tests.services.severity.families.test_families import build


def gpd(xi, tail_probability=1.0):
    return FAMILIES["gpd"](threshold=5.0, xi=xi, tail_scale=2.0, tail_probability=tail_probability)


@pytest.mark.parametrize("xi", [0.0, 1e-15, -1e-16, 5e-324])
def test_a_shape_next_to_zero_is_the_exponential(xi):
    distribution, exponential, x = gpd(xi), stats.expon(5, 2), np.array([5.01, 7, 60])
    assert_allclose(distribution.log_density(x), exponential.logpdf(x), rtol=1e-12)
    assert_allclose(distribution.survival(x), exponential.sf(x), rtol=1e-12)
    assert_allclose(distribution.quantile([0.1, 0.999]), exponential.ppf([0.1, 0.999]), rtol=1e-13)
    assert_allclose(distribution.layer_mean(x, math.inf), 2 * exponential.sf(x), rtol=1e-12)


@pytest.mark.parametrize("xi", [-1.0, -0.7, 0.4, 1.0, 2.0])
def test_gpd_agrees_with_scipy(xi):
    distribution, tail, x = gpd(xi, 0.2), stats.genpareto(xi, 5, 2), np.array([5.5, 6.9, 7.5, 100])
    assert_allclose(distribution.density(x), 0.2 * tail.pdf(x), rtol=1e-12)
    assert_allclose(distribution.survival([4, 5, *x]), [1, 0.2, *(0.2 * tail.sf(x))], rtol=1e-12)
    assert_allclose(distribution.quantile([0.5, 0.9, 1]), [5, *tail.ppf([0.5, 1])], rtol=1e-12)
    layer = integrate.quad(tail.sf, 6, min(30, tail.ppf(1)))[0]
    assert_allclose(distribution.layer_mean([6, 40], [30, 40]), [0.2 * layer, 0], rtol=1e-7)
    assert_allclose(distribution.limited_mean(math.inf), 5 + 0.4 / (1 - xi) if xi < 1 else math.inf)


@pytest.mark.parametrize(
    ("model", "values", "var"),
    [
        ("lognormal_gpd", (2.81, 2.19, 936.61, 0.14, 1789.71), [274.952, 609.250, 1431.674]),
        ("gamma_gpd", (0.26, 1363.39, 928.0, 0.14, 1789.14), [1213.470, 2544.864, 4011.935]),
        ("weibull_gpd", (0.51, 40.85, 964.45, 0.15, 1785.77), [209.613, 351.165, 528.141]),
    ],
)
def test_the_var_of_wildanis_table_1(model, values, var):
    assert_allclose(build(model, values).quantile([0.9, 0.95, 0.975]), var, atol=5e-4, rtol=0)
