"""Warnings on how far the figures of a year can be trusted."""

import math
from collections.abc import Mapping

import numpy as np

from services.aggregate.compound import Estimate
from services.annual.figures import Answers, Questions
from services.annual.scenarios import TRIED
from services.annual.sources.inputs import AnnualInputs, Events
from services.context import Context
from services.messages.formatting import amount, exact, listed
from services.severity.risk_warnings import FRAGILE_TAIL_INDEX, warn_of_unsteady_mean

_FEW_TAIL_YEARS = 10
_NOTABLE_SIMULATION_ERROR = 0.02


def relative_error(found: Estimate) -> float:
    """The largest; that of a figure near 0 is taken against its error's far end."""
    known = np.isfinite(found.value) & np.isfinite(found.error) & (found.error > 0)
    return float((found.error[known] / np.maximum(found.value, found.error)[known]).max(initial=0))


def warn_of_censored_history(inputs: AnnualInputs, context: Context) -> None:
    events = inputs.source
    if not isinstance(events, Events) or events.severity is None or events.history is None:
        return
    censoring = events.severity.describe().censoring or math.inf
    for name, layer in zip(inputs.names, inputs.layers, strict=True):
        if layer.top > censoring:
            context.warn(
                "censored_burning_cost",
                f"The burning cost of {name} may be too low: the layer reaches above {exact(censoring)}, "
                "where past losses were capped, and takes them as recorded.",
            )


def warn_of_tail(events: Events, answers: Mapping[str, Answers], context: Context) -> None:
    index = float(events.law.tail_index)
    no_mean = [name for name, each in answers.items() if each.part.moments.mean == math.inf]
    no_variance = [name for name, each in answers.items() if each.part.moments.sd == math.inf]
    if index <= 1:
        # A fit passes on a warning of the same code, which speaks of one loss.
        context.warnings[:] = [notice for notice in context.warnings if notice.code != "infinite_mean"]
        cause = f"An unlimited loss has no finite mean, since the tail index, {index:.4g}, is 1 or less"
        remedy = ""
        if events.severity and events.severity.predictive:
            cause = "The posterior allows tails so heavy that an unlimited loss has no finite mean"
            remedy = " To take the parameters of one model as known, set `severity.basis` to `plug_in`."
        context.warn(
            "infinite_mean",
            f"{cause}. So there is no mean, standard deviation, TVaR or premium for {listed(no_mean)}. A "
            f"layer with a limit has them all.{remedy}",
        )
    elif index <= 2:
        context.warn(
            "infinite_variance",
            f"An unlimited loss has no finite variance, since the tail index, {index:.4g}, is 2 or less. So "
            f"there is no standard deviation, nor a premium that needs one, for {listed(no_variance)}.",
        )
    warn_of_fragile_mean(events, "A layer with a limit is not affected.", context)
    overflowed = any(np.isinf(each.var.value).any() for each in answers.values())
    if overflowed or (index > 1 and no_mean) or (index > 2 and no_variance):
        context.warn("overflow", "Some figures are too large to compute. Check the model and its parameters.")


def warn_of_fragile_mean(events: Events, remedy: str, context: Context) -> None:
    index = float(events.law.tail_index)
    if index > 1 and events.severity and events.severity.predictive:
        warn_of_unsteady_mean(events.severity.predictive, remedy, context)
    if 1 < index < FRAGILE_TAIL_INDEX:
        context.warn(
            "barely_finite_mean",
            f"The mean of an unlimited loss barely exists: the tail index is only {index - 1:.3g} above 1. "
            f"A small error in the index changes such means and TVaRs greatly. {remedy}",
        )


def warn_of_selection(
    answers: Mapping[str, Answers], questions: Questions, points: int, context: Context
) -> None:
    """`answers` bear the error of leaving out points of a posterior."""
    errors = {
        name: relative_error(each.asked(questions, oep=False))
        for name, each in answers.items()
        if each.posterior_error and each.part.method == "fft"
    }
    if missed := [name for name, error in errors.items() if error > questions.request.tolerance]:
        remedy = " A lower `tolerance` takes more points, and longer." if points <= TRIED[-1] else ""
        context.warn(
            "tolerance_missed",
            f"Some figures of {listed(missed)} may be off by {amount(100 * max(errors.values()), 2)}%, as "
            f"{points:,} points stand for the posterior. Each has its error beside it.{remedy}",
        )


def warn_of_errors(answers: Mapping[str, Answers], questions: Questions, context: Context) -> None:
    tolerance = questions.request.tolerance
    for name, each in answers.items():
        asked = each.asked(questions)
        error = relative_error(asked)
        if each.part.method != "periods" and np.isnan(asked.value).any():
            context.warn(
                "beyond_simulation",
                f"Some figures of {name} are not given: under annual terms they are simulated, and too few "
                "simulated years reach them. Use lower `levels` and `return_periods`.",
            )
        cause = "as they are simulated" if error > _NOTABLE_SIMULATION_ERROR else None
        if (
            each.part.method == "fft"
            and (by_fft := relative_error(each.asked(questions, oep=False))) > tolerance
        ):
            error, cause = by_fft, "even on the finest grid"
        if cause:
            context.warn(
                "tolerance_missed",
                f"Some figures of {name} may be off by {amount(100 * error, 2)}%, {cause}. Each has its "
                "error beside it.",
            )


def warn_of_extrapolation(events: Events, longest: float, context: Context) -> None:
    """`longest` is the rarest return period asked for, in years."""
    severity = events.severity
    if severity is None or severity.n is None:
        return
    record = severity.n * (1 - severity.lowest_level) / events.frequency.counts.mean
    if longest <= record:
        return
    years = amount(record, 2)
    reach = (
        f"The figures reach once in {amount(longest)} years, but the record holds only as many losses as "
        f"{'one year' if years == '1' else f'{years} years'} would bring at this frequency."
    )
    if severity.fit is None:
        context.warn(
            "level_beyond_data",
            f"{reach} No event can exceed the largest seen, so rare years are likely too low. Fit a model.",
        )
    else:
        context.warn(
            "extrapolation",
            f"{reach} They rest on the model's shape, which the intervals take to be right. Compare other "
            "models of the fit.",
        )


def warn_of_few_periods(periods: int, questions: Questions, context: Context) -> None:
    chances = questions.chances[: questions.capital]
    if (chances < questions.rarest).any():
        context.warn(
            "level_beyond_data",
            f"The table says nothing of years rarer than one in {periods:,}, so those figures are not given.",
        )
    if ((chances >= questions.rarest) & (chances < _FEW_TAIL_YEARS * questions.rarest)).any():
        context.warn(
            "few_tail_losses",
            f"Figures rarer than once in {amount(periods / _FEW_TAIL_YEARS)} years rest on fewer than "
            f"{_FEW_TAIL_YEARS} of the {periods:,} periods, and are unsteady. See the gross intervals.",
        )
