"""The losses that a reserve bears: joint paths of them, and what is known exactly of each year."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Protocol

import numpy as np

from schemas.annual_losses import AnnualLossesRequest
from schemas.forecasts import ForecastParametersUsed, ForecastResult
from schemas.reserves import LEAST_PATHS, ReservesRequest
from services.aggregate.counts import Counts
from services.aggregate.model import YearModel
from services.aggregate.payouts import Terms, retained
from services.aggregate.simulation import can_simulate, plain_years
from services.annual.parts import Part
from services.annual.scenarios import MOST_SCENARIOS, select_scenarios
from services.annual.sources.inputs import AnnualInputs, Events, check_layer, inputs_of
from services.context import Context
from services.errors import InputError
from services.forecasting import stored
from services.messages.formatting import counted
from services.numerics.arrays import Floats
from services.reinsurance.ledger import GROSS, NET
from services.reinsurance.programmes import ListedYears, Modelled, Tabled

_MOST_EVENTS = 2e8
_PATHS_AT_ONCE = 10_000
_TOLERANCE = 1e-3
# The chances of a year at which a selection of a posterior's points must agree with all of them.
_CHECKED = np.array([0.5, 0.1, 0.01, 0.001])

Progress = Callable[[float], None]


class Outgo(Protocol):
    @property
    def years(self) -> int: ...

    @property
    def first_year(self) -> int | None: ...

    @property
    def most_paths(self) -> int: ...

    def simulate(self, paths: int, rng: np.random.Generator, progress: Progress) -> Floats:
        """A row for each path and a column for each year."""

    def laws(self) -> list[Part] | None:
        """That of each year; None for a forecast, whose losses have no finite mean."""


@dataclass(frozen=True)
class ForecastOutgo:
    future: stored.FutureLosses
    years: int
    # The total of all past losses, under the transform that models its growth.
    cumulative_loss: float | None
    most_paths: int = 10**9

    @property
    def first_year(self) -> int | None:
        return self.future.first_year

    def simulate(self, paths: int, rng: np.random.Generator, progress: Progress) -> Floats:
        return self.future.simulate(self.years, paths, rng)

    def laws(self) -> None:
        return None


@dataclass(frozen=True)
class TableOutgo:
    """Each year is one of the table's periods, drawn at random."""

    programme: Tabled
    row: int
    years: int
    first_year: None = None
    most_paths: int = 10**9

    def simulate(self, paths: int, rng: np.random.Generator, progress: Progress) -> Floats:
        totals = np.append(self.programme.ledger.totals[self.row], 0.0)
        drawn = rng.integers(self.programme.table.count, size=(paths, self.years))
        return np.asarray(totals[np.minimum(drawn, totals.size - 1)])

    def laws(self) -> list[Part]:
        return [_part(self.programme, self.row)] * self.years


@dataclass(frozen=True)
class EventOutgo:
    """A path keeps its scenario in all its years, and a trend runs on."""

    events: Events
    layers: list[Terms]
    row: int
    years: int
    seed: int

    @property
    def first_year(self) -> int | None:
        return self.events.frequency.year

    @property
    def is_unlimited(self) -> bool:
        """Whether what is borne grows with a loss without end."""
        endless = [layer for layer in self.layers if layer.annual_limit == math.inf]
        borne = [retained(endless)] if self.row in (GROSS, NET) else [layer.payout for layer in endless]
        return any(payout.most == math.inf for payout in borne)

    @cached_property
    def most_paths(self) -> int:
        paying = [each.scaled(float(self.events.law.survival(self._floor))) for each in self._counts]
        scenarios = MOST_SCENARIOS if self.events.severity and self.events.severity.predictive else 1
        if not all(can_simulate(each, scenarios) for each in paying):
            return 0
        return int(_MOST_EVENTS / max(sum(each.mean for each in paying), 1))

    def simulate(self, paths: int, rng: np.random.Generator, progress: Progress) -> Floats:
        scenarios = self._model.scenarios
        weights = np.array([weight for weight, _ in scenarios])
        losses, done = [], 0
        for (_, law), number in zip(scenarios, rng.multinomial(paths, weights / weights.sum()), strict=True):
            reaching = float(law.survival(self._floor))
            for first in range(0, number, _PATHS_AT_ONCE):
                size = min(number - first, _PATHS_AT_ONCE)
                rates = np.column_stack([each.rates(size, rng) for each in self._counts])
                totals = plain_years(rates.ravel(), law, self.layers, rng, reaching)
                losses.append(totals[self.row].reshape(rates.shape).copy())
                progress((done := done + size) / paths)
        return np.concatenate(losses)

    def laws(self) -> list[Part]:
        laws = {
            each: _part(
                Modelled(replace(self._model, counts=each), self.layers, _TOLERANCE, self.seed), self.row
            )
            for each in set(self._counts)
        }
        return [laws[each] for each in self._counts]

    @cached_property
    def _counts(self) -> list[Counts]:
        return [self.events.frequency.later(year) for year in range(self.years)]

    @cached_property
    def _model(self) -> YearModel:
        return select_scenarios(self.events, self.layers, _CHECKED, _TOLERANCE)[0]

    @property
    def _floor(self) -> float:
        """Smaller losses cost nothing, and need not be simulated."""
        return 0.0 if self.row in (GROSS, NET) else self.layers[0].attachment


def outgo_of(request: ReservesRequest, context: Context) -> Outgo:
    if request.forecast_id is not None:
        return _forecast(request.forecast_id, request, context)
    model = request.annual_losses
    if request.annual_losses_id is not None:
        model = AnnualLossesRequest.model_validate(context.analyses[request.annual_losses_id].request)
    assert model is not None
    inputs = inputs_of(model, context)
    places, row = _basis(request, inputs)
    for place in places:
        check_layer(inputs, place, context)
    layers = [inputs.layers[place] for place in places]
    if any(any(layer.reinstatement_rates) for layer in layers):
        context.warn(
            "reinstatement_premiums_left_out",
            "Reinstatement premiums are neither paid nor received in the reserve. Allow for them in "
            "`premium`.",
        )
    if isinstance(inputs.source, ListedYears):
        return TableOutgo(Tabled(inputs.source, layers), row, request.years)
    outgo = EventOutgo(inputs.source, layers, row, request.years, request.seed)
    if outgo.most_paths < LEAST_PATHS:
        raise _too_many_events()
    return outgo


def _basis(request: ReservesRequest, inputs: AnnualInputs) -> tuple[list[int], int]:
    """The places of the layers that bear on it, and its row in a ledger of those."""
    count = len(inputs.layers)
    if request.basis == "gross":
        return [], GROSS
    if request.layer is not None:
        if request.layer >= count:
            raise InputError(
                "unknown_layer",
                f"`layer` is {request.layer}, but the annual losses have {counted(count, 'layer')}, numbered "
                "from 0.",
            )
        return [request.layer], 1
    if overlap := inputs.overlap:
        raise InputError(
            "overlapping_layers",
            f"{overlap}, so there is no net. Lower their shares, or set `basis` to `layer`.",
        )
    return list(range(count)), NET


def _forecast(forecast_id: str, request: ReservesRequest, context: Context) -> ForecastOutgo:
    upstream = context.analyses[forecast_id]
    future, result = (
        stored.restore(upstream.result, request.group),
        ForecastResult.model_validate(upstream.result),
    )
    for notice in upstream.warnings:
        # The paths follow the calibrated bounds, not the plug-in quantiles.
        if notice.code != "plug_in_quantiles":
            context.warn(notice.code, notice.message)
    series = next((each for each in result.groups if each.group == request.group), result)
    past = math.fsum(year.loss for year in series.history)
    if isinstance(series.parameters, ForecastParametersUsed):
        past = series.parameters.cumulative_loss or past
    return ForecastOutgo(future, request.years, past if result.transform == "cumulative_log_return" else None)


def _part(programme: Modelled | Tabled, row: int) -> Part:
    part = programme.gross if row == GROSS else programme.net if row == NET else programme.ceded[row - 1]
    if part is None:
        raise _too_many_events()
    return part


def _too_many_events() -> InputError:
    return InputError(
        "too_many_events",
        "The years hold too many events to simulate one by one. Follow fewer years, or model only the larger "
        "losses.",
    )
