"""Warnings about a finished diagnosis: a reason for each null, and what weakens the rest."""

import math

import numpy as np

from schemas.diagnostics import DiagnosticsResult
from services.context import Context
from services.diagnostics.pairs import MOST_YEARS
from services.messages.formatting import exact, listed
from services.numerics.arrays import Floats

# One amount that holds this share of the losses, and this many, is a cap, a floor or a band.
_TIED_SHARE, _TIED_COUNT = 0.1, 5
_PARTS = {
    "by_year": "the totals by year",
    "identical_distribution": "the comparison within years",
    "identical_across_years": "the comparison of years",
    "identical_across_groups": "the comparison of groups",
    "independence": "the tests of independence",
    "independence.pairs": "the correlations within years",
    "independence.serial": "the correlation of each loss with the next",
    "trend": "the tests of trend",
    "trend.frequency": "the trend in frequency",
    "trend.severity": "the trend in severity",
    "hurst": "the test of long memory",
    "mean_excess": "the mean excess",
    "hill": "the Hill plot",
    "threshold_stability": "the tail's shape by threshold",
}


def caution(result: DiagnosticsResult, ascending: Floats, context: Context) -> None:
    _explain_nulls(result, context)
    amounts, ties = np.unique(ascending, return_counts=True)
    if ties.max() >= max(_TIED_SHARE * len(ascending), _TIED_COUNT):
        context.warn(
            "many_ties",
            f"{ties.max():,} of the {len(ascending):,} losses are exactly {exact(amounts[ties.argmax()])}. "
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
                f"The tail may be too heavy for a finite {lacking}: the largest {tail.exceedances:,} losses "
                f"give a shape ξ of {tail.xi:.2f}. The sample's {lacking} and higher moments may not settle "
                "with more data, and the mean-excess intervals may be too narrow.",
            )
    years = result.by_year or []
    if result.independence and result.independence.pairs and sum(y.count > 1 for y in years) > MOST_YEARS:
        context.warn(
            "latest_years_only",
            f"The correlations within years use only the latest {MOST_YEARS} years with two losses or more.",
        )
    if result.hurst and result.hurst.years < len(years):
        context.warn(
            "latest_years_only", f"The test of long memory uses only the latest {result.hurst.years} years."
        )


def _explain_nulls(result: DiagnosticsResult, context: Context) -> None:
    for code, reason in dict.fromkeys((each.reason.code, each.reason.message) for each in result.omitted):
        parts = listed(_PARTS[each.part] for each in result.omitted if each.reason.message == reason)
        context.warn(code, f"Left out: {parts}. {reason}")
    if result.summary.skewness is None:
        lacking = (
            "skewness or kurtosis" if result.summary.n > 1 else "standard deviation, skewness or kurtosis"
        )
        context.warn("all_losses_equal", f"The losses do not vary, so they have no {lacking}.")
    if result.trend:
        for name, test in (("frequency", result.trend.frequency), ("severity", result.trend.severity)):
            if test and None in test.interval:
                context.warn(
                    "unbounded_trend",
                    f"The trend in {name} has no finite estimate or interval, as when all the losses fall in "
                    "the first or the last year. Check `data.period`.",
                )
    if result.hurst and None in result.hurst.interval:
        context.warn(
            "hurst_off_scale",
            "The annual totals follow a trend or a cycle more closely than any Hurst exponent from 0 to 1 "
            "explains, so the exponent is an end of that range and has no interval.",
        )
