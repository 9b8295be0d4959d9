"""From cells to the table: its header, its rows of data, its types and its notes."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import polars as pl

from schemas.data import Role
from schemas.reading import Column, Reading, ReadOptions, UnreadCell, UnreadCells
from services.errors import InputError
from services.messages.catalogue import reading as messages
from services.messages.formatting import counted
from services.numerics.arrays import Bools
from services.tables.cells import filled
from services.tables.limits import TableLimits
from services.tables.names import meaning
from services.tables.reading.columns import Typed, tidied, tidied_from, typed
from services.tables.reading.grid import Grid, Report
from services.tables.reading.header import (
    HEAD_ROWS,
    header_place,
    is_data,
    is_subheader,
    is_tag_row,
    is_units_row,
    joined,
    unique_names,
)
from services.tables.reading.layout import Body, Skips
from services.tables.reading.sources import source_of
from services.tables.reading.totals import total_rows
from services.tables.roles import best_fits
from services.tables.table import UNREAD, Notes, Table, with_notes
from services.tables.units import Unit, stated_unit

_LISTED_CELLS = 100


def table_from_grid(grid: Grid, options: ReadOptions, limits: TableLimits, report: Report) -> Table:
    skips = Skips(grid)
    headers, start, titles, unit_cells = _head(grid, options, skips, report)
    if start >= grid.height:
        raise _empty()
    tidy = tidied_from(grid, start, options)
    body = Body(grid, start, headers, [column.cells for column in tidy])
    body.find_skips(skips)
    kept = skips.kept(start)
    limits.check_shape(int(kept.sum()), 0, spare_rows=10)
    body.check_widths(kept, report)
    # A delimiter at the end of each line makes a column of nothing.
    places = [place for place, header in enumerate(headers) if header or (body.present[place] & kept).any()]
    if not places or not body.counts[kept].any():
        raise _empty()
    names = unique_names([headers[place] for place in places], report)
    units = _units(names, titles, [unit_cells[place] for place in places], options)
    whole = {
        name: replace(tidy[place], cells=body.columns[place])
        for name, place in zip(names, places, strict=True)
    }

    def read(kept: Bools, report: Report) -> dict[str, Typed]:
        rows = (
            whole if kept.all() else {name: tidied(whole[name].cells.filter(kept), options) for name in names}
        )
        return typed(rows, units, options, report)

    # Totals are found by their figures, and their labels must then count for nothing in the types.
    first, sums = Report(Reading(**dict(report.reading) | {"decisions": []})), Report(Reading(format=""))
    columns = read(kept, first)
    if options.total_rows != "keep" and (totals := total_rows(columns, sums)).size:
        skips.add(start + np.flatnonzero(kept)[totals], "total")
        if not skips.kept(start).any():
            raise _empty()
        columns = read(skips.kept(start), report)
    else:
        report.reading.decimal = first.reading.decimal
        report.adopt(first)
    report.adopt(sums)
    limits.check_shape(len(columns[names[0]].cells), len(names))
    skips.report(report)
    return _table(columns, units, report)


def table_from_columns(cells: list[tuple[str, pl.Series]], options: ReadOptions, report: Report) -> Table:
    """For formats that name their columns. Every row is data, totals aside."""
    if not cells or not len(cells[0][1]):
        raise _empty()
    names = unique_names([header for header, _ in cells], report)
    units = _units(names, [], [""] * len(names), options)
    tidy = {name: tidied(column, options) for name, (_, column) in zip(names, cells, strict=True)}
    columns = typed(tidy, units, options, report)
    if options.total_rows != "keep" and (totals := total_rows(columns, report, unlabelled=False)).size:
        skips = Skips(Grid([column.cells.cast(pl.String) for column in tidy.values()]))
        skips.add(totals, "total")
        skips.report(report)
        if not (kept := skips.kept(0)).any():
            raise _empty()
        columns = {name: column.filter(kept) for name, column in columns.items()}
    return _table(columns, units, report)


def _empty() -> InputError:
    return InputError(messages.EMPTY_TABLE())


def _head(
    grid: Grid, options: ReadOptions, skips: Skips, report: Report
) -> tuple[list[str], int, list[str], list[str]]:
    """The headers, the first row under them, the lines above them, and a row of units."""
    rows = grid.rows(0, HEAD_ROWS)
    if not rows:
        raise _empty()
    if options.header_row is None:
        place = header_place(rows)
    else:
        place = options.header_row - 1 if options.header_row else None
    headers = units = [""] * len(grid.columns)
    if place is None:
        start = top = 0 if options.header_row == 0 else next((n for n, r in enumerate(rows) if is_data(r)), 0)
        if options.header_row is None:
            report.warn(messages.NO_HEADER())
    else:
        if place >= grid.height or not any(headers := grid.rows(place, 1)[0]):
            raise InputError(messages.EMPTY_HEADER_ROW(row=place + 1))
        top, start = place, place + 1
        upper = grid.rows(place - 1, 1)[0] if place else units
        if grid.widths is not None:
            # What reaches past the header is a title.
            upper = units if any(upper[grid.widths[place] :]) else upper
        if any(is_subheader(row, headers) for row in grid.rows(start, 1)):
            skips.add(start, "header")
            upper, headers, start = headers, grid.rows(start, 1)[0], start + 1
        headers = joined(upper, headers)
        headers[0] = headers[0] if " of " in headers[0] else headers[0].removeprefix("# ")
        for row in grid.rows(start, 2):
            if not (is_tag_row(row) or is_units_row(row)):
                break
            skips.add(start, "tags" if is_tag_row(row) else "units")
            units, start = units if is_tag_row(row) else row, start + 1
    report.reading.header_row = 0 if place is None else place + 1
    skips.add(slice(top), "title")
    skips.add(np.flatnonzero([not any(row) for row in rows[:top]]), "blank")
    return headers, start, [" ".join(row)[:1000] for row in rows[:top]], units


def _units(
    names: Sequence[str], titles: Sequence[str], unit_cells: Sequence[str], options: ReadOptions
) -> dict[str, Unit]:
    """The option outranks a column's header, that a title, and that a known source's habit."""
    known = (source_of(names) or Notes()).units
    title, given = stated_unit("; ".join(titles)), stated_unit(options.unit or "")
    if options.unit and given.label() is None:
        given = Unit(currency=options.unit)
    units = {}
    has_losses = any(meaning(name) == "loss" for name in names)
    for name, cell in zip(names, unit_cells, strict=True):
        unit = stated_unit(f"{name} {cell}")
        if name in known or meaning(name) == "loss" or (meaning(name) is None and not has_losses):
            unit = given.over(unit.over(title))
        elif meaning(name) == "ratio" and not has_losses:
            unit = given.over(unit)
        if name in known:
            unit = unit.over(known[name]).model_copy(update={"currency": known[name].currency})
        units[name] = unit
    return units


def _table(columns: dict[str, Typed], stated: dict[str, Unit], report: Report) -> Table:
    series = {name: column.cells for name, column in columns.items()}
    units = {
        name: unit
        for name, column in columns.items()
        if column.cells.dtype.is_numeric()
        and (unit := stated[name].over(Unit(currency=column.currency))) != Unit()
    }
    for name, column in columns.items():
        if column.unread is not None:
            series[UNREAD + name] = column.unread
            _list_unread(name, column.unread, report)
    frame, reading = pl.DataFrame(series), report.reading
    notes = (source_of(list(columns)) or Notes()).model_copy(
        update={"units": units, "column_warnings": report.column_warnings}
    )
    reading.source = notes.source
    roles: tuple[Role, ...] = ("loss", "year")
    for role in roles:
        free = [name for name in columns if name not in reading.columns.values()]
        fits = (
            [notes.roles[role]]
            if notes.roles
            else [n for _, n in best_fits(frame, [role], free, any_period=False)]
        )
        if len(fits) == 1:
            reading.columns[role] = fits[0]
    reading.unit = units.get(reading.columns.get("loss", ""), Unit()).label()
    if not any(column.cells.dtype.is_numeric() for column in columns.values()):
        report.warn(messages.NO_NUMBERS())
    described = [
        Column(
            name=name,
            type="number" if cells.dtype.is_numeric() else "date" if cells.dtype == pl.Date else "text",
            missing=cells.null_count(),
            unit=units.get(name, Unit()).label(),
        )
        for name, cells in list(series.items())[: len(columns)]
    ]
    return Table(with_notes(frame, notes), described, reading, report.warnings)


def _list_unread(name: str, unread: pl.Series, report: Report) -> None:
    rows = np.flatnonzero(filled(unread))
    cells = [UnreadCell(row=row + 1, text=unread[row][:80]) for row in rows[:_LISTED_CELLS].tolist()]
    report.reading.unread_cells.append(UnreadCells(column=name, count=len(rows), cells=cells))
    examples = [cell.text for cell in cells[:3]]
    report.warn(
        messages.UNREAD_CELLS(
            column=name, cells=counted(len(rows), "cell"), examples=examples, first=cells[0].row
        )
    )
