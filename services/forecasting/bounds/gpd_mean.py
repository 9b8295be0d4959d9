"""The bound of Bufalo and Orlando (2024), equations 24 to 26: forecast + volatility + the mean of a GPD.

The GPD is fitted to the amounts by which all earlier log-losses exceeded their own forecast + volatility, so
its window expands by a year at each origin.
"""

from functools import cache

import numpy as np

from schemas.forecasts import ForecastModel
from services.context import Context
from services.errors import InputError
from services.forecasting.rolling import Rolling
from services.forecasting.transforms import log_losses
from services.numerics.arrays import Floats
from services.severity.mle.gpd import fit_gpd

LEAST_ERRORS = 5
# The paper starts with ten errors, those of years 11 to 20. A horizon with fewer borrows the one-year errors.
_OWN_ERRORS = 10
# The likelihood of fewer excesses cannot tell one shape from another.
_LEAST_EXCESSES = 5
# Keeps a loss that equals its bound from exceeding it by rounding.
_ROUNDING = 1e-12


def too_few_losses_to_learn() -> InputError:
    return InputError(
        "too_few_years",
        f"This bound learns from {LEAST_ERRORS} past forecasts, and the series has too few years with a loss "
        "for them. Give more years, or set `bound` to `calibrated`.",
    )


class GpdMean:
    def __init__(self, rolling: Rolling, model: ForecastModel, context: Context) -> None:
        self._rolling, self._model, self._context = rolling, model, context
        self._realised = log_losses(rolling.series.totals, rolling.settings.transform)
        self._errors = cache(self._errors_by_year)
        self._mean = cache(self._mean_excess)

    def bounds(self, origin: int, furthest: int) -> Floats:
        """In money, by year from 1 to `furthest` and by level. Under cumulative returns they compound."""
        logs = [
            np.array([self._threshold(origin, horizon) + self._correction(origin, horizon)])
            for horizon in range(1, furthest + 1)
        ]
        scale = self._rolling.history(origin).scale
        by_year = [losses for _, losses in scale.in_money(x + _ROUNDING * (1 + abs(x)) for x in logs)]
        return np.repeat(by_year, len(self._rolling.settings.levels), axis=1)

    def _threshold(self, origin: int, horizon: int) -> float:
        process = self._rolling.process(self._model, origin)
        return process.mean(horizon) + process.volatility(horizon)

    def _errors_by_year(self, horizon: int) -> Floats:
        """NaN for a year that was not forecast. A year with no log-loss exceeded nothing."""
        errors = np.full(len(self._realised), np.nan)
        for origin in self._rolling.origins:
            if (year := origin + horizon - 1) < len(errors):
                errors[year] = np.nan_to_num(self._realised[year] - self._threshold(origin, horizon))
        return errors

    def _correction(self, origin: int, horizon: int) -> float:
        errors = self._errors(horizon)[:origin]
        if horizon > 1 and np.sum(~np.isnan(errors)) < _OWN_ERRORS:
            self._context.warn(
                "short_error_record",
                f"At some horizons fewer than {_OWN_ERRORS} past forecasts can be checked, so the bound "
                "takes its mean excess from the one-year forecasts.",
            )
            return self._correction(origin, 1)
        return self._mean(tuple(errors[errors > 0].tolist()))

    def _mean_excess(self, excesses: tuple[float, ...]) -> float:
        if len(excesses) >= _LEAST_EXCESSES:
            fit = fit_gpd(np.array(excesses))
            if fit.xi < 1:
                return fit.scale / (1 - fit.xi)
        self._context.warn(
            "gpd_not_fitted",
            f"Fewer than {_LEAST_EXCESSES} past years exceeded their forecast plus its volatility, or the "
            "tail fitted to them has no mean. There the bound adds their plain mean excess, or 0 if there is "
            "none.",
        )
        return sum(excesses) / max(len(excesses), 1)
