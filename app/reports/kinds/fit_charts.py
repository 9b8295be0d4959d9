"""Fitted models against the losses. The curves are worked out from the stored parameters."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from app.reports.charts import SERIES_TONES, Axis, Chart, Mark, Rule, is_wide
from app.reports.description import Record, dig, pluck
from app.reports.stored import Analysis
from app.reports.wording import model_title, parameter_name, title
from schemas.posteriors import PosteriorSummary
from services.errors import InputError
from services.numerics.arrays import Floats
from services.severity.bayes.predictive import predictive
from services.severity.distributions.base import Distribution
from services.severity.distributions.truncated import recorded
from services.severity.families import FAMILIES
from services.severity.families.gpd import Gpd

CURVE_POINTS = 120
MOST_POSTERIORS = 4
PROFILE_HEIGHT = 15
_AMOUNTS = ("theta", "scale", "threshold", "tail_scale", "median", "mean")


def _law(result: Record, model: Record) -> Distribution:
    """That of a recorded loss; for a Bayesian fit, the posterior predictive."""
    truncation = result.get("truncation") or 0.0
    if model.get("posterior"):
        posterior = PosteriorSummary.model_validate(model["posterior"])
        return predictive([(1.0, model["model"], posterior)], truncation).distribution
    family = FAMILIES[model["model"]](**model["parameters"])
    return family if isinstance(family, Gpd) else recorded(family, truncation)


def _evaluated(curve: Callable[[], Floats], count: int) -> list[float | None]:
    """A curve that floating point cannot hold is left off the chart; the tables still stand."""
    try:
        with np.errstate(all="ignore"):
            return list(curve().tolist())
    except InputError:
        return [None] * count


def _observed(result: Record, model: Record | None = None) -> list[Record]:
    """Without the censored losses, whose amounts are unknown, and those that a `gpd` does not describe."""
    limit = result.get("censoring") or math.inf
    return [row for row in result["empirical"] if _floor(model) < row["loss"] < limit]


def _floor(model: Record | None) -> float:
    return float(model["parameters"]["threshold"]) if model and model["model"] == Gpd.name else 0.0


def _survival_mark(result: Record, model: Record, losses: Sequence[float], position: int) -> Mark:
    low, high = max(losses[0], _floor(model)), min(losses[-1] * 3, 1e308)
    grid = np.geomspace(low, max(low, high), CURVE_POINTS)
    chances = _evaluated(lambda: _law(result, model).survival(grid), CURVE_POINTS)
    label = model_title(model["model"], model["label"])
    return Mark("line", grid.tolist(), chances, label, SERIES_TONES[position], framed=False)


def survival(analysis: Analysis, models: Sequence[Record]) -> Chart:
    result, rows = analysis.result, _observed(analysis.result)
    # On the smallest losses all fair models agree, and a log scale would give them most of the width.
    rows = [row for row in rows if row["level"] >= 0.25] or rows
    losses, drawn = pluck(rows, "loss"), models[: len(SERIES_TONES)]
    curves = [_survival_mark(result, model, losses, at) for at, model in enumerate(drawn if rows else [])]
    which = f"The {len(drawn)} leading models are drawn. " if len(models) > len(drawn) else ""
    capped = " So are those that reach the limit." if result.get("censoring") else ""
    return Chart(
        "survival",
        "Chance of a larger loss: models and data",
        Axis(analysis.in_unit("Loss"), log=True),
        Axis("Chance that a loss is larger", log=True, ticks="percent"),
        [Mark("points", losses, [1 - row["level"] for row in rows], "Losses", "data"), *curves],
        f"{which}A curve above the points overstates large losses. Both scales are logarithmic, "
        f"and the smallest quarter of the losses is left out.{capped}",
    )


def quantiles(analysis: Analysis, model: Record) -> Chart:
    rows = _observed(analysis.result, model)
    losses, levels = pluck(rows, "loss"), np.array(pluck(rows, "level"))
    expected = _evaluated(lambda: _law(analysis.result, model).quantile(levels), len(rows)) if rows else []
    ends = [min(losses), max(losses)] if rows else []
    return Chart(
        "qq",
        f"Q-Q plot: {model_title(model['model'], model['label'])}",
        Axis(analysis.in_unit("Model's quantile"), log=True),
        Axis(analysis.in_unit("Loss"), log=True),
        [Mark("points", expected, losses, "Losses"), Mark("dashes", ends, ends, "Perfect fit", "muted")],
        "Points above the line are losses larger than the model expects at their rank.",
    )


def threshold_profile(analysis: Analysis, models: Sequence[Record]) -> Chart:
    marks = []
    searched = [at for at, model in enumerate(models) if dig(model, "threshold_search.profile")]
    # Each keeps the colour that it has in the survival chart. Those not drawn there take the spare ones.
    kept = [tone for at, tone in enumerate(SERIES_TONES) if at in searched]
    tones = [*kept, *(tone for tone in reversed(SERIES_TONES) if tone not in kept)]
    for at, tone in zip(searched, tones, strict=False):
        model = models[at]
        profile = model["threshold_search"]["profile"]
        least = min(pluck(profile, "nll"))
        label = model_title(model["model"], model["label"])
        shortfall = [row["nll"] - least for row in profile]
        # Far from the best the profile climbs by hundreds, which would flatten the part that matters.
        near = [each if each <= PROFILE_HEIGHT else None for each in shortfall]
        marks.append(Mark("line", pluck(profile, "threshold"), near, label, tone))
    return Chart(
        "threshold-profile",
        "Where the tail starts: threshold profile",
        Axis(analysis.in_unit("Threshold"), log=is_wide([x for mark in marks for x in mark.x], 10)),
        Axis("Log-likelihood short of the best", from_zero=True),
        marks,
        "Each model takes the threshold at which its curve touches zero. A curve that stays low over a "
        "wide range means that the losses do not say where the tail starts.",
    )


def posteriors(analysis: Analysis, models: Sequence[Record]) -> list[Chart]:
    """Those of the first model, and of the next while there is room."""
    charts: list[Chart] = []
    for position, model in enumerate(models, start=1):
        curves = dig(model, "posterior.curves") or {}
        if charts and len(charts) + len(curves) > MOST_POSTERIORS:
            break
        charts += [_posterior(analysis, model, position, name) for name in curves]
    return charts


def _posterior(analysis: Analysis, model: Record, position: int, name: str) -> Chart:
    curve, label = model["posterior"]["curves"][name], parameter_name(name)
    values = curve["values"]
    return Chart(
        f"posterior-{position}-{name.replace('_', '-')}",
        f"{model_title(model['model'], model['label'])}: prior and posterior of {label}",
        Axis(analysis.in_unit(title(name)) if name in _AMOUNTS else f"Value of {label}"),
        Axis("Probability density", from_zero=True),
        [
            Mark("line", values, curve["posterior"], "Posterior"),
            Mark("dashes", values, curve["prior"], "Prior", "second", framed=False),
        ],
        "The flatter the prior is across the posterior, the more the losses decide.",
        [Rule("x", model["parameters"].get(name), "Mean")],
    )
