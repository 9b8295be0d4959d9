"""Periods as points in time, for the regression model."""

import numpy as np
import polars as pl

from services.context import Context
from services.errors import InputError
from services.messages.catalogue import credibility_panels as panel_messages
from services.messages.catalogue import credibility_premiums as messages
from services.numerics.arrays import Floats
from services.tables import Selection
from services.tables.cells import as_dates, as_numbers

_QUARTER = r"^([0-9]{4})[ -]?[Qq]([1-4])$"
_MONTH = r"^[0-9]{4}-[0-9]{2}$"
_DAYS_PER_YEAR = 365.2425
_MAX_TIME, _MIN_STEP = 1e15, 1e-9
# With more steps than this in the whole span, a risk's matrix can lose most of its digits.
_MAX_STEPS = 100_000
# Periods are uneven when the longest step between them is more than this many times the shortest.
_UNEVEN_STEP_RATIO = 1.5


def period_times(selection: Selection, *, dates_by_year: bool) -> Floats:
    """Returns each row's period as a number.

    Numbers stay as they are. Dates, months (2024-04) and quarters (2024Q2) count in years, and with
    `dates_by_year` a date counts as its calendar year.
    """
    if "year" not in selection.columns:
        raise InputError(panel_messages.REGRESSION_NEEDS_PERIODS())
    cells, text = selection.cells("year"), selection.labels("year")
    dates = as_dates(text + "-01" if text.str.contains(_MONTH).all() else cells)
    if dates_by_year and cells.dtype == pl.Date:
        times = as_numbers(dates.dt.year())
    elif not dates.null_count():
        # Whole months keep month ends evenly spaced.
        times = dates.dt.year() + (dates.dt.month() - 1) / 12
        if times.n_unique() < dates.n_unique():
            # Some dates share a month, so they count in days, which Polars holds from 1970.
            times = 1970 + dates.to_physical() / _DAYS_PER_YEAR
    elif text.str.contains(_QUARTER).all():
        year, quarter = (as_numbers(text.str.extract(_QUARTER, part)) for part in (1, 2))
        times = year + (quarter - 1) / 4
    else:
        times = as_numbers(cells)
    values: Floats = times.to_numpy().astype(np.float64)
    selection.reject_cells(~(np.abs(values) <= _MAX_TIME), "year", panel_messages.PERIOD_NOT_A_TIME)
    steps = np.diff(np.unique(values))
    if (steps < max(_MIN_STEP, steps.sum() / _MAX_STEPS)).any():
        raise InputError(
            panel_messages.PERIODS_TOO_CLOSE(first=values.min(), last=values.max(), step=steps.min())
        )
    return values


def period_to_price(times: Floats, requested: float | None, context: Context) -> float:
    """Returns the period requested, or else the last plus the shortest step between periods.

    There must be at least two distinct times.
    """
    distinct = np.unique(times)
    first, last, steps = float(distinct[0]), float(distinct[-1]), np.diff(distinct)
    period = last + float(steps.min()) if requested is None else requested
    if steps.max() > _UNEVEN_STEP_RATIO * steps.min():
        context.warn(messages.UNEVEN_PERIODS(shortest=steps.min(), longest=steps.max(), period=period))
    if max(period - last, first - period) > last - first:
        context.warn(messages.FAR_EXTRAPOLATION(period=period, first=first, last=last))
    return period
