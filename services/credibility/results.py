"""Builds the result of a credibility analysis, in the user's units."""

import math

import numpy as np

from schemas.credibility_premiums import CredibilityRequest, CredibilityResult, PremiumBalance, RiskPremium
from services.credibility.buhlmann_straub import Experience
from services.credibility.models import PanelPremiums
from services.credibility.panel import Panel
from services.credibility.units import WorkingUnits, out_of_range_error


def credibility_result(
    request: CredibilityRequest,
    panel: Panel,
    experience: Experience,
    priced: PanelPremiums,
    units: WorkingUnits,
) -> CredibilityResult:
    """Returns the variances, each risk's premium and the balance of premiums against losses."""
    within, between = priced.within_variance, priced.raw_between_variance
    raw_between = units.restore(between, ratio=2)
    within_variance = units.restore(within, ratio=2, weight=1)
    losses, collected = (
        float(experience.weights @ each) for each in (experience.means, priced.past_premiums)
    )
    risks = _risk_premiums(panel, experience, priced, units)
    return CredibilityResult(
        model="buhlmann" if request.model == "buhlmann_straub" and not panel.weighted else request.model,
        complement=request.complement,
        estimator=request.estimator,
        observations=len(panel.ratios),
        collective_mean=units.restore(priced.collective_mean, ratio=1),
        within_variance=within_variance,
        between_variance=max(raw_between, 0.0),
        raw_between_variance=raw_between,
        credibility_constant=units.restore(within / between, weight=1) if between > 0 else None,
        hierarchy=priced.hierarchy,
        regression=priced.regression,
        balance=PremiumBalance(
            losses=units.restore(losses, ratio=1, weight=1),
            premiums=units.restore(collected, ratio=1, weight=1),
            factor=units.restore(np.divide(losses, collected)),
        ),
        total_premium=_add_total_premiums(risks, request.next_weights, within_variance)
        if request.next_weights
        else None,
        risks=risks,
    )


def _risk_premiums(
    panel: Panel, experience: Experience, priced: PanelPremiums, units: WorkingUnits
) -> list[RiskPremium]:
    nulls = [None] * len(panel.labels)
    return [
        RiskPremium(
            risk=label,
            observations=count,
            weight=weight,
            mean=mean if count else None,
            credibility=credibility,
            premium=premium,
            standard_error=error,
            group=None if group is None else panel.group_labels[group],
            line=line,
        )
        for label, count, weight, mean, credibility, premium, error, group, line in zip(
            panel.labels,
            experience.counts.tolist(),
            units.restore_weights(experience.weights),
            units.restore_ratios(experience.means),
            priced.credibility.tolist(),
            units.restore_ratios(priced.premiums),
            units.restore_ratios(np.sqrt(priced.squared_errors)),
            nulls if panel.groups is None else panel.groups.tolist(),
            priced.lines or nulls,
            strict=True,
        )
    ]


def _add_total_premiums(
    risks: list[RiskPremium], next_weights: dict[str, float], within_variance: float
) -> float:
    """Fills in the total premium of each risk that has a next weight, and returns their sum."""
    total = 0.0
    for risk in risks:
        if (weight := next_weights.get(risk.risk)) is not None:
            process_sd = math.sqrt(weight) * math.sqrt(within_variance)
            risk.next_weight, risk.total_premium = weight, weight * risk.premium
            risk.total_standard_error = math.hypot(weight * risk.standard_error, process_sd)
            total += risk.total_premium
            if not (math.isfinite(total) and math.isfinite(risk.total_standard_error)):
                raise out_of_range_error()
    return total
