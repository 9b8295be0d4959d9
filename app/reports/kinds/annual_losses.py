"""A year's loss: gross, in each layer, and net."""

from app.reports.charts import SERIES_TONES, Axis, Chart, Mark, band, is_wide
from app.reports.description import Cell, Column, Findings, Record, Section, Table, facts, nested, pluck
from app.reports.kinds.risk_measures import severity_table
from app.reports.stored import Analysis
from app.reports.wording import level, percent, styled, title, within

# The return period of Solvency II.
HEADLINE_YEARS = 200
BEYOND = "Too large to state, or beyond the reach of the table or the simulation."
UNBOUNDED = "The data do not bound it."
_INFINITE = "Infinite, because the tail is so heavy."
_NO_TVAR = "Infinite, because the tail is so heavy; or else beyond the table or the simulation."
_UNLIMITED = "The layer has no limit."


def describe(analysis: Analysis) -> Findings:
    result, gross = analysis.result, analysis.result["gross"]
    layers = _titled(result["layers"])
    net = [result["net"] | {"title": "Net"}] if result["net"] and layers else []
    bases = [gross | {"title": "Gross"}, *layers, *net]
    severity = severity_table(result["severity"], []) if result["severity"] else None
    return Findings(
        "Annual loss",
        [_headline(analysis), _expectation(analysis, layers), _return_periods(analysis)],
        [
            Section("Exceedance curves", [exceedance_chart(analysis), _by_layer(analysis, bases)]),
            Section("Layers", _layers(layers)),
            Section("The year's total", [_moments(bases), *_figures(bases), _premiums(bases)]),
            Section("The model", [frequency_chart(analysis), _frequency(result), severity]),
        ],
    )


def _titled(layers: list[Record]) -> list[Record]:
    """Layers that differ only in their other terms are told apart by their place in the request."""
    titles = [_layer_title(layer) for layer in layers]
    return [
        {**layer, "title": each if titles.count(each) == 1 else f"{each} (no. {place})"}
        for place, (layer, each) in enumerate(zip(layers, titles, strict=True), start=1)
    ]


def _layer_title(layer: Record) -> str:
    limit = styled(layer["limit"], "exact") if layer["limit"] else "Unlimited"
    return str(layer["label"] or f"{limit} xs {styled(layer['attachment'], 'exact')}")


def _headline(analysis: Analysis) -> str:
    rows = analysis.result["gross"]["return_periods"]
    if not rows:
        return ""
    row = min(rows, key=lambda row: (row["aep"] is None, abs(row["years"] - HEADLINE_YEARS)))
    money = analysis.money
    return (
        f"Once in {styled(row['years'], 'exact')} years, the year's total loss exceeds {money(row['aep'])}"
        f"{within(row.get('aep_interval'), analysis.request['confidence'], money)}, and the largest single "
        f"event exceeds {money(row['oep'])}."
    )


def _expectation(analysis: Analysis, layers: list[Record]) -> str:
    money, mean = analysis.money, analysis.result["gross"]["mean"]
    if mean is None:
        said = ["The tail is so heavy that the expected annual loss is infinite."]
    else:
        said = [f"The expected loss is {money(mean)} a year."]
    said += [
        f"The layer {layer['title']} pays in {percent(layer['probability_of_attachment'])} of years"
        + ("." if layer["mean"] is None else f", and is expected to cost {money(layer['mean'])} a year.")
        for layer in layers[:3]
    ]
    return " ".join(said)


def _return_periods(analysis: Analysis) -> Table:
    heading = f"{level(analysis.request['confidence'])} interval"
    columns = [Column("Once in (years)", "years", "exact")]
    for label, key in (("Year's total (AEP)", "aep"), ("Largest event (OEP)", "oep")):
        columns += [
            Column(label, key, "amount", missing=BEYOND),
            Column(heading, f"{key}_interval", "amount", interval=True, optional=True, missing=UNBOUNDED),
        ]
    return Table("Gross loss by return period", analysis.result["gross"]["return_periods"], columns)


def _curve(basis: Record, key: str) -> tuple[list[float], list[float | None]]:
    rows = [row for row in basis["curve"] if 0 < row["exceedance_probability"] <= 0.5] or basis["curve"]
    return [1 / row["exceedance_probability"] for row in rows], pluck(rows, key)


def exceedance_chart(analysis: Analysis) -> Chart:
    gross = analysis.result["gross"]
    rows = sorted(gross["return_periods"], key=lambda row: row["years"])
    years, totals = _curve(gross, "aep")
    interval = f"{level(analysis.request['confidence'])} interval of the total"
    return Chart(
        "exceedance",
        "Gross loss by return period",
        Axis("Return period (years)", log=True),
        Axis(analysis.in_unit("Loss"), log=is_wide(totals, 8)),
        [
            Mark("line", years, totals, "Year's total (AEP)"),
            Mark("dashes", *_curve(gross, "oep"), "Largest event (OEP)", "second"),
            band(pluck(rows, "years"), pluck(rows, "aep_interval"), interval),
        ],
        "The loss that is exceeded once in so many years. Where the curves meet, a bad year is one event.",
    )


def _by_layer(analysis: Analysis, bases: list[Record]) -> Chart:
    layers = [basis for basis in bases if "attachment" in basis]
    marks = [
        Mark("line", *_curve(layer, "aep"), layer["title"], tone)
        for layer, tone in zip(layers, SERIES_TONES, strict=False)
    ]
    more = f" The first {len(marks)} of {len(layers)} are drawn." if len(layers) > len(marks) else ""
    return Chart(
        "layers",
        "What each layer pays in a year",
        Axis("Return period (years)", log=True),
        Axis(analysis.in_unit("Year's payment"), from_zero=True),
        marks,
        f"Each curve is the payment that is exceeded once in so many years.{more}",
    )


def _layers(layers: list[Record]) -> list[Table]:
    terms = [
        Column("Layer", "title"),
        Column("Attachment", "attachment", "exact"),
        Column("Limit", "limit", "exact", missing=_UNLIMITED),
        Column("Annual limit", "annual_limit", "exact", optional=True, missing="The layer has none."),
        Column("Share", "share", "level"),
        Column("Chance that it pays", "probability_of_attachment", "percent"),
        Column("Chance of a full loss", "probability_of_exhaustion", "percent", missing=_UNLIMITED),
        Column("Chance of using it up", "probability_of_annual_exhaustion", "percent", workbook_only=True),
    ]
    no_record = "It needs losses with their years."
    cost = [
        Column("Layer", "title"),
        Column("Expected loss", "mean", "amount", missing=_INFINITE),
        Column("Burning cost", "burning_cost.mean", "amount", optional=True, missing=no_record),
        Column("Its standard error", "burning_cost.standard_error", "amount", optional=True),
        Column("Loss on line", "loss_on_line", "percent", missing=_UNLIMITED),
        Column("Break-even rate on line", "rate_on_line", "percent", missing=_UNLIMITED),
        Column("Reinstatement premium", "expected_reinstatement_premium", "percent", workbook_only=True),
    ]
    burnt = nested([{**layer, **layer["burning_cost"]} for layer in layers if layer["burning_cost"]], "years")
    by_year = [Column("Layer", "of.title"), Column("Year", "year", "year"), Column("Loss", "loss", "amount")]
    note = "The burning cost is what the layer would have paid in an average year of the record."
    return [
        Table("Terms and chances in a year", layers, terms),
        Table("Cost of the layers", layers, cost, note if burnt else ""),
        Table("Burning cost by year", burnt, by_year, workbook_only=True),
    ]


def _moments(bases: list[Record]) -> Table:
    columns = [
        Column("Basis", "title"),
        Column("Mean", "mean", "amount", missing=_INFINITE),
        Column("Standard deviation", "sd", "amount", missing=_INFINITE),
        Column("Chance of no loss", "probability_of_no_loss", "percent"),
    ]
    return Table("Mean and spread", bases, columns)


def _figures(bases: list[Record]) -> list[Table]:
    basis = Column("Basis", "of.title", groups=True)

    def with_errors(*figures: tuple[str, str]) -> list[Column]:
        return [
            *(
                Column(heading, key, "amount", missing=_NO_TVAR if key == "tvar" else BEYOND)
                for heading, key in figures
            ),
            *(
                Column(f"Numerical error, {heading}", f"{key}_error", "amount", workbook_only=True)
                for heading, key in figures
            ),
        ]

    measures = [basis, Column("Level", "level", "level"), *with_errors(("VaR", "var"), ("TVaR", "tvar"))]
    periods = [basis, Column("Years", "years", "exact"), *with_errors(("AEP", "aep"), ("OEP", "oep"))]
    curve = [
        basis,
        Column("Chance in a year", "exceedance_probability", "percent"),
        *(Column(key.upper(), key, "amount", missing=BEYOND) for key in ("aep", "oep")),
    ]
    return [
        Table("VaR and TVaR of a year", nested(bases, "measures"), measures),
        Table("Return periods, every basis", nested(bases, "return_periods"), periods, workbook_only=True),
        Table("Exceedance curves", nested(bases, "curve"), curve, workbook_only=True),
    ]


def _premiums(bases: list[Record]) -> Table:
    def figure(row: Record, key: str) -> Cell:
        reason = row["reason"] and row["reason"]["message"].replace(f"The {row['principle']} ", "This ")
        return Cell(row[key], "amount", reason)

    rows = nested(bases, "premiums")
    # The two differ only where reinstatements are paid for.
    same = all(row["initial_premium"] == row["premium"] for row in rows)
    columns = [
        Column("Basis", "of.title", groups=True),
        Column("Principle", lambda row: title(row["principle"])),
        Column(
            "Loading", "loading", "number", missing="Its default rests on a mean that is 0 or not finite."
        ),
        Column("Expected premium", lambda row: figure(row, "premium"), "amount"),
        Column("Paid at the start", lambda row: figure(row, "initial_premium"), "amount", workbook_only=same),
        Column("Rate on line", "rate_on_line", "percent", optional=True, missing="There is no limit."),
    ]
    return Table("Premiums", rows, columns)


def frequency_chart(analysis: Analysis) -> Chart:
    history = (analysis.result["frequency"] or {}).get("history", [])
    years = pluck(history, "year")
    return Chart(
        "frequency",
        "Number of events by year",
        Axis("Year", ticks="year"),
        Axis("Events in the year (count)", ticks="whole", from_zero=True),
        [
            Mark("bars", years, pluck(history, "events"), "Observed", "muted"),
            Mark("line", years, pluck(history, "expected"), "Expected by the model"),
        ],
        "The return periods rest on the line.",
    )


def _frequency(result: Record) -> Table:
    frequency = result["frequency"] or {}
    low, high = frequency.get("mean_interval") or (None, None)
    sources = {"given": "Given", "fitted": "Fitted to the yearly counts", "event_table": "The events' rates"}
    return facts(
        "Number of events",
        [
            ("Model", Cell(title(frequency["model"]) if frequency else None)),
            ("Source", Cell(sources.get(frequency.get("source", "")))),
            ("Events a year", Cell(frequency.get("mean"), "amount")),
            ("Low end of its interval", Cell(low, "amount")),
            ("High end of its interval", Cell(high, "amount")),
            ("Variance of the count", Cell(frequency.get("variance"), "amount")),
            ("Trend a year", Cell(frequency.get("annual_growth"), "percent")),
            ("Projected to", Cell(frequency.get("year"), "year")),
            ("Years in the period loss table", Cell(result["periods"], "count")),
            ("Largest numerical error", Cell(result["accuracy"]["largest_relative_error"], "percent")),
        ],
    )
