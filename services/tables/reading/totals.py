"""Rows that sum up other rows, and would pass for the largest losses."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from services.messages.catalogue import reading as messages
from services.messages.formatting import counted
from services.numerics.arrays import Bools, Floats, Ints
from services.tables.cells import as_numbers, filled, matches
from services.tables.names import meaning
from services.tables.reading.columns import Typed
from services.tables.reading.grid import Report

_SUMS = (
    r"(grand |sub[- ]?)?totals?|sum[ae]?|(zwischen|gesamt)?summe|(ins)?gesamt|totaal|totale|somme|合[計计]"
)
_STATISTICS = r"average|mean|median|max(imum)?|min(imum)?|count|std\.? ?dev"
_SUM_ALONE = rf"(?i)^\W*({_SUMS})\s*([:(].*)?$"
_STATISTIC_ALONE = rf"(?i)^\W*({_STATISTICS})\s*([:(].*)?$"
TOTAL = rf"(?i)^[*= ]*(({_SUMS})\b.{{0,60}}|.{{1,60}}\s(sub)?total:?|({_STATISTICS})\s*([:(].*)?)$"
# Sums only if the figures bear that out.
_WHOLE = r"(?i)^(all( \w+)?|overall|world(wide)?|global|combined)$"
# Under a total, these begin remarks on it.
_SUMMARY = (
    rf"(?i)^\W*(of which|thereof|davon|dont|less|plus|net|gross|number of|no\. of|largest|smallest|highest|"
    rf"lowest|standard dev\w*|variance|exchange rate|check|difference|{_STATISTICS})\b"
)
_FOOT_ROWS = 15
# Each label has one of these in it.
_HINTS = "tota sum somm samt 合 aver mean medi max min count std all world glob comb"
KEYS = ("year", "date", "period", "id", "risk", "group")
# A printed total is the rounded sum, not the sum of the rounded.
_ROUNDING = 0.002


@dataclass(frozen=True)
class _Rows:
    """The figures of a table, and which rows lack a date or a label that the others have."""

    amounts: dict[str, Floats]
    bare: Bools


def total_rows(columns: dict[str, Typed], report: Report, *, unlabelled: bool = True) -> Ints:
    """Places among the typed rows, from 0. A row that only may be a total is kept, with a doubt."""
    numeric = [name for name, column in columns.items() if column.cells.dtype.is_numeric()]
    figures = [name for name in numeric if meaning(name) not in KEYS]
    losses = [name for name in figures if meaning(name) == "loss"] or figures
    totals = np.zeros(len(next(iter(columns.values())).cells), np.bool_)
    if not losses or len(totals) < 2:
        return np.flatnonzero(totals)
    keys = {name: column.cells for name, column in columns.items() if name not in figures}
    # Words among numbers or dates are the surest labels, so they go first.
    texts = [
        (name, Typed(column.unread), True) for name, column in columns.items() if column.unread is not None
    ]
    texts += [(name, columns[name], False) for name, cells in keys.items() if cells.dtype == pl.String]
    labelled = [
        (name, column.cells, labels, misplaced)
        for name, column, misplaced in texts
        if (labels := _labels(column)).any()
    ]
    if not labelled and not _may_hide_totals([columns[name].cells for name in losses], list(keys.values())):
        return np.flatnonzero(totals)
    amounts = {name: as_numbers(columns[name].cells).to_numpy() for name in losses}
    with np.errstate(all="ignore"):
        for name, text, labels, misplaced in labelled:
            if not 0 < labels[rest := ~totals].sum() < rest.sum():
                continue
            gaps = [~filled(cells) for cells in keys.values() if filled(cells)[~labels].mean() > 0.7]
            bare = np.logical_or.reduce([np.full(len(text), misplaced and name not in amounts), *gaps])
            rows = _Rows({key: values[rest] for key, values in amounts.items()}, bare[rest])
            totals[rest] = _labelled(name, text.filter(rest), labels[rest], rows, report)
        if unlabelled:
            totals |= _unlabelled_subtotals(amounts, list(keys.values()), totals, report)
            totals[_unlabelled(columns, amounts, list(keys.values()), totals, report)] = True
            totals[_summary_rows(next(iter(amounts)), list(keys.values()), totals, report)] = True
    return np.flatnonzero(totals)


def _may_hide_totals(losses: list[pl.Series], keys: list[pl.Series]) -> bool:
    """Without a label, a total is a row of figures alone, or the last row and the largest."""
    has_bare_rows = bool(keys) and all(cells.null_count() for cells in keys)
    return has_bare_rows or any(cells[-1] == cells.max() for cells in losses)


def _labels(column: Typed) -> Bools:
    text, hinted = column.cells, column.searched
    labels = hinted.filter(hinted.str.contains_any(_HINTS.split(), ascii_case_insensitive=True))
    if labels.is_empty():
        return np.zeros(len(text), np.bool_)
    labels = labels.filter(matches(labels, TOTAL) | matches(labels, _WHOLE))
    return text.is_in(labels.implode()).fill_null(False).to_numpy()


def _labelled(name: str, text: pl.Series, marked: Bools, rows: _Rows, report: Report) -> Bools:
    plain = marked & matches(text, TOTAL)
    sums = {key: _sums_others(values, marked) for key, values in rows.amounts.items()}
    summing: Bools = np.logical_or.reduce(list(sums.values()))
    # A small count may match by chance, so one column of losses that does not add up outweighs it.
    for key, values in rows.amounts.items():
        summing &= sums[key] | ~(values > 0) | rows.bare | (meaning(key) != "loss")
    found: Bools = (plain | summing) & rows.bare
    # One match among many rows of a category, such as total losses, is chance.
    if 2 * (summing | found).sum() > marked.sum():
        found |= summing | (plain & (summing.sum() > 2))
    # In place of a loss, the word is more likely to mean a total loss.
    if name in rows.amounts:
        return found
    loss, values = next(iter(rows.amounts.items()))
    foot = np.arange(len(marked)) > np.flatnonzero(~marked)[-1]
    if not (plain & ~foot & ~found).any() and text.filter(foot).is_unique().all():
        within = ~(values > np.nanmax(values[~marked], initial=0))
        found |= foot & matches(text, _STATISTIC_ALONE) & (within | found.any())
        if (stale := foot & matches(text, _SUM_ALONE) & ~found & (~within | np.isnan(values))).any():
            found |= stale
            report.doubt(loss, messages.MISMATCHED_TOTAL_LEFT_OUT(label=text[int(stale.argmax())]))
    if (doubtful := plain & ~found).any():
        report.doubt(loss, messages.MISMATCHED_TOTAL_KEPT(column=name, label=text[int(doubtful.argmax())]))
    return found


def _sums_others(values: Floats, marked: Bools) -> Bools:
    """The marked rows that are the sum of all unmarked ones, or of the run above or below them."""
    rows = np.flatnonzero(marked)
    data = np.where(marked | np.isnan(values), 0, values)
    sums, counts = np.append(0, np.cumsum(data)), np.append(0, np.cumsum(data != 0))
    edges = np.concatenate([[0], rows, [len(values)]])
    runs, lengths = np.diff(sums[edges]), np.diff(counts[edges])
    stated = values[rows]

    def near(one: Floats | float, other: Floats) -> Bools:
        return np.isclose(one, other, rtol=_ROUNDING, atol=0)

    fits = near(stated, sums[-1]) | near(np.nansum(stated), sums[-1])
    fits |= near(stated, runs[:-1]) & ((lengths[:-1] > 1) | (lengths.max() > 1 and len(rows) > 1))
    fits |= near(stated, runs[1:]) & (lengths[1:] > 1)
    result = np.zeros_like(marked)
    result[rows] = fits & (stated != 0)
    return result


def _summary_rows(loss: str, keys: list[pl.Series], totals: Bools, report: Report) -> Ints:
    """The few rows under the first total of the foot, such as `of which insured` and `Largest loss`."""
    foot = np.arange(max(len(totals) - _FOOT_ROWS, 0), len(totals))
    if not totals[foot].any():
        return foot[:0]
    summary = np.zeros(len(foot), np.bool_)
    for cells in keys:
        if cells.dtype == pl.String:
            summary |= matches(cells.gather(foot), _SUMMARY)
        elif cells.null_count() == cells.gather(foot).null_count():
            summary |= ~filled(cells.gather(foot))
    last = foot[totals[foot]][-1]
    if (unsure := foot[(foot > last) & ~summary]).size and totals.sum() == 1 and last > unsure.size:
        report.doubt(loss, messages.ROWS_AFTER_TOTAL_KEPT(rows=counted(unsure.size, "row")))
    # Losses under a total make it a subtotal.
    lowest_loss = max(foot[~summary & ~totals[foot]], default=-1)
    first = min(foot[totals[foot] & (foot > lowest_loss)], default=len(totals))
    return foot[foot > first]


def _unlabelled_subtotals(
    amounts: dict[str, Floats], keys: list[pl.Series], totals: Bools, report: Report
) -> Bools:
    """Rows inside the table that have figures alone, and are all sums of the rows beside them."""
    found, rest = np.zeros_like(totals), ~totals
    if not keys or not all(cells.null_count() for cells in keys):
        return found
    name, values = next(iter(amounts.items()))
    bare = rest & (values > 0) & ~np.logical_or.reduce([filled(cells) for cells in keys])
    if not bare[:-1].any():
        return found
    found[rest] = _sums_others(values[rest], bare[rest])
    rows = counted(int(found.sum()), "row")
    if found.sum() == bare.sum() > 1:
        report.doubt(name, messages.UNLABELLED_SUBTOTALS_LEFT_OUT(column=name, rows=rows))
        return found
    if 2 * found.sum() >= bare.sum():
        report.doubt(name, messages.UNLABELLED_SUBTOTALS_KEPT(column=name, rows=rows))
    return np.zeros_like(totals)


def _unlabelled(
    columns: dict[str, Typed],
    amounts: dict[str, Floats],
    keys: list[pl.Series],
    totals: Bools,
    report: Report,
) -> list[int]:
    """A last row that is the sum of those above, with a label on the line before it if there is one."""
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
    bare = all(cells[-1] is None for cells in keys) and any(2 * cells.count() > len(cells) for cells in keys)
    tolerance = _ROUNDING if bare else 1e-5
    if not all(np.isclose(np.nansum(above[key]), stated[key][-1], tolerance, 0) for key in stated):
        if bare:
            report.doubt(name, messages.LARGEST_LAST_ROW_KEPT(column=name))
        return []
    if not keys and (unread := columns[name].unread) is not None and _labels(Typed(unread))[-2]:
        return [-2, -1]
    if bare:
        return [-1]
    # Its label may say "total" in a language that is not known here.
    if count > 5 and all(cells[-1] is None for cells in keys if cells.dtype != pl.String):
        report.doubt(name, messages.SUM_IN_LAST_ROW_LEFT_OUT(column=name))
        return [-1]
    if count > 3:
        report.doubt(name, messages.SUM_IN_LAST_ROW_KEPT(column=name))
    return []
