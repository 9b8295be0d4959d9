"""Bayesian fits and their risk measures, as the app runs them."""

import numpy as np

from schemas.fits import FitRequest, FitResult
from schemas.risk_measures import RiskMeasuresRequest, Severity
from services.analyses import fits, risk_measures
from services.context import Context, Upstream
from services.severity.resolve import resolve


def stored(losses, *models, **options):
    fields = {"data": {"losses": np.asarray(losses, float).tolist()}, "method": "bayes", **options}
    request, context = (
        FitRequest.model_validate(fields | ({"models": list(models)} if models else {})),
        Context(),
    )
    result = fits.compute(request, fits.prepare(request, context), context)
    return Upstream(request.model_dump(mode="json"), result.model_dump(mode="json"), context.warnings)


def result_of(upstream):
    return FitResult.model_validate(upstream.result)


def best(upstream):
    return result_of(upstream).models[0]


def risk(upstream, model=None, basis=None, **options):
    request = RiskMeasuresRequest(severity={"fit_id": "f", "model": model, "basis": basis}, **options)
    context = Context(analyses={"f": upstream})
    result = risk_measures.compute(request, risk_measures.prepare(request, context), context)
    return result, {notice.code: notice.message for notice in context.warnings}


def severity(upstream, model=None, **options):
    return resolve(Severity(fit_id="f", model=model, **options), Context(analyses={"f": upstream}))


def mixture(*pairs):
    return {"components": [{"weight": 1 / len(pairs), "shape": a, "scale": b} for a, b in pairs]}


def normal(mean, sd, **bound):
    return {"family": "normal", "mean": mean, "sd": sd, **bound}


def lognormal(median, sigma):
    return {"family": "lognormal", "mu": float(np.log(median)), "sigma": sigma}


def gamma(shape, scale, family="gamma"):
    return {"family": family, "shape": shape, "scale": scale}


def entry(model, threshold=None, /, **parameters):
    return {"model": model, "threshold": threshold, "prior": {"parameters": parameters}}
