"""Runs the credibility model that a request names, and gives its premiums in a form common to all."""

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
from services.credibility.buhlmann_straub import Experience, fit_buhlmann_straub
from services.credibility.hierarchical import fit_hierarchical
from services.credibility.panel import Panel
from services.credibility.periods import period_to_price
from services.credibility.regression import (
    HachemeisterFit,
    LeastSquaresLines,
    fit_hachemeister,
    fit_least_squares_lines,
)
from services.credibility.units import WorkingUnits
from services.messages.catalogue import credibility_premiums as messages
from services.numerics.arrays import Floats, Ints


@dataclass(frozen=True)
class PanelPremiums:
    """What a model gives for a panel.

    The numbers and the arrays, which have an entry for each risk, are in working units. `hierarchy`,
    `regression` and `lines` are parts of the result, and are in the user's units.
    """

    within_variance: float
    raw_between_variance: float
    collective_mean: float
    credibility: Floats
    premiums: Floats
    squared_errors: Floats
    # Each risk's mean premium over its observed exposure.
    past_premiums: Floats
    hierarchy: CredibilityHierarchy | None = None
    regression: CredibilityRegression | None = None
    lines: list[RiskLine] | None = None


def price_panel(
    request: CredibilityRequest, panel: Panel, experience: Experience, units: WorkingUnits, context: Context
) -> PanelPremiums:
    """Returns the premiums of a panel that is in working units.

    The panel has groups only for the hierarchical model, and times only for the regression model.
    """
    if panel.groups is not None:
        return _price_hierarchical(request, panel, panel.groups, experience, units)
    if panel.times is not None:
        return _price_regression(request, panel, panel.times, experience, units, context)
    fit = fit_buhlmann_straub(experience, request.complement, request.estimator)
    return PanelPremiums(
        within_variance=experience.within_variance,
        raw_between_variance=fit.raw_between_variance,
        collective_mean=fit.collective_mean,
        credibility=fit.credibility,
        premiums=fit.premiums,
        squared_errors=fit.squared_errors(),
        past_premiums=fit.premiums,
    )


def _price_hierarchical(
    request: CredibilityRequest, panel: Panel, groups: Ints, experience: Experience, units: WorkingUnits
) -> PanelPremiums:
    fit = fit_hierarchical(experience, groups, request.complement, request.estimator)
    by_group, raw_between = fit.groups, units.restore(fit.groups.raw_between_variance, ratio=2)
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
            units.restore_weights(np.bincount(groups, experience.weights).astype(np.float64)),
            units.restore_ratios(by_group.means),
            by_group.credibility.tolist(),
            units.restore_ratios(by_group.premiums),
            units.restore_ratios(np.sqrt(by_group.squared_errors)),
            strict=True,
        )
    ]
    return PanelPremiums(
        within_variance=experience.within_variance,
        raw_between_variance=fit.risks.raw_between_variance,
        collective_mean=fit.collective_mean,
        credibility=fit.risks.credibility,
        premiums=fit.risks.premiums,
        squared_errors=fit.risks.squared_errors,
        past_premiums=fit.risks.premiums,
        hierarchy=CredibilityHierarchy(
            between_variance=max(raw_between, 0), raw_between_variance=raw_between, groups=premiums
        ),
    )


def _price_regression(
    request: CredibilityRequest,
    panel: Panel,
    times: Floats,
    experience: Experience,
    units: WorkingUnits,
    context: Context,
) -> PanelPremiums:
    own = fit_least_squares_lines(experience, panel.risks.by_row, times, panel.ratios, panel.weights)
    matrix: CredibilityMatrix = "diagonal" if own.suits_diagonal else "full"
    if request.credibility_matrix != "auto":
        matrix = request.credibility_matrix
    if matrix == "diagonal" and not own.suits_diagonal:
        context.warn(messages.OFF_CENTRE_RISKS())
    fit = fit_hachemeister(own, matrix, request.complement, request.estimator)
    period = period_to_price(times, request.predict_period, context)
    # A line (level, slope) times this vector is its value in the period priced.
    design = np.array([1, period - own.barycentre])
    level, slope = units.restore_ratios(fit.collective)
    raw_slope_variance = units.restore(fit.raw_between_variances[1], ratio=2)
    return PanelPremiums(
        within_variance=fit.within_variance,
        raw_between_variance=float(fit.raw_between_variances[0]),
        collective_mean=float(fit.collective @ design),
        credibility=fit.credibility[:, 0],
        premiums=fit.lines @ design,
        squared_errors=np.maximum(fit.error_matrices @ design @ design, 0),
        past_premiums=own.at_mean_times(fit.lines),
        regression=CredibilityRegression(
            period=period,
            barycentre=own.barycentre,
            level=level,
            slope=slope,
            slope_variance=max(raw_slope_variance, 0),
            raw_slope_variance=raw_slope_variance,
            credibility_matrix=matrix,
        ),
        lines=_risk_lines(own, fit, units),
    )


def _risk_lines(own: LeastSquaresLines, fit: HachemeisterFit, units: WorkingUnits) -> list[RiskLine]:
    return [
        RiskLine(
            level=level, slope=slope, own_slope=own_slope if has_slope else None, slope_credibility=share
        )
        for level, slope, own_slope, has_slope, share in zip(
            units.restore_ratios(fit.lines[:, 0]),
            units.restore_ratios(fit.lines[:, 1]),
            units.restore_ratios(own.lines[:, 1]),
            own.has_slope.tolist(),
            fit.credibility[:, 1].tolist(),
            strict=True,
        )
    ]
