"""Risk measures of a stored fit."""

import math

import numpy as np
import pytest
from scipy import optimize, stats

from schemas.common import references
from schemas.fits import FitRequest
from schemas.risk_measures import RiskMeasuresRequest
from services.analyses import fits, risk_measures
from services.context import Context, Upstream
from services.errors import InputError
from services.severity.families import FAMILIES
from tests.reference import us_tenths, warning_codes


def fit_us_disasters(scale=1.0, **options):
    request, context = FitRequest(data={"losses": us_tenths().tolist(), "scale": scale}, **options), Context()
    result = fits.compute(request, fits.prepare(request, context), context)
    return Upstream(request.model_dump(mode="json"), result.model_dump(mode="json"), context.warnings)


@pytest.fixture(scope="module")
def stored_fit():
    return fit_us_disasters(models=[model for model in FAMILIES if model != "gpd"])


def run(stored_fit, model=None, **options):
    request = RiskMeasuresRequest(severity={"fit_id": "us", "model": model}, **options)
    context = Context(analyses={"us": stored_fit})
    return risk_measures.compute(request, risk_measures.prepare(request, context), context), context


def test_the_request_refers_to_its_fit():
    [reference] = references(RiskMeasuresRequest(severity={"fit_id": "us"}))
    assert (reference.kind, reference.id, reference.field) == ("fit", "us", "severity.fit_id")


def test_the_best_model_is_the_default(stored_fit):
    used = run(stored_fit, levels=[0.9])[0].severity
    assert (used.source, used.label, used.n) == ("fit", stored_fit.result["best"], 462)
    assert used.parameters == stored_fit.result["models"][0]["parameters"]


@pytest.mark.parametrize("confidence", [0.8, 0.99])
def test_the_exponential_interval_is_the_likelihood_ratio_one(stored_fit, confidence):
    [measure] = run(stored_fit, "exponential", levels=[0.99], confidence=confidence)[0].measures
    var = us_tenths().mean() * math.log(100)

    def excess_deviance(ratio):
        return 2 * 462 * (math.log(ratio) + 1 / ratio - 1) - stats.chi2.ppf(confidence, 1)

    ends = [var * optimize.brentq(excess_deviance, 1, far) for far in (0.1, 10)]
    assert [measure.var, *measure.var_interval] == pytest.approx([var, *ends], rel=1e-6)


@pytest.mark.parametrize("model", [model for model in FAMILIES if model != "gpd"])
def test_every_model_brackets_its_var(stored_fit, model):
    result, context = run(stored_fit, model, levels=[0.5, 0.995], limit=1e4)
    for measure in result.measures:
        assert measure.var_interval[0] < measure.var < measure.var_interval[1]
        assert (measure.tvar is None) == ("infinite_mean" in warning_codes(context))
    assert len(context.warnings) == len(warning_codes(context))


def test_a_misfitting_tail_is_flagged_here_too(stored_fit):
    assert {"tail_misfit", "infinite_mean"} <= warning_codes(
        run(stored_fit, "lognormal_pareto", levels=[0.85])[1]
    )


@pytest.mark.parametrize(("level", "beyond"), [(0.995, False), (1 - 1 / 462, False), (0.999, True)])
def test_a_level_beyond_the_data_is_flagged(stored_fit, level, beyond):
    assert ("extrapolation" in warning_codes(run(stored_fit, "weibull", levels=[level])[1])) == beyond


@pytest.mark.parametrize("scale", [1e9, 1e-6])
def test_the_currency_unit_changes_nothing_else(stored_fit, scale):
    def amounts(upstream):
        [measure] = run(upstream, "burr", levels=[0.99])[0].measures
        return np.array([measure.var, measure.tvar, *measure.var_interval])

    assert amounts(fit_us_disasters(scale, models=["burr"])) / scale == pytest.approx(
        amounts(stored_fit), rel=1e-6
    )


def test_an_unknown_model_lists_the_fitted_ones(stored_fit):
    with pytest.raises(InputError, match="weibull"):
        run(stored_fit, "wiebull")
