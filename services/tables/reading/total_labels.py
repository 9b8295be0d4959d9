"""Judges the rows that have a word such as "Total", by their labels, their figures and their places."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from services.numerics.arrays import Bools, Floats, Ints
from services.tables.cells import is_filled, matches_pattern
from services.tables.names import column_name_meaning
from services.tables.reading.plain_columns import TypedColumn
from services.tables.reading.sums import (
    Amounts,
)

_SUMS = (
    r"(grand |sub[- ]?)?totals?|sum[ae]?|(zwischen|gesamt)?summe|(ins)?gesamt|totaal|totale|somme|合[計计]"
)
STATISTICS = r"average|mean|median|max(imum)?|min(imum)?|count|std\.? ?dev"
_SUM_ALONE = rf"(?i)^\W*({_SUMS})\s*([:(].*)?$"
_STATISTIC_ALONE = rf"(?i)^\W*({STATISTICS})\s*([:(].*)?$"
TOTAL_LABEL_PATTERN = (
    rf"(?i)^[*= ]*(({_SUMS})\b.{{0,60}}|.{{1,60}}\s(sub)?total:?|({STATISTICS})\s*([:(].*)?)$"
)
# A cell that is a label and nothing else, such as "Grand total", "2019 total" or "Total claims paid". Any
# other cell that has the word, such as "Total loss of a warehouse", may describe a loss.
_QUALIFIER = (
    r"[0-9][0-9/–-]*|all|for|of|the|years?|period|losses|claims|events|perils|regions|amounts?|costs?|damages|"
    r"paid|incurred|insured|economic|gross|net|annual|overall|general|général"
)
PLAIN_LABEL_PATTERN = (
    rf"(?i)^\W*(({_QUALIFIER})\s+)*({_SUMS}|{STATISTICS})(\s+({_QUALIFIER}))*\s*([:(].*|\W*)$"
)
# These labels mark a total only if the figures bear that out.
_WHOLE_GROUP_LABEL = r"(?i)^(all( \w+)?|overall|world(wide)?|global|combined)$"
# Every label of a total contains one of these, and searching for them is quicker than the patterns.
_HINTS = "tota sum somm samt 合 aver mean medi max min count std all world glob comb"
# The relative tolerance of a total. A printed total is the rounded sum, not the sum of the rounded figures.
ROUNDING_TOLERANCE = 0.002
# A label such as "Flood total" marks a total if its match is no likelier than this to be a coincidence.
_RARE_MATCH = 0.2


@dataclass(frozen=True)
class RowFigures:
    """The figures of a table, and which rows lack what identifies the others."""

    amounts: dict[str, Floats]
    # The row lacks some date, id or label that most rows have.
    has_gap: Bools
    # It has none of their dates and ids, so nothing shows it to be a loss.
    lacks_key: Bools
    # The label stands where a date or a number should, in a row that has no other date or id.
    misplaced: Bools


def any_of(masks: list[Bools], height: int) -> Bools:
    """Returns whether any of the masks, of which there may be none, marks each row."""
    return np.logical_or.reduce([np.zeros(height, np.bool_), *masks])  # type: ignore[no-any-return]


def row_figures(
    name: str, labels: Bools, amounts: dict[str, Floats], keys: dict[str, pl.Series], rest: Bools
) -> RowFigures:
    """Returns what is known of the rows in `rest`, given the column `name` that has labels of totals."""
    height = len(labels)
    usual = {key: filled for key, cells in keys.items() if (filled := is_filled(cells))[~labels].mean() > 0.7}
    has_gap = any_of([~filled for filled in usual.values()], height)
    identifying = [
        filled
        for key, filled in usual.items()
        if keys[key].dtype != pl.String or (key != name and column_name_meaning(key) == "id")
    ]
    unidentified = ~any_of(identifying, height)
    in_key = name in keys and (keys[name].dtype != pl.String or column_name_meaning(name) == "id")
    return RowFigures(
        {key: values[rest] for key, values in amounts.items()},
        has_gap[rest],
        (has_gap & unidentified)[rest],
        (has_gap & unidentified & in_key)[rest],
    )


def has_total_label(column: TypedColumn) -> Bools:
    """Returns whether each cell is a label such as "Total", "Average" or "All perils"."""
    text, hinted = column.cells, column.searchable_cells
    labels = hinted.filter(hinted.str.contains_any(_HINTS.split(), ascii_case_insensitive=True))
    if labels.is_empty():
        return np.zeros(len(text), np.bool_)
    labels = labels.filter(
        matches_pattern(labels, TOTAL_LABEL_PATTERN) | matches_pattern(labels, _WHOLE_GROUP_LABEL)
    )
    return text.is_in(labels.implode()).fill_null(False).to_numpy()


def labelled_totals(name: str, text: pl.Series, marked: Bools, rows: RowFigures) -> tuple[Bools, Bools]:
    """Returns which rows that are `marked` by a label are totals, judged by their figures and places.

    The second mask has those that only their label and their place at the end show to be totals.
    """
    plain = marked & matches_pattern(text, PLAIN_LABEL_PATTERN)
    # A label that may describe a loss needs a closer match, unless the row lacks what the losses have.
    loose = plain | rows.lacks_key
    sums = {key: is_sum_of_others(values, marked, loose) for key, values in rows.amounts.items()}
    # One loss that is called a total must not hide the real totals, whose sums include it.
    if (marked & ~loose).any() and (marked & loose).any():
        for key, values in rows.amounts.items():
            sums[key] |= is_sum_of_others(values, marked & loose, loose)
    summing = any_of(list(sums.values()), len(marked))
    # A small count may match by coincidence, so one column of losses that does not add up outweighs it.
    for key, values in rows.amounts.items():
        summing &= sums[key] | ~(values > 0) | rows.has_gap | (column_name_meaning(key) != "loss")
    no_amount = ~any_of([np.nan_to_num(values) != 0 for values in rows.amounts.values()], len(marked))
    worded = marked & matches_pattern(text, TOTAL_LABEL_PATTERN)
    found: Bools = (summing & rows.has_gap) | (worded & (rows.misplaced | (rows.lacks_key & no_amount)))
    # A label that losses also carry, such as the extent of the damage, is a category.
    category = (
        text.is_in(text.filter(marked & ~rows.has_gap & ~summing).implode()).fill_null(False).to_numpy()
    )
    found |= plain & rows.lacks_key & ~category
    # One match among many rows of a category, such as total losses, is a coincidence.
    if 2 * (summing | found).sum() > marked.sum():
        found |= summing | (plain & ~category & (summing.sum() > 2))
    else:
        found |= summing & ~category
    mismatched = np.zeros_like(found)
    # In place of a loss, the word is more likely to mean a total loss.
    if name in rows.amounts:
        return found, mismatched
    values = next(iter(rows.amounts.values()))
    footer = np.arange(len(marked)) > np.flatnonzero(~marked)[-1]
    if not (plain & ~footer & ~found).any() and text.filter(footer).is_unique().all():
        within = ~(values > np.nanmax(values[~marked], initial=0))
        found |= footer & matches_pattern(text, _STATISTIC_ALONE) & (within | found.any())
        mismatched = footer & matches_pattern(text, _SUM_ALONE) & ~found & (~within | np.isnan(values))
    return found, mismatched


def is_sum_of_others(values: Floats, marked: Bools, loose: Bools) -> Bools:
    """Returns which marked rows are the sum of all unmarked ones, or of the run above or below them.

    Each may be off by the rounding of its figures, and one that is marked in `loose` by a little more.
    """
    rows = np.flatnonzero(marked)
    data = np.where(marked | np.isnan(values), 0, values)
    sums, counts = np.append(0, np.cumsum(data)), np.append(0, np.cumsum(data != 0))
    edges = np.concatenate([[0], rows, [len(values)]])
    runs, lengths = np.diff(sums[edges]), np.diff(counts[edges])
    stated = values[rows]

    amounts = Amounts.of(values)

    def near(one: Floats, other: Floats, parts: Ints) -> Bools:
        close = np.isclose(one, other, rtol=ROUNDING_TOLERANCE, atol=0) & loose[rows]
        return close | (amounts.coincidence(one, other, parts) <= np.where(loose[rows], 1, _RARE_MATCH))

    fits = near(stated, sums[-1:], counts[-1:]) | near(
        np.nansum(stated, keepdims=True), sums[-1:], counts[-1:]
    )
    fits |= near(stated, runs[:-1], lengths[:-1]) & (
        (lengths[:-1] > 1) | (lengths.max() > 1 and len(rows) > 1)
    )
    fits |= near(stated, runs[1:], lengths[1:]) & (lengths[1:] > 1)
    result = np.zeros_like(marked)
    result[rows] = fits & (stated != 0)
    return result
