"""The report of a mixture prior that was built from experts' views."""

from typing import NamedTuple

from app.reports.charts import Axis, Chart, Mark, ReferenceLine, needs_log_scale
from app.reports.description import Findings, ReportColumn, ReportTable, Section
from app.reports.stored import StoredAnalysis
from app.reports.wording import interval_aside, parameter_name, readable_name, rounded
from schemas.priors import ElicitedComponent, PriorComponent, PriorPoint, PriorRequest, PriorResult
from services.messages.formatting import counted

StoredPrior = StoredAnalysis[PriorRequest, PriorResult]


class _ExpertRow(NamedTuple):
    number: int
    component: PriorComponent
    elicited: ElicitedComponent


def describe(analysis: StoredPrior) -> Findings:
    result = analysis.result
    answer = (
        f"The prior puts {parameter_name(result.parameter)} of the {readable_name(result.entry.model)} model "
        f"at {rounded(result.mean)}{interval_aside(result.interval, analysis.request.confidence)}, with a "
        f"standard deviation of {rounded(result.sd)}."
    )
    components = counted(len(result.components), f"{readable_name(result.family)} distribution")
    basis = (
        f"It mixes {components}, one for each expert, "
        "and has the least variance that their views and this mean allow."
    )
    return Findings(
        "Prior from experts' views",
        [answer, basis, _components_table(result)],
        [Section("The prior", [_density_chart(analysis), _density_table(result)])],
    )


def _components_table(result: PriorResult) -> ReportTable[_ExpertRow]:
    pairs = zip(result.entry.prior.components, result.components, strict=True)
    rows = [_ExpertRow(number, *pair) for number, pair in enumerate(pairs, start=1)]
    column = ReportColumn[_ExpertRow]
    columns = [
        column("Expert", lambda row: row.number, "count"),
        column("Weight", lambda row: row.component.weight, "percent"),
        column("Shape", lambda row: row.component.shape, "number"),
        column("Scale", lambda row: row.component.scale, "number"),
        column("Solved for", lambda row: row.elicited.solved),
        column("Mean", lambda row: row.elicited.mean, "number"),
        column("Standard deviation", lambda row: row.elicited.sd, "number"),
    ]
    return ReportTable("Components", rows, columns)


def _density_chart(analysis: StoredPrior) -> Chart:
    result = analysis.result
    parameter, values = parameter_name(result.parameter), [point.value for point in result.curve]
    unit = f"{'per' if result.parameter == 'rate' else 'in the'} {analysis.unit}"
    return Chart(
        "prior",
        f"Prior density of {parameter}",
        Axis(f"Value of {parameter}, {unit}", log=needs_log_scale(values)),
        Axis("Probability density", from_zero=True),
        [Mark("line", values, [point.density for point in result.curve], "Prior")],
        "What the experts, taken together, believe before the losses are fitted.",
        [ReferenceLine("x", result.mean, "Mean")],
    )


def _density_table(result: PriorResult) -> ReportTable[PriorPoint]:
    column = ReportColumn[PriorPoint]
    columns = [
        column("Value", lambda point: point.value, "number"),
        column("Density", lambda point: point.density, "number"),
    ]
    return ReportTable("Density", result.curve, columns, workbook_only=True)
