"""The tables and charts of a study's headline: its estimates, its uncapped losses and its perils."""

from app.reports.charts import Axis, Chart, Mark, needs_log_scale
from app.reports.description import Cell, LabelledRow, ReportColumn, ReportTable
from app.reports.wording import format_value
from schemas.headlines import NextYearFigures, StudyGroup, StudyReturnPeriod
from schemas.studies import StudyResult
from services.annual.record.warnings import PROBABLE
from services.studies.answer import headline_index

WITHHELD = "The record cannot support a figure."
_NO_MEAN = "The tail may be too heavy for a mean to exist."
_TRENDS = {"steady": "Throughout", "plateau": "Until about {}", "recent": "Since about {}"}
_ALL_PERILS = "All together"
# The study itself stands for all the perils together.
_PerilRow = LabelledRow[StudyGroup | StudyResult]


def with_unit(heading: str, result: StudyResult) -> str:
    return f"{heading} ({result.unit})" if result.unit else heading


def period_column(result: StudyResult) -> ReportColumn[StudyReturnPeriod]:
    heading = "Once in (years)" if result.return_period_basis == "annual_loss" else "Once in (losses)"
    return ReportColumn(heading, lambda row: row.years, "exact")


def estimate_columns() -> list[ReportColumn[StudyReturnPeriod]]:
    """Returns the columns of the best estimate, its interval and the predictive loss."""
    column = ReportColumn[StudyReturnPeriod]
    return [
        column("Best estimate", lambda row: row.loss, "amount", missing=WITHHELD),
        column("95% interval", lambda row: row.interval, "amount", interval=True, missing=WITHHELD),
        column("For capital", lambda row: row.predictive_loss, "amount", missing=WITHHELD),
    ]


def uncapped_table(result: StudyResult) -> ReportTable[StudyReturnPeriod]:
    rows = result.headline.uncapped if result.headline else []
    note = "These extrapolate past the limit, and are given only where the record supports them."
    columns = [period_column(result), *estimate_columns()]
    return ReportTable(with_unit("Without the policy limit", result), rows, columns, note)


def perils_table(result: StudyResult) -> ReportTable[_PerilRow]:
    """Returns a row for each peril and one for their total, at the headline's return period."""
    if not result.by_group:
        return ReportTable("Perils", [], [])
    index = headline_index(result.return_periods)

    def figures(row: _PerilRow) -> NextYearFigures:
        found = row.item.headline if isinstance(row.item, StudyResult) else row.item
        assert found is not None
        return found

    def quoted(row: _PerilRow) -> StudyReturnPeriod:
        periods = row.item.return_periods
        return periods[index] if periods else StudyReturnPeriod(years=0, loss=None, interval=None)

    column, years = ReportColumn[_PerilRow], format_value(result.return_periods[index].years, "exact")
    columns = [
        column("Peril", lambda row: row.label),
        column("Losses on record", lambda row: figures(row).losses, "count", wide_only=True),
        column("Events next year", lambda row: figures(row).expected_count, "amount", optional=True),
        column("Trend", lambda row: _trend_text(figures(row)), optional=True, wide_only=True),
        column("Expected loss", lambda row: figures(row).expected_loss, "amount", missing=_NO_MEAN),
        column(f"1 in {years}", lambda row: quoted(row).loss, "amount", missing=WITHHELD),
        column(
            "95% interval",
            lambda row: quoted(row).interval,
            "amount",
            interval=True,
            missing=WITHHELD,
            wide_only=True,
        ),
        column("For capital", lambda row: quoted(row).predictive_loss, "amount", missing=WITHHELD),
    ]
    rows: list[_PerilRow] = [LabelledRow(each.group, each) for each in result.by_group]
    rows.append(LabelledRow(_ALL_PERILS, result))
    note = "Each figure is a median or a quantile of its own, so the perils do not add up to the last row."
    if any(each.trend and each.trend.form != "none" for each in result.by_group):
        note += " A trend's factor is next year's level over the average of the record."
    return ReportTable(with_unit("Perils", result), rows, columns, note)


def peril_periods_table(result: StudyResult) -> ReportTable[LabelledRow[StudyReturnPeriod]]:
    """Returns every return period of every peril, for the workbook alone."""
    rows = [LabelledRow(each.group, row) for each in result.by_group for row in each.return_periods]

    def of_item(inner: ReportColumn[StudyReturnPeriod]) -> ReportColumn[LabelledRow[StudyReturnPeriod]]:
        def cell(row: LabelledRow[StudyReturnPeriod]) -> Cell:
            return inner.cell(row.item)

        return ReportColumn(inner.heading, cell, inner.style, interval=inner.interval)

    peril = ReportColumn[LabelledRow[StudyReturnPeriod]]("Peril", lambda row: row.label)
    columns = [peril, *map(of_item, [period_column(result), *estimate_columns()])]
    return ReportTable("Return periods by peril", rows, columns, workbook_only=True)


def perils_chart(result: StudyResult) -> Chart | None:
    """Returns each peril's loss at the headline's return period, with its interval."""
    if not result.by_group:
        return None
    index = headline_index(result.return_periods)
    groups = [each for each in result.by_group if each.return_periods]
    rows = [each.return_periods[index] for each in groups]
    low, high = ([row.interval[end] if row.interval else None for row in rows] for end in (0, 1))
    positions = [float(each) for each in range(len(rows))]
    marks = [
        Mark("spans", low, positions, "95% interval", to=high),
        Mark("points", [row.loss for row in rows], positions, "Best estimate"),
    ]
    log = needs_log_scale([*low, *high], 8)
    x = Axis(with_unit("Loss", result), log=log, from_zero=not log)
    years = format_value(result.return_periods[index].years, "exact")
    y = Axis("", names=[each.group for each in groups])
    return Chart("perils", f"Each peril's 1-in-{years} loss", x, y, marks)


def _trend_text(figures: NextYearFigures) -> str | None:
    if (trend := figures.trend) is None:
        return None
    if trend.form == "none":
        return "None"
    form = _TRENDS[trend.form].format(trend.turning_year) if trend.probability >= PROBABLE else "Uncertain"
    return f"{form}, ×{trend.factor:.1f}"
