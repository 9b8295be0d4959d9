"""Settles the decimal mark of a column of written numbers, and reads the column with it."""

import math
import re
from typing import get_args

import polars as pl

from schemas.reading import DecimalMark
from services.errors import InputError
from services.messages.catalogue import reading as messages
from services.numerics.arrays import Bools
from services.tables.cells import is_filled
from services.tables.reading.log import ReadingLog
from services.tables.reading.numbers import WrittenNumbers
from services.tables.reading.plain_columns import TypedColumn, unparsed_text
from services.tables.units import MoneyUnit

_DECIMAL_MARKS = get_args(DecimalMark)


def _example(cells: pl.Series, among: Bools) -> str:
    """Returns the words that quote the first cell marked in `among`, with its row."""
    row = int(among.argmax())
    return messages.VALUE_IN_ROW(value=cells[row], row=row + 1)


def decimal_mark_of_column(name: str, cells: pl.Series, numbers: WrittenNumbers) -> DecimalMark | None:
    """Returns the decimal mark that the column's own cells show, or None if they could have either."""
    point, comma = numbers.valid_only_with("."), numbers.valid_only_with(",")
    if point.any() and comma.any():
        raise InputError(
            messages.BOTH_DECIMAL_MARKS(
                column=name,
                with_point=_example(cells, point),
                with_comma=_example(cells, comma),
                marks=_DECIMAL_MARKS,
            )
        )
    return "." if point.any() else "," if comma.any() else None


def decimal_mark_from_file(
    name: str, cells: pl.Series, numbers: WrittenNumbers, marks_in_file: set[DecimalMark], log: ReadingLog
) -> DecimalMark:
    """Returns the decimal mark of a column whose own cells, such as 1,234, do not show it.

    It goes by the file's other columns, then by currency signs, and then by the delimiter. It raises an error
    if those do not settle it.
    """
    points, commas = numbers.ambiguous_cells("."), numbers.ambiguous_cells(",")
    if not (points | commas).any():
        return "."
    delimiter = log.reading.delimiter
    if marks_in_file == {"."} or (marks_in_file == {","} and delimiter in (";", "\t", "|")):
        return next(iter(marks_in_file))
    if not marks_in_file and not points.any() and {"$", "US$", "GBP"} & set(numbers.currencies):
        return "."
    example = _example(cells, points | commas)
    # Programs write a decimal point, and commas separate cells only where they are not the decimal mark.
    usual = delimiter == "," or (delimiter != ";" and not commas.any())
    if marks_in_file or not usual or (points.any() and "EUR" in numbers.currencies):
        raise InputError(messages.AMBIGUOUS_DECIMAL(column=name, example=example, marks=_DECIMAL_MARKS))
    if commas.any() or delimiter != ",":
        log.record_uncertain_decision(name, messages.DECIMAL_POINT_ASSUMED(column=name, example=example))
    return "."


def read_number_column(
    name: str, cells: pl.Series, numbers: WrittenNumbers, mark: DecimalMark, unit: MoneyUnit, log: ReadingLog
) -> TypedColumn:
    """Returns the column as numbers, and records the forms in which they were written."""
    values = numbers.values(mark, round(math.log10(unit.size or 1)))
    suffixes = messages.SUFFIXES_IN_UNIT(unit=unit.label()) if unit.size else messages.SUFFIXES_IN_ONES()
    forms = {
        messages.DECIMAL_COMMA(): mark == "," and numbers.digits.str.contains(",").any(),
        messages.THOUSANDS_SEPARATORS(): numbers.digits.str.contains(f"[^0-9{re.escape(mark)}]").any(),
        messages.CURRENCY_SIGNS(): numbers.currencies,
        suffixes: (numbers.sizes > 0).any(),
        messages.PERCENTAGES(): (numbers.sizes < 0).any(),
        messages.ACCOUNTING_NEGATIVES(): cells.filter(numbers.negative).str.contains("[-)]$").any(),
    }
    if found := [form for form, present in forms.items() if present]:
        log.record_decision(name, messages.NUMBER_FORMS(forms=found))
    currencies = [sign for sign in numbers.currencies if sign != "$" or "US$" not in numbers.currencies]
    if len(currencies) > 1:
        log.record_uncertain_decision(name, messages.MIXED_CURRENCIES(column=name, currencies=currencies))
    if unit.size is None and (numbers.sizes >= 6).any():
        _warn_of_mixed_sizes(name, cells, values, numbers.sizes, log)
    # A float holds whole numbers exactly up to 2^53.
    if ((values == values.floor()) & (values.abs() < 2**53)).all():
        values = values.cast(pl.Int64)
    return TypedColumn(values, unparsed_text(cells, values), currencies[0] if len(currencies) == 1 else None)


def _warn_of_mixed_sizes(
    name: str, cells: pl.Series, values: pl.Series, sizes: pl.Series, log: ReadingLog
) -> None:
    """Warns if every plain number is over 1,000 times smaller than every number with a suffix.

    In 250, 800, 1.2bn the plain numbers are likely to be millions.
    """
    amounts, suffixed = values.abs().to_numpy(), is_filled(sizes)
    plain, with_suffix = (amounts > 0) & ~suffixed, (amounts > 0) & suffixed
    if plain.any() and with_suffix.any() and amounts[plain].max() < amounts[with_suffix].min() / 1000:
        warning = messages.MIXED_SIZES(
            column=name, plain=_example(cells, plain), suffixed=_example(cells, with_suffix)
        )
        log.record_uncertain_decision(name, warning)
