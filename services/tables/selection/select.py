"""Applies a `data` selector to its table, and records the outcome in the context."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import polars as pl

from schemas.data import Data, Period, Role
from services.context import Context
from services.errors import InputError
from services.messages.catalogue import selection as messages
from services.tables.reading.read_table import inline_table, table_from_rows
from services.tables.roles import candidate_columns, find_named_columns, unresolved_role_error
from services.tables.selection.data_used import describe_data_used
from services.tables.selection.inflation import inflation_factors
from services.tables.selection.selection import Selection
from services.tables.selection.warnings import (
    repeat_column_warnings,
    warn_of_mixed_samples,
    warn_of_unadjusted_only,
)
from services.tables.selection.where import matching_rows
from services.tables.selection.wide import StackedTable, stack_if_wide
from services.tables.selection.years import NO_YEAR, parse_years
from services.tables.table import Notes, cells_as_written, column_names, read_notes


def select(
    data: Data,
    context: Context,
    required: Sequence[Role | tuple[Role, ...]],
    optional: Sequence[Role] = (),
    *,
    any_period: bool = False,
) -> Selection:
    """Returns the rows and columns that `data` selects, and records them in the context.

    It applies `stack`, `columns`, `where`, `period` and `inflation`, in that order.

    A tuple among `required` asks for exactly one of its roles. An optional role is left out where no column
    fits it. An optional year is also left out where it is ambiguous or unreadable, unless the request asks
    for it. With `any_period`, the year column may hold quarters or other labels of a period.
    """
    frame = _load_frame(data, context)
    notes = read_notes(frame)
    if (data.period or data.inflation) and "year" not in required:
        required = [*required, "year"]
    wide = stack_if_wide(frame, notes, data, [need for need in required if isinstance(need, str)], context)
    frame = wide.frame if wide else frame
    columns = _assign_roles(
        frame, data, required, optional, _default_columns(notes, wide, data, context), any_period
    )
    rows = np.flatnonzero(matching_rows(frame, data.where, context))
    selection = Selection(data, frame, columns, rows, context.warn, stacked=wide)
    if "year" in columns:
        needed = "year" in required or (data.columns.year is not None and not any_period)
        selection = _with_years(selection, needed)
        if selection.years is None and not any_period:
            del columns["year"]
    if data.inflation and selection.years is not None:
        factors = np.ones(frame.height)
        factors[selection.rows] = inflation_factors(data.inflation, selection.years, context)
        selection = replace(selection, inflation_factors=factors)
    repeat_column_warnings(selection, notes, context)
    selection = replace(selection, has_mixed_samples=warn_of_mixed_samples(selection, context))
    warn_of_unadjusted_only(selection, notes, context)
    if (used := describe_data_used(selection, notes, context)) not in context.data_used:
        context.data_used.append(used)
    return selection


def _load_frame(data: Data, context: Context) -> pl.DataFrame:
    """Returns the whole table that `data` gives, whether it is inline or stored."""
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


def _default_columns(
    notes: Notes, wide: StackedTable | None, data: Data, context: Context
) -> dict[Role, str]:
    """Returns the columns that a known source's layout, or the stacking of a wide table, gives to roles."""
    if wide:
        return dict.fromkeys(wide.key_roles, wide.key)
    nominal = notes.unadjusted_loss
    if not (data.inflation and nominal and nominal != notes.roles["loss"]) or data.columns.loss:
        return notes.roles
    context.warn(messages.UNADJUSTED_COLUMN_USED(adjusted=notes.roles["loss"], unadjusted=nominal))
    return notes.roles | {"loss": nominal}


def _assign_roles(
    frame: pl.DataFrame,
    data: Data,
    required: Sequence[Role | tuple[Role, ...]],
    optional: Sequence[Role],
    defaults: Mapping[Role, str],
    any_period: bool,
) -> dict[Role, str]:
    """Returns the column of each role: the one named, or else its default, or else the only one that fits."""
    named = find_named_columns(frame, data.columns)
    columns: dict[Role, str] = {}
    for need in dict.fromkeys([*required, *optional]):
        roles = need if isinstance(need, tuple) else (need,)
        candidates = [(role, named[role]) for role in roles if role in named]
        if len(candidates) > 1:
            raise InputError(messages.EXCLUSIVE_ROLES_NAMED(roles=[role for role, _ in candidates]))
        if not candidates:
            taken = {*named.values(), *columns.values()}
            free = [name for name in column_names(frame) if name not in taken]
            candidates = [(role, defaults[role]) for role in roles if defaults.get(role) in free]
            free = [name for name in free if name not in defaults.values()]
            candidates = candidates or candidate_columns(frame, roles, free, any_period=any_period)
        if len(candidates) == 1:
            columns.update(candidates)
        elif need in required or (candidates and need != "year"):
            raise unresolved_role_error(frame, roles, list(dict.fromkeys(name for _, name in candidates)))
    return columns


def _with_years(selection: Selection, needed: bool) -> Selection:
    """Returns the selection with its years and its period, and without the rows outside that period.

    If some year is unreadable and years are not `needed`, the selection is returned unchanged.
    """
    every_year = parse_years(cells_as_written(selection.frame, selection.columns["year"]))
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
