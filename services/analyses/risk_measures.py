"""VaR, TVaR and limited TVaR of a stored fit, of given parameters or of the losses themselves."""

import math
from collections.abc import Sequence

import numpy as np

from schemas.risk_measures import (
    RiskMeasure,
    RiskMeasuresRequest,
    RiskMeasuresResult,
    SeverityCurvePoint,
    SeverityMeasures,
)
from services.context import Context
from services.numerics.arrays import finite_or_none
from services.severity import risk_warnings
from services.severity.distributions.base import Distribution
from services.severity.distributions.empirical import Empirical
from services.severity.resolve import ResolvedSeverity, resolve_severity, warn_of_second_figures
from services.severity.tvar import tail_value_at_risk

_Intervals = Sequence[tuple[float | None, float | None]]

_CURVE_POINTS = 80


def prepare(request: RiskMeasuresRequest, context: Context) -> ResolvedSeverity:
    """Returns the distribution of the loss, after checking that it describes at least one of the levels."""
    severity = resolve_severity(request.severity, context)
    risk_warnings.check_levels_modelled(severity.lowest_level, request.levels, context)
    return severity


def compute(request: RiskMeasuresRequest, inputs: ResolvedSeverity, context: Context) -> RiskMeasuresResult:
    """Returns the measures at each level, the mean and the exceedance curve, and warns of their limits.

    Under a policy limit, the capped and the uncapped loss are both measured.
    """
    levels = [each for each in request.levels if risk_warnings.is_level_modelled(each, inputs.lowest_level)]
    whole, whole_context = inputs.uncapped(), context.aside() if inputs.is_capped else context
    intervals = (
        _var_intervals(whole, levels, request.confidence, whole_context) if request.intervals else None
    )
    uncapped = _measure(request, whole, levels, intervals, whole_context)
    if inputs.is_capped:
        capped = _measure(request, inputs, levels, intervals, context)
        warn_of_second_figures(whole_context, context, capped=False)
        return RiskMeasuresResult(severity=inputs.describe(), **dict(capped), uncapped=uncapped)
    result = RiskMeasuresResult(severity=inputs.describe(), **dict(uncapped))
    if inputs.adds_capped_figures:
        # A capped loss needs no warning that the uncapped one has not had.
        result.capped = _measure(request, inputs.capped(), levels, intervals, context.aside())
    return result


def _measure(
    request: RiskMeasuresRequest,
    severity: ResolvedSeverity,
    levels: list[float],
    intervals: _Intervals | None,
    context: Context,
) -> SeverityMeasures:
    """Returns the figures of one distribution. `intervals` are those of the uncapped VaRs at the `levels`."""
    distribution, lowest = severity.distribution, severity.lowest_level
    var, tvar = distribution.quantile(levels), tail_value_at_risk(distribution, levels)
    limited = None if request.limit is None else tail_value_at_risk(distribution, levels, request.limit)
    if intervals is not None and severity.is_capped:
        # A quantile of the capped loss is the capped quantile, and the limit closes an open upper end.
        limit = severity.limit
        intervals = [(low and min(low, limit), min(high or limit, limit)) for low, high in intervals]
    measures = [
        RiskMeasure(
            level=level,
            var=finite_or_none(var[i]),
            tvar=finite_or_none(tvar[i]),
            limited_tvar=None if limited is None else float(limited[i]),
            var_interval=None if intervals is None else list(intervals[i]),
        )
        for i, level in enumerate(levels)
    ]
    mean = finite_or_none(distribution.limited_mean(math.inf))

    risk_warnings.warn_of_heavy_tail(float(distribution.tail_index), mean, measures, context)
    if severity.predictive:
        risk_warnings.warn_of_predictive_mean(severity.predictive, context)
    elif severity.fit and severity.fit.predictive:
        ranks = severity.fit.predictive.capped(severity.limit).var_ranks(levels, var)
        risk_warnings.warn_of_atypical_plug_in(levels, ranks, context)
    if isinstance(distribution, Empirical):
        risk_warnings.warn_of_scarce_data(distribution.n, measures, request.confidence, context)
    elif severity.n is not None:
        # A VaR at the limit rests on the losses that reached it.
        at_limit = severity.is_capped & (var == severity.limit)
        risk_warnings.warn_of_extrapolation(severity.n, np.array(levels)[~at_limit].tolist(), context)
    by_level = {measure.level: measure for measure in measures}
    return SeverityMeasures(
        mean=None if lowest else mean,
        measures=[
            by_level.get(level)
            or RiskMeasure(level=level, var=None, tvar=None, limited_tvar=None, var_interval=None)
            for level in request.levels
        ],
        curve=_exceedance_curve(distribution, levels, lowest),
    )


def _var_intervals(
    severity: ResolvedSeverity, levels: list[float], confidence: float, context: Context
) -> _Intervals | None:
    """Returns the interval of the VaR at each level, or None for given parameters, which are certain."""
    if severity.fit is not None:
        return severity.fit.var_intervals(levels, confidence, context)
    if isinstance(severity.distribution, Empirical):
        return [severity.distribution.quantile_interval(level, confidence) for level in levels]
    return None


def _exceedance_curve(
    distribution: Distribution, levels: list[float], lowest: float
) -> list[SeverityCurvePoint]:
    """Returns the finite VaRs at geometrically spaced exceedance probabilities that span the levels."""
    # For data, half an observation's probability reaches the largest loss.
    rarest = 0.5 / distribution.n if isinstance(distribution, Empirical) else min(1e-3, (1 - max(levels)) / 2)
    probabilities = np.geomspace(min(max(0.99, 1 - min(levels)), 1 - lowest), rarest, _CURVE_POINTS)
    return [
        SeverityCurvePoint(exceedance_probability=probability, loss=loss)
        for probability, loss in zip(probabilities, distribution.inverse_survival(probabilities), strict=True)
        if math.isfinite(loss)
    ]
