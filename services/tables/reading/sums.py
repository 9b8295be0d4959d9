"""Finds the rows that add up others, from their figures alone.

A loss can equal a sum by coincidence, above all among a few small whole numbers. Each match therefore comes
with a rough probability that it is one: the width of the match over the size of the sum. A sum of 431 that
is matched to the unit has 1 in 431. Independent matches, in other columns or other groups, multiply.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from services.numerics.arrays import Bools, Floats, Ints

# A match is a total up to the first probability of coincidence, and is worth a warning up to the second. A
# pattern of subtotals is searched for in many places, and so has to be rarer.
_SINGLE_ROW_LIMITS, _PATTERN_LIMITS = (0.01, 0.5), (1e-5, 1e-3)
# What multiplies that probability: a match that needs rounding, a row that has a date as losses do, a table
# with only three other rows, and each column of losses that does not add up.
_ROUNDED, _DATED, _FEW_ROWS, _CONTRADICTED = 5, 4, 10, 10
# A single subtotal needs this many parts, since a few instalments often add up to another.
_PARTS_OF_LONE_RUN = 4
# A total may be rounded to three significant digits, which moves it by up to this share.
_COARSEST_ROUNDING = 0.005
# The rounding error of a floating-point sum, relative to it, with a wide margin.
_FLOAT_ERROR = 1e-12
# A pattern must show within this many rows before a longer table is searched for it.
PROBE_ROWS = 2000


@dataclass(frozen=True)
class Match:
    """Rows that equal sums of others. They are `certain` if coincidence is too unlikely to explain it."""

    column: str
    rows: Ints
    certain: bool


@dataclass(frozen=True)
class Amounts:
    """A column of figures, with 0 for an empty cell, and the power of ten that they are multiples of."""

    values: Floats
    step: float

    @classmethod
    def of(cls, values: Floats) -> "Amounts":
        values = np.where(np.isfinite(values), values, 0)
        return cls(values, _common_step(values[:: len(values) // PROBE_ROWS + 1]))

    def rounding_error(self, parts: Ints | int) -> Floats:
        """Returns how far a total may lie from the sum of so many parts, if each was rounded for printing.

        Each error is uniform within half a digit, so half a digit plus √n digits is 3.5 standard deviations
        of their sum, which can never exceed (n + 1) / 2 digits.
        """
        error: Floats = min(self.step, 1) * np.minimum((parts + 1) / 2, 0.5 + np.sqrt(parts))
        return error

    def coincidence(self, stated: Floats, sums: Floats, parts: Ints) -> Floats:
        """Returns the probability that each match is a coincidence, or infinity where there is no match."""
        size, gap = np.abs(stated), np.abs(stated - sums)
        exact = gap <= _FLOAT_ERROR * size
        # The total may have fewer digits than its parts, as in 431 for 430.72.
        digit = 10 ** np.ceil(np.log10(2 * gap))
        shortened = _is_multiple(stated, digit) & (gap <= _COARSEST_ROUNDING * size)
        matched = (exact | shortened | (gap <= self.rounding_error(parts))) & (size > 0) & (parts > 0)
        width = np.where(exact, self.step, _ROUNDED * (2 * gap + self.step))
        return np.where(matched, np.minimum(width / size, 1), np.inf)


def _is_multiple(values: Floats, step: Floats | float) -> Bools:
    return np.isclose(values / step, np.round(values / step), rtol=_FLOAT_ERROR, atol=0)


def _common_step(values: Floats) -> float:
    """Returns the largest power of ten, from a billion to a billionth, that divides all the values."""
    return next((10.0**power for power in range(9, -9, -1) if _is_multiple(values, 10.0**power).all()), 1e-9)


def _judged(column: str, rows: Ints, coincidence: float, limits: tuple[float, float]) -> Match | None:
    return Match(column, rows, coincidence <= limits[0]) if coincidence <= limits[1] else None


def _joint_coincidence(stated: Floats, coincidences: Floats) -> float:
    """Returns the probability that all the matches are coincidences.

    A sum that recurs counts once, since a cycle such as 100, 200, 300 repeats one and the same coincidence.
    """
    return float(coincidences[np.unique(stated, return_index=True)[1]].prod())


def sum_of_the_rest(figures: dict[str, Amounts], losses: Sequence[str], dated: Bools) -> Match | None:
    """Returns the row that equals the sum of all the others in a column of losses, if there is one.

    Other columns of figures that add up in that row bear the match out. `dated` marks rows with a date.
    """
    candidates: dict[int, str] = {}
    for name in losses:
        values = figures[name].values
        row = int(np.abs(values - values.sum() / 2).argmin())
        matches_sum = np.count_nonzero(values) > 2 and math.isfinite(_coincidence_in_row(figures[name], row))
        if matches_sum and not _repeats_a_part(values[row], np.delete(values, row)):
            candidates.setdefault(row, name)
    matches = []
    for row, name in candidates.items():
        values = figures[name].values
        # A column that repeats another is no further evidence.
        matched, coincidence = {}, 1.0
        for other, amounts in figures.items():
            if math.isfinite(probability := _coincidence_in_row(amounts, row)):
                matched[amounts.values[row]] = probability
            elif other in losses and amounts.values[row]:
                coincidence *= _CONTRADICTED
        coincidence *= math.prod(matched.values())
        # A table that is sorted by size has its largest loss at one end anyway.
        steps = np.diff(values)
        if row in (0, len(values) - 1) and (steps > 0).any() and (steps < 0).any():
            coincidence /= len(values)
        parts = np.delete(values, row)
        count = np.count_nonzero(parts)
        # Three tiny numbers, such as 1, 2 and 3, add up too often to be worth a warning.
        if count == 2 and coincidence * _FEW_ROWS > 1:
            continue
        if match := _judged(name, np.array([row]), coincidence, _SINGLE_ROW_LIMITS):
            coincidence *= (_FEW_ROWS if count == 3 else 1) * (_DATED if dated[row] else 1)
            certain = coincidence <= _SINGLE_ROW_LIMITS[0] and count > 2 and not _doubles(parts)
            matches.append(Match(name, match.rows, bool(certain)))
    return max(matches, key=lambda match: match.certain, default=None)


def _coincidence_in_row(amounts: Amounts, row: int) -> float:
    stated = amounts.values[row : row + 1]
    parts = np.array([np.count_nonzero(amounts.values) - 1])
    return float(amounts.coincidence(stated, amounts.values.sum() - stated, parts)[0])


def _repeats_a_part(stated: float, parts: Floats) -> bool:
    """Returns whether one part alone is as near to the figure as the sum is, which then shows nothing.

    Two losses at the same limit are like that if the others are small, and so is an entry that was reversed.
    """
    return bool(np.abs(parts - stated).min() <= 2 * abs(parts.sum() - stated) + _FLOAT_ERROR * abs(stated))


def _doubles(values: Floats) -> bool:
    """Returns whether the three largest values double, as in 1, 2, 4, 8, where each nearly sums the rest."""
    largest = np.sort(np.abs(values))[-3:]
    return bool(np.allclose(largest[1:], 2 * largest[:-1], rtol=0.01, atol=0))


def sums_of_groups(name: str, amounts: Amounts, groups: pl.Series) -> Match | None:
    """Returns the row of each group that adds up the others, such as the whole country's in each year.

    At least two groups, and four in five of those that have three figures, must have such a row.
    """
    frame = pl.DataFrame({"group": groups, "value": amounts.values}).with_row_index("row")
    value, row = pl.col("value"), pl.col("row")
    nearest = (value - value.sum() / 2).abs().arg_min()
    found = (
        frame.filter(value != 0)
        .group_by("group")
        .agg(
            row=row.get(nearest),
            last=row.max(),
            sum=value.sum(),
            ties=(value == value.get(nearest)).sum(),
            parts=pl.len() - 1,
        )
    )
    rows, last, parts = (found[key].to_numpy().astype(np.int64) for key in ("row", "last", "parts"))
    stated = amounts.values[rows]
    coincidences = amounts.coincidence(stated, found["sum"].to_numpy() - stated, parts)
    matched = np.isfinite(coincidences) & (parts > 1) & (found["ties"].to_numpy() == 1)
    if matched.sum() < max(2, 0.8 * (parts > 1).sum()):
        return None
    # A total of one part equals it, and stands where the other totals do.
    pairs = (parts == 1) & (stated == amounts.values[last])
    at_end = 2 * (rows == last)[matched].sum() > matched.sum()
    totals = np.sort(np.concatenate([rows[matched], (last if at_end else rows)[pairs]]))
    match = _judged(name, totals, _joint_coincidence(stated[matched], coincidences[matched]), _PATTERN_LIMITS)
    # Gross, ceded and net add up too, and there it is the sum that is wanted.
    return Match(name, totals, False) if match and parts[matched].max() == 2 else match


def sums_of_runs(name: str, amounts: Amounts) -> Match | None:
    """Returns the rows that each add up the run of rows above them, or else each the run below them.

    A grand total, which is then a third of the column's sum, is set aside for `sum_of_the_rest`.
    """
    values = amounts.values.copy()
    if math.isclose(3 * values.max(), values.sum(), rel_tol=_COARSEST_ROUNDING) and len(values) > 6:
        without = np.where(np.arange(len(values)) == values.argmax(), 0, values)
        versions = [without, values]
    else:
        versions = [values]
    best: tuple[float, Ints] = math.inf, np.zeros(0, np.int64)
    for version in versions:
        rows = np.flatnonzero(version)
        for order in (rows, rows[::-1]):
            runs = list(_runs(amounts, version[order]))
            if not runs:
                continue
            ends, coincidences = zip(*runs, strict=True)
            # Runs that use up the table are a hundred times better evidence than those that stop short.
            coincidence = _joint_coincidence(version[order][list(ends)], np.array(coincidences))
            coincidence *= 0.1 if ends[-1] == len(order) - 1 else 10
            if len(ends) == 1 and ends[0] < _PARTS_OF_LONE_RUN:
                continue
            # One run that fills the table is the sum of the rest.
            if (
                ends != (len(order) - 1,)
                and coincidence < best[0]
                and not _doubles(version[order][: ends[0] + 1])
            ):
                best = coincidence, np.sort(order[list(ends)])
    return _judged(name, best[1], best[0], _PATTERN_LIMITS)


def _runs(amounts: Amounts, values: Floats) -> Iterator[tuple[int, float]]:
    """Yields the index of each value that sums those since the last, and its probability of coincidence."""
    start = 0
    while start < len(values) - 1:
        # Most runs are short, so a short stretch is tried first.
        for length in (32, PROBE_ROWS):
            run = values[start : start + length]
            coincidences = amounts.coincidence(run[1:], np.cumsum(run[:-1]), np.arange(1, len(run)))
            # The first two values may be equal losses. They are a run only if no longer one is found.
            longer = np.flatnonzero(np.isfinite(coincidences[1:]))
            if longer.size:
                break
        if longer.size and not _repeats_a_part(run[(end := int(longer[0]) + 2)], run[:end]):
            # Round estimates match each other more easily than the column's other figures would.
            coincidence = min(float(coincidences[end - 1]) * _common_step(run[: end + 1]) / amounts.step, 1)
        elif run[0] == run[1] and start:
            end, coincidence = 1, 1.0
        else:
            return
        yield start + end, coincidence
        start += end + 1
