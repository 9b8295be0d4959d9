"""From a `data` selector to all that the diagnostics read."""

from dataclasses import dataclass, replace

import numpy as np

from schemas.data import Data
from services.context import Context
from services.errors import InputError
from services.numerics.arrays import Floats, Ints
from services.tables import EventLosses, annual_series, event_losses, select
from services.tables.cells import as_dates

# Leaves room for the upper ends of the intervals.
_LARGEST_TOTAL = 1e304

NO_YEARS = InputError(
    "no_years",
    "No single column gives a year for every loss. Name one in `data.columns.year`, or give `data.years`.",
)


@dataclass(frozen=True)
class Inputs:
    events: EventLosses
    # Each loss's date as a day number, where the year column holds dates.
    days: Ints | None
    # For every year of the period, or the reason that they are not known.
    annual_totals: Floats | InputError


def read_inputs(data: Data, context: Context) -> Inputs:
    events = event_losses(data, context)
    if np.sum(events.losses / _LARGEST_TOTAL) > 1:
        raise InputError(
            "out_of_range", "The losses add up to more than can be computed with. Reduce `data.scale`."
        )
    if events.years is None:
        return Inputs(events, None, NO_YEARS)
    # These are second looks at a selection that is already on record.
    again = replace(context, data_used=[])
    selection = select(data, again, ["loss", "year"])
    dates = as_dates(selection.cells("year")).filter(selection.amounts("loss") > 0)
    days = None if dates.null_count() else dates.to_physical().to_numpy().astype(np.int64)
    try:
        return Inputs(events, days, annual_series(data, again).totals)
    except InputError as reason:
        return Inputs(events, days, reason)
