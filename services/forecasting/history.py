"""The window of past years that a model is calibrated on, and how it is chosen."""

from dataclasses import dataclass

import numpy as np

from schemas.forecasts import MAX_STATE_AGE, MIN_YEARS, Transform
from services.errors import InputError
from services.forecasting.transforms import LogLossScale, to_log_losses
from services.messages.catalogue import forecasts as messages
from services.numerics.arrays import Floats, Ints

# One loss has no spread.
MIN_LOSS_YEARS = 2
# Under `log1p` and cumulative returns, a window whose log-losses are all below this is refused.
_MIN_LARGEST_LOG_LOSS = 1e-100


@dataclass(frozen=True)
class ForecastHistory:
    """A window of years, with their totals and log-losses. Under `log`, a loss-free year has no log-loss."""

    years: Ints
    totals: Floats
    log_loss_years: Ints
    log_losses: Floats
    scale: LogLossScale
    loss_free_probability: float

    @property
    def gaps(self) -> Floats:
        """Returns the number of years from each log-loss to the next."""
        return np.diff(self.log_loss_years).astype(np.float64)

    @property
    def state_age(self) -> int:
        """Returns the number of years from the last log-loss to the end of the window."""
        return int(self.years[-1] - self.log_loss_years[-1])

    @property
    def is_sparse(self) -> bool:
        """Returns whether the losses are too few to show dynamics. The window is then the whole series."""
        return int(np.count_nonzero(self.totals[self.log_loss_years - self.years[0]])) < MIN_YEARS


def select_history(years: Ints, totals: Floats, *, window: int, transform: Transform) -> ForecastHistory:
    """Returns the last `window` years, extended backwards until they hold MIN_YEARS years with a loss.

    If the series has fewer years with a loss than that, the window is the whole series.
    """
    start = _window_start(totals, window, transform)
    values = to_log_losses(totals, transform)[start:]
    known, loss_free = ~np.isnan(values), _loss_free_probability(totals, start)
    with np.errstate(over="ignore"):
        cumulative = float(totals.sum()) if transform == "cumulative_log_return" else None
    if transform != "log" and (values[known].max() < _MIN_LARGEST_LOG_LOSS or cumulative == np.inf):
        raise InputError(messages.TOTALS_OUT_OF_RANGE())
    scale = LogLossScale(transform, loss_free if transform == "log" else 0.0, cumulative)
    history = ForecastHistory(
        years[start:], totals[start:], years[start:][known], values[known], scale, loss_free
    )
    if history.state_age > MAX_STATE_AGE and not history.is_sparse:
        raise InputError(
            messages.NO_RECENT_LOSS(
                last_loss_year=history.log_loss_years[-1], limit=MAX_STATE_AGE, last_year=years[-1]
            )
        )
    return history


def count_usable_years(totals: Floats, transform: Transform) -> int:
    """Returns how many of the latest years a window can hold.

    That is all of them, except that a return needs an earlier loss to be measured against.
    """
    if transform != "cumulative_log_return" or not totals.any():
        return len(totals)
    return len(totals) - int(np.argmax(totals > 0)) - 1


def _loss_free_probability(totals: Floats, start: int) -> float:
    """Returns the mean of the beta posterior for the probability of a loss-free year.

    The prior is worth one year. Its mean is the share of loss-free years before the window, with half a year
    added to each outcome as in Jeffreys' prior.
    """
    prior = (np.sum(totals[:start] == 0) + 0.5) / (start + 1)
    return float((np.sum(totals[start:] == 0) + prior) / (len(totals) - start + 1))


def _window_start(totals: Floats, window: int, transform: Transform) -> int:
    """Returns the index of the window's first year, or raises an error if the series is too short."""
    with_loss, is_return = np.flatnonzero(totals > 0), transform == "cumulative_log_return"
    years, usable = len(totals), count_usable_years(totals, transform)
    if usable < window:
        needed, explanation = window + years - usable, messages.RETURNS_START_LATER() if is_return else ""
        if usable >= MIN_YEARS:
            raise InputError(
                messages.SERIES_SHORTER_THAN_WINDOW(
                    window=window, needed=needed, explanation=explanation, years=years, usable=usable
                )
            )
        raise InputError(
            messages.SERIES_SHORTER_THAN_ANY_WINDOW(
                window=window, needed=needed, explanation=explanation, years=years, minimum=MIN_YEARS
            )
        )
    if with_loss.size < MIN_LOSS_YEARS:
        raise InputError(
            messages.TOO_FEW_LOSS_YEARS(minimum=MIN_LOSS_YEARS, years=years, loss_years=with_loss.size)
        )
    # The first loss has no return, so returns need one loss more.
    if with_loss.size < MIN_YEARS + int(is_return):
        return 0
    return min(years - window, int(with_loss[-MIN_YEARS]))
