"""An event loss table: possible events, each with a yearly rate and a loss."""

from dataclasses import dataclass

from schemas.data import Data
from services.aggregate.tables.columns import (
    REPEATING_COLUMNS,
    check_events_listed_once,
    complete_amounts,
    find_column_by_spelling,
    selected_cells,
)
from services.context import Context
from services.errors import InputError
from services.messages import Code, remedy_fields
from services.messages.catalogue import catastrophe_tables as messages
from services.messages.formatting import counted
from services.severity.distributions.discrete import Discrete
from services.tables import Selection, select

_EVENT_ID = ("eventid",)
_STANDARD_DEVIATION = ("sdloss", "sd", "stddev", "stddevi", "stddevc", "standarddeviation")


@dataclass(frozen=True)
class EventLossTable:
    """The expected number of events in a year, and the distribution of one event's loss."""

    total_rate: float
    severity: Discrete


def read_event_loss_table(data: Data, context: Context) -> EventLossTable:
    """Returns the table of the selected rows, each of which is an event that costs exactly its loss."""
    selection = _select_losses_and_rates(data, context)
    check_events_listed_once(selection, REPEATING_COLUMNS)
    losses, rates = complete_amounts(selection, "loss"), complete_amounts(selection, "rate")
    if not rates.any():
        raise InputError(messages.ALL_RATES_ZERO(column=selection.columns["rate"]))
    name = find_column_by_spelling(selection, _EVENT_ID)
    if name and (repeats := losses.size - selected_cells(selection, name).n_unique()):
        context.warn(messages.REPEATED_EVENTS(column=name, rows=counted(repeats, "row")))
    if name := find_column_by_spelling(selection, _STANDARD_DEVIATION):
        context.warn(messages.SECONDARY_UNCERTAINTY_IGNORED(column=name))
    return EventLossTable(float(rates.sum()), Discrete(losses, rates / rates.sum()))


def _select_losses_and_rates(data: Data, context: Context) -> Selection:
    try:
        return select(data, context, ["loss", "rate"])
    except InputError as error:
        # A table without rates is probably of another kind, so the error also says how to send those.
        if error.code == Code.MISSING_COLUMN and "data.columns.rate" in remedy_fields(error.message):
            raise InputError(messages.NO_RATE_COLUMN(cause=error.message)) from None
        raise
