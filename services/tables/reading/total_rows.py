"""Finds the rows that sum up other rows, and that would otherwise pass for the largest losses."""

from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from services.messages.catalogue import reading as messages
from services.messages.formatting import counted
from services.numerics.arrays import Bools, Floats, Ints
from services.tables.cells import as_numbers, is_filled, matches_pattern
from services.tables.names import column_name_meaning
from services.tables.reading.amount_columns import AmountColumns, amount_columns
from services.tables.reading.left_out_amounts import describe_amounts
from services.tables.reading.log import ReadingLog
from services.tables.reading.plain_columns import TypedColumn
from services.tables.reading.split_years import with_numbered_years
from services.tables.reading.sums import (
    PROBE_ROWS,
    Amounts,
    Match,
    sum_of_the_rest,
    sums_of_groups,
    sums_of_runs,
)
from services.tables.reading.total_labels import (
    PLAIN_LABEL_PATTERN,
    ROUNDING_TOLERANCE,
    STATISTICS,
    any_of,
    has_total_label,
    is_sum_of_others,
    labelled_totals,
    row_figures,
)

# Under a total, these begin remarks on it.
_SUMMARY = (
    rf"(?i)^\W*(of which|thereof|davon|dont|less|plus|net|gross|number of|no\. of|largest|smallest|highest|"
    rf"lowest|standard dev\w*|variance|exchange rate|check|difference|{STATISTICS})\b"
)
# Summaries under a total are looked for among this many rows at the end.
_FOOTER_ROWS = 15
# The meanings of columns that identify a row, and so are never summed.
KEY_MEANINGS = ("year", "date", "period", "id", "risk", "group")
# Totals of groups are looked for under this many columns.
_GROUPINGS = 8


@dataclass(frozen=True)
class TotalRows:
    """Which rows are totals, by the evidence for it."""

    # Its label, or its lack of any, says so.
    evident: Bools
    # It equals a sum of other rows, and nothing else says so.
    summing: Bools
    # Its label says so, though its figures do not.
    mismatched: Bools

    @property
    def all(self) -> Bools:
        return self.evident | self.summing | self.mismatched


def find_total_rows(columns: dict[str, TypedColumn], log: ReadingLog) -> TotalRows:
    """Returns the rows that equal a sum of others, or are plainly labelled as totals.

    A row that may or may not be a total is kept, with a warning.
    """
    # A word among split years is as sure a label as one among plain years.
    columns = {name: with_numbered_years(column) for name, column in columns.items()}
    numeric = [name for name, column in columns.items() if column.cells.dtype.is_numeric()]
    figures = [name for name in numeric if column_name_meaning(name) not in KEY_MEANINGS]
    losses = [name for name in figures if column_name_meaning(name) == "loss"] or figures
    height = len(next(iter(columns.values())).cells)
    evident, summing, mismatched = np.zeros((3, height), np.bool_)
    totals = TotalRows(evident, summing, mismatched)
    if not losses or height < 2:
        return totals
    keys = {name: column.cells for name, column in columns.items() if name not in figures}
    # Words among numbers or dates are the surest labels, so they go first.
    texts = [
        (name, TypedColumn(column.unread)) for name, column in columns.items() if column.unread is not None
    ]
    texts += [(name, columns[name]) for name, cells in keys.items() if cells.dtype == pl.String]
    labelled = [
        (name, column.cells, labels) for name, column in texts if (labels := has_total_label(column)).any()
    ]
    with np.errstate(all="ignore"):
        summed = amount_columns(columns, figures, losses)
        if not labelled and not _may_hide_totals({name: columns[name].cells for name in summed.names}, keys):
            return totals
        every_figure = {name: as_numbers(columns[name].cells).to_numpy() for name in figures}
        amounts = {name: every_figure[name] for name in losses}
        possible = []
        for name, text, labels in labelled:
            if not 0 < labels[rest := ~totals.all].sum() < rest.sum():
                continue
            rows = row_figures(name, labels, amounts, keys, rest)
            evident[rest], mismatched[rest] = labelled_totals(name, text.filter(rest), labels[rest], rows)
            possible.append((name, text, labels & matches_pattern(text, PLAIN_LABEL_PATTERN)))
        if amounts := {name: every_figure[name] for name in summed.names}:
            summing |= _unlabelled_subtotals(amounts, list(keys.values()), totals.all, log)
            evident[_unlabelled_last_total(columns, amounts, list(keys.values()), totals.all, log)] = True
            _add_sums({name: every_figure[name] for name in summed.figures}, summed, keys, totals, log)
        evident[_summary_rows(losses, list(keys.values()), totals, log)] = True
    for name, text, plain in possible:
        if name not in losses and (kept := plain & ~totals.all).any():
            warning = messages.MISMATCHED_TOTAL_KEPT(column=name, label=text[int(kept.argmax())])
            log.warn_of_columns(losses, warning)
    return totals


def _may_hide_totals(losses: dict[str, pl.Series], keys: dict[str, pl.Series]) -> bool:
    """Returns whether the table could have a total with no label. This spares a long table the search.

    Such a total is a row of figures alone, or is near half of its column's sum, or is one of a pattern that
    shows in the first rows.
    """
    if not losses:
        return False
    if len(next(iter(losses.values()))) <= PROBE_ROWS:
        return True
    if keys and all(cells.null_count() for cells in keys.values()):
        return True
    for cells in losses.values():
        values = as_numbers(cells)
        high, low, total = (float(each or 0) for each in (values.max(), values.min(), values.sum()))  # type: ignore[arg-type]
        if not max(high, -low) < 0.3 * abs(total):
            return True
    name, cells = next(iter(losses.items()))
    first = Amounts.of(as_numbers(cells.head(PROBE_ROWS)).to_numpy())
    return _subtotals(name, first, [key.head(PROBE_ROWS) for key in keys.values()]) is not None


def _subtotals(name: str, amounts: Amounts, keys: list[pl.Series]) -> Match | None:
    """Returns the best pattern of rows that sum their groups or their neighbours, if there is any."""
    grouping = [cells for cells in keys if 2 * (head := cells.head(PROBE_ROWS)).n_unique() < len(head)]
    matches = [*(sums_of_groups(name, amounts, cells) for cells in grouping[:_GROUPINGS])]
    matches = [match for match in matches if match] or [sums_of_runs(name, amounts)]
    return max(filter(None, matches), key=lambda match: (match.certain, len(match.rows)), default=None)


def _add_sums(
    figures: dict[str, Floats],
    summed: AmountColumns,
    keys: dict[str, pl.Series],
    totals: TotalRows,
    log: ReadingLog,
) -> None:
    """Adds the rows that sum others to `totals`, whatever they are called, or warns if that may be chance."""
    losses = summed.names

    def remaining() -> tuple[Ints, dict[str, Amounts]]:
        rows = np.flatnonzero(~totals.all)
        return rows, {name: Amounts.of(values[rows]) for name, values in figures.items()}

    def record(match: Match | None, rows: Ints) -> None:
        if match and match.certain:
            totals.summing[rows[match.rows]] = True
        elif match:
            found = figures[match.column][rows[match.rows]]
            warning = messages.SUM_KEPT(
                column=match.column, rows=counted(len(found), "row"), amounts=describe_amounts(found)
            )
            log.warn_of_columns(losses, warning)

    if totals.all.all():
        return
    rows, amounts = remaining()
    subtotals = _subtotals(losses[0], amounts[losses[0]], [cells.gather(rows) for cells in keys.values()])
    record(subtotals, rows)
    if subtotals and subtotals.certain:
        rows, amounts = remaining()
    dates = [
        cells for name, cells in keys.items() if cells.dtype == pl.Date or column_name_meaning(name) == "year"
    ]
    dated = any_of([is_filled(cells) for cells in dates], len(totals.evident))
    match = sum_of_the_rest(amounts, losses, dated[rows])
    # A row whose loss does not add up is a loss, whatever its other figures do.
    if (
        match
        and summed.is_named
        and match.column != losses[0]
        and amounts[losses[0]].values[match.rows].any()
    ):
        match = replace(match, certain=False)
    # If a total that was found already counts this row among its parts, the row is a loss.
    if match and totals.evident.any():
        values = figures[match.column]
        if np.isclose(values[totals.evident], np.nansum(values[rows]), ROUNDING_TOLERANCE, 0).any():
            return
    record(match, rows)


def _summary_rows(losses: list[str], keys: list[pl.Series], found: TotalRows, log: ReadingLog) -> Ints:
    """Returns the few rows under the footer's first total, such as `of which insured` and `Largest loss`."""
    totals = found.all
    footer = np.arange(max(len(totals) - _FOOTER_ROWS, 0), len(totals))
    if not totals[footer].any():
        return footer[:0]
    summary = np.zeros(len(footer), np.bool_)
    dated = np.zeros_like(summary)
    for cells in keys:
        if cells.dtype == pl.String:
            summary |= matches_pattern(cells.gather(footer), _SUMMARY)
        elif cells.null_count() == cells.gather(footer).null_count():
            summary |= ~is_filled(cells.gather(footer))
            dated |= is_filled(cells.gather(footer))
    # A row with a date of its own is a loss, though it be described as "Gross negligence".
    summary &= ~dated
    last = footer[totals[footer]][-1]
    unsure = footer[(footer > last) & ~summary]
    # A row that was found as the sum of the rest includes those under it.
    if 0 < unsure.size < last and totals.sum() == 1 and not found.summing[last]:
        log.warn_of_columns(losses, messages.ROWS_AFTER_TOTAL_KEPT(rows=counted(unsure.size, "row")))
    # Losses under a total make it a subtotal.
    lowest_loss = max(footer[~summary & ~totals[footer]], default=-1)
    first = min(footer[totals[footer] & (footer > lowest_loss)], default=len(totals))
    return footer[footer > first]


def _unlabelled_subtotals(
    amounts: dict[str, Floats], keys: list[pl.Series], totals: Bools, log: ReadingLog
) -> Bools:
    """Returns which rows inside the table have figures alone, if each is the sum of its neighbours."""
    found, rest = np.zeros_like(totals), ~totals
    if not keys or not all(cells.null_count() for cells in keys):
        return found
    name, values = next(iter(amounts.items()))
    lacks_key = rest & (values > 0) & ~np.logical_or.reduce([is_filled(cells) for cells in keys])
    if not lacks_key[:-1].any():
        return found
    found[rest] = is_sum_of_others(values[rest], lacks_key[rest], lacks_key[rest])
    if found.sum() == lacks_key.sum() > 1:
        return found
    # The sum of all the other rows is judged later.
    whole = np.isclose(2 * values[found], np.nansum(values[rest]), ROUNDING_TOLERANCE, 0).all()
    if 2 * found.sum() >= lacks_key.sum() and not whole:
        rows, listed = counted(int(found.sum()), "row"), describe_amounts(values[found])
        log.warn_of_columns(amounts, messages.SUM_KEPT(column=name, rows=rows, amounts=listed))
    return np.zeros_like(totals)


def _unlabelled_last_total(
    columns: dict[str, TypedColumn],
    amounts: dict[str, Floats],
    keys: list[pl.Series],
    totals: Bools,
    log: ReadingLog,
) -> list[int]:
    """Returns [-1] if the last row has no label and is the total of those above it, or else nothing.

    It returns [-2, -1] if the total's label stands on the line before it.
    """
    count = len(totals) - np.count_nonzero(totals)
    if count < 3 or totals[-1]:
        return []
    stated = {name: values for name, values in amounts.items() if not np.isnan(values[-1])}
    above = {
        name: values[:-1][~totals[:-1]] if totals.any() else values[:-1] for name, values in stated.items()
    }
    if not stated or not all(stated[name][-1] > np.nanmax(above[name], initial=0) for name in stated):
        return []
    name = next(iter(stated))
    lacks_key = all(cells[-1] is None for cells in keys) and any(
        2 * cells.count() > len(cells) for cells in keys
    )
    tolerance = ROUNDING_TOLERANCE if lacks_key else 1e-5
    if not all(np.isclose(np.nansum(above[key]), stated[key][-1], tolerance, 0) for key in stated):
        if lacks_key:
            log.warn_of_columns(amounts, messages.LARGEST_LAST_ROW_KEPT(column=name))
        return []
    if not keys and (unread := columns[name].unread) is not None and has_total_label(TypedColumn(unread))[-2]:
        return [-2, -1]
    return [-1] if lacks_key else []
