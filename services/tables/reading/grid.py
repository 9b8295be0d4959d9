"""The cells of a file as its format's reader returns them, before any is interpreted."""

import re
from dataclasses import dataclass, field

import polars as pl

from services.numerics.arrays import Ints
from services.tables.cells import MISSING_PATTERN
from services.tables.units import CURRENCY_CODES

# Starts the text of a number that the format stored as a number, so that no decimal mark is guessed for it.
# No cell that a user wrote holds this character.
STORED_NUMBER_PREFIX = "\0"
# Rows beyond the limit that a reader lets through, since they may be titles and notes.
SPARE_ROWS = 1000
# A quick test of whether a cell is a number or a date rather than a name.
VALUE_PATTERN = (
    rf"(?i)^(\x00.*|nan|-?inf|[-+−(='\x22 ]*(([a-z]{{0,2}}\$|[€£¥₹]|{CURRENCY_CODES}|kr\.?)\s?)?"
    r"[-(]?[.,]?\d"
    r"([\d.,．，'’\s/:-]|e[-+]?[0-9]|t[0-9])*(\+[0-9:]+|z|[ap]m|[kmb]|(?-i:H)|bn|mn|mio\.?|[mb]illion|%)?\s?"
    rf"([$€£¥]|{CURRENCY_CODES}|kr\.?)?[)\x22]?|"
    r"([a-z]{3,9}, )?([0-9]{1,2}(st|nd|rd|th)?[-. ]+)?(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)"
    r"[a-z]{0,6}[-., ]+[0-9]+(st|nd|rd|th)?([,: ]+[0-9]+)*)$"
)
_VALUE, _MISSING = re.compile(VALUE_PATTERN), re.compile(MISSING_PATTERN)


def is_value(cell: str) -> bool:
    """Returns whether the cell looks like a number or a date."""
    return len(cell) < 60 and bool(_VALUE.match(cell))


def is_word(cell: str) -> bool:
    """Returns whether the cell holds text that is neither a value nor a mark of a missing one."""
    return bool(cell) and not is_value(cell) and not _MISSING.match(cell)


@dataclass(frozen=True)
class CellGrid:
    """Every row of a file or a sheet as text, including titles, headers and notes."""

    columns: list[pl.Series]
    # The number of cells in each row, where the format lets that vary.
    widths: Ints | None = None
    # Cells that span rows: the column, and the first and last row, all from 0.
    merged: list[tuple[int, int, int]] = field(default_factory=list)
    # The last rows of each column that the reader typed itself. The text in `columns` stops short of them.
    typed_tails: dict[int, pl.Series] = field(default_factory=dict)

    @property
    def height(self) -> int:
        return len(self.columns[0]) + len(self.typed_tails.get(0, ())) if self.columns else 0

    def text(self, position: int, start: int = 0, count: int | None = None) -> pl.Series:
        """Returns `count` cells of a column as text, from row `start`.

        Without a count, it returns the rest.
        """
        cells = self.columns[position].slice(start, count)
        if position not in self.typed_tails or len(cells) == count:
            return cells
        beyond = max(start - len(self.columns[position]), 0)
        values = self.typed_tails[position].slice(beyond, None if count is None else count - len(cells))
        text = values.cast(pl.String)
        return pl.concat([cells, text if values.dtype == pl.Date else STORED_NUMBER_PREFIX + text])

    def rows(self, start: int, count: int) -> list[list[str]]:
        """Returns `count` rows from row `start`, with each cell trimmed and "" for an empty one."""
        columns = [self.text(position, start, count).to_list() for position in range(len(self.columns))]
        return [[(cell or "").strip() for cell in row] for row in zip(*columns, strict=True)]
