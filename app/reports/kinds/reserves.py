"""The reserve's paths, the probability of ruin and the capital that keeps it small."""

from app.reports.charts import Axis, Chart, Mark, Rule, band
from app.reports.description import Blocks, Column, Findings, Record, Section, Table, nested, pluck
from app.reports.stored import Analysis
from app.reports.wording import level, percent, within
from services.messages.formatting import counted

_BEYOND = "Too large to state, or beyond the simulated paths."
_INFINITE = "The expected loss is infinite."


def describe(analysis: Analysis) -> Findings:
    result, request, money = analysis.result, analysis.request, analysis.money
    years, ruin, needed = result["years"], result["ruin"], result["capital_needed"]
    span = counted(len(years), "year")
    chance = percent(ruin["probability"]) if ruin["probability"] else f"below {percent(ruin['interval'][1])}"
    answer = (
        f"With initial capital of {money(request['initial_capital'])}, the probability of ruin within "
        f"{span} is {chance}. To hold it to {level(request['target_ruin_probability'])} takes "
        f"{money(needed['capital'])}{within(needed['interval'], 0.95, money)}."
    )
    basis = (
        f"Premiums come to {money(result['cumulative_premium'])} over the {span}. {_profit(analysis)} "
        f"Intervals show the error of simulating {counted(result['paths'], 'path')}, not that of the model."
    )
    quantiles = [
        Column("Years ahead", "of.horizon", "count"),
        Column("Level", "level", "level"),
        Column("Reserve", "reserve", "amount", missing=_BEYOND),
    ]
    detail: Blocks = [
        _fan(analysis),
        _ruin(analysis),
        _by_year(years),
        Table("Quantiles of the reserve", nested(years, "quantiles"), quantiles, workbook_only=True),
    ]
    return Findings("Reserves and ruin", [answer, basis], [Section("Year by year", detail)])


def _profit(analysis: Analysis) -> str:
    condition = analysis.result["net_profit_condition"]
    if condition["holds"] is None:
        return str(condition["reason"]["message"])
    if condition["holds"]:
        return f"They exceed the expected losses by {analysis.money(condition['expected_profit'])}."
    return f"By year {condition['first_failure']} they no longer exceed the expected losses."


def _fan(analysis: Analysis) -> Chart:
    years, start = analysis.result["years"], analysis.request["initial_capital"]
    horizons = [0, *pluck(years, "horizon")]
    paths = {
        each["level"]: [start, *(year["quantiles"][index]["reserve"] for year in years)]
        for index, each in enumerate(years[0]["quantiles"])
    }
    levels = sorted(paths)
    middle = min(levels, key=lambda each: abs(each - 0.5))
    marks = [Mark("line", horizons, paths[middle], f"{level(middle)} quantile")]
    if len(levels) > 1:
        low, high = levels[len(levels) > 3], levels[-1]
        marks.append(Mark("band", horizons, paths[low], f"{level(low)} to {level(high)}", to=paths[high]))
    if len(levels) > 3:
        # Under a heavy tail it falls so far that it would flatten the rest, so it may run off the chart.
        worst, floor, ceiling = (paths[each][-1] or 0 for each in (levels[0], low, high))
        label, framed = f"{level(levels[0])} quantile", floor - worst < 3 * (ceiling - floor)
        marks.append(Mark("dashes", horizons, paths[levels[0]], label, "alarm", framed=framed))
    return Chart(
        "reserve",
        "The reserve at the end of each year",
        Axis("Years ahead", ticks="whole"),
        Axis(analysis.in_unit("Reserve")),
        marks,
        "Capital plus premiums less losses. Paths that are ruined run on, and count.",
        [Rule("y", 0, "Ruin")],
    )


def _ruin(analysis: Analysis) -> Chart:
    years = analysis.result["years"]
    horizons = pluck(years, "horizon")
    return Chart(
        "ruin",
        "Probability of ruin",
        Axis("Years ahead", ticks="whole"),
        Axis("Chance of ruin by then", ticks="percent", from_zero=True),
        [
            Mark("line", horizons, pluck(years, "ruin.probability"), "Simulated"),
            band(horizons, pluck(years, "ruin.interval"), "95% interval"),
        ],
        "The share of the paths whose reserve has been below zero at the end of some year.",
        [Rule("y", analysis.request["target_ruin_probability"], "Target")],
    )


def _by_year(years: list[Record]) -> Table:
    columns = [
        Column("Years ahead", "horizon", "count"),
        Column("Year", "year", "year", optional=True),
        Column("Premium", "premium", "amount"),
        Column("Premiums so far", "cumulative_premium", "amount", workbook_only=True),
        Column(
            "Expected losses so far", "expected_cumulative_loss", "amount", optional=True, missing=_INFINITE
        ),
        Column("Expected reserve", "expected_reserve", "amount", optional=True, missing=_INFINITE),
        Column("Chance of profit", "probability_of_profit", "percent"),
        Column("Chance of ruin", "ruin.probability", "percent"),
        Column("Interval of ruin", "ruin.interval", "percent", interval=True, workbook_only=True),
        Column("Capital needed", "capital_needed.capital", "amount", missing=_BEYOND),
        Column("Interval of capital", "capital_needed.interval", "amount", interval=True, workbook_only=True),
    ]
    return Table("Reserve and ruin by year", years, columns)
