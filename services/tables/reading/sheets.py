"""Which sheet of a workbook holds the table."""

from services.errors import InputError
from services.messages.formatting import quoted, quoted_list
from services.tables.names import meaning
from services.tables.reading.grid import Grid, Report, is_value
from services.tables.reading.header import HEAD_ROWS, header_place
from services.tables.reading.sources import source_of


def chosen_sheet(sheets: dict[str, Grid], report: Report) -> Grid:
    ranks = {name: _rank(grid) if len(sheets) > 1 else 0 for name, grid in sheets.items()}
    best = [name for name, rank in ranks.items() if rank == max(ranks.values())]
    if len(best) > 1 and ranks[best[0]] > 0:
        raise InputError(
            "ambiguous_sheet",
            f"Several sheets could hold the table: {quoted_list(best)}. Name one in the option `sheet`.",
        )
    report.reading.sheet = best[0]
    if (others := [name for name, rank in ranks.items() if rank > 1 and name != best[0]]) and ranks[
        best[0]
    ] < 4:
        report.warn(
            "other_sheets",
            f"Sheet {quoted(best[0])} was read, and not {quoted_list(others)}. Choose with the option `sheet`.",
        )
    return sheets[best[0]]


def _rank(grid: Grid) -> int:
    """0 for nothing, 1 for words, 2 for a table, 3 for a table of losses, 4 for a known source."""
    rows = grid.rows(0, HEAD_ROWS)
    place = header_place(rows)
    names, below = ([], rows) if place is None else (rows[place], rows[place + 1 :])
    if source_of(names):
        return 4
    valued = sum(any(map(is_value, row)) for row in below)
    if valued and any(meaning(name[:200]) in ("loss", "ratio") or is_value(name) for name in names):
        return 3
    # A long table under names that say nothing may well be the losses, and a short one their summary.
    return 3 if valued >= 20 else 2 if valued > 1 else int(grid.height > 0)
