"""A pile-up at a policy limit, and the capped loss in risk measures, annual losses and reserves."""

import numpy as np
import pytest
from pydantic import ValidationError
from scipy import integrate, stats

from schemas.fits import FitRequest
from schemas.reserves import ReservesRequest
from schemas.risk_measures import RiskMeasuresRequest
from services.analyses import fits, reserves, risk_measures
from services.context import Context
from services.errors import InputError
from tests.reference import column, warning_codes
from tests.services.annual.helpers import analyse, context_with_fit, run

LIMIT = 4.0
LOSSES = np.minimum(np.random.default_rng(1).lognormal(0, 1.3, 150), LIMIT)
DATA = {"losses": LOSSES.tolist()}
FIT = {"fit_id": "f"}
ANNUAL = {"frequency": {"mean": 3}, "levels": [0.9], "return_periods": [200], "tolerance": 0.002}


@pytest.fixture(scope="module")
def stored():
    options = {"detected": {}, "given": {"censoring": LIMIT}, "ignored": {"detect_limit": False}}
    return {name: context_with_fit(data=DATA, models=["lognormal"], **each) for name, each in options.items()}


def fresh(context):
    return Context(analyses=context.analyses)


def lognormal(context):
    parameters = context.analyses["f"].result["models"][0]["parameters"]
    return stats.lognorm(parameters["sigma"], scale=np.exp(parameters["mu"]))


def measured(context, **options):
    request = RiskMeasuresRequest(severity=FIT | options, levels=[0.5, 0.995])
    return analyse(risk_measures, request, fresh(context))


def test_a_pile_up_is_fitted_as_scipy_fits_censored_losses(stored):
    fit = stored["detected"].analyses["f"]
    sigma, _, median = stats.lognorm.fit(stats.CensoredData.right_censored(LOSSES, LOSSES == LIMIT), floc=0)
    assert fit.result["models"][0]["parameters"] == pytest.approx(
        {"mu": np.log(median), "sigma": sigma}, abs=1e-3
    )
    assert fit.result == stored["given"].analyses["f"].result | {"limit_detected": True}
    assert (fit.result["censoring"], fit.result["censored"]) == (LIMIT, np.sum(LOSSES == LIMIT))
    assert warning_codes(fit) == {"pile_up_at_limit"}


def test_detection_can_be_turned_off(stored):
    result = stored["ignored"].analyses["f"].result
    assert (result["censoring"], result["limit_detected"]) == (None, False)
    assert result["models"][0]["parameters"]["sigma"] == pytest.approx(np.log(LOSSES).std())


def test_a_fit_stored_by_the_first_release_is_not_censored_afterwards():
    context = context_with_fit(data=DATA, models=["lognormal"], detect_limit=False)
    del context.analyses["f"].request["detect_limit"], context.analyses["f"].result["limit_detected"]
    result, _ = measured(context)
    assert result.measures[1].var == pytest.approx(lognormal(context).ppf(0.995))
    assert (result.severity.censoring, result.capped, result.uncapped) == (None, None, None)


@pytest.mark.parametrize(
    "fields",
    [
        {"data": {"losses": [1, 2, 3, 4] + [9] * 6}},
        {
            "data": DATA,
            "method": "bayes",
            "models": [{"model": "exponential_pareto", "posterior": "fixed_split"}],
        },
    ],
)
def test_a_request_that_cannot_be_censored_at_a_pile_up_is_fitted_with_a_warning(fields):
    result, context = analyse(fits, FitRequest(**fields))
    assert result == analyse(fits, FitRequest(**fields, detect_limit=False))[0]
    assert "pile_up_at_limit" in warning_codes(context)


def test_capping_needs_a_fit_with_a_limit(stored):
    with pytest.raises(InputError) as raised:
        measured(stored["ignored"], capped=True)
    assert raised.value.code == "no_policy_limit"
    with pytest.raises(ValidationError, match="capped goes with fit_id"):
        RiskMeasuresRequest(severity={"data": DATA, "capped": True})


def test_risk_measures_are_capped_by_default_only_if_the_limit_was_detected(stored):
    (detected, said), (given, warned) = measured(stored["detected"]), measured(stored["given"])
    model = lognormal(stored["given"])
    median, rare = detected.measures
    assert detected.mean == pytest.approx(integrate.quad(model.sf, 0, LIMIT)[0])
    assert median.tvar == pytest.approx(median.var + 2 * integrate.quad(model.sf, model.median(), LIMIT)[0])
    assert (rare.var, rare.tvar, rare.var_interval) == (LIMIT, LIMIT, [LIMIT, LIMIT])
    assert (given.mean, given.measures[1].var) == pytest.approx((model.mean(), model.ppf(0.995)))
    assert (given.capped.measures, given.measures) == (detected.measures, detected.uncapped.measures)
    assert (detected.severity.capped, given.severity.capped) == (True, False)
    assert {"pile_up_at_limit", "capped_losses"} <= warning_codes(said)
    assert "uncapped_losses" in warning_codes(warned)
    assert measured(stored["given"], capped=True)[0] == detected
    assert measured(stored["detected"], capped=False)[0] == given.model_copy(update={"capped": None})


@pytest.mark.parametrize(
    ("fit", "options"),
    [
        ({"models": [{"model": "gpd", "threshold": 0.5}]}, {}),
        ({"models": ["exponential_pareto"], "method": "bayes"}, {}),
        ({"models": ["exponential_pareto"], "method": "bayes"}, {"basis": "plug_in"}),
        ({"models": ["exponential", "exponential_pareto"], "method": "bayes"}, {"model": "average"}),
        ({"models": ["lomax"], "truncation": float(LOSSES.min())}, {}),
    ],
)
def test_every_kind_of_fit_is_capped_as_the_limited_tvar_is(fit, options):
    request = RiskMeasuresRequest(severity=FIT | options, levels=[0.6, 0.999], limit=LIMIT)
    result, _ = analyse(risk_measures, request, context_with_fit(data=DATA, **fit))
    for capped, uncapped in zip(result.measures, result.uncapped.measures, strict=True):
        assert (capped.var, capped.tvar) == pytest.approx((min(uncapped.var, LIMIT), uncapped.limited_tvar))
    assert max(point.loss for point in result.curve) == LIMIT


def test_annual_losses_cap_each_event_before_the_layers(stored):
    layers = [{"attachment": 2, "limit": 5}, {"attachment": 7}]
    result, context = run(fresh(stored["detected"]), severity=FIT, layers=layers, **ANNUAL)
    rng, years = np.random.default_rng(1), 300_000
    year = np.repeat(np.arange(years), rng.poisson(3, years))
    loss = np.minimum(lognormal(context).rvs(year.size, random_state=rng), LIMIT)
    for figures, paid in (
        (result.gross, loss),
        (result.layers[0], loss - np.minimum(loss, 2)),
        (result.net, np.minimum(loss, 2)),
    ):
        totals = np.bincount(year, paid, years)
        assert [figures.mean, figures.sd, figures.return_periods[0].aep] == pytest.approx(
            [totals.mean(), totals.std(), np.quantile(totals, 0.995)], rel=0.01
        )
    row = result.gross.return_periods[0]
    assert row.aep_interval[0] < row.aep < row.aep_interval[1] < 1.2 * row.aep
    assert row.oep_interval == pytest.approx([LIMIT, LIMIT])
    assert (result.layers[0].probability_of_exhaustion, result.layers[1].mean) == (0, 0)
    assert sum(each.code == "layer_beyond_data" for each in context.warnings) == 2


def test_a_given_limit_keeps_annual_losses_uncapped_and_adds_the_capped_ones():
    context = context_with_fit(data=DATA, models=["exponential"], censoring=LIMIT)
    given, capped, uncapped = (
        run(fresh(context), severity=FIT | options, **ANNUAL)[0]
        for options in ({}, {"capped": True}, {"capped": False})
    )
    assert given.gross.mean == pytest.approx(3 * LOSSES.sum() / np.sum(LOSSES < LIMIT))
    assert (given.gross, given.capped.gross) == (uncapped.gross, capped.gross)
    assert (capped.capped, uncapped.capped) == (None, None)


def test_reserves_follow_the_same_basis(stored):
    request = ReservesRequest(
        annual_losses={"severity": FIT, "frequency": {"mean": 3}},
        initial_capital=10,
        premium={"principle": "expected_value", "loading": 0.1},
        years=2,
        paths=5000,
    )
    detected, given = (analyse(reserves, request, fresh(stored[name]))[0] for name in ("detected", "given"))
    model = lognormal(stored["given"])
    assert detected.years[0].premium == pytest.approx(3.3 * integrate.quad(model.sf, 0, LIMIT)[0])
    assert given.years[0].premium == pytest.approx(3.3 * model.mean())
    assert given.capped.years == detected.years
    assert given.capped.capital_needed.capital < given.capital_needed.capital / 2
    assert (detected.losses_capped, given.losses_capped, given.censoring) == (True, False, LIMIT)


def test_pielkes_hurricanes_capped_at_5_lead_with_the_capped_total():
    losses, years = (column("pielke_hurricane_damage.csv", name) for name in ("Dam", "Year"))
    data = {"losses": np.minimum(losses, 5).tolist(), "years": [int(year) for year in years]}
    result, _ = run(context_with_fit(data=data, models=["lognormal"]), severity=FIT, return_periods=[200])
    # The same year with the recorded amounts, and no model.
    plain, _ = run(severity={"data": data}, return_periods=[200])
    assert result.gross.return_periods[0].aep == pytest.approx(plain.gross.return_periods[0].aep, rel=0.05)


def test_liability_claims_pile_up_only_under_one_limit():
    losses, limits = (column("lossalaefull.csv", name) for name in ("Loss", "Limit"))
    found = [
        analyse(fits, FitRequest(data={"losses": each.tolist()}, models=["lognormal"]))[0].censoring
        for each in (losses, losses[limits == 500_000])
    ]
    assert found == [None, 500_000]
