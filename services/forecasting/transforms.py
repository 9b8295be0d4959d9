"""The transforms from annual totals to the log-losses that a model sees, and back to money."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from schemas.forecasts import Transform
from services.numerics.arrays import Floats


@dataclass(frozen=True)
class LogLossScale:
    """The transform of a forecast, with the figures that are needed to turn a log-loss into money."""

    transform: Transform
    loss_free_probability: float = 0.0
    cumulative_loss: float | None = None

    def in_money(self, years: Iterable[Floats]) -> Iterator[tuple[Floats, Floats]]:
        """Yields the log-losses and the losses of each simulated year, given that the year has a loss.

        A loss that overflows is infinity. Cumulative returns compound from one year to the next.
        """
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
        """Returns the losses, each set to 0 at random with the probability of a loss-free year."""
        return np.where(rng.random(len(losses)) < self.loss_free_probability, 0.0, losses)


def to_log_losses(totals: Floats, transform: Transform) -> Floats:
    """Returns the log-loss of each year of a whole series, or NaN where a year has none."""
    if transform == "log1p":
        return np.log1p(totals)
    with np.errstate(divide="ignore", invalid="ignore"):
        logs = np.log(totals)
        if transform == "log":
            return np.where(totals > 0, logs, np.nan)
        before = np.concatenate([[-np.inf], np.logaddexp.accumulate(logs)[:-1]])
        return np.where(np.isfinite(before), np.logaddexp(0, logs - before), np.nan)
