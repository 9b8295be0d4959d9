"""Warnings about finished diagnostics: the reason for each null, and what weakens the rest."""

import math

import numpy as np

from schemas.diagnostics import DiagnosticsResult, OmittedPart
from services.context import Context
from services.diagnostics.position_correlations import MAX_YEARS
from services.messages.catalogue import diagnostics as messages
from services.numerics.arrays import Floats

# One amount that holds this share of the losses, and this many, is a cap, a floor or a band.
_TIED_SHARE, _TIED_COUNT = 0.1, 5


def warn_about_diagnostics(result: DiagnosticsResult, ascending: Floats, context: Context) -> None:
    """Adds every warning about the result. `ascending` holds the sorted losses."""
    _warn_of_omitted_parts(result.omitted, context)
    _warn_of_null_figures(result, context)
    _warn_of_ties(ascending, context)
    _warn_of_heavy_tail(result, context)
    _warn_of_unused_years(result, context)


def _warn_of_omitted_parts(omitted: list[OmittedPart], context: Context) -> None:
    """Adds one warning for each distinct reason, which lists the parts that share it."""
    for reason in (each.reason for each in omitted):
        parts = [messages.PART_NAMES[each.part]() for each in omitted if each.reason == reason]
        # The context drops the repeats.
        context.warn(messages.PARTS_LEFT_OUT(parts=parts, cause=reason))


def _warn_of_null_figures(result: DiagnosticsResult, context: Context) -> None:
    if result.summary.skewness is None:
        context.warn(messages.ALL_LOSSES_EQUAL() if result.summary.n > 1 else messages.SINGLE_LOSS())
    if result.trend:
        for name, test in (("frequency", result.trend.frequency), ("severity", result.trend.severity)):
            if test and None in test.interval:
                context.warn(messages.UNBOUNDED_TREND(trend=name))
    if result.hurst and None in result.hurst.interval:
        context.warn(messages.HURST_OFF_SCALE())


def _warn_of_ties(ascending: Floats, context: Context) -> None:
    amounts, ties = np.unique(ascending, return_counts=True)
    if ties.max() >= max(_TIED_SHARE * len(ascending), _TIED_COUNT):
        context.warn(
            messages.MANY_TIES(tied=ties.max(), losses=len(ascending), amount=amounts[ties.argmax()])
        )


def _warn_of_heavy_tail(result: DiagnosticsResult, context: Context) -> None:
    if not result.threshold_stability:
        return
    # A customary number of exceedances, which grows with the sample but ever more slowly.
    target = 3 * math.sqrt(result.summary.n)
    tail = min(result.threshold_stability, key=lambda point: abs(point.exceedances - target))
    # A GPD has no moment of order k if ξ ≥ 1/k.
    if tail.xi >= 0.25:
        moment = messages.MOMENT_NAMES[1 if tail.xi >= 1 else 2 if tail.xi >= 0.5 else 4]()
        context.warn(messages.HEAVY_TAIL(moment=moment, exceedances=tail.exceedances, xi=tail.xi))


def _warn_of_unused_years(result: DiagnosticsResult, context: Context) -> None:
    years = result.by_year or []
    if result.independence and result.independence.pairs and sum(y.count > 1 for y in years) > MAX_YEARS:
        context.warn(messages.CORRELATIONS_USE_LATEST_YEARS(years=MAX_YEARS))
    if result.hurst and result.hurst.years < len(years):
        context.warn(messages.HURST_USES_LATEST_YEARS(years=result.hurst.years))
