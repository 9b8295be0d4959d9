"""The report of a forecast: the coming years' losses, with bounds."""

from typing import NamedTuple

from app.reports.charts import Axis, Chart, Colour, Mark, needs_log_scale
from app.reports.description import Blocks, Cell, Findings, LabelledRow, ReportColumn, ReportTable, Section
from app.reports.shared.forecast_levels import is_calibrated, key_levels, spread_levels
from app.reports.stored import StoredAnalysis
from app.reports.wording import level_percent, parameter_name, readable_name, title
from schemas.forecasts import (
    CumulativeBound,
    EnsembleMember,
    ForecastBound,
    ForecastHistoryYear,
    ForecastQuantile,
    ForecastRequest,
    ForecastResult,
    HorizonForecast,
    SeriesForecast,
)
from services.messages.formatting import counted, listed

StoredForecast = StoredAnalysis[ForecastRequest, ForecastResult]
# A series is the total of all groups, or one group.
_SeriesRow = LabelledRow[SeriesForecast]
_HorizonRow = LabelledRow[HorizonForecast]

# The page has room for this many levels side by side, and for the fan charts of this many groups.
MOST_LEVELS = 6
MOST_GROUPS = 6
_UPPER_COLOURS: tuple[Colour, ...] = ("second", "alarm")
_NO_FIGURE = "Too large to state, or beyond the simulated paths."
_UNCALIBRATED = "It holds with no known probability."
_TWO_FACTOR_MEANINGS = {
    "k": "Speed of return to the mean",
    "theta": "Long-run mean, less the origin",
    "alpha": "Size of the shocks",
    "delta": "Speed of the volatility's return",
    "gamma": "Long-run volatility",
    "eta": "Size of the volatility's shocks",
    "rho": "Correlation of the two shocks",
    "x0": "Last log-loss, less the origin",
    "sigma0": "Last volatility",
    "state_age": "Loss-free years since then",
    "log_origin": "Origin of the log-loss",
    "loss_free_probability": "Chance of a year with no loss",
    "cumulative_loss": "Total of all losses so far",
}


class _LevelRow(NamedTuple):
    group: str
    horizon: int
    bound: ForecastBound
    quantile: ForecastQuantile
    total: CumulativeBound


def describe(analysis: StoredForecast) -> Findings:
    request, result = analysis.request, analysis.result
    groups: list[_SeriesRow] = [LabelledRow(group.group, group) for group in result.groups]
    horizons = _horizon_rows([_total(result), *groups])
    ahead: Blocks = [
        fan_chart(analysis, result),
        _running_total_table(analysis),
        _levels_table(horizons),
        _log_loss_table(horizons),
        _history_table([_total(result), *groups]),
    ]
    by_group: Blocks = [
        f"The first {MOST_GROUPS} of the {len(groups)} groups are drawn."
        if len(groups) > MOST_GROUPS
        else None,
        *(
            fan_chart(analysis, group.item, f"fan-group-{number}", f"Forecast: {group.label}")
            for number, group in enumerate(groups[:MOST_GROUPS], start=1)
        ),
        _group_bounds_table(request, groups),
    ]
    return Findings(
        "Forecast of annual losses",
        [_first_year_text(analysis), _basis_text(analysis), bounds_table(analysis)],
        [
            Section("The years ahead", ahead),
            Section("Groups", by_group),
            Section("The model", [_members_table(result) if result.members else _parameters_table(analysis)]),
        ],
    )


def _total(result: ForecastResult) -> _SeriesRow:
    return LabelledRow("All", result)


def _horizon_rows(series: list[_SeriesRow]) -> list[_HorizonRow]:
    return [LabelledRow(each.label, forecast) for each in series for forecast in each.item.forecasts]


def _first_year_text(analysis: StoredForecast) -> str:
    first = min(analysis.result.forecasts, key=lambda row: row.horizon)
    when = f"In {first.year}" if first.year is not None else f"{counted(first.horizon, 'year')} ahead"
    bounds = {
        level: analysis.money(loss)
        for index, level in key_levels(analysis.request)
        if (loss := first.bounds[index].loss) is not None
    }
    if not bounds:
        return f"{when}, no bound on the year's loss can be stated."
    if not is_calibrated(analysis.request):
        return f"{when}, the GPD-mean bound on the year's loss is {bounds[max(bounds)]}. {_UNCALIBRATED}"
    clauses = [f"{loss} with a probability of {level_percent(level)}" for level, loss in bounds.items()]
    return f"{when}, the year's loss stays at or below {listed(clauses)}."


def _basis_text(analysis: StoredForecast) -> str:
    model, history = readable_name(analysis.result.model), analysis.result.history
    if not history:
        return f"The {model} model was run from the parameters given."
    return (
        f"The {model} model rests on the annual totals of {history[0].year} to {history[-1].year}, "
        f"the worst of which was {analysis.money(max(year.loss for year in history))}."
    )


def _bound_columns(request: ForecastRequest, *, cumulative: bool = False) -> list[ReportColumn[_HorizonRow]]:
    """Returns the columns of the year, and of its bound or the running total's at each level shown."""
    column = ReportColumn[_HorizonRow]

    def bound(heading: str, index: int) -> ReportColumn[_HorizonRow]:
        return column(
            heading,
            lambda row: row.item.cumulative_bounds[index].loss if cumulative else row.item.bounds[index].loss,
            "amount",
            missing=_NO_FIGURE,
        )

    columns = [
        column("Year", lambda row: row.item.year, "year", optional=True),
        column("Years ahead", lambda row: row.item.horizon, "count"),
    ]
    # The running total is always calibrated.
    if cumulative or is_calibrated(request):
        return columns + [
            bound(level_percent(level), at) for at, level in spread_levels(request, MOST_LEVELS)
        ]
    return [*columns, bound("Bound", 0)]


def bounds_table(analysis: StoredForecast) -> ReportTable[_HorizonRow]:
    request, rows = analysis.request, _horizon_rows([_total(analysis.result)])
    note = "Each bound is meant to hold with the probability above it." if is_calibrated(request) else ""
    return ReportTable("Bounds on a year's loss", rows, _bound_columns(request), note)


def _running_total_table(analysis: StoredForecast) -> ReportTable[_HorizonRow]:
    return ReportTable(
        "Bounds on the running total",
        _horizon_rows([_total(analysis.result)]),
        _bound_columns(analysis.request, cumulative=True),
        "The losses of all the years ahead up to that one, added up.",
    )


def _group_bounds_table(request: ForecastRequest, groups: list[_SeriesRow]) -> ReportTable[_HorizonRow]:
    columns = [
        ReportColumn[_HorizonRow]("Group", lambda row: row.label, groups=True),
        *_bound_columns(request),
    ]
    return ReportTable(
        "Bounds by group", _horizon_rows(groups), columns, "They do not add up to the total's."
    )


def fan_chart(
    analysis: StoredForecast, series: SeriesForecast, name: str = "fan", heading: str = "Forecast fan"
) -> Chart:
    """Returns the chart of one series's past losses, and of its bounds in the years ahead."""
    ahead, history = sorted(series.forecasts, key=lambda row: row.horizon), series.history
    dated, calibrated = ahead[0].year is not None, is_calibrated(analysis.request)
    when = [row.year if dated else row.horizon for row in ahead]
    bounds = [
        (
            f"{level_percent(level)} bound" if calibrated else "Bound",
            [row.bounds[index].loss for row in ahead],
        )
        for index, level in key_levels(analysis.request)
    ]
    (lowest, floor), *upper = bounds
    marks = [
        Mark("points", [row.year for row in history], [row.loss for row in history], "Annual loss", "data"),
        Mark("line", when, floor, lowest),
    ]
    for (label, losses), colour in zip(upper, _UPPER_COLOURS, strict=False):
        marks += [
            Mark("band", when, floor, colour=colour, to=losses),
            Mark("line", when, losses, label, colour),
        ]
        floor = losses
    log = needs_log_scale([value for mark in marks for value in mark.y], 20)
    note = "A year's loss should stay under each bound with the probability that it names."
    return Chart(
        name,
        heading,
        Axis("Year", ticks="year") if dated else Axis("Years ahead", ticks="whole"),
        Axis(analysis.with_unit("Annual loss"), log=log, from_zero=not log),
        marks,
        note if calibrated else f"The GPD-mean bound. {_UNCALIBRATED}",
    )


def _levels_table(horizons: list[_HorizonRow]) -> ReportTable[_LevelRow]:
    rows = [
        _LevelRow(row.label, row.item.horizon, *at_level)
        for row in horizons
        for at_level in zip(row.item.bounds, row.item.quantiles, row.item.cumulative_bounds, strict=True)
    ]
    column = ReportColumn[_LevelRow]
    columns = [
        column("Group", lambda row: row.group),
        column("Years ahead", lambda row: row.horizon, "count"),
        column("Level", lambda row: row.bound.level, "level"),
        column("Bound", lambda row: row.bound.loss, "amount", missing=_NO_FIGURE),
        column(
            "Quantile, without estimation error", lambda row: row.quantile.loss, "amount", missing=_NO_FIGURE
        ),
        column("Its simulation error", lambda row: row.quantile.loss_standard_error, "amount"),
        column("Quantile of the log-loss", lambda row: row.quantile.log_loss, "number"),
        column("Bound on the total so far", lambda row: row.total.loss, "amount", missing=_NO_FIGURE),
        column("Sum of the yearly bounds", lambda row: row.total.sum_of_bounds, "amount", missing=_NO_FIGURE),
    ]
    return ReportTable("Bounds and quantiles", rows, columns, workbook_only=True)


def _log_loss_table(horizons: list[_HorizonRow]) -> ReportTable[_HorizonRow]:
    column = ReportColumn[_HorizonRow]
    columns = [
        column("Group", lambda row: row.label),
        column("Years ahead", lambda row: row.item.horizon, "count"),
        column("Mean", lambda row: row.item.log_loss_mean, "number"),
        column("Standard deviation", lambda row: row.item.log_loss_sd, "number"),
        column("Volatility", lambda row: row.item.volatility, "number"),
    ]
    return ReportTable("Forecast of the log-loss", horizons, columns, workbook_only=True)


def _history_table(series: list[_SeriesRow]) -> ReportTable[LabelledRow[ForecastHistoryYear]]:
    rows = [LabelledRow(each.label, year) for each in series for year in each.item.history]
    column = ReportColumn[LabelledRow[ForecastHistoryYear]]
    columns = [
        column("Group", lambda row: row.label),
        column("Year", lambda row: row.item.year, "year"),
        column("Loss", lambda row: row.item.loss, "amount"),
        column("Log-loss", lambda row: row.item.log_loss, "number", missing="The year had no loss."),
        column("Moving average", lambda row: row.item.moving_average, "number"),
        column("Volatility", lambda row: row.item.volatility, "number"),
    ]
    return ReportTable("Years fitted", rows, columns, workbook_only=True)


def _members_table(result: ForecastResult) -> ReportTable[EnsembleMember]:
    column = ReportColumn[EnsembleMember]
    columns = [
        column("Model", lambda member: title(member.model)),
        column("Years fitted", lambda member: member.window, "count"),
        column("Weight", lambda member: member.weight, "percent"),
    ]
    note = "The weights come from how well each member forecast past years."
    return ReportTable("Members of the ensemble", result.members, columns, note)


def _parameters_table(analysis: StoredForecast) -> ReportTable[LabelledRow[float]]:
    result, intervals = analysis.result, analysis.result.parameter_intervals or {}

    def interval(row: LabelledRow[float]) -> Cell:
        reason = "The years fitted leave it open." if row.label in intervals else "No interval is estimated."
        return Cell(intervals.get(row.label), "amount", reason, interval=True)

    column = ReportColumn[LabelledRow[float]]
    columns = [column("Parameter", lambda row: parameter_name(row.label))]
    if result.model == "two_factor":
        columns.append(column("Meaning", lambda row: _TWO_FACTOR_MEANINGS.get(row.label, "")))
    columns.append(column("Value", lambda row: row.item, "number"))
    if intervals:
        columns.append(
            column(f"{level_percent(analysis.request.confidence)} interval", interval, interval=True)
        )
    rows = [LabelledRow(name, value) for name, value in dict(result.parameters).items() if value is not None]
    return ReportTable("Parameters", rows, columns, "They describe the log-loss, not the loss itself.")
