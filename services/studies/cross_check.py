"""The cross-check of a study's return periods: by the chosen family, its alternatives and the record."""

from dataclasses import dataclass, field

import numpy as np

from schemas import kinds
from schemas.annual_losses import AnnualLossesRequest
from schemas.annual_models import MAX_FREQUENCY, MIN_FREQUENCY, Frequency, FrequencyProjection
from schemas.diagnostics import DiagnosticsResult
from schemas.fits import FitResult
from schemas.risk_measures import RiskMeasuresRequest, Severity
from schemas.studies import Alternative, StudyRequest, StudyReturnPeriod
from services.messages import Message
from services.messages.catalogue import studies as messages
from services.messages.formatting import model_name
from services.numerics.arrays import finite_or_none
from services.studies.choice import CandidateModel, ModelChoice
from services.studies.headline import NextYear
from services.studies.steps import FinishedPart, Steps
from services.studies.table_profile import TableProfile

# A trend is carried into next year only from a record long enough to tell it from a cycle.
_MIN_YEARS_FOR_TREND = 10
# With fewer years the counts are taken as Poisson.
_MIN_YEARS_FOR_DISPERSION = 5
# The latest year that a request may name.
_MAX_YEAR = 9999
# A family's figure is withheld if it is more than this many times the upper end of the headline's interval.
_MAX_MULTIPLE_OF_UPPER_END = 10.0


@dataclass(frozen=True)
class CrossCheck:
    """The headline's rows with the cross-check's fields filled in, and what each family gives."""

    rows: list[StudyReturnPeriod]
    chosen_losses: list[float | None] = field(default_factory=list)
    alternatives: list[Alternative] = field(default_factory=list)


@dataclass(frozen=True)
class _Losses:
    """The loss at each return period, and the part that they come from."""

    analysis_id: str
    losses: list[float | None]


@dataclass(frozen=True)
class _Runner:
    """Runs the analyses that give the return periods, in the same way for every severity."""

    request: StudyRequest
    table: TableProfile
    steps: Steps
    # It is None where the return periods come from the distribution of one loss.
    frequency: Frequency | None

    @property
    def levels(self) -> list[float]:
        """The level of the severity's quantile for each return period whose year is not loss-free."""
        # Annual totals are fitted without their loss-free years, which lengthen every return period.
        is_by_year = self.table.layout == "annual_totals" and self.table.span
        share = self.table.share_of_years_with_loss if is_by_year else 1.0
        return [1 - 1 / (each * share) for each in self.request.sorted_periods if each * share > 1]

    def losses(self, severity: Severity, name: str | None = None) -> _Losses | None:
        """Returns the losses by the annual losses if there is a frequency, and else by the risk measures."""
        if self.frequency is None:
            return self.single_losses(severity, name)
        request = AnnualLossesRequest(
            severity=severity,
            frequency=self.frequency,
            return_periods=self.request.sorted_periods,
            seed=self.request.seed,
            intervals=False,
        )
        part = self.steps.run(kinds.ANNUAL_LOSSES, request, name=name)
        return _Losses(part.id, [row.aep for row in part.result.gross.return_periods]) if part else None

    def single_losses(self, severity: Severity, name: str | None = None) -> _Losses | None:
        # If every return period's year is loss-free, the median stands in, and is not quoted.
        request = RiskMeasuresRequest(severity=severity, levels=self.levels or [0.5], intervals=False)
        if (part := self.steps.run(kinds.RISK_MEASURES, request, name=name)) is None:
            return None
        return _Losses(
            part.id, self._by_period([row.var for row in part.result.measures[: len(self.levels)]])
        )

    def empirical_losses(self) -> list[float | None]:
        """Returns the loss at each return period, with the recorded losses in place of a model."""
        if self.frequency:
            found = self.losses(Severity(data=self.request.data), "empirical_annual_losses")
            return found.losses if found else []
        return self._by_period(np.quantile(self.table.losses, self.levels, method="inverted_cdf").tolist())

    def _by_period(self, quantiles: list[float | None]) -> list[float | None]:
        loss_free: list[float | None] = [0.0] * (len(self.request.sorted_periods) - len(self.levels))
        return loss_free + quantiles


def run_cross_check(
    request: StudyRequest,
    table: TableProfile,
    next_year: NextYear,
    fit: FinishedPart[FitResult],
    choice: ModelChoice,
    diagnostics: DiagnosticsResult | None,
    steps: Steps,
) -> CrossCheck:
    """Returns the return periods of the single families and of the record, beside the headline's."""
    reason = _reason_for_no_frequency(table)
    frequency = None if reason else _choose_frequency(table, next_year, diagnostics)
    runner = _Runner(request, table, steps, frequency)

    def severity(candidate: CandidateModel) -> Severity:
        return Severity(
            fit_id=fit.id, model=candidate.fit.label, capped=True if fit.result.censoring else None
        )

    chosen = runner.single_losses(severity(choice.chosen))
    if reason:
        steps.skip(kinds.ANNUAL_LOSSES, reason)
    else:
        chosen = runner.losses(severity(choice.chosen))
    # The families describe one peril's total, and the headline the sum of them all.
    if chosen is None or (table.layout == "panel" and next_year.per_year):
        return CrossCheck(next_year.rows)

    rows = [row.model_copy() for row in next_year.rows]
    # Beside capped losses, any model would look too heavy.
    is_capped = next_year.limit is not None and table.losses.max() >= next_year.limit
    within_record = [row for row in rows if row.years <= next_year.record_length and row.loss is not None]
    if within_record and not is_capped:
        for row, loss in zip(rows, runner.empirical_losses(), strict=False):
            row.empirical_loss = loss if row in within_record else None

    found = {choice.chosen: chosen}
    for candidate in choice.alternatives:
        if losses := runner.losses(severity(candidate), "alternative"):
            found[candidate] = losses
    believable = {candidate: _believable(each.losses, rows) for candidate, each in found.items()}
    if withheld := [each for each in found if believable[each] != found[each].losses]:
        steps.context.warn(
            messages.FAMILIES_WITHHELD(models=[model_name(each.fit.model) for each in withheld])
        )
    alternatives = [
        _alternative(candidate, choice, believable[candidate], found[candidate].analysis_id)
        for candidate in list(found)[1:]
    ]
    if plausible := [each.losses for each in alternatives if each.plausible]:
        _add_model_ranges(rows, [believable[choice.chosen], *plausible])
    return CrossCheck(rows, believable[choice.chosen], alternatives)


def _reason_for_no_frequency(table: TableProfile) -> Message | None:
    """Returns why the table gives no number of events a year, or None if it gives one."""
    if table.used.period is None:
        return table.reason_for_no_years
    if table.layout == "annual_totals":
        return messages.ANNUAL_TOTALS()
    if table.fixed_count:
        return messages.PANEL_OF_LOSSES() if table.layout == "panel" else messages.FIXED_COUNT()
    return None


def _choose_frequency(
    table: TableProfile, next_year: NextYear, diagnostics: DiagnosticsResult | None
) -> Frequency:
    """Returns the model of the yearly counts, projected to next year if the diagnostics found a trend.

    A negative binomial reduces to a Poisson where the counts vary no more than a Poisson's would. Counts that
    are incomplete or have reached a plateau would mislead such a fit, so the headline's count stands in.
    """
    period, figures = table.used.period, next_year.loss.figures
    assert period is not None
    assert figures is not None
    assert figures.expected_count is not None
    has_plateau = figures.trend and figures.trend.form == "plateau"
    if has_plateau or next_year.incomplete_years or next_year.loss.findings.blank_losses:
        mean = min(max(figures.expected_count.value, MIN_FREQUENCY), MAX_FREQUENCY)
        if size := next_year.loss.findings.count_size:
            return Frequency(model="negative_binomial", mean=mean, size=size)
        return Frequency(mean=mean)
    trend = diagnostics.trend.frequency if diagnostics and diagnostics.trend else None
    if trend and trend.reject and table.span >= _MIN_YEARS_FOR_TREND:
        return Frequency(
            model="negative_binomial", trend=FrequencyProjection(year=min(period.last + 1, _MAX_YEAR))
        )
    return Frequency(model="negative_binomial" if table.span >= _MIN_YEARS_FOR_DISPERSION else "poisson")


def _believable(losses: list[float | None], rows: list[StudyReturnPeriod]) -> list[float | None]:
    """Returns the losses with None where the headline gives no figure, or one that is far lower."""
    ends = [row.interval[1] if row.interval else None for row in rows]
    return [
        None if loss is None or end is None or (end and loss > _MAX_MULTIPLE_OF_UPPER_END * end) else loss
        for loss, end in zip(losses, ends, strict=True)
    ]


def _alternative(
    candidate: CandidateModel, choice: ModelChoice, losses: list[float | None], analysis_id: str
) -> Alternative:
    return Alternative(
        model=candidate.fit.model,
        bic_difference=candidate.bic - choice.chosen.bic,
        tail_aic_difference=finite_or_none(candidate.tail_aic - choice.chosen.tail_aic),
        plausible=candidate in choice.plausible,
        losses=losses,
        analysis_id=analysis_id,
    )


def _add_model_ranges(rows: list[StudyReturnPeriod], by_family: list[list[float | None]]) -> None:
    """Fills in each row's lowest and highest loss among the families."""
    for row, losses in zip(rows, zip(*by_family, strict=True), strict=True):
        # A loss is null where it is too large to compute or to believe.
        if known := [loss for loss in losses if loss is not None]:
            row.model_range = [min(known), max(known) if len(known) == len(losses) else None]
