"""The fast first pass over a column: it trims text, and types a column whose cells are all plain."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import polars as pl

from schemas.reading import ReadOptions
from services.numerics.arrays import Bools
from services.tables.cells import has_few_distinct_values, is_filled, null_except, sample_filled_cells
from services.tables.reading.grid import STORED_NUMBER_PREFIX, CellGrid

# Whole numbers that are labels: "007" is not "7", and a float would merge long ones.
CODE_PATTERN = r"^(0[0-9]+|[0-9]{19,})$"
_POINT_OR_THOUSANDS = r"^[-+]?([1-9][0-9]{0,2}\.[0-9]{3}|[0-9]+)$"
# Below this many rows, threads cost more than they save.
_PARALLEL_ROWS = 200_000


@dataclass(frozen=True)
class TypedColumn:
    """A column's cells as numbers, dates or text, with what else was learnt in reading them."""

    cells: pl.Series
    # What was written where a number or a date could not be read.
    unread: pl.Series | None = None
    currency: str | None = None
    # The values of a long text column that has few, which are far quicker to search than its cells.
    distinct: pl.Series | None = None

    @property
    def searchable_cells(self) -> pl.Series:
        """Returns the column's distinct values where those are known, and otherwise all its cells."""
        return self.cells if self.distinct is None else self.distinct

    def filter(self, kept: Bools) -> "TypedColumn":
        """Returns the column with only the rows that are marked in `kept`."""
        unread = None if self.unread is None else self.unread.filter(kept)
        return TypedColumn(
            self.cells.filter(kept), unread if unread is not None and unread.count() else None, self.currency
        )


def tidy_grid_columns(grid: CellGrid, start: int, options: ReadOptions) -> list[TypedColumn]:
    """Returns each column of the grid from row `start` on, as `tidy_column` returns it."""

    def column(position: int) -> TypedColumn:
        if (tail := grid.typed_tails.get(position)) is not None:
            head = tidy_column(grid.columns[position].slice(start), options).cells
            if head.dtype == tail.dtype:
                return TypedColumn(pl.concat([head, tail]))
        return tidy_column(grid.text(position, start), options)

    if grid.height < _PARALLEL_ROWS:
        return [column(position) for position in range(len(grid.columns))]
    with ThreadPoolExecutor(pl.thread_pool_size()) as pool:
        return list(pool.map(column, range(len(grid.columns))))


def tidy_column(cells: pl.Series, options: ReadOptions) -> TypedColumn:
    """Returns the column as numbers or dates if all its cells are plain, and otherwise as trimmed text."""
    if cells.dtype != pl.String:
        return TypedColumn(cells)
    if (values := parse_plain_values(cells, options)) is not None:
        return TypedColumn(values)
    if (
        has_few_distinct_values(cells)
        and not (distinct := _distinct_values(cells)).str.contains(r"^\s|\s$|^$").any()
    ):
        return TypedColumn(cells, distinct=distinct)
    text = cells.str.strip_chars()
    lengths = text.str.len_bytes()
    if lengths.min() == 0:
        text = text.replace("", None)
    elif lengths.sum() == cells.str.len_bytes().sum():
        return TypedColumn(cells)
    return TypedColumn(text if (values := parse_plain_values(text, options)) is None else values)


def _distinct_values(cells: pl.Series) -> pl.Series:
    """Returns the distinct values, found by the streaming engine because it uses every core."""
    return cells.to_frame("cells").lazy().unique().collect(engine="streaming").to_series().alias("")


def parse_iso_dates(cells: pl.Series) -> pl.Series | None:
    """Returns the cells as dates, or None unless every filled cell is a date such as 1980-04-10."""
    dates = cells.str.to_date("%Y-%m-%d", strict=False, cache=False)
    return dates if dates.null_count() == cells.null_count() and (cells.str.len_bytes() == 10).all() else None


def parse_plain_values(cells: pl.Series, options: ReadOptions) -> pl.Series | None:
    """Returns the cells as numbers or dates, or None unless all are plain and can mean nothing else."""
    empty, sample = cells.null_count(), sample_filled_cells(cells)
    if sample.is_empty():
        return None
    if sample.str.contains(r"^[0-9]{4}-[0-9]{2}-[0-9]{2}$").all():
        return parse_iso_dates(cells)
    if sample.cast(pl.Float64, strict=False).null_count():
        return None
    whole = not sample.cast(pl.Int64, strict=False).null_count()
    if not whole and (options.decimal == "," or sample.str.contains(_POINT_OR_THOUSANDS).all()):
        return None
    numbers = cells.cast(pl.Int64 if whole else pl.Float64, strict=False)
    if numbers.null_count() > empty or sample.str.contains(CODE_PATTERN).any():
        return None
    if whole:
        padded = cells.filter(cells.str.starts_with("0")).str.contains(CODE_PATTERN).any()
        return None if padded or (numbers >= 10**18).any() else numbers
    return numbers


def unparsed_text(text: pl.Series, values: pl.Series) -> pl.Series | None:
    """Returns the text of the cells that gave no value, or None if every filled cell gave one."""
    if values.null_count() == text.null_count():
        return None
    return null_except(text, ~is_filled(values)).str.strip_prefix(STORED_NUMBER_PREFIX)
