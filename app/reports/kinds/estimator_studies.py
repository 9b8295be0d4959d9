"""The report of estimators that were compared on simulated samples."""

from collections.abc import Callable
from typing import NamedTuple

from app.reports.charts import SERIES_COLOURS, Axis, Chart, Mark, ReferenceLine, needs_log_scale
from app.reports.description import Blocks, Findings, ReportColumn, ReportTable, Section
from app.reports.stored import StoredAnalysis
from app.reports.wording import format_value, level_percent, parameter_name, percent, readable_name, rounded
from schemas.estimator_studies import (
    ML_LABEL,
    EstimatorAccuracy,
    EstimatorComparison,
    EstimatorStudyRequest,
    EstimatorStudyResult,
    SimulatedFigure,
    StudiedEstimator,
)
from services.messages.formatting import listed


class _AccuracyRow(NamedTuple):
    estimator: StudiedEstimator
    parameter: str
    accuracy: EstimatorAccuracy


class _FailureRow(NamedTuple):
    estimator: StudiedEstimator
    cause: str
    samples: int


def describe(analysis: StoredAnalysis[EstimatorStudyRequest, EstimatorStudyResult]) -> Findings:
    request, result = analysis.request, analysis.result
    rows = [
        _AccuracyRow(estimator, parameter, accuracy)
        for estimator in result.estimators
        for parameter, accuracy in (estimator.parameters or {}).items()
    ]
    by_parameter = {each: [row for row in rows if row.parameter == each] for each in result.parameters}
    truth = [
        f"{parameter_name(name)} = {format_value(value, 'exact')}"
        for name, value in result.parameters.items()
    ]
    basis = (
        f"Each estimator met the same {result.replications:,} samples of each size from the "
        f"{readable_name(result.model)} model with {listed(truth)}."
    )
    answer = " ".join(
        _best_estimator_text(parameter, each) for parameter, each in by_parameter.items() if each
    )
    detail: Blocks = [
        *(chart for parameter, each in by_parameter.items() for chart in _charts(request, parameter, each)),
        _accuracy_table(request, rows),
        _comparisons_table(result),
        _failures_table(result),
    ]
    return Findings(
        "Comparison of estimators",
        [answer or "No estimator gave enough estimates to be judged.", basis],
        [Section("Accuracy", detail)],
        labels=[prior.label for prior in request.priors],
    )


def _estimator_title(label: str) -> str:
    return "Maximum likelihood" if label == ML_LABEL else label


def _best_estimator_text(parameter: str, rows: list[_AccuracyRow]) -> str:
    """Returns the sentences that say which estimator has the least RMSE on the smallest samples."""
    size = min(row.estimator.sample_size for row in rows)
    best, *others = sorted(
        (row for row in rows if row.estimator.sample_size == size), key=lambda row: row.accuracy.rmse.value
    )
    against = [
        f"{rounded(row.accuracy.rmse.value)} for “{_estimator_title(row.estimator.label)}”"
        for row in others[:3]
    ]
    return (
        f"On samples of {size:,}, “{_estimator_title(best.estimator.label)}” estimates "
        f"{parameter_name(parameter)} with {'the least' if others else 'a'} root mean squared error (RMSE), "
        f"{rounded(best.accuracy.rmse.value)}{', against ' + listed(against) if others else ''}. "
        f"Its intervals held the true value in {percent(best.accuracy.coverage.value)} of the samples."
    )


def _charts(request: EstimatorStudyRequest, parameter: str, rows: list[_AccuracyRow]) -> list[Chart]:
    """Returns the charts of one parameter's RMSE and coverage against the sample size."""
    rows = sorted(rows, key=lambda row: row.estimator.sample_size)
    labels = list(dict.fromkeys(row.estimator.label for row in rows))
    more = (
        f" The first {len(SERIES_COLOURS)} estimators are drawn." if len(labels) > len(SERIES_COLOURS) else ""
    )

    def lines(figure_of: Callable[[EstimatorAccuracy], SimulatedFigure]) -> list[Mark]:
        marks = []
        for label, colour in zip(labels, SERIES_COLOURS, strict=False):
            own = [row for row in rows if row.estimator.label == label]
            sizes = [row.estimator.sample_size for row in own]
            values = [figure_of(row.accuracy).value for row in own]
            marks += [
                Mark("line", sizes, values, _estimator_title(label), colour),
                Mark("points", sizes, values, colour=colour),
            ]
        return marks

    log_sizes = needs_log_scale([row.estimator.sample_size for row in rows], 10)
    log_errors = needs_log_scale([row.accuracy.rmse.value for row in rows], 10)
    size_axis = Axis("Losses in a sample", log=log_sizes, ticks="whole")
    subject, slug = parameter_name(parameter), parameter.replace("_", "-")
    return [
        Chart(
            f"rmse-{slug}",
            f"Error in {subject}",
            size_axis,
            Axis("RMSE (unit of the parameter)", log=log_errors, from_zero=not log_errors),
            lines(lambda accuracy: accuracy.rmse),
            f"Lower is better.{more}",
        ),
        Chart(
            f"coverage-{slug}",
            f"Coverage of {subject}",
            size_axis,
            Axis("Intervals that held the truth", ticks="percent"),
            lines(lambda accuracy: accuracy.coverage),
            f"Honest intervals lie on the dotted line.{more}",
            [ReferenceLine("y", request.confidence, "Stated confidence")],
        ),
    ]


def _accuracy_table(request: EstimatorStudyRequest, rows: list[_AccuracyRow]) -> ReportTable[_AccuracyRow]:
    column = ReportColumn[_AccuracyRow]

    def error(
        heading: str, figure_of: Callable[[EstimatorAccuracy], SimulatedFigure]
    ) -> ReportColumn[_AccuracyRow]:
        return column(
            f"{heading}: simulation error",
            lambda row: figure_of(row.accuracy).monte_carlo_error,
            "amount",
            workbook_only=True,
        )

    columns = [
        column("Sample size", lambda row: row.estimator.sample_size, "count", groups=True),
        column("Estimator", lambda row: _estimator_title(row.estimator.label)),
        column("Parameter", lambda row: parameter_name(row.parameter)),
        column("Mean estimate", lambda row: row.accuracy.mean.value, "amount", wide_only=True),
        column("Bias", lambda row: row.accuracy.bias.value, "amount"),
        column("RMSE", lambda row: row.accuracy.rmse.value, "amount"),
        column("Coverage", lambda row: row.accuracy.coverage.value, "percent"),
        column("Width of the interval", lambda row: row.accuracy.interval_width.value, "amount"),
        error("Mean estimate", lambda accuracy: accuracy.mean),
        error("Bias", lambda accuracy: accuracy.bias),
        error("RMSE", lambda accuracy: accuracy.rmse),
        error("Coverage", lambda accuracy: accuracy.coverage),
        error("Width of the interval", lambda accuracy: accuracy.interval_width),
    ]
    note = f"Coverage should be {level_percent(request.confidence)}."
    return ReportTable("Accuracy of each estimator", rows, columns, note)


def _comparisons_table(result: EstimatorStudyResult) -> ReportTable[EstimatorComparison]:
    column = ReportColumn[EstimatorComparison]
    columns = [
        column("Sample size", lambda row: row.sample_size, "count", groups=True),
        column("Parameter", lambda row: parameter_name(row.parameter)),
        column("Estimator", lambda row: _estimator_title(row.label)),
        column("Against", lambda row: _estimator_title(row.against)),
        column("Difference in RMSE", lambda row: row.rmse_difference.value, "amount"),
        column("Simulation error", lambda row: row.rmse_difference.monte_carlo_error, "amount"),
    ]
    note = "A negative difference favours the first. One within twice its error may be chance."
    return ReportTable("Head to head", result.comparisons, columns, note)


def _failures_table(result: EstimatorStudyResult) -> ReportTable[_FailureRow]:
    rows = [
        _FailureRow(estimator, cause, samples)
        for estimator in result.estimators
        for cause, samples in estimator.failures.items()
    ]
    column = ReportColumn[_FailureRow]
    columns = [
        column("Sample size", lambda row: row.estimator.sample_size, "count", groups=True),
        column("Estimator", lambda row: _estimator_title(row.estimator.label)),
        column("Cause", lambda row: readable_name(row.cause)),
        column("Samples", lambda row: row.samples, "count"),
    ]
    return ReportTable("Samples that gave no estimate", rows, columns)
