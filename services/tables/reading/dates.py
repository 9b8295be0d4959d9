"""Parses dates and years as people write them."""

from typing import cast

import numpy as np
import polars as pl

from schemas.reading import DateOrder, ReadOptions
from services.messages.catalogue import reading as messages
from services.tables.cells import as_numbers, is_filled, matches_pattern, null_except
from services.tables.names import column_name_meaning
from services.tables.reading.log import ReadingLog
from services.tables.years import FIRST_TWO_DIGIT_YEAR

_MONTH_NAMES = [
    "jan january januar janv janvier ene enero",
    "feb february februar févr février febrero",
    "mar march mär märz mrz mars marzo",
    "apr april avr avril abr abril",
    "may mai mayo",
    "jun june juni juin junio",
    "jul july juli juil juillet julio",
    "aug august août ago agosto",
    "sep sept september septembre septiembre",
    "oct october okt oktober octobre octubre",
    "nov november novembre noviembre",
    "dec december dez dezember déc décembre dic diciembre",
]
_MONTHS = {name: number for number, names in enumerate(_MONTH_NAMES, 1) for name in names.split()}
_DATE = (
    r"(?i)^'?(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?"
    r"(?P<first>[0-9]{1,4}|\p{L}{3,10})(?:st|nd|rd|th)?(?P<mark>[-/.]|\.? )"
    r"(?P<second>[0-9]{1,2}|\p{L}{3,10})(?:st|nd|rd|th)?(?:[-/.]|[.,]? )(?P<third>[0-9]{4}|[0-9]{1,2})"
    r"(?:(?:T|,? +)[0-9]{1,2}:[0-9]{2}(?::[0-9]{2}(?:[.,][0-9]+)?)?"
    r"\s?(?:[AP]M)? ?(?:[A-Z]{1,4}|[+-][0-9:]{2,5})?)?$"
)
_SAS_DATE = (
    r"(?i)^([0-9]{1,2})(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)([0-9]{4}|[0-9]{2})([: ][0-9:.]+)?$"
)
# A spreadsheet stores a date as its serial number: the days since 30 December 1899. This range covers 1927
# to 2064. Smaller numbers under a date's name are more likely years.
_SERIAL_DATE_RANGE = (10_000, 60_000)
_SERIAL_OF_1970 = 25_569


def count_date_like_cells(cells: pl.Series) -> int:
    return int(matches_pattern(cells, f"{_DATE}|{_SAS_DATE}").sum())


def read_dates(name: str, cells: pl.Series, options: ReadOptions, log: ReadingLog) -> pl.Series:
    """Returns the cells as dates, with null where a cell is not one.

    If day and month cannot be told apart, it returns the cells as text, with four-digit years.
    """
    distinct = cells.drop_nulls().unique(maintain_order=True)
    parts = distinct.str.replace(_SAS_DATE, "$1-$2-$3").str.extract_groups(_DATE)
    first, mark, second, third = (part.alias("") for part in parts.struct.unnest())
    a, b, c = (_part_as_numbers(part) for part in (first, second, third))
    year_first, month_first = matches_pattern(first, "^[0-9]{4}$"), matches_pattern(first, r"^\p{L}")
    day_first = matches_pattern(second, r"^\p{L}") & ~year_first
    short = ~year_first & matches_pattern(third, "^[0-9]{2}$")
    usable = (year_first | short | matches_pattern(third, "^[0-9]{4}$")) & ~(month_first & day_first)
    order_unknown = usable & ~(year_first | month_first | day_first)
    order = options.date_order or _infer_date_order(
        a[order_unknown], b[order_unknown], c[order_unknown], mark.filter(order_unknown)
    )
    year_first |= short & (order == "ymd") & ~month_first
    month_first |= order_unknown & ~year_first & (order == "mdy")
    years = np.where(year_first, a, c)
    if short.any():
        years[short] = expand_two_digit_years(name, years[short], options, log)
    if order is None and (order_unknown & (a != b)).any():
        example = distinct.filter(order_unknown & (a != b))[0]
        message = messages.AMBIGUOUS_DATE_ORDER(column=name, example=example, orders=["dmy", "mdy"])
        log.record_decision(name, message)
        log.warn(message)
        spelt = first + mark + second + mark + pl.Series(years).cast(pl.String)
        return cells.replace(distinct, null_except(spelt, short).fill_null(distinct))
    if order and order_unknown.any():
        log.record_decision(name, messages.DATE_ORDER[order]())
    days = np.where(year_first, c, np.where(month_first, b, a))
    dates = null_except(
        _compact_numbers_to_dates(years * 10_000 + np.where(month_first, a, b) * 100 + days),
        usable & (days < 32),
    )
    return cells.replace_strict(distinct, dates, default=None, return_dtype=pl.Date)


def _part_as_numbers(part: pl.Series) -> np.ndarray:
    """Returns one part of each date as a number. A month's name gives its number, and any other word 0."""
    months = part.str.to_lowercase().replace_strict(_MONTHS, default=0, return_dtype=pl.Int64)
    return part.cast(pl.Int64, strict=False).fill_null(months).to_numpy()


def _infer_date_order(a: np.ndarray, b: np.ndarray, c: np.ndarray, marks: pl.Series) -> DateOrder | None:
    """Returns the order that the dates' three parts and their separators show, or None if they show none."""
    if (a > 31).any() and (c <= 31).all():
        return "ymd"
    day_first, month_first = ((a > 12) & (b <= 12)).any(), ((b > 12) & (a <= 12)).any()
    if day_first != month_first:
        return "dmy" if day_first else "mdy"
    # Nobody writes the month first with points.
    return "dmy" if len(marks) and not day_first and marks.str.starts_with(".").all() else None


def _compact_numbers_to_dates(numbers: np.ndarray) -> pl.Series:
    """Returns the dates that numbers such as 19800410 stand for, with null for any other number."""
    text = null_except(pl.Series(numbers), (numbers >= 10**7) & (numbers < 10**8)).cast(pl.String)
    return text.str.to_date("%Y%m%d", strict=False)


def expand_two_digit_years(name: str, short: np.ndarray, options: ReadOptions, log: ReadingLog) -> np.ndarray:
    """Returns two-digit years as full ones, and records the century in which they were placed."""
    start = options.two_digit_years_from or FIRST_TWO_DIGIT_YEAR
    years: np.ndarray = start + (short - start) % 100
    first, last = years.min(), years.max()
    if options.two_digit_years_from:
        log.record_decision(name, messages.CENTURY_GIVEN(column=name, first=first, last=last))
    else:
        log.record_uncertain_decision(
            name, messages.CENTURY_ASSUMED(column=name, first=first, last=last, start=start)
        )
    return years


def numbers_as_dates_or_years(
    name: str, cells: pl.Series, options: ReadOptions, log: ReadingLog, *, padded: bool
) -> pl.Series:
    """Returns a column of numbers as dates or full years if it stands for those, and otherwise unchanged.

    `padded` says that some cell was written with a leading zero, such as 01.
    """
    name_meaning = column_name_meaning(name)
    if name_meaning not in ("year", "date", "period", None) or cells.null_count() == len(cells):
        return cells
    low, high = cast(float, cells.min()), cast(float, cells.max())
    if name_meaning == "date" and _SERIAL_DATE_RANGE[0] <= low <= high <= _SERIAL_DATE_RANGE[1]:
        log.record_decision(name, messages.SPREADSHEET_DATES())
        return (as_numbers(cells).floor().cast(pl.Int32, strict=False) - _SERIAL_OF_1970).cast(pl.Date)
    is_compact, is_short = (
        18_000_101 <= low <= high <= 22_001_231,
        name_meaning == "year" and 0 <= low <= high <= 99,
    )
    if not (is_compact or is_short):
        return cells
    numbers, present = as_numbers(cells).fill_null(0).to_numpy(), is_filled(cells)
    if ((values := numbers[present]) != np.floor(values)).any():
        return cells
    if is_compact:
        dates = _compact_numbers_to_dates(numbers.astype(np.int64))
        if dates.null_count() == cells.null_count() and (name_meaning or len(values) > 2):
            log.record_decision(name, messages.COMPACT_DATES())
            return dates
    elif options.two_digit_years_from or padded or _are_short_years(values):
        years = np.zeros(len(cells), np.int64)
        years[present] = expand_two_digit_years(name, values.astype(np.int64), options, log)
        return null_except(pl.Series(years), present)
    return cells


def _are_short_years(values: np.ndarray) -> bool:
    """Returns whether the numbers are two-digit years, and not years counted from 1 as in a simulation.

    Two-digit years either start at 10 or above, or straddle a century, and so leave a wide gap between the
    small numbers and the large ones.
    """
    early, late = values[values < 30], values[values >= 30]
    if early.size and late.size:
        return bool(late.min() - early.max() > 30)
    return bool(values.min() >= 10)
