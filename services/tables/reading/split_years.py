"""Recognises treaty and financial years that span two calendar years, such as 2019/20."""

import numpy as np
import polars as pl

from schemas.reading import ReadOptions
from services.messages.catalogue import reading as messages
from services.tables.cells import as_numbers, is_filled, matches_pattern, null_except
from services.tables.names import column_name_meaning
from services.tables.reading.dates import expand_two_digit_years
from services.tables.reading.log import ReadingLog
from services.tables.reading.plain_columns import TypedColumn, unparsed_text
from services.tables.years import SPLIT_YEAR, holds_split_years, parse_years, split_year_starts

_CALENDAR_YEAR = r"^(1[89]|2[01])[0-9]{2}$"


def read_split_years(
    name: str, cells: pl.Series, sample: pl.Series, options: ReadOptions, log: ReadingLog
) -> pl.Series | None:
    """Returns the cells as labels of years, or None if the column does not hold split years.

    They stay as they are written, since requests filter by them and results name periods by them. Only a
    two-digit year that the options put in an unusual century is written out in full.

    2011-12 may also be a month. The column is taken for months if any cell can be nothing else, as 2011-11,
    or if it has a single value and its name does not say that it is a year.
    """
    meaning = column_name_meaning(name)
    if meaning not in ("year", "date", "period", None) or not sample.str.contains(SPLIT_YEAR).any():
        return None
    parts = cells.str.extract_groups(SPLIT_YEAR).struct.unnest()
    start, end = (parts[key].cast(pl.Int64).fill_null(-1).to_numpy().copy() for key in ("start", "end"))
    shaped, short = start >= 0, (start >= 0) & (start < 100)
    split = (
        shaped & (np.where(end < 100, (start + 1) % 100, start + 1) == end) & (~short | (meaning == "year"))
    )
    monthly = shaped & (end >= 1) & (end <= 12)
    if not split.any() or (monthly & ~split).any():
        return None
    if monthly[split].all() and meaning != "year" and ("month" in name.lower() or np.ptp(start[split]) == 0):
        return None
    # A treaty may have moved from calendar years to split ones.
    calendar = matches_pattern(cells, _CALENDAR_YEAR)
    if 2 * (split | (calendar & (meaning == "year"))).sum() <= is_filled(cells).sum():
        return None
    if (short := short & split).any():
        start[short] = expand_two_digit_years(name, start[short], options, log)
    first = int(split.argmax())
    warning = messages.SPLIT_YEARS(column=name, example=cells[first], year=int(start[first]))
    log.record_uncertain_decision(name, warning)
    if short.any() and (moved := short & (start != parse_years(cells))).any():
        in_full = pl.Series(start).cast(pl.String) + "/" + pl.Series(start + 1).cast(pl.String)
        return null_except(in_full, moved).fill_null(cells)
    return cells


def with_numbered_years(column: TypedColumn) -> TypedColumn:
    """Returns a column of split years as numbers, with any words among them unread, or another as it is."""
    if not holds_split_years(column.cells):
        return column
    years = as_numbers(column.cells).fill_null(split_year_starts(column.cells))
    return TypedColumn(years, unparsed_text(column.cells, years))
