"""Works out what a table's rows are, which decides what a study of it can do."""

from contextlib import suppress
from dataclasses import dataclass
from typing import Literal

import numpy as np

from schemas.data import Data, DataUsed, Role
from schemas.studies import StudyRequest
from services.context import Context
from services.errors import InputError
from services.messages.catalogue import studies as messages
from services.numerics.arrays import Floats, finite_or_none
from services.severity.recording import recorded_sample, suggested_truncation
from services.severity.sample import ROUNDING
from services.tables import EventLosses, event_losses, select

MAX_GROUPS = 100
# With fewer years, equal counts may be a coincidence.
_MIN_YEARS_TO_COMPARE_COUNTS = 5
# Rows are annual totals if no year has two, and at least this share of the years have one.
_MIN_SHARE_OF_YEARS = 0.8
# The publisher's threshold is used unless the losses suggest one that is at least this many times as high.
_MAX_THRESHOLD_RATIO = 1.5

Layout = Literal["events", "annual_totals", "event_table", "panel"]


@dataclass(frozen=True)
class Truncation:
    """The reporting threshold, and whether the request, the publisher or the losses themselves gave it."""

    at: float
    source: Literal["given", "publisher", "losses"]


@dataclass(frozen=True)
class TableProfile:
    """What a study takes a table to be. An event loss table and a panel have no `events`."""

    layout: Layout
    used: DataUsed
    events: EventLosses | None = None
    truncation: Truncation | None = None
    # The selector with a column of perils or risks named as the group.
    grouped: Data | None = None
    # Every year has the same number of rows, as in a table by region and year, so they are not random events.
    fixed_count: bool = False
    # The numbers of simulated years and of samples in a period loss table.
    periods: int | None = None
    samples: int | None = None

    @property
    def count(self) -> int:
        """The number of losses, or of rows in a table that has no `events`."""
        return self.losses.size if self.events else self.used.rows

    @property
    def total(self) -> float | None:
        """The sum of the losses, or None if the table has no `events`."""
        return finite_or_none(self.losses.sum()) if self.events else None

    @property
    def losses(self) -> Floats:
        """The positive losses, which only a table with `events` has."""
        assert self.events is not None
        return self.events.losses

    @property
    def span(self) -> int:
        """The number of years on record, loss-free ones included, or 0 if the table has no years."""
        return self.used.period.last - self.used.period.first + 1 if self.used.period else 0


def profile_table(request: StudyRequest, context: Context) -> TableProfile:
    """Returns the table's layout and, for a list of losses, its reporting threshold and its groups."""
    data = request.data
    if _has_roles(data, context, "rate"):
        select(data, context, ["loss", "rate"])
        return TableProfile("event_table", context.data_used[0])
    if _has_roles(data, context, "risk", "ratio") and (
        data.columns.ratio or not _has_roles(data, context, "loss")
    ):
        select(data, context, ["risk", "ratio"], ["year", "weight"], any_period=True)
        return TableProfile("panel", context.data_used[0])
    events = event_losses(data, context)
    if events.has_mixed_samples:
        raise InputError(messages.PERIOD_LOSS_TABLE())
    used = context.data_used[0]
    counts = np.zeros(0, np.int64)
    if events.years is not None and events.period is not None:
        counts = np.bincount(
            events.years - events.period.first, minlength=events.period.last - events.period.first + 1
        )
    enough_years = counts.size >= _MIN_YEARS_TO_COMPARE_COUNTS
    is_annual = enough_years and counts.max() == 1 and counts.mean() >= _MIN_SHARE_OF_YEARS
    grouped = _with_group_column(data, context)
    return TableProfile(
        "annual_totals" if is_annual else "events",
        used,
        events,
        _find_truncation(request, events, used),
        grouped,
        fixed_count=bool(enough_years and not is_annual and counts.min() == counts.max()),
    )


def _has_roles(data: Data, context: Context, *roles: Role) -> bool:
    """Returns whether the table has a column for each of the roles."""
    try:
        select(data, context.aside(), roles, any_period=True)
    except InputError:
        return False
    return True


def _find_truncation(request: StudyRequest, events: EventLosses, used: DataUsed) -> Truncation | None:
    """Returns the threshold of the request, or else of the publisher, or else the one the losses suggest."""
    sample = recorded_sample(events.losses, request.truncation, request.censoring)
    if request.truncation is not None:
        return Truncation(request.truncation, "given") if request.truncation else None
    suggested, published = suggested_truncation(sample), used.reporting_threshold
    # A filter on the losses may have moved the threshold far above the publisher's.
    if (
        published
        and sample.losses[0] >= published * (1 - ROUNDING)
        and (suggested or 0) < _MAX_THRESHOLD_RATIO * published
    ):
        return Truncation(published, "publisher")
    return Truncation(suggested, "losses") if suggested else None


def _with_group_column(data: Data, context: Context) -> Data | None:
    """Returns the selector with a column of perils or risks named as the group, or None if there is none."""
    if data.columns.group:
        return data
    roles: tuple[Role, ...] = ("risk", "group") if data.columns.risk else ("group", "risk")
    for role in roles:
        with suppress(InputError):
            selection = select(data, context.aside(), ["loss", role])
            # A column of groups has a few values, with at least two rows for each on average.
            if 2 <= selection.labels(role).n_unique() <= min(MAX_GROUPS, len(selection.rows) // 2):
                columns = data.columns.model_copy(update={"group": selection.columns[role]})
                return data.model_copy(update={"columns": columns})
    return None
