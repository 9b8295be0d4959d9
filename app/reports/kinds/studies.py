"""A whole study: its findings, then the few charts and tables of its parts that a committee needs."""

from collections.abc import Mapping
from dataclasses import replace

from app.reports.charts import SERIES_TONES, Axis, Chart, Mark, Tone, band, is_wide
from app.reports.description import Blocks, Cell, Column, Findings, Record, Section, Table, pluck
from app.reports.kinds import (
    annual_losses,
    credibility_premiums,
    diagnostics,
    fit_charts,
    fits,
    forecast_backtests,
    forecasts,
    risk_measures,
)
from app.reports.stored import Analysis
from app.reports.wording import styled, title

# Each part: what the reader calls it, the prefix of its sheets, and its own report.
_PARTS = {
    "diagnostics": ("Diagnostics of the losses", "Data", diagnostics.describe),
    "fit": ("Severity models", "Fit", fits.describe),
    "risk_measures": ("Risk measures of a single loss", "Loss", risk_measures.describe),
    "annual_losses": ("Annual loss", "Year", annual_losses.describe),
    "forecast": ("Forecast", "Forecast", forecasts.describe),
    "forecast_backtest": ("Backtest of the forecast", "Backtest", forecast_backtests.describe),
    "credibility_premiums": ("Credibility premiums", "Credibility", credibility_premiums.describe),
}
_LEADING = ("return_periods", "model", "disagreement")
_EMPIRICAL = "The recorded losses alone allow no event above the largest seen, and so run low in the tail."
_TOO_LONG = "Longer than the record."
_GROUPS_SHOWN = 12
_TONES: tuple[Tone, ...] = (*SERIES_TONES, "muted")


def describe(analysis: Analysis) -> Findings:
    result = analysis.result
    said = {finding["topic"]: finding["text"] for finding in result["findings"]}
    parts = {
        part["name"]: stored
        for part in result["parts"]
        if part["name"] in _PARTS and part["analysis_id"] and (stored := analysis.linked(part["analysis_id"]))
    }
    # Where no model was fitted, whatever else was found takes the lead.
    leading = [topic for topic in _LEADING if topic in said] or sorted(said, key=lambda each: each == "data")
    first, *rest = (said.pop(topic) for topic in leading)
    answer: Blocks = [first, *rest, _return_periods(result), _curve(analysis), _rivals_chart(analysis)]
    data, ahead, groups = (said.pop(topic, None) for topic in ("data", "forecast", "credibility"))
    return Findings(
        "Loss study",
        [*answer, *said.values(), _not_run(result)],
        [
            Section("The data", [data, *_record(parts)]),
            Section("The model", _model(analysis, parts)),
            Section("The years ahead", [ahead, *_ahead(parts)]),
            Section("Credibility", [groups, *_credibility(parts)]),
            Section("The analyses behind this study", [_index(result), *_sheets(parts)]),
        ],
    )


def _is_annual(result: Record) -> bool:
    return bool(result["return_period_basis"] == "annual_loss")


def _period_heading(result: Record) -> str:
    return "Once in (years)" if _is_annual(result) else "Once in (losses)"


def _return_periods(result: Record) -> Table:
    def interval(heading: str, key: str) -> Column:
        return Column(heading, key, "amount", interval=True, optional=True, missing=annual_losses.UNBOUNDED)

    beyond = annual_losses.BEYOND
    columns = [
        Column(_period_heading(result), "years", "exact"),
        Column("Year's total" if _is_annual(result) else "Single loss", "loss", "amount", missing=beyond),
        interval("95% interval", "interval"),
        replace(interval("Range of plausible models", "model_range"), missing=beyond),
        Column("Recorded losses alone", "empirical_loss", "amount", optional=True, missing=_TOO_LONG),
        Column("Largest event", "largest_event", "amount", optional=True, missing=beyond),
        replace(interval("Its 95% interval", "largest_event_interval"), wide_only=True),
    ]
    unit = f" ({result['unit']})" if result["unit"] else ""
    rows = result["return_periods"]
    note = _EMPIRICAL if any(row["empirical_loss"] is not None for row in rows) else ""
    return Table(f"Loss by return period{unit}", rows, columns, note)


def _axes(analysis: Analysis) -> tuple[Axis, Axis]:
    annual = _is_annual(analysis.result)
    # The two charts stand side by side, and so take the same kind of scale.
    log = is_wide(pluck(analysis.result["return_periods"], "loss"), 8)
    return (
        Axis(f"Return period ({'years' if annual else 'losses'})", log=True),
        Axis(analysis.in_unit("Loss"), log=log, from_zero=not log),
    )


def _curve(analysis: Analysis) -> Chart:
    rows = analysis.result["return_periods"]
    years = pluck(rows, "years")
    marks = [
        Mark("line", years, pluck(rows, "loss"), "Year's total" if _is_annual(analysis.result) else "Loss"),
        band(years, pluck(rows, "interval"), "95% interval"),
        Mark("dashes", years, pluck(rows, "largest_event"), "Largest event", "second"),
        Mark("points", years, pluck(rows, "empirical_loss"), "Recorded losses alone", "data"),
    ]
    note = "The band shows what the data leave uncertain, if the model is right."
    note = note if any(pluck(rows, "interval")) else ""
    return Chart("return-periods", "Loss by return period", *_axes(analysis), marks, note)


def _views(result: Record) -> list[Record]:
    """The chosen model and its alternatives, if it has any."""
    if not result["alternatives"]:
        return []
    losses = pluck(result["return_periods"], "loss")
    chosen = {"model": result["chosen"]["model"], "plausible": True, "losses": losses}
    return [chosen | {"bic_difference": 0, "tail_aic_difference": 0}, *result["alternatives"]]


def _rivals_chart(analysis: Analysis) -> Chart:
    years, views = pluck(analysis.result["return_periods"], "years"), _views(analysis.result)
    marks = [
        Mark("line", years, view["losses"], title(view["model"]) + ("" if view["plausible"] else " *"), tone)
        for view, tone in zip(views, _TONES, strict=False)
    ]
    note = "The heavy line is the chosen model. The spread is what the choice of model leaves uncertain."
    note += "" if all(pluck(views, "plausible")) else " * Fits the largest losses too poorly to be plausible."
    return Chart("alternatives", "What other models say", *_axes(analysis), marks, note)


def _rivals_table(result: Record) -> Table:
    rows = result["return_periods"]
    # The chart has them all; three fit a narrow page.
    on_page = {
        min(range(len(rows)), key=lambda index: abs(rows[index]["years"] - years), default=0)
        for years in (10, 100, annual_losses.HEADLINE_YEARS)
    }

    def column(index: int) -> Column:
        return Column(
            f"1 in {styled(rows[index]['years'], 'exact')}",
            lambda view: view["losses"][index],
            "amount",
            missing=annual_losses.BEYOND,
            workbook_only=index not in on_page,
        )

    columns = [
        Column("Model", lambda view: title(view["model"])),
        Column("Score, all losses", "bic_difference", "score", wide_only=True),
        Column("Score, largest losses", "tail_aic_difference", "score", wide_only=True),
        Column("Plausible", "plausible", "yes_no"),
        *map(column, range(len(rows))),
    ]
    note = "The first is the chosen model. The scores, BIC and AIC, are set against its own; lower is better."
    return Table("Return periods by model", _views(result), columns, note)


def _part_title(part: Record) -> str:
    return _PARTS[part["name"]][0] if part["name"] in _PARTS else title(part["name"])


def _not_run(result: Record) -> Table:
    reasons: dict[str, list[str]] = {}
    for part in result["parts"]:
        if part["reason"]:
            reasons.setdefault(part["reason"]["message"], []).append(_part_title(part))
    columns = [
        Column("Part", lambda row: "; ".join(row[1])),
        Column("Why", lambda row: row[0], messages=True),
    ]
    return Table("What could not be done", list(reasons.items()), columns)


def _record(parts: Mapping[str, Analysis]) -> Blocks:
    if not (found := parts.get("diagnostics")):
        return []
    totals, counts = diagnostics.record_charts(found)
    modelled = annual_losses.frequency_chart(parts["annual_losses"]) if "annual_losses" in parts else None
    if modelled and not modelled.is_empty:
        counts = replace(modelled, note=f"{counts.note} {modelled.note}")
    return [totals, counts, replace(diagnostics.groups_table(found), page_rows=_GROUPS_SHOWN)]


def _model(analysis: Analysis, parts: Mapping[str, Analysis]) -> Blocks:
    if not (fitted := parts.get("fit")) or not analysis.result["chosen"]:
        return []
    models = {model["model"]: model for model in fitted.result["models"]}
    chosen = models[analysis.result["chosen"]["model"]]
    others = [models[each["model"]] for each in analysis.result["alternatives"]]
    found = parts.get("diagnostics")
    # Where the chosen model has no threshold, the profiles of others would only distract.
    tail = fit_charts.threshold_profile(fitted, [chosen])
    return [
        fit_charts.survival(fitted, [chosen, *others]),
        fit_charts.quantiles(fitted, chosen),
        diagnostics.mean_excess_chart(found) if found else None,
        diagnostics.hill_chart(found) if found and tail.is_empty else tail,
        _rivals_table(analysis.result),
        fits.ranking_table(fitted),
        replace(fits.parameters_table(fitted, [chosen]), title="Parameters of the chosen model"),
    ]


def _ahead(parts: Mapping[str, Analysis]) -> Blocks:
    if not (ahead := parts.get("forecast")):
        return []
    back = parts.get("forecast_backtest")
    models = back.result["models"] if back else []
    tested = next((each for each in models if each["model"] == ahead.result["model"]), None)
    return [
        forecasts.fan_chart(ahead, ahead.result),
        forecast_backtests.backtest_chart(back, tested) if back and tested else None,
        forecasts.bounds_table(ahead),
        forecast_backtests.coverage_table(tested) if tested else None,
    ]


def _credibility(parts: Mapping[str, Analysis]) -> Blocks:
    if not (premiums := parts.get("credibility_premiums")):
        return []
    table = replace(credibility_premiums.premiums_table(premiums), page_rows=_GROUPS_SHOWN)
    return [credibility_premiums.shrinkage_chart(premiums), table]


def _index(result: Record) -> Table:
    models = {each["analysis_id"]: title(each["model"]) for each in result["alternatives"]}

    def part_title(part: Record) -> Cell:
        model = models.get(part["analysis_id"])
        return Cell(f"Alternative: {model}" if model else _part_title(part))

    ran = [part for part in result["parts"] if part["analysis_id"]]
    note = "Where a server ran the study, each is stored there, with a report of its own."
    return Table("Parts", ran, [Column("Part", part_title), Column("Id", "analysis_id")], note)


def _sheets(parts: Mapping[str, Analysis]) -> list[Table]:
    """Every table of every part, for the workbook."""
    sheets = []
    for name, part in parts.items():
        _, prefix, describe_part = _PARTS[name]
        findings = describe_part(part)
        for section in (Section("", findings.answer), *findings.sections):
            tables = [block for block in section.content if isinstance(block, Table)]
            sheets += [replace(each, title=f"{prefix} – {each.title}", workbook_only=True) for each in tables]
    return sheets
