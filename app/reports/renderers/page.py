"""A report as one HTML page, with no scripts and nothing to fetch."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from itertools import groupby, pairwise
from typing import Any

import jinja2
from markupsafe import Markup

from app.reports.charts import Chart
from app.reports.description import Cell, Column, Report, Section, Table
from app.reports.warnings import pieces
from app.reports.wording import cell_text, printable, shortened

# It is in the page as well as in the reply, so that it holds for a saved copy.
CONTENT_SECURITY_POLICY = "default-src 'none'; style-src 'unsafe-inline'; base-uri 'none'; form-action 'none'"
MESSAGES_SHOWN = 3
# Longer text in a cell may wrap.
LONGEST_NAME = 22
UNEXPLAINED = "Not available; the warnings say why."


@dataclass(frozen=True)
class _ShownCell:
    text: str
    classes: str
    footnote: int | None = None


@dataclass(frozen=True)
class _ShownTable:
    table: Table
    headings: list[_ShownCell]
    rows: list[list[_ShownCell]]
    footnotes: list[str]


def to_html(report: Report) -> str:
    return _template().render(report=report, policy=CONTENT_SECURITY_POLICY, messages_shown=MESSAGES_SHOWN)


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
    environment.filters |= {"runs": _runs, "laid_out": _laid_out, "svg": _svg, "message": _message}
    return environment.get_template("page.html")


def _runs(section: Section) -> list[tuple[str, list[Any]]]:
    """The blocks that the page shows. Charts that follow each other are set side by side."""
    blocks = [block for block in section.blocks if not (isinstance(block, Table) and block.workbook_only)]
    return [(kind, list(run)) for kind, run in groupby(blocks, lambda block: type(block).__name__)]


def _svg(chart: Chart) -> Markup:
    from app.reports.renderers.drawing import to_svg

    return Markup(to_svg(chart, inline=True))


def _message(text: str, labels: Sequence[str] = ()) -> Markup:
    return Markup().join(
        Markup("<code>{}</code>").format(piece) if is_name else piece
        for piece, is_name in pieces(printable(text), map(printable, labels))
    )


def _laid_out(table: Table) -> _ShownTable:
    records = table.records[: table.page_rows]
    columns = [
        column
        for column in table.columns
        if not column.workbook_only
        and not (column.optional and all(column.cell(record).value is None for record in records))
    ]
    cells = [[column.cell(record) for column in columns] for record in records]
    footnotes: dict[str, int] = {}

    def show(column: Column, cell: Cell, *, ditto: bool) -> _ShownCell:
        if ditto:
            return _ShownCell("", f"{_classes(column, cell)} ditto")
        reason = (cell.missing or UNEXPLAINED) if cell.has_gap else None
        footnote = footnotes.setdefault(reason, len(footnotes) + 1) if reason else None
        text = shortened(cell_text(cell), 1500)
        return _ShownCell(_message(text) if column.messages else text, _classes(column, cell, text), footnote)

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


def _classes(column: Column, cell: Cell, text: str = "") -> str:
    is_text = cell.style == "text"
    applies = {"number": not is_text, "prose": is_text and len(text) > LONGEST_NAME, "wide": column.wide_only}
    return " ".join(name for name, holds in applies.items() if holds)
