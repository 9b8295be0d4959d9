"""What a table is, and so what a study of it can do."""

from contextlib import suppress
from dataclasses import dataclass
from typing import Literal

import numpy as np

from schemas.data import Data, DataUsed, Role
from schemas.studies import StudyRequest
from services.context import Context
from services.errors import InputError
from services.numerics.arrays import Floats
from services.severity.recording import recorded_sample, suggested_truncation
from services.severity.sample import ROUNDING
from services.tables import EventLosses, event_losses, select

MAX_GROUPS = 100
# With fewer years, equal counts may be chance.
_YEARS_TO_TELL = 5
_YEARS_WITH_A_TOTAL = 0.8

Layout = Literal["events", "annual_totals", "event_table", "panel"]


@dataclass(frozen=True)
class Truncation:
    at: float
    source: Literal["given", "publisher", "losses"]


@dataclass(frozen=True)
class TableProfile:
    layout: Layout
    used: DataUsed
    events: EventLosses | None = None
    truncation: Truncation | None = None
    # The selector with a column of perils or risks named as the group.
    grouped: Data | None = None
    # The same number of rows every year, as in a table by region and year: they are no random events.
    fixed_count: bool = False

    @property
    def losses(self) -> Floats:
        assert self.events is not None
        return self.events.losses

    @property
    def span(self) -> int:
        """The years on record, loss-free ones included; 0 without years."""
        return self.used.period.last - self.used.period.first + 1 if self.used.period else 0


def profile_table(request: StudyRequest, context: Context) -> TableProfile:
    data = request.data
    if _has(data, context, "rate"):
        select(data, context, ["loss", "rate"])
        return TableProfile("event_table", context.data_used[0])
    if _has(data, context, "risk", "ratio") and (data.columns.ratio or not _has(data, context, "loss")):
        select(data, context, ["risk", "ratio"], ["year", "weight"], any_period=True)
        return TableProfile("panel", context.data_used[0])
    events = event_losses(data, context)
    if any(notice.code == "mixed_samples" for notice in context.warnings):
        raise InputError(
            "period_loss_table",
            "The table is a catastrophe model's period loss table, and does not say how many periods were "
            "simulated. A study cannot take it; an analysis of annual losses can, on a server. Send it to "
            "/v1/annual-losses with `periods`.",
        )
    used = context.data_used[0]
    counts = np.zeros(0, np.int64)
    if events.years is not None and events.period is not None:
        counts = np.bincount(
            events.years - events.period.first, minlength=events.period.last - events.period.first + 1
        )
    enough = counts.size >= _YEARS_TO_TELL
    totals = enough and counts.max() == 1 and counts.mean() >= _YEARS_WITH_A_TOTAL
    grouped = _grouped(data, context)
    return TableProfile(
        "annual_totals" if totals else "events",
        used,
        events,
        _truncation(request, events, used),
        grouped,
        fixed_count=bool(enough and not totals and counts.min() == counts.max()),
    )


def _has(data: Data, context: Context, *roles: Role) -> bool:
    try:
        select(data, context.aside(), roles, any_period=True)
    except InputError:
        return False
    return True


def _truncation(request: StudyRequest, events: EventLosses, used: DataUsed) -> Truncation | None:
    sample = recorded_sample(events.losses, request.truncation, request.censoring)
    if request.truncation is not None:
        return Truncation(request.truncation, "given") if request.truncation else None
    suggested, published = suggested_truncation(sample), used.reporting_threshold
    # A filter on the losses may have moved the threshold far above the publisher's.
    if published and sample.losses[0] >= published * (1 - ROUNDING) and (suggested or 0) < 1.5 * published:
        return Truncation(published, "publisher")
    return Truncation(suggested, "losses") if suggested else None


def _grouped(data: Data, context: Context) -> Data | None:
    if data.columns.group:
        return data
    roles: tuple[Role, ...] = ("risk", "group") if data.columns.risk else ("group", "risk")
    for role in roles:
        with suppress(InputError):
            selection = select(data, context.aside(), ["loss", role])
            if 2 <= selection.labels(role).n_unique() <= min(MAX_GROUPS, len(selection.rows) // 2):
                columns = data.columns.model_copy(update={"group": selection.columns[role]})
                return data.model_copy(update={"columns": columns})
    return None
