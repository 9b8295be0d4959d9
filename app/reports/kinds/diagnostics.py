"""The report of diagnostics: the size, the trends and the tail of the losses, before any model."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from app.reports.charts import Axis, Chart, Mark, band, needs_log_scale
from app.reports.description import (
    Blocks,
    Cell,
    Fact,
    Findings,
    LabelledRow,
    ReportColumn,
    ReportTable,
    Section,
    facts_table,
)
from app.reports.stored import StoredAnalysis
from app.reports.wording import level_percent, percent
from schemas.diagnostics import (
    DiagnosticsRequest,
    DiagnosticsResult,
    DiagnosticTest,
    DistributionPoint,
    GroupTally,
    HillPoint,
    HurstExponent,
    LossSummary,
    LossTally,
    MeanExcessPoint,
    OmittedPart,
    PositionPair,
    StabilityPoint,
    TailCurvePoint,
    YearTally,
)
from services.messages.formatting import counted
from services.messages.message import markup_of

StoredDiagnostics = StoredAnalysis[DiagnosticsRequest, DiagnosticsResult]
_TestRow = LabelledRow[DiagnosticTest | HurstExponent]


class _Assumption(NamedTuple):
    # The name of its test in the result's `omitted`.
    part: str
    title: str
    test_in: Callable[[DiagnosticsResult], DiagnosticTest | HurstExponent | None]


_ASSUMPTIONS = [
    _Assumption(
        "trend.frequency",
        "No trend in the number of losses",
        lambda result: result.trend.frequency if result.trend else None,
    ),
    _Assumption(
        "trend.severity",
        "No trend in their size",
        lambda result: result.trend.severity if result.trend else None,
    ),
    _Assumption(
        "identical_distribution", "Alike through the year", lambda result: result.identical_distribution
    ),
    _Assumption(
        "identical_across_years", "Alike from year to year", lambda result: result.identical_across_years
    ),
    _Assumption(
        "identical_across_groups", "Alike from group to group", lambda result: result.identical_across_groups
    ),
    _Assumption(
        "independence.serial",
        "Independent of the loss before",
        lambda result: result.independence.serial if result.independence else None,
    ),
    _Assumption(
        "independence.kendall",
        "Independent within a year (Kendall)",
        lambda result: result.independence.kendall if result.independence else None,
    ),
    _Assumption(
        "independence.spearman",
        "Independent within a year (Spearman)",
        lambda result: result.independence.spearman if result.independence else None,
    ),
    _Assumption("hurst", "No long memory", lambda result: result.hurst),
]
_OMITTED_TITLES = {
    **{assumption.part: f"Test: {assumption.title}" for assumption in _ASSUMPTIONS},
    "mean_excess": "Mean excess",
    "hill": "Hill plot",
    "threshold_stability": "Tail shape",
    "trend": "Tests of trend",
    "independence": "Tests of independence",
}
_TOO_FEW = "Too few losses, or too little spread among them."
_UNBOUNDED = "The losses do not bound it."
_TALLY_COLUMNS: list[ReportColumn[LossTally]] = [
    ReportColumn("Losses", lambda row: row.count, "count"),
    ReportColumn("Total", lambda row: row.total, "amount"),
    ReportColumn("Largest", lambda row: row.maximum, "amount"),
]
_THRESHOLD_COLUMNS: list[ReportColumn[TailCurvePoint]] = [
    ReportColumn("Threshold", lambda point: point.threshold, "amount"),
    ReportColumn("Losses above", lambda point: point.exceedances, "count"),
]


def describe(analysis: StoredDiagnostics) -> Findings:
    result, summary, money = analysis.result, analysis.result.summary, analysis.money
    size = (
        f"The data hold {counted(summary.n, 'loss', 'losses')}, with a median of {money(summary.median)} and "
        f"a mean of {money(summary.mean)}. The largest, {money(summary.maximum)}, is "
        f"{percent(summary.maximum / summary.total)} of their total."
    )
    tests = [LabelledRow(each.title, test) for each in _ASSUMPTIONS if (test := each.test_in(result))]
    rejected = [test.item.reading for test in tests if test.item.reject]
    none_rejected = (
        "No test finds a trend, a dependence or a change in their distribution." if tests else None
    )
    evidence: Blocks = [_tests_table(analysis.request, tests), _omitted_table(result)]
    tail: Blocks = [
        _distribution_chart(analysis),
        mean_excess_chart(analysis),
        hill_chart(analysis),
        _stability_chart(analysis),
        _years_table(result),
        _distribution_table(result),
        _mean_excess_table(result),
        _hill_table(result),
        _stability_table(result),
        _pairs_table(result),
    ]
    return Findings(
        "Loss diagnostics",
        [size, " ".join(rejected) or none_rejected],
        [
            Section("The record", [*yearly_charts(analysis), _summary_table(summary), groups_table(result)]),
            Section("Can the losses be taken as independent and alike?", evidence),
            Section("The tail", tail),
        ],
    )


def _trend_caption(test: DiagnosticTest | None) -> str:
    return test.reading if test and test.reading else ""


def yearly_charts(analysis: StoredDiagnostics) -> tuple[Chart, Chart]:
    """Returns the chart of each year's total, and the chart of each year's number of losses."""
    rows, trend = analysis.result.by_year or [], analysis.result.trend
    years, axis = [row.year for row in rows], Axis("Year", ticks="year")
    totals, counts = [Mark("bars", years, [row.total for row in rows], "Year's total")], []
    # In a table of annual totals, the largest loss and the count say nothing.
    if any(row.count > 1 for row in rows):
        totals.append(Mark("points", years, [row.maximum or None for row in rows], "Largest loss", "second"))
        counts.append(Mark("bars", years, [row.count for row in rows]))
    return (
        Chart(
            "annual-totals",
            "Losses by year",
            axis,
            Axis(analysis.with_unit("Loss"), from_zero=True),
            totals,
            _trend_caption(trend.severity if trend else None),
        ),
        Chart(
            "annual-counts",
            "Number of losses by year",
            axis,
            Axis("Losses in the year (count)", ticks="whole", from_zero=True),
            counts,
            _trend_caption(trend.frequency if trend else None),
        ),
    )


def groups_table(result: DiagnosticsResult) -> ReportTable[GroupTally]:
    group = ReportColumn[GroupTally](
        "Group", lambda row: "All the others" if row.group is None else row.group
    )
    return ReportTable("Losses by group", result.by_group or [], [group, *_TALLY_COLUMNS])


def _years_table(result: DiagnosticsResult) -> ReportTable[YearTally]:
    year = ReportColumn[YearTally]("Year", lambda row: row.year, "year")
    return ReportTable("Losses by year", result.by_year or [], [year, *_TALLY_COLUMNS], workbook_only=True)


def _summary_table(summary: LossSummary) -> ReportTable[Fact]:
    return facts_table(
        "Summary of the losses",
        [
            ("Losses", Cell(summary.n, "count")),
            ("Different amounts", Cell(summary.distinct, "count")),
            ("Total", Cell(summary.total, "amount")),
            ("Mean", Cell(summary.mean, "amount")),
            ("Smallest", Cell(summary.minimum, "amount")),
            *(
                (f"{level_percent(row.level)} quantile", Cell(row.loss, "amount"))
                for row in summary.quantiles
            ),
            ("Largest", Cell(summary.maximum, "amount")),
            ("Standard deviation", Cell(summary.sd, "amount", _TOO_FEW)),
            ("Skewness", Cell(summary.skewness, "amount", _TOO_FEW)),
            ("Kurtosis (3 for a normal distribution)", Cell(summary.kurtosis, "amount", _TOO_FEW)),
        ],
    )


def _tests_table(request: DiagnosticsRequest, tests: list[_TestRow]) -> ReportTable[_TestRow]:
    def statistic(row: _TestRow) -> float:
        return row.item.exponent if isinstance(row.item, HurstExponent) else row.item.statistic

    column = ReportColumn[_TestRow]
    columns = [
        column("Assumption", lambda row: row.label),
        column("Statistic", statistic, "amount"),
        column("p-value", lambda row: row.item.p_value, "p_value"),
        column("Rejected", lambda row: row.item.reject, "yes_no"),
        column("Reading", lambda row: row.item.reading, wide_only=True),
    ]
    return ReportTable(
        "Tests", tests, columns, f"A test rejects at a p-value of {request.significance:g} or less."
    )


def _omitted_table(result: DiagnosticsResult) -> ReportTable[OmittedPart]:
    column = ReportColumn[OmittedPart]
    columns = [
        column("Part", lambda row: _OMITTED_TITLES.get(row.part, row.part)),
        column("Why", lambda row: markup_of(row.reason)),
    ]
    return ReportTable("Left out", result.omitted, columns)


def _distribution_chart(analysis: StoredDiagnostics) -> Chart:
    points = analysis.result.distribution
    losses, label = [point.loss for point in points], f"{level_percent(analysis.request.confidence)} band"
    return Chart(
        "distribution",
        "Distribution of the losses",
        Axis(analysis.with_unit("Loss"), log=needs_log_scale(losses)),
        Axis("Chance of a loss no larger", ticks="percent"),
        [
            Mark("steps", losses, [point.probability for point in points], "Nelson-Aalen estimate"),
            band(losses, [point.interval for point in points], label),
        ],
        "The band holds at all losses at once.",
    )


def _estimate_marks(
    analysis: StoredDiagnostics, points: Sequence[tuple[float, float, list[float | None]]]
) -> list[Mark]:
    """Returns a line and a band, through points that each give a threshold, an estimate and its interval."""
    thresholds = [threshold for threshold, _, _ in points]
    label = f"{level_percent(analysis.request.confidence)} interval"
    return [
        Mark("line", thresholds, [estimate for _, estimate, _ in points], "Estimate"),
        band(thresholds, [interval for _, _, interval in points], label),
    ]


def mean_excess_chart(analysis: StoredDiagnostics) -> Chart:
    points = analysis.result.mean_excess or []
    return Chart(
        "mean-excess",
        "Mean excess over a threshold",
        Axis(analysis.with_unit("Threshold")),
        Axis(analysis.with_unit("Mean excess"), from_zero=True),
        _estimate_marks(analysis, [(point.threshold, point.mean_excess, point.interval) for point in points]),
        "A rising line is the mark of a heavy tail: the larger a loss already is, the more is still to come.",
    )


def _shape_chart(analysis: StoredDiagnostics, name: str, heading: str, marks: list[Mark], note: str) -> Chart:
    thresholds = Axis(analysis.with_unit("Threshold"), log=needs_log_scale(marks[0].x, 10))
    return Chart(name, heading, thresholds, Axis("Tail shape ξ (no unit)"), marks, note)


def hill_chart(analysis: StoredDiagnostics) -> Chart:
    points = analysis.result.hill or []
    # Below the median the estimate soars, and would flatten the part that matters.
    points = [point for point in points if 2 * point.exceedances <= analysis.result.summary.n] or points
    marks = _estimate_marks(analysis, [(point.threshold, point.xi, point.interval) for point in points])
    note = "Read ξ where the line is level. From 0.5 the variance is infinite, and from 1 the mean."
    return _shape_chart(analysis, "hill", "Hill plot", marks, note)


def _stability_chart(analysis: StoredDiagnostics) -> Chart:
    points = analysis.result.threshold_stability or []
    marks = _estimate_marks(analysis, [(point.threshold, point.xi, point.xi_interval) for point in points])
    note = "A generalised Pareto tail is a fair description from the threshold at which ξ settles."
    return _shape_chart(analysis, "threshold-stability", "Fitted tail shape by threshold", marks, note)


def _distribution_table(result: DiagnosticsResult) -> ReportTable[DistributionPoint]:
    column = ReportColumn[DistributionPoint]
    columns = [
        column("Loss", lambda point: point.loss, "amount"),
        column("Share no larger", lambda point: point.empirical, "percent"),
        column("Cumulative hazard", lambda point: point.cumulative_hazard, "number"),
        column("Nelson-Aalen probability", lambda point: point.probability, "percent"),
        column("Interval", lambda point: point.interval, "number", interval=True, missing=_UNBOUNDED),
    ]
    return ReportTable("Distribution", result.distribution, columns, workbook_only=True)


def _mean_excess_table(result: DiagnosticsResult) -> ReportTable[MeanExcessPoint]:
    column = ReportColumn[MeanExcessPoint]
    columns = [
        column("Mean excess", lambda point: point.mean_excess, "amount"),
        column("Interval", lambda point: point.interval, "number", interval=True, missing=_UNBOUNDED),
    ]
    return ReportTable(
        "Mean excess", result.mean_excess or [], [*_THRESHOLD_COLUMNS, *columns], workbook_only=True
    )


def _hill_table(result: DiagnosticsResult) -> ReportTable[HillPoint]:
    column = ReportColumn[HillPoint]
    columns = [
        column("Tail shape ξ", lambda point: point.xi, "number"),
        column("Interval", lambda point: point.interval, "number", interval=True, missing=_UNBOUNDED),
    ]
    return ReportTable("Hill plot", result.hill or [], [*_THRESHOLD_COLUMNS, *columns], workbook_only=True)


def _stability_table(result: DiagnosticsResult) -> ReportTable[StabilityPoint]:
    points, column = result.threshold_stability or [], ReportColumn[StabilityPoint]
    columns = [
        column("Tail shape ξ", lambda point: point.xi, "number"),
        column("Interval of ξ", lambda point: point.xi_interval, "number", interval=True, missing=_UNBOUNDED),
        column("Tail scale", lambda point: point.tail_scale, "amount"),
        column("Modified scale", lambda point: point.modified_scale, "amount"),
        column(
            "Its interval",
            lambda point: point.modified_scale_interval,
            "amount",
            interval=True,
            missing=_UNBOUNDED,
        ),
    ]
    return ReportTable("Tail shape by threshold", points, [*_THRESHOLD_COLUMNS, *columns], workbook_only=True)


def _pairs_table(result: DiagnosticsResult) -> ReportTable[PositionPair]:
    pairs, column = result.independence.pairs if result.independence else [], ReportColumn[PositionPair]
    columns = [
        column("First", lambda pair: pair.first, "count"),
        column("Second", lambda pair: pair.second, "count"),
        column("Years", lambda pair: pair.years, "count"),
        column("Kendall's τ", lambda pair: pair.kendall.statistic, "number"),
        column("Adjusted p-value of τ", lambda pair: pair.kendall.adjusted_p_value, "p_value"),
        column("Spearman's ρ", lambda pair: pair.spearman.statistic, "number"),
        column("Adjusted p-value of ρ", lambda pair: pair.spearman.adjusted_p_value, "p_value"),
    ]
    return ReportTable("Pairs of positions in a year", pairs, columns, workbook_only=True)
