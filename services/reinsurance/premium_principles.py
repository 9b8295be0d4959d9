"""The expected value, variance, standard deviation and cost of capital principles."""

import math

from schemas.annual_losses import Pricing, Principle, PrinciplePremium
from services.aggregate.aggregate_loss import AggregateMoments
from services.errors import InputError
from services.messages.catalogue import premium_principles as messages
from services.numerics.arrays import finite_or_none

_PRINCIPLES: tuple[Principle, ...] = ("expected_value", "variance", "standard_deviation", "cost_of_capital")
# The default variance loading is this over the mean, which frees it of the currency unit.
_RELATIVE_VARIANCE_LOADING = 0.1


def loaded_premium(principle: Principle, loading: float, moments: AggregateMoments, var: float) -> float:
    """Returns the mean plus `loading` times the principle's measure of risk.

    `var` is the VaR at the level of the capital. A premium that does not exist raises an `InputError`.
    """
    mean, sd = moments.mean, moments.sd
    if mean == math.inf:
        raise InputError(messages.INFINITE_MEAN())
    if principle in ("variance", "standard_deviation") and sd == math.inf:
        raise InputError(messages.INFINITE_VARIANCE())
    if principle == "cost_of_capital" and not math.isfinite(var):
        raise InputError(messages.UNKNOWN_CAPITAL())
    risks = {"expected_value": mean, "variance": sd * sd, "standard_deviation": sd}
    premium = mean + loading * risks.get(principle, max(var - mean, 0))
    if not math.isfinite(premium):
        raise InputError(messages.OVERFLOW())
    return premium


def premiums_by_principle(
    pricing: Pricing,
    moments: AggregateMoments,
    var: float,
    line: float = math.inf,
    reinstatement_premium: float = 0.0,
) -> list[PrinciplePremium]:
    """Returns the premium under each principle, or the reason why there is none.

    `line` is share × limit. `reinstatement_premium` is the expected one, as a multiple of the initial
    premium.
    """
    premiums = []
    for principle in _PRINCIPLES:
        loading = getattr(pricing, principle)
        # A smaller mean could make the loading overflow.
        if loading is None and 1e-300 < moments.mean < math.inf:
            loading = _RELATIVE_VARIANCE_LOADING / moments.mean
        total = initial = reason = None
        try:
            total = loaded_premium(principle, loading or 0.0, moments, var)
            initial = total / (1 + reinstatement_premium)
        except InputError as error:
            reason = error.message
        premiums.append(
            PrinciplePremium(
                principle=principle,
                loading=loading,
                premium=total,
                initial_premium=initial,
                rate_on_line=None if initial is None or line == math.inf else finite_or_none(initial / line),
                reason=reason,
            )
        )
    return premiums
