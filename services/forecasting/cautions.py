"""What a user should know about a window of history, the model calibrated on it, and its bounds."""

import math

import numpy as np
from scipy import special

from schemas.forecasts import ForecastSettings
from services.arrays import Floats
from services.context import Context
from services.forecasting.models.two_factor import Calibration, TwoFactor
from services.forecasting.square_root.likelihood import FASTEST, SLOWEST, is_constant
from services.forecasting.square_root.profile import Ends
from services.forecasting.transforms import History
from services.wording import counted, listed

_FAR_BEYOND_RECORD = 100
_SHORT_RECORD = 5
_MOST_LEVELS_NAMED = 5


def warn_of_history(history: History, window: int, context: Context) -> None:
    years, transform = history.years, history.scale.transform
    loss_free = int(np.sum(history.totals == 0))
    if history.is_sparse:
        _warn_of_sparse(history.totals, context)
    elif len(years) > window:
        context.warn(
            "window_extended",
            f"The last {window} years hold too few losses, so the window reaches back to {years[0]}.",
        )
    if loss_free and transform == "log":
        context.warn(
            "loss_free_years",
            f"Loss-free years in the window: {loss_free} of {len(years)}. See loss_free. "
            "The bounds and quantiles allow for it; the log-loss's mean and sd are those of a year with a "
            "loss.",
        )
    elif loss_free:
        context.warn(
            "zero_log_loss",
            f"Loss-free years in the window: {loss_free} of {len(years)}. Under {transform} their log-loss "
            "is 0, which can distort the means and widen the quantiles "
            "absurdly; transform log gives such years a probability of their own.",
        )
    if transform == "log1p":
        context.warn(
            "unit_dependent", "Under log1p the forecast depends on the currency unit. Under log it does not."
        )


def _warn_of_sparse(totals: Floats, context: Context) -> None:
    logs = np.log(totals[totals > 0])
    count = len(logs)
    reach = float(special.stdtrit(count - 1, 0.95) * logs.std(ddof=1)) * math.sqrt(1 + 1 / count)
    factor = _rounded(math.exp(reach)) if reach < math.log(1e6) else "over a million"
    width = (
        f"So few losses leave the size of the next one uncertain by a factor of {factor} either way (a 90% "
        "range), and one more loss could move the bounds a long way."
        if np.ptp(logs) >= 1e-9
        else "Those losses are all equal, so no bound allows for a larger one: check the data."
    )
    context.warn(
        "few_loss_years",
        f"Only {count} of the {len(totals):,} years had a loss, too few to show a trend or a link between "
        "years. The forecast therefore takes all the years as independent (model window_mean): a chance of "
        f"no loss, and otherwise a size estimated from those {count}. {width}",
    )


def _rounded(number: float) -> str:
    return f"{float(f'{number:.3g}'):,.15g}"


def warn_of_record(judged: int, context: Context) -> None:
    """`judged` is the number of past forecasts that the ensemble's weights rest on."""
    if judged < _SHORT_RECORD:
        found = (
            f"only {counted(judged, 'year')} could be checked, so the weights mean little"
            if judged
            else "no year could be checked, so they all count equally"
        )
        context.warn(
            "short_ensemble_record",
            f"The forecast blends several models by how well each forecast past years, but {found}. "
            "Give more years, or shorten window.",
        )


def warn_of_calibration(calibration: Calibration, context: Context) -> None:
    factors = (
        ("log-loss", calibration.log_loss_fit.process, "k", "theta", "alpha"),
        ("volatility", calibration.volatility_fit.process, "delta", "gamma", "eta"),
    )
    for factor, process, speed, level, diffusion in factors:
        if process.diffusion == 0:
            context.warn(
                "zero_volatility",
                f"The {factor} is constant in the window, so {diffusion} is 0, {speed} means nothing, "
                f"and the forecast {factor} is certain. Real losses are not: check the data.",
            )
        elif process.speed == FASTEST:
            context.warn(
                "no_persistence",
                f"The {factor} shows no persistence from year to year, as is common in a short window. "
                f"{speed} is {FASTEST:g}, which stands for infinity; only {diffusion}²/{speed} is estimated.",
            )
        elif process.speed == SLOWEST:
            context.warn(
                "no_mean_reversion",
                f"The {factor} trends and does not return to a mean within the window. {speed} is at its "
                f"least, {SLOWEST:g}; {level} only sets the drift, and the forecast carries the trend on.",
            )


def warn_of_open_ends(intervals: dict[str, Ends], context: Context) -> None:
    open_ends = [
        f"{name} ({'both ends' if low is None and high is None else 'lower' if low is None else 'upper'})"
        for name, (low, high) in intervals.items()
        if low is None or high is None
    ]
    if open_ends:
        context.warn(
            "unbounded_interval",
            f"These ends of parameter_intervals are null: {', '.join(open_ends)}. The window does not rule "
            "out values as far as the edge of the parameter's range. A longer window may close them.",
        )


def warn_of_process(process: TwoFactor, context: Context) -> None:
    if 2 * process.delta * process.gamma < process.eta**2:
        context.warn(
            "feller_condition",
            "2·delta·gamma is below eta², so the volatility can touch 0 and has a long upper tail. The paper "
            "assumes otherwise; the simulation does not need to.",
        )


def warn_of_plug_in(given: bool, context: Context) -> None:
    if given:
        context.warn(
            "known_parameters",
            "Given parameters count as known, so the bounds are the model's own quantiles. If the parameters "
            "are estimates, the high bounds are too low: give data to allow for that.",
        )
    else:
        context.warn(
            "plug_in_quantiles",
            "The quantiles leave out the error of estimating the parameters, so the high ones are exceeded "
            "more often than their level says. The calibrated bounds allow for it: set capital by those.",
        )


def warn_of_levels(settings: ForecastSettings, years: int, context: Context) -> None:
    """A new year is the worst of n + 1 with probability 1/(n + 1), so n years support no higher level."""
    supported = years / (years + 1)
    if beyond := sorted({level for level in settings.levels if level > supported}):
        named = [f"1-in-{_rounded(1 / (1 - level))}" for level in beyond]
        which = (
            f"bounds from {named[0]} to {named[-1]} rest"
            if len(named) > _MOST_LEVELS_NAMED
            else f"{listed(named)} {'bounds rest' if len(named) > 1 else 'bound rests'}"
        )
        context.warn(
            "level_beyond_history",
            f"{years:,} years of history can speak for losses up to about 1-in-{years + 1:,}. The {which} "
            "on the shape assumed for the tail, not on losses seen. More years would support rarer levels.",
        )
    if settings.bound == "gpd_mean":
        context.warn(
            "uncalibrated_bound",
            "Bound gpd_mean adds a mean excess, not a quantile, so it is the same at every level. The paper "
            "calls it a 99% bound, but out of sample it holds nearer 90%. Use bound calibrated to set "
            "capital.",
        )


def warn_of_bounds(bounds: Floats, largest_loss: float, context: Context) -> None:
    if np.isinf(bounds).any():
        context.warn(
            "overflow",
            "A bound is beyond 1.8e308, the largest number that can be held, and is null. Lower the level, "
            "or check the losses for a mistyped amount.",
        )
    elif bounds.max() > _FAR_BEYOND_RECORD * largest_loss:
        context.warn(
            "bound_beyond_record",
            f"A bound is over {_FAR_BEYOND_RECORD} times the worst year on record. The window says too "
            "little about that level and horizon, and no limit on exposure is assumed. A longer window "
            "narrows it.",
        )


def warn_of_constant(history: History, context: Context) -> None:
    if is_constant(history.log_losses):
        context.warn(
            "zero_volatility",
            "The log-loss is constant in the window, so its forecast is certain. Real losses are not: check "
            "the data.",
        )
