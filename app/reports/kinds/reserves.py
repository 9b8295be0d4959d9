"""The report of reserves: their paths, the probability of ruin, and the capital that keeps it small."""

from dataclasses import replace
from typing import NamedTuple

from app.reports.charts import Axis, Chart, Mark, ReferenceLine, band
from app.reports.description import Blocks, Findings, ReportColumn, ReportTable, Section
from app.reports.shared.severity import UNCAPPED_NOTE, UNCAPPED_SECTION, limit_text
from app.reports.stored import StoredAnalysis
from app.reports.wording import interval_aside, level_percent, percent
from schemas.reserves import ReserveQuantile, ReservesRequest, ReservesResult, ReserveYear
from services.messages.formatting import counted

StoredReserves = StoredAnalysis[ReservesRequest, ReservesResult]

_OUT_OF_REACH = "Too large to state, or beyond the simulated paths."
_INFINITE = "The expected loss is infinite."


class _QuantileRow(NamedTuple):
    horizon: int
    quantile: ReserveQuantile


def describe(analysis: StoredReserves) -> Findings:
    """Returns the findings. Where the result has capped figures beside its own, those lead."""
    result = analysis.result
    if result.capped is None:
        return _describe_figures(analysis)
    capped = result.model_copy(update=dict(result.capped) | {"losses_capped": True})
    findings = _describe_figures(replace(analysis, result=capped))
    second: Blocks = [
        _ruin_text(analysis),
        UNCAPPED_NOTE,
        replace(_years_table(result), title="Reserve before the limit"),
        replace(_quantiles_table(result), title="Quantiles before the limit"),
    ]
    return replace(findings, sections=[*findings.sections, Section(UNCAPPED_SECTION, second)])


def _ruin_text(analysis: StoredReserves) -> str:
    result, request, money = analysis.result, analysis.request, analysis.money
    ruin, needed, span = result.ruin, result.capital_needed, counted(len(result.years), "year")
    probability = percent(ruin.probability) if ruin.probability else f"below {percent(ruin.interval[1])}"
    return (
        f"With initial capital of {money(request.initial_capital)}, the probability of ruin within "
        f"{span} is {probability}. To hold it to {level_percent(request.target_ruin_probability)} takes "
        f"{money(needed.capital)}{interval_aside(needed.interval, 0.95, money)}."
    )


def _describe_figures(analysis: StoredReserves) -> Findings:
    result, money, span = analysis.result, analysis.money, counted(len(analysis.result.years), "year")
    basis = (
        f"Premiums come to {money(result.cumulative_premium)} over the {span}. {_net_profit_text(analysis)} "
        f"Intervals show the error of simulating {counted(result.paths, 'path')}, not that of the model."
    )
    detail: Blocks = [
        _reserve_chart(analysis),
        _ruin_chart(analysis),
        _years_table(result),
        _quantiles_table(result),
    ]
    answer = [_ruin_text(analysis), limit_text(result.censoring, capped=result.losses_capped), basis]
    return Findings("Reserves and ruin", answer, [Section("Year by year", detail)])


def _net_profit_text(analysis: StoredReserves) -> str:
    condition = analysis.result.net_profit_condition
    if condition.holds is None:
        return condition.reason.message if condition.reason else ""
    if condition.holds:
        return f"They exceed the expected losses by {analysis.money(condition.expected_profit)}."
    return f"By year {condition.first_failure} they no longer exceed the expected losses."


def _reserve_chart(analysis: StoredReserves) -> Chart:
    years, start = analysis.result.years, analysis.request.initial_capital
    horizons = [0, *(year.horizon for year in years)]
    paths = {
        quantile.level: [start, *(year.quantiles[index].reserve for year in years)]
        for index, quantile in enumerate(years[0].quantiles)
    }
    levels = sorted(paths)
    middle = min(levels, key=lambda level: abs(level - 0.5))
    marks = [Mark("line", horizons, paths[middle], f"{level_percent(middle)} quantile")]
    if len(levels) > 1:
        # Of four levels or more, the lowest is left out of the band and has a line of its own.
        low, high = levels[1 if len(levels) > 3 else 0], levels[-1]
        label = f"{level_percent(low)} to {level_percent(high)}"
        marks.append(Mark("band", horizons, paths[low], label, to=paths[high]))
    if len(levels) > 3:
        # Under a heavy tail it falls so far that it would flatten the rest, so it may run off the chart.
        worst, floor, ceiling = (paths[level][-1] or 0 for level in (levels[0], low, high))
        label, is_near = f"{level_percent(levels[0])} quantile", floor - worst < 3 * (ceiling - floor)
        marks.append(Mark("dashes", horizons, paths[levels[0]], label, "alarm", sets_range=is_near))
    return Chart(
        "reserve",
        "The reserve at the end of each year",
        Axis("Years ahead", ticks="whole"),
        Axis(analysis.with_unit("Reserve")),
        marks,
        "Capital plus premiums less losses. Paths that are ruined run on, and count.",
        [ReferenceLine("y", 0, "Ruin")],
    )


def _ruin_chart(analysis: StoredReserves) -> Chart:
    years = analysis.result.years
    horizons = [year.horizon for year in years]
    return Chart(
        "ruin",
        "Probability of ruin",
        Axis("Years ahead", ticks="whole"),
        Axis("Chance of ruin by then", ticks="percent", from_zero=True),
        [
            Mark("line", horizons, [year.ruin.probability for year in years], "Simulated"),
            band(horizons, [year.ruin.interval for year in years], "95% interval"),
        ],
        "The share of the paths whose reserve has been below zero at the end of some year.",
        [ReferenceLine("y", analysis.request.target_ruin_probability, "Target")],
    )


def _years_table(result: ReservesResult) -> ReportTable[ReserveYear]:
    column = ReportColumn[ReserveYear]
    columns = [
        column("Years ahead", lambda row: row.horizon, "count"),
        column("Year", lambda row: row.year, "year", optional=True),
        column("Premium", lambda row: row.premium, "amount"),
        column("Premiums so far", lambda row: row.cumulative_premium, "amount", workbook_only=True),
        column(
            "Expected losses so far",
            lambda row: row.expected_cumulative_loss,
            "amount",
            optional=True,
            missing=_INFINITE,
        ),
        column(
            "Expected reserve", lambda row: row.expected_reserve, "amount", optional=True, missing=_INFINITE
        ),
        column("Chance of profit", lambda row: row.probability_of_profit, "percent"),
        column("Chance of ruin", lambda row: row.ruin.probability, "percent"),
        column(
            "Interval of ruin", lambda row: row.ruin.interval, "percent", interval=True, workbook_only=True
        ),
        column("Capital needed", lambda row: row.capital_needed.capital, "amount", missing=_OUT_OF_REACH),
        column(
            "Interval of capital",
            lambda row: row.capital_needed.interval,
            "amount",
            interval=True,
            workbook_only=True,
        ),
    ]
    return ReportTable("Reserve and ruin by year", result.years, columns)


def _quantiles_table(result: ReservesResult) -> ReportTable[_QuantileRow]:
    rows = [_QuantileRow(year.horizon, quantile) for year in result.years for quantile in year.quantiles]
    column = ReportColumn[_QuantileRow]
    columns = [
        column("Years ahead", lambda row: row.horizon, "count"),
        column("Level", lambda row: row.quantile.level, "level"),
        column("Reserve", lambda row: row.quantile.reserve, "amount", missing=_OUT_OF_REACH),
    ]
    return ReportTable("Quantiles of the reserve", rows, columns, workbook_only=True)
