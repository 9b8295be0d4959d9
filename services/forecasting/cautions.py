"""What a user should know about a window of history, the model calibrated on it, and its bounds."""

import math
from collections.abc import Sequence

import numpy as np
from scipy import special

from schemas.forecasts import ForecastSettings, GroupForecast, SeriesForecast
from services.context import Context
from services.forecasting.cir.likelihood import FASTEST, SLOWEST, is_constant
from services.forecasting.cir.profile import Ends
from services.forecasting.models.two_factor import Calibration, TwoFactor
from services.forecasting.transforms import History
from services.messages.formatting import amount, counted, listed, quoted
from services.numerics.arrays import Floats

_FAR_BEYOND_RECORD = 100
_SHORT_RECORD = 5
_MOST_LEVELS_NAMED = 5


def _more_years(has_older_years: bool) -> str:
    if has_older_years:
        return "To use the older years of the series too, raise `window`."
    return "The whole series is already in use, so only a longer record would help."


def warn_of_window(history: History, window: int, context: Context) -> None:
    if history.is_sparse:
        _warn_of_sparse(history.totals, context)
    elif len(history.years) > window:
        context.warn(
            "window_extended",
            f"The last {window} years hold too few losses, so the forecast reaches back to "
            f"{history.years[0]}.",
        )


def _warn_of_sparse(totals: Floats, context: Context) -> None:
    logs = np.log(totals[totals > 0])
    count = len(logs)
    reach = float(special.stdtrit(count - 1, 0.95) * logs.std(ddof=1)) * math.sqrt(1 + 1 / count)
    factor = amount(math.exp(reach), 3) if reach < math.log(1e6) else "over a million"
    width = (
        f"So few losses leave the size of the next one uncertain by a factor of {factor} either way (a 90% "
        "range), and one more loss could move the bounds a long way."
        if np.ptp(logs) >= 1e-9
        else "Those losses are all equal, so no bound allows for a larger one: check the data."
    )
    context.warn(
        "few_loss_years",
        f"Only {count} of the {len(totals):,} years had a loss, too few to show a trend or a link between "
        "years. Whatever model was asked for, the forecast takes all the years as independent: a chance of "
        f"no loss, and otherwise a size estimated from those {count}. {width}",
    )


def warn_of_transform(history: History, context: Context) -> None:
    transform, loss_free = history.scale.transform, int(np.sum(history.totals == 0))
    found = f"Of the {len(history.years):,} years used, {loss_free:,} had no loss."
    if loss_free and transform == "log":
        context.warn(
            "loss_free_years",
            f"{found} The bounds and quantiles allow for such years, but the mean and standard deviation of "
            "the log-loss are those of a year with a loss.",
        )
    elif loss_free:
        context.warn(
            "zero_log_loss",
            f"{found} Such a year counts as a log-loss of 0, which can distort the means and widen the "
            "quantiles absurdly. To give it a probability of its own, set `transform` to `log`.",
        )
    if transform == "log1p":
        context.warn(
            "unit_dependent",
            "The fitted model would forecast differently in another currency unit. To avoid that, set "
            "`transform` to `log`.",
        )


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
            "Give more years, or lower `window`.",
        )


def warn_of_constant(history: History, context: Context) -> None:
    if is_constant(history.log_losses):
        _warn_of_certainty("log-loss", context)


def _warn_of_certainty(factor: str, context: Context) -> None:
    context.warn(
        "zero_volatility",
        f"The {factor} is the same in all the years used, so its forecast is certain. Real losses are not: "
        "check the data.",
    )


def warn_of_calibration(calibration: Calibration, context: Context) -> None:
    factors = (
        ("log-loss", calibration.log_loss_fit.process, "k", "theta", "alpha"),
        ("volatility", calibration.volatility_fit.process, "delta", "gamma", "eta"),
    )
    for factor, process, speed, level, diffusion in factors:
        if process.diffusion == 0:
            _warn_of_certainty(factor, context)
        elif process.speed == FASTEST:
            context.warn(
                "no_persistence",
                f"The {factor} shows no persistence from year to year, as is common in a short record. "
                f"So `{speed}` is {FASTEST:g}, which stands for infinity, and only `{diffusion}`²/`{speed}` "
                "is estimated.",
            )
        elif process.speed == SLOWEST:
            context.warn(
                "no_mean_reversion",
                f"The {factor} trends without returning to a mean, and the fitted model carries that trend "
                f"on. So `{speed}` is at its least, {SLOWEST:g}, and `{level}` only sets the drift.",
            )


def warn_of_open_ends(intervals: dict[str, Ends], has_older_years: bool, context: Context) -> None:
    if unbounded := sum(None in ends for ends in intervals.values()):
        context.warn(
            "unbounded_interval",
            f"The years used set no limit, on one side or both, to {unbounded} of the model's "
            f"{len(intervals)} parameters. Those ends of their intervals are null. "
            f"{_more_years(has_older_years)}",
        )


def warn_of_process(process: TwoFactor, context: Context) -> None:
    if 2 * process.delta * process.gamma < process.eta**2:
        context.warn(
            "feller_condition",
            "The volatility can touch 0, and has a long upper tail. The model's authors assume otherwise, "
            "but the simulation holds all the same. Feller's condition fails: 2·`delta`·`gamma` is below "
            "`eta`².",
        )


def warn_of_plug_in(given: bool, context: Context) -> None:
    if given:
        context.warn(
            "known_parameters",
            "The parameters given count as known, so the bounds are the model's own quantiles. If they are "
            "estimates, the high bounds are too low. To allow for that, give `data` instead.",
        )
    else:
        context.warn(
            "plug_in_quantiles",
            "The quantiles leave out the error of estimating the parameters, so the high ones are exceeded "
            "more often than their level says. The calibrated bounds allow for it: set capital by those.",
        )


def warn_of_levels(settings: ForecastSettings, years: int, has_older_years: bool, context: Context) -> None:
    """A new year is the worst of n + 1 with probability 1/(n + 1), so n years support no higher level."""
    supported = years / (years + 1)
    if beyond := sorted({level for level in settings.levels if level > supported}):
        named = [f"1-in-{amount(1 / (1 - level), 3)}" for level in beyond]
        which = (
            f"bounds from {named[0]} to {named[-1]} rest"
            if len(named) > _MOST_LEVELS_NAMED
            else f"{listed(named)} {'bounds rest' if len(named) > 1 else 'bound rests'}"
        )
        context.warn(
            "level_beyond_history",
            f"{years:,} years of history can speak for losses up to about 1-in-{years + 1:,}. The {which} "
            f"on the shape assumed for the tail, not on losses seen. {_more_years(has_older_years)}",
        )
    if settings.bound == "gpd_mean":
        context.warn(
            "uncalibrated_bound",
            "This bound adds a mean excess to the forecast, not a quantile, so it is the same at every "
            "level. Its authors call it a 99% bound, but out of sample it holds nearer 90%: do not set "
            "capital by it. Set `bound` to `calibrated`.",
        )


def warn_of_bounds(bounds: Floats, largest_loss: float, has_older_years: bool, context: Context) -> None:
    if bounds.max() > _FAR_BEYOND_RECORD * largest_loss:
        context.warn(
            "bound_beyond_record",
            f"A bound is over {_FAR_BEYOND_RECORD} times the worst year on record. The years used say too "
            "little about that level and horizon, and no limit on exposure is assumed. "
            f"{_more_years(has_older_years)}",
        )


def warn_of_groups_above(total: SeriesForecast, groups: Sequence[GroupForecast], context: Context) -> None:
    """No group's loss exceeds the total, so neither can its true quantile."""

    def bounds(series: SeriesForecast) -> Floats:
        return np.array([[bound.loss for bound in year.bounds] for year in series.forecasts], dtype=float)

    if above := [quoted(each.group) for each in groups if (bounds(each) > bounds(total)).any()]:
        context.warn(
            "group_above_total",
            f"Some bounds for {listed(above)} lie above those for the total, which no real loss can. Each "
            "series is forecast on its own: either the group's bound is too high, or the total's is too low "
            "because steadier groups hide that tail.",
        )


def warn_of_overflow(context: Context) -> None:
    context.warn(
        "overflow",
        "Some amounts are too large to compute (beyond 1.8e308), and are null. Check the losses or the "
        "parameters for a mistyped figure, or ask for a less extreme level.",
    )
