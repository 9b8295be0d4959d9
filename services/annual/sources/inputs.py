"""From a request to a source of years and the terms of its layers."""

import math
from dataclasses import dataclass, replace
from typing import cast

import numpy as np

from schemas.annual_models import GREATEST_AMOUNT, AnnualLossModel, Frequency, Layer
from schemas.risk_measures import Severity
from services.aggregate.discrete import Discrete
from services.aggregate.model import YearModel
from services.aggregate.payouts import SHARE_ROUNDING, Terms, kept_shares
from services.annual.sources import frequency, tables
from services.annual.sources.frequency import YearlyCounts
from services.annual.sources.history import History, history_of
from services.context import Context
from services.errors import InputError
from services.messages.formatting import amount, exact
from services.numerics.arrays import Floats
from services.reinsurance.programmes import ListedYears
from services.reinsurance.titles import layer_title
from services.severity.distributions.base import Distribution
from services.severity.distributions.empirical import Empirical
from services.severity.distributions.mixture import Mixture
from services.severity.families.family import Family
from services.severity.families.gpd import Gpd
from services.severity.resolve import ResolvedSeverity, resolve


@dataclass(frozen=True)
class Events:
    """Events that occur at random. `severity` is None for an event loss table."""

    frequency: YearlyCounts
    law: Distribution
    severity: ResolvedSeverity | None = None
    history: History | None = None

    def model(self, scenarios: int, matched: Floats | None = None) -> YearModel:
        if self.severity is None or self.severity.predictive is None:
            return YearModel.of(self.frequency.counts, self.law)
        laws = [(weight, event_law(law)) for weight, law in self.severity.scenarios(scenarios, matched)]
        return YearModel(self.frequency.counts, laws, float(self.law.tail_index))


@dataclass(frozen=True)
class AnnualInputs:
    source: Events | ListedYears
    layers: list[Terms]
    # What messages call each layer.
    names: list[str]

    @property
    def overlap(self) -> str | None:
        """Says where the layers take more than all of a loss, if they do."""
        for band in kept_shares(self.layers):
            if band.slope < -SHARE_ROUNDING:
                taken = amount(100 * (1 - band.slope))
                return f"The layers together take {taken}% of a loss's part just above {amount(band.low)}"
        return None


def inputs_of(request: AnnualLossModel, context: Context) -> AnnualInputs:
    layers = request.layers
    return AnnualInputs(_source(request, context), [_terms(layer) for layer in layers], _names(layers))


def _names(layers: list[Layer]) -> list[str]:
    """No two are the same."""
    titles = [layer_title(layer.label, layer.limit, layer.attachment) for layer in layers]
    if len(set(titles)) == len(titles):
        return [f"the layer {title}" for title in titles]
    return [f"layer {number} ({title})" for number, title in enumerate(titles, 1)]


def _source(request: AnnualLossModel, context: Context) -> Events | ListedYears:
    if request.severity is not None:
        return _events(request.severity, request.frequency or Frequency(), context)
    assert request.data is not None
    if request.periods is not None:
        return tables.period_table(request.data, request.periods, request.samples, context)
    rate, law = tables.event_table(request.data, context)
    _check_range(law)
    return Events(frequency.of_event_table(rate), law)


def event_law(law: Distribution) -> Distribution:
    """A `gpd` says nothing of smaller losses, so its events are those above its threshold."""
    if isinstance(law, Empirical):
        return Discrete(law.losses, np.full(law.n, 1 / law.n))
    if isinstance(law, Mixture):
        return replace(law, families=tuple(cast(Family, event_law(family)) for family in law.families))
    return replace(law, tail_probability=1.0) if isinstance(law, Gpd) else law


def _terms(layer: Layer) -> Terms:
    limit, annual_limit, rates = layer.limit or math.inf, layer.annual_limit or math.inf, []
    if layer.reinstatements is not None:
        annual_limit = min(annual_limit, (1 + layer.reinstatements) * limit)
        rates = (layer.reinstatement_rates * layer.reinstatements)[: layer.reinstatements]
    return Terms(layer.attachment, limit, layer.share, layer.annual_deductible, annual_limit, tuple(rates))


def threshold_of(severity: ResolvedSeverity) -> float | None:
    """That of a `gpd`."""
    law = severity.distribution
    if isinstance(law, Mixture):
        law = law.families[0]
    return float(np.max(law.threshold)) if isinstance(law, Gpd) else None


def _events(request: Severity, asked: Frequency, context: Context) -> Events:
    severity = resolve(request, context)
    law, threshold = event_law(severity.distribution), threshold_of(severity)
    _check_range(law)
    history = history_of(request, context)
    if asked.mean is not None:
        counts = frequency.given(asked, 1 - severity.lowest_level)
    elif history is None:
        cause = "a given distribution has none" if request.distribution else "its losses have no year column"
        raise InputError(
            "no_years",
            f"The frequency is fitted to the years of the severity's losses, and {cause}. Give "
            "`frequency.mean`, or use losses with `data.years` or `data.columns.year`.",
        )
    else:
        events = history.counts(-1 if threshold is None else threshold)
        counts = frequency.fitted(asked, history.calendar, events, context)
        if history.has_gaps:
            context.warn(
                "events_not_counted",
                "Events without an amount are not counted. If they did cost something, the annual loss is "
                "understated. To allow for them, give `frequency.mean`.",
            )
    if threshold:
        context.warn(
            "tail_only",
            f"The model describes only the losses above {exact(threshold)}, of which a year has "
            f"{amount(counts.counts.mean, 3)}. The gross and the net count those alone, at their whole "
            "amount, and so understate the total of all losses. The layers are complete.",
        )
    return Events(counts, law, severity, history)


def _check_range(law: Distribution) -> None:
    typical = float(law.inverse_survival(law.survival(0.0) / 2))
    largest = float(law.losses[-1]) if isinstance(law, Discrete) else typical
    if not 1 / GREATEST_AMOUNT <= typical <= largest <= GREATEST_AMOUNT:
        raise InputError(
            "out_of_range",
            f"A typical loss is {amount(typical)}. It must be at least 1e-100, and neither it nor any listed "
            "loss above 1e100. Check the losses or the parameters, or change the unit with `data.scale`.",
        )


def check_layer(inputs: AnnualInputs, index: int, context: Context) -> None:
    """That the severity describes all the losses that reach the layer."""
    events, layer, name = inputs.source, inputs.layers[index], inputs.names[index]
    if not isinstance(events, Events) or events.severity is None:
        return
    truncation, threshold = events.severity.describe().truncation, threshold_of(events.severity)
    if threshold and layer.attachment < threshold:
        raise InputError(
            "layer_below_threshold",
            f"The model describes only the losses above {exact(threshold)}, and {name} attaches at "
            f"{exact(layer.attachment)}. Raise `layers[{index}].attachment`, lower the threshold, or use a "
            "body-and-GPD model.",
        )
    if truncation and layer.attachment < truncation:
        context.warn(
            "layer_below_truncation",
            f"The cost of {name} is understated: it attaches at {exact(layer.attachment)}, and losses below "
            f"{exact(truncation)} are not in the model.",
        )
    if isinstance(events.law, Discrete) and layer.top > events.law.losses[-1]:
        context.warn(
            "layer_beyond_data",
            f"The part of {name} above the largest past loss, {amount(events.law.losses[-1])}, costs nothing "
            "here, since only past losses can recur. Fit a model to price it.",
        )
