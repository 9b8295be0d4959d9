"""The rows under the header that are not data: blanks, comments, headings and footnotes."""

import re
from typing import get_args

import numpy as np
import polars as pl

from schemas.reading import SkippedRows, SkipReason
from services.errors import InputError
from services.messages.catalogue import reading as messages
from services.messages.formatting import counted
from services.numerics.arrays import Bools, Ints
from services.tables.cells import MISSING, filled, matches, sample_of
from services.tables.names import meaning
from services.tables.reading.grid import EXACT, VALUE, Grid, Report, is_value, is_word
from services.tables.reading.totals import KEYS, TOTAL

_REASONS: tuple[SkipReason, ...] = get_args(SkipReason)
_MAX_RUNS = 1000
_FOOT_ROWS = 200
_NOTE = re.compile(
    r"(?i)(sources?|(foot)?notes?|quelle|n\.?b\.?|remarks?|legend|disclaimer)\b[^:]{0,12}:|[*†‡©¹²³]|"
    r"(\([0-9a-z]\)|\[[0-9a-z]\]|[0-9a-z]\)) ?\w|(generated|exported|printed|prepared|updated) (on|by|at)\b|"
    r"(sources?|notes?)$|\(?[0-9]+ (rows?|records?)\b|end of\b|page [0-9]"
)


class Skips:
    """Why each row of a grid is left out, if it is."""

    def __init__(self, grid: Grid) -> None:
        self._grid = grid
        self._reasons = np.zeros(grid.height, np.int8)

    def add(self, rows: Ints | slice | int, reason: SkipReason) -> None:
        self._reasons[rows] = _REASONS.index(reason) + 1

    def kept(self, start: int) -> Bools:
        return np.equal(self._reasons[start:], 0)

    def report(self, report: Report) -> None:
        reasons = self._reasons
        if not reasons.any():
            return
        edges = np.flatnonzero(np.diff(reasons, prepend=0, append=0))
        runs = np.column_stack([edges[:-1], edges[1:]])[reasons[edges[:-1]] > 0]
        blank = reasons[runs[:, 0]] == _REASONS.index("blank") + 1
        runs = runs[np.sort(np.argsort(blank, kind="stable")[:_MAX_RUNS])]
        places = range(min(len(self._grid.columns), 50))
        texts = (self._grid.text(place, 0, int(runs[-1, 0]) + 1) for place in places)
        firsts = Grid([cells.gather(runs[:, 0]) for cells in texts]).rows(0, len(runs))
        report.reading.skipped_rows = [
            SkippedRows(first=first + 1, last=end, reason=_REASONS[reasons[first] - 1], text=row_text(row))
            for (first, end), row in zip(runs.tolist(), firsts, strict=True)
        ]
        counts = np.bincount(reasons)[1:].tolist()
        report.reading.skipped_counts = {_REASONS[code]: count for code, count in enumerate(counts) if count}


def row_text(row: list[str]) -> str:
    return " | ".join(filter(None, row)).replace(EXACT, "")[:200]


class Body:
    """The rows of a grid from `start` on. `columns` are those rows tidied, so the plain ones are typed."""

    def __init__(self, grid: Grid, start: int, headers: list[str], columns: list[pl.Series]) -> None:
        self.grid, self.start, self.headers = grid, start, headers
        self.of_values = [_holds_values(cells) for cells in columns]
        self.columns = [self._unmerged(place, cells) for place, cells in enumerate(columns)]
        self.present = [filled(cells) for cells in self.columns]
        self.counts = np.zeros(len(columns[0]), np.min_scalar_type(len(columns)))
        for present in self.present:
            self.counts += present
        named = [place for place, header in enumerate(headers) if header]
        common = [
            place
            for place, present in enumerate(self.present)
            if 2 * np.count_nonzero(present) >= len(present)
        ]
        # The table's columns, as against those that only a note reaches.
        self.used = sorted({*named, *common}) or list(range(len(columns)))
        self.widths = None if grid.widths is None else grid.widths[start:]

    def _unmerged(self, place: int, cells: pl.Series) -> pl.Series:
        """A label or a year that spans rows belongs to each of them. An amount counts once."""
        spans = [(top, end) for column, top, end in self.grid.merged if column == place and top >= self.start]
        if not spans or (self.of_values[place] and meaning(self.headers[place][:200]) not in KEYS):
            return cells
        sources = np.arange(len(cells))
        for top, end in spans:
            sources[top - self.start : end - self.start + 1] = top - self.start
        return cells.gather(sources)

    def find_skips(self, skips: Skips) -> None:
        blank = self.counts == 0
        if len(self.columns) == 1 and self.widths is not None:
            # `""` is an empty cell, where an empty line is no row.
            blank &= self.widths == 0
        skips.add(self.start + np.flatnonzero(blank), "blank")
        if len(self.used) > 1 and any(self.of_values) and (lone := np.flatnonzero(self.counts == 1)).size:
            for place in self.used:
                skips.add(self.start + self._headings(place, lone[self.present[place][lone]]), "heading")
        if (lead := self.columns[self.used[0]]).dtype == pl.String:
            skips.add(self.start + self._comments(lead), "comment")
        self._find_headers(skips)
        self._find_foot(skips, len(blank) - 1 - int(np.argmax(self.counts[::-1] > 0)))

    def _words(self, place: int, rows: Ints) -> Bools:
        cells = self.columns[place]
        if cells.dtype != pl.String:
            return np.zeros(len(rows), np.bool_)
        cells = cells.gather(rows)
        return filled(cells) & ~matches(cells, VALUE) & ~matches(cells, MISSING)

    def _headings(self, place: int, lone: Ints) -> Ints:
        """Of the rows with a cell in that column alone, those that cannot be rows with gaps."""
        cells = self.columns[place]
        if not lone.size or cells.dtype != pl.String:
            return lone[:0]
        unpadded: Bools = np.zeros(len(lone), np.bool_) if self.widths is None else self.widths[lone] == 1
        wide = len(self.used) > 2
        if self.of_values[place]:
            is_loss = meaning(self.headers[place][:200]) == "loss"
            titled = ~matches(cells.gather(lone), r"\d") & wide if is_loss else True
            return lone[self._words(place, lone) & (unpadded | titled) & (place == self.used[0])]
        recurs: Bools = cells.gather(lone).is_in(cells.filter(self.counts > 1).implode()).to_numpy()
        return lone[(unpadded & (lone < len(cells) - 1)) | (~recurs & wide)]

    def _comments(self, lead: pl.Series) -> Ints:
        rows = np.flatnonzero((lead.str.starts_with("#") | lead.str.starts_with("//")).fill_null(False))
        text = lead.gather(rows)
        # `#12` may be a claim's number, and `#N/A` is a missing value.
        fits: Bools = self.of_values[self.used[0]] | (self.counts[rows] == 1) | matches(text, r"^(#+|//) \D")
        return rows[fits & ~matches(text, MISSING)]

    def _find_headers(self, skips: Skips) -> None:
        """The header again, as on each printed page, or that of another table."""
        places = [place for place in self.used if self.of_values[place] and not is_value(self.headers[place])]
        if not places or any(self.columns[place].dtype != pl.String for place in places):
            return
        rows = np.flatnonzero(skips.kept(self.start))
        for place in places:
            if not (rows := rows[self._words(place, rows)]).size:
                return
        again = np.ones(len(rows), np.bool_)
        for place in self.used:
            text = self.columns[place].gather(rows).cast(pl.String).fill_null("").str.to_lowercase()
            again &= (text == self.headers[place].lower()).to_numpy()
        skips.add(self.start + rows[again], "header")
        for row in rows[~again][:_FOOT_ROWS].tolist():
            cells, below = [*self.grid.rows(self.start + row, 2), []][:2]
            apart = row > 0 and not skips.kept(self.start)[row - 1]
            if apart and self.counts[row] > 1 and any(map(is_value, below)) and not _NOTE.match(cells[0]):
                raise InputError(messages.SEVERAL_TABLES(row=self.start + row + 1, text=row_text(cells)))

    def _find_foot(self, skips: Skips, last: int) -> None:
        """Works upwards from the last row, past totals, until it meets data."""
        top = max(last + 1 - _FOOT_ROWS, 0)
        rows = self.grid.rows(self.start + top, last + 1 - top)
        for place in reversed(range(len(rows))):
            row, cells = top + place, rows[place]
            lead = next(filter(None, cells), "")
            apart = place > 0 and not all(self.counts[max(row - 3, 0) : row])
            if not self.counts[row]:
                skips.add(self.start + row, "blank")
            elif re.match(TOTAL, lead) and self.counts[row] > 1:
                continue
            elif row and self._is_note(row, cells, lead, apart):
                skips.add(self.start + row, "total" if re.match(TOTAL, lead) else "note")
            elif skips.kept(self.start + row)[0]:
                return

    def _is_note(self, row: int, cells: list[str], lead: str, apart: bool) -> bool:
        if not is_word(lead) or not any(self.of_values):
            return False
        place = cells.index(lead)
        misfit = place not in self.used or self.of_values[place]
        if self.widths is not None and self.widths[row] <= self.used[-1]:
            misfit = True
        valued, wordy = any(map(is_value, cells)), len(re.findall(r"[^\W\d]{2,}", lead)) >= 3
        if _NOTE.match(lead):
            return misfit or not valued or ":" in lead
        if meaning(self.headers[place][:200]) == "loss" or len(self.used) == 1:
            # A word in place of the last loss is no footnote.
            is_range = bool(re.match(r"\D{0,12}\d", lead)) and not apart
            return self.counts[row] == 1 and (
                ((wordy or apart) and not is_range) or bool(re.match(TOTAL, lead))
            )
        if valued:
            return misfit and (wordy or lead.endswith(":")) and (apart or self.counts[row] < len(self.used))
        wordy = wordy and self.counts[row] == 1
        return (misfit or apart or wordy) and all(is_word(cell) for cell in cells if cell)

    def check_widths(self, kept: Bools, report: Report) -> None:
        """A row with too few or too many cells may have its loss in the wrong column."""
        if self.widths is None or not kept.any():
            return
        if self.grid.widths is not None and self.grid.widths.min() == len(self.columns):
            return
        named = [place for place, header in enumerate(self.headers) if header]
        if (header_row := report.reading.header_row) and self.grid.widths is not None:
            width, most = named[-1] + 1, int(self.grid.widths[header_row - 1])
        else:
            width = most = int(self.widths[kept & (self.counts > 0)][0])
        short = kept & (self.widths < width) & (self.counts > 0)
        faulty = np.zeros_like(short)
        for present in self.present[most:]:
            faulty |= kept & present
        # Some programs leave off empty cells at the end. That is safe to assume only of remarks.
        needed = max((place + 1 for place in range(width) if self.of_values[place]), default=width)
        faulty |= short & (self.widths < needed)
        if faulty.any():
            row = int(faulty.argmax())
            cells, text = (
                counted(int(self.widths[row]), "cell"),
                row_text(self.grid.rows(self.start + row, 1)[0]),
            )
            raise InputError(
                messages.RAGGED_ROWS(row=self.start + row + 1, cells=cells, width=width, text=text)
            )
        if short.any():
            first = self.start + int(short.argmax()) + 1
            report.warn(messages.SHORT_ROWS(rows=counted(int(short.sum()), "row"), first=first))


def _holds_values(cells: pl.Series) -> bool:
    if cells.dtype != pl.String:
        return True
    sample = sample_of(cells)
    values = int(matches(sample, VALUE).sum())
    return values > 0 and 5 * values >= 2 * (len(sample) - matches(sample, MISSING).sum())
