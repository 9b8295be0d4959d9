"""Warnings on how far risk measures can be trusted."""

import math
from collections.abc import Iterable, Sequence

import numpy as np

from schemas.risk_measures import RiskMeasure
from services.context import Context
from services.errors import InputError
from services.messages import Code
from services.messages.catalogue import risk_measures as messages
from services.messages.formatting import level_text
from services.numerics.arrays import Floats
from services.severity.bayes.predictive import Predictive
from services.severity.distributions.empirical import expected_exceedances

_FEW_EXCEEDANCES = 10
# One point of a posterior should hold less than this share of the predictive mean.
_DOMINANT_SHARE = 0.05
# A plug-in VaR is typical if it lies in this central share of the VaR's posterior.
_TYPICAL_SHARE = 0.8
_MAX_LEVELS_LISTED = 5
# Below this index, a Pareto tail's TVaR is more than five times its VaR.
FRAGILE_TAIL_INDEX = 1.25


def is_level_modelled(level: float, lowest: float) -> bool:
    """Returns whether the level is at least the lowest that the model describes, allowing for rounding."""
    return level >= lowest - 1e-15


def check_levels_modelled(lowest: float, levels: Sequence[float], context: Context) -> None:
    """Warns if the model describes only a tail, and raises an InputError if no level lies in that tail."""
    if not lowest:
        return
    below = [level for level in levels if not is_level_modelled(level, lowest)]
    if len(below) == len(levels):
        raise InputError(messages.ALL_LEVELS_BELOW_THRESHOLD(lowest=lowest))
    if below:
        context.warn(messages.SOME_LEVELS_BELOW_THRESHOLD(lowest=lowest, levels=_levels_phrase(below)))
    context.warn(messages.TAIL_ONLY(lowest=lowest))


def warn_of_heavy_tail(
    tail_index: float, mean: float | None, measures: Sequence[RiskMeasure], context: Context
) -> None:
    """Warns if the mean is infinite or barely finite, and of figures that are finite but overflow."""
    if tail_index <= 1:
        # A fit passes on a warning of the same code, which lacks the remedy.
        context.warn(messages.INFINITE_MEAN(tail_index=tail_index), replaces=[Code.INFINITE_MEAN])
    elif tail_index < FRAGILE_TAIL_INDEX:
        context.warn(messages.BARELY_FINITE_MEAN(excess=tail_index - 1))
    too_large = []
    if levels := [measure.level for measure in measures if measure.var is None]:
        too_large.append(messages.THE_VAR(levels=_levels_phrase(levels)))
    if tail_index > 1 and (levels := [measure.level for measure in measures if measure.tvar is None]):
        too_large.append(messages.THE_TVAR(levels=_levels_phrase(levels)))
    if tail_index > 1 and mean is None:
        too_large.append(messages.THE_MEAN())
    if too_large:
        context.warn(messages.OVERFLOW(figures=too_large))


def warn_of_unsteady_mean(predictive: Predictive, remedy: str, context: Context) -> None:
    """Warns if one point of the posterior dominates the predictive mean, which must be finite.

    `remedy` is a filled phrase of the catalogue, since what the user can do depends on the analysis.
    """
    mixture = predictive.distribution
    if mixture.limit < math.inf:
        return
    means = mixture.weights * mixture.each(lambda member: member.limited_mean(math.inf))
    if means.max() > _DOMINANT_SHARE * means.sum():
        context.warn(messages.UNSTEADY_MEAN(remedy=remedy))


def warn_of_predictive_mean(predictive: Predictive, context: Context) -> None:
    """Warns if a posterior predictive's mean is unsteady, or says why it has none.

    The latter replaces the earlier warnings about its tail index.
    """
    mixture, probability = predictive.distribution, predictive.infinite_mean_probability
    if mixture.tail_index > 1:
        warn_of_unsteady_mean(predictive, messages.USE_A_LIMIT(), context)
        return
    has_power_tail = any(
        "xi" in each.values or np.isfinite(each.tail_index).any() for each in mixture.families
    )
    if predictive.is_tail_average:
        warning = messages.TAIL_AVERAGE_ALLOWS_INFINITE_MEAN(probability=probability)
    elif probability or (has_power_tail and mixture.tail_index < 1):
        warning = messages.POSTERIOR_ALLOWS_INFINITE_MEAN(probability=probability)
    else:
        warning = messages.AVERAGE_OF_MEANS_DIVERGES()
    context.warn(warning, replaces=[Code.INFINITE_MEAN, Code.POSSIBLE_INFINITE_MEAN])


def warn_of_atypical_plug_in(levels: Sequence[float], ranks: Floats, context: Context) -> None:
    """Warns of plug-in VaRs far out in their posterior. `ranks` holds the probability below each."""
    atypical = [
        level for level, rank in zip(levels, ranks, strict=True) if abs(rank - 0.5) > _TYPICAL_SHARE / 2
    ]
    if atypical:
        context.warn(messages.ATYPICAL_PLUG_IN(levels=_levels_phrase(atypical), share=_TYPICAL_SHARE))


def warn_of_extrapolation(n: int, levels: Sequence[float], context: Context) -> None:
    """Warns of levels at which less than one of the n fitted losses is expected to exceed the VaR."""
    if beyond := [level for level in levels if expected_exceedances(n, level) < 1]:
        return_period = 1 / (1 - max(beyond))
        context.warn(messages.EXTRAPOLATION(levels=_levels_phrase(beyond), return_period=return_period, n=n))


def warn_of_scarce_data(n: int, measures: Sequence[RiskMeasure], confidence: float, context: Context) -> None:
    """Warns of levels at which n losses are too few for the empirical measures or for their intervals."""
    exceedances = {measure.level: expected_exceedances(n, measure.level) for measure in measures}
    if beyond := [level for level, count in exceedances.items() if count < 1]:
        context.warn(messages.LEVEL_BEYOND_DATA(n=n, levels=_levels_phrase(beyond)))
    if few := [level for level, count in exceedances.items() if 1 <= count < _FEW_EXCEEDANCES]:
        context.warn(
            messages.FEW_TAIL_LOSSES(
                levels=_levels_phrase(few), wanted=_FEW_EXCEEDANCES, n=n, fewest=exceedances[max(few)]
            )
        )
    for end, side in enumerate((messages.FROM_BELOW, messages.FROM_ABOVE)):
        if levels := [m.level for m in measures if m.var_interval and m.var_interval[end] is None]:
            # An end exists once the probability that every loss falls on the other side of the VaR is at
            # most (1 − confidence) / 2.
            log_probability = math.log(max(levels)) if end else math.log1p(-min(levels))
            needed = math.log((1 - confidence) / 2) / log_probability
            count = f"{math.ceil(needed):,}" if needed < 1e12 else messages.OVER_A_TRILLION()
            context.warn(
                messages.EMPIRICAL_INTERVAL_OPEN(
                    n=n, side=side(), levels=_levels_phrase(levels), confidence=confidence, needed=count
                )
            )


def _levels_phrase(levels: Iterable[float]) -> str:
    distinct = list(dict.fromkeys(map(level_text, sorted(levels))))
    if len(distinct) > _MAX_LEVELS_LISTED:
        return messages.RANGE_OF_LEVELS(count=len(distinct), first=distinct[0], last=distinct[-1])
    if len(distinct) > 1:
        return messages.SEVERAL_LEVELS(levels=distinct)
    return messages.ONE_LEVEL(level=distinct[0])
