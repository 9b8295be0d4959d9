"""Each model, run on a panel in working units and brought to one form."""

from dataclasses import dataclass

import numpy as np

from schemas.credibility_premiums import (
    CredibilityHierarchy,
    CredibilityMatrix,
    CredibilityRegression,
    CredibilityRequest,
    GroupPremium,
    RiskLine,
)
from services.context import Context
from services.credibility import buhlmann_straub, hierarchical, regression
from services.credibility.buhlmann_straub import Experience
from services.credibility.panel import Panel
from services.credibility.periods import period_to_price
from services.credibility.units import Units
from services.numerics.arrays import Floats, Ints


@dataclass(frozen=True)
class Pricing:
    """Numbers are in working units, and arrays by risk. The results that follow them are in the user's."""

    within_variance: float
    raw_between_variance: float
    collective_mean: float
    credibility: Floats
    premiums: Floats
    squared_errors: Floats
    # Each risk's premium over its observed exposure.
    past_premiums: Floats
    hierarchy: CredibilityHierarchy | None = None
    regression: CredibilityRegression | None = None
    lines: list[RiskLine] | None = None


def price(
    request: CredibilityRequest, panel: Panel, experience: Experience, units: Units, context: Context
) -> Pricing:
    if panel.groups is not None:
        return _hierarchical(request, panel, panel.groups, experience, units)
    if panel.times is not None:
        return _regression(request, panel, panel.times, experience, units, context)
    fit = buhlmann_straub.estimate(experience, request.complement, request.estimator)
    return Pricing(
        within_variance=experience.within_variance,
        raw_between_variance=fit.raw_between_variance,
        collective_mean=fit.collective_mean,
        credibility=fit.credibility,
        premiums=fit.premiums,
        squared_errors=fit.squared_errors(),
        past_premiums=fit.premiums,
    )


def _hierarchical(
    request: CredibilityRequest, panel: Panel, groups: Ints, experience: Experience, units: Units
) -> Pricing:
    fit = hierarchical.estimate(experience, groups, request.complement, request.estimator)
    upper, raw = fit.groups, units.restored(fit.groups.raw_between_variance, ratio=2)
    premiums = [
        GroupPremium(
            group=label,
            risks=risks,
            weight=weight,
            mean=mean if risks else None,
            credibility=credibility,
            premium=premium,
            standard_error=error,
        )
        for label, risks, weight, mean, credibility, premium, error in zip(
            panel.group_labels,
            np.bincount(groups[experience.counts > 0], minlength=len(panel.group_labels)).tolist(),
            units.weights(np.bincount(groups, experience.weights).astype(np.float64)),
            units.ratios(upper.means),
            upper.credibility.tolist(),
            units.ratios(upper.premiums),
            units.ratios(np.sqrt(upper.squared_errors)),
            strict=True,
        )
    ]
    return Pricing(
        within_variance=experience.within_variance,
        raw_between_variance=fit.risks.raw_between_variance,
        collective_mean=fit.collective_mean,
        credibility=fit.risks.credibility,
        premiums=fit.risks.premiums,
        squared_errors=fit.risks.squared_errors,
        past_premiums=fit.risks.premiums,
        hierarchy=CredibilityHierarchy(
            between_variance=max(raw, 0), raw_between_variance=raw, groups=premiums
        ),
    )


def _regression(
    request: CredibilityRequest,
    panel: Panel,
    times: Floats,
    experience: Experience,
    units: Units,
    context: Context,
) -> Pricing:
    own = regression.own_lines(experience, panel.risks.by_row, times, panel.ratios, panel.weights)
    matrix: CredibilityMatrix = "diagonal" if own.suits_diagonal else "full"
    if request.credibility_matrix != "auto":
        matrix = request.credibility_matrix
    if matrix == "diagonal" and not own.suits_diagonal:
        context.warn(
            "off_centre_risks",
            "Some risks were observed much earlier or later than the rest, so blending level and slope apart "
            "gives their levels too much credibility. Set `credibility_matrix` to `full`.",
        )
    fit = regression.estimate(own, matrix, request.complement, request.estimator)
    period = period_to_price(times, request.predict_period, context)
    at = np.array([1, period - own.barycentre])
    level, slope = units.ratios(fit.collective)
    raw = units.restored(fit.raw_between_variances[1], ratio=2)
    return Pricing(
        within_variance=fit.within_variance,
        raw_between_variance=float(fit.raw_between_variances[0]),
        collective_mean=float(fit.collective @ at),
        credibility=fit.credibility[:, 0],
        premiums=fit.lines @ at,
        squared_errors=np.maximum(fit.errors @ at @ at, 0),
        past_premiums=own.at_centres(fit.lines),
        regression=CredibilityRegression(
            period=period,
            barycentre=own.barycentre,
            level=level,
            slope=slope,
            slope_variance=max(raw, 0),
            raw_slope_variance=raw,
            credibility_matrix=matrix,
        ),
        lines=_risk_lines(own, fit, units),
    )


def _risk_lines(own: regression.OwnLines, fit: regression.Lines, units: Units) -> list[RiskLine]:
    return [
        RiskLine(level=level, slope=slope, own_slope=own_slope if sloped else None, slope_credibility=share)
        for level, slope, own_slope, sloped, share in zip(
            units.ratios(fit.lines[:, 0]),
            units.ratios(fit.lines[:, 1]),
            units.ratios(own.lines[:, 1]),
            own.sloped.tolist(),
            fit.credibility[:, 1].tolist(),
            strict=True,
        )
    ]
