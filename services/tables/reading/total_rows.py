"""Finds the rows that sum up other rows, and that would otherwise pass for the largest losses."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from services.messages.catalogue import reading as messages
from services.messages.formatting import counted
from services.numerics.arrays import Bools, Floats, Ints
from services.tables.cells import as_numbers, is_filled, matches_pattern
from services.tables.names import column_name_meaning
from services.tables.reading.log import ReadingLog
from services.tables.reading.plain_columns import TypedColumn

_SUMS = (
    r"(grand |sub[- ]?)?totals?|sum[ae]?|(zwischen|gesamt)?summe|(ins)?gesamt|totaal|totale|somme|合[計计]"
)
_STATISTICS = r"average|mean|median|max(imum)?|min(imum)?|count|std\.? ?dev"
_SUM_ALONE = rf"(?i)^\W*({_SUMS})\s*([:(].*)?$"
_STATISTIC_ALONE = rf"(?i)^\W*({_STATISTICS})\s*([:(].*)?$"
TOTAL_LABEL_PATTERN = (
    rf"(?i)^[*= ]*(({_SUMS})\b.{{0,60}}|.{{1,60}}\s(sub)?total:?|({_STATISTICS})\s*([:(].*)?)$"
)
# These labels mark a total only if the figures bear that out.
_WHOLE_GROUP_LABEL = r"(?i)^(all( \w+)?|overall|world(wide)?|global|combined)$"
# Under a total, these begin remarks on it.
_SUMMARY = (
    rf"(?i)^\W*(of which|thereof|davon|dont|less|plus|net|gross|number of|no\. of|largest|smallest|highest|"
    rf"lowest|standard dev\w*|variance|exchange rate|check|difference|{_STATISTICS})\b"
)
# Summaries under a total are looked for among this many rows at the end.
_FOOTER_ROWS = 15
# Every label of a total contains one of these, and searching for them is quicker than the patterns.
_HINTS = "tota sum somm samt 合 aver mean medi max min count std all world glob comb"
# The meanings of columns that identify a row, and so are never summed.
KEY_MEANINGS = ("year", "date", "period", "id", "risk", "group")
# The relative tolerance of a total. A printed total is the rounded sum, not the sum of the rounded figures.
_ROUNDING_TOLERANCE = 0.002


@dataclass(frozen=True)
class _RowFigures:
    """The figures of a table, and which rows lack a date or a label that the others have."""

    amounts: dict[str, Floats]
    lacks_key: Bools


def find_total_rows(columns: dict[str, TypedColumn], log: ReadingLog, *, unlabelled: bool = True) -> Ints:
    """Returns the indices of the total rows among the typed rows.

    A row that may or may not be a total is kept, with a warning. With `unlabelled`, rows that have no label
    saying so can be totals too.
    """
    numeric = [name for name, column in columns.items() if column.cells.dtype.is_numeric()]
    figures = [name for name in numeric if column_name_meaning(name) not in KEY_MEANINGS]
    losses = [name for name in figures if column_name_meaning(name) == "loss"] or figures
    totals = np.zeros(len(next(iter(columns.values())).cells), np.bool_)
    if not losses or len(totals) < 2:
        return np.flatnonzero(totals)
    keys = {name: column.cells for name, column in columns.items() if name not in figures}
    # Words among numbers or dates are the surest labels, so they go first.
    texts = [
        (name, TypedColumn(column.unread), True)
        for name, column in columns.items()
        if column.unread is not None
    ]
    texts += [(name, columns[name], False) for name, cells in keys.items() if cells.dtype == pl.String]
    labelled = [
        (name, column.cells, labels, misplaced)
        for name, column, misplaced in texts
        if (labels := _has_total_label(column)).any()
    ]
    if not labelled and not _may_hide_totals([columns[name].cells for name in losses], list(keys.values())):
        return np.flatnonzero(totals)
    amounts = {name: as_numbers(columns[name].cells).to_numpy() for name in losses}
    with np.errstate(all="ignore"):
        for name, text, labels, misplaced in labelled:
            if not 0 < labels[rest := ~totals].sum() < rest.sum():
                continue
            gaps = [~is_filled(cells) for cells in keys.values() if is_filled(cells)[~labels].mean() > 0.7]
            lacks_key = np.logical_or.reduce([np.full(len(text), misplaced and name not in amounts), *gaps])
            rows = _RowFigures({key: values[rest] for key, values in amounts.items()}, lacks_key[rest])
            totals[rest] = _labelled_totals(name, text.filter(rest), labels[rest], rows, log)
        if unlabelled:
            totals |= _unlabelled_subtotals(amounts, list(keys.values()), totals, log)
            totals[_unlabelled_last_total(columns, amounts, list(keys.values()), totals, log)] = True
            totals[_summary_rows(next(iter(amounts)), list(keys.values()), totals, log)] = True
    return np.flatnonzero(totals)


def _may_hide_totals(losses: list[pl.Series], keys: list[pl.Series]) -> bool:
    """Returns whether the table could have a total with no label.

    Such a total is a row of figures alone, or else it is the last row and the largest.
    """
    has_rows_without_keys = bool(keys) and all(cells.null_count() for cells in keys)
    return has_rows_without_keys or any(cells[-1] == cells.max() for cells in losses)


def _has_total_label(column: TypedColumn) -> Bools:
    """Returns whether each cell is a label such as "Total", "Average" or "All perils"."""
    text, hinted = column.cells, column.searchable_cells
    labels = hinted.filter(hinted.str.contains_any(_HINTS.split(), ascii_case_insensitive=True))
    if labels.is_empty():
        return np.zeros(len(text), np.bool_)
    labels = labels.filter(
        matches_pattern(labels, TOTAL_LABEL_PATTERN) | matches_pattern(labels, _WHOLE_GROUP_LABEL)
    )
    return text.is_in(labels.implode()).fill_null(False).to_numpy()


def _labelled_totals(name: str, text: pl.Series, marked: Bools, rows: _RowFigures, log: ReadingLog) -> Bools:
    """Returns which rows that are `marked` by a label are totals, judged by their figures and places."""
    plain = marked & matches_pattern(text, TOTAL_LABEL_PATTERN)
    sums = {key: _is_sum_of_others(values, marked) for key, values in rows.amounts.items()}
    summing: Bools = np.logical_or.reduce(list(sums.values()))
    # A small count may match by coincidence, so one column of losses that does not add up outweighs it.
    for key, values in rows.amounts.items():
        summing &= sums[key] | ~(values > 0) | rows.lacks_key | (column_name_meaning(key) != "loss")
    found: Bools = (plain | summing) & rows.lacks_key
    # One match among many rows of a category, such as total losses, is a coincidence.
    if 2 * (summing | found).sum() > marked.sum():
        found |= summing | (plain & (summing.sum() > 2))
    # In place of a loss, the word is more likely to mean a total loss.
    if name in rows.amounts:
        return found
    loss, values = next(iter(rows.amounts.items()))
    footer = np.arange(len(marked)) > np.flatnonzero(~marked)[-1]
    if not (plain & ~footer & ~found).any() and text.filter(footer).is_unique().all():
        within = ~(values > np.nanmax(values[~marked], initial=0))
        found |= footer & matches_pattern(text, _STATISTIC_ALONE) & (within | found.any())
        if (
            mismatched := footer & matches_pattern(text, _SUM_ALONE) & ~found & (~within | np.isnan(values))
        ).any():
            found |= mismatched
            log.record_uncertain_decision(
                loss, messages.MISMATCHED_TOTAL_LEFT_OUT(label=text[int(mismatched.argmax())])
            )
    if (possible := plain & ~found).any():
        log.record_uncertain_decision(
            loss, messages.MISMATCHED_TOTAL_KEPT(column=name, label=text[int(possible.argmax())])
        )
    return found


def _is_sum_of_others(values: Floats, marked: Bools) -> Bools:
    """Returns which marked rows are the sum of all unmarked ones, or of the run above or below them."""
    rows = np.flatnonzero(marked)
    data = np.where(marked | np.isnan(values), 0, values)
    sums, counts = np.append(0, np.cumsum(data)), np.append(0, np.cumsum(data != 0))
    edges = np.concatenate([[0], rows, [len(values)]])
    runs, lengths = np.diff(sums[edges]), np.diff(counts[edges])
    stated = values[rows]

    def near(one: Floats | float, other: Floats) -> Bools:
        return np.isclose(one, other, rtol=_ROUNDING_TOLERANCE, atol=0)

    fits = near(stated, sums[-1]) | near(np.nansum(stated), sums[-1])
    fits |= near(stated, runs[:-1]) & ((lengths[:-1] > 1) | (lengths.max() > 1 and len(rows) > 1))
    fits |= near(stated, runs[1:]) & (lengths[1:] > 1)
    result = np.zeros_like(marked)
    result[rows] = fits & (stated != 0)
    return result


def _summary_rows(loss: str, keys: list[pl.Series], totals: Bools, log: ReadingLog) -> Ints:
    """Returns the few rows under the footer's first total, such as `of which insured` and `Largest loss`."""
    footer = np.arange(max(len(totals) - _FOOTER_ROWS, 0), len(totals))
    if not totals[footer].any():
        return footer[:0]
    summary = np.zeros(len(footer), np.bool_)
    for cells in keys:
        if cells.dtype == pl.String:
            summary |= matches_pattern(cells.gather(footer), _SUMMARY)
        elif cells.null_count() == cells.gather(footer).null_count():
            summary |= ~is_filled(cells.gather(footer))
    last = footer[totals[footer]][-1]
    if (unsure := footer[(footer > last) & ~summary]).size and totals.sum() == 1 and last > unsure.size:
        log.record_uncertain_decision(loss, messages.ROWS_AFTER_TOTAL_KEPT(rows=counted(unsure.size, "row")))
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
    found[rest] = _is_sum_of_others(values[rest], lacks_key[rest])
    rows = counted(int(found.sum()), "row")
    if found.sum() == lacks_key.sum() > 1:
        log.record_uncertain_decision(name, messages.UNLABELLED_SUBTOTALS_LEFT_OUT(column=name, rows=rows))
        return found
    if 2 * found.sum() >= lacks_key.sum():
        log.record_uncertain_decision(name, messages.UNLABELLED_SUBTOTALS_KEPT(column=name, rows=rows))
    return np.zeros_like(totals)


def _unlabelled_last_total(
    columns: dict[str, TypedColumn],
    amounts: dict[str, Floats],
    keys: list[pl.Series],
    totals: Bools,
    log: ReadingLog,
) -> list[int]:
    """Returns [-1] if the last row is a total of those above it, and an empty list if it is not.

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
    tolerance = _ROUNDING_TOLERANCE if lacks_key else 1e-5
    if not all(np.isclose(np.nansum(above[key]), stated[key][-1], tolerance, 0) for key in stated):
        if lacks_key:
            log.record_uncertain_decision(name, messages.LARGEST_LAST_ROW_KEPT(column=name))
        return []
    if (
        not keys
        and (unread := columns[name].unread) is not None
        and _has_total_label(TypedColumn(unread))[-2]
    ):
        return [-2, -1]
    if lacks_key:
        return [-1]
    # Its label may say "total" in a language that is not known here.
    if count > 5 and all(cells[-1] is None for cells in keys if cells.dtype != pl.String):
        log.record_uncertain_decision(name, messages.SUM_IN_LAST_ROW_LEFT_OUT(column=name))
        return [-1]
    if count > 3:
        log.record_uncertain_decision(name, messages.SUM_IN_LAST_ROW_KEPT(column=name))
    return []
