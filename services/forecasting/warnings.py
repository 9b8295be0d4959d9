"""Warnings about a window of history, the model calibrated on it, and its bounds."""

import math
from collections.abc import Sequence

import numpy as np
from scipy import special

from schemas.forecasts import ForecastSettings, GroupForecast, SeriesForecast
from services.context import Context
from services.forecasting.cir.likelihood import MAX_SPEED, MIN_SPEED, is_constant
from services.forecasting.cir.profile_intervals import IntervalEnds
from services.forecasting.history import ForecastHistory
from services.forecasting.models.two_factor import TwoFactor, TwoFactorCalibration
from services.messages.catalogue import forecasts as messages
from services.messages.formatting import amount, counted, quoted
from services.numerics.arrays import Floats

# A bound above this multiple of the worst year on record gets a warning.
_MAX_MULTIPLE_OF_WORST_YEAR = 100
# So does an ensemble whose weights rest on fewer past forecasts than this.
_MIN_SCORED_FORECASTS = 5
# With more levels than this, a warning gives their range instead of a list.
_MAX_LEVELS_LISTED = 5


def warn_of_window(history: ForecastHistory, window: int, context: Context) -> None:
    """Warns if the series has too few losses for any dynamics, or if the window had to be extended."""
    if history.is_sparse:
        _warn_of_few_loss_years(history.totals, context)
    elif len(history.years) > window:
        context.warn(messages.WINDOW_EXTENDED(window=window, first_year=history.years[0]))


def _warn_of_few_loss_years(totals: Floats, context: Context) -> None:
    """Warns with the width of the 90% Student's t prediction interval for the log of the next loss."""
    logs = np.log(totals[totals > 0])
    count = len(logs)
    half_width = float(special.stdtrit(count - 1, 0.95) * logs.std(ddof=1)) * math.sqrt(1 + 1 / count)
    factor = amount(math.exp(half_width), 3) if half_width < math.log(1e6) else messages.OVER_A_MILLION()
    losses_vary = np.ptp(logs) >= 1e-9
    uncertainty = messages.NEXT_LOSS_UNCERTAIN(factor=factor) if losses_vary else messages.LOSSES_ALL_EQUAL()
    context.warn(messages.FEW_LOSS_YEARS(loss_years=count, years=len(totals), uncertainty=uncertainty))


def warn_of_transform(history: ForecastHistory, context: Context) -> None:
    """Warns of how the transform treats loss-free years, and if it depends on the currency unit."""
    transform, loss_free_years = history.scale.transform, int(np.sum(history.totals == 0))
    if loss_free_years and transform == "log":
        context.warn(messages.LOSS_FREE_YEARS(years=len(history.years), loss_free_years=loss_free_years))
    elif loss_free_years:
        context.warn(messages.ZERO_LOG_LOSS(years=len(history.years), loss_free_years=loss_free_years))
    if transform == "log1p":
        context.warn(messages.UNIT_DEPENDENT())


def warn_of_short_ensemble_record(scored_forecasts: int, context: Context) -> None:
    """Warns if the ensemble's weights rest on few past forecasts."""
    if scored_forecasts < _MIN_SCORED_FORECASTS:
        checked = (
            messages.FEW_YEARS_CHECKED(years=counted(scored_forecasts, "year"))
            if scored_forecasts
            else messages.NO_YEAR_CHECKED()
        )
        context.warn(messages.SHORT_ENSEMBLE_RECORD(checked=checked))


def warn_of_constant_losses(history: ForecastHistory, context: Context) -> None:
    """Warns if the log-loss is the same in every year of the window."""
    if is_constant(history.log_losses):
        context.warn(messages.ZERO_VOLATILITY(factor=messages.LOG_LOSS()))


def warn_of_calibration(calibration: TwoFactorCalibration, context: Context) -> None:
    """Warns of each factor that is constant, or whose speed is at an end of the range searched."""
    factors = (
        (messages.LOG_LOSS(), calibration.log_loss_fit.process, "k", "theta", "alpha"),
        (messages.VOLATILITY(), calibration.volatility_fit.process, "delta", "gamma", "eta"),
    )
    for factor, process, speed, level, diffusion in factors:
        if process.diffusion == 0:
            context.warn(messages.ZERO_VOLATILITY(factor=factor))
        elif process.speed == MAX_SPEED:
            context.warn(
                messages.NO_PERSISTENCE(factor=factor, speed=speed, max_speed=MAX_SPEED, diffusion=diffusion)
            )
        elif process.speed == MIN_SPEED:
            context.warn(
                messages.NO_MEAN_REVERSION(factor=factor, speed=speed, min_speed=MIN_SPEED, level=level)
            )


def warn_of_unbounded_intervals(
    intervals: dict[str, IntervalEnds], context: Context, *, has_older_years: bool
) -> None:
    """Warns if the data leave an end of any parameter's interval open."""
    if unbounded := sum(None in ends for ends in intervals.values()):
        context.warn(
            messages.UNBOUNDED_INTERVALS(
                unbounded=unbounded,
                parameters=len(intervals),
                has_older_years=has_older_years,
                uses_whole_series=not has_older_years,
            )
        )


def warn_of_feller_condition(process: TwoFactor, context: Context) -> None:
    """Warns if the volatility can touch 0, which it can when 2δγ < η²."""
    if 2 * process.delta * process.gamma < process.eta**2:
        context.warn(messages.FELLER_CONDITION())


def warn_of_levels(
    settings: ForecastSettings, years: int, context: Context, *, has_older_years: bool
) -> None:
    """Warns of levels that the history is too short to support, and of a bound that ignores the level.

    A new year is the worst of n + 1 with probability 1/(n + 1), so n years support levels up to n/(n + 1).
    """
    supported = years / (years + 1)
    if beyond := sorted({level for level in settings.levels if level > supported}):
        periods = [messages.RETURN_PERIOD(years=amount(1 / (1 - level), 3)) for level in beyond]
        if len(periods) > _MAX_LEVELS_LISTED:
            bounds_rest = messages.RANGE_OF_BOUNDS_RESTS(first=periods[0], last=periods[-1])
        elif len(periods) > 1:
            bounds_rest = messages.LISTED_BOUNDS_REST(periods=periods)
        else:
            bounds_rest = messages.ONE_BOUND_RESTS(period=periods[0])
        context.warn(
            messages.LEVEL_BEYOND_HISTORY(
                years=years,
                return_period=years + 1,
                bounds_rest=bounds_rest,
                has_older_years=has_older_years,
                uses_whole_series=not has_older_years,
            )
        )
    if settings.bound == "gpd_mean":
        context.warn(messages.UNCALIBRATED_BOUND())


def warn_of_bound_beyond_record(
    bounds: Floats, largest_loss: float, context: Context, *, has_older_years: bool
) -> None:
    """Warns if a bound is many times the worst year of the series."""
    if bounds.max() > _MAX_MULTIPLE_OF_WORST_YEAR * largest_loss:
        context.warn(
            messages.BOUND_BEYOND_RECORD(
                multiple=_MAX_MULTIPLE_OF_WORST_YEAR,
                has_older_years=has_older_years,
                uses_whole_series=not has_older_years,
            )
        )


def warn_of_groups_above_total(
    total: SeriesForecast, groups: Sequence[GroupForecast], context: Context
) -> None:
    """Warns of groups with a bound above the total's.

    No group's loss exceeds the total, so neither can its true quantile.
    """

    def bounds(series: SeriesForecast) -> Floats:
        return np.array([[bound.loss for bound in year.bounds] for year in series.forecasts], dtype=float)

    if above := [quoted(each.group) for each in groups if (bounds(each) > bounds(total)).any()]:
        context.warn(messages.GROUP_ABOVE_TOTAL(groups=above))
