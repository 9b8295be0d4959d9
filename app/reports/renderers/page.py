"""Renders a report as one HTML page, with no scripts and nothing to fetch."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from itertools import groupby, pairwise
from typing import Any

import jinja2
from markupsafe import Markup as Html

from app.reports.charts import Chart
from app.reports.description import AnalysisReport, Cell, ReportColumn, ReportTable, Section
from app.reports.wording import LONGEST_CELL, cell_text, printable, shortened
from services.messages.markup import Markup, escape, pieces

# It is in the page as well as in the reply, so that it holds for a saved copy.
CONTENT_SECURITY_POLICY = "default-src 'none'; style-src 'unsafe-inline'; base-uri 'none'; form-action 'none'"
# The page shows this many warnings of each code.
MESSAGES_SHOWN = 3
# Longer text in a cell may wrap.
LONGEST_NAME = 22
UNEXPLAINED = "Not available; the warnings say why."

DrawChart = Callable[[Chart], str]


@dataclass(frozen=True)
class _ShownCell:
    text: str
    classes: str
    footnote: int | None = None


@dataclass(frozen=True)
class _ShownTable:
    table: ReportTable[Any]
    headings: list[_ShownCell]
    rows: list[list[_ShownCell]]
    footnotes: list[str]


def inline_svg(chart: Chart) -> str:
    """Returns the chart as the page holds it. Matplotlib is imported on the first call."""
    from app.reports.renderers.drawing import to_svg

    return to_svg(chart, inline=True)


def to_html(report: AnalysisReport, draw: DrawChart = inline_svg) -> str:
    return _template().render(
        report=report,
        policy=CONTENT_SECURITY_POLICY,
        messages_shown=MESSAGES_SHOWN,
        svg=lambda chart: Html(draw(chart)),
    )


@cache
def _template() -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__, "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        finalize=lambda value: printable(value) if type(value) is str else value,
    )
    environment.filters |= {"runs": _runs, "laid_out": _laid_out, "message": _message}
    return environment.get_template("page.html")


def _runs(section: Section) -> list[tuple[str, list[Any]]]:
    """Returns the page's blocks in runs of one class, so that successive charts can stand side by side."""
    blocks = [
        block for block in section.blocks if not (isinstance(block, ReportTable) and block.workbook_only)
    ]
    return [(kind, list(run)) for kind, run in groupby(blocks, lambda block: type(block).__name__)]


def _message(text: str, length: int | None = None) -> Html:
    """Returns the text as HTML, shortened to any `length`. If it is markup, the API's names are code."""
    shown = [(f"`{piece}`" if is_name else piece, is_name) for piece, is_name in pieces(escape(text))]
    characters = "".join(piece for piece, _ in shown)
    # The mask has a backtick for each character of a name, and is shortened in step with the text.
    mask = "".join(("`" if is_name else " ") * len(piece) for piece, is_name in shown)
    if length is not None:
        characters, mask = shortened(characters, length), shortened(mask, length)
    html = Html()
    for mark, run in groupby(zip(printable(characters), mask, strict=True), key=lambda pair: pair[1]):
        piece = "".join(character for character, _ in run)
        is_whole_name = mark == "`" and piece.count("`") == 2
        html += Html("<code>{}</code>").format(piece[1:-1]) if is_whole_name else piece
    return html


def _laid_out(table: ReportTable[Any]) -> _ShownTable:
    """Returns the rows and columns that the page shows, with a footnote for each reason for a null."""
    shown_rows = table.rows[: table.page_rows]
    columns = [
        column
        for column in table.columns
        if not column.workbook_only
        and not (column.optional and all(column.cell(row).value is None for row in shown_rows))
    ]
    cells = [[column.cell(row) for column in columns] for row in shown_rows]
    footnotes: dict[str, int] = {}

    def show(column: ReportColumn[Any], cell: Cell, *, ditto: bool) -> _ShownCell:
        if ditto:
            return _ShownCell("", f"{_classes(column, cell)} ditto")
        reason = (cell.missing or UNEXPLAINED) if cell.has_null else None
        footnote = footnotes.setdefault(reason, len(footnotes) + 1) if reason else None
        text = shortened(cell_text(cell), LONGEST_CELL)
        shown = _message(cell.value, LONGEST_CELL) if isinstance(cell.value, Markup) else text
        return _ShownCell(shown, _classes(column, cell, text), footnote)

    rows = [
        [
            show(column, cell, ditto=column.groups and row[:end] == above[:end])
            for end, (column, cell) in enumerate(zip(columns, row, strict=True), start=1)
        ]
        for above, row in pairwise([[], *cells])
    ]
    headings = [
        _ShownCell(column.heading, _classes(column, cell))
        for column, cell in zip(columns, cells[0], strict=True)
    ]
    return _ShownTable(table, headings, rows, list(footnotes))


def _classes(column: ReportColumn[Any], cell: Cell, text: str = "") -> str:
    """Returns the CSS classes of a cell."""
    is_text = cell.style == "text"
    applies = {"number": not is_text, "prose": is_text and len(text) > LONGEST_NAME, "wide": column.wide_only}
    return " ".join(name for name, holds in applies.items() if holds)
