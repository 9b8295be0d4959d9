"""From the gross, a layer or the net to the figures that are reported of it."""

import math
from dataclasses import dataclass

import numpy as np

from schemas.annual_losses import (
    AnnualLoss,
    AnnualLossesRequest,
    AnnualMeasure,
    BurningCost,
    BurningYear,
    ExceedancePoint,
    LayerLoss,
    ReturnPeriodLoss,
)
from schemas.annual_models import Layer
from services.aggregate.compound import Estimate
from services.aggregate.payouts import Terms
from services.annual.parts import Part
from services.annual.sources.history import History
from services.numerics.arrays import Floats, finite_or_none
from services.reinsurance.premium_principles import premiums
from services.reinsurance.programmes import Usage

_CURVE_POINTS, _CURVE_TOLERANCE = 50, 0.01


def asked_chances(request: AnnualLossesRequest) -> Floats:
    periods = (1 / years for years in request.return_periods)
    return np.array([*(1 - level for level in request.levels), *periods, 1 - request.pricing.capital_level])


@dataclass(frozen=True)
class Questions:
    """The chances at which every part is read: the levels, the return periods, the capital and the curve."""

    request: AnnualLossesRequest
    chances: Floats
    # A period loss table says nothing of rarer years.
    rarest: float

    @classmethod
    def of(cls, request: AnnualLossesRequest, chance_of_loss: float, periods: int | None) -> "Questions":
        asked = asked_chances(request)
        end = 1 / periods if periods else min(asked.min(), max(chance_of_loss / 1000, 1e-9))
        curve = np.geomspace(0.98, min(end, 0.5), _CURVE_POINTS)
        chances = np.concatenate([asked, curve])
        return cls(request, chances, (1 - 1e-9) / periods if periods else 0.0)

    @property
    def levels(self) -> range:
        return range(len(self.request.levels))

    @property
    def return_periods(self) -> range:
        return range(self.levels.stop, self.capital)

    @property
    def capital(self) -> int:
        return len(self.request.levels) + len(self.request.return_periods)


@dataclass(frozen=True)
class Answers:
    """Each has an entry for each of the questions' chances."""

    part: Part
    var: Estimate
    tvar: Estimate
    largest: Estimate
    # Relative, from leaving out points of a posterior.
    posterior_error: float = 0.0

    @classmethod
    def of(cls, part: Part, questions: Questions, tolerance: float) -> "Answers":
        chances, rows = questions.chances, np.arange(questions.chances.size)
        tolerances = np.where(rows <= questions.capital, tolerance, _CURVE_TOLERANCE)
        var, tvar = part.tail(chances, tolerances, rows < questions.levels.stop)
        found = cls(part, var, tvar, part.largest(chances))
        # Where one event makes the year the two are equal, and their errors must not cross them.
        if found.largest.error.any():
            np.minimum(found.largest.value, np.nan_to_num(var.value, nan=math.inf), out=found.largest.value)
        else:
            np.maximum(var.value, np.nan_to_num(found.largest.value, posinf=math.inf), out=var.value)
        for estimate in (var, tvar, found.largest):
            estimate.value[chances < questions.rarest] = math.nan
        return found

    def widened(self, error: float, below: float) -> "Answers":
        """`below` is what a layer leaves of an event, whose error it bears all the same."""

        def wider(each: Estimate) -> Estimate:
            size = np.where(np.isfinite(each.value) & (each.value > 0), each.value + below, 0)
            return Estimate(each.value, each.error + error * size)

        return Answers(self.part, wider(self.var), wider(self.tvar), wider(self.largest), error)

    def asked(self, questions: Questions, *, oep: bool = True) -> Estimate:
        """Every VaR, TVaR and return period."""
        picks = [
            (self.var, slice(questions.capital)),
            (self.tvar, slice(questions.levels.stop)),
            (self.largest, slice(questions.levels.stop, questions.capital if oep else 0)),
        ]
        return Estimate(
            np.concatenate([each.value[rows] for each, rows in picks]),
            np.concatenate([each.error[rows] for each, rows in picks]),
        )


def annual_loss(answers: Answers, questions: Questions, intervals: Floats | None = None) -> AnnualLoss:
    request, moments = questions.request, answers.part.moments
    mean = finite_or_none(moments.mean)
    return_periods = []
    for place, (years, row) in enumerate(zip(request.return_periods, questions.return_periods, strict=True)):
        (aep, aep_error), (oep, oep_error) = _figure(answers.var, row), _figure(answers.largest, row)
        loss = ReturnPeriodLoss(years=years, aep=aep, aep_error=aep_error, oep=oep, oep_error=oep_error)
        if intervals is not None:
            loss.aep_interval, loss.oep_interval = (
                [*map(finite_or_none, ends)] for ends in intervals[..., place]
            )
        return_periods.append(loss)
    measures = []
    for row, level in enumerate(request.levels):
        (var, var_error), (tvar, tvar_error) = _figure(answers.var, row), _figure(answers.tvar, row)
        measures.append(
            AnnualMeasure(level=level, var=var, var_error=var_error, tvar=tvar, tvar_error=tvar_error)
        )
    return AnnualLoss(
        method=answers.part.method,
        mean=mean,
        mean_error=None if mean is None else moments.mean_error + answers.posterior_error * mean,
        sd=finite_or_none(moments.sd),
        probability_of_no_loss=1 - answers.part.chance_of_loss,
        measures=measures,
        return_periods=return_periods,
        curve=_curve(answers, questions),
        premiums=premiums(request.pricing, moments, float(answers.var.value[questions.capital])),
    )


def layer_loss(
    answers: Answers, questions: Questions, layer: Layer, terms: Terms, usage: Usage, history: History | None
) -> LayerLoss:
    moments, line = answers.part.moments, terms.share * terms.limit
    capital = float(answers.var.value[questions.capital])
    priced = premiums(questions.request.pricing, moments, capital, line, usage.reinstatements)
    on_line = None if layer.limit is None else moments.mean / line
    return LayerLoss(
        **dict(annual_loss(answers, questions)) | {"premiums": priced},
        **layer.model_dump(include={"label", "attachment", "limit", "share"}),
        annual_limit=finite_or_none(terms.annual_limit),
        probability_of_attachment=answers.part.chance_of_loss,
        probability_of_exhaustion=usage.exhausted_by_an_event,
        probability_of_annual_exhaustion=usage.exhausted_in_the_year,
        probability_error=usage.chance_error,
        expected_reinstatement_premium=usage.reinstatements,
        loss_on_line=on_line,
        rate_on_line=None if on_line is None else on_line / (1 + usage.reinstatements),
        burning_cost=_burning_cost(history, terms) if history else None,
    )


def _figure(estimate: Estimate, row: int) -> tuple[float | None, float | None]:
    value = finite_or_none(estimate.value[row])
    return value, None if value is None else finite_or_none(estimate.error[row])


def _curve(answers: Answers, questions: Questions) -> list[ExceedancePoint]:
    rows = slice(questions.capital + 1, None)
    # Neighbouring points may come from different grids, whose errors must not make a curve fall.
    aep, oep = (
        np.where(np.isnan(each), each, np.fmax.accumulate(each))
        for each in (answers.var.value[rows], answers.largest.value[rows])
    )
    return [
        ExceedancePoint(exceedance_probability=chance, aep=finite_or_none(total), oep=finite_or_none(largest))
        for chance, total, largest in zip(questions.chances[rows], aep, oep, strict=True)
    ]


def _burning_cost(history: History, terms: Terms) -> BurningCost:
    events = history.events
    paid = terms.recovery(np.bincount(events.years, terms.payout(events.losses), events.count).astype(float))
    spread = float(np.hypot.reduce(paid - paid.mean()))
    return BurningCost(
        mean=paid.mean(),
        standard_error=spread / math.sqrt(paid.size * (paid.size - 1)) if paid.size > 1 else None,
        years_with_loss=int(np.count_nonzero(paid)),
        years=[
            BurningYear(year=year, loss=loss)
            for year, loss in zip(history.calendar.tolist(), paid, strict=True)
        ],
    )
