"""Reads a file into a typed table, and selects from a table the data that an analysis asks for.

`reading` turns bytes into a `Table`. `meaning` decides what its rows and columns are, `selection` applies a
request's `data` selector to it, and `losses` turns the selection into single losses or annual totals.
"""

from services.tables.limits import TableLimits
from services.tables.losses import (
    AnnualSeries,
    EventLosses,
    annual_series,
    annual_series_by_group,
    event_losses,
)
from services.tables.reading.read_table import read_table, table_from_rows
from services.tables.selection import Selection, find_layout, select
from services.tables.table import Table, table_rows

__all__ = [
    "AnnualSeries",
    "EventLosses",
    "Selection",
    "Table",
    "TableLimits",
    "annual_series",
    "annual_series_by_group",
    "event_losses",
    "find_layout",
    "read_table",
    "select",
    "table_from_rows",
    "table_rows",
]
