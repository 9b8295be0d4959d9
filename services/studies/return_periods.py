"""The losses of a study's return periods, by the chosen model and by its rivals."""

from dataclasses import dataclass, field

import numpy as np

from schemas.annual_losses import AnnualLossesRequest, AnnualLossesResult
from schemas.annual_models import Frequency, FrequencyProjection
from schemas.diagnostics import DiagnosticsResult
from schemas.risk_measures import RiskMeasuresRequest, RiskMeasuresResult, Severity
from schemas.studies import Alternative, StudyRequest, StudyReturnPeriod
from services.messages.formatting import amount
from services.numerics.arrays import finite_or_none
from services.studies.choice import Candidate, Choice
from services.studies.steps import Done, Steps, result_of
from services.studies.table_profile import TableProfile

NO_YEARS = (
    "no_years",
    "The table has no years, so it does not tell how often losses occur. "
    "If it has a column of years or dates, name it in `data.columns.year`.",
)
# A trend is carried into next year only from a record long enough to tell it from a cycle.
_YEARS_FOR_TREND = 10
_YEARS_FOR_DISPERSION = 5


@dataclass(frozen=True)
class ReturnPeriods:
    rows: list[StudyReturnPeriod] = field(default_factory=list)
    alternatives: list[Alternative] = field(default_factory=list)
    per_year: bool = True
    annual: AnnualLossesResult | None = None


def of_event_table(request: StudyRequest, steps: Steps) -> ReturnPeriods:
    asked = AnnualLossesRequest(data=request.data, return_periods=_years(request), seed=request.seed)
    annual = steps.run("annual_losses", asked, AnnualLossesResult)
    return ReturnPeriods(_annual_rows(annual), annual=annual.result) if annual else ReturnPeriods()


@dataclass(frozen=True)
class _Reading:
    """Reads the return periods off a severity, in the same way for every one."""

    request: StudyRequest
    table: TableProfile
    steps: Steps
    frequency: Frequency | None

    @property
    def levels(self) -> list[float]:
        # Annual totals are fitted without their loss-free years, which lengthen every return period.
        share = self.table.losses.size / self.table.span if self.table.layout == "annual_totals" else 1.0
        return [1 - 1 / (each * share) for each in _years(self.request)]

    def single(self, severity: Severity, name: str | None = None) -> Done[RiskMeasuresResult] | None:
        asked = RiskMeasuresRequest(severity=severity, levels=self.levels)
        return self.steps.run("risk_measures", asked, RiskMeasuresResult, name=name)

    def annual(self, severity: Severity, name: str | None = None) -> Done[AnnualLossesResult] | None:
        years, seed = _years(self.request), self.request.seed
        asked = AnnualLossesRequest(
            severity=severity, frequency=self.frequency, return_periods=years, seed=seed
        )
        return self.steps.run("annual_losses", asked, AnnualLossesResult, name=name)

    def empirical(self, *, annual: bool) -> list[float | None]:
        if annual:
            done = self.annual(Severity(data=self.request.data), "empirical_annual_losses")
            return [row.loss for row in _annual_rows(done)]
        return [float(np.quantile(self.table.losses, level, method="inverted_cdf")) for level in self.levels]


def of_fit(
    request: StudyRequest,
    table: TableProfile,
    fit_id: str,
    choice: Choice,
    diagnostics: DiagnosticsResult | None,
    steps: Steps,
) -> ReturnPeriods:
    years, reason = _years(request), _why_no_frequency(table)
    read = _Reading(request, table, steps, None if reason else _frequency(table, diagnostics))
    chosen = Severity(fit_id=fit_id, model=choice.chosen.fit.label)
    measures, annual = read.single(chosen), None
    if reason:
        steps.skip("annual_losses", *reason)
    else:
        annual = read.annual(chosen)
    rows = _annual_rows(annual) if annual else _single_rows(measures, years)
    per_year = annual is not None or table.layout == "annual_totals"
    record = table.span if per_year else table.losses.size
    if measures and not annual:
        steps.pass_on("risk_measures", measures.warnings)

    # Capped losses would make any model look too heavy.
    capped = request.censoring is not None and table.losses.max() >= request.censoring
    if not capped and (on_record := [row for row in rows if row.years <= record]):
        for row, loss in zip(on_record, read.empirical(annual=annual is not None), strict=False):
            row.empirical_loss = loss

    alternatives = []
    for rival in choice.rivals if rows else []:
        severity = Severity(fit_id=fit_id, model=rival.fit.label)
        other: Done[AnnualLossesResult] | Done[RiskMeasuresResult] | None
        if annual:
            other_rows = _annual_rows(other := read.annual(severity, "alternative"))
        else:
            other_rows = _single_rows(other := read.single(severity, "alternative"), years)
        if other:
            alternatives.append(_alternative(rival, choice, other_rows, other.id))
    _add_ranges(rows, [each for each in alternatives if each.plausible])
    periods = ReturnPeriods(rows, alternatives, per_year, result_of(annual))
    _warn_of_reach(periods, table, steps)
    return periods


def _warn_of_reach(periods: ReturnPeriods, table: TableProfile, steps: Steps) -> None:
    """In place of the parts' own, which count levels that a study does not quote."""
    record, every = (float(table.span), "years") if periods.per_year else (table.losses.size, "losses")
    holds = amount(record, 12)
    if frequency := periods.annual and periods.annual.frequency:
        record = table.losses.size / frequency.mean
        holds = f"as many losses as this frequency brings in {amount(record, 3)}"
    if periods.rows and (longest := periods.rows[-1].years) > record:
        steps.context.warn(
            "extrapolation",
            f"The return periods reach {amount(longest)} {every}, but the record holds only {holds}. Beyond "
            "that they rest on the model's shape, which the intervals take to be right.",
        )


def _alternative(
    rival: Candidate, choice: Choice, rows: list[StudyReturnPeriod], analysis_id: str
) -> Alternative:
    return Alternative(
        model=rival.fit.model,
        bic_difference=rival.bic - choice.chosen.bic,
        tail_aic_difference=finite_or_none(rival.tail_aic - choice.chosen.tail_aic),
        plausible=rival in choice.plausible,
        losses=[row.loss for row in rows],
        analysis_id=analysis_id,
    )


def _years(request: StudyRequest) -> list[float]:
    return sorted(set(request.return_periods))


def _why_no_frequency(table: TableProfile) -> tuple[str, str] | None:
    if table.used.period is None:
        return NO_YEARS
    if table.layout == "annual_totals":
        return (
            "annual_totals",
            "Each row is already a year's loss, so the risk measures give the return periods.",
        )
    if table.fixed_count:
        return "fixed_count", (
            "Every year has the same number of rows, so they are not taken for events that occur at random. "
            "If they are, send them to /v1/annual-losses with a `frequency`."
        )
    return None


def _frequency(table: TableProfile, diagnostics: DiagnosticsResult | None) -> Frequency:
    """A negative binomial comes to a Poisson where the counts vary no more than that."""
    period = table.used.period
    assert period is not None
    trend = diagnostics.trend.frequency if diagnostics and diagnostics.trend else None
    if trend and trend.reject and table.span >= _YEARS_FOR_TREND:
        return Frequency(
            model="negative_binomial", trend=FrequencyProjection(year=min(period.last + 1, 9999))
        )
    return Frequency(model="negative_binomial" if table.span >= _YEARS_FOR_DISPERSION else "poisson")


def _annual_rows(annual: Done[AnnualLossesResult] | None) -> list[StudyReturnPeriod]:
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


def _single_rows(measures: Done[RiskMeasuresResult] | None, years: list[float]) -> list[StudyReturnPeriod]:
    if measures is None:
        return []
    pairs = zip(years, measures.result.measures, strict=True)
    return [StudyReturnPeriod(years=each, loss=row.var, interval=row.var_interval) for each, row in pairs]


def _add_ranges(rows: list[StudyReturnPeriod], plausible: list[Alternative]) -> None:
    for index, row in enumerate(rows if plausible else []):
        losses = [row.loss, *(each.losses[index] for each in plausible)]
        known = [loss for loss in losses if loss is not None]
        # A loss is null where it is too large to compute.
        row.model_range = [min(known, default=None), max(known) if len(known) == len(losses) else None]
