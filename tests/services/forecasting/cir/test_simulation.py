import math
from dataclasses import replace
from functools import cache
from itertools import islice

import numpy as np
import pytest
from scipy import integrate, stats

from benchmarks.forecast_paths import CASE, euler
from services.forecasting.simulated_quantiles import quantile_with_error


def year(model, horizon=1, paths=200_000, seed=1):
    return next(islice(model.simulate(paths, seed), horizon - 1, None))


@cache
def many_paths(rho):
    return year(replace(CASE, rho=rho), paths=600_000)


def assert_moments(x, mean, variance):
    """Checks the mean and the variance to within four standard errors."""
    squares = (x - mean) ** 2
    assert x.mean() == pytest.approx(mean, abs=4 * x.std() / math.sqrt(len(x)))
    assert squares.mean() == pytest.approx(variance, abs=4 * squares.std() / math.sqrt(len(x)))


@pytest.mark.parametrize(
    ("rho", "sd", "quantiles"),
    [(-0.6, 1.545, [10.772, 12.503, 13.890]), (0.6, 1.627, [10.395, 12.746, 15.769])],
)
def test_a_fine_step_reference_is_met(rho, sd, quantiles):
    """The reference values come from 1.5 million paths of 720 steps."""
    x = many_paths(rho)
    assert CASE.mean(1) == pytest.approx(10.65201, abs=5e-6)
    assert x.mean() == pytest.approx(10.65201, abs=0.008)
    assert x.std() == pytest.approx(sd, rel=0.005)
    assert np.quantile(x, [0.5, 0.9, 0.99]) == pytest.approx(quantiles, rel=0.003)


def test_far_outside_fellers_condition_x_has_the_exact_cir_moments():
    """2kθ / α²σ is 0.04."""
    model = replace(CASE, k=0.6, theta=0.3, alpha=3, x0=0.5, gamma=1, sigma0=1, eta=0)
    for horizon, x in enumerate(islice(model.simulate(200_000, 1), 4), 1):
        kept = math.exp(-0.6 * horizon)
        assert x.min() >= 0
        assert_moments(x, 0.3 + 0.2 * kept, 9 / 0.6 * (1 - kept) * (0.5 * kept + 0.15 * (1 - kept)))


@pytest.mark.parametrize(("theta", "alpha"), [(0.3, 3), (0.3, 1.2), (1, 1.2)])
def test_far_outside_fellers_condition_the_low_quantiles_are_exact_too(theta, alpha):
    x = year(replace(CASE, k=0.6, theta=theta, alpha=alpha, x0=0.5, gamma=1, sigma0=1, eta=0), paths=50_000)
    scale = alpha**2 * -math.expm1(-0.6) / 2.4
    exact = stats.ncx2(2.4 * theta / alpha**2, 0.5 * math.exp(-0.6) / scale, scale=scale)
    assert stats.kstest(x, exact.cdf).statistic < 0.008


@pytest.mark.parametrize(("k", "delta", "eta"), [(0.8, 0.5, 6), (0.8, 300, 40), (30, 0.5, 3), (0, 0, 1)])
def test_uncorrelated_factors_give_the_exact_variance(k, delta, eta):
    model = replace(CASE, k=k, delta=delta, eta=eta, rho=0)

    def mean_x(t):
        return 12 - 3 * math.exp(-k * t)

    def rate(t):
        return 0.25 * math.exp(-2 * k * (2 - t)) * mean_x(t) * (1.5 + 1.5 * math.exp(-delta * t))

    assert_moments(year(model, 2), mean_x(2), integrate.quad(rate, 0, 2, points=[0.02, 1.8])[0])


@pytest.mark.parametrize("k", [20, 1e4, 1e12])
def test_without_persistence_x_is_gamma(k):
    x = year(replace(CASE, k=k, alpha=math.sqrt(2 * k * 0.5), gamma=1, sigma0=1, eta=0))
    levels = [0.01, 0.5, 0.9, 0.99]
    assert np.quantile(x, levels) == pytest.approx(stats.gamma.ppf(levels, 24, scale=0.5), rel=0.006)


def test_a_fast_x_beside_a_slow_sigma_is_a_mixture_of_gammas():
    x = year(replace(CASE, k=1e8, alpha=1e4, eta=3))
    scale = 9 * -math.expm1(-2) / 8
    sigma = stats.ncx2.ppf((np.arange(2000) + 0.5) / 2000, 12 / 9, 3 * math.exp(-2) / scale, scale=scale)
    for point in (6, 11, 14, 22):
        expected = stats.gamma.cdf(point, 24 / sigma, scale=sigma / 2).mean()
        assert np.mean(x <= point) == pytest.approx(
            expected, abs=4 * math.sqrt(expected * (1 - expected) / len(x))
        )


def test_a_fast_sigma_averages_out():
    x = year(replace(CASE, delta=1e12, eta=1e6))
    scale = 0.25 * 1.5 * -math.expm1(-0.8) / 3.2
    exact = stats.ncx2(4 * 0.8 * 12 / 0.375, 9 * math.exp(-0.8) / scale, scale=scale)
    assert stats.kstest(x, exact.cdf).statistic < 0.005


def test_speeding_both_factors_up_leaves_the_stationary_distribution():
    slow = year(replace(CASE, k=3, delta=4, alpha=1, eta=3), 4)
    fast = year(replace(CASE, k=3e10, delta=4e10, alpha=1e5, eta=3e5), seed=2)
    assert stats.ks_2samp(slow, fast).statistic < 0.007


@pytest.mark.parametrize(
    "changes", [{"delta": 40, "eta": 12, "rho": 0.9}, {"gamma": 0.3, "eta": 3, "rho": -0.9}]
)
def test_correlated_and_rough_cases_agree_with_euler(changes):
    model = replace(CASE, **changes)
    assert stats.ks_2samp(year(model), euler(model, 40_000)).statistic < 0.011


@pytest.mark.parametrize("changes", [{"alpha": 0}, {"gamma": 0, "sigma0": 0}])
def test_without_volatility_every_path_is_the_mean(changes):
    assert year(replace(CASE, **changes), 3, paths=1000) == pytest.approx(12 - 3 * math.exp(-2.4), rel=1e-12)


def test_the_standard_error_of_a_quantile_is_its_scatter_over_batches_of_paths():
    found = np.array(
        [quantile_with_error(batch, 0.95) for batch in np.sort(many_paths(0.6).reshape(150, 4000))]
    )
    assert found[:, 1].mean() == pytest.approx(found[:, 0].std(), rel=0.2)
