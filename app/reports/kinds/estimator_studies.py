"""Estimators compared on simulated samples."""

from app.reports.charts import SERIES_TONES, Axis, Chart, Mark, Rule, is_wide
from app.reports.description import Column, Findings, Record, Section, Table, pluck
from app.reports.stored import Analysis
from app.reports.wording import level, name, parameter_name, percent, rounded, styled
from services.messages.formatting import listed

_FIGURES = {
    "mean": "Mean estimate",
    "bias": "Bias",
    "rmse": "RMSE",
    "coverage": "Coverage",
    "interval_width": "Width of the interval",
}
_SIZE = Column("Sample size", "sample_size", "count", groups=True)
_PARAMETER = Column("Parameter", lambda row: parameter_name(row["parameter"]))


def describe(analysis: Analysis) -> Findings:
    result = analysis.result
    rows = [
        estimator | accuracy | {"parameter": parameter}
        for estimator in result["estimators"]
        for parameter, accuracy in (estimator["parameters"] or {}).items()
    ]
    by_parameter = {each: [row for row in rows if row["parameter"] == each] for each in result["parameters"]}
    truth = [
        f"{parameter_name(key)} = {styled(value, 'exact')}" for key, value in result["parameters"].items()
    ]
    basis = (
        f"Each estimator met the same {result['replications']:,} samples of each size from the "
        f"{name(result['model'])} model with {listed(truth)}."
    )
    answer = " ".join(_verdict(parameter, each) for parameter, each in by_parameter.items() if each)
    charts = [chart for item in by_parameter.items() for chart in _charts(analysis, *item)]
    return Findings(
        "Comparison of estimators",
        [answer or "No estimator gave enough estimates to be judged.", basis],
        [Section("Accuracy", [*charts, _accuracy(analysis, rows), _comparisons(result), _failures(result)])],
    )


def _title(label: str) -> str:
    return "Maximum likelihood" if label == "ml" else label


def _verdict(parameter: str, rows: list[Record]) -> str:
    size = min(pluck(rows, "sample_size"))
    best, *others = sorted(
        (row for row in rows if row["sample_size"] == size), key=lambda row: row["rmse"]["value"]
    )
    against = [f"{rounded(row['rmse']['value'])} for “{_title(row['label'])}”" for row in others[:3]]
    return (
        f"On samples of {size:,}, “{_title(best['label'])}” estimates {parameter_name(parameter)} with "
        f"{'the least' if others else 'a'} root mean squared error (RMSE), {rounded(best['rmse']['value'])}"
        f"{', against ' + listed(against) if others else ''}. Its intervals held the true value in "
        f"{percent(best['coverage']['value'])} of the samples."
    )


def _charts(analysis: Analysis, parameter: str, rows: list[Record]) -> list[Chart]:
    rows = sorted(rows, key=lambda row: row["sample_size"])
    labels = list(dict.fromkeys(pluck(rows, "label")))
    more = f" The first {len(SERIES_TONES)} estimators are drawn." if len(labels) > len(SERIES_TONES) else ""

    def lines(figure: str) -> list[Mark]:
        marks = []
        for label, tone in zip(labels, SERIES_TONES, strict=False):
            own = [row for row in rows if row["label"] == label]
            sizes, values = pluck(own, "sample_size"), pluck(own, f"{figure}.value")
            marks += [
                Mark("line", sizes, values, _title(label), tone),
                Mark("points", sizes, values, tone=tone),
            ]
        return marks

    across = Axis("Losses in a sample", log=is_wide(pluck(rows, "sample_size"), 10), ticks="whole")
    log, subject = is_wide(pluck(rows, "rmse.value"), 10), parameter_name(parameter)
    slug = parameter.replace("_", "-")
    return [
        Chart(
            f"rmse-{slug}",
            f"Error in {subject}",
            across,
            Axis("RMSE (unit of the parameter)", log=log, from_zero=not log),
            lines("rmse"),
            f"Lower is better.{more}",
        ),
        Chart(
            f"coverage-{slug}",
            f"Coverage of {subject}",
            across,
            Axis("Intervals that held the truth", ticks="percent"),
            lines("coverage"),
            f"Honest intervals lie on the dotted line.{more}",
            [Rule("y", analysis.request["confidence"], "Stated confidence")],
        ),
    ]


def _accuracy(analysis: Analysis, rows: list[Record]) -> Table:
    columns = [
        _SIZE,
        Column("Estimator", lambda row: _title(row["label"])),
        _PARAMETER,
        *(
            Column(
                heading, f"{key}.value", "percent" if key == "coverage" else "amount", wide_only=key == "mean"
            )
            for key, heading in _FIGURES.items()
        ),
        *(
            Column(f"{heading}: simulation error", f"{key}.monte_carlo_error", "amount", workbook_only=True)
            for key, heading in _FIGURES.items()
        ),
    ]
    note = f"Coverage should be {level(analysis.request['confidence'])}."
    return Table("Accuracy of each estimator", rows, columns, note)


def _comparisons(result: Record) -> Table:
    columns = [
        _SIZE,
        _PARAMETER,
        Column("Estimator", lambda row: _title(row["label"])),
        Column("Against", lambda row: _title(row["against"])),
        Column("Difference in RMSE", "rmse_difference.value", "amount"),
        Column("Simulation error", "rmse_difference.monte_carlo_error", "amount"),
    ]
    note = "A negative difference favours the first. One within twice its error may be chance."
    return Table("Head to head", result["comparisons"], columns, note)


def _failures(result: Record) -> Table:
    rows = [
        estimator | {"cause": name(cause), "count": count}
        for estimator in result["estimators"]
        for cause, count in estimator["failures"].items()
    ]
    estimator = Column("Estimator", lambda row: _title(row["label"]))
    columns = [_SIZE, estimator, Column("Cause", "cause"), Column("Samples", "count", "count")]
    return Table("Samples that gave no estimate", rows, columns)
