"""Warnings about a finished credibility result."""

from schemas.credibility_premiums import CredibilityResult
from services.context import Context
from services.credibility.checks import MAX_RISKS_LISTED
from services.messages.catalogue import credibility_premiums as messages
from services.messages.formatting import counted, quoted_list


def warn_about_premiums(result: CredibilityResult, context: Context) -> None:
    """Warns of each variance that was estimated at 0 or less, and of negative premiums."""
    if result.raw_between_variance <= 0:
        context.warn(messages.NEGATIVE_BETWEEN_VARIANCE(compared=messages.COMPARED[result.model]()))
    elif all(risk.credibility == 1 for risk in result.risks if risk.observations):
        context.warn(messages.ZERO_WITHIN_VARIANCE())
    if result.hierarchy and result.hierarchy.raw_between_variance <= 0:
        context.warn(messages.NEGATIVE_GROUP_VARIANCE())
    if result.regression and result.regression.raw_slope_variance <= 0:
        context.warn(messages.NEGATIVE_SLOPE_VARIANCE())
    if negative := [risk.risk for risk in result.risks if risk.premium < 0]:
        context.warn(
            messages.NEGATIVE_PREMIUM(
                risks=counted(len(negative), "risk"), labels=quoted_list(negative, MAX_RISKS_LISTED)
            )
        )
