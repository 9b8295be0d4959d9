"""Reserves, against exact recursions and closed forms."""

import math
from dataclasses import replace

import numpy as np
import pytest
from pydantic import ValidationError
from scipy import stats

from schemas.annual_losses import AnnualLossesRequest
from schemas.forecasts import ForecastRequest
from schemas.reserves import ReservesRequest
from services.analyses import annual_losses, forecasts, reserves
from services.context import Context, Upstream
from services.errors import InputError
from tests.reference import column, warning_codes
from tests.services.aggregate.references import (
    panjer,
)
from tests.services.annual.helpers import analyse, given_severity, stored_analysis

US = {
    "losses": column("us-disasters.csv", "loss").tolist(),
    "years": column("us-disasters.csv", "year").tolist(),
}
TABLE = {"data": {"rows": [{"rate": 1.5, "loss": 1}, {"rate": 0.5, "loss": 4}]}}
HEAVY = {"severity": given_severity("lomax", shape=0.35, scale=1), "frequency": {"mean": 2}}
LOADED = {"principle": "expected_value", "loading": 0.2}


def run(context=None, **fields):
    return analyse(reserves, ReservesRequest(**{"initial_capital": 5, "paths": 40_000} | fields), context)


def assert_refused(code, context=None, **fields):
    with pytest.raises(InputError) as error:
        run(context, **fields)
    assert error.value.code == code


def fixed(amount):
    return {"principle": "fixed", "amount": amount}


def exact_ruin(year, capital, premium, years):
    """Returns the probability of ruin by each year, by convolving the losses of the surviving paths."""
    alive, ruined = np.array([1.0]), []
    for horizon in range(1, years + 1):
        alive = np.convolve(alive, year)[: capital + premium * horizon + 1]
        ruined.append(1 - alive.sum())
    return ruined


def is_near(found, probability, paths=40_000):
    """Returns whether a simulated share is within four standard errors of the probability."""
    return abs(found - probability) <= 4 * math.sqrt(probability * (1 - probability) / paths)


@pytest.mark.parametrize("basis", ["gross", "net", "layer"])
def test_ruin_and_capital_against_an_exact_recursion(basis):
    request = AnnualLossesRequest(**TABLE, layers=[{"attachment": 1, "limit": 2, "annual_limit": 4}])
    small, large = np.meshgrid(np.arange(40), np.arange(40))
    ceded = np.minimum(2 * large, 4)
    totals = {"gross": small + 4 * large, "layer": ceded, "net": small + 4 * large - ceded}[basis]
    year = np.bincount(
        totals.ravel(), (stats.poisson.pmf(small, 1.5) * stats.poisson.pmf(large, 0.5)).ravel()
    )
    premium, mean = {"gross": 4, "net": 3, "layer": 1}[basis], year @ np.arange(year.size)
    result, _ = run(
        Context(analyses={"a": Upstream(request.model_dump(mode="json"), {}, [])}),
        annual_losses_id="a",
        basis=basis,
        layer=0 if basis == "layer" else None,
        premium=fixed(premium),
        years=15,
    )
    for each, probability in zip(result.years, exact_ruin(year, 5, premium, 15), strict=True):
        assert is_near(each.ruin.probability, max(probability, 0))
        assert each.expected_reserve == pytest.approx(5 + each.horizon * (premium - mean), 1e-5)
    needed = next(capital for capital in range(99) if exact_ruin(year, capital, premium, 15)[-1] <= 0.005)
    assert result.capital_needed.interval[0] <= needed <= result.capital_needed.interval[1]
    assert result.capital_needed.capital == pytest.approx(needed, abs=1)
    assert (result.cumulative_premium, result.net_profit_condition.holds) == (15 * premium, True)


def test_quantile_paths_and_the_cumulative_premium_against_panjer():
    result, _ = run(annual_losses=TABLE, premium={"principle": "cumulative_quantile", "level": 0.9}, years=4)
    for each in result.years:
        below = panjer(np.array([0, 0.75, 0, 0, 0.25]), 2 * each.horizon, nodes=99).cumsum()
        assert each.cumulative_premium == pytest.approx(np.searchsorted(below, 0.9), abs=1)
        assert is_near(each.probability_of_profit, below[round(each.cumulative_premium)])
        for quantile in each.quantiles:
            exact = 5 + each.cumulative_premium - np.searchsorted(below, 1 - quantile.level)
            assert quantile.reserve == pytest.approx(exact, abs=1)


@pytest.mark.parametrize(
    ("rule", "premiums"),
    [
        (LOADED, [4.2, 4.2]),
        ({"principle": "variance", "loading": 0.1}, [4.45, 4.45]),
        ({"principle": "standard_deviation", "loading": 2}, [3.5 + 2 * 9.5**0.5] * 2),
        ({"principle": "annual_quantile", "level": 0.99}, [13, 13]),
        ({"principle": "cost_of_capital", "loading": 0.1, "level": 0.99}, [4.45, 4.45]),
        (fixed(10) | {"growth": 0.1}, [10, 11]),
    ],
)
def test_premium_rules(rule, premiums):
    assert np.searchsorted(panjer(np.array([0, 0.75, 0, 0, 0.25]), 2, nodes=99).cumsum(), 0.99) == 13
    result, _ = run(annual_losses=TABLE, premium=rule, years=2, paths=1000)
    assert [each.premium for each in result.years] == pytest.approx(premiums)


def test_a_premium_at_cost_fails_the_net_profit_condition():
    result, context = run(annual_losses=TABLE, premium=LOADED | {"loading": 0}, paths=2000)
    assert (result.net_profit_condition.holds, result.net_profit_condition.first_failure) == (False, 1)
    assert "no_net_profit" in warning_codes(context)


def test_no_ruin_in_the_sample_is_not_a_probability_of_zero():
    result, context = run(annual_losses=TABLE, premium=fixed(100), paths=1000, target_ruin_probability=1e-4)
    assert result.ruin.interval == pytest.approx([0, 1 - 0.025 ** (1 / 1000)])
    assert result.capital_needed.capital is None
    assert warning_codes(context) == {"no_ruin_simulated", "few_tail_paths"}


def test_an_infinite_mean():
    assert_refused("infinite_mean", annual_losses=HEAVY, premium=LOADED)
    result, context = run(
        annual_losses=HEAVY, premium={"principle": "annual_quantile", "level": 0.9}, years=2
    )
    assert (result.net_profit_condition.holds, result.years[0].expected_reserve) == (None, None)
    assert is_near(result.years[0].probability_of_profit, 0.9)
    assert "infinite_mean" in warning_codes(context)
    capped, _ = run(annual_losses=HEAVY, premium=LOADED, annual_limit=100, years=1)
    exact, _ = analyse(annual_losses, AnnualLossesRequest(**HEAVY, layers=[{"annual_limit": 100}]))
    assert capped.cumulative_premium == pytest.approx(1.2 * exact.layers[0].mean, 0.02)


def test_a_trend_continues_over_the_years():
    model = {"severity": {"data": US}, "frequency": {"trend": {"year": 2017}}}
    annual, _ = analyse(annual_losses, AnnualLossesRequest(**model))
    result, _ = run(
        annual_losses=model, premium=fixed(0), initial_capital=0, years=3, levels=[0.5], paths=5000
    )
    means = annual.gross.mean * (1 + annual.frequency.annual_growth) ** np.arange(3)
    assert [each.year for each in result.years] == [2017, 2018, 2019]
    assert [each.expected_cumulative_loss for each in result.years] == pytest.approx(means.cumsum())


def test_the_periods_of_a_table_are_drawn_with_the_loss_free_ones():
    table = {"data": {"losses": [3, 4], "years": [2, 2]}, "periods": 10}
    result, _ = run(annual_losses=table, premium=fixed(0), years=5)
    assert is_near(result.ruin.probability, 1 - 0.9**5)


def context_with_forecast(**fields):
    request = ForecastRequest(data=US, horizons=[1, 5], levels=[0.9], **fields)
    return Context(analyses={"f": stored_analysis(forecasts, request)})


def test_yearly_bounds_of_a_forecast_do_not_make_a_bound_over_many_years():
    context = context_with_forecast()
    first, fifth = context.analyses["f"].result["forecasts"]
    common = {"forecast_id": "f", "initial_capital": 0, "years": 5}
    summed, summed_context = run(
        replace(context, warnings=[]), **common, premium={"principle": "annual_quantile", "level": 0.9}
    )
    assert "plug_in_quantiles" in {each.code for each in context.analyses["f"].warnings} - warning_codes(
        summed_context
    )
    assert summed.years[0].premium == pytest.approx(first["bounds"][0]["loss"], 0.04)
    assert is_near(summed.years[0].ruin.probability, 0.1, 20_000)
    assert summed.ruin.probability > 0.15
    assert (summed.years[0].year, summed.net_profit_condition.holds) == (2017, None)
    joint, _ = run(context, **common, premium={"principle": "cumulative_quantile", "level": 0.9})
    assert joint.cumulative_premium == pytest.approx(fifth["cumulative_bounds"][0]["loss"], 0.04)
    assert all(is_near(each.probability_of_profit, 0.9, 20_000) for each in joint.years)
    assert joint.ruin.probability > 0.12
    assert_refused("infinite_mean", context, **common, premium=LOADED)
    assert_refused(
        "transform_mismatch", context, **common, premium={"principle": "compounded_quantile", "level": 0.9}
    )


def test_the_papers_product_premium_for_steady_growth():
    """With no noise the total grows by e^0.1 a year, and the product of the factors just meets it."""
    steady = {
        "k": 1,
        "theta": 0.1,
        "x0": 0.1,
        "alpha": 0,
        "delta": 1,
        "gamma": 1,
        "eta": 0,
        "rho": 0,
        "sigma0": 1,
    }
    request = ForecastRequest(
        parameters=steady | {"cumulative_loss": 100}, transform="cumulative_log_return", horizons=[1]
    )
    context = Context(analyses={"f": stored_analysis(forecasts, request)})
    rule = {"principle": "compounded_quantile", "level": 0.99}
    result, _ = run(context, forecast_id="f", premium=rule, years=3, paths=2000)
    assert [each.cumulative_premium for each in result.years] == pytest.approx(
        100 * np.expm1([0.1, 0.2, 0.3])
    )


def test_requests_that_cannot_be_simulated_are_refused():
    assert_refused("unknown_layer", annual_losses=TABLE, basis="layer", layer=0, premium=LOADED)
    assert_refused(
        "overlapping_layers", annual_losses=TABLE | {"layers": [{}, {}]}, basis="net", premium=LOADED
    )
    assert_refused("too_many_events", annual_losses=HEAVY | {"frequency": {"mean": 1e6}}, premium=fixed(1))
    assert_refused(
        "too_few_paths", annual_losses=TABLE, premium={"principle": "annual_quantile", "level": 0.9999}
    )


@pytest.mark.parametrize(
    ("fields", "pattern"),
    [
        ({"years": 16}, "less than or equal to 15"),
        ({"forecast_id": "f"}, "exactly one"),
        ({"basis": "layer"}, "go together"),
        ({"premium": {"principle": "fixed", "loading": 1}}, "fixed takes amount; found loading"),
    ],
)
def test_invalid_requests(fields, pattern):
    with pytest.raises(ValidationError, match=pattern):
        ReservesRequest(**{"annual_losses": TABLE, "initial_capital": 1, "premium": LOADED} | fields)
