"""Quantiles of simulated losses, with their Monte Carlo errors."""

import math
from collections.abc import Sequence

import numpy as np

from schemas.forecasts import ForecastQuantile
from services.context import Context
from services.messages.catalogue import forecasts as messages
from services.numerics.arrays import Floats, finite_or_none

# A quantile is reported only if this many paths lie on each side of it.
_MIN_TAIL_PATHS = 5
# Rounding in level · paths must not change a whole number of paths.
_COUNT_TOLERANCE = 1e-6

# An amount of money and its standard error.
QuantileEstimate = tuple[float | None, float | None]


def quantile_with_error(ordered: Floats, level: float) -> tuple[float, float]:
    """Returns the quantile of a sorted sample, and its standard error.

    The number of values below the true quantile is binomial. The error is its standard deviation times the
    slope of the order statistics, measured over two standard deviations on each side.
    """
    count = len(ordered)
    rank, rank_sd = math.ceil(level * count - _COUNT_TOLERANCE) - 1, math.sqrt(count * level * (1 - level))
    low, high = max(rank - math.ceil(2 * rank_sd), 0), min(rank + math.ceil(2 * rank_sd), count - 1)
    return float(ordered[rank]), (float(ordered[high]) - float(ordered[low])) / (high - low) * rank_sd


def _check_tail_paths(paths: int, sample_level: float, level: float, context: Context) -> bool:
    """Returns whether enough paths lie on each side of `sample_level`. If not, it warns about `level`."""
    enough = min(sample_level, 1 - sample_level) * paths >= _MIN_TAIL_PATHS - _COUNT_TOLERANCE
    if not enough:
        context.warn(messages.FEW_TAIL_PATHS(minimum=_MIN_TAIL_PATHS, paths=paths, level=level))
    return enough


def _loss_quantile(ordered: Floats, sample_level: float, context: Context) -> QuantileEstimate:
    loss, error = quantile_with_error(ordered, sample_level)
    if not math.isfinite(error):
        context.warn(messages.OVERFLOW())
    return finite_or_none(loss), finite_or_none(error)


def total_quantiles(totals: Floats, levels: Sequence[float], context: Context) -> list[QuantileEstimate]:
    """Returns a quantile for each level of `totals`, which holds each path's loss over several years."""
    ordered = np.sort(totals)
    return [
        _loss_quantile(ordered, level, context)
        if _check_tail_paths(len(totals), level, level, context)
        else (None, None)
        for level in levels
    ]


def year_quantiles(
    log_losses: Floats,
    losses: Floats,
    levels: Sequence[float],
    loss_free_probability: float,
    context: Context,
) -> list[ForecastQuantile]:
    """Returns the plug-in quantiles of one year's loss, by level.

    The paths are those of a year with a loss, so each level is first made conditional on there being one.
    """
    log_losses, losses = np.sort(log_losses), np.sort(losses)

    def quantile_at(level: float) -> ForecastQuantile:
        if level <= loss_free_probability:
            context.warn(messages.LOSS_FREE_QUANTILE(probability=loss_free_probability))
            return ForecastQuantile(level=level, loss=0.0, loss_standard_error=0.0)
        level_given_loss = (level - loss_free_probability) / (1 - loss_free_probability)
        if not _check_tail_paths(len(losses), level_given_loss, level, context):
            return ForecastQuantile(level=level)
        log_loss, log_loss_error = quantile_with_error(log_losses, level_given_loss)
        loss, loss_error = _loss_quantile(losses, level_given_loss, context)
        return ForecastQuantile(
            level=level,
            log_loss=log_loss,
            loss=loss,
            log_loss_standard_error=log_loss_error,
            loss_standard_error=loss_error,
        )

    return [quantile_at(level) for level in levels]
