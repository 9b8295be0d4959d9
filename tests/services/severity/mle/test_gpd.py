import math

import numpy as np
import pytest
from scipy import optimize, stats

from services.severity.mle.gpd import fit_gpd
from tests.reference import column
from tests.services.severity.independent import derivatives


def draw(xi, size, seed=1):
    return stats.genpareto.rvs(xi, scale=3, size=size, random_state=seed)


def test_danish_excesses_over_ten_agree_with_evd():
    losses = column("danishuni.csv", "Loss")
    fit = fit_gpd(losses[losses > 10] - 10)
    assert (fit.xi, fit.scale) == pytest.approx((0.496986, 6.97547), rel=1e-5)
    assert (fit.xi_error, fit.scale_error) == pytest.approx((0.13628, 1.11349), rel=1e-4)
    assert fit.nll == pytest.approx(374.89299, abs=1e-5)


@pytest.mark.parametrize("xi", [-0.3, 0, 0.5, 3])
@pytest.mark.parametrize("share", [0, 0.1])
def test_the_score_vanishes_and_the_errors_invert_the_information(xi, share):
    y = draw(xi, 400)
    limit = np.quantile(y, 1 - share) * 1.0001
    exact, censored = y[y < limit], int(np.sum(y >= limit))
    fit = fit_gpd(exact, censored, limit)

    def nll(at):
        distribution = stats.genpareto(at[0], scale=at[1])
        return -distribution.logpdf(exact).sum() - distribution.logsf([limit] * censored).sum()

    at = np.array([fit.xi, fit.scale])
    gradient, hessian = derivatives(nll, at)
    assert fit.nll == pytest.approx(nll(at))
    assert gradient == pytest.approx([0, 0], abs=2e-3)
    assert np.square([fit.xi_error, fit.scale_error]) == pytest.approx(
        np.diag(np.linalg.inv(hessian)), rel=1e-3
    )


@pytest.mark.parametrize("seed", range(12))
def test_no_local_search_beats_it_on_a_small_sample(seed):
    y = draw([-0.6, 0, 1][seed % 3], 10, seed)

    def nll(at):
        return min(1e9, stats.genpareto.nnlf((max(at[0], -1), 0, math.exp(at[1])), y))

    found = [optimize.fmin(nll, [xi, math.log(y.max())], disp=False) for xi in (-0.7, 1)]
    assert fit_gpd(y).nll <= min(map(nll, found)) + 1e-9


def test_a_short_tail_is_recovered_without_standard_errors():
    fit = fit_gpd(draw(-0.7, 5000))
    assert fit.xi == pytest.approx(-0.7, abs=0.03)
    assert math.isnan(fit.xi_error)


@pytest.mark.parametrize("y", [draw(-1.2, 2000), np.full(30, 4.0), np.array([2.0])])
def test_the_bound_is_the_uniform_distribution(y):
    fit = fit_gpd(y)
    assert (fit.xi, fit.scale, fit.nll) == pytest.approx((-1, y.max(), y.size * math.log(y.max())))


def test_excesses_whose_estimate_is_the_exponential():
    # The score for ξ vanishes at 0 when the standard deviation equals the mean.
    y = draw(0, 200)
    y = y ** optimize.brentq(lambda power: stats.variation(y**power) - 1, 0.5, 2, xtol=1e-15)
    fit = fit_gpd(y)
    assert (fit.xi, fit.scale) == pytest.approx((0, y.mean()), abs=1e-5)
    assert fit.xi_error == pytest.approx(200**-0.5, rel=0.4)


@pytest.mark.parametrize("factor", [1e-300, 1e9, 1e300])
def test_the_unit_changes_only_the_scale(factor):
    plain, scaled = fit_gpd(draw(0.4, 100)), fit_gpd(draw(0.4, 100) * factor)
    assert (scaled.xi, scaled.scale_error / factor) == pytest.approx((plain.xi, plain.scale_error), rel=1e-9)
