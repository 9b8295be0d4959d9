"""A year's loss, gross, by layer and net: its exceedance curves, risk measures and premiums."""

from collections.abc import Sequence
from typing import Literal

import numpy as np

from schemas.annual_losses import AnnualAccuracy, AnnualLossesRequest, AnnualLossesResult
from services.annual import cautions, intervals
from services.annual.figures import Answers, Questions, annual_loss, asked_chances, layer_loss
from services.annual.parts import Part, Summed
from services.annual.scenarios import select_scenarios
from services.annual.sources.inputs import AnnualInputs, Events, check_layer, inputs_of
from services.context import Context
from services.numerics.arrays import Floats
from services.reinsurance.programmes import Modelled, Tabled

IntervalMethod = Literal["profile_likelihood", "posterior", "order_statistics"]
_GROSS, _NET = "the gross", "the net"


def prepare(request: AnnualLossesRequest, context: Context) -> AnnualInputs:
    inputs = inputs_of(request, context)
    for index in range(len(inputs.layers)):
        check_layer(inputs, index, context)
    cautions.warn_of_censored_history(inputs, context)
    if overlap := inputs.overlap:
        context.warn(
            "overlapping_layers", f"{overlap}. Each is priced on its own, as an alternative; there is no net."
        )
    return inputs


def compute(request: AnnualLossesRequest, inputs: AnnualInputs, context: Context) -> AnnualLossesResult:
    source = inputs.source
    programme: Modelled | Tabled
    if isinstance(source, Events):
        events, periods = source, None
        model, left_out = select_scenarios(source, inputs.layers, asked_chances(request), request.tolerance)
        programme = Modelled(model, inputs.layers, request.tolerance, request.seed)
    else:
        events, periods, left_out = None, source.count, 0.0
        programme = Tabled(source, inputs.layers)
    questions = Questions.of(request, programme.gross.chance_of_loss, periods)
    parts = _parts(programme, inputs, context)
    # Where finer grids can make up for the points left out of a posterior, they do.
    tolerance = request.tolerance - (left_out if left_out < request.tolerance / 2 else 0)
    answers: dict[str, Answers] = {}
    for name, part in parts.items():
        answers[name] = Answers.of(part, questions, tolerance)
        context.progress(len(answers) / (len(parts) + 1))
    cautions.warn_of_errors(answers, questions, context)
    named = dict(zip(inputs.names, inputs.layers, strict=True))
    below = {name: each.share * each.attachment for name, each in named.items()}
    answers = {name: each.widened(left_out, below.get(name, 0.0)) for name, each in answers.items()}
    if isinstance(programme, Modelled):
        cautions.warn_of_selection(answers, questions, len(programme.model.scenarios), context)

    method, ends = _intervals(programme, events, questions, context)
    gross = annual_loss(answers[_GROSS], questions, ends)
    history = events.history if events else None
    layers = [
        layer_loss(answers[name], questions, request.layers[index], terms, programme.usage(index), history)
        for index, (name, terms) in enumerate(named.items())
    ]
    net = annual_loss(answers[_NET], questions) if _NET in answers else None if layers else gross

    if isinstance(programme, Tabled):
        cautions.warn_of_few_periods(programme.table.count, questions, context)
    elif events:
        cautions.warn_of_tail(events, answers, context)
        cautions.warn_of_extrapolation(events, 1 / questions.chances[: questions.capital].min(), context)
    return AnnualLossesResult(
        severity=events.severity.describe() if events and events.severity else None,
        frequency=events.frequency.describe(request.confidence) if events else None,
        periods=periods,
        gross=gross,
        layers=layers,
        net=net,
        interval_method=method,
        accuracy=_accuracy(programme, list(answers.values()), questions),
    )


def _parts(programme: Modelled | Tabled, inputs: AnnualInputs, context: Context) -> dict[str, Part]:
    """Under the names by which warnings call them."""
    ceded: Sequence[Part] = programme.ceded
    parts: dict[str, Part] = {_GROSS: programme.gross, **dict(zip(inputs.names, ceded, strict=True))}
    if not inputs.layers or inputs.overlap:
        return parts
    if programme.net is None:
        context.warn(
            "too_many_events",
            "The net is not given: under annual terms it is simulated event by event, and a busy year has "
            "too many. Model only the larger losses.",
        )
        return parts
    return parts | {_NET: programme.net}


def _intervals(
    programme: Modelled | Tabled, events: Events | None, questions: Questions, context: Context
) -> tuple[IntervalMethod | None, Floats | None]:
    request, chances = questions.request, questions.chances[questions.return_periods]
    method: IntervalMethod
    if isinstance(programme, Tabled):
        method = "order_statistics"
        ends = intervals.of_periods(programme.gross, programme.table.count, chances, request.confidence)
    elif events is None or events.severity is None or events.severity.fit is None:
        return None, None
    elif events.severity.fit.predictive:
        method = "posterior"
        ends = intervals.of_posterior(events, chances, request.confidence, request.seed)
    else:
        method = "profile_likelihood"
        ends = intervals.of_likelihood(events, programme.model, chances, request.confidence, context)
    if not np.isfinite(ends).all():
        context.warn(
            "unbounded_interval",
            "The data do not bound some of the return periods, so an end of their intervals is left open.",
        )
    return method, ends


def _accuracy(programme: Modelled | Tabled, answers: list[Answers], questions: Questions) -> AnnualAccuracy:
    cells = [size for each in answers if isinstance(each.part, Summed) for size in each.part.total.cells]
    modelled = programme if isinstance(programme, Modelled) else None
    return AnnualAccuracy(
        largest_relative_error=max(cautions.relative_error(each.asked(questions)) for each in answers),
        grids=len(cells),
        largest_grid=max(cells, default=0),
        scenarios=len(modelled.model.scenarios) if modelled else 1,
        simulated_years=modelled.simulated_years if modelled else None,
    )
