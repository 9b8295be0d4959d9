"""Warnings about a finished diagnosis: a reason for each null, and what weakens the rest."""

import math

import numpy as np

from schemas.diagnostics import DiagnosticsResult
from services.arrays import Floats
from services.context import Context
from services.diagnostics.pairs import MOST_YEARS

# One amount that holds this share of the losses, and this many, is a cap, a floor or a band.
_TIED_SHARE, _TIED_COUNT = 0.1, 5


def caution(result: DiagnosticsResult, ascending: Floats, context: Context) -> None:
    _explain_nulls(result, context)
    amounts, ties = np.unique(ascending, return_counts=True)
    if ties.max() >= max(_TIED_SHARE * len(ascending), _TIED_COUNT):
        context.warn(
            "heavy_ties",
            f"{ties.max():,} of the {len(ascending):,} losses are exactly {amounts[ties.argmax()]:,.12g}. "
            "The tail curves assume amounts that are not rounded, banded or capped.",
        )
    if result.threshold_stability:
        # A customary number of exceedances, which grows with the sample but ever more slowly.
        wanted = 3 * math.sqrt(len(ascending))
        tail = min(result.threshold_stability, key=lambda point: abs(point.exceedances - wanted))
        if tail.xi >= 0.25:
            lacking = "mean" if tail.xi >= 1 else "variance" if tail.xi >= 0.5 else "kurtosis"
            context.warn(
                "heavy_tail",
                f"The largest {tail.exceedances:,} losses give ξ = {tail.xi:.2f}, which suggests a tail "
                f"with no finite {lacking}. The sample's {lacking} and higher moments may not settle with "
                "more data, and the mean-excess intervals may be too narrow.",
            )
    years = result.by_year or []
    if result.independence and result.independence.pairs and sum(y.count > 1 for y in years) > MOST_YEARS:
        context.warn(
            "latest_years_only", f"The pairs use the latest {MOST_YEARS} years that have two losses or more."
        )
    if result.hurst and result.hurst.years < len(years):
        context.warn("latest_years_only", f"The Hurst exponent uses the latest {result.hurst.years} years.")


def _explain_nulls(result: DiagnosticsResult, context: Context) -> None:
    for code, reason in dict.fromkeys((each.code, each.reason) for each in result.omitted):
        parts = ", ".join(each.part for each in result.omitted if each.reason == reason)
        context.warn(code, f"Left out: {parts}. {reason}")
    if result.summary.skewness is None:
        context.warn(
            "all_equal",
            "The losses do not vary, so they have no skewness or kurtosis; one loss has no sd either.",
        )
    if result.trend:
        for name, test in (("frequency", result.trend.frequency), ("severity", result.trend.severity)):
            if test and None in test.interval:
                context.warn(
                    "unbounded_trend",
                    f"The trend in {name} has no finite estimate or interval, as when all the losses fall in "
                    "the first or the last year. Check data.period.",
                )
    if result.hurst and None in result.hurst.interval:
        context.warn(
            "hurst_off_scale",
            "The annual totals follow a trend or a cycle more closely than any Hurst exponent from 0 to 1 "
            "explains, so the exponent is an end of that range and its interval is null.",
        )
