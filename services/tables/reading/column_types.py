"""Decides whether each column holds numbers, dates or text."""

import polars as pl

from schemas.reading import ReadOptions
from services.messages.catalogue import reading as messages
from services.messages.formatting import counted
from services.numerics.arrays import Bools
from services.tables.cells import MISSING_PATTERN, matches_pattern, null_except, sample_filled_cells
from services.tables.names import column_name_meaning
from services.tables.reading.dates import count_date_like_cells, numbers_as_dates_or_years, read_dates
from services.tables.reading.grid import STORED_NUMBER_PREFIX
from services.tables.reading.log import ReadingLog
from services.tables.reading.number_columns import (
    decimal_mark_from_file,
    decimal_mark_of_column,
    read_number_column,
)
from services.tables.reading.numbers import WrittenNumbers, parse_written_numbers
from services.tables.reading.plain_columns import CODE_PATTERN, TypedColumn, unparsed_text
from services.tables.reading.split_years import read_split_years
from services.tables.units import MoneyUnit


def infer_column_types(
    columns: dict[str, TypedColumn], units: dict[str, MoneyUnit], options: ReadOptions, log: ReadingLog
) -> dict[str, TypedColumn]:
    """Returns the tidied columns with their final types.

    The columns are typed together, because the decimal mark belongs to the whole file.
    """
    result: dict[str, TypedColumn] = {}
    number_columns: dict[str, tuple[pl.Series, WrittenNumbers]] = {}
    for name, column in columns.items():
        if column.cells.dtype != pl.String:
            result[name] = column
        elif isinstance(outcome := _type_text_column(name, column, options, log), TypedColumn):
            result[name] = outcome
        else:
            number_columns[name] = outcome
    own_marks = {
        name: options.decimal or decimal_mark_of_column(name, *parts)
        for name, parts in number_columns.items()
    }
    marks_in_file = {mark for mark in own_marks.values() if mark}
    if log.reading.format in ("csv", "tsv"):
        marks_in_file |= {"." for column in columns.values() if column.cells.dtype == pl.Float64}
        log.reading.decimal = options.decimal or "."
    for name, (cells, numbers) in number_columns.items():
        mark = own_marks[name] or decimal_mark_from_file(name, cells, numbers, marks_in_file, log)
        result[name] = read_number_column(name, cells, numbers, mark, units.get(name, MoneyUnit()), log)
    if len(marks_in_file) == 1:
        log.reading.decimal = marks_in_file.pop()
    for name, column in result.items():
        if column.cells.dtype.is_numeric():
            padded = name in number_columns and bool(number_columns[name][0].str.contains("^0[0-9]$").any())
            cells = numbers_as_dates_or_years(name, column.cells, options, log, padded=padded)
            result[name] = TypedColumn(cells, column.unread, column.currency)
    return {name: result[name] for name in columns}


def _type_text_column(
    name: str, column: TypedColumn, options: ReadOptions, log: ReadingLog
) -> TypedColumn | tuple[pl.Series, WrittenNumbers]:
    """Returns a column of text as dates or as text, or else its cells and their parts as numbers.

    A column holds numbers or dates if most of its cells that are not marked as missing do. Numbers are
    finished by the caller, once the decimal mark is known.
    """
    cells = column.cells
    sample = sample_filled_cells(cells)
    sample = sample.filter(~matches_pattern(sample, MISSING_PATTERN))
    if 4 * sample.str.contains(r"\d").sum() < len(sample):
        return _as_text_column(column)
    if (years := read_split_years(name, cells, sample, options, log)) is not None:
        return _as_text_column(TypedColumn(years))
    is_money = column_name_meaning(name) == "loss"
    dated = 2 * count_date_like_cells(sample) > len(sample)
    # A short column is no more work than its sample.
    if (
        not dated
        and len(cells) > 2 * len(sample) + 100
        and 4 * parse_written_numbers(sample, is_money=is_money).readable.sum() < len(sample)
    ):
        return _as_text_column(column)
    marked = matches_pattern(cells, MISSING_PATTERN)
    present = null_except(cells, ~marked)
    if dated:
        dates = read_dates(name, present.str.strip_prefix(STORED_NUMBER_PREFIX), options, log)
        if 2 * dates.count() > present.count():
            _record_missing_marks(name, cells, marked, log)
            return TypedColumn(dates, unparsed_text(present, dates))
        if options.date_order:
            log.warn(messages.DATE_ORDER_IGNORED(column=name))
    elif present.count() and not _are_labels(name, present):
        numbers = parse_written_numbers(present, is_money=is_money)
        majority = 2 * int(numbers.readable.sum()) - present.count()
        if majority > 0 or (majority == 0 and is_money):
            _record_missing_marks(name, cells, marked, log)
            return present, numbers
    return _as_text_column(column)


def _as_text_column(column: TypedColumn) -> TypedColumn:
    """Returns the column as text, without the prefix that marks stored numbers."""
    return (
        TypedColumn(column.cells.str.strip_prefix(STORED_NUMBER_PREFIX))
        if column.searchable_cells.str.starts_with(STORED_NUMBER_PREFIX).any()
        else column
    )


def _are_labels(name: str, cells: pl.Series) -> bool:
    """Returns whether cells that could be read as numbers, such as 1B or 007, are labels."""
    name_meaning = column_name_meaning(name)
    if name_meaning in ("risk", "group", "id") and cells.str.contains(r"\p{L}").any():
        return True
    return name_meaning not in ("loss", "year", "ratio", "weight") and bool(
        cells.str.contains(CODE_PATTERN).any()
    )


def _record_missing_marks(name: str, cells: pl.Series, marked: Bools, log: ReadingLog) -> None:
    if marked.any():
        marks = cells.filter(marked).unique(maintain_order=True).head(10).to_list()
        log.record_decision(
            name, messages.MISSING_MARKS(cells=counted(int(marked.sum()), "cell"), marks=marks)
        )
