"""Risk measures of models with a threshold, and of truncated or censored fits."""

import math

import numpy as np
import pytest
from scipy import optimize, stats

from schemas.risk_measures import RiskMeasuresRequest
from services.analyses import risk_measures
from services.context import Context
from services.errors import InputError
from tests.reference import us_tenths, warning_codes
from tests.services.severity.independent import scipy_distribution
from tests.services.severity.test_stored_fit import DROP, stored


def run(context, severity=None, **options):
    request = RiskMeasuresRequest.model_validate({"severity": severity or {"fit_id": "f"}, **options})
    return risk_measures.compute(request, risk_measures.prepare(request, context), context)


def minimum_of(function, start):
    with np.errstate(all="ignore"):
        return optimize.minimize(
            function, start, method="Nelder-Mead", options={"xatol": 1e-3, "fatol": 1e-5}
        ).fun


def tail_nll(excesses, xi, share, excess_var):
    """Returns the NLL of the GPD with this shape and this VaR at 0.99, given the tail's share of losses."""
    scale = excess_var * xi / ((share / 0.01) ** xi - 1)
    return stats.genpareto.nnlf((xi, 0, scale), excesses)


def test_a_truncated_fit_measures_the_recorded_population_and_says_so():
    losses = us_tenths()[us_tenths() >= 10]
    context = stored(losses, models=["lognormal"], truncation=10, censoring=2000)
    result = run(context, levels=[0.99])
    assert (result.severity.model, result.severity.truncation, result.severity.censoring) == (
        "lognormal",
        10,
        2000,
    )
    assert {"recorded_population", "uncapped_losses"} <= warning_codes(context)
    distribution, [measure] = (
        scipy_distribution("lognormal", result.severity.parameters.values()),
        result.measures,
    )
    assert measure.var == pytest.approx(distribution.isf(0.01 * distribution.sf(10)))
    expected = [distribution.expect(lb=start, conditional=True) for start in (10, measure.var)]
    assert [result.mean, measure.tvar] == pytest.approx(expected, rel=1e-6)

    def nll(sigma, var):
        def log_above(x, mu):
            return stats.norm.logsf(math.log(x), mu, sigma)

        mu = optimize.brentq(lambda mu: log_above(var, mu) - log_above(10, mu) - math.log(0.01), -50, 20)
        exact = stats.lognorm.logpdf(losses[losses < 2000], sigma, scale=math.exp(mu)).sum()
        return losses.size * log_above(10, mu) - exact - np.sum(losses >= 2000) * log_above(2000, mu)

    best = context.analyses["f"].result["models"][0]["nll"]
    for end in measure.var_interval:
        profile = optimize.minimize_scalar(nll, bounds=(1, 3), args=(end,)).fun
        assert profile - best == pytest.approx(DROP, abs=1e-3)

    given = {"model": "lognormal", "parameters": result.severity.parameters, "truncation": 10}
    assert run(Context(), {"distribution": given}, levels=[0.99]).measures[0].tvar == measure.tvar


def test_the_interval_of_a_fit_at_its_limit_leaves_the_plateau():
    excesses = stats.weibull_min.ppf((np.arange(60) + 0.5) / 60, 1.1)
    context = stored(1 + excesses, models=["lomax"], truncation=1)
    high = run(context, levels=[0.99]).measures[0].var_interval[1]
    assert "at_limit" in warning_codes(context)
    profile = minimum_of(lambda at: tail_nll(excesses, at[0], 1, high - 1), [0.2])
    assert profile - context.analyses["f"].result["models"][0]["nll"] == pytest.approx(DROP, abs=1e-3)


def test_the_interval_of_a_gpd_profiles_the_tail_and_its_probability():
    context = stored(us_tenths(), models=[{"model": "gpd", "threshold": 300}])
    excesses = us_tenths()[us_tenths() > 300] - 300
    count, fit = excesses.size, context.analyses["f"].result["models"][0]
    best = fit["nll"] - stats.binom.logpmf(count, 462, count / 462)
    for end in run(context, levels=[0.99]).measures[0].var_interval:

        def nll(at, var=end):
            return tail_nll(excesses, *at, var - 300) - stats.binom.logpmf(count, 462, at[1])

        assert minimum_of(nll, [0.5, 0.13]) - best == pytest.approx(DROP, abs=1e-3)


def test_the_interval_at_a_fixed_threshold_profiles_body_and_tail():
    losses = us_tenths()
    context = stored(losses, models=[{"model": "weibull_gpd", "threshold": 300}])
    body, excesses = losses[losses <= 300], losses[losses > 300] - 300
    for end in run(context, levels=[0.99]).measures[0].var_interval:

        def nll(at, var=end):
            hazard = (300 / at[1]) ** at[0]
            below = stats.weibull_min.nnlf((at[0], 0, at[1]), body) + excesses.size * hazard
            return below + tail_nll(excesses, at[2], math.exp(-hazard), var - 300)

        best = context.analyses["f"].result["models"][0]["nll"]
        assert minimum_of(nll, [0.55, 90, 0.5]) - best == pytest.approx(DROP, abs=1e-3)


def test_a_searched_threshold_widens_the_interval():
    def interval(threshold):
        context = stored(us_tenths(), models=[{"model": "weibull_gpd", "threshold": threshold}])
        return run(context, levels=[0.999]).measures[0].var_interval

    (low, high), (fixed_low, fixed_high) = interval(None), interval(522.677)
    assert low <= fixed_low * (1 + 1e-6)
    assert high >= fixed_high * (1 - 1e-6)
    assert high - low > 1.02 * (fixed_high - fixed_low)


def test_a_gpd_has_no_measures_below_its_threshold():
    context = stored(us_tenths(), models=[{"model": "gpd", "threshold": 500}])
    result = run(context, levels=[0.9, 0.935, 0.99], limit=5000)
    below, near, above = result.measures
    assert (result.mean, below.var, below.tvar, below.limited_tvar, below.var_interval) == (None,) * 5
    assert {"level_below_threshold", "tail_only", "unbounded_interval"} <= warning_codes(context)
    assert near.var_interval[0] is None
    threshold, xi, scale, share = result.severity.parameters.values()
    assert above.var == pytest.approx(threshold + scale / xi * ((share / 0.01) ** xi - 1))
    assert above.tvar == pytest.approx((above.var + scale - xi * threshold) / (1 - xi))
    assert result.curve[0].loss == pytest.approx(500)
    with pytest.raises(InputError, match="levels from") as caught:
        run(context, levels=[0.5])
    assert caught.value.code == "level_below_threshold"


@pytest.mark.parametrize(
    ("model", "parameters"),
    [
        ("exponential", {"rate": 1e9}),
        ("gpd", {"threshold": 9, "xi": 0, "tail_scale": 1, "tail_probability": 0.1}),
        ("gpd", {"threshold": 1, "xi": -1, "tail_scale": 1, "tail_probability": 0.1}),
    ],
)
def test_a_given_truncation_must_lie_where_the_distribution_has_losses(model, parameters):
    with pytest.raises(InputError, match=r"severity\.distribution\.truncation` is 5,"):
        run(Context(), {"distribution": {"model": model, "parameters": parameters, "truncation": 5}})
