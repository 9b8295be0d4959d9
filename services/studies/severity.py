"""A study's analyses of the size of a loss: the diagnostics, the fits and the cross-check."""

from schemas import kinds
from schemas.diagnostics import DiagnosticsRequest, DiagnosticsResult
from schemas.fit_models import ModelEntry
from schemas.fits import FitRequest
from schemas.posteriors import IndependentPrior, NormalMarginal
from schemas.studies import ChosenModel, StudyRequest
from services.messages.catalogue import studies as messages
from services.severity.recording import recorded_sample
from services.studies.choice import choose_model
from services.studies.cross_check import CrossCheck, run_cross_check
from services.studies.findings import model_finding
from services.studies.headline import NextYear
from services.studies.steps import Steps, result_of
from services.studies.table_profile import TableProfile
from services.studies.warnings import pass_on_diagnostics_warnings, pass_on_fit_warnings


def run_severity_parts(
    request: StudyRequest, table: TableProfile, next_year: NextYear, steps: Steps
) -> tuple[ChosenModel | None, CrossCheck]:
    """Returns the chosen family and the cross-check. If none was fitted, the headline's rows stand alone."""
    diagnostics = _run_diagnostics(request, table, steps)
    truncation, limit = (
        table.truncation.at if table.truncation else None,
        next_year.limit or request.censoring,
    )
    if truncation and limit and limit <= truncation:
        steps.skip(kinds.FIT, messages.LIMIT_NOT_ABOVE_THRESHOLD())
        return None, CrossCheck(next_year.rows)
    # The headline has settled whether there is a limit.
    fit_request = FitRequest(data=request.data, truncation=truncation, censoring=limit, detect_limit=False)
    fit = steps.run(kinds.FIT, fit_request)
    chosen, check = None, CrossCheck(next_year.rows)
    if fit:
        choice = choose_model(fit.result, recorded_sample(table.losses, truncation, limit))
        model = choice.chosen.fit
        pass_on_fit_warnings(fit, model, steps)
        if next_year.loss.reason:
            for kind in (kinds.RISK_MEASURES, kinds.ANNUAL_LOSSES):
                steps.skip(kind, next_year.loss.reason)
        else:
            check = run_cross_check(request, table, next_year, fit, choice, diagnostics, steps)
        chosen = ChosenModel(
            model=model.model,
            parameters=model.parameters or {},
            tail_index=model.tail_index,
            truncation=truncation,
            reason=model_finding(choice),
            losses=check.chosen_losses,
        )
    # Annual totals are restated before their tail is fitted, so a fit to them as they stand would differ.
    if next_year.rows and not next_year.record.annual_totals:
        _store_tail_average(request, fit_request, steps)
    return chosen, check


def _run_diagnostics(request: StudyRequest, table: TableProfile, steps: Steps) -> DiagnosticsResult | None:
    # The groups of a wide table of annual totals are in other columns than the totals are.
    data = table.grouped if table.grouped and table.layout == "events" else request.data
    diagnostics = steps.run(kinds.DIAGNOSTICS, DiagnosticsRequest(data=data, seed=request.seed))
    if diagnostics:
        pass_on_diagnostics_warnings(diagnostics, steps, is_trend_projected=table.layout == "annual_totals")
    return result_of(diagnostics)


def _store_tail_average(request: StudyRequest, fit_request: FitRequest, steps: Steps) -> None:
    """Stores the tail average of all the losses together, on which a layer can then be priced."""
    prior = None
    if shape := request.shape_prior:
        prior = IndependentPrior(
            parameters={"xi": NormalMarginal(family="normal", mean=shape.mean, sd=shape.sd)}
        )
    models = [ModelEntry(model="tail_average", prior=prior)]
    part = fit_request.model_copy(update={"models": models, "seed": request.seed})
    steps.run(kinds.FIT, part, name="tail_average")
