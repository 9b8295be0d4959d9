"""Risk measures and scenarios from a posterior predictive."""

import math

import numpy as np
import pytest
from scipy import stats

from services.errors import InputError
from services.severity.families import FAMILIES
from tests.services.severity.bayes.helpers import (
    best_model,
    gamma,
    lognormal,
    mixture_prior,
    model_entry,
    normal,
    result_of,
    risk_measures_of,
    severity_of,
    stored_fit,
)

LOSSES = np.random.default_rng(4).lognormal(2, 1.2, 40) + 1


@pytest.fixture(scope="module")
def truncated_fit():
    return stored_fit(LOSSES, "lognormal", "weibull", "lomax", "burr", "weibull_gpd", "gpd", truncation=1)


def test_the_exponentials_predictive_is_a_lomax():
    upstream = stored_fit(
        LOSSES[:8], {"model": "exponential", "prior": mixture_prior((2, 0.1))}, truncation=1
    )
    total = 10 + (LOSSES[:8] - 1).sum()
    distribution, rate = stats.lomax(10, loc=1, scale=total), stats.gamma(10, scale=1 / total)
    result, warnings = risk_measures_of(upstream, levels=[0.01, 0.9, 0.9999], confidence=0.9)
    assert (result.severity.basis, result.severity.tail_index) == ("predictive", 10)
    assert result.mean == pytest.approx(distribution.mean(), rel=1e-7)
    assert not {"infinite_mean", "unsteady_mean"} & warnings.keys()
    for measure in result.measures:
        var = distribution.ppf(measure.level)
        assert [measure.var, measure.tvar] == pytest.approx([var, var + (total + var - 1) / 9], rel=1e-6)
        assert measure.var_interval == pytest.approx(
            1 - math.log1p(-measure.level) / rate.ppf([0.95, 0.05]), rel=2e-4
        )
    plugged = risk_measures_of(upstream, basis="plug_in", levels=[0.9], confidence=0.9)[0].measures[0]
    assert plugged.var == pytest.approx(1 + math.log(10) / rate.mean())
    assert plugged.var_interval == pytest.approx(result.measures[1].var_interval)


@pytest.mark.parametrize(
    ("model", "words"),
    [
        ("lognormal", "grow faster"),
        ("weibull", "grow faster"),
        ("lomax", "is below 0.01%"),
        ("lognormal_gpd", "is below 0.01%"),
    ],
)
def test_the_predictive_has_no_mean_even_where_no_point_shows_it(model, words):
    upstream = stored_fit(
        np.random.default_rng(1).exponential(1, 1500),
        {"model": model} | ({"threshold": 1.0} if "gpd" in model else {}),
    )
    result, warnings = risk_measures_of(upstream, levels=[0.99], limit=50)
    [measure] = result.measures
    assert (result.mean, measure.tvar, result.severity.infinite_mean_probability) == (None, None, 0)
    assert measure.var < measure.limited_tvar < 50
    assert words in warnings["infinite_mean"]
    assert "limited TVaR" in warnings["infinite_mean"]
    assert risk_measures_of(upstream, basis="plug_in", levels=[0.99])[0].measures[0].tvar > measure.var


@pytest.mark.parametrize(
    ("model", "index"),
    [
        ("gamma", None),
        (model_entry("gamma", scale=gamma(3, 20, "inverse_gamma")), 3),
        (model_entry("gamma", shape=gamma(2, 1)), 43),
        (model_entry("weibull_gpd", xi=normal(0, 1, max=0.8)), 1.25),
        (model_entry("weibull_gpd", xi=normal(0, 1, max=0.0), tail_scale=lognormal(30, 1)), None),
    ],
)
def test_predictives_with_a_mean(model, index):
    result = risk_measures_of(stored_fit(LOSSES, model), levels=[0.9])[0]
    assert result.severity.tail_index == index
    assert result.mean < result.measures[0].var < result.measures[0].tvar


def test_the_average_weighs_the_predictives(truncated_fit):
    result, warnings = risk_measures_of(truncated_fit, "average", levels=[0.99], limit=1e3)
    [measure], fits = (
        result.measures,
        [each for each in result_of(truncated_fit).models if each.model != "gpd"],
    )
    shares, distributions = (
        [each.posterior.model_probability for each in fits],
        [severity_of(truncated_fit, each.label).distribution for each in fits],
    )
    assert np.dot(
        shares, [distribution.survival(measure.var) for distribution in distributions]
    ) == pytest.approx(0.01, rel=1e-9)
    beyond = np.dot(shares, [distribution.layer_mean(measure.var, 1e3) for distribution in distributions])
    assert measure.limited_tvar == pytest.approx(measure.var + beyond / 0.01, rel=1e-9)
    infinite_mean_probability = np.dot(shares, [each.posterior.infinite_mean_probability for each in fits])
    assert result.severity.infinite_mean_probability == pytest.approx(infinite_mean_probability)
    assert f"is {100 * infinite_mean_probability:.2g}%" in warnings["infinite_mean"]
    assert (result.severity.model, result.severity.parameters) == ("average", None)


def test_a_model_of_vanishing_probability_still_leaves_the_average_no_mean():
    upstream = stored_fit(np.random.default_rng(1).exponential(1, 1500), "exponential", "exponential_pareto")
    assert result_of(upstream).models[1].posterior.model_probability < 1e-100
    assert risk_measures_of(upstream, levels=[0.9])[0].mean > 0
    assert risk_measures_of(upstream, "average", levels=[0.9])[0].mean is None


@pytest.mark.parametrize("model", ["lognormal", "weibull_gpd", "gpd", "average"])
def test_scenarios_represent_the_predictive(truncated_fit, model):
    resolved = severity_of(truncated_fit, model)
    scenarios, amounts = resolved.scenarios(64), resolved.distribution.quantile([0.9, 0.99, 0.999])
    assert 50 < len(scenarios) <= 64
    assert sum(weight for weight, _ in scenarios) == pytest.approx(1)
    assert sum(
        weight * distribution.survival(amounts) for weight, distribution in scenarios
    ) == pytest.approx([0.1, 0.01, 0.001], rel=0.03)
    assert all(distribution.survival(0.99) == 1 for _, distribution in scenarios)
    assert scenarios == severity_of(truncated_fit, model).scenarios(64)
    assert [weight for weight, _ in resolved.scenarios(1)] == [1]


def test_plugged_in_means_are_one_scenario(truncated_fit):
    [(weight, distribution)] = severity_of(truncated_fit, "lomax", basis="plug_in").scenarios(64)
    fit = next(each for each in result_of(truncated_fit).models if each.model == "lomax")
    assert (weight, distribution.family, distribution.truncation) == (
        1,
        FAMILIES["lomax"](**fit.parameters),
        1,
    )


def test_an_atypical_plug_in_var_is_flagged():
    upstream = stored_fit(np.random.default_rng(0).pareto(1.3, 1000) + 1, "burr")
    assert best_model(upstream).tail_index > 1.4
    assert "atypical_plug_in" in risk_measures_of(upstream, basis="plug_in")[1]


@pytest.mark.parametrize(
    ("method", "fitted", "model", "basis", "code"),
    [
        ("ml", "gamma", "average", None, "not_bayesian"),
        ("ml", "gamma", None, "predictive", "not_bayesian"),
        ("bayes", "exponential", "average", "plug_in", "no_average"),
        ("bayes", "gpd", "average", None, "no_average"),
    ],
)
def test_unusable_requests_are_refused(method, fitted, model, basis, code):
    with pytest.raises(InputError) as caught:
        risk_measures_of(stored_fit(LOSSES, fitted, method=method), model, basis)
    assert caught.value.code == code
