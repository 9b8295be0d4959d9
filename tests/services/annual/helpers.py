"""Helpers that run an annual-loss request, or another analysis that it builds on."""

import pytest

from schemas.annual_losses import AnnualLossesRequest
from schemas.fits import FitRequest
from services.aggregate import simulation
from services.analyses import annual_losses, fits
from services.annual import intervals
from services.context import Context, Upstream


@pytest.fixture
def small_simulations(monkeypatch):
    """Speeds up a test that reads no posterior interval, and no simulated figure closely."""
    monkeypatch.setattr(intervals, "_POSTERIOR_POINTS", 10)
    monkeypatch.setattr(simulation, "_MAX_YEARS", 8000)


def analyse(analysis, request, context=None):
    """Returns the result of an entry module for the request, and the context with its warnings."""
    context = context or Context()
    return analysis.compute(request, analysis.prepare(request, context), context), context


def run(context=None, **fields):
    """Returns the result of an annual-loss request with these fields, and its context."""
    return analyse(annual_losses, AnnualLossesRequest(**fields), context)


def given_severity(model, **parameters):
    return {"distribution": {"model": model, "parameters": parameters}}


def stored_analysis(analysis, request, context=None):
    """Returns the analysis as another that builds on it would find it."""
    result, context = analyse(analysis, request, context)
    return Upstream(request.model_dump(mode="json"), result.model_dump(mode="json"), context.warnings)


def context_with_fit(**fields):
    """Returns a context that holds the fit under the id `f`."""
    return Context(analyses={"f": stored_analysis(fits, FitRequest(**fields))})
