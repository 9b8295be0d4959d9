"""The errors of point forecasts, and the pinball loss of bounds."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from schemas.forecast_backtests import ForecastAccuracy, ForecastErrors, MapeGrade
from services.numerics.arrays import Floats, Ints, finite_or_none

# A value this near 0, or a range this narrow, beside the largest value, is rounding.
_ROUNDING = 1e-12


@dataclass(frozen=True)
class Target:
    """What was to be forecast, by year; NaN where a year has no value."""

    realised: Floats
    moving_average: Floats

    @classmethod
    def of(cls, realised: Floats, span: int) -> Self:
        """The average is over the values of the last `span` years, or of as many years as there are."""
        known, size = ~np.isnan(realised), len(realised)
        sums = np.convolve(np.where(known, realised, 0), np.ones(span))[:size]
        counts = np.convolve(known, np.ones(span))[:size]
        return cls(realised, np.where(known, sums / np.maximum(counts, 1), np.nan))

    def accuracy(self, years: Ints, forecasts: Floats) -> ForecastAccuracy:
        known = ~np.isnan(self.realised[years])
        return ForecastAccuracy(
            observations=int(known.sum()),
            realised=errors(self.realised[years][known], forecasts[known]),
            moving_average=errors(self.moving_average[years][known], forecasts[known]),
        )


def grade(mape: float) -> MapeGrade:
    """Table 4 of Bufalo and Orlando (2024)."""
    return "high" if mape < 0.1 else "good" if mape < 0.2 else "reasonable" if mape <= 0.5 else "inaccurate"


def errors(values: Floats, forecasts: Floats) -> ForecastErrors:
    if not values.size:
        return ForecastErrors()
    misses, rounding = forecasts - values, _ROUNDING * np.abs(values).max()
    rmse, reach, divisible = math.sqrt(np.mean(misses**2)), float(np.ptp(values)), np.abs(values) > rounding
    with np.errstate(over="ignore"):
        mape = (
            finite_or_none(np.abs(misses[divisible] / values[divisible]).mean()) if divisible.any() else None
        )
    return ForecastErrors(
        rmse=rmse,
        nrmse=finite_or_none(rmse / reach) if reach > rounding else None,
        mape=mape,
        grade=None if mape is None else grade(mape),
    )


def pinball(losses: Floats, bounds: Floats, levels: Floats) -> Floats:
    """By year and level, as `bounds` is."""
    over = losses[:, None] - bounds
    return np.maximum(levels * over, (levels - 1) * over)


def scaled_pinball(losses: Floats, bounds: Floats, levels: Floats, typical: Floats) -> Floats:
    """Of ln(1 + loss/typical). Any rising function of the loss keeps the true quantile the best bound."""
    amounts = np.minimum(np.column_stack([losses, bounds]), np.finfo(float).max)
    with np.errstate(divide="ignore"):
        scaled = np.logaddexp(0, np.log(amounts) - np.log(typical)[:, None])
    return pinball(scaled[:, 0], scaled[:, 1:], levels)
