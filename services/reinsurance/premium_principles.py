"""Premium principles."""

import math

from schemas.annual_losses import Pricing, Principle, PrinciplePremium
from schemas.messages import Notice
from services.annual.parts import Moments
from services.errors import InputError
from services.numerics.arrays import finite_or_none

_PRINCIPLES: tuple[Principle, ...] = ("expected_value", "variance", "standard_deviation", "cost_of_capital")
# The default variance loading, times the mean, which frees it of the currency unit.
_RELATIVE_VARIANCE_LOADING = 0.1


def premium(principle: Principle, loading: float, moments: Moments, var: float) -> float:
    """`var` is the VaR at the level of the capital."""
    mean, sd = moments.mean, moments.sd
    if mean == math.inf:
        raise InputError("infinite_mean", "This premium needs the mean loss, which is not finite.")
    if principle in ("variance", "standard_deviation") and sd == math.inf:
        raise InputError("infinite_variance", "This premium needs the loss's variance, which is not finite.")
    if principle == "cost_of_capital" and not math.isfinite(var):
        raise InputError("unknown_capital", "This premium needs a VaR that is out of reach.")
    risks = {"expected_value": mean, "variance": sd * sd, "standard_deviation": sd}
    loaded = mean + loading * risks.get(principle, max(var - mean, 0))
    if not math.isfinite(loaded):
        raise InputError("overflow", "This premium is too large to compute.")
    return loaded


def premiums(
    pricing: Pricing, moments: Moments, var: float, line: float = math.inf, reinstatements: float = 0.0
) -> list[PrinciplePremium]:
    """`line` is share × limit, and `reinstatements` their expected premium over the initial one."""
    rows = []
    for principle in _PRINCIPLES:
        loading = getattr(pricing, principle)
        if loading is None and 1e-300 < moments.mean < math.inf:
            loading = _RELATIVE_VARIANCE_LOADING / moments.mean
        total = initial = reason = None
        try:
            total = premium(principle, loading or 0.0, moments, var)
            initial = total / (1 + reinstatements)
        except InputError as refusal:
            reason = Notice(code=refusal.code, message=refusal.detail)
        rows.append(
            PrinciplePremium(
                principle=principle,
                loading=loading,
                premium=total,
                initial_premium=initial,
                rate_on_line=None if initial is None or line == math.inf else finite_or_none(initial / line),
                reason=reason,
            )
        )
    return rows
