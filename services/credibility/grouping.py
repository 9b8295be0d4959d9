"""Groups rows by their labels, none of which may be null, and sums over the groups."""

from dataclasses import dataclass
from functools import cached_property, reduce
from typing import Self

import numpy as np
import polars as pl

from services.numerics.arrays import Floats, Ints

# Up to here a dictionary is quicker than starting a Polars query.
_FEW_LABELS = 1000
# Integer labels index an array directly if their range is at most this many times the number of rows.
_MAX_KEYS_PER_ROW = 4


@dataclass(frozen=True)
class Grouping:
    """The group of each row, stored as runs of consecutive rows with the same label.

    Panels mostly come risk by risk, and then the runs are few.
    """

    starts: Ints
    lengths: Ints
    # Each run's group, from 0 to below `size`.
    codes: Ints
    size: int

    @classmethod
    def by_label(cls, labels: pl.Series) -> tuple[Self, Ints]:
        """Returns the grouping, numbered in order of first appearance, and each group's first row."""
        starts, lengths = _runs(labels)
        codes, first_runs = factorise(labels.gather(starts))
        return cls(starts, lengths, codes, len(first_runs)), starts[first_runs]

    @cached_property
    def by_row(self) -> Ints:
        """Each row's group."""
        return np.repeat(self.codes, self.lengths)

    def subset(self, rows: Ints) -> "Grouping":
        """Returns the grouping of these rows, which must be in order.

        The groups keep their numbers, so one may be left with no rows.
        """
        if len(rows) == len(self.by_row):
            return self
        codes = self.by_row[rows]
        starts, lengths = _runs(pl.Series(codes))
        return Grouping(starts, lengths, codes[starts], self.size)

    def counts(self) -> Ints:
        """Returns the number of rows in each group."""
        return np.bincount(self.codes, self.lengths, self.size).astype(np.int64)

    def sums(self, *factors: Floats) -> Floats:
        """Returns, for each group, the sum over its rows of the product of the factors."""
        if self.lengths.min() == self.lengths.max():
            # A balanced panel is a matrix, which needs no array of products.
            matrices = [factor.reshape(len(self.starts), -1) for factor in factors]
            by_run = np.einsum(",".join(["ij"] * len(factors)) + "->i", *matrices)
        else:
            by_run = np.add.reduceat(reduce(np.multiply, factors), self.starts)
        return np.bincount(self.codes, by_run, self.size).astype(np.float64, copy=False)

    def broadcast_to_rows(self, by_group: Floats) -> Floats:
        """Returns, for each row, the value of its group."""
        return np.repeat(by_group[self.codes], self.lengths)


def factorise(labels: pl.Series) -> tuple[Ints, Ints]:
    """Returns each row's code, counted from 0 in order of first appearance, and each code's first row."""
    keys = _small_keys(labels)
    count = len(keys)
    if np.all(keys[1:] > keys[:-1]):
        return np.arange(count), np.arange(count)
    first_row = np.full(int(keys.max()) + 1, count)
    np.minimum.at(first_row, keys, np.arange(count))
    is_first = np.zeros(count, dtype=np.bool_)
    is_first[first_row[first_row < count]] = True
    first_rows = np.flatnonzero(is_first)
    code_of_key = np.empty(len(first_row), dtype=np.int64)
    code_of_key[keys[first_rows]] = np.arange(len(first_rows))
    return code_of_key[keys], first_rows


def _small_keys(labels: pl.Series) -> Ints:
    """Returns whole numbers, small enough to index an array, that are equal just where the labels are."""
    if labels.dtype == pl.Int64:
        values: Ints = labels.to_numpy()
        low = int(values.min())
        if int(values.max()) - low <= _MAX_KEYS_PER_ROW * len(values):
            return values - low
    if len(labels) <= _FEW_LABELS:
        seen: dict[object, int] = {}
        return np.array([seen.setdefault(label, len(seen)) for label in labels.to_list()])
    return labels.rank("dense").to_numpy().astype(np.int64)


def _runs(labels: pl.Series) -> tuple[Ints, Ints]:
    """Returns the first row and the length of each run of equal labels."""
    values = labels.to_numpy() if labels.dtype == pl.Int64 else labels
    starts = np.flatnonzero(np.append(len(labels) > 0, values[1:] != values[:-1]))
    return starts, np.diff(starts, append=len(labels))
