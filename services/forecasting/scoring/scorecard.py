"""From the forecasts made at each origin of a series to their scores."""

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
from services.forecasting.ahead import reported_bounds
from services.forecasting.models.base import volatilities_of
from services.forecasting.scoring.accuracy import Target, pinball, scaled_pinball
from services.forecasting.scoring.comparison import YARDSTICK, diebold_mariano, skill, verdict
from services.forecasting.scoring.coverage import backtest_bound, non_overlapping_p_value
from services.forecasting.transforms import log_losses
from services.numerics.arrays import Floats, Ints, finite_or_none
from services.tables import AnnualSeries


@dataclass(frozen=True)
class Forecasts:
    """Of one model at one horizon, by origin; the bounds by level too."""

    log_losses: Floats
    volatilities: Floats
    bounds: Floats


@dataclass(frozen=True)
class Outcomes:
    """What happened in each year of a series."""

    series: AnnualSeries
    log_loss: Target
    volatility: Target

    @classmethod
    def of(cls, series: AnnualSeries, request: ForecastBacktestRequest, first_origin: int) -> Self:
        values = log_losses(series.totals, request.transform)
        known, distances = ~np.isnan(values), np.full(len(values), np.nan)
        # The average starts from years that are never forecast, so no later year changes an earlier outcome.
        start = float(values[:first_origin][known[:first_origin]][:MIN_YEARS].mean())
        distances[known] = volatilities_of(values[known], request.ewma_weight, start)
        span = request.moving_average_years
        return cls(series, Target.of(values, span), Target.of(distances, span))


class Scorecard:
    """Of all the models at one horizon."""

    def __init__(
        self,
        request: ForecastBacktestRequest,
        outcomes: Outcomes,
        horizon: int,
        origins: Ints,
        forecasts: Mapping[ForecastModel, Forecasts],
    ) -> None:
        self._request, self._outcomes, self._horizon, self._forecasts = request, outcomes, horizon, forecasts
        totals = outcomes.series.totals
        self._years, self._levels = origins + horizon - 1, np.array(request.levels)
        self._losses = totals[self._years]
        typical = np.exp([np.median(np.log(totals[:origin][totals[:origin] > 0])) for origin in origins])
        self._pinball = {
            model: scaled_pinball(self._losses, made.bounds, self._levels, typical)
            for model, made in forecasts.items()
        }
        realised = outcomes.log_loss.realised[self._years]
        known = ~np.isnan(realised)
        self._scores: dict[VerdictMetric, dict[ForecastModel, Floats]] = {
            "pinball_loss": {model: losses.mean(axis=1) for model, losses in self._pinball.items()},
            "rmse": {model: (made.log_losses - realised)[known] ** 2 for model, made in forecasts.items()},
        }

    def verdicts(self) -> list[BacktestVerdict]:
        return [
            verdict(scores, self._request.models, metric, self._horizon, self._request.significance)
            for metric, scores in self._scores.items()
            if scores[YARDSTICK].size
        ]

    def of(self, model: ForecastModel) -> ModelBacktest:
        made, gains = self._forecasts[model], {}
        for metric, scores in self._scores.items():
            gains[str(metric)] = skill(scores[model], scores[YARDSTICK], metric)
            gains[f"{metric}_p_value"] = diebold_mariano(scores[YARDSTICK] - scores[model], self._horizon)
        with np.errstate(over="ignore"):
            in_money = pinball(self._losses, made.bounds, self._levels).mean()
        return ModelBacktest(
            model=model,
            horizon=self._horizon,
            accuracy=self._outcomes.log_loss.accuracy(self._years, made.log_losses),
            volatility_accuracy=self._outcomes.volatility.accuracy(self._years, made.volatilities),
            pinball_loss=float(self._pinball[model].mean()),
            pinball_loss_in_money=finite_or_none(in_money),
            skill=ForecastSkill(**gains),
            points=self._points(made),
            coverage=[self._coverage(model, index) for index in range(len(self._levels))],
        )

    def _coverage(self, model: ForecastModel, index: int) -> BoundCoverage:
        request = self._request
        level, exceeded = request.levels[index], self._losses > self._forecasts[model].bounds[:, index]
        return BoundCoverage(
            **dict(backtest_bound(exceeded, level, request.significance, request.seed)),
            pinball_loss=float(self._pinball[model][:, index].mean()),
            non_overlapping_p_value=non_overlapping_p_value(exceeded, level, self._horizon),
        )

    def _points(self, made: Forecasts) -> list[BacktestPoint]:
        series, log_loss, volatility = (
            self._outcomes.series,
            self._outcomes.log_loss,
            self._outcomes.volatility,
        )
        return [
            BacktestPoint(
                year=int(series.years[year]),
                loss=float(series.totals[year]),
                bounds=reported_bounds(self._request.levels, made.bounds[index]),
                log_loss=finite_or_none(log_loss.realised[year]),
                log_loss_moving_average=finite_or_none(log_loss.moving_average[year]),
                log_loss_forecast=float(made.log_losses[index]),
                volatility=finite_or_none(volatility.realised[year]),
                volatility_moving_average=finite_or_none(volatility.moving_average[year]),
                volatility_forecast=float(made.volatilities[index]),
            )
            for index, year in enumerate(self._years)
        ]
