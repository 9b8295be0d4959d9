"""Whether one model's scores are lower than another's by more than noise."""

import math
from collections.abc import Mapping, Sequence

import numpy as np
from scipy import special

from schemas.forecast_backtests import BacktestVerdict, VerdictMetric
from schemas.forecasts import ForecastModel
from services.numerics.arrays import Floats, finite_or_none

YARDSTICK: ForecastModel = "window_mean"
LEAST_SPANS = 3
# Scores are on a log scale, where less than this is rounding.
_ROUNDING = 1e-12


def diebold_mariano(gains: Floats, horizon: int) -> float | None:
    """The two-sided p-value of a mean gain of 0; None where the forecasts are too few.

    Forecasts h years ahead share shocks with the h − 1 before them. The variance takes in those covariances,
    though never to shrink it, with the correction of Harvey, Leybourne and Newbold (1997). The degrees of
    freedom are those of the spans that do not overlap.
    """
    size = len(gains)
    if size < LEAST_SPANS * horizon:
        return None
    if np.abs(gains).max() < _ROUNDING:
        return 1.0
    centred = gains - gains.mean()
    covariances = sum(float(centred[lag:] @ centred[:-lag]) for lag in range(1, horizon))
    variance = (centred @ centred + 2 * max(covariances, 0)) / ((size - horizon) * (size - horizon + 1))
    t = abs(gains.mean()) / math.sqrt(variance) if variance > 0 else math.inf
    return float(2 * special.stdtr(size // horizon - 1, -t))


def skill(scores: Floats, yardstick: Floats, metric: VerdictMetric) -> float | None:
    """`scores` are by year: pinball losses, or squared errors."""
    if not scores.size or yardstick.mean() < (_ROUNDING**2 if metric == "rmse" else _ROUNDING):
        return None
    ratio = float(scores.mean()) / float(yardstick.mean())
    return finite_or_none(1 - (math.sqrt(ratio) if metric == "rmse" else ratio))


def verdict(
    scores: Mapping[ForecastModel, Floats],
    listed: Sequence[ForecastModel],
    metric: VerdictMetric,
    horizon: int,
    significance: float,
) -> BacktestVerdict:
    """`scores` holds the yardstick too. A tie goes to the yardstick, and then to the model listed first."""
    winner, *rest = sorted(
        listed, key=lambda model: (round(float(scores[model].mean()), 12), model != YARDSTICK)
    )
    ahead = "1 year ahead" if horizon == 1 else f"{horizon} years ahead"
    measure = "pinball loss" if metric == "pinball_loss" else "RMSE"
    words = [
        f"{ahead}, {winner} has the lowest {measure}." if rest else f"{ahead}, only {winner} was tested."
    ]

    def judged(p_value: float | None) -> str:
        if p_value is None:
            return "cannot be told from noise with so few independent forecasts"
        size = "p < 0.001" if p_value < 0.001 else f"p = {p_value:.2g}"
        return f"is {'more than' if p_value < significance else 'within'} noise ({size})"

    margin = diebold_mariano(scores[rest[0]] - scores[winner], horizon) if rest else None
    if rest:
        words.append(f"Its margin over {rest[0]} {judged(margin)}.")
    beats = False
    gain = skill(scores[winner], scores[YARDSTICK], metric)
    if winner != YARDSTICK and gain is not None:
        p_value = diebold_mariano(scores[YARDSTICK] - scores[winner], horizon)
        rivals = len(set(listed) - {YARDSTICK})
        p_value = None if p_value is None else min(p_value * rivals, 1.0)
        beats = gain > 0 and p_value is not None and p_value < significance
        words.append(
            f"By {measure} it is {abs(gain):,.1%} {'better' if gain > 0 else 'worse'} than {YARDSTICK}, which"
            f"{f', for the best of {rivals},' if rivals > 1 else ''} {judged(p_value)}."
        )
    return BacktestVerdict(
        horizon=horizon,
        metric=metric,
        winner=winner,
        runner_up=rest[0] if rest else None,
        p_value=margin,
        significant=margin is not None and margin < significance,
        beats_window_mean=beats,
        summary=" ".join(words),
    )
