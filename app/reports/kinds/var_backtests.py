"""A VaR series against the losses that followed."""

import numpy as np

from app.reports.charts import Axis, Chart, Mark, Tone
from app.reports.description import Blocks, Cell, Column, Findings, Record, Section, Table, dig
from app.reports.stored import Analysis
from app.reports.wording import level, rounded
from services.messages.formatting import counted, listed

TESTS = {
    "pof": "Number of exceedances (Kupiec)",
    "tuff": "Time to the first (Kupiec)",
    "independence": "Independence (Christoffersen)",
    "conditional_coverage": "Number and independence (Christoffersen)",
    "tbfi": "Time between exceedances (Haas)",
}
# A chart cannot show more periods than this apart.
PLOTTED = 1500


def describe(analysis: Analysis) -> Findings:
    result, losses, var = analysis.result, analysis.request["losses"], analysis.request["var"]
    bounds = var if isinstance(var, list) else [var] * len(losses)
    answer = (
        f"The VaR at {level(result['level'])} was exceeded in {result['exceedances']:,} of "
        f"{counted(result['observations'], 'period')}, where {rounded(result['expected_exceedances'])} "
        f"would be expected. The traffic light is {result['traffic_light']['zone']}."
    )
    tests = [test | {"name": TESTS.get(key, key)} for key, test in result["tests"].items()]
    rejecting = [test["name"] for test in tests if _rejects(test)]
    verdict = f"Tests that reject the VaR: {listed(rejecting)}." if rejecting else "No test rejects the VaR."
    exceeded = set(result["exceedance_positions"])
    columns = [
        Column("Period", lambda period: period, "count"),
        Column("Loss", lambda period: losses[period - 1], "number"),
        Column("VaR", lambda period: bounds[period - 1], "number"),
    ]
    in_full = [*columns, Column("Exceeded", lambda period: period in exceeded, "yes_no")]
    detail: Blocks = [
        _chart(analysis, bounds),
        Table("Exceedances", result["exceedance_positions"], columns, page_rows=20),
        Table("Every period", range(1, len(losses) + 1), in_full, workbook_only=True),
    ]
    return Findings(
        "VaR backtest", [answer, verdict, _tests(analysis, tests)], [Section("The record", detail)]
    )


def _rejects(test: Record) -> bool | None:
    rejects: bool | None = test["reject"] if test["exact_reject"] is None else test["exact_reject"]
    return rejects


def _tests(analysis: Analysis, tests: list[Record]) -> Table:
    columns = [
        Column("Test", "name"),
        Column("Statistic", lambda test: Cell(test["statistic"], "amount", dig(test, "reason.message"))),
        Column(
            "Chi-square p-value", lambda test: Cell(test["p_value"], "p_value", dig(test, "reason.message"))
        ),
        Column(
            "Exact p-value", lambda test: Cell(test["exact_p_value"], "p_value", dig(test, "reason.message"))
        ),
        Column("Rejects", lambda test: Cell(_rejects(test), "yes_no", dig(test, "reason.message"))),
    ]
    note = f"A test rejects below {analysis.request['significance']:g}, by its exact p-value if it has one."
    return Table("Coverage tests", tests, columns, note)


def _chart(analysis: Analysis, bounds: list[float]) -> Chart:
    losses, exceeded = analysis.request["losses"], analysis.result["exceedance_positions"]
    periods = np.unique(np.linspace(1, len(losses), PLOTTED).round().astype(int)).tolist()

    def points(chosen: list[int], label: str, tone: Tone) -> Mark:
        return Mark("points", chosen, [losses[period - 1] for period in chosen], label, tone)

    thinned = f" An even sample of the {len(losses):,} periods is drawn." if len(losses) > PLOTTED else ""
    return Chart(
        "backtest",
        "Losses against the VaR",
        Axis("Period", ticks="whole"),
        Axis(analysis.in_unit("Loss")),
        [
            points(periods, "Loss", "muted"),
            Mark("line", periods, [bounds[period - 1] for period in periods], "VaR"),
            points(exceeded[:: len(exceeded) // PLOTTED + 1], "Exceedance", "alarm"),
        ],
        f"Exceedances should be as rare as the level says, and should not come in clusters.{thinned}",
    )
