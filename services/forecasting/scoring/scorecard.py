"""The scores of the forecasts that were made at each origin of a series."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np

from schemas.forecast_backtests import (
    BacktestPoint,
    BacktestVerdict,
    BoundCoverage,
    ForecastBacktestRequest,
    ForecastSkill,
    ModelBacktest,
    VerdictMetric,
)
from schemas.forecasts import MIN_YEARS, ForecastModel
from services.forecasting.horizons import reported_bounds
from services.forecasting.models.volatility import observed_volatilities
from services.forecasting.scoring.accuracy import ForecastTarget, pinball_loss, scaled_pinball_loss
from services.forecasting.scoring.comparison import (
    REFERENCE_MODEL,
    compare_models,
    diebold_mariano_p_value,
    skill_score,
)
from services.forecasting.scoring.coverage import non_overlapping_p_value, run_coverage_tests
from services.forecasting.transforms import to_log_losses
from services.numerics.arrays import Floats, Ints, finite_or_none
from services.tables import AnnualSeries


@dataclass(frozen=True)
class ForecastsByOrigin:
    """The forecasts of one model at one horizon, by origin. The bounds are by origin and level."""

    log_losses: Floats
    volatilities: Floats
    bounds: Floats


@dataclass(frozen=True)
class ObservedOutcomes:
    """What happened in each year of a series."""

    series: AnnualSeries
    log_loss: ForecastTarget
    volatility: ForecastTarget

    @classmethod
    def from_series(cls, series: AnnualSeries, request: ForecastBacktestRequest, first_origin: int) -> Self:
        """Returns the realised log-losses and volatilities of the series, with their moving averages."""
        values = to_log_losses(series.totals, request.transform)
        known, distances = ~np.isnan(values), np.full(len(values), np.nan)
        # The average starts from years that are never forecast, so no later year changes an earlier outcome.
        start = float(values[:first_origin][known[:first_origin]][:MIN_YEARS].mean())
        distances[known] = observed_volatilities(values[known], request.ewma_weight, start)
        span = request.moving_average_years
        return cls(
            series, ForecastTarget.from_values(values, span), ForecastTarget.from_values(distances, span)
        )


class Scorecard:
    """The scores of all the models at one horizon."""

    def __init__(
        self,
        request: ForecastBacktestRequest,
        outcomes: ObservedOutcomes,
        horizon: int,
        origins: Ints,
        forecasts: Mapping[ForecastModel, ForecastsByOrigin],
    ) -> None:
        self._request, self._outcomes, self._horizon, self._forecasts = request, outcomes, horizon, forecasts
        totals = outcomes.series.totals
        self._years, self._levels = origins + horizon - 1, np.array(request.levels)
        self._losses = totals[self._years]
        median_loss = np.exp([np.median(np.log(totals[:origin][totals[:origin] > 0])) for origin in origins])
        self._pinball = {
            model: scaled_pinball_loss(self._losses, forecast.bounds, self._levels, median_loss)
            for model, forecast in forecasts.items()
        }
        realised = outcomes.log_loss.realised[self._years]
        known = ~np.isnan(realised)
        self._scores: dict[VerdictMetric, dict[ForecastModel, Floats]] = {
            "pinball_loss": {model: losses.mean(axis=1) for model, losses in self._pinball.items()},
            "rmse": {
                model: (forecast.log_losses - realised)[known] ** 2 for model, forecast in forecasts.items()
            },
        }

    def verdicts(self) -> list[BacktestVerdict]:
        """Returns the winner by pinball loss and, if any year tested has a log-loss, the winner by RMSE."""
        return [
            compare_models(scores, self._request.models, metric, self._horizon, self._request.significance)
            for metric, scores in self._scores.items()
            if scores[REFERENCE_MODEL].size
        ]

    def model_backtest(self, model: ForecastModel) -> ModelBacktest:
        """Returns one model's accuracy, skill and coverage, with each of its forecasts."""
        forecast, gains = self._forecasts[model], {}
        for metric, scores in self._scores.items():
            gains[str(metric)] = skill_score(scores[model], scores[REFERENCE_MODEL], metric)
            gains[f"{metric}_p_value"] = diebold_mariano_p_value(
                scores[REFERENCE_MODEL] - scores[model], self._horizon
            )
        with np.errstate(over="ignore"):
            in_money = pinball_loss(self._losses, forecast.bounds, self._levels).mean()
        return ModelBacktest(
            model=model,
            horizon=self._horizon,
            accuracy=self._outcomes.log_loss.accuracy(self._years, forecast.log_losses),
            volatility_accuracy=self._outcomes.volatility.accuracy(self._years, forecast.volatilities),
            pinball_loss=float(self._pinball[model].mean()),
            pinball_loss_in_money=finite_or_none(in_money),
            skill=ForecastSkill(**gains),
            points=self._points(forecast),
            coverage=[self._coverage(model, index) for index in range(len(self._levels))],
        )

    def _coverage(self, model: ForecastModel, index: int) -> BoundCoverage:
        """Returns the coverage tests of the model's bound at the level with this index."""
        request = self._request
        level, exceeded = request.levels[index], self._losses > self._forecasts[model].bounds[:, index]
        return BoundCoverage(
            **dict(run_coverage_tests(exceeded, level, request.significance, request.seed)),
            pinball_loss=float(self._pinball[model][:, index].mean()),
            non_overlapping_p_value=non_overlapping_p_value(exceeded, level, self._horizon),
        )

    def _points(self, forecast: ForecastsByOrigin) -> list[BacktestPoint]:
        series, log_loss, volatility = (
            self._outcomes.series,
            self._outcomes.log_loss,
            self._outcomes.volatility,
        )
        return [
            BacktestPoint(
                year=int(series.years[year]),
                loss=float(series.totals[year]),
                bounds=reported_bounds(self._request.levels, forecast.bounds[index]),
                log_loss=finite_or_none(log_loss.realised[year]),
                log_loss_moving_average=finite_or_none(log_loss.moving_average[year]),
                log_loss_forecast=float(forecast.log_losses[index]),
                volatility=finite_or_none(volatility.realised[year]),
                volatility_moving_average=finite_or_none(volatility.moving_average[year]),
                volatility_forecast=float(forecast.volatilities[index]),
            )
            for index, year in enumerate(self._years)
        ]
