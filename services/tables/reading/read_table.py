"""Detects a file's format from its content, and hands the file to that format's reader."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import polars as pl

from schemas.reading import Reading, ReadOptions
from services.errors import InputError
from services.messages.catalogue import file_formats as messages
from services.tables.limits import TableLimits
from services.tables.reading.assembly import table_from_columns, table_from_grid
from services.tables.reading.formats.archives import unpack_archive, workbook_format
from services.tables.reading.formats.delimited import read_delimited
from services.tables.reading.formats.encodings import recode_to_utf8
from services.tables.reading.formats.json_documents import read_json
from services.tables.reading.formats.json_rows import rows_to_columns
from services.tables.reading.formats.workbooks_and_parquet import read_parquet, read_sheets
from services.tables.reading.grid import CellGrid
from services.tables.reading.log import ReadingLog
from services.tables.reading.sheets import choose_sheet
from services.tables.table import Table

# A header such as `[Year],[Loss]` opens with a bracket too.
_JSON = re.compile(rb"\s*+(\{|\[(?!(?!null\]|true\]|false\])[A-Za-z_\x80-\xff][^\[\]{},\r\n]*\]))")
_COMMENTED_JSON = re.compile(rb'(\s*+(//|/\*|#)[^\n]*+\n)++\s*+(\[\s*+)?\{\s*+"')
_FENCE = re.compile(rb"(?m)^```\w*")
_MARKUP = re.compile(rb"\s*+<(\?xml|!doctype|html|table)", re.IGNORECASE)


def read_table(content: bytes, options: ReadOptions, limits: TableLimits | None = None) -> Table:
    """Returns the table in a file of any supported format, with a record of how it was read."""
    limits = limits or TableLimits()
    log = ReadingLog(Reading(format="csv"))
    content, log.reading.compression = unpack_archive(content, limits)
    if kind := workbook_format(content, limits):
        log.reading.format = kind
        log.reading.sheets, sheets = read_sheets(content, options.sheet, limits)
        return table_from_grid(choose_sheet(sheets, log), options, limits, log)
    if options.sheet is not None:
        log.warn(messages.SHEET_OPTION_IGNORED())
    if content.startswith((b"PAR1\x15", b"PAR1\x19")) or content[:4] == content[-4:] == b"PAR1":
        log.reading.format = "parquet"
        return table_from_columns(read_parquet(content, limits), options, log)
    if content.startswith(b"%PDF-"):
        raise InputError(messages.PDF_FILE())
    content = recode_to_utf8(content, options.encoding, log)
    if _MARKUP.match(content):
        raise InputError(messages.HTML_OR_XML_FILE())
    if content.startswith(b"```"):
        # As pasted from a chat or a wiki. The line ends stay, and so the row numbers.
        content = _FENCE.sub(b"", content)
    if _COMMENTED_JSON.match(content[:10_000]):
        raise InputError(messages.JSON_WITH_COMMENT())
    if options.delimiter or not _JSON.match(content):
        return table_from_grid(read_delimited(content, options, limits, log), options, limits, log)
    cells, name = read_json(content, limits, log)
    if isinstance(cells, CellGrid):
        return replace(table_from_grid(cells, options, limits, log), name=name)
    return replace(table_from_columns(cells, options, log), name=name)


def table_from_rows(rows: Sequence[Mapping[str, Any]]) -> Table:
    """Returns the table of a request's inline rows. A key that a row lacks is an empty cell."""
    return inline_table(rows_to_columns(rows, TableLimits()))


def inline_table(columns: list[tuple[str, pl.Series]]) -> Table:
    """Returns the table of a request's inline columns, which are read by the same rules as a file's."""
    return table_from_columns(columns, ReadOptions(), ReadingLog(Reading(format="json")))
