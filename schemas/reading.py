"""How a file becomes a table: the options, and the report of what was decided."""

import codecs
from typing import Annotated, Literal

from pydantic import AfterValidator, BeforeValidator, Field

from .common import WHOLE, Label, Request, Result
from .messages import Fact, Remedies, Subject

DecimalMark = Literal[".", ","]
DateOrder = Literal["dmy", "mdy", "ymd"]
SkipReason = Literal["title", "blank", "comment", "units", "tags", "heading", "header", "total", "note"]

_SPELT_OUT = {
    "tab": "\t",
    "\\t": "\t",
    "comma": ",",
    "semicolon": ";",
    "pipe": "|",
    "space": " ",
    "point": ".",
    "dot": ".",
    "day_first": "dmy",
    "month_first": "mdy",
    "year_first": "ymd",
}
_SPELLING = BeforeValidator(
    lambda value: _SPELT_OUT.get(value.lower(), value.lower()) if isinstance(value, str) else value
)
_ROW_NUMBERS = r"^[0-9]{1,9}(-[0-9]{1,9})?(, ?[0-9]{1,9}(-[0-9]{1,9})?)*$"
_AS_TEXT = BeforeValidator(lambda value: str(value) if type(value) is int else value)


def _text_encoding(name: str) -> str:
    try:
        codec = codecs.lookup(name).name
        "a".encode(codec)
    except (LookupError, ValueError):
        codec = None
    if codec in (None, "idna", "punycode", "unicode-escape", "raw-unicode-escape"):
        raise ValueError("must name a character encoding, such as utf-8, utf-16 or windows-1252")
    return name


class ReadOptions(Request):
    """Overrides for what is otherwise told from the file."""

    sheet: Label | None = None
    """A workbook's sheet, or a data frame of an R file: its name, or its place from 1."""
    header_row: Annotated[int, Field(ge=0, le=1_000_000), WHOLE] | None = None
    """The row that names the columns, from 1, as a spreadsheet numbers it. 0: there is no header."""
    delimiter: Annotated[Literal[",", ";", "\t", "|", ":", "~", " ", "none"], _SPELLING] | None = None
    """What separates the cells of text; `none` for one column. `tab` and `semicolon` may be spelt out."""
    decimal: Annotated[DecimalMark, _SPELLING] | None = None
    """The decimal mark of numbers that are written as text."""
    encoding: Annotated[str, Field(max_length=40), AfterValidator(_text_encoding)] | None = None
    """The character encoding of text, such as `windows-1250`."""
    date_order: Annotated[DateOrder, _SPELLING] | None = None
    """The order of day, month and year in dates such as 01/02/03."""
    two_digit_years_from: Annotated[int, Field(ge=1000, le=9900), WHOLE] | None = None
    """The first of the hundred years that two-digit years stand for. Default: 1930."""
    total_rows: Literal["skip", "keep"] | None = None
    """`keep` reads rows that look like totals as data. Default: `skip`."""
    unit: Annotated[str, Field(min_length=1, max_length=100, pattern=r"^[^\x00-\x1f]*$")] | None = None
    """The unit of the losses, such as `EUR millions of 2020`, where the file does not state it."""
    keep_rows: Annotated[str, Field(max_length=2000, pattern=_ROW_NUMBERS), _AS_TEXT] | None = None
    """Rows to read as data though they look like totals or notes, such as `9` or `9,14-16`. They are numbered
    as in `skipped_rows`."""


class Column(Result):
    name: str
    """The header, without surrounding space."""
    type: Literal["number", "date", "text"]
    """What the cells were read as."""
    missing: int
    """The number of cells with no value: empty, marked as missing, or unreadable."""
    unit: str | None = None
    """The unit of money that the file states for it."""


class SkippedRows(Result):
    """Neighbouring rows that were left out for one reason."""

    first: int
    """The first row, from 1, as a spreadsheet numbers the file."""
    last: int
    """The last row."""
    reason: SkipReason
    """What the rows were taken for. `header` is a repeat of the header."""
    text: str
    """The start of the first row."""


class UnreadCell(Result):
    row: int
    """The row of the dataset, from 1."""
    text: str
    """The start of what the cell holds."""


class UnreadCells(Result):
    """Cells of a number or date column that hold something else."""

    column: str
    """The column's name."""
    count: int
    """How many there are."""
    cells: list[UnreadCell]
    """The first 100."""


class Decision(Result):
    column: str
    """The column's name."""
    code: str
    """Stable name of the kind of decision."""
    message: str
    """How the cells were read."""
    subject: Subject = None
    fact: Fact = None
    remedies: Remedies = Field(default_factory=list)


class Reading(Result):
    """How a file was read."""

    format: str
    """`csv`, `tsv`, `xlsx`, `xlsb`, `xls`, `ods`, `parquet`, `rdata`, `json` or `jsonl`, told by content."""
    compression: Literal["gzip", "zip"] | None = None
    """What the file was packed with."""
    encoding: str | None = None
    """The character encoding of text."""
    delimiter: str | None = None
    """What separates the cells of delimited text; null for one column."""
    decimal: str | None = None
    """The decimal mark of numbers written as text. `decisions` names a column that has the other."""
    sheet: str | None = None
    """The sheet of a workbook that was read."""
    sheets: list[str] = Field(default_factory=list)
    """All the sheets of a workbook, or the tables of an R file."""
    header_row: int | None = None
    """The row that names the columns, from 1; 0 if none does; null for a format with no header row."""
    skipped_rows: list[SkippedRows] = Field(default_factory=list)
    """The rows that are not data, as at most 1,000 runs. Runs of blank rows are the first to be cut."""
    skipped_counts: dict[str, int] = Field(default_factory=dict)
    """Reason → the number of rows skipped for it, in the whole file."""
    unread_cells: list[UnreadCells] = Field(default_factory=list)
    """Words and ranges among numbers or dates."""
    decisions: list[Decision] = Field(default_factory=list)
    """How each column that was not plain was read."""
    source: str | None = None
    """The publisher's layout, if known: `noaa_events`, `noaa_annual` or `emdat`."""
    columns: dict[str, str] = Field(default_factory=dict)
    """The columns that an analysis takes as `loss` and `year` unless told otherwise, where just one fits."""
    unit: str | None = None
    """The unit of that loss column, if the file states it."""
