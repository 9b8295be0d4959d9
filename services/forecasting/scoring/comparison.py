"""Tests of whether one model's scores are lower than another's by more than noise."""

import math
from collections.abc import Mapping, Sequence

import numpy as np
from scipy import special

from schemas.forecast_backtests import BacktestVerdict, VerdictMetric
from schemas.forecasts import ForecastModel
from services.numerics.arrays import Floats, finite_or_none

# Skill is measured against this model.
REFERENCE_MODEL: ForecastModel = "window_mean"
# A test needs this many forecasts that do not overlap.
MIN_INDEPENDENT_FORECASTS = 3
# Scores are on a log scale, where less than this is rounding.
_ROUNDING = 1e-12


def diebold_mariano_p_value(gains: Floats, horizon: int) -> float | None:
    """Returns the two-sided p-value of a mean gain of 0, or None where the forecasts are too few.

    Forecasts h years ahead share shocks with the h − 1 before them. The variance includes those covariances
    unless they would shrink it, with the correction of Harvey, Leybourne and Newbold (1997). The degrees of
    freedom are those of the forecasts that do not overlap.
    """
    size = len(gains)
    if size < MIN_INDEPENDENT_FORECASTS * horizon:
        return None
    if np.abs(gains).max() < _ROUNDING:
        return 1.0
    centred = gains - gains.mean()
    covariances = sum(float(centred[lag:] @ centred[:-lag]) for lag in range(1, horizon))
    variance = (centred @ centred + 2 * max(covariances, 0)) / ((size - horizon) * (size - horizon + 1))
    t = abs(gains.mean()) / math.sqrt(variance) if variance > 0 else math.inf
    return float(2 * special.stdtr(size // horizon - 1, -t))


def skill_score(scores: Floats, reference_scores: Floats, metric: VerdictMetric) -> float | None:
    """Returns 1 less the ratio of a model's score to the reference model's, or None if that is undefined.

    The scores are by year, and are pinball losses or squared errors according to `metric`.
    """
    if not scores.size or reference_scores.mean() < (_ROUNDING**2 if metric == "rmse" else _ROUNDING):
        return None
    ratio = float(scores.mean()) / float(reference_scores.mean())
    return finite_or_none(1 - (math.sqrt(ratio) if metric == "rmse" else ratio))


def compare_models(
    scores: Mapping[ForecastModel, Floats],
    listed: Sequence[ForecastModel],
    metric: VerdictMetric,
    horizon: int,
    significance: float,
) -> BacktestVerdict:
    """Returns which of the listed models has the lowest score, and whether its lead is more than noise.

    `scores` holds the reference model too. A tie, to 12 decimals, goes to the reference model, and then to
    the model listed first.
    """
    winner, *rest = sorted(
        listed, key=lambda model: (round(float(scores[model].mean()), 12), model != REFERENCE_MODEL)
    )
    ahead = "1 year ahead" if horizon == 1 else f"{horizon} years ahead"
    measure = "pinball loss" if metric == "pinball_loss" else "RMSE"
    sentences = [
        f"{ahead}, {winner} has the lowest {measure}." if rest else f"{ahead}, only {winner} was tested."
    ]

    def describe_p_value(p_value: float | None) -> str:
        if p_value is None:
            return "cannot be told from noise with so few independent forecasts"
        size = "p < 0.001" if p_value < 0.001 else f"p = {p_value:.2g}"
        return f"is {'more than' if p_value < significance else 'within'} noise ({size})"

    runner_up_p_value = diebold_mariano_p_value(scores[rest[0]] - scores[winner], horizon) if rest else None
    if rest:
        sentences.append(f"Its margin over {rest[0]} {describe_p_value(runner_up_p_value)}.")
    beats = False
    gain = skill_score(scores[winner], scores[REFERENCE_MODEL], metric)
    if winner != REFERENCE_MODEL and gain is not None:
        p_value = diebold_mariano_p_value(scores[REFERENCE_MODEL] - scores[winner], horizon)
        rivals = len(set(listed) - {REFERENCE_MODEL})
        # Bonferroni's correction allows for the winner being the best of several.
        p_value = None if p_value is None else min(p_value * rivals, 1.0)
        beats = gain > 0 and p_value is not None and p_value < significance
        best_of = f", for the best of {rivals}," if rivals > 1 else ""
        sentences.append(
            f"By {measure} it is {abs(gain):,.1%} {'better' if gain > 0 else 'worse'} than "
            f"{REFERENCE_MODEL}, which{best_of} {describe_p_value(p_value)}."
        )
    return BacktestVerdict(
        horizon=horizon,
        metric=metric,
        winner=winner,
        runner_up=rest[0] if rest else None,
        p_value=runner_up_p_value,
        significant=runner_up_p_value is not None and runner_up_p_value < significance,
        beats_window_mean=beats,
        summary=" ".join(sentences),
    )
