"""Quantiles of a simulated year, with their Monte Carlo errors."""

import math
from collections.abc import Sequence

import numpy as np

from schemas.forecasts import ForecastQuantile
from services.context import Context
from services.forecasting.cautions import warn_of_overflow
from services.messages.formatting import level_text, percentage
from services.numerics.arrays import Floats, finite_or_none

_LEAST_PATHS_BEYOND = 5

# An amount of money and its standard error.
Reading = tuple[float | None, float | None]


def read_quantile(ordered: Floats, level: float) -> tuple[float, float]:
    """The quantile of a sorted sample, and its standard error from the order statistics around it."""
    count = len(ordered)
    rank, spread = math.ceil(level * count - 1e-6) - 1, math.sqrt(count * level * (1 - level))
    low, high = max(rank - math.ceil(2 * spread), 0), min(rank + math.ceil(2 * spread), count - 1)
    return float(ordered[rank]), (float(ordered[high]) - float(ordered[low])) / (high - low) * spread


def _enough_paths(paths: int, share: float, level: float, context: Context) -> bool:
    enough = min(share, 1 - share) * paths >= _LEAST_PATHS_BEYOND - 1e-6
    if not enough:
        context.warn(
            "few_tail_paths",
            f"Fewer than {_LEAST_PATHS_BEYOND} of the {paths:,} simulated futures lie beyond the level "
            f"{level_text(level)}, so the amounts simulated for it are null. Ask for a less extreme level, "
            "or raise `paths`.",
        )
    return enough


def _read_money(ordered: Floats, share: float, context: Context) -> Reading:
    loss, error = read_quantile(ordered, share)
    if not math.isfinite(error):
        warn_of_overflow(context)
    return finite_or_none(loss), finite_or_none(error)


def total_quantiles(totals: Floats, levels: Sequence[float], context: Context) -> list[Reading]:
    """`totals` are the paths' losses over several years."""
    ordered = np.sort(totals)
    return [
        _read_money(ordered, level, context)
        if _enough_paths(len(totals), level, level, context)
        else (None, None)
        for level in levels
    ]


def year_quantiles(
    log_losses: Floats, losses: Floats, levels: Sequence[float], loss_free: float, context: Context
) -> list[ForecastQuantile]:
    """The paths are those of a year with a loss; a loss-free one has the probability `loss_free`."""
    log_losses, losses = np.sort(log_losses), np.sort(losses)

    def at(level: float) -> ForecastQuantile:
        if level <= loss_free:
            context.warn(
                "loss_free_quantile",
                f"The chance of a year with no loss is {percentage(loss_free)}, so up to that level the loss is "
                "0, and has no logarithm.",
            )
            return ForecastQuantile(level=level, loss=0.0, loss_standard_error=0.0)
        given_loss = (level - loss_free) / (1 - loss_free)
        if not _enough_paths(len(losses), given_loss, level, context):
            return ForecastQuantile(level=level)
        log_loss, log_loss_error = read_quantile(log_losses, given_loss)
        loss, loss_error = _read_money(losses, given_loss, context)
        return ForecastQuantile(
            level=level,
            log_loss=log_loss,
            loss=loss,
            log_loss_standard_error=log_loss_error,
            loss_standard_error=loss_error,
        )

    return [at(level) for level in levels]
