"""The columns that event loss tables and period loss tables share, and the checks on them."""

import numpy as np
import polars as pl

from schemas.annual_models import MAX_AMOUNT
from schemas.data import Role
from services.errors import InputError
from services.messages.catalogue import catastrophe_tables as messages
from services.messages.formatting import quoted_list
from services.numerics.arrays import Floats
from services.tables import Selection
from services.tables.cells import as_numbers, column_cells, fold_case_and_space
from services.tables.meaning.evidence import ColumnEvidence
from services.tables.meaning.samples import numbers_samples
from services.tables.table import cells_as_written, column_names

# The names that a column may have, in lower case and without spaces or underscores.
Spellings = tuple[str, ...]

_SAMPLE_ID: Spellings = ("sampleid", "sidx")
_SAMPLE_TYPE: Spellings = ("sampletype",)
_SUMMARY_ID: Spellings = ("summaryid",)
_MAX_CHOICES = 100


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


def find_sample_column(selection: Selection) -> str | None:
    """Returns the column that numbers the samples, if there is one."""
    name = selection.columns.get("sample")
    if name and numbers_samples(ColumnEvidence(name, column_cells(selection.frame, name))):
        return name
    return find_column_by_spelling(selection, _SAMPLE_ID)


def check_events_listed_once(selection: Selection, *, has_samples: bool = False) -> None:
    """Refuses rows that list the events anew, or whose sample is a statistic.

    With `has_samples`, the caller keeps the numbered samples apart.
    """
    sample_id = None if has_samples else find_sample_column(selection)
    # Summaries are parts of the portfolio, which can be put together only by their events' ids.
    summary = None if "event" in selection.columns else find_column_by_spelling(selection, _SUMMARY_ID)
    for name in filter(None, (sample_id, find_column_by_spelling(selection, _SAMPLE_TYPE), summary)):
        values = selected_cells(selection, name).unique().sort()
        if len(values) > 1:
            listed, choices = quoted_list(values.to_list(), 10), values.head(_MAX_CHOICES).to_list()
            if name == summary:
                raise InputError(messages.MIXED_SUMMARIES(column=name, values=listed, choices=choices))
            raise InputError(
                messages.MIXED_SAMPLES(
                    column=name, values=listed, choices=choices, is_sample_id=name == sample_id
                )
            )
        # The sample −1 is the mean loss. Those below it are other statistics.
        if name == sample_id and (as_numbers(values) < -1).any():
            raise InputError(messages.SAMPLE_IS_STATISTIC(column=name, value=values[0]))
