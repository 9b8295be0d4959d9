"""Quantiles of a simulated year, with their Monte Carlo errors."""

import math
from collections.abc import Sequence

import numpy as np

from schemas.forecasts import CumulativeBound, ForecastQuantile
from services.arrays import Floats, finite_or_none
from services.context import Context

_LEAST_PATHS_BEYOND = 5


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
            f"Fewer than {_LEAST_PATHS_BEYOND} of the {paths:,} paths lie beyond level {level}, so its "
            "simulated quantiles are null. Raise paths, or ask for a less extreme level.",
        )
    return enough


def _read_money(
    ordered: Floats, share: float, level: float, context: Context
) -> tuple[float | None, float | None]:
    loss, error = read_quantile(ordered, share)
    if not math.isfinite(error):
        context.warn(
            "overflow",
            f"At level {level} a loss or its standard error is beyond 1.8e308, the largest number that "
            "can be held, and is null. Check the transform and the parameters; log_loss is unaffected.",
        )
    return finite_or_none(loss), finite_or_none(error)


def total_quantiles(
    totals: Floats, levels: Sequence[float], sums: Floats, context: Context
) -> list[CumulativeBound]:
    """`totals` are the paths' losses over several years, and `sums` those years' bounds added up."""
    ordered, found = np.sort(totals), []
    for level, added in zip(levels, sums, strict=True):
        readable = _enough_paths(len(totals), level, level, context)
        loss, error = _read_money(ordered, level, level, context) if readable else (None, None)
        found.append(
            CumulativeBound(
                level=level, loss=loss, loss_standard_error=error, sum_of_bounds=finite_or_none(added)
            )
        )
    return found


def year_quantiles(
    log_losses: Floats, losses: Floats, levels: Sequence[float], loss_free: float, context: Context
) -> list[ForecastQuantile]:
    """The paths are those of a year with a loss; a loss-free one has the probability `loss_free`."""
    log_losses, losses = np.sort(log_losses), np.sort(losses)

    def at(level: float) -> ForecastQuantile:
        if level <= loss_free:
            context.warn(
                "loss_free_quantile",
                f"A year is loss-free with probability {loss_free:.3g}, so up to that level the loss is 0 "
                "and log_loss is null.",
            )
            return ForecastQuantile(level=level, loss=0.0, loss_standard_error=0.0)
        given_loss = (level - loss_free) / (1 - loss_free)
        if not _enough_paths(len(losses), given_loss, level, context):
            return ForecastQuantile(level=level)
        log_loss, log_loss_error = read_quantile(log_losses, given_loss)
        loss, loss_error = _read_money(losses, given_loss, level, context)
        return ForecastQuantile(
            level=level,
            log_loss=log_loss,
            loss=loss,
            log_loss_standard_error=log_loss_error,
            loss_standard_error=loss_error,
        )

    return [at(level) for level in levels]
