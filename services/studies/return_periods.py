"""The losses at a study's return periods, by the chosen model, by its alternatives and with no model."""

from dataclasses import dataclass, field

import numpy as np

from schemas import kinds
from schemas.annual_losses import AnnualLossesRequest, AnnualLossesResult
from schemas.annual_models import Frequency, FrequencyProjection
from schemas.diagnostics import DiagnosticsResult
from schemas.risk_measures import RiskMeasuresRequest, RiskMeasuresResult, Severity
from schemas.studies import Alternative, StudyRequest, StudyReturnPeriod
from services.messages import Message
from services.messages.catalogue import studies as messages
from services.messages.formatting import amount, exact
from services.numerics.arrays import finite_or_none
from services.studies.choice import CandidateModel, ModelChoice
from services.studies.steps import FinishedPart, Steps, result_of
from services.studies.table_profile import TableProfile

# A trend is carried into next year only from a record long enough to tell it from a cycle.
_MIN_YEARS_FOR_TREND = 10
# With fewer years the counts are taken as Poisson.
_MIN_YEARS_FOR_DISPERSION = 5
# The latest year that a request may name.
_MAX_YEAR = 9999


@dataclass(frozen=True)
class ReturnPeriodTable:
    """The loss at each return period, and what the alternative models give. It is empty if none is known."""

    rows: list[StudyReturnPeriod] = field(default_factory=list)
    alternatives: list[Alternative] = field(default_factory=list)
    # False where the return periods count single losses instead of years.
    per_year: bool = True
    # The annual losses that the rows come from, if they do.
    annual: AnnualLossesResult | None = None


@dataclass(frozen=True)
class _ReturnPeriodRunner:
    """Runs the analyses that give the return periods, in the same way for every severity."""

    request: StudyRequest
    table: TableProfile
    steps: Steps
    frequency: Frequency | None

    @property
    def levels(self) -> list[float]:
        """The level of the severity's quantile for each return period."""
        # Annual totals are fitted without their loss-free years, which lengthen every return period.
        share = self.table.share_of_years_with_loss if self.table.layout == "annual_totals" else 1.0
        return [1 - 1 / (each * share) for each in sorted_periods(self.request) if each * share > 1]

    @property
    def loss_free_count(self) -> int:
        """The number of return periods so short that their year is loss-free, and that have no level."""
        return len(sorted_periods(self.request)) - len(self.levels)

    def run_risk_measures(
        self, severity: Severity, name: str | None = None
    ) -> FinishedPart[RiskMeasuresResult] | None:
        # If every return period's year is loss-free, the median stands in, and is not quoted.
        request = RiskMeasuresRequest(severity=severity, levels=self.levels or [0.5])
        return self.steps.run(kinds.RISK_MEASURES, request, name=name)

    def run_annual_losses(
        self, severity: Severity, name: str | None = None
    ) -> FinishedPart[AnnualLossesResult] | None:
        years, seed = sorted_periods(self.request), self.request.seed
        request = AnnualLossesRequest(
            severity=severity, frequency=self.frequency, return_periods=years, seed=seed
        )
        return self.steps.run(kinds.ANNUAL_LOSSES, request, name=name)

    def empirical_losses(self, *, annual: bool) -> list[float | None]:
        """Returns the loss at each return period, with the recorded losses in place of a model."""
        if annual:
            part = self.run_annual_losses(Severity(data=self.request.data), "empirical_annual_losses")
            return [row.loss for row in annual_rows(part)]
        losses = [
            float(np.quantile(self.table.losses, level, method="inverted_cdf")) for level in self.levels
        ]
        return [*[0.0] * self.loss_free_count, *losses]


def fitted_return_periods(
    request: StudyRequest,
    table: TableProfile,
    fit_id: str,
    choice: ModelChoice,
    diagnostics: DiagnosticsResult | None,
    steps: Steps,
) -> ReturnPeriodTable:
    """Returns the return periods of the chosen model, beside those of its alternatives and of the record.

    They come from the annual losses if the table gives a frequency, and otherwise from the risk measures.
    """
    years, reason = sorted_periods(request), _reason_for_no_frequency(table)
    frequency = None if reason else _choose_frequency(table, diagnostics)
    runner = _ReturnPeriodRunner(request, table, steps, frequency)
    chosen = Severity(fit_id=fit_id, model=choice.chosen.fit.label)
    measures, annual = runner.run_risk_measures(chosen), None
    if reason:
        steps.skip(kinds.ANNUAL_LOSSES, reason)
    else:
        annual = runner.run_annual_losses(chosen)
    rows = annual_rows(annual) if annual else _single_loss_rows(measures, years, runner.loss_free_count)
    per_year = annual is not None or table.layout == "annual_totals"
    record_length = table.span if per_year else table.losses.size
    if measures and not annual:
        steps.pass_on_warnings(kinds.RISK_MEASURES, measures.warnings)

    # Beside capped losses, any model would look too heavy.
    capped = request.censoring is not None and table.losses.max() >= request.censoring
    if not capped and (within_record := [row for row in rows if row.years <= record_length]):
        for row, loss in zip(within_record, runner.empirical_losses(annual=annual is not None), strict=False):
            row.empirical_loss = loss

    alternatives = []
    for candidate in choice.alternatives if rows else []:
        severity = Severity(fit_id=fit_id, model=candidate.fit.label)
        part: FinishedPart[AnnualLossesResult] | FinishedPart[RiskMeasuresResult] | None
        if annual:
            other_rows = annual_rows(part := runner.run_annual_losses(severity, "alternative"))
        else:
            part = runner.run_risk_measures(severity, "alternative")
            other_rows = _single_loss_rows(part, years, runner.loss_free_count)
        if part:
            alternatives.append(_alternative(candidate, choice, other_rows, part.id))
    _add_model_ranges(rows, [each for each in alternatives if each.plausible])
    periods = ReturnPeriodTable(rows, alternatives, per_year, result_of(annual))
    _warn_of_extrapolation(periods, table, steps)
    return periods


def _warn_of_extrapolation(periods: ReturnPeriodTable, table: TableProfile, steps: Steps) -> None:
    """Warns if a return period is longer than the record.

    The parts' own warnings of this are not passed on, since they count levels that a study does not quote.
    """
    record_length = float(table.span) if periods.per_year else table.losses.size
    record = exact(record_length)
    if frequency := periods.annual and periods.annual.frequency:
        record_length = table.losses.size / frequency.mean
        record = messages.RECORD_AT_FREQUENCY(years=amount(record_length, 3))
    if periods.rows and (longest := periods.rows[-1].years) > record_length:
        unit = messages.YEARS() if periods.per_year else messages.LOSSES()
        steps.context.warn(messages.EXTRAPOLATION(longest=longest, unit=unit, record=record))


def _alternative(
    candidate: CandidateModel, choice: ModelChoice, rows: list[StudyReturnPeriod], analysis_id: str
) -> Alternative:
    return Alternative(
        model=candidate.fit.model,
        bic_difference=candidate.bic - choice.chosen.bic,
        tail_aic_difference=finite_or_none(candidate.tail_aic - choice.chosen.tail_aic),
        plausible=candidate in choice.plausible,
        losses=[row.loss for row in rows],
        analysis_id=analysis_id,
    )


def sorted_periods(request: StudyRequest) -> list[float]:
    """Returns the return periods asked for, shortest first and each once."""
    return sorted(set(request.return_periods))


def _reason_for_no_frequency(table: TableProfile) -> Message | None:
    """Returns why the table gives no number of events a year, or None if it gives one."""
    if table.used.period is None:
        return table.reason_for_no_years
    if table.layout == "annual_totals":
        return messages.ANNUAL_TOTALS()
    if table.fixed_count:
        return messages.PANEL_OF_LOSSES() if table.layout == "panel" else messages.FIXED_COUNT()
    return None


def _choose_frequency(table: TableProfile, diagnostics: DiagnosticsResult | None) -> Frequency:
    """Returns the model of the yearly counts, projected to next year if the diagnostics found a trend.

    A negative binomial reduces to a Poisson where the counts vary no more than a Poisson's would.
    """
    period = table.used.period
    assert period is not None
    trend = diagnostics.trend.frequency if diagnostics and diagnostics.trend else None
    if trend and trend.reject and table.span >= _MIN_YEARS_FOR_TREND:
        return Frequency(
            model="negative_binomial", trend=FrequencyProjection(year=min(period.last + 1, _MAX_YEAR))
        )
    return Frequency(model="negative_binomial" if table.span >= _MIN_YEARS_FOR_DISPERSION else "poisson")


def annual_rows(annual: FinishedPart[AnnualLossesResult] | None) -> list[StudyReturnPeriod]:
    """Returns a row for each return period of the annual losses, or none if they did not run."""
    return [
        StudyReturnPeriod(
            years=row.years,
            loss=row.aep,
            interval=row.aep_interval,
            largest_event=row.oep,
            largest_event_interval=row.oep_interval,
        )
        for row in (annual.result.gross.return_periods if annual else [])
    ]


def _single_loss_rows(
    measures: FinishedPart[RiskMeasuresResult] | None, years: list[float], loss_free_count: int
) -> list[StudyReturnPeriod]:
    if measures is None:
        return []
    rows = [StudyReturnPeriod(years=each, loss=0.0, interval=None) for each in years[:loss_free_count]]
    pairs = zip(years[loss_free_count:], measures.result.measures, strict=False)
    return rows + [
        StudyReturnPeriod(years=each, loss=row.var, interval=row.var_interval) for each, row in pairs
    ]


def _add_model_ranges(rows: list[StudyReturnPeriod], plausible: list[Alternative]) -> None:
    """Fills in each row's lowest and highest loss among the chosen model and its plausible alternatives."""
    for index, row in enumerate(rows if plausible else []):
        losses = [row.loss, *(each.losses[index] for each in plausible)]
        known = [loss for loss in losses if loss is not None]
        # A loss is null where it is too large to compute.
        row.model_range = [min(known, default=None), max(known) if len(known) == len(losses) else None]
