"""A Bayesian fit, against the closed form of an exponential's posterior and against simulation."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import special, stats

from schemas.reserves import ReservesRequest
from schemas.risk_measures import Severity
from services.analyses import reserves
from services.severity.resolve import resolve_severity
from tests.reference import column, warning_codes
from tests.services.annual.helpers import (
    analyse,
    context_with_fit,
    run,
    small_simulations,  # noqa: F401
)

FIT = {"fit_id": "f"}


@pytest.fixture(scope="module")
def context():
    losses = np.random.default_rng(1).exponential(5, 12).tolist()
    return context_with_fit(data={"losses": losses}, models=["exponential"], method="bayes")


def exceedance_probability(context, mean, amount):
    """Returns the probability that the total exceeds the amount. Given its rate, a sum of n is gamma."""
    distribution = resolve_severity(Severity(**FIT), context).distribution
    n = np.arange(1, 4 * mean)
    given_rate = stats.poisson(mean).pmf(n) @ special.gammaincc(
        n[:, None], amount * distribution.families[0].rate
    )
    return given_rate @ distribution.weights


def test_all_the_losses_of_a_year_share_their_parameters(context):
    options = {"frequency": {"mean": 50}, "levels": [0.5], "return_periods": [10, 200], "tolerance": 0.002}
    result, _ = run(context, severity=FIT, **options)
    plugged, _ = run(context, severity=FIT | {"basis": "plug_in"}, **options)
    assert (result.interval_method, plugged.accuracy.scenarios) == ("posterior", 1)
    rates = resolve_severity(Severity(**FIT), context).distribution
    scales = np.quantile(
        1 / rates.families[0].rate, [0.025, 0.975], weights=rates.weights, method="inverted_cdf"
    )
    for each, known in zip(result.gross.return_periods, plugged.gross.return_periods, strict=True):
        bracket = [exceedance_probability(context, 50, each.aep + side * each.aep_error) for side in (1, -1)]
        assert bracket[0] <= 1 / each.years <= bracket[1]
        assert each.aep > 1.2 * known.aep
        at_unit_scale = known.aep * plugged.severity.parameters["rate"]
        assert each.aep_interval == pytest.approx(at_unit_scale * scales, 0.02)


def test_all_the_years_of_a_reserve_share_them_too(context):
    request = ReservesRequest(
        annual_losses={"severity": FIT, "frequency": {"mean": 5}},
        initial_capital=0,
        premium={"principle": "fixed", "amount": 40},
        paths=20_000,
    )
    result, _ = analyse(reserves, request, context)
    probability = exceedance_probability(context, 50, 400)
    assert 1 - result.years[-1].probability_of_profit == pytest.approx(
        probability, abs=4 * (probability / 20_000) ** 0.5
    )


@pytest.mark.usefixtures("small_simulations")
def test_a_bayesian_gpd_prices_a_layer_as_its_predictive_does():
    data = {name: column("us-disasters.csv", name[:4]).tolist() for name in ("losses", "years")}
    context = context_with_fit(data=data, models=[{"model": "gpd", "threshold": 2000}], method="bayes")
    layers = [{"attachment": 5000, "limit": 10000}]
    result, _ = run(context, severity=FIT, layers=layers, levels=[0.9], return_periods=[20], tolerance=0.01)
    distribution = resolve_severity(Severity(**FIT), context).distribution
    one = (
        distribution.each(lambda each: each.layer_mean(5000, 15000) / each.tail_probability)
        @ distribution.weights
    )
    [layer] = result.layers
    assert result.frequency.mean == pytest.approx(np.sum(np.array(data["losses"]) > 2000) / 37)
    assert abs(layer.mean - result.frequency.mean * one) <= layer.mean_error
    assert result.gross.mean is None
    assert {"infinite_mean", "tail_only"} <= warning_codes(context)


@pytest.fixture(scope="module")
def several_models():
    losses = np.random.default_rng(2).lognormal(1, 1.5, 60).tolist()
    return context_with_fit(data={"losses": losses}, models=["weibull", "lognormal", "lomax"], method="bayes")


@pytest.mark.usefixtures("small_simulations")
def test_a_selection_of_an_average_keeps_the_figures_of_all_its_points(several_models):
    severity, layers = FIT | {"model": "average"}, [{"attachment": 50, "limit": 100}]
    options = {"frequency": {"mean": 4}, "levels": [0.9], "return_periods": [10, 1000], "tolerance": 0.002}
    result, _ = run(several_models, severity=severity, layers=layers, **options)
    distribution = resolve_severity(Severity(**severity), several_models).distribution
    assert result.accuracy.scenarios <= 96 < 1000 < distribution.weights.size
    assert result.layers[0].mean == pytest.approx(4 * distribution.layer_mean(50, 150), 2e-4)
    for each in result.gross.return_periods:
        probability = (
            -np.expm1(-4 * distribution.each(lambda one, x=each.oep: one.survival(x))) @ distribution.weights
        )
        assert probability == pytest.approx(1 / each.years, 1e-3)


@pytest.mark.usefixtures("small_simulations")
def test_a_selection_that_misses_the_tolerance_says_so(context):
    aside = replace(context, warnings=[])
    result, _ = run(
        aside, severity=FIT, frequency={"mean": 50}, levels=[0.5], return_periods=[200], tolerance=5e-4
    )
    assert result.accuracy.largest_relative_error > 5e-4
    [warning] = [each for each in aside.warnings if each.code == "tolerance_missed"]
    assert f"{result.accuracy.scenarios} points stand for the posterior" in warning.message


@pytest.mark.usefixtures("small_simulations")
def test_a_posterior_of_events_too_rare_to_reach_any_level(several_models):
    severity = FIT | {"model": "lomax"}
    result, _ = run(several_models, severity=severity, frequency={"mean": 1e-6}, tolerance=0.01)
    assert [each.var for each in result.gross.measures] == [0] * 4
