"""What a column's name and cells show. Cells are judged on a sample, so a long table costs no more."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property

import numpy as np
import polars as pl

from services.numerics.arrays import Floats, Ints
from services.tables.cells import as_numbers, column_cells, sample_filled_cells
from services.tables.meaning.vocabulary import ColumnName, parse_name
from services.tables.table import column_names
from services.tables.years import NO_YEAR, parse_years

_SAMPLE_CELLS = 1000
# With fewer cells, a pattern such as equal steps may be a coincidence.
_MIN_CELLS_FOR_PATTERN = 6
# The highest grade of a scale, such as a storm's category or a month.
_MAX_GRADE = 12
# Whole numbers in this range are years whatever the column is called.
_RECENT_YEARS = (1800, 2200)
# Most years of a historical catalogue come after this one, and most years of a simulation do not.
_EARLIEST_MEDIAN_YEAR = 1500
_AMOUNT = r"^[^\p{L}0-9]*(\p{L}{1,3}[ $])?[0-9.][0-9.,'\s]*([eE][-+]?[0-9]+)?\s*[^0-9\s]{0,3}$"


class Strength(IntEnum):
    """How well the evidence supports giving a role to a column."""

    # It is worth offering to the user, but is never taken unasked.
    POSSIBLE = 1
    # The cells fit, and the name says nothing.
    CONTENTS = 2
    # The cells fit, and the name hints at the role.
    HINTED = 3
    # The name says so, and the cells do not contradict it.
    NAMED = 4
    # The column has the role's own name.
    EXACT = 5


@dataclass(frozen=True)
class Candidates:
    """The columns that could play a role, best first, and whether the first is clearly the one."""

    names: Sequence[str] = ()
    is_clear: bool = False
    strength: Strength = Strength.POSSIBLE

    @property
    def choice(self) -> str | None:
        """The column that clearly plays the role, if one does."""
        return self.names[0] if self.is_clear else None


@dataclass(frozen=True, eq=False)
class ColumnEvidence:
    """A column, with the facts about it that bear on its role. Each is worked out when first needed."""

    header: str
    cells: pl.Series

    @property
    def name(self) -> ColumnName:
        """The header as words."""
        return parse_name(self.header)

    @cached_property
    def sample(self) -> pl.Series:
        """Filled cells, evenly spaced along the column."""
        return sample_filled_cells(self.cells, _SAMPLE_CELLS)

    @cached_property
    def numbers(self) -> Floats:
        """The finite numbers in the sample."""
        values: Floats = as_numbers(self.sample).to_numpy()
        return values[np.isfinite(values)]

    @property
    def median(self) -> float:
        """The middle number of the sample, or NaN if it has none."""
        return float(np.quantile(self.numbers, 0.5, method="lower")) if self.numbers.size else np.nan

    @cached_property
    def years(self) -> Ints:
        """The years in the sample, or none if most of its cells are neither years nor dates."""
        years = parse_years(self.sample)
        known: Ints = years[years != NO_YEAR]
        return known if 2 * known.size > years.size else known[:0]

    @cached_property
    def holds_amounts(self) -> bool:
        """Whether the column is numeric, or is text of which at least half looks like amounts.

        Amounts that are mixed with words or signs count, so that a cleaner but wrong column is not taken in
        their place.
        """
        if self.cells.dtype != pl.String:
            return self.cells.dtype.is_numeric()
        return 2 * self.sample.str.contains(_AMOUNT).sum() >= max(len(self.sample), 1)

    @cached_property
    def holds_whole_numbers(self) -> bool:
        """Whether the column is numeric and has no fraction."""
        values = self.numbers
        return self.cells.dtype.is_numeric() and values.size > 0 and bool((values == np.floor(values)).all())

    @cached_property
    def holds_dates(self) -> bool:
        """Whether the cells are dates or recent years, which needs no help from the name."""
        if self.cells.dtype.is_numeric():
            low, high = _RECENT_YEARS
            return self.holds_whole_numbers and low <= self.numbers.min() and self.numbers.max() <= high
        return self.cells.dtype == pl.Date or (not self.holds_amounts and self.holds_calendar_years)

    @cached_property
    def holds_calendar_years(self) -> bool:
        """Whether the cells, taken as years, are those of the calendar, but for a few slips or early ones."""
        if not self.years.size:
            return False
        middle, late = np.quantile(self.years, [0.5, 0.9], method="lower")
        return bool(middle >= _EARLIEST_MEDIAN_YEAR and late <= _RECENT_YEARS[1])

    @cached_property
    def is_serial(self) -> bool:
        """Whether the column counts its rows: in ones from 0 or 1, or for long in any equal steps."""
        if not self.holds_whole_numbers or self.cells.null_count():
            return False
        values = as_numbers(self.cells.head(_SAMPLE_CELLS)).to_numpy()
        with np.errstate(over="ignore"):
            steps = np.diff(values)
        if values[0] in (0, 1) and (steps == 1).all() and (steps.size or self.name.kind is None):
            return self.name.kind != "loss" or values.size >= _MIN_CELLS_FOR_PATTERN
        return values.size >= _MIN_CELLS_FOR_PATTERN and bool(steps[0] != 0 and (steps == steps[0]).all())

    @cached_property
    def is_flag(self) -> bool:
        """Whether the column holds nothing but 0, 1 and empty cells."""
        if not self.cells.dtype.is_numeric() or not np.isin(self.numbers, (0, 1)).all():
            return False
        if self.numbers.any() and self.numbers.size < _MIN_CELLS_FOR_PATTERN:
            return False
        # A loss that is nearly always 0 may have no other value in the sample.
        return bool(self.cells.drop_nulls().cast(pl.Float64).is_in([0.0, 1.0]).all())

    @cached_property
    def is_grade(self) -> bool:
        """Whether a few small whole numbers recur, as on a scale or in a count of rare things."""
        if not self.holds_whole_numbers or self.numbers.size < _MIN_CELLS_FOR_PATTERN:
            return False
        return self._recurs and bool((self.cells.max() or 0) <= _MAX_GRADE)  # type: ignore[operator]

    @cached_property
    def could_be_code(self) -> bool:
        """Whether the column holds whole numbers that recur or that are all of much the same size.

        Losses are mostly distinct, and spread over more than a factor of two. Codes and ids are often not.
        """
        positive = self.numbers[self.numbers > 0]
        if not self.holds_whole_numbers or positive.size < _MIN_CELLS_FOR_PATTERN:
            return False
        return self.has_few_values or bool(positive.max() / 2 < positive.min())

    @cached_property
    def has_few_values(self) -> bool:
        """Whether the positive numbers are a few values that recur."""
        positive = self.numbers[self.numbers > 0]
        return np.unique(positive).size <= min(positive.size / 2, _SAMPLE_CELLS / 20)

    @property
    def _recurs(self) -> bool:
        return 2 * np.unique(self.numbers).size <= self.numbers.size

    @cached_property
    def holds_labels(self) -> bool:
        """Whether the column holds several values, of which some recur."""
        distinct = self.sample.n_unique()
        if 1 < distinct < len(self.sample):
            return True
        return 1 < self.cells.n_unique() < len(self.cells)

    @property
    def is_text(self) -> bool:
        """Whether the column holds words, and neither amounts nor dates."""
        return self.cells.dtype == pl.String and not self.holds_amounts and not self.holds_dates


def gather_evidence(frame: pl.DataFrame) -> dict[str, ColumnEvidence]:
    """Returns the evidence of each of the user's columns, by its header."""
    return {name: ColumnEvidence(name, column_cells(frame, name)) for name in column_names(frame)}


def of_kind(columns: Iterable[ColumnEvidence], *kinds: str | None) -> list[ColumnEvidence]:
    """Returns the columns whose names stand for one of the kinds of `vocabulary`."""
    return [column for column in columns if column.name.kind in kinds]


def take(cells: pl.Series, rows: Ints) -> pl.Series:
    """Returns the cells of the rows, which are distinct and in order."""
    return cells if len(rows) == len(cells) else cells.gather(rows)


def first_alike(*keys: pl.Series) -> Ints:
    """Returns, for each row, the position of the first row that equals it in all the keys."""
    frame = pl.DataFrame({str(number): key for number, key in enumerate(keys)})
    first = frame.with_row_index().select(pl.col("index").first().over(frame.columns))
    return first.to_series().to_numpy().astype(np.int64)


def count_distinct(*keys: pl.Series) -> int:
    """Returns the number of distinct combinations of the keys."""
    return pl.DataFrame({str(number): key for number, key in enumerate(keys)}).n_unique()


def are_distinct(cells: pl.Series) -> bool:
    """Returns whether no two cells are equal. Sorting their hashes tells that quickest in a long column."""
    return bool(np.diff(np.sort(cells.hash().to_numpy())).all()) or cells.n_unique() == len(cells)
