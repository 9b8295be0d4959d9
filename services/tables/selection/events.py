"""Narrows a selection until each event counts once."""

from dataclasses import replace

import numpy as np

from services.context import Context
from services.numerics.arrays import Ints
from services.tables.cells import as_numbers
from services.tables.meaning.evidence import take
from services.tables.meaning.interpret import Meaning
from services.tables.meaning.parts import find_repeated_rows
from services.tables.meaning.samples import choose_sample, refuse_alternatives_in_each_year
from services.tables.meaning.valuations import take_latest_valuations
from services.tables.roles import find_column
from services.tables.selection.selection import Selection, SummedRows
from services.tables.selection.where import matching_rows


def with_one_version_of_each_event(
    selection: Selection, meaning: Meaning, context: Context, *, keep_numbered: bool
) -> Selection:
    """Returns the selection without a model's alternative samples, and without superseded valuations."""
    frame, data, columns = selection.frame, selection.data, dict(selection.columns)
    rows, sample = selection.rows, None
    if chosen := choose_sample(meaning, rows, context, keep_numbered=keep_numbered):
        rows, sample, columns["sample"] = chosen.rows, chosen.value, chosen.column
    if not (data.repeated_events or meaning.any_period):
        refuse_alternatives_in_each_year(meaning, rows)

    def rows_meeting(names: list[str]) -> Ints:
        where = {key: each for key, each in data.where.items() if find_column(frame, key, "") in names}
        return np.flatnonzero(matching_rows(frame, where, context.aside(), selection.number_of_frame_row))

    if (latest := take_latest_valuations(meaning, data, rows, rows_meeting, context)) is None:
        return replace(selection, rows=rows, columns=columns, sample=sample)
    columns |= {"event": latest.event, "valuation": latest.valuation}
    return replace(selection, rows=latest.rows, columns=columns, sample=sample, repeated_events="latest")


def with_parts_summed(
    selection: Selection, meaning: Meaning, context: Context, *, keep_parts: bool
) -> Selection:
    """Returns the selection with one row for each event that is listed in parts.

    With `keep_parts` the parts stay as they are, and only the rows that give their totals are left out.
    """
    loss = selection.columns["loss"]
    event = selection.columns["event"] if selection.repeated_events else None
    repeated = find_repeated_rows(meaning, selection.data, selection.rows, loss, event, context)
    if repeated is None:
        return selection
    rows, summed = repeated.rows, None
    if repeated.treatment == "sum" and not keep_parts:
        losses = as_numbers(take(meaning.columns[loss].cells, rows)).fill_null(0).to_numpy()
        order = np.lexsort((-losses, repeated.codes))
        largest = np.sort(order[np.diff(repeated.codes[order], prepend=-1) != 0])
        positions = np.zeros(len(selection.rows), np.int64)
        positions[repeated.codes[largest]] = np.arange(len(largest))
        rows, summed = rows[largest], SummedRows(rows, positions[repeated.codes])
    return replace(
        selection,
        rows=rows,
        years=None if selection.years is None else selection.years[np.searchsorted(selection.rows, rows)],
        columns={**selection.columns, "event": repeated.event} if repeated.event else selection.columns,
        repeated_events=selection.repeated_events or repeated.treatment,
        summed=summed,
    )
