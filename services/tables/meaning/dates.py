"""Ranks the columns that could tell when a loss occurred, or when it was valued."""

from collections.abc import Sequence
from enum import IntEnum

import numpy as np
import polars as pl

from services.numerics.arrays import Ints
from services.tables.cells import fold_case_and_space
from services.tables.meaning.evidence import Candidates, ColumnEvidence, Strength
from services.tables.years import NO_YEAR, parse_years

# Columns of dates are compared with one another on this many rows.
_ROWS_COMPARED = 1000


class _Timing(IntEnum):
    """What a column of years or dates marks, from the best guide to the year of a loss to the worst."""

    YEAR = 0
    LOSS = 1
    UNQUALIFIED = 2
    UNKNOWN = 3
    CONTRACT = 4
    LATER = 5
    # Years that are counted from 1, or that are of another calendar.
    COUNTED = 6
    # A quarter or any other label, which only a panel can use.
    PERIOD = 7
    UNREADABLE = 8


def year_candidates(free: Sequence[ColumnEvidence], *, any_period: bool) -> Candidates:
    """Returns the columns that could give each loss its year, with the date of the loss first.

    With `any_period`, quarters and other labels of a period will do.
    """
    timings = {column: _timing(column, any_period=any_period) for column in free}
    found = {column: timing for column, timing in timings.items() if timing is not None}
    if not found:
        return Candidates()
    # The header breaks ties, so that the order of the columns does not matter.
    ranked = sorted(
        found,
        key=lambda each: (found[each], each.cells.null_count(), not each.name.has("year"), each.header),
    )
    if found[ranked[0]] == _Timing.YEAR:
        ranked = _with_contradicted_year_second(ranked, found)
    tied = [column for column in ranked if found[column] == found[ranked[0]]]
    first = tied[0] if len(tied) == 1 else _earliest(tied, found[tied[0]])
    usable = [each for each in ranked if found[each] < _Timing.COUNTED or each in tied]
    names = [column.header for column in sorted(usable, key=lambda each: each is not first)]
    strength = Strength.EXACT if found[ranked[0]] == _Timing.YEAR else Strength.NAMED
    return Candidates(names, first is not None, strength)


def _timing(column: ColumnEvidence, *, any_period: bool) -> _Timing | None:
    name = column.name
    is_named = name.kind in ("year", "date")
    if name.has("unrelated", "valuation", "return"):
        return None
    if not (column.holds_dates or (is_named and column.holds_calendar_years)):
        if name.kind == "year" and column.years.size and (len(name.words) == 1 or "years" not in name.words):
            return _Timing.COUNTED
        if any_period and (is_named or name.kind in ("period", "calendar") or name.words == ("t",)):
            return _Timing.COUNTED if is_named else _Timing.PERIOD
        return _Timing.UNREADABLE if is_named and "data" not in name.words else None
    if column.cells.dtype.is_numeric() and not (
        name.has("year", "date") or name.kind in (None, "period", "calendar")
    ):
        return None
    if fold_case_and_space(column.header) == "year":
        return _Timing.YEAR
    if name.has("later") or {"paid", "payment", "settlement"} & set(name.words):
        return _Timing.LATER
    if name.has("contract") or {"uy", "uwy", "yoa"} & set(name.words):
        return _Timing.CONTRACT
    if name.has("loss", "start", "event") or {"ay", "dol"} & set(name.words):
        return _Timing.LOSS
    return _Timing.UNQUALIFIED if name.has_only("year", "date", "calendar", "claim") else _Timing.UNKNOWN


def _first_years(column: ColumnEvidence) -> Ints:
    return parse_years(column.cells.head(_ROWS_COMPARED))


def _with_contradicted_year_second(
    ranked: list[ColumnEvidence], timings: dict[ColumnEvidence, _Timing]
) -> list[ColumnEvidence]:
    """Returns the ranking with the date of the loss first, if a plain `Year` mostly disagrees with it."""
    if len(ranked) < 2 or timings[ranked[1]] != _Timing.LOSS:
        return ranked
    plain, of_loss = _first_years(ranked[0]), _first_years(ranked[1])
    known = (plain != NO_YEAR) & (of_loss != NO_YEAR)
    if 2 * np.count_nonzero(plain[known] != of_loss[known]) > known.sum():
        return [ranked[1], ranked[0], *ranked[2:]]
    return ranked


def _earliest(columns: Sequence[ColumnEvidence], timing: _Timing) -> ColumnEvidence | None:
    """Returns one of several columns whose names are equally good, or None if the cells cannot settle it.

    Any will do if they agree on the years. Otherwise a loss comes before its end, report and settlement.
    """
    years = np.array([_first_years(column) for column in columns])
    known = years[:, (years != NO_YEAR).all(axis=0)]
    if not known.size:
        return None
    if (known == known[0]).all():
        return columns[0]
    # `Start date` may be that of the cover, but `Loss date` can only be the loss's.
    if timing == _Timing.LOSS and len(plain := [each for each in columns if _names_the_loss(each)]) == 1:
        return plain[0]
    if timing not in (_Timing.UNKNOWN, _Timing.LATER):
        return None
    return next((each for each, row in zip(columns, known, strict=True) if (row <= known).all()), None)


def _names_the_loss(column: ColumnEvidence) -> bool:
    """Returns whether the name speaks of the loss or the event, and has no word that might qualify that."""
    name = column.name
    is_named = name.has("loss", "event") or bool({"accident", "ay", "dol"} & set(name.words))
    return is_named and not name.has(None)


def valuation_candidates(free: Sequence[ColumnEvidence]) -> list[ColumnEvidence]:
    """Returns the columns whose names and cells say that they tell when a row was valued, dates first."""
    found = [
        column
        for column in free
        if column.name.has("valuation")
        and not column.name.has("loss", "amount", "sd", "ratio", "finance", "unrelated", "later")
        and (column.holds_dates or column.holds_whole_numbers)
    ]
    return sorted(found, key=lambda each: (each.cells.dtype != pl.Date, not each.holds_dates, each.header))
