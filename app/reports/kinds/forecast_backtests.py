"""Forecast models, tested on the years that followed."""

import re
from typing import get_args

from app.reports.charts import Axis, Chart, Mark, Rule, Tone, is_wide
from app.reports.description import Column, Findings, Record, Section, Table, nested, pluck
from app.reports.kinds.forecasts import key_levels
from app.reports.kinds.var_backtests import TESTS
from app.reports.stored import Analysis
from app.reports.wording import capital, level, name, rounded, title
from schemas.forecasts import ForecastModel
from services.messages.formatting import counted, listed

_TOO_FEW = "There are too few forecasts that do not overlap."
_NO_SCORE = "There is nothing to score it on."
_MODEL_NAMES = re.compile("|".join(get_args(ForecastModel)))
_MODEL = Column("Model", lambda row: title(row["model"]))
_HORIZON = Column("Years ahead", "horizon", "count", groups=True)


def describe(analysis: Analysis) -> Findings:
    result = analysis.result
    of_bounds = [verdict for verdict in result["verdicts"] if verdict["metric"] == "pinball_loss"]
    verdict = min(of_bounds, key=lambda each: each["horizon"])
    nearest = [each for each in result["models"] if each["horizon"] == verdict["horizon"]]
    winner = next(each for each in nearest if each["model"] == verdict["winner"])
    series = [result | {"group": "All"}, *result["groups"]]
    return Findings(
        "Backtest of forecasts",
        [_answer(verdict, len(nearest)), _record(winner), _verdicts(series)],
        [
            Section(
                f"{capital(counted(verdict['horizon'], 'year'))} ahead",
                [
                    backtest_chart(analysis, winner),
                    _skill_chart(nearest),
                    _scores(nearest),
                    coverage_table(winner),
                    *_in_full(series),
                ],
            )
        ],
    )


def _answer(verdict: Record, models: int) -> str:
    winner, ahead = name(verdict["winner"]), counted(verdict["horizon"], "year")
    text = f"Forecasting {ahead} ahead, the {winner} model set the best bounds of the {models} tested."
    if models == 1:
        text = f"The {winner} model was tested on its own, {ahead} ahead."
    elif not verdict["significant"]:
        text += " Its lead over the next may be chance."
    if verdict["winner"] == "window_mean":
        return text
    does = "does" if verdict["beats_window_mean"] else "is not shown to do"
    return f"{text} It {does} better than the window mean, the simplest forecast."


def _record(model: Record) -> str:
    rows = sorted(model["coverage"], key=lambda row: row["level"])[-3:]
    exceeded = [
        f"the {level(row['level'])} bound in {row['exceedances']} "
        f"({rounded(row['expected_exceedances'])} expected)"
        for row in rows
    ]
    return (
        f"Of {counted(rows[0]['observations'], 'year')}, the loss exceeded {listed(exceeded)}. "
        "Each forecast used only the years before it."
    )


def _in_words(verdict: Record) -> str:
    return _MODEL_NAMES.sub(lambda found: name(found[0]), verdict["summary"])


def _verdicts(series: list[Record]) -> Table:
    judged = {"pinball_loss": "Bounds", "rmse": "Central forecast"}
    columns = [
        *([Column("Group", "of.group", groups=True)] if len(series) > 1 else []),
        _HORIZON,
        Column("Judged on", lambda row: judged[row["metric"]]),
        Column("Best", lambda row: title(row["winner"])),
        Column("Next", lambda row: row["runner_up"] and title(row["runner_up"]), optional=True),
        Column("p-value of the lead", "p_value", "p_value", optional=True, missing=_TOO_FEW),
        Column("Clearly beats the window mean", "beats_window_mean", "yes_no"),
        Column("In words", _in_words, workbook_only=True),
    ]
    return Table("The best model at each horizon", nested(series, "verdicts"), columns, page_rows=30)


def backtest_chart(analysis: Analysis, model: Record) -> Chart:
    points = model["points"]
    years, losses, levels = pluck(points, "year"), pluck(points, "loss"), key_levels(analysis, 3)
    bounds = [[point["bounds"][index]["loss"] for point in points] for index, _ in levels]
    # A very high bound is seldom exceeded in a record this short, so the marks go by the middle one.
    marked = len(levels) // 2
    over = [
        loss if cap is not None and loss > cap else None
        for loss, cap in zip(losses, bounds[marked], strict=True)
    ]
    tones: tuple[Tone, ...] = ("first", "second", "alarm")
    marks = [
        Mark("points", years, losses, "Annual loss", "data"),
        *(
            Mark("line", years, bounds[at], f"{level(each)} bound", tones[at])
            for at, (_, each) in enumerate(levels)
        ),
        Mark("rings", years, over, f"Above the {level(levels[marked][1])} bound", "alarm"),
    ]
    log = is_wide([value for mark in marks for value in mark.y], 20)
    return Chart(
        "backtest",
        f"Backtest of the {name(model['model'])} model",
        Axis("Year", ticks="year"),
        Axis(analysis.in_unit("Annual loss"), log=log, from_zero=not log),
        marks,
        f"Each bound was set {counted(model['horizon'], 'year')} before, from what was known then.",
    )


def _skill_chart(models: list[Record]) -> Chart:
    models = sorted(models, key=lambda each: each["pinball_loss"])
    gains, rows = pluck(models, "skill.pinball_loss"), range(len(models))
    return Chart(
        "skill",
        "Gain over the window mean",
        Axis("Reduction in pinball loss", ticks="percent"),
        Axis("", names=[title(each["model"]) for each in models]),
        [Mark("spans", gains, rows, tone="muted", to=[0] * len(models)), Mark("points", gains, rows)],
        "The pinball loss scores a model's bounds. To the right of the line they beat the simplest forecast.",
        [Rule("x", 0)],
    )


_SCORES = [
    Column("Pinball loss", "pinball_loss", "amount"),
    Column("Gain over the window mean", "skill.pinball_loss", "percent", missing=_NO_SCORE),
    Column("p-value of the gain", "skill.pinball_loss_p_value", "p_value", missing=_TOO_FEW),
    Column("RMSE of the log-loss", "accuracy.realised.rmse", "amount", missing=_NO_SCORE),
]
_COVERAGE = [
    Column("Bound", "level", "level"),
    Column("Years", "observations", "count"),
    Column("Times exceeded", "exceedances", "count"),
    Column("Times expected", "expected_exceedances", "amount"),
    Column("p-value", "non_overlapping_p_value", "p_value"),
    Column("Traffic light", lambda row: capital(row["traffic_light"]["zone"])),
]


def _scores(models: list[Record]) -> Table:
    ranked = sorted(models, key=lambda each: each["pinball_loss"])
    return Table("Scores", ranked, [_MODEL, *_SCORES], "A lower pinball loss or RMSE is better.")


def coverage_table(model: Record) -> Table:
    note = "A small p-value means that the bound was exceeded too often, or too seldom, for chance."
    return Table(f"How the {name(model['model'])} model's bounds held", model["coverage"], _COVERAGE, note)


def _in_full(series: list[Record]) -> list[Table]:
    models = [dict(each) | {"group": each["of"]["group"]} for each in nested(series, "models")]
    keys = [Column("Group", "group"), _MODEL, _HORIZON]

    def each_of(key: str) -> list[Record]:
        return [{**row["of"], **row} for row in nested(models, key)]

    errors = [
        Column(f"{measure.upper()}, {subject} against {basis}", f"{part}.{key}.{measure}", "number")
        for subject, part in (("log-loss", "accuracy"), ("volatility", "volatility_accuracy"))
        for basis, key in (("outcome", "realised"), ("moving average", "moving_average"))
        for measure in ("rmse", "nrmse", "mape")
    ]
    tests = [
        Column(f"{test}: {basis} p-value", f"tests.{key}.{field}", "p_value")
        for key, test in TESTS.items()
        for basis, field in (("exact", "exact_p_value"), ("chi-square", "p_value"))
    ]
    forecasts = [dict(row["of"]) | {"bound": row} for row in nested(each_of("points"), "bounds")]
    outcome = [
        Column("Year", "year", "year"),
        Column("Loss", "loss", "amount"),
        Column("Level", "bound.level", "level"),
        Column("Bound", "bound.loss", "amount"),
        Column("Log-loss", "log_loss", "number", missing="The year had no loss."),
        Column("Its forecast", "log_loss_forecast", "number"),
    ]
    return [
        Table("Scores at every horizon", models, [*keys, *_SCORES[:3], *errors], workbook_only=True),
        Table(
            "Coverage of every bound", each_of("coverage"), [*keys, *_COVERAGE, *tests], workbook_only=True
        ),
        Table("Every forecast", forecasts, [*keys, *outcome], workbook_only=True),
    ]
