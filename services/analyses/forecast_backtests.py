"""`POST /v1/forecast-backtests`: each year, every model is calibrated afresh and checked on later years.

The work on each series is in `services.forecasting.backtest`.
"""

from functools import partial

from schemas.forecast_backtests import ForecastBacktestRequest, ForecastBacktestResult, GroupBacktest
from services.context import Context
from services.errors import InputError
from services.forecasting.backtest import backtest_series, check_backtest_series
from services.forecasting.groups import SelectedSeries, select_series
from services.forecasting.scoring.warnings import warn_of_backtest_design
from services.forecasting.warnings import warn_of_levels
from services.messages.catalogue import forecast_backtests as messages

_MAX_BOUNDS = 500_000


def is_long(request: ForecastBacktestRequest) -> bool:
    """Returns true, because every model is calibrated again in each year."""
    return True


def prepare(request: ForecastBacktestRequest, context: Context) -> SelectedSeries:
    """Returns the series that are long enough to test, if the result would not be too large."""
    warn_of_backtest_design(request, context)
    # A backtest always has years beyond its window.
    warn_of_levels(request, request.window, context, has_older_years=True)
    selected = select_series(
        request.data, partial(check_backtest_series, request), context, refits_yearly=True
    )
    years = (len(selected.total.years) - request.min_history) * (1 + len(selected.groups))
    if (bounds := years * len(request.models) * len(request.horizons) * len(request.levels)) > _MAX_BOUNDS:
        raise InputError(messages.TOO_MANY_BOUNDS(bounds=bounds, limit=_MAX_BOUNDS))
    return selected


def compute(
    request: ForecastBacktestRequest, inputs: SelectedSeries, context: Context
) -> ForecastBacktestResult:
    """Returns the backtest of the total, and of each group."""
    by_group = inputs.map(partial(backtest_series, request), context)
    groups = [GroupBacktest(**dict(each), group=name) for name, each in by_group.items() if name is not None]
    return ForecastBacktestResult(
        **dict(by_group[None]), transform=request.transform, bound=request.bound, groups=groups
    )
