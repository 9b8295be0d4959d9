"""Reads all that the diagnostics need from a `data` selector."""

from dataclasses import dataclass, replace

import numpy as np

from schemas.data import Data
from services.context import Context
from services.errors import InputError
from services.messages import Message
from services.messages.catalogue import diagnostics as messages
from services.numerics.arrays import Floats, Ints
from services.tables import EventLosses, annual_series, event_losses
from services.tables.cells import as_dates

# This leaves room in floating point for the upper ends of the intervals.
_MAX_TOTAL = 1e304


@dataclass(frozen=True)
class DiagnosticsInputs:
    """The positive losses, and what the table says about when they occurred."""

    events: EventLosses
    # Each loss's date as a day number, where the year column holds dates.
    days: Ints | None
    # The total of every year of the period, or the reason why the totals are not known.
    annual_totals: Floats | Message


def read_diagnostics_inputs(data: Data, context: Context) -> DiagnosticsInputs:
    """Returns the selected losses, with their dates and annual totals where the table gives them."""
    events = event_losses(data, context)
    if np.sum(events.losses / _MAX_TOTAL) > 1:
        raise InputError(messages.TOTAL_OUT_OF_RANGE())
    if events.years is None:
        return DiagnosticsInputs(events, None, events.selection.year_error or messages.NO_YEARS())
    # The selection is in `data_used` already, and reading it again must not add it twice.
    unrecorded = replace(context, data_used=[])
    selection = events.selection
    dates = as_dates(selection.cells("year")).filter(selection.amounts("loss") > 0)
    days = None if dates.null_count() else dates.to_physical().to_numpy().astype(np.int64)
    try:
        return DiagnosticsInputs(events, days, annual_series(data, unrecorded).totals)
    except InputError as error:
        return DiagnosticsInputs(events, days, error.message)
