"""The type that each column comes to."""

import math
import re
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import get_args

import polars as pl

from schemas.reading import DecimalMark, ReadOptions
from services.errors import InputError
from services.messages.catalogue import reading as messages
from services.messages.formatting import counted
from services.numerics.arrays import Bools
from services.tables.cells import MISSING, filled, matches, only, repeats, sample_of
from services.tables.names import meaning
from services.tables.reading.dates import calendar_of, look_like_dates, read_dates
from services.tables.reading.grid import EXACT, Grid, Report
from services.tables.reading.numbers import WrittenNumbers, written_numbers
from services.tables.units import Unit

# Whole numbers that are labels: "007" is not "7", and a float would merge long ones.
_CODE = r"^(0[0-9]+|[0-9]{19,})$"
_POINT_OR_THOUSANDS = r"^[-+]?([1-9][0-9]{0,2}\.[0-9]{3}|[0-9]+)$"
# Below this, threads cost more than they save.
_PARALLEL_ROWS = 200_000
_DECIMAL_MARKS = get_args(DecimalMark)


@dataclass(frozen=True)
class Typed:
    cells: pl.Series
    # What was written where a number or a date could not be read.
    unread: pl.Series | None = None
    currency: str | None = None
    # Of a long text column with few values, those values: far quicker to search than its cells.
    distinct: pl.Series | None = None

    @property
    def searched(self) -> pl.Series:
        return self.cells if self.distinct is None else self.distinct

    def filter(self, kept: Bools) -> "Typed":
        unread = None if self.unread is None else self.unread.filter(kept)
        return Typed(
            self.cells.filter(kept), unread if unread is not None and unread.count() else None, self.currency
        )


def tidied_from(grid: Grid, start: int, options: ReadOptions) -> list[Typed]:
    def column(place: int) -> Typed:
        if (tail := grid.tails.get(place)) is not None:
            head = tidied(grid.columns[place].slice(start), options).cells
            if head.dtype == tail.dtype:
                return Typed(pl.concat([head, tail]))
        return tidied(grid.text(place, start), options)

    if grid.height < _PARALLEL_ROWS:
        return [column(place) for place in range(len(grid.columns))]
    with ThreadPoolExecutor(pl.thread_pool_size()) as pool:
        return list(pool.map(column, range(len(grid.columns))))


def tidied(cells: pl.Series, options: ReadOptions) -> Typed:
    """Numbers or dates if all are plain and can mean nothing else; otherwise trimmed text."""
    if cells.dtype != pl.String:
        return Typed(cells)
    if (values := plain(cells, options)) is not None:
        return Typed(values)
    if repeats(cells) and not (distinct := _distinct(cells)).str.contains(r"^\s|\s$|^$").any():
        return Typed(cells, distinct=distinct)
    text = cells.str.strip_chars()
    lengths = text.str.len_bytes()
    if lengths.min() == 0:
        text = text.replace("", None)
    elif lengths.sum() == cells.str.len_bytes().sum():
        return Typed(cells)
    return Typed(text if (values := plain(text, options)) is None else values)


def _distinct(cells: pl.Series) -> pl.Series:
    """The streaming engine uses every core for it."""
    return cells.to_frame("cells").lazy().unique().collect(engine="streaming").to_series().alias("")


def iso_dates(cells: pl.Series) -> pl.Series | None:
    """None unless every filled cell is one."""
    dates = cells.str.to_date("%Y-%m-%d", strict=False, cache=False)
    return dates if dates.null_count() == cells.null_count() and (cells.str.len_bytes() == 10).all() else None


def plain(cells: pl.Series, options: ReadOptions) -> pl.Series | None:
    empty, sample = cells.null_count(), sample_of(cells)
    if sample.is_empty():
        return None
    if sample.str.contains(r"^[0-9]{4}-[0-9]{2}-[0-9]{2}$").all():
        return iso_dates(cells)
    if sample.cast(pl.Float64, strict=False).null_count():
        return None
    whole = not sample.cast(pl.Int64, strict=False).null_count()
    if not whole and (options.decimal == "," or sample.str.contains(_POINT_OR_THOUSANDS).all()):
        return None
    numbers = cells.cast(pl.Int64 if whole else pl.Float64, strict=False)
    if numbers.null_count() > empty or sample.str.contains(_CODE).any():
        return None
    if whole:
        padded = cells.filter(cells.str.starts_with("0")).str.contains(_CODE).any()
        return None if padded or (numbers >= 10**18).any() else numbers
    return numbers


def typed(
    columns: dict[str, Typed], units: dict[str, Unit], options: ReadOptions, report: Report
) -> dict[str, Typed]:
    """Of tidied columns. The decimal mark is the file's, so they are typed together."""
    result: dict[str, Typed] = {}
    written: dict[str, tuple[pl.Series, WrittenNumbers]] = {}
    for name, column in columns.items():
        if column.cells.dtype != pl.String:
            result[name] = column
        elif isinstance(outcome := _from_text(name, column, options, report), Typed):
            result[name] = outcome
        else:
            written[name] = outcome
    own = {name: options.decimal or _own_mark(name, *parts) for name, parts in written.items()}
    shown_by_file = {mark for mark in own.values() if mark}
    if report.reading.format in ("csv", "tsv"):
        shown_by_file |= {"." for column in columns.values() if column.cells.dtype == pl.Float64}
        report.reading.decimal = options.decimal or "."
    for name, (cells, numbers) in written.items():
        mark = own[name] or _file_mark(name, cells, numbers, shown_by_file, report)
        result[name] = _numbers(name, cells, numbers, mark, units.get(name, Unit()), report)
    if len(shown_by_file) == 1:
        report.reading.decimal = shown_by_file.pop()
    for name, column in result.items():
        if column.cells.dtype.is_numeric():
            padded = name in written and bool(written[name][0].str.contains("^0[0-9]$").any())
            cells = calendar_of(name, column.cells, options, report, padded=padded)
            result[name] = Typed(cells, column.unread, column.currency)
    return {name: result[name] for name in columns}


def _from_text(
    name: str, column: Typed, options: ReadOptions, report: Report
) -> Typed | tuple[pl.Series, WrittenNumbers]:
    """A column is of numbers or of dates if most cells that are not marked as missing are."""
    cells = column.cells
    sample = sample_of(cells)
    sample = sample.filter(~matches(sample, MISSING))
    if 4 * sample.str.contains(r"\d").sum() < len(sample):
        return _text(column)
    dated = 2 * look_like_dates(sample) > len(sample)
    # A short column is no more work than its sample.
    if (
        not dated
        and len(cells) > 2 * len(sample) + 100
        and 4 * written_numbers(sample).readable.sum() < len(sample)
    ):
        return _text(column)
    marked = matches(cells, MISSING)
    present = only(cells, ~marked)
    if dated:
        dates = read_dates(name, present.str.strip_prefix(EXACT), options, report)
        if 2 * dates.count() > present.count():
            _note_marked(name, cells, marked, report)
            return Typed(dates, _unread(present, dates))
        if options.date_order:
            report.warn(messages.DATE_ORDER_IGNORED(column=name))
    elif present.count() and not _are_labels(name, present):
        numbers = written_numbers(present)
        lead = 2 * int(numbers.readable.sum()) - present.count()
        if lead > 0 or (lead == 0 and meaning(name) == "loss"):
            _note_marked(name, cells, marked, report)
            return present, numbers
    return _text(column)


def _text(column: Typed) -> Typed:
    return (
        Typed(column.cells.str.strip_prefix(EXACT))
        if column.searched.str.starts_with(EXACT).any()
        else column
    )


def _are_labels(name: str, cells: pl.Series) -> bool:
    said = meaning(name)
    if said in ("risk", "group", "id") and cells.str.contains(r"\p{L}").any():
        return True
    return said not in ("loss", "year", "ratio", "weight") and bool(cells.str.contains(_CODE).any())


def _note_marked(name: str, cells: pl.Series, marked: Bools, report: Report) -> None:
    if marked.any():
        marks = cells.filter(marked).unique(maintain_order=True).head(10).to_list()
        report.decide(name, messages.MISSING_MARKS(cells=counted(int(marked.sum()), "cell"), marks=marks))


def _unread(text: pl.Series, values: pl.Series) -> pl.Series | None:
    if values.null_count() == text.null_count():
        return None
    return only(text, ~filled(values)).str.strip_prefix(EXACT)


def _example(cells: pl.Series, among: Bools) -> str:
    row = int(among.argmax())
    return messages.VALUE_IN_ROW(value=cells[row], row=row + 1)


def _own_mark(name: str, cells: pl.Series, numbers: WrittenNumbers) -> DecimalMark | None:
    point, comma = numbers.needing("."), numbers.needing(",")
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


def _file_mark(
    name: str, cells: pl.Series, numbers: WrittenNumbers, shown_by_file: set[DecimalMark], report: Report
) -> DecimalMark:
    """For a column whose own cells, such as 1,234, do not tell."""
    points, commas = numbers.either_way("."), numbers.either_way(",")
    if not (points | commas).any():
        return "."
    delimiter = report.reading.delimiter
    if shown_by_file == {"."} or (shown_by_file == {","} and delimiter in (";", "\t", "|")):
        return next(iter(shown_by_file))
    if not shown_by_file and not points.any() and {"$", "US$", "GBP"} & set(numbers.currencies):
        return "."
    example = _example(cells, points | commas)
    # Programs write a decimal point, and commas separate cells only where they are not the decimal mark.
    usual = delimiter == "," or (delimiter != ";" and not commas.any())
    if shown_by_file or not usual or (points.any() and "EUR" in numbers.currencies):
        raise InputError(messages.AMBIGUOUS_DECIMAL(column=name, example=example, marks=_DECIMAL_MARKS))
    if commas.any() or delimiter != ",":
        report.doubt(name, messages.DECIMAL_POINT_ASSUMED(column=name, example=example))
    return "."


def _numbers(
    name: str, cells: pl.Series, numbers: WrittenNumbers, mark: DecimalMark, unit: Unit, report: Report
) -> Typed:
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
        report.decide(name, messages.NUMBER_FORMS(forms=found))
    currencies = [sign for sign in numbers.currencies if sign != "$" or "US$" not in numbers.currencies]
    if len(currencies) > 1:
        report.doubt(name, messages.MIXED_CURRENCIES(column=name, currencies=currencies))
    if unit.size is None and (numbers.sizes >= 6).any():
        _doubt_sizes(name, cells, values, numbers.sizes, report)
    if ((values == values.floor()) & (values.abs() < 2**53)).all():
        values = values.cast(pl.Int64)
    return Typed(values, _unread(cells, values), currencies[0] if len(currencies) == 1 else None)


def _doubt_sizes(name: str, cells: pl.Series, values: pl.Series, sizes: pl.Series, report: Report) -> None:
    """In 250, 800, 1.2bn the plain numbers are likely to be millions."""
    amounts, suffixed = values.abs().to_numpy(), filled(sizes)
    plain, sized = (amounts > 0) & ~suffixed, (amounts > 0) & suffixed
    if plain.any() and sized.any() and amounts[plain].max() < amounts[sized].min() / 1000:
        warning = messages.MIXED_SIZES(
            column=name, plain=_example(cells, plain), suffixed=_example(cells, sized)
        )
        report.doubt(name, warning)
