"""The losses before any model: their size, their trends and their tail."""

from app.reports.charts import Axis, Chart, Mark, band, is_wide
from app.reports.description import Cell, Column, Findings, Record, Section, Table, dig, facts, pluck
from app.reports.stored import Analysis
from app.reports.wording import level, percent
from services.messages.formatting import counted

_TESTS = {
    "trend.frequency": "No trend in the number of losses",
    "trend.severity": "No trend in their size",
    "identical_distribution": "Alike through the year",
    "identical_across_years": "Alike from year to year",
    "identical_across_groups": "Alike from group to group",
    "independence.serial": "Independent of the loss before",
    "independence.kendall": "Independent within a year (Kendall)",
    "independence.spearman": "Independent within a year (Spearman)",
    "hurst": "No long memory",
}
_TOO_FEW = "Too few losses, or too little spread among them."
_OPEN = "The losses do not bound it."


def describe(analysis: Analysis) -> Findings:
    result, summary = analysis.result, analysis.result["summary"]
    median, mean, largest = (analysis.money(summary[key]) for key in ("median", "mean", "maximum"))
    size = (
        f"The data hold {counted(summary['n'], 'loss', 'losses')}, with a median of {median} and a mean of "
        f"{mean}. The largest, {largest}, is {percent(summary['maximum'] / summary['total'])} of their total."
    )
    tests = _tests(result)
    rejected = [test["reading"] for test in tests if test["reject"]]
    calm = "No test finds a trend, a dependence or a change in their distribution." if tests else None
    tail = [_distribution(analysis), mean_excess_chart(analysis), hill_chart(analysis), _stability(analysis)]
    return Findings(
        "Loss diagnostics",
        [size, " ".join(rejected) or calm],
        [
            Section("The record", [*record_charts(analysis), _summary(summary), groups_table(analysis)]),
            Section("Can the losses be taken as independent and alike?", _evidence(analysis)),
            Section("The tail", [*tail, *_curves(result)]),
        ],
    )


def record_charts(analysis: Analysis) -> list[Chart]:
    rows = analysis.result.get("by_year") or []
    years, axis = pluck(rows, "year"), Axis("Year", ticks="year")
    totals, counts = [Mark("bars", years, pluck(rows, "total"), "Year's total")], []
    # In a table of annual totals, the largest loss and the count say nothing.
    if any(row["count"] > 1 for row in rows):
        totals.append(
            Mark("points", years, [row["maximum"] or None for row in rows], "Largest loss", "second")
        )
        counts.append(Mark("bars", years, pluck(rows, "count")))
    return [
        Chart(
            "annual-totals",
            "Losses by year",
            axis,
            Axis(analysis.in_unit("Loss"), from_zero=True),
            totals,
            dig(analysis.result, "trend.severity.reading") or "",
        ),
        Chart(
            "annual-counts",
            "Number of losses by year",
            axis,
            Axis("Losses in the year (count)", ticks="whole", from_zero=True),
            counts,
            dig(analysis.result, "trend.frequency.reading") or "",
        ),
    ]


def _tally(title: str, rows: list[Record] | None, first: Column, *, workbook_only: bool) -> Table:
    figures = [Column("Total", "total", "amount"), Column("Largest", "maximum", "amount")]
    columns = [first, Column("Losses", "count", "count"), *figures]
    return Table(title, rows or [], columns, workbook_only=workbook_only)


def groups_table(analysis: Analysis) -> Table:
    group = Column("Group", lambda row: "All the others" if row["group"] is None else row["group"])
    return _tally("Losses by group", analysis.result.get("by_group"), group, workbook_only=False)


def _summary(summary: Record) -> Table:
    amounts = {"total": "Total", "mean": "Mean", "minimum": "Smallest"}
    return facts(
        "Summary of the losses",
        [
            ("Losses", Cell(summary["n"], "count")),
            ("Different amounts", Cell(summary["distinct"], "count")),
            *((label, Cell(summary[key], "amount")) for key, label in amounts.items()),
            *(
                (f"{level(row['level'])} quantile", Cell(row["loss"], "amount"))
                for row in summary["quantiles"]
            ),
            ("Largest", Cell(summary["maximum"], "amount")),
            ("Standard deviation", Cell(summary["sd"], "amount", _TOO_FEW)),
            ("Skewness", Cell(summary["skewness"], "amount", _TOO_FEW)),
            ("Kurtosis (3 for a normal distribution)", Cell(summary["kurtosis"], "amount", _TOO_FEW)),
        ],
    )


def _tests(result: Record) -> list[Record]:
    return [test | {"claim": claim} for path, claim in _TESTS.items() if (test := dig(result, path))]


def _evidence(analysis: Analysis) -> list[Table]:
    tests = Table(
        "Tests",
        _tests(analysis.result),
        [
            Column("Assumption", "claim"),
            Column("Statistic", lambda test: test.get("statistic", test.get("exponent")), "amount"),
            Column("p-value", "p_value", "p_value"),
            Column("Rejected", "reject", "yes_no"),
            Column("Reading", "reading", wide_only=True),
        ],
        f"A test rejects at a p-value of {analysis.request['significance']:g} or less.",
    )
    curves = {"mean_excess": "Mean excess", "hill": "Hill plot", "threshold_stability": "Tail shape"}
    whole = {"trend": "Tests of trend", "independence": "Tests of independence"}
    names = {path: f"Test: {claim}" for path, claim in _TESTS.items()} | curves | whole
    part = Column("Part", lambda row: names.get(row["part"], row["part"]))
    return [
        tests,
        Table("Left out", analysis.result["omitted"], [part, Column("Why", "reason.message", messages=True)]),
    ]


def _distribution(analysis: Analysis) -> Chart:
    rows = analysis.result["distribution"]
    losses = pluck(rows, "loss")
    return Chart(
        "distribution",
        "Distribution of the losses",
        Axis(analysis.in_unit("Loss"), log=is_wide(losses)),
        Axis("Chance of a loss no larger", ticks="percent"),
        [
            Mark("steps", losses, pluck(rows, "probability"), "Nelson-Aalen estimate"),
            band(losses, pluck(rows, "interval"), f"{level(analysis.request['confidence'])} band"),
        ],
        "The band holds at all losses at once.",
    )


def _by_threshold(analysis: Analysis, curve: str, value: str, interval: str) -> list[Mark]:
    rows = analysis.result.get(curve) or []
    if curve == "hill":
        # Below the median the estimate soars, and would flatten the part that matters.
        rows = [row for row in rows if 2 * row["exceedances"] <= analysis.result["summary"]["n"]] or rows
    thresholds, label = pluck(rows, "threshold"), f"{level(analysis.request['confidence'])} interval"
    return [
        Mark("line", thresholds, pluck(rows, value), "Estimate"),
        band(thresholds, pluck(rows, interval), label),
    ]


def mean_excess_chart(analysis: Analysis) -> Chart:
    return Chart(
        "mean-excess",
        "Mean excess over a threshold",
        Axis(analysis.in_unit("Threshold")),
        Axis(analysis.in_unit("Mean excess"), from_zero=True),
        _by_threshold(analysis, "mean_excess", "mean_excess", "interval"),
        "A rising line is the mark of a heavy tail: the larger a loss already is, the more is still to come.",
    )


def _shape_chart(analysis: Analysis, name: str, title: str, marks: list[Mark], note: str) -> Chart:
    across = Axis(analysis.in_unit("Threshold"), log=is_wide(marks[0].x, 10))
    return Chart(name, title, across, Axis("Tail shape ξ (no unit)"), marks, note)


def hill_chart(analysis: Analysis) -> Chart:
    note = "Read ξ where the line is level. From 0.5 the variance is infinite, and from 1 the mean."
    return _shape_chart(
        analysis, "hill", "Hill plot", _by_threshold(analysis, "hill", "xi", "interval"), note
    )


def _stability(analysis: Analysis) -> Chart:
    marks = _by_threshold(analysis, "threshold_stability", "xi", "xi_interval")
    note = "A generalised Pareto tail is a fair description from the threshold at which ξ settles."
    return _shape_chart(analysis, "threshold-stability", "Fitted tail shape by threshold", marks, note)


def _curves(result: Record) -> list[Table]:
    start = [Column("Threshold", "threshold", "amount"), Column("Losses above", "exceedances", "count")]
    interval = Column("Interval", "interval", "number", interval=True, missing=_OPEN)
    shape = Column("Tail shape ξ", "xi", "number")
    curves = {
        ("Distribution", "distribution"): [
            Column("Loss", "loss", "amount"),
            Column("Share no larger", "empirical", "percent"),
            Column("Cumulative hazard", "cumulative_hazard", "number"),
            Column("Nelson-Aalen probability", "probability", "percent"),
            interval,
        ],
        ("Mean excess", "mean_excess"): [*start, Column("Mean excess", "mean_excess", "amount"), interval],
        ("Hill plot", "hill"): [*start, shape, interval],
        ("Tail shape by threshold", "threshold_stability"): [
            *start,
            shape,
            Column("Interval of ξ", "xi_interval", "number", interval=True, missing=_OPEN),
            Column("Tail scale", "tail_scale", "amount"),
            Column("Modified scale", "modified_scale", "amount"),
            Column("Its interval", "modified_scale_interval", "amount", interval=True, missing=_OPEN),
        ],
        ("Pairs of positions in a year", "independence.pairs"): [
            Column("First", "first", "count"),
            Column("Second", "second", "count"),
            Column("Years", "years", "count"),
            Column("Kendall's τ", "kendall.statistic", "number"),
            Column("Adjusted p-value of τ", "kendall.adjusted_p_value", "p_value"),
            Column("Spearman's ρ", "spearman.statistic", "number"),
            Column("Adjusted p-value of ρ", "spearman.adjusted_p_value", "p_value"),
        ],
    }
    return [
        _tally("Losses by year", result.get("by_year"), Column("Year", "year", "year"), workbook_only=True),
        *(
            Table(title, dig(result, path) or [], columns, workbook_only=True)
            for (title, path), columns in curves.items()
        ),
    ]
