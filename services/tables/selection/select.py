"""Applies a `data` selector, and records what it came to."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import polars as pl

from schemas.data import Data, DataUsed, Period, Role
from services.context import Context
from services.errors import InputError
from services.messages.catalogue import selection as messages
from services.messages.formatting import counted
from services.tables.cells import as_numbers, cells_of, filled, folded
from services.tables.reading.content import inline_table, table_from_rows
from services.tables.roles import best_fits, named_roles, not_inferred
from services.tables.selection.inflation import restated, uplifts
from services.tables.selection.selected import MONEY, Selection
from services.tables.selection.where import matching_rows
from services.tables.selection.wide import Stacked, stacked
from services.tables.selection.years import NO_YEAR, years_of
from services.tables.table import Notes, column_names, notes_of, written
from services.tables.units import Unit, stated_unit


def select(
    data: Data,
    context: Context,
    required: Sequence[Role | tuple[Role, ...]],
    optional: Sequence[Role] = (),
    *,
    any_period: bool = False,
) -> Selection:
    """Applies `stack`, `columns`, `where`, `period` and `inflation`, and records the outcome in the context.

    A tuple among `required` asks for exactly one of its roles. An optional role is left out where no column
    fits it. An optional year is also left out where it is ambiguous or unreadable, unless the request asks
    for it. With `any_period`, the year column may hold quarters or other labels of a period.
    """
    frame = _frame(data, context)
    notes = notes_of(frame)
    if (data.period or data.inflation) and "year" not in required:
        required = [*required, "year"]
    wide = stacked(frame, notes, data, [need for need in required if isinstance(need, str)], context)
    frame = wide.frame if wide else frame
    columns = _assign(frame, data, required, optional, _usual(notes, wide, data, context), any_period)
    rows = np.flatnonzero(matching_rows(frame, data.where, context))
    selection = Selection(data, frame, columns, rows, context.warn, stacked=wide)
    if "year" in columns:
        needed = "year" in required or (data.columns.year is not None and not any_period)
        selection = _dated(selection, needed)
        if selection.years is None and not any_period:
            del columns["year"]
    if data.inflation and selection.years is not None:
        factors = np.ones(frame.height)
        factors[selection.rows] = uplifts(data.inflation, selection.years, context)
        selection = replace(selection, uplifts=factors)
    _repeat_doubts(selection, notes, context)
    selection = replace(selection, has_mixed_samples=_warn_of_mixed_samples(selection, context))
    _warn_of_unadjusted_only(selection, notes, context)
    if (used := _used(selection, notes, context)) not in context.data_used:
        context.data_used.append(used)
    return selection


def _frame(data: Data, context: Context) -> pl.DataFrame:
    if data.rows is not None:
        table = table_from_rows(data.rows)
        if totals := table.reading.skipped_rows:
            raise InputError(messages.INLINE_TOTAL_ROW(index=totals[0].first - 1, text=totals[0].text))
        return table.frame
    if data.losses is not None:
        years = [] if data.years is None else [("year", pl.Series(data.years, dtype=pl.Int64))]
        return inline_table([("loss", pl.Series(data.losses, dtype=pl.Float64)), *years]).frame
    if data.dataset_id is None or data.dataset_id not in context.tables:
        raise InputError(messages.UNKNOWN_DATASET(dataset_id=data.dataset_id))
    return context.tables[data.dataset_id]


def _usual(notes: Notes, wide: Stacked | None, data: Data, context: Context) -> dict[Role, str]:
    """The columns that the table's layout gives to roles."""
    if wide:
        return dict.fromkeys(wide.key_roles, wide.key)
    nominal = notes.unadjusted_loss
    if not (data.inflation and nominal and nominal != notes.roles["loss"]) or data.columns.loss:
        return notes.roles
    context.warn(messages.UNADJUSTED_COLUMN_USED(adjusted=notes.roles["loss"], unadjusted=nominal))
    return notes.roles | {"loss": nominal}


def _assign(
    frame: pl.DataFrame,
    data: Data,
    required: Sequence[Role | tuple[Role, ...]],
    optional: Sequence[Role],
    usual: Mapping[Role, str],
    any_period: bool,
) -> dict[Role, str]:
    named = named_roles(frame, data.columns)
    columns: dict[Role, str] = {}
    for need in dict.fromkeys([*required, *optional]):
        roles = need if isinstance(need, tuple) else (need,)
        fits = [(role, named[role]) for role in roles if role in named]
        if len(fits) > 1:
            raise InputError(messages.EXCLUSIVE_ROLES_NAMED(roles=[role for role, _ in fits]))
        if not fits:
            taken = {*named.values(), *columns.values()}
            free = [name for name in column_names(frame) if name not in taken]
            fits = [(role, usual[role]) for role in roles if usual.get(role) in free]
            free = [name for name in free if name not in usual.values()]
            fits = fits or best_fits(frame, roles, free, any_period=any_period)
        if len(fits) == 1:
            columns.update(fits)
        elif need in required or (fits and need != "year"):
            raise not_inferred(frame, roles, list(dict.fromkeys(name for _, name in fits)))
    return columns


def _origins(selection: Selection, name: str) -> list[str]:
    return selection.stacked.origins.get(name, [name]) if selection.stacked else [name]


def _repeat_doubts(selection: Selection, notes: Notes, context: Context) -> None:
    for name in selection.columns.values():
        for origin in _origins(selection, name):
            for warning in notes.column_warnings.get(origin, []):
                context.warn(warning)


def _warn_of_mixed_samples(selection: Selection, context: Context) -> bool:
    """Warns if the rows hold an Oasis table's statistics as well as its samples, and returns whether they do.

    An Oasis loss table gives each event's mean, as sample -1, beside its samples.
    """
    is_mixed = False
    for name in column_names(selection.frame):
        if folded(name) == "sampleid":
            samples = as_numbers(cells_of(selection.frame, name).gather(selection.rows))
            if (samples < 0).any() and (samples > 0).any():
                is_mixed = True
                context.warn(messages.MIXED_SAMPLES(values=counted(samples.n_unique(), "value"), column=name))
    return is_mixed


def _warn_of_unadjusted_only(selection: Selection, notes: Notes, context: Context) -> None:
    """EM-DAT gives no adjusted figure for a year whose price index is not yet out."""
    loss, nominal = selection.columns.get("loss"), notes.unadjusted_loss
    if selection.stacked or not loss or not nominal or loss != notes.roles["loss"]:
        return
    adjusted, unadjusted = (filled(cells_of(selection.frame, name)) for name in (loss, nominal))
    if count := int((unadjusted & ~adjusted)[selection.rows].sum()):
        context.warn(messages.UNADJUSTED_ONLY(adjusted=loss, unadjusted=nominal, rows=counted(count, "row")))


def _used(selection: Selection, notes: Notes, context: Context) -> DataUsed:
    data = selection.data
    name = next((selection.columns[role] for role in MONEY if role in selection.columns), "")
    origins = _origins(selection, name)
    units = {notes.units.get(origin) or stated_unit(origin) for origin in origins}
    if len({(unit.currency, unit.size) for unit in units if unit.label()}) > 1:
        raise InputError(messages.MIXED_UNITS(column=name))
    unit = units.pop() if len(units) == 1 else Unit()
    if data.inflation:
        unit = restated(unit, name, data.inflation, context)
    # Inflation moves a threshold by a different factor in each year.
    threshold = 0 if data.inflation else notes.thresholds.get(name, 0) * data.scale
    return DataUsed(
        dataset_id=data.dataset_id,
        columns={str(role): column for role, column in selection.columns.items()},
        rows=len(selection.rows),
        period=selection.period,
        unit=unit.label(data.scale),
        source=notes.source,
        reporting_threshold=threshold if 0 < threshold < math.inf else None,
        stacked=origins if selection.stacked else [],
    )


def _dated(selection: Selection, needed: bool) -> Selection:
    every_year = years_of(written(selection.frame, selection.columns["year"]))
    years = every_year[selection.rows]
    if not needed and (years == NO_YEAR).any():
        return selection
    selection.reject_cells(years == NO_YEAR, "year", messages.INVALID_YEAR)
    period = selection.data.period
    if period is None:
        known = every_year[every_year != NO_YEAR]
        return replace(selection, years=years, period=Period(first=int(known.min()), last=int(known.max())))
    inside = (years >= period.first) & (years <= period.last)
    if not inside.any():
        raise InputError(messages.NO_ROW_IN_PERIOD(period=period, first=years.min(), last=years.max()))
    return replace(selection, rows=selection.rows[inside], years=years[inside], period=period)
