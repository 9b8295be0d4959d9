import math

import numpy as np
import pytest
from scipy import integrate, special, stats

from benchmarks.forecast_simulated import SERIES, exceedance_rates
from schemas.forecasts import ForecastSettings, ParetoIndex
from services.forecasting.bounds.calibrated import CalibratedDistribution, WeightedWindow
from services.forecasting.bounds.pareto import fit_pareto
from services.forecasting.bounds.predictive import Regimes, fit_window
from services.forecasting.rolling_origin import RollingModels
from services.tables import AnnualSeries

TOTALS = np.array([12, 30, 9, 0, 55, 11, 160, 20, 0, 310, 25, 0.0])
LOGS, TIMES = np.log(TOTALS[TOTALS > 0]), np.flatnonzero(TOTALS) - 11


def in_regime(regime, totals=TOTALS, indices=None):
    window = WeightedWindow(fit_window(totals), 1e-13, {"two_factor": 1.0})
    return CalibratedDistribution.from_windows(
        [window], Regimes({"two_factor": {regime: 1.0}}, indices or {})
    )


def likelihood(times, values, drifts, log_sigmas=None, power=0):
    """Integrates over σ on a grid, and over μ by hand, for each drift. The drift's prior is included.

    The integrand is multiplied by this power of the index.
    """
    log_sigmas = np.linspace(-5, 5, 201) if log_sigmas is None else log_sigmas
    sigmas, size = np.exp(log_sigmas)[:, None], len(values)
    residuals = values - drifts[:, None] * times
    spread = (residuals - residuals.min(axis=1, keepdims=True)).sum(axis=1)
    density = sigmas ** (1 - size - power) / size * np.exp(-spread / sigmas)
    prior = stats.laplace.pdf(drifts, scale=0.3 * sigmas) if len(drifts) > 1 else 1
    return integrate.trapezoid(density * prior, log_sigmas, axis=0)


def under_the_informative_prior(logs, drifts, power=0):
    """Gives the prior its full weight where σ is below 1.5, and a hundredth of it above."""
    credible, others = (
        likelihood(TIMES, logs, drifts, math.log(1.5) + side, power).sum()
        for side in (np.linspace(-5, 0, 801), np.linspace(0, 5, 801))
    )
    return credible + 0.01 * others


@pytest.mark.parametrize("index", [0.5, 3])
def test_without_a_drift_the_bounds_are_exact_prediction_limits(index):
    rng, levels = np.random.default_rng(2), np.array([0.05, 0.5, 0.99])
    logs = rng.standard_exponential((400_000, 10)) / index
    pivots = (logs[:, 9] - logs[:, :9].min(axis=1)) / (logs[:, :9].mean(axis=1) - logs[:, :9].min(axis=1))
    limits = (np.log(in_regime("pareto").bounds([3], levels)[0]) - LOGS.min()) / (LOGS.mean() - LOGS.min())
    errors = (pivots[:, None] <= limits).mean(axis=0) - levels
    assert (np.abs(errors) < 4 * np.sqrt(levels * (1 - levels) / len(logs))).all()


@pytest.mark.parametrize(("size", "drift"), [(5, 0), (10, 0.1), (30, -1), (100, 0.05)])
def test_the_evidence_agrees_with_a_fine_grid(size, drift):
    times = np.arange(1 - size, 1)
    values = np.random.default_rng(size).standard_exponential(size) + drift * times
    _, log_evidence = fit_pareto(times, values)
    drifts = drift + np.linspace(-1, 1, 2001) * 100 / size**2
    assert math.exp(log_evidence[0]) == pytest.approx(
        likelihood(times, values, np.zeros(1))[0], rel=1e-3, abs=0
    )
    exact = integrate.trapezoid(likelihood(times, values, drifts), drifts)
    assert special.logsumexp(log_evidence[1:]) == pytest.approx(math.log(exact), abs=0.02)


def test_with_a_drift_the_density_is_a_ratio_of_marginal_likelihoods():
    drifts, years = np.linspace(-2, 2, 2001), in_regime("drifting_pareto").parts[0].years([4])
    for value in (3.5, 6.0, 10.0):
        joint = likelihood(np.append(TIMES, 4), np.append(LOGS, value), drifts).sum()
        _, density = years.survival_and_density(np.array([[value]]))
        assert density.item() == pytest.approx(joint / likelihood(TIMES, LOGS, drifts).sum(), rel=0.02)


@pytest.mark.parametrize("regime", ["pareto", "drifting_pareto"])
def test_the_paths_have_the_bounds_for_quantiles(regime):
    distribution, levels = in_regime(regime), np.array([0.03, 0.5, 0.99])
    years = distribution.simulate_years(100_000, np.random.default_rng(3))
    for bounds, losses in zip(distribution.bounds([1, 2, 3], levels), years, strict=False):
        errors = (losses[:, None] <= bounds).mean(axis=0) - levels
        assert (np.abs(errors) < 4 * np.sqrt(levels * (1 - levels) / len(losses))).all()


def test_the_odds_of_the_regimes_are_their_prior_odds_times_their_likelihoods():
    def normal(mean, log_sigma):
        return math.exp(-((LOGS - mean) ** 2).sum() / 2 / math.exp(2 * log_sigma) - 9 * log_sigma)

    lognormal = integrate.dblquad(normal, -2, 4, -20, 30)[0] / (2 * math.pi) ** 4.5
    ratio = under_the_informative_prior(LOGS, np.zeros(1)) / lognormal
    found = fit_window(TOTALS).judge_regimes().probabilities
    for model, prior_odds in (("two_factor", 6), ("extreme_value", 3)):
        assert found[model]["pareto"] / found[model]["lognormal"] == pytest.approx(
            prior_odds * ratio, rel=1e-3
        )


@pytest.mark.parametrize("power", [0.3, 1, 3])
@pytest.mark.parametrize(
    ("regime", "drifts"), [("pareto", [0]), ("drifting_pareto", np.linspace(-2, 2, 401))]
)
def test_the_index_has_the_moments_that_quadrature_gives(regime, drifts, power):
    total, first, second = (
        under_the_informative_prior(power * LOGS, power * np.array(drifts), order) for order in range(3)
    )
    index = fit_window(TOTALS**power).judge_regimes().pareto_indices[regime]
    assert index.mean == pytest.approx(first / total, rel=0.01)
    assert index.sd == pytest.approx(math.sqrt(second / total - (first / total) ** 2), rel=0.01)


def test_a_long_record_overrules_the_prior_on_the_index():
    totals = np.exp(np.random.default_rng(5).standard_exponential(200) / 0.3)
    probabilities, indices = fit_window(totals).judge_regimes()
    assert probabilities["two_factor"]["pareto"] > 0.9
    assert indices["pareto"].mean == pytest.approx(0.3, abs=0.05)


def test_with_a_known_index_the_bound_is_a_multiple_of_the_windows_least_loss():
    """A new loss exceeds the least of 9 with probability 9/10, and is then Pareto above it."""
    distribution = in_regime("pareto", indices={"pareto": ParetoIndex(mean=2, sd=1e-4)})
    assert distribution.bounds([1], [0.99]).item() == pytest.approx(9 * math.sqrt(0.9 / 0.01))


def test_years_before_the_window_count_only_for_the_regimes_and_only_to_three_windows():
    totals = np.exp(np.random.default_rng(4).standard_exponential(40))

    def rolling(changed=slice(0)):
        series = AnnualSeries(np.arange(40), totals.copy())
        series.totals[changed] /= 50
        return RollingModels(series, ForecastSettings())

    def pareto_probability(changed=slice(0)):
        return rolling(changed).regimes("two_factor", 40).probabilities["two_factor"]["pareto"]

    def bound(model, changed=slice(0)):
        return rolling(changed).calibrated_distribution(model, 40).bounds([1], [0.99]).item()

    assert bound("two_factor", slice(10)) == bound("two_factor")
    # One very small year rules out a Pareto, which has a least value.
    assert pareto_probability(slice(10, 11)) < 0.01 < 0.9 < pareto_probability()
    assert bound("two_factor", slice(10, 11)) != bound("two_factor")
    assert bound("ar1", slice(30)) == bound("ar1")


def test_pareto_totals_exceed_the_99_percent_bound_no_more_than_three_times_in_200():
    rates = exceedance_rates(SERIES["Pareto of index 2.5"], 400, [1])
    ninety, ninety_nine = rates.mean(axis=0)[0]
    assert 0.075 < ninety < 0.125
    assert 0.005 < ninety_nine <= 0.015
