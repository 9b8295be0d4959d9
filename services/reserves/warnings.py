"""Warnings on what the simulation of a reserve cannot show."""

from schemas.reserves import ReservePosition, ReservesRequest
from services.annual.warnings import warn_of_extrapolation, warn_of_fragile_mean
from services.context import Context
from services.messages.catalogue import reserves as messages
from services.messages.formatting import amount
from services.reserves.loss_sources import EventLossSource, PeriodTableLossSource, ReserveLossSource
from services.severity.distributions.empirical import expected_exceedances

# A quantile with fewer paths than this beyond it is unsteady.
MIN_TAIL_PATHS = 10


def warn_of_simulation_limits(result: ReservePosition, request: ReservesRequest, context: Context) -> None:
    """Warns if no path was ruined, if few paths lie beyond a level, or if a figure overflowed."""
    if not result.ruin.probability:
        context.warn(messages.NO_RUIN_SIMULATED(paths=result.paths, bound=amount(result.ruin.interval[1], 2)))
    rarest = min(request.target_ruin_probability, *request.levels, 1 - max(request.levels))
    if expected_exceedances(result.paths, 1 - rarest) < MIN_TAIL_PATHS:
        context.warn(messages.FEW_TAIL_PATHS(few=MIN_TAIL_PATHS, paths=result.paths))
    elif None in (*result.capital_needed.interval, *(each.reserve for each in result.years[-1].quantiles)):
        context.warn(messages.OVERFLOW())


def warn_of_source_limits(source: ReserveLossSource, request: ReservesRequest, context: Context) -> None:
    """Warns of figures that are rarer than the data, and of a fragile expected loss.

    More paths narrow the intervals, but tell nothing new of years that the data never saw.
    """
    return_period = max(
        request.years / request.target_ruin_probability, 1 / (1 - (request.premium.level or 0))
    )
    if isinstance(source, EventLossSource):
        warn_of_extrapolation(source.events, return_period, context)
        if request.annual_limit is None and source.is_unlimited:
            warn_of_fragile_mean(source.events, messages.STEADY_THE_MEAN(), context)
    elif isinstance(source, PeriodTableLossSource):
        periods = source.programme.table.period_count
        # A return period that exceeds the table's only by rounding lies within it.
        if return_period * (1 - 1e-9) > periods:
            context.warn(messages.BEYOND_PERIODS(return_period=return_period, periods=periods))
