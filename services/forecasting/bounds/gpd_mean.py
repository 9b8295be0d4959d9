"""The bound of Bufalo and Orlando (2024), equations 24 to 26: forecast + volatility + the mean of a GPD.

The GPD is fitted to the amounts by which all earlier log-losses exceeded their own forecast + volatility, so
its window expands by a year at each origin.
"""

from functools import cache

import numpy as np

from schemas.forecasts import ForecastModel
from services.context import Context
from services.forecasting.rolling_origin import RollingModels
from services.forecasting.transforms import to_log_losses
from services.messages.catalogue import forecasts as messages
from services.numerics.arrays import Floats
from services.severity.mle.gpd import fit_gpd

# The bound needs the errors of this many past forecasts.
MIN_PAST_FORECASTS = 5
# The paper starts with ten errors, those of years 11 to 20. A horizon with fewer borrows the one-year errors.
_MIN_ERRORS_PER_HORIZON = 10
# The likelihood of fewer excesses cannot tell one shape from another.
_MIN_EXCESSES = 5
# This keeps a loss that equals its bound from exceeding it by rounding.
_ROUNDING = 1e-12
# These are built once, because a backtest can raise them for every origin, model and horizon.
_SHORT_RECORD_WARNING = messages.SHORT_ERROR_RECORD(minimum=_MIN_ERRORS_PER_HORIZON)
_NOT_FITTED_WARNING = messages.GPD_NOT_FITTED(minimum=_MIN_EXCESSES)


class GpdMeanBound:
    """The bound `gpd_mean` of one model, at any origin of one series."""

    def __init__(self, rolling: RollingModels, model: ForecastModel, context: Context) -> None:
        self._rolling, self._model, self._context = rolling, model, context
        self._realised = to_log_losses(rolling.series.totals, rolling.settings.transform)
        self._errors = cache(self._errors_by_year)
        self._cached_mean_excess = cache(self._mean_excess)

    def bounds(self, origin: int, max_horizon: int) -> Floats:
        """Returns the bounds in money, by year from 1 to `max_horizon` and by level.

        They are the same at every level. Under cumulative returns they compound.
        """
        logs = [
            np.array([self._threshold(origin, horizon) + self._correction(origin, horizon)])
            for horizon in range(1, max_horizon + 1)
        ]
        scale = self._rolling.history(origin).scale
        by_year = [losses for _, losses in scale.in_money(x + _ROUNDING * (1 + abs(x)) for x in logs)]
        return np.repeat(by_year, len(self._rolling.settings.levels), axis=1)

    def _threshold(self, origin: int, horizon: int) -> float:
        """Returns the forecast log-loss plus the forecast volatility."""
        process = self._rolling.process(self._model, origin)
        return process.mean(horizon) + process.volatility(horizon)

    def _errors_by_year(self, horizon: int) -> Floats:
        """Returns each year's log-loss less the threshold that was set for it `horizon` years before.

        It is NaN for a year that was not forecast, and 0 for a year with no log-loss, which exceeded nothing.
        """
        errors = np.full(len(self._realised), np.nan)
        for origin in self._rolling.origins:
            if (year := origin + horizon - 1) < len(errors):
                errors[year] = np.nan_to_num(self._realised[year] - self._threshold(origin, horizon))
        return errors

    def _correction(self, origin: int, horizon: int) -> float:
        """Returns the mean excess over the threshold, from the errors that are known at the origin."""
        errors = self._errors(horizon)[:origin]
        if horizon > 1 and np.sum(~np.isnan(errors)) < _MIN_ERRORS_PER_HORIZON:
            self._context.warn(_SHORT_RECORD_WARNING)
            return self._correction(origin, 1)
        return self._cached_mean_excess(tuple(errors[errors > 0].tolist()))

    def _mean_excess(self, excesses: tuple[float, ...]) -> float:
        """Returns the mean of the GPD fitted to the excesses or, failing that, their plain mean."""
        if len(excesses) >= _MIN_EXCESSES:
            fit = fit_gpd(np.array(excesses))
            if fit.xi < 1:
                return fit.scale / (1 - fit.xi)
        self._context.warn(_NOT_FITTED_WARNING)
        return sum(excesses) / max(len(excesses), 1)
