"""Recognises tables by their shape: triangles, exceedance tables, annual totals and panels."""

from collections.abc import Sequence
from itertools import permutations

import numpy as np
import polars as pl

from services.numerics.arrays import Bools, Floats, Ints
from services.tables.cells import as_numbers, matches_pattern
from services.tables.meaning.dates import valuation_candidates
from services.tables.meaning.evidence import ColumnEvidence, count_distinct, take
from services.tables.meaning.labels import event_id_columns
from services.tables.names import column_name_meaning, is_total_column_name

# A longer table is not searched for a triangle or a curve that its names do not point to.
_MAX_UNNAMED_ROWS = 5000
_MAX_UNNAMED_COLUMNS = 8
_MIN_ORIGINS = 3
_MIN_CURVE_POINTS = 4
_ONE_IN = r"(?i)^1[ -]*(in|:|/)[ -]*[0-9,]+( ?y[a-z]*)?$"
# Cumulative losses mostly grow from one valuation to the next, although reserves are sometimes released.
_MIN_SHARE_GROWING = 0.7
_USUAL_RETURN_PERIODS = (2, 5, 10, 20, 25, 30, 50, 75, 100, 150, 200, 250, 500, 1000, 2000, 2500, 5000, 10000)
# With fewer years, one row in each may be a coincidence.
MIN_YEARS_TO_COMPARE_COUNTS = 5
# Annual totals have a row for at least this share of the years, and a panel for this share of its cells.
_MIN_SHARE_FILLED = 0.8
_PANEL_ROWS_TRIED = 2000


def find_triangle(
    columns: Sequence[ColumnEvidence], loss: ColumnEvidence, rows: Ints
) -> tuple[str, str] | None:
    """Returns the origin and development columns, if the rows are the cells of development triangles."""
    named = valuation_candidates(columns)
    if not named and len(rows) > _MAX_UNNAMED_ROWS:
        return None
    axes = [
        column
        for column in columns
        if column is not loss
        and (column in named or column.name.kind in (None, "year", "date", "period", "calendar", "measure"))
        and 2 * column.sample.n_unique() <= len(column.sample) + 1
        # This comes last, since looking for dates in text is slow.
        and (column.holds_dates or column.holds_whole_numbers)
    ]
    axes.sort(key=lambda column: (column not in named, column.holds_dates))
    values = as_numbers(take(loss.cells, rows))
    for development, origin in permutations(axes[:_MAX_UNNAMED_COLUMNS], 2):
        if origin in named or (development not in named and len(rows) > _MAX_UNNAMED_ROWS):
            continue
        cells = pl.DataFrame(
            {"origin": take(origin.cells, rows), "age": take(development.cells, rows), "value": values}
        )
        if _is_triangle(cells.drop_nulls(), is_named=development in named):
            return origin.header, development.header
    return None


def _is_triangle(cells: pl.DataFrame, *, is_named: bool) -> bool:
    """Returns whether each origin has one value at each age, and the later origins have fewer ages.

    Several triangles in one table give every cell the same number of rows.
    """
    grid = cells.group_by("origin", "age").agg(pl.len(), pl.col("value").sum()).sort("origin", "age")
    lengths = grid.group_by("origin", maintain_order=True).len()["len"].to_numpy().astype(np.int64)
    if len(lengths) < _MIN_ORIGINS or lengths.max() < _MIN_ORIGINS:
        return False
    # Each origin has all the ages from the first, or all the valuations up to the last.
    if grid["age"].n_unique() > lengths.max():
        return False
    steps = grid.select(pl.col("value").diff().over("origin")).to_series().drop_nulls()
    is_growing = (steps >= 0).sum() >= _MIN_SHARE_GROWING * len(steps)
    shrinking = np.trim_zeros(-np.diff(lengths), "f")
    is_staircase = len(shrinking) > 1 and bool(shrinking[0] > 0 and (shrinking == shrinking[0]).all())
    if not is_named:
        return is_staircase and grid.height == cells.height and (is_growing or len(shrinking) > _MIN_ORIGINS)
    return grid["len"].n_unique() == 1 and (is_staircase or (is_growing and grid.height == cells.height))


def find_wide_triangle(columns: Sequence[ColumnEvidence]) -> list[str]:
    """Returns the columns of a triangle with a row for each origin, or nothing if the table is not one.

    Each such column is filled from the top, and one row less far than the one before it. A triangle that
    has been completed has no such shape, and is told by amounts that grow under the headers 12, 24, 36.
    """
    if not _MIN_ORIGINS <= len(columns[0].cells) <= _MAX_UNNAMED_ROWS:
        return []
    numeric = [
        column
        for column in columns
        if column.cells.dtype.is_numeric()
        and any(map(str.isdigit, column.header))
        and not is_total_column_name(column.header)
        # Under a blank corner, the origins are called column_1.
        and not (column is columns[0] and column.holds_dates)
    ]
    if len(numeric) < _MIN_ORIGINS:
        return []
    headers = [column.header for column in numeric]
    values = np.array([as_numbers(column.cells).to_numpy() for column in numeric])
    known = np.isfinite(values)
    filled = known & (values != 0)
    grows = (values[1:] >= values[:-1])[filled[1:] & filled[:-1]]
    is_cumulative = grows.size > 0 and bool(grows.mean() >= _MIN_SHARE_GROWING)
    if is_cumulative and headers == [str(12 * age) for age in range(1, len(headers) + 1)]:
        return headers
    # A 0 may stand for a cell that is not yet known, or for a year in which nothing was paid.
    if not (_is_staircase(filled) or _is_staircase(known)):
        return []
    # A panel whose risks join one by one has this shape too, but its rows are not years.
    has_origins = any(
        column.holds_dates or column.is_serial or column.name.has("start", "year")
        for column in columns
        if column not in numeric
    )
    return headers if has_origins or (is_cumulative and len(numeric) == len(columns) and grows.all()) else []


def _is_staircase(filled: Bools) -> bool:
    """Returns whether columns, given as rows, are filled from the same end to lengths that differ by one."""
    lengths = np.unique(filled.sum(axis=1))
    changes = np.diff(filled.astype(np.int8), axis=1)
    is_nested = (changes <= 0).all() or (changes >= 0).all()
    return bool(is_nested and len(lengths) >= _MIN_ORIGINS and (np.diff(lengths) == 1).all())


def find_exceedance_column(columns: Sequence[ColumnEvidence], loss: ColumnEvidence, rows: Ints) -> str | None:
    """Returns the column of return periods or probabilities, if the rows are points on exceedance curves.

    The loss must rise with the one, or fall with the other, along each curve.
    """
    for column in columns:
        name = column.name
        is_named = name.has("return") or (name.kind == "probability" and column is not loss)
        is_named |= column.cells.dtype == pl.String and bool(matches_pattern(column.sample, _ONE_IN).any())
        if column is loss or not (is_named or len(rows) <= len(_USUAL_RETURN_PERIODS)):
            continue
        if not is_named and name.kind not in (None, "year", "period", "calendar", "code", "ratio"):
            continue
        levels = _levels(take(column.cells, rows))
        # A bare probability may be that of each event, unless it has the values that curves are quoted at.
        if not is_named or name.words in (("probability",), ("prob",)):
            is_distinct = len(np.unique(levels)) == len(levels) >= _MIN_CURVE_POINTS
            if not is_distinct or not _are_usual_levels(levels):
                continue
        others = [each for each in columns if each not in (column, loss) and each.holds_labels]
        curves = [take(each.cells, rows) for each in others if each.is_text or each.is_grade or each.is_flag]
        values = as_numbers(take(loss.cells, rows))
        if _is_monotone(levels, values, []) or (is_named and _is_monotone(levels, values, curves)):
            return column.header
    return None


def _are_usual_levels(levels: Floats) -> bool:
    """Returns whether most are usual return periods, or the probabilities or confidence levels of those."""
    with np.errstate(all="ignore"):
        readings = [levels] if (levels > 1).all() else [1 / levels, 1 / (1 - levels)]
        # Whole percentages, such as 1, 2, 4 and 5, may as well be codes.
        if (levels % 1 > 0).any():
            readings += [100 / levels, 100 / (100 - levels)]
        is_usual = np.isclose(np.array(readings)[:, :, None], _USUAL_RETURN_PERIODS).any(axis=2)
    return bool(is_usual.mean(axis=1).max() >= _MIN_SHARE_FILLED)


def _levels(cells: pl.Series) -> Floats:
    """Returns the cells as numbers, taking the last one in text such as "1 in 200"."""
    if cells.dtype == pl.String:
        cells = cells.str.replace_all(",", "").str.extract(r"([0-9.]+)[^0-9]*$")
    return as_numbers(cells).to_numpy()


def _is_monotone(levels: Floats, values: pl.Series, curves: Sequence[pl.Series]) -> bool:
    """Returns whether the values move one way with the levels, among the rows that agree in `curves`."""
    keys = {str(number): each for number, each in enumerate(curves)}
    points = pl.DataFrame({"level": levels, "value": values, **keys}).drop_nans(["level", "value"])
    moves = pl.col("level", "value").diff()
    steps = (
        points.drop_nulls(["level", "value"])
        .sort("level")
        .select(moves.over(list(keys)) if keys else moves)
        .drop_nulls()
    )
    if steps.height < max(2, len(levels) / 2) or (steps["level"] == 0).any():
        return False
    return bool((steps["value"] >= 0).all() or (steps["value"] <= 0).all())


def are_annual_totals(loss: ColumnEvidence, rows: Ints, years: Ints, span: int) -> bool:
    """Returns whether each row is a year's total. A row with a loss of 0 records a year like any other."""
    positive = as_numbers(take(loss.cells, rows)).to_numpy() > 0
    if positive.sum() > span or len(np.unique(years[positive])) < positive.sum():
        return False
    recorded = len(np.unique(years))
    is_named = loss.name.has("annual", "year") or "aggregate" in loss.name.words
    if is_named and recorded == len(years) > 1:
        return True
    filled = recorded if recorded == len(years) else positive.sum()
    return span >= MIN_YEARS_TO_COMPARE_COUNTS and bool(filled >= _MIN_SHARE_FILLED * span)


def find_panel_column(columns: Sequence[ColumnEvidence], rows: Ints, years: Ints, span: int) -> str | None:
    """Returns the column of risks or perils, if the table has one row for nearly each of them in each year.

    Rows with a loss of 0 count, since they are what tells a panel from a list of events.
    """
    labels = [
        column
        for column in columns
        if column_name_meaning(column.header) in ("risk", "group")
        or (column.is_text and not event_id_columns([column]))
    ]
    by_year = pl.Series(years)
    for column in labels:
        first = rows[:_PANEL_ROWS_TRIED]
        if count_distinct(column.cells.gather(first), by_year.head(len(first))) < len(first):
            continue
        if len(rows) > _PANEL_ROWS_TRIED and not column.holds_labels:
            continue
        cells = take(column.cells, rows)
        risks = cells.n_unique()
        is_long = span >= MIN_YEARS_TO_COMPARE_COUNTS
        if risks < 2 or not (is_long or min(risks, span) >= _MIN_ORIGINS):
            continue
        needed = (_MIN_SHARE_FILLED if is_long else 1) * risks * span
        if len(rows) >= needed and count_distinct(cells, by_year) == len(rows):
            return column.header
    return None
