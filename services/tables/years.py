"""Reads the year of each row."""

import numpy as np
import polars as pl

from services.numerics.arrays import Ints
from services.tables.cells import as_dates, as_numbers

NO_YEAR = -1
_LAST_YEAR = 9999
_YEAR = "((?:1[89]|2[01])[0-9]{2})"
# Matches dates whose day is ambiguous or not given, quarters and financial years, but not a split year
# such as 2019/20, which belongs to neither.
_WITH_YEAR = (
    rf"(?i)^(?:(?:[0-9]{{1,2}}[-/. ]+){{1,2}}|\p{{L}}{{2,9}}\.?[-/ ]?|[QH][1-4][-/ ]?)"
    rf"{_YEAR}(?:[ T,]+[0-9]{{1,2}}:.*)?$|"
    rf"^{_YEAR}(?:[-/ ]?[QH][1-4]|[-M](?:0[1-9]|1[0-2])|\*+)$"
)


def parse_years(cells: pl.Series) -> Ints:
    """Returns the year of each cell that holds a date or a whole number, and NO_YEAR for any other."""
    if cells.dtype.is_numeric():
        values = as_numbers(cells).to_numpy()
    else:
        years = as_numbers(as_dates(cells).dt.year())
        if cells.dtype == pl.String:
            years = years.fill_null(as_numbers(cells))
            for group in (1, 2):
                years = years.fill_null(as_numbers(cells.str.extract(_WITH_YEAR, group)))
        values = years.to_numpy()
    valid = (values >= 0) & (values <= _LAST_YEAR) & (values == np.floor(values))
    return np.where(valid, values, NO_YEAR).astype(np.int64)
