"""Finds the rows under the header that are not data: blanks, comments, headings and footnotes."""

import re

import numpy as np
import polars as pl

from services.errors import InputError
from services.messages.catalogue import reading as messages
from services.messages.formatting import counted
from services.numerics.arrays import Bools, Ints
from services.tables.cells import MISSING_PATTERN, is_filled, matches_pattern, sample_filled_cells
from services.tables.names import column_name_meaning
from services.tables.reading.grid import VALUE_PATTERN, CellGrid, is_value, is_word
from services.tables.reading.log import ReadingLog
from services.tables.reading.skipped_rows import SkippedRowTracker, row_text
from services.tables.reading.total_labels import TOTAL_LABEL_PATTERN
from services.tables.reading.total_rows import KEY_MEANINGS

# Footnotes are looked for among this many rows at the end.
_FOOTER_ROWS = 200
_NOTE = re.compile(
    r"(?i)(sources?|(foot)?notes?|quelle|n\.?b\.?|remarks?|legend|disclaimer)\b[^:]{0,12}:|[*†‡©¹²³]|"
    r"(\([0-9a-z]\)|\[[0-9a-z]\]|[0-9a-z]\)) ?\w|(generated|exported|printed|prepared|updated) (on|by|at)\b|"
    r"(sources?|notes?)$|\(?[0-9]+ (rows?|records?)\b|end of\b|page [0-9]"
)


class TableBody:
    """The rows of a grid from `start` on. `columns` holds those rows tidied, so plain columns are typed."""

    def __init__(self, grid: CellGrid, start: int, headers: list[str], columns: list[pl.Series]) -> None:
        self.grid, self.start, self.headers = grid, start, headers
        self.holds_values = [_holds_values(cells) for cells in columns]
        self.columns = [self._fill_merged_cells(position, cells) for position, cells in enumerate(columns)]
        self.present = [is_filled(cells) for cells in self.columns]
        # The number of filled cells in each row.
        self.counts = np.zeros(len(columns[0]), np.min_scalar_type(len(columns)))
        for present in self.present:
            self.counts += present
        named = [position for position, header in enumerate(headers) if header]
        common = [
            position
            for position, present in enumerate(self.present)
            if 2 * np.count_nonzero(present) >= len(present)
        ]
        # The table's own columns, which leaves out those that only a note reaches.
        self.used = sorted({*named, *common}) or list(range(len(columns)))
        self.widths = None if grid.widths is None else grid.widths[start:]

    def _fill_merged_cells(self, position: int, cells: pl.Series) -> pl.Series:
        """Returns the column with a merged label or year copied to each row that it spans.

        A merged amount is not copied, so that it counts once.
        """
        spans = [
            (top, end) for column, top, end in self.grid.merged if column == position and top >= self.start
        ]
        if not spans or (
            self.holds_values[position]
            and column_name_meaning(self.headers[position][:200]) not in KEY_MEANINGS
        ):
            return cells
        sources = np.arange(len(cells))
        for top, end in spans:
            sources[top - self.start : end - self.start + 1] = top - self.start
        return cells.gather(sources)

    def find_skipped_rows(self, skips: SkippedRowTracker) -> None:
        """Adds the blank rows, headings, comments, repeated headers and footnotes to `skips`."""
        blank = self.counts == 0
        if len(self.columns) == 1 and self.widths is not None:
            # `""` is an empty cell, whereas an empty line is not a row.
            blank &= self.widths == 0
        skips.add(self.start + np.flatnonzero(blank), "blank")
        if len(self.used) > 1 and any(self.holds_values) and (lone := np.flatnonzero(self.counts == 1)).size:
            for position in self.used:
                skips.add(
                    self.start + self._heading_rows(position, lone[self.present[position][lone]]), "heading"
                )
        if (lead := self.columns[self.used[0]]).dtype == pl.String:
            skips.add(self.start + self._comment_rows(lead), "comment")
        self._find_repeated_headers(skips)
        self._find_footer(skips, len(blank) - 1 - int(np.argmax(self.counts[::-1] > 0)))

    def _is_word_in(self, position: int, rows: Ints) -> Bools:
        """Returns whether the column's cell in each of the rows is a word."""
        cells = self.columns[position]
        if cells.dtype != pl.String:
            return np.zeros(len(rows), np.bool_)
        cells = cells.gather(rows)
        return (
            is_filled(cells)
            & ~matches_pattern(cells, VALUE_PATTERN)
            & ~matches_pattern(cells, MISSING_PATTERN)
        )

    def _heading_rows(self, position: int, lone: Ints) -> Ints:
        """Returns the headings among `lone`, which are the rows with a cell in this column alone.

        A row counts as a heading only if it cannot be a row of data with gaps.
        """
        cells = self.columns[position]
        if not lone.size or cells.dtype != pl.String:
            return lone[:0]
        unpadded: Bools = np.zeros(len(lone), np.bool_) if self.widths is None else self.widths[lone] == 1
        wide = len(self.used) > 2
        if self.holds_values[position]:
            is_loss = column_name_meaning(self.headers[position][:200]) == "loss"
            titled = ~matches_pattern(cells.gather(lone), r"\d") & wide if is_loss else True
            return lone[self._is_word_in(position, lone) & (unpadded | titled) & (position == self.used[0])]
        recurs: Bools = cells.gather(lone).is_in(cells.filter(self.counts > 1).implode()).to_numpy()
        return lone[(unpadded & (lone < len(cells) - 1)) | (~recurs & wide)]

    def _comment_rows(self, lead: pl.Series) -> Ints:
        """Returns the rows that are comments, given the table's first column."""
        rows = np.flatnonzero((lead.str.starts_with("#") | lead.str.starts_with("//")).fill_null(False))
        text = lead.gather(rows)
        # `#12` may be a claim's number, and `#N/A` is a missing value.
        fits: Bools = (
            self.holds_values[self.used[0]] | (self.counts[rows] == 1) | matches_pattern(text, r"^(#+|//) \D")
        )
        return rows[fits & ~matches_pattern(text, MISSING_PATTERN)]

    def _find_repeated_headers(self, skips: SkippedRowTracker) -> None:
        """Skips repeats of the header, as on each printed page. A second table's header is an error."""
        positions = [
            position
            for position in self.used
            if self.holds_values[position] and not is_value(self.headers[position])
        ]
        if not positions or any(self.columns[position].dtype != pl.String for position in positions):
            return
        rows = np.flatnonzero(skips.kept(self.start))
        for position in positions:
            if not (rows := rows[self._is_word_in(position, rows)]).size:
                return
        again = np.ones(len(rows), np.bool_)
        for position in self.used:
            text = self.columns[position].gather(rows).cast(pl.String).fill_null("").str.to_lowercase()
            again &= (text == self.headers[position].lower()).to_numpy()
        skips.add(self.start + rows[again], "header")
        for row in rows[~again][:_FOOTER_ROWS].tolist():
            cells, below = [*self.grid.rows(self.start + row, 2), []][:2]
            apart = row > 0 and not skips.kept(self.start)[row - 1]
            if apart and self.counts[row] > 1 and any(map(is_value, below)) and not _NOTE.match(cells[0]):
                raise InputError(messages.SEVERAL_TABLES(row=self.start + row + 1, text=row_text(cells)))

    def _find_footer(self, skips: SkippedRowTracker, last: int) -> None:
        """Skips the notes under the table, working upwards from the last row, past totals, to the data."""
        top = max(last + 1 - _FOOTER_ROWS, 0)
        rows = self.grid.rows(self.start + top, last + 1 - top)
        for position in reversed(range(len(rows))):
            row, cells = top + position, rows[position]
            lead = next(filter(None, cells), "")
            apart = position > 0 and not all(self.counts[max(row - 3, 0) : row])
            if not self.counts[row]:
                skips.add(self.start + row, "blank")
            elif re.match(TOTAL_LABEL_PATTERN, lead) and self.counts[row] > 1:
                continue
            elif row and self._is_note(row, cells, lead, apart):
                skips.add(self.start + row, "total" if re.match(TOTAL_LABEL_PATTERN, lead) else "note")
            elif skips.kept(self.start + row)[0]:
                return

    def _is_note(self, row: int, cells: list[str], lead: str, apart: bool) -> bool:
        """Returns whether a row at the end of the table is a footnote.

        `lead` is its first filled cell, and `apart` says that a blank row lies just above it.
        """
        if not is_word(lead) or not any(self.holds_values):
            return False
        position = cells.index(lead)
        out_of_place = position not in self.used or self.holds_values[position]
        if self.widths is not None and self.widths[row] <= self.used[-1]:
            out_of_place = True
        has_values, wordy = any(map(is_value, cells)), len(re.findall(r"[^\W\d]{2,}", lead)) >= 3
        if _NOTE.match(lead):
            return out_of_place or not has_values or ":" in lead
        if column_name_meaning(self.headers[position][:200]) == "loss" or len(self.used) == 1:
            # A word in place of the last loss is not a footnote.
            is_range = bool(re.match(r"\D{0,12}\d", lead)) and not apart
            return self.counts[row] == 1 and (
                ((wordy or apart) and not is_range) or bool(re.match(TOTAL_LABEL_PATTERN, lead))
            )
        if has_values:
            return (
                out_of_place
                and (wordy or lead.endswith(":"))
                and (apart or self.counts[row] < len(self.used))
            )
        wordy = wordy and self.counts[row] == 1
        return (out_of_place or apart or wordy) and all(is_word(cell) for cell in cells if cell)

    def check_widths(self, kept: Bools, log: ReadingLog) -> None:
        """Raises an error for a row with too few or too many cells, whose loss may be in the wrong column.

        A row that lacks only text at its end gets a warning instead.
        """
        if self.widths is None or not kept.any():
            return
        if self.grid.widths is not None and self.grid.widths.min() == len(self.columns):
            return
        named = [position for position, header in enumerate(self.headers) if header]
        if (header_row := log.reading.header_row) and self.grid.widths is not None:
            width, most = named[-1] + 1, int(self.grid.widths[header_row - 1])
        else:
            width = most = int(self.widths[kept & (self.counts > 0)][0])
        short = kept & (self.widths < width) & (self.counts > 0)
        ragged = np.zeros_like(short)
        for present in self.present[most:]:
            ragged |= kept & present
        # Some programs leave off empty cells at the end. That is safe to assume only of remarks.
        needed = max(
            (position + 1 for position in range(width) if self.holds_values[position]), default=width
        )
        ragged |= short & (self.widths < needed)
        if ragged.any():
            row = int(ragged.argmax())
            cells, text = (
                counted(int(self.widths[row]), "cell"),
                row_text(self.grid.rows(self.start + row, 1)[0]),
            )
            raise InputError(
                messages.RAGGED_ROWS(row=self.start + row + 1, cells=cells, width=width, text=text)
            )
        if short.any():
            first = self.start + int(short.argmax()) + 1
            log.warn(messages.SHORT_ROWS(rows=counted(int(short.sum()), "row"), first=first))


def _holds_values(cells: pl.Series) -> bool:
    """Returns whether the column is typed, or at least 40% of its non-missing cells look like values."""
    if cells.dtype != pl.String:
        return True
    sample = sample_filled_cells(cells)
    values = int(matches_pattern(sample, VALUE_PATTERN).sum())
    return values > 0 and 5 * values >= 2 * (len(sample) - matches_pattern(sample, MISSING_PATTERN).sum())
