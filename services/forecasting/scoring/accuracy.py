"""The errors of point forecasts, and the pinball loss of bounds."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from schemas.forecast_backtests import ForecastAccuracy, ForecastErrors, MapeGrade
from services.numerics.arrays import Floats, Ints, finite_or_none

# A value or a range below this share of the largest value is rounding, and is not divided by.
_ROUNDING = 1e-12


@dataclass(frozen=True)
class ForecastTarget:
    """The values that were to be forecast, by year. A year with no value has NaN."""

    realised: Floats
    moving_average: Floats

    @classmethod
    def from_values(cls, realised: Floats, span: int) -> Self:
        """Returns the values with their simple moving average.

        The average is over the values of the last `span` years, or of as many years as there are.
        """
        known, size = ~np.isnan(realised), len(realised)
        sums = np.convolve(np.where(known, realised, 0), np.ones(span))[:size]
        counts = np.convolve(known, np.ones(span))[:size]
        return cls(realised, np.where(known, sums / np.maximum(counts, 1), np.nan))

    def accuracy(self, years: Ints, forecasts: Floats) -> ForecastAccuracy:
        """Returns the errors of the forecasts for the years with these indices, where those have a value."""
        known = ~np.isnan(self.realised[years])
        return ForecastAccuracy(
            observations=int(known.sum()),
            realised=forecast_errors(self.realised[years][known], forecasts[known]),
            moving_average=forecast_errors(self.moving_average[years][known], forecasts[known]),
        )


def grade_mape(mape: float) -> MapeGrade:
    """Returns the grade of a mean absolute percentage error, by Table 4 of Bufalo and Orlando (2024)."""
    return "high" if mape < 0.1 else "good" if mape < 0.2 else "reasonable" if mape <= 0.5 else "inaccurate"


def forecast_errors(values: Floats, forecasts: Floats) -> ForecastErrors:
    """Returns the RMSE, the RMSE over the range of the values, and the MAPE with its grade."""
    if not values.size:
        return ForecastErrors()
    errors, rounding = forecasts - values, _ROUNDING * np.abs(values).max()
    rmse, value_range, divisible = (
        math.sqrt(np.mean(errors**2)),
        float(np.ptp(values)),
        np.abs(values) > rounding,
    )
    with np.errstate(over="ignore"):
        mape = (
            finite_or_none(np.abs(errors[divisible] / values[divisible]).mean()) if divisible.any() else None
        )
    return ForecastErrors(
        rmse=rmse,
        nrmse=finite_or_none(rmse / value_range) if value_range > rounding else None,
        mape=mape,
        grade=None if mape is None else grade_mape(mape),
    )


def pinball_loss(losses: Floats, bounds: Floats, levels: Floats) -> Floats:
    """Returns the pinball, or quantile, loss of each bound, by year and level."""
    excess = losses[:, None] - bounds
    return np.maximum(levels * excess, (levels - 1) * excess)


def scaled_pinball_loss(losses: Floats, bounds: Floats, levels: Floats, typical_loss: Floats) -> Floats:
    """Returns the pinball loss on the scale ln(1 + loss/typical_loss), by year and level.

    On the scale of any increasing function of the loss, the true quantile is still the best bound.
    """
    amounts = np.minimum(np.column_stack([losses, bounds]), np.finfo(float).max)
    with np.errstate(divide="ignore"):
        scaled = np.logaddexp(0, np.log(amounts) - np.log(typical_loss)[:, None])
    return pinball_loss(scaled[:, 0], scaled[:, 1:], levels)
