"""Keeps track of which rows of a file are left out of its table, and why."""

from typing import get_args

import numpy as np

from schemas.reading import SkippedRows, SkipReason
from services.numerics.arrays import Bools, Ints
from services.tables.reading.grid import STORED_NUMBER_PREFIX, CellGrid
from services.tables.reading.log import ReadingLog

_REASONS: tuple[SkipReason, ...] = get_args(SkipReason)
_MAX_RUNS = 1000


class SkippedRowTracker:
    """Holds the reason why each row of a grid is left out, if it is."""

    def __init__(self, grid: CellGrid) -> None:
        self._grid = grid
        # 0 for a row that is kept, and otherwise one more than the reason's index in `_REASONS`.
        self._reasons = np.zeros(grid.height, np.int8)

    def add(self, rows: Ints | slice | int, reason: SkipReason) -> None:
        self._reasons[rows] = _REASONS.index(reason) + 1

    def restore(self, rows: Ints | slice) -> None:
        """Keeps the rows after all, except those that are blank."""
        self._reasons[rows] *= self._reasons[rows] == _REASONS.index("blank") + 1

    def skipped_as(self, *reasons: SkipReason) -> Ints:
        """Returns the rows that are left out for any of these reasons."""
        rows = np.flatnonzero(self._reasons != 0)
        return rows[np.isin(self._reasons[rows], [_REASONS.index(reason) + 1 for reason in reasons])]

    def kept(self, start: int) -> Bools:
        """Returns whether each row from `start` on is still kept."""
        return np.equal(self._reasons[start:], 0)

    def write_to(self, log: ReadingLog) -> None:
        """Writes the runs of skipped rows to the log, with the number of rows for each reason."""
        reasons = self._reasons
        if not reasons.any():
            return
        edges = np.flatnonzero(np.diff(reasons, prepend=0, append=0))
        runs = np.column_stack([edges[:-1], edges[1:]])[reasons[edges[:-1]] > 0]
        # If there are too many runs to list, the blank ones are the first to go.
        blank = reasons[runs[:, 0]] == _REASONS.index("blank") + 1
        runs = runs[np.sort(np.argsort(blank, kind="stable")[:_MAX_RUNS])]
        positions = range(min(len(self._grid.columns), 50))
        texts = (self._grid.text(position, 0, int(runs[-1, 0]) + 1) for position in positions)
        firsts = CellGrid([cells.gather(runs[:, 0]) for cells in texts]).rows(0, len(runs))
        log.reading.skipped_rows = [
            SkippedRows(first=first + 1, last=end, reason=_REASONS[reasons[first] - 1], text=row_text(row))
            for (first, end), row in zip(runs.tolist(), firsts, strict=True)
        ]
        counts = np.bincount(reasons)[1:].tolist()
        log.reading.skipped_counts = {_REASONS[code]: count for code, count in enumerate(counts) if count}


def row_text(row: list[str]) -> str:
    """Returns the start of a row as one line of text, for showing to the user."""
    return " | ".join(filter(None, row)).replace(STORED_NUMBER_PREFIX, "")[:200]
