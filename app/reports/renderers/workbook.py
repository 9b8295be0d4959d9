"""Renders a report as a workbook: the findings, then a sheet for each table, whole and unrounded."""

import io
import math
import re
import textwrap
from collections.abc import Iterator, Sequence
from functools import cache
from typing import Any, NamedTuple

import xlsxwriter  # type: ignore[import-untyped]

from app.reports.description import AnalysisReport, Cell, ReportColumn, ReportTable, Row, Style
from app.reports.wording import DASH, cell_text, format_value, plain_text, printable

# Excel's limits, less the rows above and below a table.
SHEET_ROWS = 1_048_000
SHEET_NAME_LENGTH = 31
CELL_LENGTH = 32_767
# Excel counts a character beyond U+FFFF as two.
_NOT_IN_SHEET_NAMES = re.compile(r"[\[\]:*?/\\\s\U00010000-\U0010ffff]+")

_FORMATS: dict[Style, str] = {
    "count": "#,##0",
    "year": "0",
    "score": "#,##0.0",
    "level": "0.0####%",
    "exact": "General",
}


def to_xlsx(report: AnalysisReport) -> bytes:
    file = io.BytesIO()
    # Rows go to a temporary file as they are written: a table may have a million.
    with xlsxwriter.Workbook(file, {"constant_memory": True}) as workbook:
        writer = _WorkbookWriter(workbook)
        writer.add_findings(report)
        for table in (_warnings_table(report), *report.tables):
            for start in range(0, len(table.rows), SHEET_ROWS):
                writer.add_table(table, table.rows[start : start + SHEET_ROWS])
    return file.getvalue()


class _WarningRow(NamedTuple):
    headline: str
    message: str
    concerns: str
    code: str


def _warnings_table(report: AnalysisReport) -> ReportTable[_WarningRow]:
    rows = [
        _WarningRow(group.headline, message, concerns, group.code)
        for concerns, groups in (
            ("The findings", report.warnings),
            ("Other models", report.other_model_warnings),
        )
        for group in groups
        for message in group.messages
    ]
    column = ReportColumn[_WarningRow]
    columns = [
        column("Warning", lambda row: row.headline),
        column("Detail", lambda row: row.message),
        column("Concerns", lambda row: row.concerns),
        column("Code", lambda row: row.code),
    ]
    return ReportTable("Warnings", rows, columns)


class _WorkbookWriter:
    """Adds sheets to a workbook, each under a name that Excel accepts and that no other sheet has."""

    def __init__(self, workbook: Any) -> None:
        self._workbook = workbook
        self._format = cache(lambda **properties: workbook.add_format({"valign": "top"} | properties))
        # Excel keeps this name for itself.
        self._taken = {"history"}

    def add_findings(self, report: AnalysisReport) -> None:
        sheet = self._sheet("Findings", f"{report.title}: {report.subject}".removesuffix(": "))
        sheet.set_column(0, 0, 120)
        _write_text(sheet, 1, 0, report.byline, self._format(italic=True))
        paragraphs = [block for block in report.answer.blocks if isinstance(block, str)]
        for row, paragraph in enumerate(paragraphs, start=3):
            _write_text(sheet, row, 0, paragraph, self._format(text_wrap=True))

    def add_table(self, table: ReportTable[Row], records: Sequence[Row]) -> None:
        sheet = self._sheet(table.title, table.title)
        _write_text(sheet, 1, 0, table.note, self._format(italic=True))
        headings = [heading for column in table.columns for heading in _headings(column)]
        sample = [list(_cells(table, record)) for record in records[:100]]
        for index, heading in enumerate(headings):
            width = max(len(cell_text(row[index])) + 3 for row in sample)
            sheet.set_column(index, index, min(max(width, min(len(heading), 20), 13), 90))
            align = "left" if sample[0][index].style == "text" else "right"
            style = self._format(bold=True, bottom=1, text_wrap=True, align=align)
            _write_text(sheet, 2, index, heading, style)
        sheet.freeze_panes(3, 0)
        reasons: dict[str, None] = {}
        for row, record in enumerate(records, start=3):
            cells = list(_cells(table, record))
            for index, cell in enumerate(cells):
                self._write(sheet, row, index, cell)
                if cell.value is None and cell.missing:
                    # A table of facts has no headings, and names each figure in its first column.
                    name = headings[index] or cells[0].value
                    reasons[f"{DASH} {name}: {plain_text(cell.missing)}"] = None
        for row, reason in enumerate(reasons, start=len(records) + 4):
            _write_text(sheet, row, 0, reason, self._format(italic=True))

    def _write(self, sheet: Any, row: int, index: int, cell: Cell) -> None:
        if cell.style in ("text", "yes_no") or not isinstance(cell.value, (int, float)):
            text, align = format_value(cell.value, cell.style), "left" if cell.style == "text" else "right"
            _write_text(sheet, row, index, text, self._format(align=align, text_wrap=len(text) > 90))
        else:
            number_format = _number_format(cell.value, cell.style)
            sheet.write_number(row, index, cell.value, self._format(num_format=number_format))

    def _sheet(self, wanted: str, title: str) -> Any:
        allowed = _NOT_IN_SHEET_NAMES.sub(" ", printable(wanted).replace("'", "’").partition(" (")[0])
        stem = next(iter(textwrap.wrap(allowed.strip(), SHEET_NAME_LENGTH)), "Table")
        name, number = stem, 1
        while name.casefold() in self._taken:
            number += 1
            name = f"{stem[: SHEET_NAME_LENGTH - len(str(number)) - 1]} {number}"
        self._taken.add(name.casefold())
        sheet = self._workbook.add_worksheet(name)
        _write_text(sheet, 0, 0, title, self._format(bold=True, font_size=13))
        return sheet


def _headings(column: ReportColumn[Any]) -> list[str]:
    return [f"{column.heading}, {end}" for end in ("low", "high")] if column.interval else [column.heading]


def _cells(table: ReportTable[Row], record: Row) -> Iterator[Cell]:
    """Yields the cells of a row, with one for each end of an interval."""
    for column in table.columns:
        cell = column.cell(record)
        if column.interval:
            yield from (Cell(end, cell.style, cell.missing) for end in cell.ends)
        else:
            yield cell


def _number_format(value: float, style: Style) -> str:
    """Returns Excel's format for a number. It shows about four digits, though the cell holds them all."""
    if style in _FORMATS:
        return _FORMATS[style]
    size = abs(value) * (100 if style == "percent" else 1) or 100
    if not 1e-6 <= size < 1e15:
        return "0.00E+00"
    decimals = max(3 - math.floor(math.log10(size)), 0)
    return "#,##0" + ("." + "0" * decimals if decimals else "") + ("%" if style == "percent" else "")


def _write_text(sheet: Any, row: int, index: int, text: str, style: Any) -> None:
    """Writes text as text. XlsxWriter's `write` would make a formula of `=A1` and a link of a URL."""
    text = printable(text)[:CELL_LENGTH]
    if text.startswith("<r>") and text.endswith("</r>"):
        # XlsxWriter would take this for its own rich-text XML, and write it unescaped.
        sheet.write_rich_string(row, index, text[0], text[1], text[2:], style)
    elif text:
        sheet.write_string(row, index, text, style)
