"""Helpers that run Bayesian fits and their risk measures as the app does, and that write priors."""

import numpy as np

from schemas.fits import FitRequest, FitResult
from schemas.risk_measures import RiskMeasuresRequest, Severity
from services.analyses import fits, risk_measures
from services.context import Context, Upstream
from services.severity.resolve import resolve_severity


def stored_fit(losses, *models, **options):
    """Returns a fit of the losses in its stored form. It is Bayesian unless `method` says otherwise."""
    fields = {"data": {"losses": np.asarray(losses, float).tolist()}, "method": "bayes", **options}
    request, context = (
        FitRequest.model_validate(fields | ({"models": list(models)} if models else {})),
        Context(),
    )
    result = fits.compute(request, fits.prepare(request, context), context)
    return Upstream(request.model_dump(mode="json"), result.model_dump(mode="json"), context.warnings)


def result_of(upstream):
    return FitResult.model_validate(upstream.result)


def best_model(upstream):
    """Returns the best model of a stored fit."""
    return result_of(upstream).models[0]


def risk_measures_of(upstream, model=None, basis=None, **options):
    """Returns the risk measures of a stored fit, and the text of each warning by its code."""
    request = RiskMeasuresRequest(severity={"fit_id": "f", "model": model, "basis": basis}, **options)
    context = Context(analyses={"f": upstream})
    result = risk_measures.compute(request, risk_measures.prepare(request, context), context)
    return result, {warning.code: warning.message for warning in context.warnings}


def severity_of(upstream, model=None, **options):
    """Returns the resolved severity of one model of a stored fit."""
    return resolve_severity(Severity(fit_id="f", model=model, **options), Context(analyses={"f": upstream}))


def mixture_prior(*pairs):
    """Returns a mixture prior with equal weights, from pairs of a shape and a scale."""
    return {"components": [{"weight": 1 / len(pairs), "shape": a, "scale": b} for a, b in pairs]}


def normal(mean, sd, **bound):
    return {"family": "normal", "mean": mean, "sd": sd, **bound}


def lognormal(median, sigma):
    return {"family": "lognormal", "mu": float(np.log(median)), "sigma": sigma}


def gamma(shape, scale, family="gamma"):
    return {"family": family, "shape": shape, "scale": scale}


def model_entry(model, threshold=None, /, **parameters):
    """Returns an entry of `models` with an independent prior on each parameter named."""
    return {"model": model, "threshold": threshold, "prior": {"parameters": parameters}}
