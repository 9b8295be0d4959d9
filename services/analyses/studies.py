"""A study: every analysis that a table allows, with the findings in plain words."""

from schemas import kinds
from schemas.studies import Finding, StudyRequest, StudyResult, Topic
from services.context import Context
from services.errors import InputError
from services.messages import Message
from services.messages.catalogue import studies as messages
from services.studies.credibility import run_group_credibility, run_panel_credibility
from services.studies.findings import data_finding, disagreement_finding, return_periods_finding
from services.studies.forecast import run_forecast_parts
from services.studies.model_tables import model_table_return_periods
from services.studies.return_periods import ReturnPeriodTable
from services.studies.severity import run_severity_parts
from services.studies.steps import Steps
from services.studies.table_profile import TableProfile, profile_table

# Every study lists a part of each of these kinds, whether it ran or not.
_PART_KINDS = (
    kinds.DIAGNOSTICS,
    kinds.FIT,
    kinds.RISK_MEASURES,
    kinds.ANNUAL_LOSSES,
    kinds.FORECAST,
    kinds.FORECAST_BACKTEST,
    kinds.CREDIBILITY_PREMIUMS,
)


def is_long(request: StudyRequest) -> bool:
    """Returns True, since a study runs about a dozen analyses."""
    return True


def prepare(request: StudyRequest, context: Context) -> TableProfile:
    """Returns what the table's rows are taken to be, which decides the parts that can run."""
    return profile_table(request, context)


def compute(request: StudyRequest, inputs: TableProfile, context: Context) -> StudyResult:
    """Returns the findings and their figures, after running and storing each part.

    It raises an error with the reason if no part could run.
    """
    table, steps = inputs, Steps(context)
    # Every part reads the table as the study did.
    request = request.model_copy(update={"data": table.data})
    unit = table.used.unit
    # The findings keep the order in which their topics are added.
    findings: dict[Topic, str | None] = {"data": data_finding(table)}
    chosen, periods = None, ReturnPeriodTable()
    if table.layout in ("event_table", "period_table"):
        periods = model_table_return_periods(request, table, steps)
    elif table.events is None:
        findings["credibility"] = run_panel_credibility(request, table, steps)
    else:
        chosen, periods = run_severity_parts(request, table, steps)
    findings["model"] = chosen.reason if chosen else None
    findings["return_periods"] = return_periods_finding(periods, table) if periods.rows else None
    findings["disagreement"] = disagreement_finding(periods, unit) if periods.alternatives else None
    if table.events is not None:
        findings["forecast"] = run_forecast_parts(request, table, steps)
        findings["credibility"] = run_group_credibility(table, steps)
    _skip_remaining_parts(table, steps)
    if not any(part.analysis_id for part in steps.parts):
        raise InputError(messages.NOTHING_RAN(cause=_main_reason(steps)))
    if not (periods.rows or periods.annual or findings.get("forecast") or findings.get("credibility")):
        context.warn(messages.NO_FIGURES(cause=_main_reason(steps)))
    basis = "annual_loss" if periods.per_year else "single_loss"
    return StudyResult(
        findings=[Finding(topic=topic, text=text) for topic, text in findings.items() if text],
        unit=unit,
        layout=table.layout,
        chosen=chosen,
        return_period_basis=basis if periods.rows else None,
        return_periods=periods.rows,
        alternatives=periods.alternatives,
        parts=steps.parts,
    )


def _main_reason(steps: Steps) -> Message:
    """Returns why the first part that would have given figures did not run."""
    return next(part.reason for part in steps.parts if part.reason and part.kind != kinds.DIAGNOSTICS.name)


def _skip_remaining_parts(table: TableProfile, steps: Steps) -> None:
    """Lists each part that was never tried, with the reason why."""
    for kind in _PART_KINDS:
        if all(part.name != kind.name for part in steps.parts):
            if table.events is None:
                steps.skip(kind, messages.NOT_OBSERVED_LOSSES[table.layout]())
            elif kind in (kinds.RISK_MEASURES, kinds.ANNUAL_LOSSES):
                steps.skip(kind, messages.NO_FIT())
            else:
                steps.skip(kind, table.reason_for_no_years)
