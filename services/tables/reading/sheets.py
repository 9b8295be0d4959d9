"""Which sheet of a workbook holds the table."""

from services.errors import InputError
from services.messages.catalogue import file_formats as messages
from services.tables.names import meaning
from services.tables.reading.grid import Grid, Report, is_value
from services.tables.reading.header import HEAD_ROWS, header_place
from services.tables.reading.sources import source_of

# What a sheet seems to hold, from the least to the most likely to be the table that was meant.
_EMPTY, _WORDS, _TABLE, _LOSS_TABLE, _KNOWN_SOURCE = range(5)
_LONG_TABLE_ROWS = 20


def chosen_sheet(sheets: dict[str, Grid], report: Report) -> Grid:
    ranks = {name: _rank(grid) if len(sheets) > 1 else _EMPTY for name, grid in sheets.items()}
    best = [name for name, rank in ranks.items() if rank == max(ranks.values())]
    if len(best) > 1 and ranks[best[0]] > _EMPTY:
        raise InputError(messages.AMBIGUOUS_SHEET(sheets=best))
    report.reading.sheet = best[0]
    others = [name for name, rank in ranks.items() if rank > _WORDS and name != best[0]]
    if others and ranks[best[0]] < _KNOWN_SOURCE:
        report.warn(messages.OTHER_SHEETS(sheet=best[0], others=others))
    return sheets[best[0]]


def _rank(grid: Grid) -> int:
    """0 for nothing, 1 for words, 2 for a table, 3 for a table of losses, 4 for a known source."""
    rows = grid.rows(0, HEAD_ROWS)
    place = header_place(rows)
    names, below = ([], rows) if place is None else (rows[place], rows[place + 1 :])
    if source_of(names):
        return _KNOWN_SOURCE
    valued = sum(any(map(is_value, row)) for row in below)
    if valued and any(meaning(name[:200]) in ("loss", "ratio") or is_value(name) for name in names):
        return _LOSS_TABLE
    # A long table under names that say nothing may well be the losses, and a short one their summary.
    if valued >= _LONG_TABLE_ROWS:
        return _LOSS_TABLE
    if valued > 1:
        return _TABLE
    return _WORDS if grid.height > 0 else _EMPTY
