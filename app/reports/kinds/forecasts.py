"""The coming years' losses, with bounds."""

from app.reports.charts import Axis, Chart, Mark, Tone, is_wide
from app.reports.description import Blocks, Cell, Column, Findings, Record, Section, Table, nested, pluck
from app.reports.stored import Analysis
from app.reports.wording import level, name, parameter_name, title
from services.messages.formatting import counted, listed

# The page has room for so many levels side by side, and for the fans of so many groups.
MOST_LEVELS = 6
MOST_GROUPS = 6
_UPPER_TONES: tuple[Tone, ...] = ("second", "alarm")
_NO_FIGURE = "Too large to state, or beyond the simulated paths."
_UNCALIBRATED = "It holds with no known probability."
_MEANINGS = {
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


def describe(analysis: Analysis) -> Findings:
    result = analysis.result
    basis = f"The {name(result['model'])} model was run from the parameters given."
    if history := result["history"]:
        basis = (
            f"The {name(result['model'])} model rests on the annual totals of {history[0]['year']} to "
            f"{history[-1]['year']}, the worst of which was {analysis.money(max(pluck(history, 'loss')))}."
        )
    groups = result["groups"]
    group_fans = [
        fan_chart(analysis, group, f"fan-group-{number}", f"Forecast: {group['group']}")
        for number, group in enumerate(groups[:MOST_GROUPS], start=1)
    ]
    cut = f"The first {MOST_GROUPS} of the {len(groups)} groups are drawn."
    ahead: Blocks = [
        fan_chart(analysis, result),
        _by_level(
            analysis,
            "Bounds on the running total",
            "cumulative_bounds",
            "The losses of all the years ahead up to that one, added up.",
        ),
        *_in_full([result | {"group": "All"}, *groups]),
    ]
    by_group = _by_level(analysis, "Bounds by group", "bounds", "They do not add up to the total's.", groups)
    return Findings(
        "Forecast of annual losses",
        [_answer(analysis), basis, bounds_table(analysis)],
        [
            Section("The years ahead", ahead),
            Section("Groups", [cut if len(groups) > MOST_GROUPS else None, *group_fans, by_group]),
            Section("The model", _model(analysis)),
        ],
    )


def _has_levels(analysis: Analysis) -> bool:
    """The paper's bound is one figure, whatever the level, and holds with no known probability."""
    return bool(analysis.request["bound"] != "gpd_mean")


def _answer(analysis: Analysis) -> str:
    first = min(analysis.result["forecasts"], key=lambda row: row["horizon"])
    when = (
        f"In {first['year']}" if first["year"] is not None else f"{counted(first['horizon'], 'year')} ahead"
    )
    bounds = {
        each: analysis.money(loss)
        for index, each in key_levels(analysis, 3)
        if (loss := first["bounds"][index]["loss"]) is not None
    }
    if not bounds:
        return f"{when}, no bound on the year's loss can be stated."
    if not _has_levels(analysis):
        return f"{when}, the GPD-mean bound on the year's loss is {bounds[max(bounds)]}. {_UNCALIBRATED}"
    chances = [f"{loss} with a probability of {level(each)}" for each, loss in bounds.items()]
    return f"{when}, the year's loss stays at or below {listed(chances)}."


def key_levels(analysis: Analysis, most: int) -> list[tuple[int, float]]:
    """The levels at which to show a year's bound."""
    levels = _spread_levels(analysis, most)
    return levels if _has_levels(analysis) else levels[-1:]


def _spread_levels(analysis: Analysis, most: int) -> list[tuple[int, float]]:
    """An even choice of the levels, lowest and highest included, each with its place in the request."""
    levels = sorted(enumerate(analysis.request["levels"]), key=lambda entry: entry[1])
    return [levels[at] for at in sorted({i * (len(levels) - 1) // (most - 1) for i in range(most)})]


def _by_level(
    analysis: Analysis, title: str, key: str, note: str, groups: list[Record] | None = None
) -> Table:
    # The running total is always calibrated.
    levelled = _has_levels(analysis) or key == "cumulative_bounds"
    levels = _spread_levels(analysis, MOST_LEVELS)

    def column(index: int, heading: str) -> Column:
        return Column(heading, lambda row: row[key][index]["loss"], "amount", missing=_NO_FIGURE)

    columns = [
        *([Column("Group", "of.group", groups=True)] if groups else []),
        Column("Year", "year", "year", optional=True),
        Column("Years ahead", "horizon", "count"),
        *([column(index, level(each)) for index, each in levels] if levelled else [column(0, "Bound")]),
    ]
    return Table(title, nested([analysis.result] if groups is None else groups, "forecasts"), columns, note)


def bounds_table(analysis: Analysis) -> Table:
    note = "Each bound is meant to hold with the probability above it." if _has_levels(analysis) else ""
    return _by_level(analysis, "Bounds on a year's loss", "bounds", note)


def fan_chart(analysis: Analysis, series: Record, name: str = "fan", title: str = "Forecast fan") -> Chart:
    ahead, history = sorted(series["forecasts"], key=lambda row: row["horizon"]), series["history"]
    dated = ahead[0]["year"] is not None
    when = pluck(ahead, "year" if dated else "horizon")
    bounds = [
        (
            f"{level(each)} bound" if _has_levels(analysis) else "Bound",
            [row["bounds"][index]["loss"] for row in ahead],
        )
        for index, each in key_levels(analysis, 3)
    ]
    (lowest, floor), *upper = bounds
    marks = [Mark("points", pluck(history, "year"), pluck(history, "loss"), "Annual loss", "data")]
    marks.append(Mark("line", when, floor, lowest))
    for (label, losses), tone in zip(upper, _UPPER_TONES, strict=False):
        marks += [Mark("band", when, floor, tone=tone, to=losses), Mark("line", when, losses, label, tone)]
        floor = losses
    log = is_wide([value for mark in marks for value in mark.y], 20)
    note = "A year's loss should stay under each bound with the probability that it names."
    return Chart(
        name,
        title,
        Axis("Year", ticks="year") if dated else Axis("Years ahead", ticks="whole"),
        Axis(analysis.in_unit("Annual loss"), log=log, from_zero=not log),
        marks,
        note if _has_levels(analysis) else f"The GPD-mean bound. {_UNCALIBRATED}",
    )


def _in_full(series: list[Record]) -> list[Table]:
    ahead = nested(series, "forecasts")
    by_level = [
        {"of": row, "bound": bound, "quantile": quantile, "total": total}
        for row in ahead
        for bound, quantile, total in zip(
            row["bounds"], row["quantiles"], row["cumulative_bounds"], strict=True
        )
    ]
    levels = [
        Column("Group", "of.of.group"),
        Column("Years ahead", "of.horizon", "count"),
        Column("Level", "bound.level", "level"),
        Column("Bound", "bound.loss", "amount", missing=_NO_FIGURE),
        Column("Quantile, without estimation error", "quantile.loss", "amount", missing=_NO_FIGURE),
        Column("Its simulation error", "quantile.loss_standard_error", "amount"),
        Column("Quantile of the log-loss", "quantile.log_loss", "number"),
        Column("Bound on the total so far", "total.loss", "amount", missing=_NO_FIGURE),
        Column("Sum of the yearly bounds", "total.sum_of_bounds", "amount", missing=_NO_FIGURE),
    ]
    group, volatility = Column("Group", "of.group"), Column("Volatility", "volatility", "number")
    moments = [
        group,
        Column("Years ahead", "horizon", "count"),
        Column("Mean", "log_loss_mean", "number"),
        Column("Standard deviation", "log_loss_sd", "number"),
        volatility,
    ]
    history = [
        group,
        Column("Year", "year", "year"),
        Column("Loss", "loss", "amount"),
        Column("Log-loss", "log_loss", "number", missing="The year had no loss."),
        Column("Moving average", "moving_average", "number"),
        volatility,
    ]
    return [
        Table("Bounds and quantiles", by_level, levels, workbook_only=True),
        Table("Forecast of the log-loss", ahead, moments, workbook_only=True),
        Table("Years fitted", nested(series, "history"), history, workbook_only=True),
    ]


def _model(analysis: Analysis) -> list[Table]:
    result, intervals = analysis.result, analysis.result["parameter_intervals"] or {}
    if result["members"]:
        columns = [
            Column("Model", lambda row: title(row["model"])),
            Column("Years fitted", "window", "count"),
            Column("Weight", "weight", "percent"),
        ]
        note = "The weights come from how well each member forecast past years."
        return [Table("Members of the ensemble", result["members"], columns, note)]

    def interval(row: tuple[str, float]) -> Cell:
        reason = "The years fitted leave it open." if row[0] in intervals else "No interval is estimated."
        return Cell(intervals.get(row[0]), "amount", reason, interval=True)

    columns = [
        Column("Parameter", lambda row: parameter_name(row[0])),
        *(
            [Column("Meaning", lambda row: _MEANINGS.get(row[0], ""))]
            if result["model"] == "two_factor"
            else []
        ),
        Column("Value", lambda row: row[1], "number"),
    ]
    if intervals:
        columns.append(Column(f"{level(analysis.request['confidence'])} interval", interval, interval=True))
    rows = [row for row in result["parameters"].items() if row[1] is not None]
    return [Table("Parameters", rows, columns, "They describe the log-loss, not the loss itself.")]
