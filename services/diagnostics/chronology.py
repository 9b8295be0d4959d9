"""The order in which losses occurred, as far as a table shows it."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from services.numerics.arrays import Floats, Ints

# A table counts as sorted when this share of its steps go one way, and a sign test has a p-value below this.
_SORTED_SHARE, _SORTED_P_VALUE = 0.9, 0.01


@dataclass(frozen=True)
class Chronology:
    """The order of the losses, which is that of their dates or else that of the rows within each year."""

    # Indices of the losses, earliest first.
    order: Ints
    by_dates: bool
    # If so, `order` says nothing about time.
    sorted_by_size: bool


def find_chronology(
    losses: Floats, years: Ints | None, days: Ints | None, rng: np.random.Generator
) -> Chronology:
    """Returns the order of the losses in time. Those that share a date are shuffled if sorted by size."""
    if years is None:
        years = np.zeros(len(losses), dtype=np.int64)
    # One date a year, such as 1 January, only names the year.
    if days is None or len(np.unique(days)) == len(np.unique(years)):
        order = np.argsort(years, kind="stable")
        return Chronology(order, False, _is_sorted_within_blocks(losses[order], years[order]))
    order = np.argsort(days, kind="stable")
    if _is_sorted_within_blocks(losses[order], days[order]):
        order = np.lexsort((rng.random(len(days)), days))
    return Chronology(order, True, False)


def positions_in_year(years: Ints) -> Ints:
    """Returns each loss's position in its year, counted from 0. The years must be in order."""
    return np.arange(len(years)) - np.searchsorted(years, years)


def _is_sorted_within_blocks(losses: Floats, blocks: Ints) -> bool:
    """Returns whether the losses that share a block, such as a year or a day, mostly rise or mostly fall."""
    steps = np.diff(losses)[np.diff(blocks) == 0]
    fewer, more = sorted((np.count_nonzero(steps > 0), np.count_nonzero(steps < 0)))
    moves = fewer + more
    return bool(more >= _SORTED_SHARE * moves and 2 * special.bdtr(fewer, moves, 0.5) < _SORTED_P_VALUE)
