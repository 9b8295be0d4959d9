"""The years in which a severity's losses were observed."""

from dataclasses import dataclass

import numpy as np

from schemas.fits import FitRequest
from schemas.risk_measures import Severity
from services.aggregate.tables.period_loss_table import PeriodLossTable
from services.context import Context
from services.numerics.arrays import Ints
from services.tables import event_losses
from services.tables.losses import warn_of_years_without_records


@dataclass(frozen=True)
class EventHistory:
    """Past events, as a table with one period for each of the `calendar_years`."""

    calendar_years: Ints
    events: PeriodLossTable
    # Whether some event was left out because it has no amount.
    has_empty_losses: bool

    def yearly_counts(self, threshold: float | None) -> Ints:
        """Returns the number of events in each year, or of those above the threshold if there is one."""
        periods = self.events.periods
        counted = periods if threshold is None else periods[self.events.losses > threshold]
        return np.bincount(counted, minlength=self.calendar_years.size)


def read_event_history(severity: Severity, context: Context) -> EventHistory | None:
    """Returns the history of the very losses that the severity rests on, or None if they have no years.

    A fit leaves losses of zero out, and plain data keeps them.
    """
    data = severity.data
    if severity.fit_id is not None:
        data = FitRequest.model_validate(context.analyses[severity.fit_id].request).data
    if data is None:
        return None
    # The severity has already reported this selection and its warnings.
    events = event_losses(data, context.aside(), keep_zeros=severity.fit_id is None)
    if events.years is None or events.period is None:
        return None
    warn_of_years_without_records(events, context)
    years = np.arange(events.period.first, events.period.last + 1)
    table = PeriodLossTable(events.years - years[0], events.losses, years.size)
    return EventHistory(years, table, events.has_empty_losses)
