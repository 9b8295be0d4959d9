"""A Bayesian fit, against the closed form of an exponential's posterior and against simulation."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import special, stats

from schemas.reserves import ReservesRequest
from schemas.risk_measures import Severity
from services.analyses import reserves
from services.annual.cautions import warn_of_tail
from services.annual.sources.inputs import Events
from services.context import Context
from services.severity.bayes.predictive import Predictive
from services.severity.distributions.mixture import Mixture
from services.severity.families.exponential import Exponential
from services.severity.resolve import ResolvedSeverity, resolve
from services.severity.stored_fit import FittedModel
from tests.reference import column, warning_codes
from tests.services.annual.years import analyse, run, with_fit

FIT = {"fit_id": "f"}


@pytest.fixture(scope="module")
def context():
    losses = np.random.default_rng(1).exponential(5, 12).tolist()
    return with_fit(data={"losses": losses}, models=["exponential"], method="bayes")


def exceedance(context, mean, amount):
    """Given its rate, the sum of n losses is gamma."""
    law = resolve(Severity(**FIT), context).distribution
    n = np.arange(1, 4 * mean)
    given_rate = stats.poisson(mean).pmf(n) @ special.gammaincc(n[:, None], amount * law.families[0].rate)
    return given_rate @ law.weights


def test_all_the_losses_of_a_year_share_their_parameters(context):
    options = {"frequency": {"mean": 50}, "levels": [0.5], "return_periods": [10, 200], "tolerance": 0.002}
    result, _ = run(context, severity=FIT, **options)
    plugged, _ = run(context, severity=FIT | {"basis": "plug_in"}, **options)
    assert (result.interval_method, plugged.accuracy.scenarios) == ("posterior", 1)
    rates = resolve(Severity(**FIT), context).distribution
    scales = np.quantile(
        1 / rates.families[0].rate, [0.025, 0.975], weights=rates.weights, method="inverted_cdf"
    )
    for each, known in zip(result.gross.return_periods, plugged.gross.return_periods, strict=True):
        bracket = [exceedance(context, 50, each.aep + side * each.aep_error) for side in (1, -1)]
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
    chance = exceedance(context, 50, 400)
    assert 1 - result.years[-1].probability_of_profit == pytest.approx(
        chance, abs=4 * (chance / 20_000) ** 0.5
    )


@pytest.mark.usefixtures("rough_extras")
def test_a_bayesian_gpd_prices_a_layer_as_its_predictive_does():
    data = {name: column("us-disasters.csv", name[:4]).tolist() for name in ("losses", "years")}
    context = with_fit(data=data, models=[{"model": "gpd", "threshold": 2000}], method="bayes")
    layers = [{"attachment": 5000, "limit": 10000}]
    result, _ = run(context, severity=FIT, layers=layers, levels=[0.9], return_periods=[20], tolerance=0.01)
    law = resolve(Severity(**FIT), context).distribution
    one = law.each(lambda each: each.layer_mean(5000, 15000) / each.tail_probability) @ law.weights
    [layer] = result.layers
    assert result.frequency.mean == pytest.approx(np.sum(np.array(data["losses"]) > 2000) / 37)
    assert abs(layer.mean - result.frequency.mean * one) <= layer.mean_error
    assert result.gross.mean is None
    assert {"infinite_mean", "tail_only"} <= warning_codes(context)


@pytest.fixture(scope="module")
def several():
    losses = np.random.default_rng(2).lognormal(1, 1.5, 60).tolist()
    return with_fit(data={"losses": losses}, models=["weibull", "lognormal", "lomax"], method="bayes")


@pytest.mark.usefixtures("rough_extras")
def test_a_selection_of_an_average_keeps_the_figures_of_all_its_points(several):
    severity, layers = FIT | {"model": "average"}, [{"attachment": 50, "limit": 100}]
    options = {"frequency": {"mean": 4}, "levels": [0.9], "return_periods": [10, 1000], "tolerance": 0.002}
    result, _ = run(several, severity=severity, layers=layers, **options)
    law = resolve(Severity(**severity), several).distribution
    assert result.accuracy.scenarios <= 96 < 1000 < law.weights.size
    assert result.layers[0].mean == pytest.approx(4 * law.layer_mean(50, 150), 2e-4)
    for each in result.gross.return_periods:
        chance = -np.expm1(-4 * law.each(lambda one, x=each.oep: one.survival(x))) @ law.weights
        assert chance == pytest.approx(1 / each.years, 1e-3)


@pytest.mark.usefixtures("rough_extras")
def test_a_selection_that_misses_the_tolerance_says_so(context):
    aside = replace(context, warnings=[])
    result, _ = run(
        aside, severity=FIT, frequency={"mean": 50}, levels=[0.5], return_periods=[200], tolerance=5e-4
    )
    assert result.accuracy.largest_relative_error > 5e-4
    [notice] = [each for each in aside.warnings if each.code == "tolerance_missed"]
    assert f"{result.accuracy.scenarios} points stand for the posterior" in notice.message


@pytest.mark.usefixtures("rough_extras")
def test_a_posterior_of_events_too_rare_to_reach_any_level(several):
    severity = FIT | {"model": "lomax"}
    result, _ = run(several, severity=severity, frequency={"mean": 1e-6}, tolerance=0.01)
    assert [each.var for each in result.gross.measures] == [0] * 4


def test_an_unsteady_mean_points_to_what_the_analysis_has():
    law = Mixture((Exponential(rate=np.array([1, 1e-3])),), np.array([0.999, 0.001]), np.inf)
    fit = FittedModel("exponential", "", None, None, predictive=Predictive(law, 0.0), basis="predictive")
    context = Context()
    warn_of_tail(Events(None, law, ResolvedSeverity(law, fit)), {}, context)
    [notice] = context.warnings
    assert notice.code == "unsteady_mean"
    assert "limited_tvar" not in notice.message
