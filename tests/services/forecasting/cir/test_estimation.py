import math
from dataclasses import astuple

import mpmath
import numpy as np
import pytest
from scipy import optimize, special, stats

from benchmarks.forecast_calibration import exact_series
from services.forecasting.cir.likelihood import MAX_SPEED, MIN_SPEED, CirLikelihood, fit_cir
from services.forecasting.cir.process import Cir, log_transition_density
from services.forecasting.cir.profile_intervals import profile_intervals
from services.numerics.profile_likelihood import regression_drop


def transition_arguments(speed, level, diffusion, start, years=1.0):
    """Returns the arguments of SciPy's ncx2 for the exact transition."""
    scale = diffusion**2 * -np.expm1(-speed * years) / (4 * speed)
    return {
        "df": 4 * speed * level / diffusion**2,
        "nc": start * np.exp(-speed * years) / scale,
        "scale": scale,
    }


def nll(values, gaps, speed, level, diffusion):
    return -stats.ncx2.logpdf(
        values[1:], **transition_arguments(speed, level, diffusion, values[:-1], gaps)
    ).sum()


@pytest.mark.parametrize("shape", [0.01, 0.5, 1, 3, 30, 51, 200])
@pytest.mark.parametrize("u", [0, 0.2, 8, 24, 26, 300, 1e5])
def test_density_is_scipys_noncentral_chi_square(shape, u):
    v = stats.ncx2.ppf([0.02, 0.3, 0.7, 0.999999], 2 * shape, 2 * u) / 2
    expected = stats.ncx2.logpdf(2 * v, 2 * shape, 2 * u) + math.log(2)
    assert log_transition_density(np.full(4, float(u)), v, np.full(4, float(shape))) == pytest.approx(
        expected, abs=1e-8
    )


@pytest.mark.parametrize(
    ("u", "v", "shape"), [(2e-5, 10_150, 1e4), (40, 9_700, 1e4), (3, 1e-9, 80), (5, 900, 2)]
)
def test_density_holds_where_the_bessel_function_underflows(u, v, shape):
    with mpmath.workdps(40):
        series_sum = mpmath.hyp0f1(shape, u * v) / mpmath.gamma(shape)
        expected = float((shape - 1) * mpmath.log(v) - u - v + mpmath.log(series_sum))
    assert log_transition_density(*np.array([[u], [v], [shape]], float))[0] == pytest.approx(
        expected, abs=1e-8
    )


@pytest.mark.parametrize("truth", [(0.8, 12, 0.6), (0.2, 1, 0.3), (1.0, 0.5, 1.6)])
def test_a_long_series_gives_its_parameters_back(truth):
    values = exact_series(Cir(*truth), 6000, seed=3)
    found = fit_cir(values, np.ones(5999)).process
    assert (found.speed, found.level, found.diffusion) == pytest.approx(truth, rel=0.08)


@pytest.mark.parametrize("seed", range(3))
def test_the_fit_is_the_maximum_of_scipys_likelihood_with_years_missing(seed):
    kept = np.delete(np.arange(30), [4, 11, 12, 20])
    values, gaps = exact_series(Cir(0.4, 3, 0.9), 30, seed)[kept], np.diff(kept).astype(float)
    found = fit_cir(values, gaps).process
    peer = optimize.minimize(lambda p: nll(values, gaps, *np.exp(p)), np.log([0.4, 3, 0.9]), tol=1e-8)
    assert (found.speed, found.level, found.diffusion) == pytest.approx(np.exp(peer.x), rel=1e-3)


def test_without_persistence_the_fit_is_a_gamma_distribution():
    values = np.array([3, 9, 2, 7, 1, 8, 2.5, 12, 4, 6])
    fit = fit_cir(values, np.ones(9))
    shape, _, scale = stats.gamma.fit(values[1:], floc=0)
    assert fit.process.speed == MAX_SPEED
    assert fit.process.level == pytest.approx(shape * scale, rel=1e-4)
    assert fit.process.diffusion**2 / (2 * MAX_SPEED) == pytest.approx(scale, rel=1e-4)
    intervals = profile_intervals(fit, 0.95)
    assert (intervals.speed[1], intervals.diffusion[1]) == (None, None)
    assert 0 < intervals.speed[0] < MAX_SPEED


def test_the_higher_of_two_local_maxima_is_found():
    rng, gaps = np.random.default_rng(0), np.ones(9)
    for _ in range(40):
        values = np.where(rng.random(10) < 0.3, 0.06, rng.normal(8, 1, 10))
        found = fit_cir(values, gaps).process
        shape, _, scale = stats.gamma.fit(values[1:], floc=0)
        no_persistence_nll = -stats.gamma.logpdf(values[1:], shape, scale=scale).sum()
        # Summed as a Poisson mixture, because scipy's ncx2 underflows without persistence.
        step, counts = (
            transition_arguments(found.speed, found.level, found.diffusion, values[:-1]),
            np.arange(2000)[:, None],
        )
        terms = stats.chi2.logpdf(values[1:], step["df"] + 2 * counts, scale=step["scale"])
        terms += stats.poisson.logpmf(counts, step["nc"] / 2)
        assert -special.logsumexp(terms, axis=0).sum() <= no_persistence_nll + 1e-6


def test_a_trend_leaves_the_level_open():
    fit = fit_cir(np.array([1, 2.2, 2.9, 4.1, 5.3, 5.9, 7.4, 8.2, 9.6, 11]), np.ones(9))
    intervals = profile_intervals(fit, 0.95)
    assert fit.process.speed == MIN_SPEED
    assert (intervals.speed[0], intervals.level[1]) == (None, None)


def test_an_interval_ends_where_scipys_likelihood_has_fallen_by_the_cutoff():
    values, gaps = exact_series(Cir(0.5, 3, 0.9), 60, seed=1), np.ones(59)
    fit = fit_cir(values, gaps)
    best = np.array(astuple(fit.process))

    def profile(index, end):
        start = np.log(np.delete(best, index))
        return optimize.minimize(lambda p: nll(values, gaps, *np.insert(np.exp(p), index, end)), start).fun

    for index, (low, high) in enumerate(astuple(profile_intervals(fit, 0.95))):
        assert low < best[index] < high
        drops = np.array([profile(index, low), profile(index, high)]) - nll(values, gaps, *best)
        assert drops == pytest.approx(regression_drop(59, 0.95), abs=0.02)


def test_a_constant_series_has_no_diffusion():
    assert fit_cir(np.full(8, 4.0), np.ones(7)).process == Cir(MAX_SPEED, 4.0, 0.0)


@pytest.mark.parametrize("shape", [0.2, 3.0, 400.0])
def test_the_best_fit_without_persistence_is_scipys_gamma(shape):
    values = np.random.default_rng(0).gamma(shape, size=30)
    likelihood = CirLikelihood(values, np.ones(29))
    expected = stats.gamma.nnlf(stats.gamma.fit(likelihood.after, floc=0), likelihood.after)
    assert likelihood.least_nll_without_persistence() == pytest.approx(expected, abs=1e-6)
