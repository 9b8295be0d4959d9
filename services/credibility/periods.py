"""Periods as points in time, for the regression model."""

import numpy as np
import polars as pl

from services.context import Context
from services.errors import InputError
from services.numerics.arrays import Floats
from services.tables import Selection
from services.tables.cells import as_dates, as_numbers

_QUARTER = r"^([0-9]{4})[ -]?[Qq]([1-4])$"
_MONTH = r"^[0-9]{4}-[0-9]{2}$"
_LARGEST_TIME, _LEAST_STEP = 1e15, 1e-9
# With more steps than this in the whole span, a risk's matrix can lose most of its digits.
_MOST_STEPS = 100_000


def period_times(selection: Selection, *, dates_by_year: bool) -> Floats:
    """Numbers as they are; dates, months (2024-04) and quarters (2024Q2) in years."""
    if "year" not in selection.columns:
        raise InputError(
            "missing_column",
            "The regression model needs the periods. Name their column in `data.columns.year`.",
        )
    cells, text = selection.cells("year"), selection.labels("year")
    dates = as_dates(text + "-01" if text.str.contains(_MONTH).all() else cells)
    if dates_by_year and cells.dtype == pl.Date:
        times = as_numbers(dates.dt.year())
    elif not dates.null_count():
        # Whole months keep month ends evenly spaced.
        times = dates.dt.year() + (dates.dt.month() - 1) / 12
        if times.n_unique() < dates.n_unique():
            times = 1970 + dates.to_physical() / 365.2425
    elif text.str.contains(_QUARTER).all():
        year, quarter = (as_numbers(text.str.extract(_QUARTER, part)) for part in (1, 2))
        times = year + (quarter - 1) / 4
    else:
        times = as_numbers(cells)
    values: Floats = times.to_numpy().astype(np.float64)
    fault = "is not a point in time. Write every period as a number, a date, 2024-04 or 2024Q2"
    selection.refuse_any(~(np.abs(values) <= _LARGEST_TIME), "year", "invalid_period", fault)
    steps = np.diff(np.unique(values))
    if (steps < max(_LEAST_STEP, steps.sum() / _MOST_STEPS)).any():
        raise InputError(
            "invalid_period",
            f"The periods run from {values.min():.10g} to {values.max():.10g}, and two are only "
            f"{steps.min():.3g} apart: too close to fit a line through. Round them, or correct the extremes.",
        )
    return values


def period_to_price(times: Floats, wanted: float | None, context: Context) -> float:
    """Needs two distinct times."""
    distinct = np.unique(times)
    first, last, steps = float(distinct[0]), float(distinct[-1]), np.diff(distinct)
    period = last + float(steps.min()) if wanted is None else wanted
    if steps.max() > 1.5 * steps.min():
        context.warn(
            "uneven_periods",
            f"Periods are {steps.min():.6g} to {steps.max():.6g} apart, and period {period:.10g} was "
            "priced. Check that they measure time: codes such as 202412 and 202501 do not.",
        )
    if max(period - last, first - period) > last - first:
        context.warn(
            "far_extrapolation",
            f"Period {period:.10g} is far beyond the data, which run from {first:.10g} to {last:.10g}. "
            "The standard errors assume that the lines stay straight. Check `predict_period`.",
        )
    return period
