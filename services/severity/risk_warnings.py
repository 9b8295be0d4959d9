"""Warnings on how far risk measures can be trusted."""

import math
from collections.abc import Iterable, Sequence

import numpy as np

from schemas.risk_measures import RiskMeasure
from services.context import Context
from services.errors import InputError
from services.messages.formatting import level_text, percentage
from services.numerics.arrays import Floats
from services.severity.bayes.predictive import Predictive
from services.severity.distributions.empirical import expected_exceedances

_FEW_EXCEEDANCES = 10
# One point of a posterior should hold less than this share of the predictive mean.
_DOMINANT = 0.05
_TYPICAL = 0.8
_USE_A_LIMIT = "The limited TVaR exists for any tail, given a `limit`."
# Below this index, a Pareto tail's TVaR is more than five times its VaR.
FRAGILE_TAIL_INDEX = 1.25


def is_modelled(level: float, lowest: float) -> bool:
    """Rounding must not exclude the level at which the tail starts."""
    return level >= lowest - 1e-15


def check_modelled(lowest: float, levels: Sequence[float], context: Context) -> None:
    if not lowest:
        return
    below = [level for level in levels if not is_modelled(level, lowest)]
    scope = f"The model describes only the losses above its threshold, that is, levels from {lowest:.6g}"
    remedy = "Use higher `levels`, a lower `threshold` or a body-and-GPD model."
    if len(below) == len(levels):
        raise InputError("level_below_threshold", f"{scope}, and every level asked for is lower. {remedy}")
    if below:
        context.warn("level_below_threshold", f"{scope}, so it has no measures at {_listed(below)}. {remedy}")
    context.warn("tail_only", f"{scope}, so it gives no mean.")


def warn_of_tail(index: float, mean: float | None, measures: Sequence[RiskMeasure], context: Context) -> None:
    if index <= 1:
        # A fit passes on a warning of the same code, which lacks the remedy.
        context.warnings[:] = [notice for notice in context.warnings if notice.code != "infinite_mean"]
        context.warn(
            "infinite_mean",
            f"The mean and every TVaR are infinite, and so are not given: the tail index, {index:.4g}, is 1 "
            f"or less. {_USE_A_LIMIT}",
        )
    elif index < FRAGILE_TAIL_INDEX:
        context.warn(
            "barely_finite_mean",
            f"The mean and TVaR barely exist: the tail index is only {index - 1:.3g} above 1, where they "
            f"become infinite. A small error in the index changes them greatly. {_USE_A_LIMIT}",
        )
    too_large = []
    if levels := [measure.level for measure in measures if measure.var is None]:
        too_large.append(f"the VaR at {_listed(levels)}")
    if index > 1 and (levels := [measure.level for measure in measures if measure.tvar is None]):
        too_large.append(f"the TVaR at {_listed(levels)}")
    if index > 1 and mean is None:
        too_large.append("the mean")
    if too_large:
        context.warn(
            "overflow",
            f"Some figures are too large to compute, and are not given: {'; '.join(too_large)}. "
            "Check the model and its parameters.",
        )


def warn_of_unsteady_mean(predictive: Predictive, remedy: str, context: Context) -> None:
    """For a posterior predictive that has a mean."""
    law = predictive.distribution
    means = law.weights * law.each(lambda member: member.limited_mean(math.inf))
    if means.max() > _DOMINANT * means.sum():
        context.warn(
            "unsteady_mean",
            "The predictive mean and TVaR rest on a few improbable sets of parameters with very large "
            f"losses, so they are rough and probably too low. {remedy}",
        )


def warn_of_predictive(predictive: Predictive, context: Context) -> None:
    """Says why a posterior predictive has no mean, in place of what was said of its tail index."""
    law, probability = predictive.distribution, predictive.infinite_mean_probability
    if law.tail_index > 1:
        warn_of_unsteady_mean(predictive, _USE_A_LIMIT, context)
        return
    powers = any("xi" in each.values or np.isfinite(each.tail_index).any() for each in law.families)
    if probability or (powers and law.tail_index < 1):
        cause = (
            f"The posterior probability of a tail with no mean (a tail index of 1 or less) is "
            f"{percentage(probability)}, and any weight on such tails makes the average over them infinite."
        )
    else:
        cause = (
            "The posterior probability of a tail with no mean is 0, or too small to measure, but the means "
            "of the tails that it allows grow faster than their probabilities fall."
        )
    context.warnings[:] = [each for each in context.warnings if not each.code.endswith("infinite_mean")]
    context.warn(
        "infinite_mean",
        f"The predictive mean and TVaR are infinite, and so are not given. {cause} {_USE_A_LIMIT} To take "
        "the parameters of one model as known, set `severity.basis` to `plug_in`.",
    )


def warn_of_plug_in(levels: Sequence[float], ranks: Floats, context: Context) -> None:
    """`ranks` place each plug-in VaR within the posterior of the VaR."""
    if odd := [level for level, rank in zip(levels, ranks, strict=True) if abs(rank - 0.5) > _TYPICAL / 2]:
        context.warn(
            "atypical_plug_in",
            f"At {_listed(odd)} the plug-in VaR lies outside the middle {_TYPICAL:.0%} of its own posterior: "
            "the posterior means do not go well together as one set of parameters. Set `severity.basis` to "
            "`predictive`.",
        )


def warn_of_extrapolation(n: int, levels: Sequence[float], context: Context) -> None:
    if beyond := [level for level in levels if expected_exceedances(n, level) < 1]:
        context.warn(
            "extrapolation",
            f"At {_listed(beyond)} the VaR is exceeded as seldom as once in {1 / (1 - max(beyond)):,.0f} "
            f"losses, but the fit saw {n:,}. The figures rest on the model's shape more than on data, and "
            "the interval assumes that shape. Compare other models of the fit.",
        )


def warn_of_scarce_data(n: int, measures: Sequence[RiskMeasure], confidence: float, context: Context) -> None:
    exceedances = {measure.level: expected_exceedances(n, measure.level) for measure in measures}
    if beyond := [level for level, count in exceedances.items() if count < 1]:
        context.warn(
            "level_beyond_data",
            f"{n:,} losses cannot support {_listed(beyond)}: less than one of them lies in the tail. VaR and "
            "TVaR are then just the largest loss, and probably too low. "
            f"Use a level up to 1 − 1/{n}, or fit a model.",
        )
    if few := [level for level, count in exceedances.items() if 1 <= count < _FEW_EXCEEDANCES]:
        context.warn(
            "few_tail_losses",
            f"At {_listed(few)} the tail holds fewer than {_FEW_EXCEEDANCES} of the {n:,} losses (down to "
            f"{exceedances[max(few)]:.3g}). The measures are unsteady, and a heavy tail's TVaR is usually "
            "too low. Use a lower level, or fit a model.",
        )
    for end, side in enumerate(("below", "above")):
        if levels := [m.level for m in measures if m.var_interval and m.var_interval[end] is None]:
            log_chance = math.log(max(levels)) if end else math.log1p(-min(levels))
            needed = math.log((1 - confidence) / 2) / log_chance
            count = f"{math.ceil(needed):,}" if needed < 1e12 else "over a trillion"
            context.warn(
                "unbounded_interval",
                f"{n:,} losses cannot bound the VaR from {side} at {_listed(levels)} with confidence "
                f"{confidence}, so that end of its interval is left open. It would take {count} losses.",
            )


def _listed(levels: Iterable[float]) -> str:
    distinct = list(dict.fromkeys(map(level_text, sorted(levels))))
    if len(distinct) > 5:
        return f"{len(distinct)} levels from {distinct[0]} to {distinct[-1]}"
    return f"level{'s' if len(distinct) > 1 else ''} {', '.join(distinct)}"
