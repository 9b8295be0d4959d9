"""VaR, TVaR and limited TVaR of a stored fit, of given parameters or of the losses themselves."""

import math
from collections.abc import Sequence

import numpy as np

from schemas.risk_measures import RiskMeasure, RiskMeasuresRequest, RiskMeasuresResult, SeverityCurvePoint
from services.context import Context
from services.numerics.arrays import finite_or_none
from services.severity import risk_warnings
from services.severity.distributions.base import Distribution
from services.severity.distributions.empirical import Empirical
from services.severity.resolve import ResolvedSeverity, resolve_severity
from services.severity.tvar import tail_value_at_risk

_CURVE_POINTS = 80


def prepare(request: RiskMeasuresRequest, context: Context) -> ResolvedSeverity:
    """Returns the distribution of the loss, after checking that it describes at least one of the levels."""
    severity = resolve_severity(request.severity, context)
    risk_warnings.check_levels_modelled(severity.lowest_level, request.levels, context)
    return severity


def compute(request: RiskMeasuresRequest, inputs: ResolvedSeverity, context: Context) -> RiskMeasuresResult:
    """Returns the measures at each level, the mean and the exceedance curve, and warns of their limits."""
    distribution, lowest = inputs.distribution, inputs.lowest_level
    levels = [level for level in request.levels if risk_warnings.is_level_modelled(level, lowest)]
    var, tvar = distribution.quantile(levels), tail_value_at_risk(distribution, levels)
    limited = None if request.limit is None else tail_value_at_risk(distribution, levels, request.limit)
    intervals = _var_intervals(inputs, levels, request.confidence, context)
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
    if inputs.predictive:
        risk_warnings.warn_of_predictive_mean(inputs.predictive, context)
    elif inputs.fit and inputs.fit.predictive:
        risk_warnings.warn_of_atypical_plug_in(levels, inputs.fit.predictive.var_ranks(levels, var), context)
    if isinstance(distribution, Empirical):
        risk_warnings.warn_of_scarce_data(distribution.n, measures, request.confidence, context)
    elif inputs.n is not None:
        risk_warnings.warn_of_extrapolation(inputs.n, levels, context)
    by_level = {measure.level: measure for measure in measures}
    return RiskMeasuresResult(
        severity=inputs.describe(),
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
) -> Sequence[tuple[float | None, float | None]] | None:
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
