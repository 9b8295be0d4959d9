"""Restoring a model from a stored fit."""

import numpy as np
import pytest
from scipy import stats

from schemas.fits import FitRequest
from services.analyses import fits
from services.context import Context, Upstream
from services.errors import InputError
from services.severity.stored_fit import restore_fitted_model
from tests.reference import us_tenths, warning_codes

DROP = stats.chi2.ppf(0.95, 1) / 2


def stored(losses, **options):
    """Returns a fresh context that holds the fit of these losses as `f`."""
    request = FitRequest.model_validate({"data": {"losses": np.asarray(losses, float).tolist()}, **options})
    first = Context()
    result = fits.compute(request, fits.prepare(request, first), first)
    upstream = Upstream(request.model_dump(mode="json"), result.model_dump(mode="json"), first.warnings)
    return Context(analyses={"f": upstream})


def test_restores_the_best_by_default_and_only_the_chosen_models_warnings():
    context = stored(us_tenths(), models=["weibull", {"model": "lognormal_pareto", "label": "paper"}])
    best = restore_fitted_model("f", None, context)
    assert (best.model, best.label, context.warnings) == ("weibull", "weibull", [])
    assert best.distribution.values == pytest.approx({"shape": 0.527383, "scale": 93.53756}, rel=1e-6)
    assert restore_fitted_model("f", "paper", context).model == "lognormal_pareto"
    assert restore_fitted_model("f", "lognormal_pareto", context).label == "paper"
    assert "tail_misfit" in warning_codes(context)


def test_warnings_about_the_sample_pass_on():
    context = stored([1, 2, 3, 5, 9], models=["gamma"])
    restore_fitted_model("f", None, context)
    assert "small_sample" in warning_codes(context)


@pytest.mark.parametrize(
    ("name", "code"), [("burr", "unknown_model"), ("lomax", "model_not_fitted"), ("gamma", "ambiguous_model")]
)
def test_refuses_a_model_that_it_cannot_give_and_lists_those_it_can(name, code):
    models = ["lomax", {"model": "gamma", "label": "a"}, {"model": "gamma", "label": "b"}]
    with pytest.raises(InputError, match=r"one of: a, b\.") as caught:
        restore_fitted_model("f", name, stored(range(1, 101), models=models))
    assert caught.value.code == code
