"""Finds the rows that `data.where` keeps."""

import json
from collections.abc import Callable, Mapping

import numpy as np
import polars as pl

from schemas.data import Cell, Range
from services.context import Context
from services.errors import InputError
from services.messages.catalogue import selection as messages
from services.messages.formatting import counted, quoted_list
from services.numerics.arrays import Bools, Floats
from services.tables.cells import (
    as_dates,
    as_numbers,
    as_text,
    column_cells,
    fold_case_and_space,
    is_filled,
    is_storable,
    null_except,
)
from services.tables.roles import find_column
from services.tables.table import cells_as_written, unread_text
from services.tables.years import holds_split_years, split_year_starts

Condition = Cell | list[Cell] | Range


def matching_rows(
    frame: pl.DataFrame, where: Mapping[str, Condition], context: Context, row_number: Callable[[int], int]
) -> Bools:
    """Returns whether each row meets every condition, or raises an error if none does.

    `row_number` gives the number by which an error calls a row of the frame.
    """
    kept = np.ones(frame.height, dtype=np.bool_)
    ranges = []
    for key, condition in where.items():
        name = find_column(frame, key, "data.where")
        if isinstance(condition, Range):
            ranges.append((name, condition))
            continue
        cells = cells_as_written(frame, name)
        values = condition if isinstance(condition, list) else [condition]
        selected, absent = _equal_to_any(cells, values)
        if absent or not values:
            lacking = quoted_list(absent) or messages.MATCH_IN_EMPTY_LIST()
            contents = _describe_contents(cells)
            if not selected.any():
                raise InputError(messages.NO_VALUE_MATCHES(column=name, absent=lacking, contents=contents))
            context.warn(messages.UNMATCHED_VALUE(column=name, absent=lacking, contents=contents))
        kept &= selected
    # Ranges come last, so that a cell which cannot be compared matters only in a row that is otherwise kept.
    for name, bounds in ranges:
        cells, unread = column_cells(frame, name), unread_text(frame, name)
        if holds_split_years(cells):
            cells, bounds = as_text(split_year_starts(cells)).fill_null(cells), _in_starting_years(bounds)
        if cells.dtype == pl.Float64 and cells.is_nan().any():
            nans = null_except(cells.cast(pl.String), cells.is_nan().fill_null(False).to_numpy())
            cells, unread = cells.fill_nan(None), nans if unread is None else unread.fill_null(nans)
        if unread is not None and (dropped := np.flatnonzero(is_filled(unread) & kept)).size:
            rows, first = counted(len(dropped), "row"), unread[int(dropped[0])]
            context.warn(messages.RANGE_LEFT_OUT_UNREAD_CELLS(column=name, rows=rows, value=first))
        kept &= _within_range(name, cells, bounds, kept, row_number)
    if not kept.any():
        raise InputError(messages.NO_ROW_MEETS_CONDITIONS(columns=list(where)))
    return kept


def _in_starting_years(bounds: Range) -> Range:
    """Returns the range with an end such as 2019/20 as 2019."""
    ends = {key: end for key, end in bounds if isinstance(end, str) and is_storable(end)}
    starts = split_year_starts(pl.Series(list(ends.values()), dtype=pl.String))
    return bounds.model_copy(update={key: year for key, year in zip(ends, starts, strict=True) if year})


def _equal_to_any(cells: pl.Series, values: list[Cell]) -> tuple[Bools, list[Cell]]:
    """Returns whether each cell equals one of the values, and the values that no cell equals."""
    given = {
        _comparable_text(value): value for value in values if value is not None and _comparable_text(value)
    }
    if cells.dtype == pl.String:
        present = [
            cell
            for cell in cells.unique().to_list()
            if cell is not None and fold_case_and_space(cell) in given
        ]
        found = {fold_case_and_space(cell) for cell in present}
        absent: list[Cell] = [value for text, value in given.items() if text not in found]
        selected = cells.is_in(present).fill_null(False).to_numpy()
    else:
        wanted = _cast_like(cells, list(given))
        column = cells.to_physical()
        hits = wanted.is_in(column.drop_nulls().implode()).fill_null(False)
        absent = [value for value, hit in zip(given.values(), hits, strict=True) if not hit]
        selected = column.is_in(wanted.drop_nulls().implode()).fill_null(False).to_numpy()
    if any(value is None or not _comparable_text(value) for value in values):
        selected = selected | cells.is_null().to_numpy()
        absent += [] if cells.null_count() else [messages.EMPTY_VALUE()]
    return selected, absent


def _comparable_text(value: Cell) -> str:
    """Returns a value of the request as the text by which it is compared with cells."""
    if isinstance(value, str):
        return fold_case_and_space(value) if is_storable(value) else ascii(value)
    # JSON does not tell 1980 from 1980.0.
    return json.dumps(value).removesuffix(".0")


def _cast_like(cells: pl.Series, texts: list[str]) -> pl.Series:
    """Returns the texts cast to the physical type of a number or date column, with null where that fails."""
    values = pl.Series(texts, dtype=pl.String)
    if cells.dtype == pl.Date:
        return as_dates(values.str.to_uppercase()).to_physical()
    return values.cast(cells.dtype, strict=False)


def _within_range(
    name: str, cells: pl.Series, bounds: Range, kept: Bools, row_number: Callable[[int], int]
) -> Bools:
    """Returns whether each cell lies in the range.

    A cell that cannot be compared is an error only in a row that is marked in `kept`.
    """
    ends = [bounds.min, bounds.max]
    texts = pl.Series(
        [None if end is None else _comparable_text(end).upper() for end in ends], dtype=pl.String
    )
    dated = cells.dtype == pl.Date or (cells.dtype == pl.String and as_dates(texts).null_count() < 2)
    kind = messages.ISO_DATES() if dated else messages.NUMBERS()
    limits = _comparable_numbers(texts, dated)
    for end, limit in zip(ends, limits, strict=True):
        if end is not None and np.isnan(limit):
            raise InputError(messages.INVALID_RANGE_END(column=name, kind=kind, value=end))
    values = _comparable_numbers(cells, dated)
    present = is_filled(cells)
    if (unreadable := np.flatnonzero(np.isnan(values) & present & kept)).size:
        row = int(unreadable[0])
        raise InputError(
            messages.CELL_NOT_COMPARABLE(
                kind=kind, row=row_number(row), column=name, value=cells[row], compares_dates=dated
            )
        )
    # An open end is NaN, which no value is beyond.
    inside: Bools = present & ~(values < limits[0]) & ~(values > limits[1])
    if not inside.any():
        raise InputError(messages.NOTHING_IN_RANGE(column=name, contents=_describe_contents(cells)))
    return inside


def _comparable_numbers(cells: pl.Series, dated: bool) -> Floats:
    """Returns the cells as numbers, or dates as days since 1970, with NaN for any other cell."""
    return as_numbers(as_dates(cells).to_physical() if dated else cells).to_numpy()


def _describe_contents(cells: pl.Series) -> str:
    """Returns a sentence that says which values the column holds."""
    values = cells.drop_nulls().unique().sort().cast(pl.String)
    if values.is_empty():
        return messages.COLUMN_IS_EMPTY()
    if cells.dtype != pl.String and len(values) > 30:
        return messages.COLUMN_RANGE(lowest=values[0], highest=values[-1])
    return messages.COLUMN_VALUES(values=values.to_list())
