"""The columns that event loss tables and period loss tables share, and the checks on them."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from schemas.annual_models import MAX_AMOUNT
from schemas.data import Role
from services.errors import InputError
from services.messages.catalogue import catastrophe_tables as messages
from services.messages.formatting import quoted_list
from services.numerics.arrays import Floats
from services.tables import Selection
from services.tables.cells import as_numbers, fold_case_and_space
from services.tables.table import cells_as_written, column_names

# The names that a column may have, in lower case and without spaces or underscores.
Spellings = tuple[str, ...]

SAMPLE_ID: Spellings = ("sampleid", "sidx")
SAMPLE_TYPE: Spellings = ("sampletype",)
SUMMARY_ID: Spellings = ("summaryid",)
# The table lists its events anew for each value of such a column.
REPEATING_COLUMNS = (SAMPLE_ID, SAMPLE_TYPE, SUMMARY_ID)


def find_column_by_spelling(selection: Selection, spellings: Spellings) -> str | None:
    """Returns the name of the column that has the first of the spellings to occur, if any does."""
    names = {
        fold_case_and_space(name).replace("_", "").replace(" ", ""): name
        for name in column_names(selection.frame)
    }
    return next((names[spelling] for spelling in spellings if spelling in names), None)


def selected_cells(selection: Selection, name: str) -> pl.Series:
    """Returns the cells of the selected rows in a column that has no role."""
    return cells_as_written(selection.frame, name).gather(selection.rows)


def complete_amounts(selection: Selection, role: Role) -> Floats:
    """Returns the losses or the rates, and refuses any that is empty or too large."""
    values = selection.amounts(role)
    selection.reject_cells(np.isnan(values), role, messages.MISSING_AMOUNT[role])
    selection.reject_cells(values > MAX_AMOUNT, role, messages.AMOUNT_OUT_OF_RANGE)
    return values


def check_events_listed_once(selection: Selection, columns: Sequence[Spellings]) -> None:
    """Refuses rows that differ in one of these repeating columns, or whose sample is a statistic."""
    for spellings in columns:
        if (name := find_column_by_spelling(selection, spellings)) is None:
            continue
        values = selected_cells(selection, name).unique().sort()
        if len(values) > 1:
            listed = quoted_list(values.to_list(), 10)
            if spellings == SUMMARY_ID:
                raise InputError(messages.MIXED_SUMMARIES(column=name, values=listed))
            raise InputError(
                messages.MIXED_SAMPLES(column=name, values=listed, is_sample_id=spellings == SAMPLE_ID)
            )
        # The sample −1 is the mean loss. Those below it are other statistics.
        if spellings == SAMPLE_ID and (as_numbers(values) < -1).any():
            raise InputError(messages.SAMPLE_IS_STATISTIC(column=name, value=values[0]))
