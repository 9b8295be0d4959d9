"""The losses of a study's return periods, by the chosen model and by its rivals."""

from dataclasses import dataclass, field

from schemas.annual_losses import AnnualLossesRequest, AnnualLossesResult
from schemas.annual_models import Frequency, FrequencyProjection
from schemas.diagnostics import DiagnosticsResult
from schemas.risk_measures import RiskMeasuresRequest, RiskMeasuresResult, Severity
from schemas.studies import Alternative, StudyRequest, StudyReturnPeriod
from services.studies.choice import Choice
from services.studies.steps import Done, Steps, result_of
from services.studies.survey import Survey

NO_YEARS = (
    "no_years",
    "The table has no years, so it does not tell how often losses occur. "
    "If it has a column of years or dates, name it in data.columns.year.",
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
    measures: RiskMeasuresResult | None = None


def of_event_table(request: StudyRequest, steps: Steps) -> ReturnPeriods:
    asked = AnnualLossesRequest(data=request.data, return_periods=_years(request), seed=request.seed)
    annual = steps.run("annual_losses", asked, AnnualLossesResult)
    return ReturnPeriods(_annual_rows(annual), annual=annual.result) if annual else ReturnPeriods()


def of_fit(
    request: StudyRequest,
    table: Survey,
    fit_id: str,
    choice: Choice,
    diagnostics: DiagnosticsResult | None,
    steps: Steps,
) -> ReturnPeriods:
    years = _years(request)
    # Annual totals are fitted without their loss-free years, which lengthen every return period.
    share = _share_with_a_loss(table) if table.layout == "annual_totals" else 1.0

    def measure(label: str, name: str | None = None) -> Done[RiskMeasuresResult] | None:
        levels = [1 - 1 / (each * share) for each in years]
        asked = RiskMeasuresRequest(severity=Severity(fit_id=fit_id, model=label), levels=levels)
        return steps.run("risk_measures", asked, RiskMeasuresResult, name=name)

    def compound(label: str, name: str | None = None) -> Done[AnnualLossesResult] | None:
        asked = AnnualLossesRequest(
            severity=Severity(fit_id=fit_id, model=label),
            frequency=_frequency(table, diagnostics),
            return_periods=years,
            seed=request.seed,
        )
        return steps.run("annual_losses", asked, AnnualLossesResult, name=name)

    measures, annual = measure(choice.fit.label), None
    if reason := _why_no_frequency(table):
        steps.skip("annual_losses", *reason)
    else:
        annual = compound(choice.fit.label)
    rows = _annual_rows(annual) if annual else _single_rows(measures, years)
    alternatives = []
    for rival in choice.rivals if rows else []:
        other: Done[AnnualLossesResult] | Done[RiskMeasuresResult] | None
        if annual:
            other_rows = _annual_rows(other := compound(rival.fit.label, "alternative"))
        else:
            other_rows = _single_rows(other := measure(rival.fit.label, "alternative"), years)
        if other:
            alternatives.append(
                Alternative(
                    model=rival.fit.model,
                    bic_difference=rival.bic_difference,
                    plausible=rival.plausible,
                    losses=[row.loss for row in other_rows],
                    analysis_id=other.id,
                )
            )
    _add_ranges(rows, [each for each in alternatives if each.plausible])
    per_year = annual is not None or table.layout == "annual_totals"
    return ReturnPeriods(rows, alternatives, per_year, result_of(annual), result_of(measures))


def _years(request: StudyRequest) -> list[float]:
    return sorted(set(request.return_periods))


def _share_with_a_loss(table: Survey) -> float:
    assert table.events is not None
    assert table.events.period is not None
    return table.events.losses.size / (table.events.period.last - table.events.period.first + 1)


def _why_no_frequency(table: Survey) -> tuple[str, str] | None:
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
            "If they are, use /v1/annual-losses."
        )
    return None


def _frequency(table: Survey, diagnostics: DiagnosticsResult | None) -> Frequency:
    """A negative binomial comes to a Poisson where the counts vary no more than that."""
    period = table.used.period
    assert period is not None
    span = period.last - period.first + 1
    trend = diagnostics.trend.frequency if diagnostics and diagnostics.trend else None
    if trend and trend.reject and span >= _YEARS_FOR_TREND:
        return Frequency(
            model="negative_binomial", trend=FrequencyProjection(year=min(period.last + 1, 9999))
        )
    return Frequency(model="negative_binomial" if span >= _YEARS_FOR_DISPERSION else "poisson")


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
