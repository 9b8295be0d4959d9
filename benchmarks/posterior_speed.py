"""Effective draws of ξ per CPU second on the Danish fire losses, against pyextremes' Emcee.

Tailmark's time is that of a whole Bayesian fit of lognormal_gpd: the joint posterior of body, tail and
threshold, its summary and its checks of fit. Its draws are weighted and independent, and are worth
(Σw)² / Σw². Emcee samples only the tail above 10, with its default 100 walkers of 500 steps. Its draws after
a burn-in of 100 steps are divided by their integrated autocorrelation time, as emcee estimates it.
"""

import io
import time
from collections.abc import Iterator

import polars as pl

from benchmarks.harness import Figure, UnavailableError, reference_file
from schemas.fits import FitRequest
from services.analyses import fits
from services.context import Context
from services.numerics.arrays import Floats

_THRESHOLD, _BURN_IN = 10.0, 100


def _emcee(losses: Floats) -> tuple[float, float]:
    """Returns Emcee's effective draws of ξ, and the CPU seconds that they took."""
    try:
        import emcee
        import pandas as pd
        from pyextremes.models import Emcee
    except ImportError as error:
        raise UnavailableError("needs pyextremes") from error
    peaks = losses[losses > _THRESHOLD]
    extremes = pd.Series(peaks, index=pd.date_range("1980", periods=peaks.size), name="loss")
    start = time.process_time()
    model = Emcee(extremes, "genpareto", {"floc": _THRESHOLD})
    seconds = time.process_time() - start
    chains = model.trace[:, _BURN_IN:, 0].T
    return chains.size / emcee.autocorr.integrated_time(chains, tol=0)[0], seconds


def _tailmark(losses: Floats) -> tuple[float, float]:
    """Returns Tailmark's effective draws, and the CPU seconds that they took."""
    request = FitRequest(data={"losses": losses.tolist()}, method="bayes", models=["lognormal_gpd"])
    start = time.process_time()
    result = fits.compute(request, fits.prepare(request, Context()), Context())
    return result.models[0].posterior.effective_draws, time.process_time() - start


def run() -> Iterator[Figure]:
    losses = pl.read_csv(io.BytesIO(reference_file("danishuni.csv")))["Loss"].to_numpy()
    (theirs, their_time), (ours, our_time) = _emcee(losses), _tailmark(losses)
    yield Figure(
        "effective draws of xi per CPU second, times Emcee's",
        (ours / our_time) / (theirs / their_time),
        at_least=5,
        detail=f"{ours:,.0f} in {our_time:.2f} s against {theirs:,.0f} in {their_time:.1f} s",
    )
