"""A study's severity model: the diagnostics, the fit, and the return periods of the model that it chooses."""

from schemas import kinds
from schemas.diagnostics import DiagnosticsRequest
from schemas.fits import FitRequest
from schemas.studies import ChosenModel, StudyRequest
from services.messages.catalogue import studies as messages
from services.severity.recording import recorded_sample
from services.studies.choice import choose_model
from services.studies.findings import model_finding
from services.studies.return_periods import ReturnPeriodTable, fitted_return_periods
from services.studies.steps import Steps, result_of
from services.studies.table_profile import TableProfile
from services.studies.warnings import pass_on_diagnostics_warnings, pass_on_fit_warnings


def run_severity_parts(
    request: StudyRequest, table: TableProfile, steps: Steps
) -> tuple[ChosenModel | None, ReturnPeriodTable]:
    """Returns the chosen model and its return periods, or None and an empty table if nothing was fitted."""
    # The groups of a wide table of annual totals are in other columns than the totals are.
    data = table.grouped if table.grouped and table.layout == "events" else request.data
    diagnostics = steps.run(kinds.DIAGNOSTICS, DiagnosticsRequest(data=data, seed=request.seed))
    if diagnostics:
        pass_on_diagnostics_warnings(diagnostics, steps)
    truncation = table.truncation.at if table.truncation else None
    if truncation and request.censoring and request.censoring <= truncation:
        steps.skip(kinds.FIT, messages.LIMIT_NOT_ABOVE_THRESHOLD())
        return None, ReturnPeriodTable()
    fit = steps.run(
        kinds.FIT, FitRequest(data=request.data, truncation=truncation, censoring=request.censoring)
    )
    if fit is None:
        return None, ReturnPeriodTable()
    choice = choose_model(fit.result, recorded_sample(table.losses, truncation, request.censoring))
    model = choice.chosen.fit
    pass_on_fit_warnings(fit, model, steps)
    chosen = ChosenModel(
        model=model.model,
        parameters=model.parameters or {},
        tail_index=model.tail_index,
        truncation=truncation,
        reason=model_finding(choice),
    )
    return chosen, fitted_return_periods(request, table, fit.id, choice, result_of(diagnostics), steps)
