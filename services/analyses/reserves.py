"""The reserve's quantile paths, the probability of ruin and the capital that keeps it within a target.

The formulas are in `services.reserves`: `premiums` sets the premiums, and `ruin` follows the reserve.
"""

from dataclasses import replace

import numpy as np

from schemas.reserves import ReservePosition, ReservesRequest, ReservesResult
from services.context import Context
from services.errors import InputError
from services.messages.catalogue import reserves as messages
from services.reserves.inputs import read_loss_source
from services.reserves.loss_sources import (
    EventLossSource,
    ForecastLossSource,
    ReserveLossSource,
    cap_annual_losses,
)
from services.reserves.premiums import PremiumCalculator
from services.reserves.ruin import check_net_profit_condition, follow_reserve
from services.reserves.warnings import MIN_TAIL_PATHS, warn_of_simulation_limits, warn_of_source_limits
from services.severity.distributions.empirical import expected_exceedances
from services.severity.resolve import warn_of_second_figures


def is_long(request: ReservesRequest) -> bool:
    """Returns true for every request, since reserves are simulated path by path."""
    return True


def prepare(request: ReservesRequest, context: Context) -> ReserveLossSource:
    """Returns the source of the losses, after checking that the premium rule can be applied to it."""
    source = read_loss_source(request, context)
    rule, paths = request.premium, min(request.paths, source.max_paths)
    has_past_total = isinstance(source, ForecastLossSource) and source.cumulative_loss
    if rule.principle == "compounded_quantile" and not has_past_total:
        raise InputError(messages.TRANSFORM_MISMATCH())
    if rule.level and expected_exceedances(paths, rule.level) < MIN_TAIL_PATHS:
        raise InputError(messages.TOO_FEW_PATHS(few=MIN_TAIL_PATHS, paths=paths, level=rule.level))
    if paths < request.paths:
        context.warn(messages.FEWER_PATHS(paths=paths))
    return source


def compute(request: ReservesRequest, inputs: ReserveLossSource, context: Context) -> ReservesResult:
    """Returns the reserve's position, and any position under capped losses beside it."""
    if not isinstance(inputs, EventLossSource) or inputs.events.severity is None:
        return ReservesResult(**dict(_follow(request, inputs, context)))
    severity, capped = inputs.events.severity.describe(), None
    if (capped_events := inputs.events.capped_beside()) is None:
        position = _follow(request, inputs, context)
    else:
        position = _follow(request, inputs, context.during(0.0, 0.5))
        second = context.aside().during(0.5, 1.0)
        capped = _follow(request, replace(inputs, events=capped_events), second)
        warn_of_second_figures(second, context, capped=True)
    return ReservesResult(
        **dict(position), censoring=severity.censoring, losses_capped=severity.capped, capped=capped
    )


def _follow(request: ReservesRequest, inputs: ReserveLossSource, context: Context) -> ReservePosition:
    """Returns the reserve's position in each year, on paths independent of any that set the premiums."""
    paths = min(request.paths, inputs.max_paths)
    pricing_rng, rng = np.random.default_rng(request.seed).spawn(2)
    calculator = PremiumCalculator(inputs, request.annual_limit, paths, pricing_rng)
    premiums = calculator.premiums(request.premium)
    expected_cumulative_losses = np.cumsum([moments.mean for moments in calculator.moments])
    losses = cap_annual_losses(inputs.simulate(paths, rng, context.progress), request.annual_limit)
    years = follow_reserve(request, losses, premiums, expected_cumulative_losses, inputs.first_year)
    result = ReservePosition(
        paths=paths,
        years=years,
        cumulative_premium=years[-1].cumulative_premium,
        net_profit_condition=check_net_profit_condition(
            premiums, expected_cumulative_losses, inputs, context
        ),
        ruin=years[-1].ruin,
        capital_needed=years[-1].capital_needed,
    )
    warn_of_simulation_limits(result, request, context)
    warn_of_source_limits(inputs, request, context)
    return result
