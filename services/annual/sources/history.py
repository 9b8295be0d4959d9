"""The years in which a severity's losses were observed."""

from dataclasses import dataclass

import numpy as np

from schemas.fits import FitRequest
from schemas.risk_measures import Severity
from services.context import Context
from services.numerics.arrays import Ints
from services.reinsurance.programmes import ListedYears
from services.tables import event_losses, select
from services.tables.losses import warn_of_unrecorded_years


@dataclass(frozen=True)
class History:
    calendar: Ints
    events: ListedYears
    # Whether some event was left out for want of an amount.
    has_gaps: bool

    def counts(self, above: float) -> Ints:
        return np.bincount(self.events.years[self.events.losses > above], minlength=self.calendar.size)


def history_of(severity: Severity, context: Context) -> History | None:
    """The very losses that the severity rests on: a fit leaves zeros out, and plain data keeps them."""
    data = severity.data
    if severity.fit_id is not None:
        data = FitRequest.model_validate(context.analyses[severity.fit_id].request).data
    if data is None:
        return None
    aside = context.aside()
    found = event_losses(data, aside, keep_zeros=severity.fit_id is None)
    if found.years is None or found.period is None:
        return None
    has_gaps = any(notice.code == "empty_losses" for notice in aside.warnings)
    warn_of_unrecorded_years(select(data, aside, ["loss", "year"]), found.period, context)
    calendar = np.arange(found.period.first, found.period.last + 1)
    return History(calendar, ListedYears(found.years - calendar[0], found.losses, calendar.size), has_gaps)
