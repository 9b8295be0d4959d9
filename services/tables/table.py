"""A typed table, and the layout of the frame in which it is stored.

Stored frames outlive releases, so this layout may gain parts but none may change its meaning. The user's
columns are Int64, Float64, Date or String. Their names never begin with a space; the names of ours do:

- " text:<name>" holds what was written in those cells of a number or date column that could not be read.
- " notes" holds `Notes` as JSON in its first row.

Each is there only if it has something to hold.
"""

import json
import math
from dataclasses import dataclass, field

import polars as pl
from pydantic import BaseModel, Field

from schemas.data import Cell, Role
from schemas.reading import Column, Reading
from services.messages import Message
from services.tables.cells import as_text, column_cells
from services.tables.units import MoneyUnit

NOTES_COLUMN = " notes"
UNREAD_PREFIX = " text:"


class Notes(BaseModel):
    """What a file said beyond its cells, such as its units. It is stored with the frame."""

    units: dict[str, MoneyUnit] = {}
    source: str | None = None
    # The columns that a known source's layout gives to roles.
    roles: dict[Role, str] = {}
    # The loss column to take instead when the request adjusts for inflation itself.
    unadjusted_loss: str | None = None
    # The amount below which the source records nothing, by column.
    thresholds: dict[str, float] = {}
    # A known source's loss columns, one for each peril.
    perils: list[str] = []
    # The warnings about how each column was read, which every analysis that uses the column repeats.
    # The alias is the key in stored frames.
    column_warnings: dict[str, list[Message]] = Field(default={}, alias="doubts")
    # The positions of a request's inline rows that were left out as sums. A dataset has none.
    left_out_rows: list[int] = []


@dataclass(frozen=True)
class Table:
    """A file as it was read. A selection needs only `frame`; the rest describes the dataset to the user."""

    frame: pl.DataFrame
    columns: list[Column]
    reading: Reading
    warnings: list[Message] = field(default_factory=list)
    name: str | None = None


def column_names(frame: pl.DataFrame) -> list[str]:
    """Returns the names of the user's columns, without those that Tailmark adds."""
    return [name for name in frame.columns if not name.startswith(" ")]


def with_notes(frame: pl.DataFrame, notes: Notes) -> pl.DataFrame:
    """Returns the frame with a column that stores the notes, unless there is nothing to note."""
    if notes == Notes():
        return frame
    first = pl.Series(NOTES_COLUMN, [notes.model_dump_json(exclude_defaults=True, by_alias=True)])
    return frame.hstack([first.extend_constant(None, frame.height - 1)])


def read_notes(frame: pl.DataFrame) -> Notes:
    """Returns the notes stored in the frame, which are empty if it has none."""
    return (
        Notes.model_validate_json(frame.get_column(NOTES_COLUMN)[0])
        if NOTES_COLUMN in frame.columns
        else Notes()
    )


def unread_text(frame: pl.DataFrame, name: str) -> pl.Series | None:
    """Returns the text of the column's cells that could not be read, or None if all could."""
    return column_cells(frame, UNREAD_PREFIX + name) if UNREAD_PREFIX + name in frame.columns else None


def cells_as_written(frame: pl.DataFrame, name: str) -> pl.Series:
    """Returns a column with its unread cells put back, which makes it text if it has any."""
    cells, unread = column_cells(frame, name), unread_text(frame, name)
    return cells if unread is None else as_text(cells).fill_null(unread)


def table_rows(frame: pl.DataFrame) -> list[dict[str, Cell]]:
    """Returns the rows as objects that JSON can hold.

    Dates become ISO text. NaN and infinity become text too, so that they never pass for empty cells.
    """
    names = column_names(frame)
    columns = [_json_cells(column_cells(frame, name)) for name in names]
    return [dict(zip(names, row, strict=True)) for row in zip(*columns, strict=True)]


def _json_cells(cells: pl.Series) -> list[Cell]:
    if cells.dtype == pl.Float64:
        return [cell if cell is None or math.isfinite(cell) else json.dumps(cell) for cell in cells.to_list()]
    return (cells.cast(pl.String) if cells.dtype == pl.Date else cells).to_list()
