"""The report of forecast models that were tested on the years that followed."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import get_args

from app.reports.charts import Axis, Chart, Colour, Mark, ReferenceLine, needs_log_scale
from app.reports.description import (
    Blocks,
    Findings,
    LabelledRow,
    ReportColumn,
    ReportTable,
    Section,
)
from app.reports.shared.coverage_tests import COVERAGE_TESTS
from app.reports.shared.forecast_levels import key_levels
from app.reports.stored import StoredAnalysis
from app.reports.wording import (
    capitalised,
    level_percent,
    readable_name,
    rounded,
    title,
)
from schemas.forecast_backtests import (
    BacktestPoint,
    BacktestVerdict,
    BoundCoverage,
    ForecastBacktestRequest,
    ForecastBacktestResult,
    ForecastErrors,
    ModelBacktest,
    SeriesBacktest,
)
from schemas.forecasts import ForecastBound, ForecastModel
from schemas.var_backtests import CoverageTest, CoverageTests
from services.messages.formatting import counted, listed

StoredForecastBacktest = StoredAnalysis[ForecastBacktestRequest, ForecastBacktestResult]


@dataclass(frozen=True)
class _BacktestRow:
    """One model at one horizon, for the total or for one group."""

    group: str
    backtest: ModelBacktest


@dataclass(frozen=True)
class _CoverageRow(_BacktestRow):
    coverage: BoundCoverage


@dataclass(frozen=True)
class _ForecastRow(_BacktestRow):
    point: BacktestPoint
    bound: ForecastBound


_TOTAL = "All"
_TOO_FEW = "There are too few forecasts that do not overlap."
_NO_SCORE = "There is nothing to score it on."
_METRIC_TITLES = {"pinball_loss": "Bounds", "rmse": "Central forecast"}
_MODEL_COLUMN = ReportColumn[_BacktestRow]("Model", lambda row: title(row.backtest.model))
_KEY_COLUMNS: list[ReportColumn[_BacktestRow]] = [
    ReportColumn("Group", lambda row: row.group),
    _MODEL_COLUMN,
    ReportColumn("Years ahead", lambda row: row.backtest.horizon, "count"),
]
_PINBALL_COLUMNS: list[ReportColumn[_BacktestRow]] = [
    ReportColumn("Pinball loss", lambda row: row.backtest.pinball_loss, "amount"),
    ReportColumn(
        "Gain over the window mean", lambda row: row.backtest.skill.pinball_loss, "percent", missing=_NO_SCORE
    ),
    ReportColumn(
        "p-value of the gain",
        lambda row: row.backtest.skill.pinball_loss_p_value,
        "p_value",
        missing=_TOO_FEW,
    ),
]
_COVERAGE_COLUMNS: list[ReportColumn[_CoverageRow]] = [
    ReportColumn("Bound", lambda row: row.coverage.level, "level"),
    ReportColumn("Years", lambda row: row.coverage.observations, "count"),
    ReportColumn("Times exceeded", lambda row: row.coverage.exceedances, "count"),
    ReportColumn("Times expected", lambda row: row.coverage.expected_exceedances, "amount"),
    ReportColumn("p-value", lambda row: row.coverage.non_overlapping_p_value, "p_value"),
    ReportColumn("Traffic light", lambda row: capitalised(row.coverage.traffic_light.zone)),
]


def describe(analysis: StoredForecastBacktest) -> Findings:
    result = analysis.result
    of_bounds = [verdict for verdict in result.verdicts if verdict.metric == "pinball_loss"]
    verdict = min(of_bounds, key=lambda each: each.horizon)
    nearest = [each for each in result.models if each.horizon == verdict.horizon]
    ranked = sorted(nearest, key=lambda each: each.pinball_loss)
    winner = next(each for each in nearest if each.model == verdict.winner)
    series: list[LabelledRow[SeriesBacktest]] = [LabelledRow(_TOTAL, result)]
    series += [LabelledRow(group.group, group) for group in result.groups]
    backtests = [_BacktestRow(each.label, backtest) for each in series for backtest in each.item.models]
    detail: Blocks = [
        backtest_chart(analysis, winner),
        _skill_chart(ranked),
        _scores_table(ranked),
        coverage_table(winner),
        _all_scores_table(backtests),
        _all_coverage_table(backtests),
        _all_forecasts_table(backtests),
    ]
    return Findings(
        "Backtest of forecasts",
        [_winner_text(verdict, len(nearest)), _exceedances_text(winner), _verdicts_table(series)],
        [Section(f"{capitalised(counted(verdict.horizon, 'year'))} ahead", detail)],
    )


def _winner_text(verdict: BacktestVerdict, models: int) -> str:
    winner, ahead = readable_name(verdict.winner), counted(verdict.horizon, "year")
    text = f"Forecasting {ahead} ahead, the {winner} model set the best bounds of the {models} tested."
    if models == 1:
        text = f"The {winner} model was tested on its own, {ahead} ahead."
    elif not verdict.significant:
        text += " Its lead over the next may be chance."
    if verdict.winner == "window_mean":
        return text
    does = "does" if verdict.beats_window_mean else "is not shown to do"
    return f"{text} It {does} better than the window mean, the simplest forecast."


def _exceedances_text(backtest: ModelBacktest) -> str:
    """Returns the sentences that say how often the three highest bounds were exceeded."""
    rows = sorted(backtest.coverage, key=lambda row: row.level)[-3:]
    exceeded = [
        f"the {level_percent(row.level)} bound in {row.exceedances} "
        f"({rounded(row.expected_exceedances)} expected)"
        for row in rows
    ]
    return (
        f"Of {counted(rows[0].observations, 'year')}, the loss exceeded {listed(exceeded)}. "
        "Each forecast used only the years before it."
    )


def _readable_summary(verdict: BacktestVerdict) -> str:
    """Returns the verdict's summary, with each model's readable name in place of its identifier."""
    summary = verdict.summary
    for model in get_args(ForecastModel):
        summary = summary.replace(model, readable_name(model))
    return summary


def _verdicts_table(series: list[LabelledRow[SeriesBacktest]]) -> ReportTable[LabelledRow[BacktestVerdict]]:
    rows = [LabelledRow(each.label, verdict) for each in series for verdict in each.item.verdicts]
    column = ReportColumn[LabelledRow[BacktestVerdict]]
    columns = [column("Group", lambda row: row.label, groups=True)] if len(series) > 1 else []
    columns += [
        column("Years ahead", lambda row: row.item.horizon, "count", groups=True),
        column("Judged on", lambda row: _METRIC_TITLES[row.item.metric]),
        column("Best", lambda row: title(row.item.winner)),
        column("Next", lambda row: title(row.item.runner_up) if row.item.runner_up else None, optional=True),
        column(
            "p-value of the lead", lambda row: row.item.p_value, "p_value", optional=True, missing=_TOO_FEW
        ),
        column("Clearly beats the window mean", lambda row: row.item.beats_window_mean, "yes_no"),
        column("In words", lambda row: _readable_summary(row.item), workbook_only=True),
    ]
    return ReportTable("The best model at each horizon", rows, columns, page_rows=30)


def backtest_chart(analysis: StoredForecastBacktest, backtest: ModelBacktest) -> Chart:
    """Returns the chart of each year's loss against the bounds that one model had set for it."""
    points, levels = backtest.points, key_levels(analysis.request)
    years, losses = [point.year for point in points], [point.loss for point in points]
    bounds = [[point.bounds[index].loss for point in points] for index, _ in levels]
    # A very high bound is seldom exceeded in a record this short, so the rings go by the middle one.
    middle = len(levels) // 2
    exceedances = [
        loss if bound is not None and loss > bound else None
        for loss, bound in zip(losses, bounds[middle], strict=True)
    ]
    colours: tuple[Colour, ...] = ("first", "second", "alarm")
    marks = [
        Mark("points", years, losses, "Annual loss", "data"),
        *(
            Mark("line", years, bounds[at], f"{level_percent(level)} bound", colours[at])
            for at, (_, level) in enumerate(levels)
        ),
        Mark("rings", years, exceedances, f"Above the {level_percent(levels[middle][1])} bound", "alarm"),
    ]
    log = needs_log_scale([value for mark in marks for value in mark.y], 20)
    return Chart(
        "backtest",
        f"Backtest of the {readable_name(backtest.model)} model",
        Axis("Year", ticks="year"),
        Axis(analysis.with_unit("Annual loss"), log=log, from_zero=not log),
        marks,
        f"Each bound was set {counted(backtest.horizon, 'year')} before, from what was known then.",
    )


def _skill_chart(ranked: list[ModelBacktest]) -> Chart:
    gains, rows = [each.skill.pinball_loss for each in ranked], range(len(ranked))
    return Chart(
        "skill",
        "Gain over the window mean",
        Axis("Reduction in pinball loss", ticks="percent"),
        Axis("", names=[title(each.model) for each in ranked]),
        [Mark("spans", gains, rows, colour="muted", to=[0] * len(ranked)), Mark("points", gains, rows)],
        "The pinball loss scores a model's bounds. To the right of the line they beat the simplest forecast.",
        [ReferenceLine("x", 0)],
    )


def _scores_table(ranked: list[ModelBacktest]) -> ReportTable[_BacktestRow]:
    rmse = ReportColumn[_BacktestRow](
        "RMSE of the log-loss", lambda row: row.backtest.accuracy.realised.rmse, "amount", missing=_NO_SCORE
    )
    rows, columns = [_BacktestRow(_TOTAL, each) for each in ranked], [_MODEL_COLUMN, *_PINBALL_COLUMNS, rmse]
    return ReportTable("Scores", rows, columns, "A lower pinball loss or RMSE is better.")


def coverage_table(backtest: ModelBacktest) -> ReportTable[_CoverageRow]:
    """Returns the table of how often each of one model's bounds was exceeded."""
    return ReportTable(
        f"How the {readable_name(backtest.model)} model's bounds held",
        [_CoverageRow(_TOTAL, backtest, coverage) for coverage in backtest.coverage],
        _COVERAGE_COLUMNS,
        "A small p-value means that the bound was exceeded too often, or too seldom, for chance.",
    )


def _all_scores_table(backtests: list[_BacktestRow]) -> ReportTable[_BacktestRow]:
    column = ReportColumn[_BacktestRow]

    def errors(
        subject: str, errors_of: Callable[[ModelBacktest], ForecastErrors]
    ) -> list[ReportColumn[_BacktestRow]]:
        return [
            column(f"RMSE, {subject}", lambda row: errors_of(row.backtest).rmse, "number"),
            column(f"NRMSE, {subject}", lambda row: errors_of(row.backtest).nrmse, "number"),
            column(f"MAPE, {subject}", lambda row: errors_of(row.backtest).mape, "number"),
        ]

    columns = [
        *_KEY_COLUMNS,
        *_PINBALL_COLUMNS,
        *errors("log-loss against outcome", lambda each: each.accuracy.realised),
        *errors("log-loss against moving average", lambda each: each.accuracy.moving_average),
        *errors("volatility against outcome", lambda each: each.volatility_accuracy.realised),
        *errors("volatility against moving average", lambda each: each.volatility_accuracy.moving_average),
    ]
    return ReportTable("Scores at every horizon", backtests, columns, workbook_only=True)


def _all_coverage_table(backtests: list[_BacktestRow]) -> ReportTable[_CoverageRow]:
    column = ReportColumn[_CoverageRow]

    def p_values(
        name: str, test_in: Callable[[CoverageTests], CoverageTest]
    ) -> list[ReportColumn[_CoverageRow]]:
        return [
            column(
                f"{name}: exact p-value", lambda row: test_in(row.coverage.tests).exact_p_value, "p_value"
            ),
            column(f"{name}: chi-square p-value", lambda row: test_in(row.coverage.tests).p_value, "p_value"),
        ]

    rows = [
        _CoverageRow(row.group, row.backtest, each) for row in backtests for each in row.backtest.coverage
    ]
    tests = [each for name, test_in in COVERAGE_TESTS.items() for each in p_values(name, test_in)]
    return ReportTable(
        "Coverage of every bound", rows, [*_KEY_COLUMNS, *_COVERAGE_COLUMNS, *tests], workbook_only=True
    )


def _all_forecasts_table(backtests: list[_BacktestRow]) -> ReportTable[_ForecastRow]:
    rows = [
        _ForecastRow(row.group, row.backtest, point, bound)
        for row in backtests
        for point in row.backtest.points
        for bound in point.bounds
    ]
    column = ReportColumn[_ForecastRow]
    columns = [
        column("Year", lambda row: row.point.year, "year"),
        column("Loss", lambda row: row.point.loss, "amount"),
        column("Level", lambda row: row.bound.level, "level"),
        column("Bound", lambda row: row.bound.loss, "amount"),
        column("Log-loss", lambda row: row.point.log_loss, "number", missing="The year had no loss."),
        column("Its forecast", lambda row: row.point.log_loss_forecast, "number"),
    ]
    return ReportTable("Every forecast", rows, [*_KEY_COLUMNS, *columns], workbook_only=True)
