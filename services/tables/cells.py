"""Plain cells: how they are compared, and read as numbers or dates.

Series methods go through `pl.col(name)`, which reads some names as patterns. So a series is nameless here,
and gets its header only on entering a frame.
"""

import re

import numpy as np
import polars as pl

from services.numerics.arrays import Bools

_ISO_DATE = r"^[0-9]{4}-[0-9]{2}-[0-9]{2}([T ][0-9]{2}:[0-9]{2}(:[0-9]{2}(\.[0-9]+)?)?(Z|[+-][0-9:]{2,5})?)?$"
# What people and programs write for "no value". Among text these are text: NA may be North America.
MISSING_PATTERN = (
    r"(?i)^([$€£]?\s*[-–—−]+\s*€?|[.…?]+|:|#?n[./]?\s?[ad]\.?|nat|null|none|\\N|<na>|tb[acd]|k\.\s?a\.|"
    r"not (available|applicable|known|reported)|no data|unknown|missing|\(blank\)|"
    r"#(value!|ref!|div/0!|num!|name\?|null!|nv))$"
)


def folded(text: str) -> str:
    """The form in which names and text values are compared."""
    return " ".join(text.split()).casefold()


def is_storable(text: str) -> bool:
    """JSON can spell a NUL or half a surrogate pair, which databases and UTF-8 cannot hold."""
    return not re.search("[\0\ud800-\udfff]", text)


def column_cells(frame: pl.DataFrame, name: str) -> pl.Series:
    return frame.get_column(name).alias("")


def matches_pattern(cells: pl.Series, pattern: str) -> Bools:
    return cells.str.contains(pattern).fill_null(False).to_numpy(writable=True)


def is_filled(cells: pl.Series) -> Bools:
    return (
        cells.is_not_null().to_numpy(writable=True) if cells.null_count() else np.ones(len(cells), np.bool_)
    )


def null_except(cells: pl.Series, kept: Bools) -> pl.Series:
    """Null in the other rows."""
    return cells if kept.all() else cells.zip_with(pl.Series(kept), cells.clear(1))


def sample_filled_cells(cells: pl.Series, size: int = 500) -> pl.Series:
    """Filled cells from all along the column."""
    present = cells.drop_nulls() if cells.null_count() else cells
    if len(present) <= size:
        return present
    return present.gather(np.linspace(0, len(present) - 1, size).astype(np.int64))


def has_few_distinct_values(cells: pl.Series) -> bool:
    """Whether a long column has so few values that it is quicker to test those than its cells."""
    return len(cells) > 10_000 and sample_filled_cells(cells).n_unique() < 250


def as_numbers(cells: pl.Series) -> pl.Series:
    """Null where a cell is no number. NaN and infinity stay, to be refused by name when they are used."""
    if cells.dtype == pl.Date:
        cells = cells.cast(pl.String)
    return cells.cast(pl.Float64, strict=False)


def as_dates(cells: pl.Series) -> pl.Series:
    """Null where a cell is no ISO date. The day is taken as written; a time of day is dropped."""
    if cells.dtype == pl.Date:
        return cells
    text = cells.cast(pl.String)
    return null_except(text.str.slice(0, 10), matches_pattern(text, _ISO_DATE)).str.to_date(
        "%Y-%m-%d", strict=False
    )


def as_text(cells: pl.Series) -> pl.Series:
    text = cells.cast(pl.String)
    return text.str.strip_suffix(".0") if cells.dtype == pl.Float64 else text


def split_numbers_from_text(text: pl.Series) -> tuple[pl.Series, pl.Series]:
    """The plain numbers in a column that is mostly words, and the rest but for marks of a missing value."""
    present = null_except(text, ~matches_pattern(text, MISSING_PATTERN))
    # Nothing here says whether 1.234 is over a thousand.
    numbers = as_numbers(null_except(present, ~matches_pattern(present, r"^[1-9][0-9]{0,2}\.[0-9]{3}$")))
    return numbers, null_except(present, ~is_filled(numbers))
