"""The one step that decides what a table's rows are, and which column plays which role."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import polars as pl

from schemas.data import Data, Layout, Role
from services.errors import InputError
from services.messages import Message
from services.messages.catalogue import meaning as messages
from services.numerics.arrays import Ints
from services.tables.meaning import labels
from services.tables.meaning.amounts import (
    holds_small_rates,
    loss_candidates,
    rate_candidates,
    spread_candidates,
)
from services.tables.meaning.dates import year_candidates
from services.tables.meaning.evidence import Candidates, ColumnEvidence, Strength, count_distinct, take
from services.tables.meaning.shapes import find_exceedance_column, find_triangle

MODEL_LAYOUTS: tuple[Layout, ...] = ("event_table", "period_table")
# Years that are counted from 1 may be those of a history, up to this many.
_MAX_COUNTED_YEARS = 100


@dataclass(frozen=True)
class Meaning:
    """What a table is taken to be. Past losses have the layout `events` until their years are counted."""

    columns: Mapping[str, ColumnEvidence]
    # The roles that the request names, or else that a known source or the stacking gives.
    given: Mapping[Role, str]
    layout: Layout = "events"
    # The column that numbers the periods of a period loss table.
    period_column: str | None = None
    # The question to ask where the layout matters, if the evidence for it is not clear.
    doubt: Message | None = None
    any_period: bool = False
    is_layout_given: bool = False
    _ranked: dict[Role, Candidates] = field(default_factory=dict, repr=False)

    def free(self, *taken: str | None) -> list[ColumnEvidence]:
        """Returns the columns that have no given role, less those in `taken`."""
        used = {*self.given.values(), *taken}
        return [column for name, column in self.columns.items() if name not in used]

    def candidates(self, role: Role) -> Candidates:
        """Returns the columns that could play the role, which is just one if it is given."""
        if role in self.given:
            return Candidates([self.given[role]], True, Strength.EXACT)
        if role not in self._ranked:
            self._ranked[role] = rank_columns(role, self.free(), self.columns, any_period=self.any_period)
        return self._ranked[role]

    def best(self, role: Role) -> ColumnEvidence | None:
        """Returns the likeliest column for the role, whether or not it is clearly the one."""
        names = self.candidates(role).names
        return self.columns[names[0]] if names else None

    @property
    def is_dated(self) -> bool:
        """Whether the rows have dates or calendar years, as past losses do."""
        year = self.best("year")
        return year is not None and year.holds_calendar_years

    @property
    def possible_periods(self) -> str | None:
        """The column that may number simulated years in an undated table, although that is not clear."""
        if self.is_dated or "year" in self.given:
            return None
        found = labels.possible_period_columns(self.free(self.candidates("loss").choice))
        return found[0].header if found else None


def rank_columns(
    role: Role, free: Sequence[ColumnEvidence], table: Mapping[str, ColumnEvidence], *, any_period: bool
) -> Candidates:
    """Returns the columns among `free` that could play the role, best first."""
    if role == "loss":
        return loss_candidates(free, list(table.values()))
    if role == "year":
        return year_candidates(free, any_period=any_period)
    if role == "rate":
        return rate_candidates(free)
    if role in ("risk", "group", "ratio", "weight"):
        return labels.panel_candidates(role, free)
    if role in ("sd", "maximum"):
        names = spread_candidates(free)[role == "maximum"]
    elif role == "sample":
        names = [column.header for column in labels.sample_columns(free)]
    else:
        names = [column.header for column in labels.event_id_columns(free)]
    return Candidates(names, len(names) == 1, Strength.NAMED)


def interpret(meaning: Meaning, data: Data, rows: Ints, expected: Layout | None) -> Meaning:
    """Returns the meaning with its layout, or raises an error if the selected rows are not losses at all.

    `expected` is the layout that the rest of the request implies, as `periods` does a period loss table.
    """
    if expected and data.layout not in (None, expected):
        raise InputError(messages.WRONG_LAYOUT(given=data.layout, expected=expected))
    if data.losses is not None:
        expected = expected or data.layout or "events"
    elif meaning.any_period:
        return replace(meaning, layout=data.layout or "panel")
    elif data.layout is None:
        _refuse_other_tables(meaning, rows)
    layout, doubt = expected or data.layout, None
    if layout is None:
        layout, doubt = _infer_layout(meaning, data)
    period_column = _period(meaning) if layout == "period_table" else None
    return replace(
        meaning, layout=layout, doubt=doubt, period_column=period_column, is_layout_given=bool(data.layout)
    )


def _refuse_other_tables(meaning: Meaning, rows: Ints) -> None:
    """Refuses a triangle, an exceedance table and a model's annual means, whose amounts are not losses."""
    columns = list(meaning.columns.values())
    has_events = meaning.best("event") is not None
    if "rate" in meaning.given or meaning.candidates("rate").strength >= Strength.NAMED:
        return
    loss = meaning.best("loss")
    if not has_events and not meaning.is_dated:
        # The losses on a curve may be headed AEP or OEP, which no other loss is.
        curves = [each for each in columns if each.name.kind == "probability" and each.holds_amounts]
        for amounts in [loss] if loss else curves:
            if column := find_exceedance_column(columns, amounts, rows):
                raise InputError(messages.EXCEEDANCE_TABLE(column=column))
    if loss is None or has_events:
        return
    if meaning.is_dated and (column := _dated_exceedance_column(meaning, loss, rows)):
        raise InputError(messages.EXCEEDANCE_TABLE(column=column))
    if labels.summary_columns(columns) and loss.name.has("mean") and not labels.period_columns(columns):
        raise InputError(messages.ANNUAL_MEANS(column=loss.header))
    if (axes := find_triangle(columns, loss, rows)) and not _lists_claims(meaning, rows, *axes):
        raise InputError(messages.TRIANGLE(origin=axes[0], development=axes[1]))


def _dated_exceedance_column(meaning: Meaning, loss: ColumnEvidence, rows: Ints) -> str | None:
    """Returns the column of return periods, if each of several dates has a curve at the same ones.

    Past events may have return periods too, but not the same ones in every year.
    """
    columns, year = list(meaning.columns.values()), meaning.best("year")
    assert year is not None
    for column in (each for each in columns if each.name.has("return") or each.name.kind == "probability"):
        dates, levels = take(year.cells, rows), take(column.cells, rows)
        if dates.n_unique() > 1 and count_distinct(dates, levels) == dates.n_unique() * levels.n_unique():
            first = rows[dates.eq_missing(dates[0]).to_numpy()]
            if find_exceedance_column(columns, loss, first) == column.header:
                return column.header
    return None


def _lists_claims(meaning: Meaning, rows: Ints, origin: str, development: str) -> bool:
    """Returns whether some column names claims, none of which is in two origins.

    There must be several in an origin, unless the origins are the days of single losses. Those fall on many
    days of the month, whereas periods are dated by their first day, their last or their middle.
    """
    origins = take(meaning.columns[origin].cells, rows)
    if origins.dtype == pl.Date and origins.dt.day().clip(upper_bound=28).n_unique() > 2:
        free = meaning.free(origin, development)
        for column in (each for each in free if each.is_text or each.name.kind == "id"):
            cells = take(column.cells, rows)
            if cells.n_unique() == count_distinct(cells, origins) < len(rows):
                return True
    for column in labels.event_name_columns(meaning.free(origin, development)):
        cells = take(column.cells, rows)
        if origins.n_unique() < cells.n_unique() == count_distinct(cells, origins) < len(rows):
            return True
    return False


def _period(meaning: Meaning) -> str | None:
    """Returns the column that would number the periods, if the table were a period loss table."""
    found = labels.period_columns(meaning.free())
    return meaning.given.get("year") or (found[0].header if found else meaning.candidates("year").choice)


def _infer_layout(meaning: Meaning, data: Data) -> tuple[Layout, Message | None]:
    """Returns the likeliest layout, and the question to ask if it is not clearly the one."""
    if "rate" in meaning.given:
        return "event_table", None
    if _is_panel_of_ratios(meaning):
        return "panel", None
    if found := _as_period_table(meaning, data):
        return found
    rates, event = meaning.candidates("rate"), meaning.best("event")
    if rates.names:
        rate = meaning.columns[rates.names[0]]
        is_small, is_explicit = holds_small_rates(rate), rate.name.has("event", "annual")
        doubt = messages.RATE_OR_NOT(column=rate.header, layouts=["events", "event_table"])
        if meaning.is_dated:
            return "events", doubt if is_small and rates.strength == Strength.NAMED else None
        has_events = any(each.name.has("event") for each in labels.event_id_columns(meaning.free()))
        if rates.strength == Strength.NAMED:
            is_clear = (is_explicit or is_small) and (has_events or event is None)
        else:
            is_clear = rates.strength == Strength.HINTED and has_events
            # A model lists events. Beside claims, a rate of some unknown kind is not an event's.
            if not has_events and any(
                each.name.has("claim") for each in labels.event_name_columns(meaning.free())
            ):
                return "events", None
        return ("event_table", None) if is_clear else ("events", doubt)
    columns = list(meaning.columns.values())
    loss = meaning.best("loss")
    has_spread = loss is not None and loss.name.has("mean") and meaning.best("sd") is not None
    if event and not meaning.is_dated and (labels.summary_columns(columns) or has_spread):
        # Its rates are in another file.
        return "event_table", None
    return "events", _doubt_about_undated_events(meaning)


def _doubt_about_undated_events(meaning: Meaning) -> Message | None:
    """Returns the question to ask if undated events have a column that may say how often they occur."""
    if meaning.is_dated:
        return None
    free = meaning.free(meaning.candidates("loss").choice)
    if periods := [each for each in free if each.name.has("return") and each.name.has("period", "year")]:
        return messages.EVENTS_WITH_RETURN_PERIODS(column=periods[0].header)
    if any(each.name.has("event") for each in labels.event_id_columns(free)) and meaning.possible_periods:
        return messages.UNDATED_PERIODS_OR_NOT(
            column=meaning.possible_periods, layouts=["events", "period_table"]
        )
    return None


def _is_panel_of_ratios(meaning: Meaning) -> bool:
    if "ratio" in meaning.given:
        return meaning.candidates("risk").is_clear
    ratios, losses = meaning.candidates("ratio"), meaning.candidates("loss")
    has_loss = bool(losses.names) and losses.strength >= Strength.HINTED
    return not has_loss and ratios.strength >= Strength.NAMED and meaning.candidates("risk").is_clear


def _as_period_table(meaning: Meaning, data: Data) -> tuple[Layout, Message | None] | None:
    """Returns the layout and any doubt if some column seems to number simulated years, and otherwise None."""
    columns = list(meaning.columns.values())
    if (name := _period(meaning)) is None:
        return None
    period = meaning.columns[name]
    if not period.holds_whole_numbers:
        return None
    doubt = messages.PERIODS_OR_NOT(column=name, layouts=["events", "period_table"])
    if labels.period_weight_columns(columns) and not period.holds_dates:
        return "period_table", None
    low, high = float(np.min(period.numbers)), float(np.max(period.numbers))
    # Simulated years are numbered from 1, so they do not crowd together far from it.
    if period.holds_calendar_years or (low > high / 2 and high > 1):
        return None
    is_modelled = bool(labels.model_columns(columns)) or period.name.has("simulation")
    if meaning.is_dated:
        return (
            ("events", doubt) if is_modelled or (high > _MAX_COUNTED_YEARS and not period.is_serial) else None
        )
    if is_modelled:
        return "period_table", None
    event = meaning.best("event")
    has_events = event is not None and event.name.has("event")
    if data.period or not (has_events or high > _MAX_COUNTED_YEARS):
        return None
    # A request that names the years of an unbroken series leaves no doubt about how many there are.
    if "year" in meaning.given and not has_events and period.cells.n_unique() == high - low + 1:
        return None
    return "period_table", None
