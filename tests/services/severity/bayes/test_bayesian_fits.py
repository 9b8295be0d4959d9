"""Bayesian fits as a whole analysis: published values, comparisons, defaults and errors."""

import json
import math

import numpy as np
import pytest
from pydantic import ValidationError
from scipy import special

from schemas.fits import FitRequest
from services.analyses import fits
from services.context import Context
from services.errors import InputError
from services.severity.families import FAMILIES
from tests.reference import us_tenths, warning_codes
from tests.services.severity.bayes.helpers import (
    best_model,
    gamma,
    lognormal,
    mixture_prior,
    model_entry,
    normal,
    result_of,
    risk_measures_of,
    stored_fit,
)

LOSSES = np.random.default_rng(4).lognormal(2, 1.2, 40)
BETA_PRIOR = {"beta_shape": 2, "beta_scale": 0.25, "log_theta_mean": 3}


@pytest.fixture(scope="module")
def default_fit():
    """Returns a fit of all thirteen default models."""
    return stored_fit(LOSSES)


@pytest.mark.parametrize(
    ("model", "pairs", "figures", "weights", "var", "last_digit"),
    [
        ("exponential_pareto", [(10, 5)], (20.451771, 2.280109, -2724.91823), [1], 21_807.0, 0.1),
        (
            "exponential_pareto",
            [(12, 200), (40, 1400)],
            (22.942227, 2.841276, -2698.00624),
            [0.843254, 0.156746],
            24_440.96,
            0.01,
        ),
        ("inverse_gamma_pareto", [(50, 1)], (4.395705, 0.375784, -2948.14468), [1], 47_361_791, 1),
        (
            "inverse_gamma_pareto",
            [(25, 0.12), (5, 1)],
            (2.908368, 0.284375, -2863.90673),
            [0.788873, 0.211127],
            31_306_936,
            1,
        ),
    ],
)
def test_composites_on_the_losses_of_deng_et_al(model, pairs, figures, weights, var, last_digit):
    upstream = stored_fit(us_tenths(), {"model": model, "prior": mixture_prior(*pairs)})
    fitted = best_model(upstream)
    assert [fitted.parameters["theta"], fitted.posterior.sd["theta"]] == pytest.approx(figures[:2], abs=5e-7)
    assert fitted.posterior.log_marginal_likelihood == pytest.approx(figures[2], abs=5e-6)
    assert fitted.posterior.component_weights == pytest.approx(weights, abs=5e-7)
    result, warnings = risk_measures_of(upstream, levels=[0.95])
    assert result.measures[0].var == pytest.approx(var, abs=last_digit / 2)
    # In the Pareto tail the VaR is proportional to theta.
    per_theta = float(FAMILIES[model](theta=1.0).quantile(0.95))
    ends = [per_theta * end for end in fitted.posterior.intervals["theta"]]
    assert result.measures[0].var_interval == pytest.approx(ends, rel=2e-4)
    assert (result.measures[0].tvar, result.severity.infinite_mean_probability) == (None, 1)
    assert "is 100%" in warnings["infinite_mean"]


def test_fixed_splits_and_the_lognormal_pareto():
    upstream = stored_fit(
        us_tenths(),
        {"model": "exponential_pareto", "prior": mixture_prior((10, 5)), "posterior": "fixed_split"},
        {"model": "inverse_gamma_pareto", "prior": mixture_prior((50, 1)), "posterior": "fixed_split"},
        {"model": "lognormal_pareto", "prior": BETA_PRIOR},
    )
    by_model = {each.model: each for each in result_of(upstream).models}
    assert by_model["exponential_pareto"].parameters["theta"] == pytest.approx(20.609194, abs=5e-7)
    assert by_model["inverse_gamma_pareto"].parameters["theta"] == pytest.approx(4.395897, abs=5e-7)
    assert by_model["lognormal_pareto"].parameters["theta"] == pytest.approx(14.26167, abs=5e-6)
    assert by_model["lognormal_pareto"].parameters["beta"] == pytest.approx(0.263979, abs=5e-7)
    assert by_model["lognormal_pareto"].posterior.log_marginal_likelihood == pytest.approx(
        -2756.59523, abs=5e-6
    )
    assert "fixed_split_compared" in warning_codes(upstream)


def test_labelled_priors_are_compared():
    result = result_of(
        stored_fit(
            us_tenths(),
            {"model": "exponential_pareto", "label": "one", "prior": mixture_prior((10, 5))},
            {"model": "exponential_pareto", "label": "two", "prior": mixture_prior((12, 200), (40, 1400))},
        )
    )
    [factor], log = result.bayes_factors, 2724.91823 - 2698.00624
    assert (result.best, factor.model, factor.against, factor.evidence) == ("two", "two", "one", "decisive")
    assert factor.bayes_factor == pytest.approx(math.exp(log), rel=1e-4)
    assert result.models[1].posterior.model_probability == pytest.approx(special.expit(-log), rel=1e-4)
    assert [[each.code for each in m.warnings].count("prior_data_conflict") for m in result.models] == [0, 1]


def test_a_factor_beyond_floating_point_is_null_beside_its_logarithm():
    upstream = stored_fit(
        np.random.default_rng(1).exponential(1, 5000), "exponential", "inverse_gamma_pareto"
    )
    [factor] = result_of(upstream).bayes_factors
    assert (factor.bayes_factor, factor.evidence) == (None, "decisive")
    assert factor.log_bayes_factor > 710
    assert "overflow" in warning_codes(upstream)


def test_the_default_models_are_ranked_and_their_evidence_is_graded(default_fit):
    result = result_of(default_fit)
    logs = [each.posterior.log_marginal_likelihood for each in result.models]
    assert (len(logs), len(result.bayes_factors), logs) == (13, 78, sorted(logs, reverse=True))
    assert [each.posterior.model_probability for each in result.models] == pytest.approx(
        special.softmax(logs)
    )
    words = ["barely worth mentioning", "substantial", "strong", "very strong", "decisive"]
    assert {each.evidence for each in result.bayes_factors} == set(words)
    for factor in result.bayes_factors:
        assert factor.evidence == words[np.searchsorted([3.1623, 10, 31.623, 100], factor.bayes_factor)]
    assert len(json.dumps(default_fit.result, separators=(",", ":"))) < 400_000
    assert not {"prior_data_conflict", "few_effective_draws"} & warning_codes(default_fit)


def test_the_currency_unit_changes_nothing(default_fit):
    for one, other in zip(
        result_of(default_fit).models, result_of(stored_fit(LOSSES * 1e9)).models, strict=True
    ):
        shifted = other.posterior.log_marginal_likelihood + LOSSES.size * math.log(1e9)
        assert shifted == pytest.approx(one.posterior.log_marginal_likelihood, abs=1e-4)
        assert other.parameters == pytest.approx(
            FAMILIES[one.model](**one.parameters).rescaled(1e9).values, rel=1e-4
        )


def test_the_reported_priors_reproduce_the_posteriors(default_fit):
    assert default_fit.request["rank_by"] == "marginal_likelihood"
    shown = [
        each
        for each in default_fit.result["models"]
        if each["model"] in ("burr", "weibull_gpd", "exponential")
    ]
    entries = [{"model": each["model"], "prior": each["prior"]} for each in shown]
    request = FitRequest.model_validate_json(json.dumps(default_fit.request | {"models": entries}))
    again = fits.compute(request, fits.prepare(request, Context()), Context())
    assert [each.posterior.points.model_dump() for each in again.models] == [
        each["posterior"]["points"] for each in shown
    ]


@pytest.mark.parametrize(("n", "fitted"), [(5, 10), (100_000, 13)])
def test_marginal_likelihoods_are_finite(n, fitted):
    model_fits = result_of(stored_fit(np.random.default_rng(1).lognormal(0, 1.5, n))).models
    assert (
        sum(math.isfinite(each.posterior.log_marginal_likelihood) for each in model_fits if each.posterior)
        == fitted
    )
    assert all(
        each.posterior.effective_draws > 1000
        for each in model_fits
        if each.posterior and each.posterior.draws
    )


@pytest.mark.parametrize(
    ("losses", "model", "code"),
    [
        (LOSSES, model_entry("lognormal", mu=normal(9, 0.5)), "prior_data_conflict"),
        (LOSSES, model_entry("lomax", scale=gamma(50, 1e-3)), "prior_data_conflict"),
        (1 + LOSSES / 1e6, "lognormal", "prior_data_conflict"),
        (
            LOSSES,
            {"model": "exponential", "prior": mixture_prior((4, 0.25 / LOSSES.mean()))},
            "data_used_twice",
        ),
        (us_tenths(), model_entry("lognormal_gpd", xi=normal(0.5, 6e-4)), "few_effective_draws"),
        (np.random.default_rng(0).pareto(1.3, 1000) + 1, "weibull_gpd", "threshold_at_edge"),
        ([1, 2, 3, 50, 9e6], "weibull", "median_for_mean"),
    ],
)
def test_warnings(losses, model, code):
    assert code in warning_codes(stored_fit(losses, model))


def test_a_posterior_that_cannot_be_sampled_is_not_reported():
    result = result_of(
        stored_fit(np.exp(np.random.default_rng(0).normal(0, 70, 50)), "lognormal", "inverse_gamma")
    )
    assert (result.models[1].reason.code, result.models[1].posterior) == ("no_posterior", None)


@pytest.mark.parametrize(
    ("model", "code", "words"),
    [
        ({"model": "gamma", "prior": mixture_prior((1, 1))}, "prior_mismatch", "gamma takes {parameters"),
        ({"model": "lognormal_pareto", "prior": mixture_prior((1, 1))}, "prior_mismatch", "beta_shape"),
        ({"model": "exponential_pareto", "prior": BETA_PRIOR}, "prior_mismatch", "components"),
        (model_entry("exponential", rate=gamma(1, 1)), "prior_mismatch", "components"),
        (model_entry("gamma", median=gamma(1, 1)), "prior_mismatch", "shape, mean or scale"),
        (model_entry("weibull", median=gamma(1, 1), scale=gamma(1, 1)), "prior_mismatch", "not both"),
        (model_entry("weibull", shape=normal(1, 1)), "prior_mismatch", "shape takes a lognormal"),
        (model_entry("gpd", xi=lognormal(1, 1)), "prior_mismatch", "xi takes a normal"),
        (model_entry("lognormal", mu=normal(1, 1, max=2)), "prior_mismatch", "max is for xi"),
        (model_entry("gamma_gpd", 9.0, threshold=gamma(1, 1)), "prior_mismatch", "fixed"),
        ({"model": "gamma", "posterior": "fixed_split"}, "fixed_split_unavailable", "composite"),
    ],
)
def test_a_prior_that_does_not_fit_is_refused_before_any_work(model, code, words):
    request = FitRequest(data={"losses": LOSSES.tolist()}, method="bayes", models=["burr", model])
    with pytest.raises(InputError) as caught:
        fits.prepare(request, Context())
    assert caught.value.code == code
    assert caught.value.message.message.startswith("models[1]")
    assert words in caught.value.message.message


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"models": [model_entry("gamma", shape=gamma(0, 1))]}, "a shape must be positive"),
        (
            {
                "models": [
                    {
                        "model": "exponential",
                        "prior": {"components": [{"weight": 0.4, "shape": 1, "scale": 1}]},
                    }
                ]
            },
            "sum to 1",
        ),
        (
            {
                "models": [
                    {
                        "model": "exponential",
                        "prior": {"components": [{"weight": -1, "shape": 1, "scale": 1}]},
                    }
                ]
            },
            "negative",
        ),
        ({"models": [{"model": "gamma", "label": "average"}]}, "another label"),
        ({"method": "ml", "models": [model_entry("gamma")]}, "prior belongs to a Bayesian fit"),
        ({"method": "ml", "rank_by": "marginal_likelihood"}, "belongs to a Bayesian fit"),
    ],
)
def test_invalid_requests(fields, words):
    with pytest.raises(ValidationError, match=words):
        FitRequest.model_validate({"data": {"losses": LOSSES.tolist()}, "method": "bayes"} | fields)
