"""The face of a study."""

import math

from schemas.credibility_premiums import CredibilityRequest, CredibilityResult
from schemas.data import Cell, Columns, Data
from schemas.diagnostics import DiagnosticsRequest, DiagnosticsResult
from schemas.fit_models import ModelFit
from schemas.fits import FitRequest, FitResult
from schemas.forecast_backtests import ForecastBacktestRequest, ForecastBacktestResult
from schemas.forecasts import ForecastRequest, ForecastResult
from schemas.messages import Notice
from schemas.studies import ChosenModel, Finding, StudyRequest, StudyResult, Topic
from services.context import Context
from services.errors import InputError
from services.severity.goodness_of_fit import AD_CRITICAL
from services.severity.recording import recorded_sample
from services.studies import findings, return_periods
from services.studies.choice import choose
from services.studies.return_periods import NO_YEARS, ReturnPeriods
from services.studies.steps import Done, Steps, result_of
from services.studies.table_profile import TableProfile, profile_table
from services.tables import annual_series_by_group

_KINDS = (
    "diagnostics",
    "fit",
    "risk_measures",
    "annual_losses",
    "forecast",
    "forecast_backtest",
    "credibility_premiums",
)
_NOT_OBSERVED = {
    "event_table": "The rows are a catastrophe model's possible events, not losses that have occurred.",
    "panel": "The rows are ratios of risks by period, not single losses.",
}


def is_long(request: StudyRequest) -> bool:
    """A study runs about a dozen analyses, so it is always long."""
    return True


def prepare(request: StudyRequest, context: Context) -> TableProfile:
    return profile_table(request, context)


def compute(request: StudyRequest, inputs: TableProfile, context: Context) -> StudyResult:
    table, steps = inputs, Steps(context)
    said: dict[Topic, str | None] = {"data": findings.about_data(table)}
    chosen, periods = None, ReturnPeriods()
    if table.layout == "event_table":
        periods = return_periods.of_event_table(request, steps)
    elif table.layout == "panel":
        asked = CredibilityRequest(data=request.data)
        if premiums := steps.run("credibility_premiums", asked, CredibilityResult):
            said["credibility"] = findings.about_credibility(
                premiums.result, table.used.unit, of_groups=False
            )
    else:
        chosen, periods = _severity(request, table, steps)
    said["model"] = chosen.reason if chosen else None
    said["return_periods"] = findings.about_return_periods(periods, table) if periods.rows else None
    said["disagreement"] = (
        findings.about_disagreement(periods, table.used.unit) if periods.alternatives else None
    )
    if table.events is not None:
        said["forecast"] = _forecast(request, table, steps)
        said["credibility"] = _credibility(table, steps)
    _account_for_the_rest(table, steps)
    basis = "annual_loss" if periods.per_year else "single_loss"
    return StudyResult(
        findings=[Finding(topic=topic, text=text) for topic, text in said.items() if text],
        unit=table.used.unit,
        layout=table.layout,
        chosen=chosen,
        return_period_basis=basis if periods.rows else None,
        return_periods=periods.rows,
        alternatives=periods.alternatives,
        parts=steps.parts,
    )


def _severity(
    request: StudyRequest, table: TableProfile, steps: Steps
) -> tuple[ChosenModel | None, ReturnPeriods]:
    # A wide table's groups are other columns than its totals.
    data = table.grouped if table.grouped and table.layout == "events" else request.data
    diagnostics = steps.run(
        "diagnostics", DiagnosticsRequest(data=data, seed=request.seed), DiagnosticsResult
    )
    if diagnostics:
        _warn_of_diagnostics(diagnostics, steps)
    truncation = table.truncation.at if table.truncation else None
    if truncation and request.censoring and request.censoring <= truncation:
        steps.skip(
            "fit", "invalid_request", "The limit is not above the reporting threshold. Raise `censoring`."
        )
        return None, ReturnPeriods()
    fit = steps.run(
        "fit", FitRequest(data=request.data, truncation=truncation, censoring=request.censoring), FitResult
    )
    if fit is None:
        return None, ReturnPeriods()
    choice = choose(fit.result, recorded_sample(table.losses, truncation, request.censoring))
    model = choice.chosen.fit
    _warn_of_fit(fit, model, steps)
    chosen = ChosenModel(
        model=model.model,
        parameters=model.parameters or {},
        tail_index=model.tail_index,
        truncation=truncation,
        reason=findings.about_model(choice),
    )
    return chosen, return_periods.of_fit(request, table, fit.id, choice, result_of(diagnostics), steps)


def _warn_of_fit(fit: Done[FitResult], model: ModelFit, steps: Steps) -> None:
    """What concerns the losses or the chosen model. The fit's own `poor_fit` is about its first by BIC."""
    of_models = [notice for each in fit.result.models for notice in each.warnings]
    # Without the model's label in front, since the study is about one.
    notices = [
        Notice(code=each.code, message=each.message.removeprefix(f"{model.label}: "))
        for each in model.warnings
        if each.code != "poor_fit"
    ]
    if model.goodness_of_fit and (model.goodness_of_fit.ad or math.inf) > AD_CRITICAL:
        message = (
            "Over the whole range of the losses, it departs from them by more than chance explains. Look for "
            "a reporting threshold, policy limits, rounding or a mix of perils."
        )
        notices.append(Notice(code="poor_fit", message=message))
    steps.pass_on("fit", [*notices, *(notice for notice in fit.warnings if notice not in of_models)])


def _warn_of_diagnostics(diagnostics: Done[DiagnosticsResult], steps: Steps) -> None:
    """What contradicts the study's assumption of losses that are alike and independent."""
    result = diagnostics.result
    omissions = {part.reason.code for part in result.omitted}
    # Their own estimate of the tail would stand unexplained beside the chosen model's.
    notices = [notice for notice in diagnostics.warnings if notice.code not in {*omissions, "heavy_tail"}]
    tests = {
        "severity_trend": result.trend.severity if result.trend else None,
        "years_differ": result.identical_across_years,
        "dependent_losses": result.independence.serial if result.independence else None,
    }
    for code, test in tests.items():
        if test and test.reject:
            falling = code == "severity_trend" and test.statistic < 0
            effect = f"and may be too {'high' if falling else 'low'}"
            message = f"{test.reading} The return periods take losses to be alike and independent, {effect}."
            notices.append(Notice(code=code, message=message))
    steps.pass_on("diagnostics", notices)


def _forecast(request: StudyRequest, table: TableProfile, steps: Steps) -> str | None:
    if table.used.period is None:
        return None
    total = request.data.model_copy(
        update={"columns": request.data.columns.model_copy(update={"group": None})}
    )
    levels = [0.5, 0.9, 0.99]
    ahead = ForecastRequest(
        data=total, model="ensemble", horizons=[1, 2, 3, 4, 5], levels=levels, seed=request.seed
    )
    forecast = steps.run("forecast", ahead, ForecastResult)
    back = ForecastBacktestRequest(data=total, horizons=[1], levels=levels, seed=request.seed)
    backtest = steps.run("forecast_backtest", back, ForecastBacktestResult)
    return (
        findings.about_forecast(forecast.result, result_of(backtest), table.used.unit) if forecast else None
    )


def _credibility(table: TableProfile, steps: Steps) -> str | None:
    """On annual totals, since a group's loss-free years count and the table has no rows for them."""
    kind = "credibility_premiums"
    if table.used.period is None:
        return None
    if table.grouped is None:
        message = (
            "No column sorts the losses into perils or risks. If one does, name it in `data.columns.group`."
        )
        steps.skip(kind, "no_groups", message)
        return None
    try:
        series = annual_series_by_group(table.grouped, steps.context.aside())
    except InputError as refusal:
        steps.skip(kind, refusal.code, refusal.detail)
        return None
    loss = f"loss ({table.used.unit})"[:200] if table.used.unit else "loss"
    rows: list[dict[str, Cell]] = [
        {"group": group, "year": year, loss: total}
        for group, each in series.items()
        for year, total in zip(each.years.tolist(), each.totals.tolist(), strict=True)
    ]
    data = Data(rows=rows, columns=Columns(risk="group", year="year", loss=loss))
    premiums = steps.run(kind, CredibilityRequest(data=data, model="buhlmann"), CredibilityResult)
    return findings.about_credibility(premiums.result, table.used.unit, of_groups=True) if premiums else None


def _account_for_the_rest(table: TableProfile, steps: Steps) -> None:
    """Every part is listed, so that none is missing without a word."""
    for kind in _KINDS:
        if all(part.name != kind for part in steps.parts):
            if table.layout in _NOT_OBSERVED:
                steps.skip(kind, table.layout, _NOT_OBSERVED[table.layout])
            elif kind in ("risk_measures", "annual_losses"):
                steps.skip(kind, "no_fit", "It needs a fitted model, and there is none.")
            else:
                steps.skip(kind, *NO_YEARS)
