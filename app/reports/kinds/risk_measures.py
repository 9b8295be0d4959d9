"""The report of the VaR and TVaR of a single loss."""

from dataclasses import replace

from app.reports.charts import Axis, Chart, Mark
from app.reports.description import Blocks, Cell, Findings, ReportColumn, ReportTable, Section
from app.reports.shared.severity import (
    UNCAPPED_NOTE,
    UNCAPPED_SECTION,
    limit_text,
    severity_table,
    severity_title,
)
from app.reports.stored import StoredAnalysis
from app.reports.wording import format_value, interval_aside, level_percent, rounded
from schemas.risk_measures import RiskMeasure, RiskMeasuresRequest, RiskMeasuresResult, SeverityCurvePoint

StoredRiskMeasures = StoredAnalysis[RiskMeasuresRequest, RiskMeasuresResult]

_NO_MEAN = "Infinite, because the tail is so heavy, or else out of the model's range."
_NO_VAR = "Too large to state, or below the part of the tail that the model describes."


def describe(analysis: StoredRiskMeasures) -> Findings:
    """Returns the findings. Where the result has capped and uncapped figures, the capped ones lead."""
    result = analysis.result
    if result.capped is None and result.uncapped is None:
        return _describe_figures(analysis)
    capped, uncapped = (
        replace(analysis, result=result.model_copy(update=dict(figures or {}) | {"severity": severity}))
        for figures, severity in (
            (result.capped, result.severity.model_copy(update={"capped": True})),
            (result.uncapped, result.severity),
        )
    )
    findings = _describe_figures(capped)
    second: Blocks = [
        UNCAPPED_NOTE,
        replace(_measures_table(uncapped), title="VaR and TVaR before the limit"),
        replace(_exceedance_table(uncapped.result), title="Exceedance before the limit"),
    ]
    return replace(findings, sections=[*findings.sections, Section(UNCAPPED_SECTION, second)])


def _describe_figures(analysis: StoredRiskMeasures) -> Findings:
    result, severity = analysis.result, analysis.result.severity
    top = max(result.measures, key=lambda row: (row.var is not None, row.level))
    verb = "reaches" if severity.capped and top.var == severity.censoring else "exceeds"
    answer = (
        f"One loss in {rounded(1 / (1 - top.level))} {verb} {analysis.money(top.var)}"
        f"{interval_aside(top.var_interval, analysis.request.confidence, analysis.money)}: "
        f"that is the VaR at {level_percent(top.level)}."
    )
    if top.tvar is not None:
        answer += f" Such losses average {analysis.money(top.tvar)}, the TVaR."
    basis = f"These are figures for a single loss, not for a year. Their basis: {severity_title(severity)}."
    detail: Blocks = [
        _exceedance_chart(analysis),
        severity_table(severity, [("Mean loss", Cell(result.mean, "amount", _NO_MEAN))]),
        _exceedance_table(result),
    ]
    return Findings(
        "Risk measures of a single loss",
        [answer, limit_text(severity.censoring, capped=severity.capped), basis, _measures_table(analysis)],
        [Section("The distribution of a loss", detail)],
        labels=[severity.label],
    )


def _measures_table(analysis: StoredRiskMeasures) -> ReportTable[RiskMeasure]:
    request, column = analysis.request, ReportColumn[RiskMeasure]
    columns = [
        column("Level", lambda row: row.level, "level"),
        column("One loss in", lambda row: 1 / (1 - row.level), "amount"),
        column("VaR", lambda row: row.var, "amount", missing=_NO_VAR),
        column(
            f"{level_percent(request.confidence)} interval",
            lambda row: row.var_interval,
            "amount",
            interval=True,
            optional=True,
            missing="The losses do not bound it.",
        ),
        column("TVaR", lambda row: row.tvar, "amount", missing=_NO_MEAN),
    ]
    if request.limit:
        heading = f"TVaR limited to {format_value(request.limit, 'exact')}"
        columns.append(column(heading, lambda row: row.limited_tvar, "amount"))
    note = "The level is the chance that a loss stays within the VaR. The TVaR is the mean of those beyond."
    return ReportTable("VaR and TVaR of a single loss", analysis.result.measures, columns, note)


def _exceedance_table(result: RiskMeasuresResult) -> ReportTable[SeverityCurvePoint]:
    column = ReportColumn[SeverityCurvePoint]
    columns = [
        column("Chance", lambda point: point.exceedance_probability, "percent"),
        column("Loss", lambda point: point.loss, "amount"),
    ]
    return ReportTable("Exceedance curve", result.curve, columns, workbook_only=True)


def _exceedance_chart(analysis: StoredRiskMeasures) -> Chart:
    curve, measures = analysis.result.curve, analysis.result.measures
    curve = [point for point in curve if point.exceedance_probability <= 0.75] or curve
    losses, probabilities = [point.loss for point in curve], [point.exceedance_probability for point in curve]
    var_probabilities = [1 - row.level for row in measures]
    low, high = ([row.var_interval[end] if row.var_interval else None for row in measures] for end in (0, 1))
    interval = f"{level_percent(analysis.request.confidence)} interval"
    return Chart(
        "exceedance",
        "Chance that a single loss is exceeded",
        Axis(analysis.with_unit("Loss"), log=True),
        Axis("Chance that a loss is larger", log=True, ticks="percent"),
        [
            Mark("line", losses, probabilities, "Distribution"),
            Mark("points", [row.var for row in measures], var_probabilities, "VaR", "second"),
            Mark("spans", low, var_probabilities, interval, "second", to=high),
        ],
        "Both scales are logarithmic, so a straight line is a power-law tail.",
    )
