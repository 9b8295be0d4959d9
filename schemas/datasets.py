"""Stored tables."""

from datetime import datetime
from typing import Annotated

from pydantic import ConfigDict, Field

from .common import Result
from .data import Cell
from .messages import Notice
from .reading import Column, Reading, ReadOptions

DatasetName = Annotated[str, Field(min_length=1, max_length=200, pattern=r"^[^\x00-\x1f]*$")]


class UploadOptions(ReadOptions):
    """Given in the query string, or as form fields beside the file."""

    model_config = ConfigDict(strict=False)

    name: DatasetName | None = None
    """What to call the dataset. Default: the file's name, or the `name` in a JSON body."""


class Dataset(Result):
    """A table that never changes."""

    id: str
    """Goes in an analysis's `data.dataset_id`."""
    name: str
    """For people; need not be unique."""
    row_count: int
    """The number of data rows."""
    sha256: str
    """The hash of the bytes as uploaded."""
    columns: list[Column]
    """In the file's order."""
    reading: Reading
    """How the file was read."""
    warnings: list[Notice]
    """What to check before using the table."""
    read_only: bool
    """True for the shipped datasets, which cannot be deleted."""
    created_at: datetime
    """When it was stored, in UTC."""


class DatasetPage(Result):
    items: list[Dataset]
    """Newest first."""
    next: str | None
    """The `cursor` of the next page; null on the last."""


class RowPage(Result):
    items: list[dict[str, Cell]]
    """One object a row, keyed by column, in the file's order."""
    next: str | None
    """The `cursor` of the next page; null on the last."""
