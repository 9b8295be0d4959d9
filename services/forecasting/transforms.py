"""From annual totals to the log-losses that a model sees, and from simulated log-losses back to money."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from schemas.forecasts import MAX_STATE_AGE, MIN_YEARS, Transform
from services.errors import InputError
from services.numerics.arrays import Floats, Ints

# One loss has no spread.
LEAST_LOSS_YEARS = 2


@dataclass(frozen=True)
class Scale:
    """What turns a log-loss into money."""

    transform: Transform
    loss_free_probability: float = 0.0
    cumulative_loss: float | None = None

    def in_money(self, years: Iterable[Floats]) -> Iterator[tuple[Floats, Floats]]:
        """Each simulated year's log-losses and losses, given that it has a loss. Overflow is infinity."""
        log_cumulative = np.log([self.cumulative_loss or 1.0])
        for x in years:
            with np.errstate(over="ignore", divide="ignore"):
                if self.transform == "log":
                    losses = np.exp(x)
                elif self.transform == "log1p":
                    losses = np.expm1(np.maximum(x, 0))
                else:
                    growth = np.maximum(x, 0)
                    log_cumulative = log_cumulative + growth
                    losses = np.exp(log_cumulative + np.log(-np.expm1(-growth)))
            yield x, losses

    def with_loss_free_years(self, losses: Floats, rng: np.random.Generator) -> Floats:
        return np.where(rng.random(len(losses)) < self.loss_free_probability, 0.0, losses)


@dataclass(frozen=True)
class History:
    """A window of years. Under `log`, the loss-free ones have no log-loss."""

    years: Ints
    totals: Floats
    log_loss_years: Ints
    log_losses: Floats
    scale: Scale
    loss_free_probability: float

    @property
    def gaps(self) -> Floats:
        """The years from each log-loss to the next."""
        return np.diff(self.log_loss_years).astype(np.float64)

    @property
    def state_age(self) -> int:
        """The years from the last log-loss to the end of the window."""
        return int(self.years[-1] - self.log_loss_years[-1])

    @property
    def is_sparse(self) -> bool:
        """Whether the losses are too few to show dynamics. The window is then the whole series."""
        return int(np.count_nonzero(self.totals[self.log_loss_years - self.years[0]])) < MIN_YEARS


def log_losses(totals: Floats, transform: Transform) -> Floats:
    """Of each year of a whole series; NaN where a year has none."""
    if transform == "log1p":
        return np.log1p(totals)
    with np.errstate(divide="ignore", invalid="ignore"):
        logs = np.log(totals)
        if transform == "log":
            return np.where(totals > 0, logs, np.nan)
        before = np.concatenate([[-np.inf], np.logaddexp.accumulate(logs)[:-1]])
        return np.where(np.isfinite(before), np.logaddexp(0, logs - before), np.nan)


def select_history(years: Ints, totals: Floats, *, window: int, transform: Transform) -> History:
    """The last `window` years, and as many before them as it takes to hold MIN_YEARS with a loss, or all."""
    start = _window_start(totals, window, transform)
    values = log_losses(totals, transform)[start:]
    known, loss_free = ~np.isnan(values), _loss_free_probability(totals, start)
    with np.errstate(over="ignore"):
        cumulative = float(totals.sum()) if transform == "cumulative_log_return" else None
    if transform != "log" and (values[known].max() < 1e-100 or cumulative == np.inf):
        raise InputError(
            "out_of_range",
            "The annual totals are too large or too small for this transform. "
            "Set `transform` to `log`, or change their unit with `data.scale`.",
        )
    scale = Scale(transform, loss_free if transform == "log" else 0.0, cumulative)
    history = History(years[start:], totals[start:], years[start:][known], values[known], scale, loss_free)
    if history.state_age > MAX_STATE_AGE and not history.is_sparse:
        raise InputError(
            "no_recent_loss",
            f"The last loss, in {history.log_loss_years[-1]}, is more than {MAX_STATE_AGE} years before the "
            f"series ends in {years[-1]}. Check `data.period`.",
        )
    return history


def _loss_free_probability(totals: Floats, start: int) -> float:
    """A beta posterior's mean. The prior is worth one year, and comes from those before the window."""
    prior = (np.sum(totals[:start] == 0) + 0.5) / (start + 1)
    return float((np.sum(totals[start:] == 0) + prior) / (len(totals) - start + 1))


def usable_years(totals: Floats, transform: Transform) -> int:
    """A return needs an earlier loss to be measured against."""
    if transform != "cumulative_log_return" or not totals.any():
        return len(totals)
    return len(totals) - int(np.argmax(totals > 0)) - 1


def _window_start(totals: Floats, window: int, transform: Transform) -> int:
    with_loss, spent = np.flatnonzero(totals > 0), int(transform == "cumulative_log_return")
    usable = usable_years(totals, transform)
    unusable = len(totals) - usable
    if usable < window:
        why = " (returns start in the year after the first loss)" if spent else ""
        shorter = (
            f", or set `window` to {usable}" if usable >= MIN_YEARS else f"; the least window is {MIN_YEARS}"
        )
        raise InputError(
            "too_few_years",
            f"A window of {window} needs {window + unusable} years of data{why}, but the series has "
            f"{len(totals)}. Give more years{shorter}.",
        )
    if with_loss.size < LEAST_LOSS_YEARS:
        raise InputError(
            "too_few_years",
            f"A forecast needs {LEAST_LOSS_YEARS} years with a loss, to tell how much losses vary in size, "
            f"but the {len(totals)} years that it would be made from hold {with_loss.size}. Give more years, "
            "or widen `data.where`.",
        )
    if with_loss.size < MIN_YEARS + spent:
        return 0
    return min(len(totals) - window, int(with_loss[-MIN_YEARS]))
