"""Builds the table from a file's cells: its header, its rows of data, its types and its notes."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import polars as pl

from schemas.data import Role
from schemas.reading import Column, Reading, ReadOptions, UnreadCell, UnreadCells
from services.errors import InputError
from services.messages.catalogue import reading as messages
from services.messages.catalogue.selection import INLINE_TOTAL_ROW
from services.messages.formatting import counted
from services.numerics.arrays import Bools, Ints
from services.tables.cells import is_filled
from services.tables.limits import TableLimits
from services.tables.names import column_name_meaning
from services.tables.reading.body import TableBody
from services.tables.reading.column_types import infer_column_types
from services.tables.reading.formats.json_rows import as_grid_text
from services.tables.reading.grid import CellGrid
from services.tables.reading.header import (
    HEADER_SEARCH_ROWS,
    find_header_row,
    is_data_row,
    is_subheader,
    is_tag_row,
    is_units_row,
    join_header_rows,
    unique_column_names,
)
from services.tables.reading.known_sources import recognise_source
from services.tables.reading.left_out_amounts import Kind, warn_of_left_out_amounts
from services.tables.reading.log import ReadingLog
from services.tables.reading.plain_columns import TypedColumn, tidy_column, tidy_grid_columns
from services.tables.reading.skipped_rows import SkippedRowTracker, row_text
from services.tables.reading.total_rows import TotalRows, find_total_rows
from services.tables.roles import candidate_columns
from services.tables.table import UNREAD_PREFIX, Notes, Table, with_notes
from services.tables.units import MoneyUnit, parse_unit

_LISTED_CELLS = 100


def table_from_grid(grid: CellGrid, options: ReadOptions, limits: TableLimits, log: ReadingLog) -> Table:
    """Returns the table in a grid of cells, which may also hold titles, totals and notes."""
    skips = SkippedRowTracker(grid)
    headers, start, titles, unit_cells = _read_header(grid, options, skips, log)
    if start >= grid.height:
        raise _empty_table_error()
    tidy = tidy_grid_columns(grid, start, options)
    body = TableBody(grid, start, headers, [column.cells for column in tidy])
    body.find_skipped_rows(skips)
    wanted = _rows_to_keep(options, start, grid.height, log)
    skips.restore(np.flatnonzero(wanted))
    kept = skips.kept(start)
    limits.check_shape(int(kept.sum()), 0, spare_rows=10)
    body.check_widths(kept, log)
    # A delimiter at the end of each line makes an empty column.
    positions = [
        position for position, header in enumerate(headers) if header or (body.present[position] & kept).any()
    ]
    if not positions or not body.counts[kept].any():
        raise _empty_table_error()
    names = unique_column_names([headers[position] for position in positions], log)
    units = _column_units(names, titles, [unit_cells[position] for position in positions], options)
    whole = {
        name: replace(tidy[position], cells=body.columns[position])
        for name, position in zip(names, positions, strict=True)
    }

    def read(kept: Bools, log: ReadingLog) -> dict[str, TypedColumn]:
        rows = (
            whole
            if kept.all()
            else {name: tidy_column(whole[name].cells.filter(kept), options) for name in names}
        )
        return infer_column_types(rows, units, options, log)

    # Totals are found from typed figures. If there are any, the columns are typed again without them, so that
    # their labels do not affect the types, and the log of the first attempt is dropped.
    trial_log, totals_log = (
        ReadingLog(Reading(**dict(log.reading) | {"decisions": []})),
        ReadingLog(Reading(format="")),
    )
    columns = read(kept, trial_log)
    left_out: dict[Kind, Ints] = {}
    if options.total_rows != "keep":
        left_out = _skip_totals(find_total_rows(columns, totals_log), kept, start, wanted, skips)
    if left_out:
        if not skips.kept(start).any():
            raise _empty_table_error()
        columns = read(skips.kept(start), log)
    else:
        log.reading.decimal = trial_log.reading.decimal
        log.extend(trial_log)
    log.extend(totals_log)
    limits.check_shape(len(columns[names[0]].cells), len(names))
    skips.write_to(log)
    # The footer's totals were skipped before the columns had types.
    doubtful = np.concatenate(
        [np.zeros(0, np.int64), *(left_out[kind] for kind in left_out if kind != "total")]
    )
    left_out["total"] = np.setdiff1d(skips.skipped_as("total"), doubtful)
    left_out |= {reason: skips.skipped_as(reason) for reason in ("title", "comment", "heading", "note")}
    warn_of_left_out_amounts(grid, dict(zip(names, positions, strict=True)), columns, units, left_out, log)
    return _build_table(columns, units, log)


def table_from_columns(
    cells: list[tuple[str, pl.Series]],
    options: ReadOptions,
    log: ReadingLog,
    *,
    refuse_labelled_totals: bool = False,
) -> Table:
    """Returns the table of a format that names its columns, in which every row but a total is data.

    `refuse_labelled_totals` is for a request's own rows. One that says that it is a total is then an error,
    and one that only its figures show to be a total is left out with a warning, but is not listed as skipped.
    """
    if not cells or not len(cells[0][1]):
        raise _empty_table_error()
    names = unique_column_names([header for header, _ in cells], log)
    units = _column_units(names, [], [""] * len(names), options)
    tidy = {name: tidy_column(column, options) for name, (_, column) in zip(names, cells, strict=True)}
    columns = infer_column_types(tidy, units, options, log)
    wanted = _rows_to_keep(options, 0, len(cells[0][1]), log)
    left_out_rows: list[int] = []
    if options.total_rows != "keep" and (totals := find_total_rows(columns, log)).all.any():
        if refuse_labelled_totals and (labelled := totals.evident | totals.mismatched).any():
            index = int(labelled.argmax())
            row = CellGrid([as_grid_text(column.cells.slice(index, 1)) for column in tidy.values()]).rows(
                0, 1
            )
            raise InputError(INLINE_TOTAL_ROW(index=index, text=row_text(row[0])))
        grid = CellGrid([as_grid_text(column.cells) for column in tidy.values()])
        skips = SkippedRowTracker(grid)
        left_out = _skip_totals(totals, skips.kept(0), 0, wanted, skips)
        if refuse_labelled_totals:
            left_out_rows = np.flatnonzero(~skips.kept(0)).tolist()
        else:
            skips.write_to(log)
        if not (kept := skips.kept(0)).any():
            raise _empty_table_error()
        columns = {name: column.filter(kept) for name, column in columns.items()}
        warn_of_left_out_amounts(
            grid, {name: n for n, name in enumerate(names)}, columns, units, left_out, log
        )
    return _build_table(columns, units, log, left_out_rows)


def _rows_to_keep(options: ReadOptions, start: int, height: int, log: ReadingLog) -> Bools:
    """Returns whether the option `keep_rows` names each row of the file. Data starts at row `start`."""
    wanted = np.zeros(height, np.bool_)
    for span in options.keep_rows.split(",") if options.keep_rows else ():
        first, *_, last = [int(number) for number in span.split("-")] * 2
        if not start < first <= last <= height:
            log.warn(messages.KEPT_ROWS_OUTSIDE_TABLE(rows=span.strip(), first=start + 1, last=height))
        wanted[max(first - 1, start) : last] = True
    return wanted


def _skip_totals(
    totals: TotalRows, kept: Bools, start: int, wanted: Bools, skips: SkippedRowTracker
) -> dict[Kind, Ints]:
    """Skips the totals that are not `wanted`, and returns their rows in the grid by the kind of evidence.

    The totals were found among the rows from `start` on that are marked in `kept`.
    """
    found: dict[Kind, Bools] = {"total": totals.evident, "sum": totals.summing, "mismatch": totals.mismatched}
    skipped = {}
    for kind, marked in found.items():
        if marked.any():
            rows = start + np.flatnonzero(kept)[marked]
            skipped[kind] = rows[~wanted[rows]]
            skips.add(skipped[kind], "total")
    return skipped


def _empty_table_error() -> InputError:
    return InputError(messages.EMPTY_TABLE())


def _read_header(
    grid: CellGrid, options: ReadOptions, skips: SkippedRowTracker, log: ReadingLog
) -> tuple[list[str], int, list[str], list[str]]:
    """Returns the headers, the index of the row under them, the titles above them and a row of units."""
    rows = grid.rows(0, HEADER_SEARCH_ROWS)
    if not rows:
        raise _empty_table_error()
    if options.header_row is None:
        position = find_header_row(rows)
    else:
        position = options.header_row - 1 if options.header_row else None
    headers = units = [""] * len(grid.columns)
    if position is None:
        start = top = (
            0 if options.header_row == 0 else next((n for n, r in enumerate(rows) if is_data_row(r)), 0)
        )
        if options.header_row is None:
            log.warn(messages.NO_HEADER())
    else:
        if position >= grid.height or not any(headers := grid.rows(position, 1)[0]):
            raise InputError(messages.EMPTY_HEADER_ROW(row=position + 1))
        top, start = position, position + 1
        upper = grid.rows(position - 1, 1)[0] if position else units
        if grid.widths is not None:
            # What reaches past the header is a title.
            upper = units if any(upper[grid.widths[position] :]) else upper
        if any(is_subheader(row, headers) for row in grid.rows(start, 1)):
            skips.add(start, "header")
            upper, headers, start = headers, grid.rows(start, 1)[0], start + 1
        headers = join_header_rows(upper, headers)
        headers[0] = headers[0] if " of " in headers[0] else headers[0].removeprefix("# ")
        for row in grid.rows(start, 2):
            if not (is_tag_row(row) or is_units_row(row)):
                break
            skips.add(start, "tags" if is_tag_row(row) else "units")
            units, start = units if is_tag_row(row) else row, start + 1
    log.reading.header_row = 0 if position is None else position + 1
    skips.add(slice(top), "title")
    skips.add(np.flatnonzero([not any(row) for row in rows[:top]]), "blank")
    return headers, start, [" ".join(row)[:1000] for row in rows[:top]], units


def _column_units(
    names: Sequence[str], titles: Sequence[str], unit_cells: Sequence[str], options: ReadOptions
) -> dict[str, MoneyUnit]:
    """Returns the unit of each column.

    The option `unit` comes first, then the column's header, then a title, and last what is usual for a known
    source.
    """
    known = (recognise_source(names) or Notes()).units
    title, given = parse_unit("; ".join(titles)), parse_unit(options.unit or "")
    if options.unit and given.label() is None:
        given = MoneyUnit(currency=options.unit)
    units = {}
    has_losses = any(column_name_meaning(name) == "loss" for name in names)
    for name, cell in zip(names, unit_cells, strict=True):
        unit = parse_unit(f"{name} {cell}")
        if (
            name in known
            or column_name_meaning(name) == "loss"
            or (column_name_meaning(name) is None and not has_losses)
        ):
            unit = given.with_defaults(unit.with_defaults(title))
        elif column_name_meaning(name) == "ratio" and not has_losses:
            unit = given.with_defaults(unit)
        if name in known:
            unit = unit.with_defaults(known[name]).model_copy(update={"currency": known[name].currency})
        units[name] = unit
    return units


def _build_table(
    columns: dict[str, TypedColumn],
    stated: dict[str, MoneyUnit],
    log: ReadingLog,
    left_out_rows: Sequence[int] = (),
) -> Table:
    """Returns the table of the typed columns, and completes the log with its source, roles and unit."""
    series = {name: column.cells for name, column in columns.items()}
    units = {
        name: unit
        for name, column in columns.items()
        if column.cells.dtype.is_numeric()
        and (unit := stated[name].with_defaults(MoneyUnit(currency=column.currency))) != MoneyUnit()
    }
    for name, column in columns.items():
        if column.unread is not None:
            series[UNREAD_PREFIX + name] = column.unread
            _record_unread_cells(name, column.unread, log)
    frame, reading = pl.DataFrame(series), log.reading
    notes = (recognise_source(list(columns)) or Notes()).model_copy(
        update={"units": units, "column_warnings": log.column_warnings, "left_out_rows": list(left_out_rows)}
    )
    reading.source = notes.source
    roles: tuple[Role, ...] = ("loss", "year")
    for role in roles:
        free = [name for name in columns if name not in reading.columns.values()]
        candidates = (
            [notes.roles[role]]
            if notes.roles
            else [n for _, n in candidate_columns(frame, [role], free, any_period=False)]
        )
        if len(candidates) == 1:
            reading.columns[role] = candidates[0]
    reading.unit = units.get(reading.columns.get("loss", ""), MoneyUnit()).label()
    if not any(column.cells.dtype.is_numeric() for column in columns.values()):
        log.warn(messages.NO_NUMBERS())
    described = [
        Column(
            name=name,
            type="number" if cells.dtype.is_numeric() else "date" if cells.dtype == pl.Date else "text",
            missing=cells.null_count(),
            unit=units.get(name, MoneyUnit()).label(),
        )
        for name, cells in list(series.items())[: len(columns)]
    ]
    return Table(with_notes(frame, notes), described, reading, log.warnings)


def _record_unread_cells(name: str, unread: pl.Series, log: ReadingLog) -> None:
    rows = np.flatnonzero(is_filled(unread))
    cells = [UnreadCell(row=row + 1, text=unread[row][:80]) for row in rows[:_LISTED_CELLS].tolist()]
    log.reading.unread_cells.append(UnreadCells(column=name, count=len(rows), cells=cells))
    examples = [cell.text for cell in cells[:3]]
    log.warn(
        messages.UNREAD_CELLS(
            column=name, cells=counted(len(rows), "cell"), examples=examples, first=cells[0].row
        )
    )
