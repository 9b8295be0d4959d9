"""Losses one by one, and by the year."""

from dataclasses import dataclass, field, replace

import numpy as np
import polars as pl
from numpy.typing import NDArray

from schemas.data import Data, Period, Role
from services.context import Context
from services.errors import InputError
from services.messages.formatting import quoted, quoted_list
from services.numerics.arrays import Bools, Floats, Ints
from services.tables.cells import folded
from services.tables.selection import Selection, select
from services.tables.selection.years import NO_YEAR, years_of
from services.tables.table import written

_LONG_GAP = 10
MAX_GROUPS = 1000


@dataclass(frozen=True)
class EventLosses:
    """In the table's order. `groups` holds text, where `columns.group` names a column."""

    losses: Floats
    years: Ints | None
    groups: NDArray[np.object_] | None
    period: Period | None
    # Whether the rows hold an Oasis table's statistics as well as its samples, so that events repeat.
    has_mixed_samples: bool
    # Whether some selected row was left out because it has no loss.
    has_empty_losses: bool
    # Every selected row, including those whose loss is empty or zero.
    selection: Selection = field(repr=False, compare=False)


@dataclass(frozen=True)
class AnnualSeries:
    """Every year of the period, in order; a loss-free one has a total of 0."""

    years: Ints
    totals: Floats


def event_losses(data: Data, context: Context, *, keep_zeros: bool = False) -> EventLosses:
    """At least one loss, and all of them finite and positive (or zero, if those are kept)."""
    required: list[Role] = ["loss", "group"] if data.columns.group else ["loss"]
    selection = select(data, context, required, ["year"])
    losses = selection.amounts("loss")
    kept = losses >= 0 if keep_zeros else losses > 0
    if not kept.any():
        raise InputError(
            "too_few_losses",
            f"Every loss selected in column {quoted(selection.columns['loss'])} is empty"
            f"{'' if keep_zeros else ' or zero'}. Choose another column, or other rows.",
        )
    _warn_left_out(selection, context, np.isnan(losses), "empty")
    _warn_left_out(selection, context, (losses == 0) & ~kept, "zero")
    groups = None
    if "group" in selection.columns:
        groups = _groups(replace(selection, rows=selection.rows[kept])).to_numpy()
    years = None if selection.years is None else selection.years[kept]
    return EventLosses(
        losses[kept],
        years,
        groups,
        selection.period,
        has_mixed_samples=selection.has_mixed_samples,
        has_empty_losses=bool(np.isnan(losses).any()),
        selection=selection,
    )


def warn_of_years_without_records(events: EventLosses, context: Context) -> None:
    """Warns of years that count as loss-free only because the table or the selection has no row for them.

    It is for a caller that counts events by the year, and gives the same warnings as `annual_series` without
    selecting the data again. Losses that have no years get no warning.
    """
    if events.period is not None:
        warn_of_unrecorded_years(events.selection, events.period, context)


def annual_series(data: Data, context: Context) -> AnnualSeries:
    selection = select(data, context, ["loss", "year"])
    return _annual(selection, np.zeros(len(selection.rows), np.int64), context)[0]


def annual_series_by_group(data: Data, context: Context) -> dict[str, AnnualSeries]:
    """A series for each value of `columns.group`, in order of first appearance, all over one period."""
    selection = select(data, context, ["loss", "year", "group"])
    labels = _groups(selection)
    groups = labels.unique(maintain_order=True)
    if len(groups) > MAX_GROUPS:
        raise InputError(
            "too_many_groups",
            f"Column {quoted(selection.columns['group'])} has {len(groups):,} values and the limit is "
            f"{MAX_GROUPS:,}. Name another column in `data.columns.group`, or select some with `data.where`.",
        )
    codes = labels.replace_strict(groups, range(len(groups))).to_numpy()
    return dict(zip(groups, _annual(selection, codes, context), strict=True))


def _groups(selection: Selection) -> pl.Series:
    """Labels that differ only in case are one group, as they are to `where`, and take the first spelling."""
    labels = selection.labels("group")
    spellings = labels.unique(maintain_order=True)
    first: dict[str, str] = {}
    return labels.replace_strict(spellings, [first.setdefault(folded(each), each) for each in spellings])


def _annual(selection: Selection, groups: Ints, context: Context) -> list[AnnualSeries]:
    """`groups` numbers each row's group, from 0."""
    period = selection.period
    assert period is not None
    assert selection.years is not None
    losses = selection.amounts("loss")
    empty = np.isnan(losses)
    years = np.arange(period.first, period.last + 1)
    places = groups * len(years) + selection.years - period.first
    cells = (int(groups.max()) + 1) * len(years)
    totals = np.bincount(places[~empty], losses[~empty], cells).astype(np.float64)
    unknown = empty & (totals[places] == 0)
    selection.refuse_any(
        unknown,
        "loss",
        "unknown_annual_loss",
        f"leaves a year with no known loss ({quoted_list(np.unique(selection.years[unknown]).tolist(), 10)}). "
        "Fill it in, or narrow `data.period`. To count such years as loss-free, "
        f'give column {quoted(selection.columns["loss"])} the range {{"min": 0}} in `data.where`',
    )
    if np.isinf(totals).any():
        raise InputError(
            "non_finite_loss",
            f"The losses of {years[totals.argmax() % len(years)]} add up to more than floating point holds. "
            "Reduce `data.scale`.",
        )
    _warn_left_out(selection, context, empty, "empty")
    warn_of_unrecorded_years(selection, period, context)
    return [AnnualSeries(years, row) for row in totals.reshape(-1, len(years))]


def _warn_left_out(selection: Selection, context: Context, left_out: Bools, kind: str) -> None:
    if count := int(left_out.sum()):
        context.warn(
            f"{kind}_losses",
            f"Left out {count:,} {kind} {'loss' if count == 1 else 'losses'} of {len(left_out):,}; "
            f"the first is at {selection.place(int(left_out.argmax()), 'loss')}.",
        )


def warn_of_unrecorded_years(selection: Selection, period: Period, context: Context) -> None:
    """Years beyond the table, filtered out, or up to a mistyped one would pass for a long calm."""
    every_year = years_of(written(selection.frame, selection.columns["year"]))
    recorded = np.unique(every_year[every_year != NO_YEAR])
    if period.first < recorded[0] or period.last > recorded[-1]:
        context.warn(
            "period_beyond_data",
            f"The period asked for runs from {period.first} to {period.last} but the table from "
            f"{recorded[0]} to {recorded[-1]}, and the other years count as loss-free. If they went "
            "unobserved, narrow `data.period`.",
        )
    on_year = folded(selection.columns["year"]) in map(folded, selection.data.where)
    recorded = recorded[(recorded >= period.first) & (recorded <= period.last)]
    if on_year and (dropped := np.setdiff1d(recorded, every_year[selection.rows]).tolist()):
        context.warn(
            "years_filtered_out",
            f"The filter leaves no row in {quoted_list(dropped, 10)}, and those years count as loss-free. "
            "To leave years out of the series, use `data.period` instead of `data.where`.",
        )
    gaps = np.diff(recorded) - 1
    if gaps.size and gaps.max() >= max(_LONG_GAP, len(recorded)):
        widest = gaps.argmax()
        context.warn(
            "long_gap",
            f"The table has no row between {recorded[widest]} and {recorded[widest + 1]}, so "
            f"{gaps[widest]:,} years on end count as loss-free. Check those two years, or set `data.period`.",
        )
