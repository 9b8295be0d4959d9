"""The years ahead of one calibrated model. Only the current year's paths are held."""

from dataclasses import dataclass

import numpy as np

from schemas.forecasts import (
    CumulativeBound,
    ForecastBound,
    ForecastQuantile,
    ForecastRequest,
    HorizonForecast,
)
from services.context import Context
from services.forecasting.bounds.calibrated import Calibrated
from services.forecasting.cautions import warn_of_overflow
from services.forecasting.models.base import Process
from services.forecasting.models.two_factor import TwoFactor
from services.forecasting.quantiles import Reading, total_quantiles, year_quantiles
from services.forecasting.transforms import Scale
from services.numerics.arrays import Floats, finite_or_none


@dataclass(frozen=True)
class Estimated:
    """What a forecast from data has, and one from given parameters lacks."""

    last_year: int
    calibrated: Calibrated
    # In money, by year ahead and level.
    bounds: Floats
    # The calibrated bounds of the first year, whichever are reported.
    first_year_bounds: Floats


def reported_bounds(levels: list[float], bounds: Floats) -> list[ForecastBound]:
    return [
        ForecastBound(level=level, loss=finite_or_none(loss))
        for level, loss in zip(levels, bounds, strict=True)
    ]


def years_ahead(
    request: ForecastRequest, process: Process, scale: Scale, estimated: Estimated | None, context: Context
) -> list[HorizonForecast]:
    furthest, levels, found = max(request.horizons), request.levels, {}
    rng = np.random.default_rng([request.seed, 1])
    plug_in = scale.in_money(process.simulate(request.paths, request.seed))
    predicted = estimated.calibrated.years(request.paths, rng) if estimated else None
    totals, sums = np.zeros(request.paths), np.zeros(len(levels))
    for horizon, (log_losses, losses) in zip(range(1, furthest + 1), plug_in, strict=False):
        quantiles = year_quantiles(log_losses, losses, levels, scale.loss_free_probability, context)
        bounds = estimated.bounds[horizon - 1] if estimated else np.array([q.loss for q in quantiles], float)
        with np.errstate(over="ignore"):
            totals += next(predicted) if predicted else scale.with_loss_free_years(losses, rng)
            sums += bounds
        if horizon in request.horizons:
            if horizon > 1:
                cumulative = total_quantiles(totals, levels, context)
            else:
                cumulative = _first_year(quantiles, estimated, context)
            if np.isinf(sums).any():
                warn_of_overflow(context)
            found[horizon] = HorizonForecast(
                horizon=horizon,
                year=estimated.last_year + horizon if estimated else None,
                log_loss_mean=process.mean(horizon),
                log_loss_squared_mean_root=_squared_mean_root(process, horizon, log_losses),
                log_loss_sd=float(np.std(log_losses - log_losses[0])),
                volatility=process.volatility(horizon),
                quantiles=quantiles,
                bounds=reported_bounds(levels, bounds),
                cumulative_bounds=_cumulative_bounds(levels, cumulative, sums),
            )
        context.progress(horizon / furthest)
    return [found[horizon] for horizon in request.horizons]


def _first_year(
    quantiles: list[ForecastQuantile], estimated: Estimated | None, context: Context
) -> list[Reading]:
    """The total of one year is that year's loss, and a second simulation must not say otherwise."""
    if estimated is None:
        return [(each.loss, each.loss_standard_error) for each in quantiles]
    if np.isinf(estimated.first_year_bounds).any():
        warn_of_overflow(context)
    return [(finite_or_none(loss), 0.0) for loss in estimated.first_year_bounds]


def _cumulative_bounds(levels: list[float], totals: list[Reading], sums: Floats) -> list[CumulativeBound]:
    return [
        CumulativeBound(
            level=level, loss=loss, loss_standard_error=error, sum_of_bounds=finite_or_none(added)
        )
        for level, (loss, error), added in zip(levels, totals, sums, strict=True)
    ]


def _squared_mean_root(process: Process, horizon: int, log_losses: Floats) -> float | None:
    if not isinstance(process, TwoFactor):
        return None
    # (E√x)² = E[x] − Var(√x), and the variance has far less Monte Carlo error than the mean.
    roots = np.sqrt(np.maximum(log_losses - process.log_origin, 0))
    return max(process.mean(horizon) - float(roots.var()), process.log_origin)
