"""The report of a VaR series that was tested against the losses that followed."""

from collections.abc import Callable

import numpy as np

from app.reports.charts import Axis, Chart, Colour, Mark
from app.reports.description import Cell, Findings, LabelledRow, ReportColumn, ReportTable, Section, Style
from app.reports.shared.coverage_tests import COVERAGE_TESTS
from app.reports.stored import StoredAnalysis
from app.reports.wording import level_percent, rounded
from schemas.var_backtests import CoverageTest, VarBacktestRequest, VarBacktestResult
from services.messages.formatting import counted, listed
from services.messages.message import markup_of

StoredVarBacktest = StoredAnalysis[VarBacktestRequest, VarBacktestResult]
_TestRow = LabelledRow[CoverageTest]

# No more periods than this can be told apart in a chart.
PLOTTED_PERIODS = 1500


def describe(analysis: StoredVarBacktest) -> Findings:
    request, result = analysis.request, analysis.result
    bounds = request.var if isinstance(request.var, list) else [request.var] * len(request.losses)
    answer = (
        f"The VaR at {level_percent(result.level)} was exceeded in {result.exceedances:,} of "
        f"{counted(result.observations, 'period')}, where {rounded(result.expected_exceedances)} "
        f"would be expected. The traffic light is {result.traffic_light.zone}."
    )
    tests = [LabelledRow(name, test_in(result.tests)) for name, test_in in COVERAGE_TESTS.items()]
    rejecting = [test.label for test in tests if _rejects(test.item)]
    verdict = f"Tests that reject the VaR: {listed(rejecting)}." if rejecting else "No test rejects the VaR."
    return Findings(
        "VaR backtest",
        [answer, verdict, _tests_table(request, tests)],
        [Section("The record", [_backtest_chart(analysis, bounds), *_period_tables(analysis, bounds)])],
    )


def _rejects(test: CoverageTest) -> bool | None:
    """Returns whether the test rejects the VaR, by its exact p-value if it has one."""
    return test.reject if test.exact_reject is None else test.exact_reject


def _tests_table(request: VarBacktestRequest, tests: list[_TestRow]) -> ReportTable[_TestRow]:
    column = ReportColumn[_TestRow]

    def figure(
        heading: str, value_of: Callable[[CoverageTest], float | None], style: Style
    ) -> ReportColumn[_TestRow]:
        return column(
            heading,
            lambda row: Cell(
                value_of(row.item), style, markup_of(row.item.reason) if row.item.reason else None
            ),
        )

    columns = [
        column("Test", lambda row: row.label),
        figure("Statistic", lambda test: test.statistic, "amount"),
        figure("Chi-square p-value", lambda test: test.p_value, "p_value"),
        figure("Exact p-value", lambda test: test.exact_p_value, "p_value"),
        figure("Rejects", _rejects, "yes_no"),
    ]
    note = f"A test rejects below {request.significance:g}, by its exact p-value if it has one."
    return ReportTable("Coverage tests", tests, columns, note)


def _period_tables(analysis: StoredVarBacktest, bounds: list[float]) -> list[ReportTable[int]]:
    """Returns the table of the exceedances, and that of every period. A row is a period, counted from 1."""
    losses, positions = analysis.request.losses, analysis.result.exceedance_positions
    exceeded, column = set(positions), ReportColumn[int]
    columns = [
        column("Period", lambda period: period, "count"),
        column("Loss", lambda period: losses[period - 1], "number"),
        column("VaR", lambda period: bounds[period - 1], "number"),
    ]
    all_columns = [*columns, column("Exceeded", lambda period: period in exceeded, "yes_no")]
    return [
        ReportTable("Exceedances", positions, columns, page_rows=20),
        ReportTable("Every period", range(1, len(losses) + 1), all_columns, workbook_only=True),
    ]


def _backtest_chart(analysis: StoredVarBacktest, bounds: list[float]) -> Chart:
    losses, exceeded = analysis.request.losses, analysis.result.exceedance_positions
    periods = np.unique(np.linspace(1, len(losses), PLOTTED_PERIODS).round().astype(int)).tolist()

    def points(chosen: list[int], label: str, colour: Colour) -> Mark:
        return Mark("points", chosen, [losses[period - 1] for period in chosen], label, colour)

    note = "Exceedances should be as rare as the level says, and should not come in clusters."
    if len(losses) > PLOTTED_PERIODS:
        note += f" An even sample of the {len(losses):,} periods is drawn."
    return Chart(
        "backtest",
        "Losses against the VaR",
        Axis("Period", ticks="whole"),
        Axis(analysis.with_unit("Loss")),
        [
            points(periods, "Loss", "muted"),
            Mark("line", periods, [bounds[period - 1] for period in periods], "VaR"),
            points(exceeded[:: len(exceeded) // PLOTTED_PERIODS + 1], "Exceedance", "alarm"),
        ],
        note,
    )
