"""The credibility-premium analysis."""

import math
from dataclasses import replace

import numpy as np

from schemas.credibility_premiums import CredibilityRequest, CredibilityResult, PremiumBalance, RiskPremium
from services.context import Context
from services.credibility.buhlmann_straub import Experience, summarise
from services.credibility.checks import check_panel
from services.credibility.models import Pricing, price
from services.credibility.panel import Panel, read_panel
from services.credibility.units import Units, out_of_range
from services.messages.formatting import counted, quoted_list

# On a small table, computing takes less time than handing the work to another process.
IS_INSTANT = True


def prepare(request: CredibilityRequest, context: Context) -> Panel:
    panel = read_panel(request, context)
    check_panel(request, panel, context)
    return panel


# What leaves the range of floating point is refused on its way back to the user's units.
@np.errstate(all="ignore")
def compute(request: CredibilityRequest, inputs: Panel, context: Context) -> CredibilityResult:
    units = Units(*(math.frexp(values.max())[1] for values in (inputs.ratios, inputs.weights)))
    panel = replace(
        inputs, ratios=np.ldexp(inputs.ratios, -units.ratio), weights=np.ldexp(inputs.weights, -units.weight)
    )
    experience = summarise(panel.risks, panel.ratios, panel.weights)
    pricing = price(request, panel, experience, units, context)
    within, between = pricing.within_variance, pricing.raw_between_variance
    raw_between = units.restored(between, ratio=2)
    within_variance = units.restored(within, ratio=2, weight=1)
    losses, collected = (
        float(experience.weights @ each) for each in (experience.means, pricing.past_premiums)
    )
    risks = _risk_premiums(panel, experience, pricing, units)
    result = CredibilityResult(
        model="buhlmann" if request.model == "buhlmann_straub" and not panel.weighted else request.model,
        complement=request.complement,
        estimator=request.estimator,
        observations=len(panel.ratios),
        collective_mean=units.restored(pricing.collective_mean, ratio=1),
        within_variance=within_variance,
        between_variance=max(raw_between, 0.0),
        raw_between_variance=raw_between,
        credibility_constant=units.restored(within / between, weight=1) if between > 0 else None,
        hierarchy=pricing.hierarchy,
        regression=pricing.regression,
        balance=PremiumBalance(
            losses=units.restored(losses, ratio=1, weight=1),
            premiums=units.restored(collected, ratio=1, weight=1),
            factor=units.restored(np.divide(losses, collected)),
        ),
        total_premium=_add_totals(risks, request.next_weights, within_variance)
        if request.next_weights
        else None,
        risks=risks,
    )
    _caution(result, context)
    return result


def _risk_premiums(panel: Panel, experience: Experience, pricing: Pricing, units: Units) -> list[RiskPremium]:
    nothing = [None] * len(panel.labels)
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
            units.weights(experience.weights),
            units.ratios(experience.means),
            pricing.credibility.tolist(),
            units.ratios(pricing.premiums),
            units.ratios(np.sqrt(pricing.squared_errors)),
            nothing if panel.groups is None else panel.groups.tolist(),
            pricing.lines or nothing,
            strict=True,
        )
    ]


def _add_totals(risks: list[RiskPremium], next_weights: dict[str, float], within_variance: float) -> float:
    """Fills in each risk's total premium, and returns their sum."""
    total = 0.0
    for risk in risks:
        if (weight := next_weights.get(risk.risk)) is not None:
            chance = math.sqrt(weight) * math.sqrt(within_variance)
            risk.next_weight, risk.total_premium = weight, weight * risk.premium
            risk.total_standard_error = math.hypot(weight * risk.standard_error, chance)
            total += risk.total_premium
            if not (math.isfinite(total) and math.isfinite(risk.total_standard_error)):
                raise out_of_range()
    return total


def _caution(result: CredibilityResult, context: Context) -> None:
    understated = "The standard errors take that 0 as certain, and so are too small."
    if result.raw_between_variance <= 0:
        differ = "risks of a group" if result.hierarchy else "risks' levels" if result.regression else "risks"
        context.warn(
            "negative_between_variance",
            f"The {differ} differ no more than chance explains, so the variance between them was set to 0. "
            f"No risk's own record earns any credibility, however large its exposure. {understated}",
        )
    elif all(risk.credibility == 1 for risk in result.risks if risk.observations):
        context.warn(
            "zero_within_variance",
            "No risk's observations vary by chance, so each observed risk has credibility 1. "
            "Check that the rows are not copies of one another.",
        )
    if result.hierarchy and result.hierarchy.raw_between_variance <= 0:
        context.warn(
            "negative_group_variance",
            "The groups differ no more than their risks explain, so the variance between them was set to 0 "
            f"and every group's premium is the collective mean. {understated}",
        )
    if result.regression and result.regression.raw_slope_variance <= 0:
        context.warn(
            "negative_slope_variance",
            "The risks' slopes differ no more than chance explains, so their variance was set to 0 and every "
            f"risk has the collective's slope. {understated}",
        )
    if negative := [risk.risk for risk in result.risks if risk.premium < 0]:
        context.warn(
            "negative_premium",
            f"The trend takes the premium below 0 for {counted(len(negative), 'risk')}: "
            f"{quoted_list(negative, 10)}. A straight line does not suit them. "
            "Set `model` to `buhlmann_straub`.",
        )
