"""The order in which losses occurred, as far as a table shows it."""

from dataclasses import dataclass

import numpy as np
from scipy import stats

from services.numerics.arrays import Floats, Ints

# A table is taken as sorted when this share of its steps go one way, and chance explains that so rarely.
_ONE_WAY, _CHANCE = 0.9, 0.01


@dataclass(frozen=True)
class Chronology:
    # Indices of the losses, earliest first.
    order: Ints
    by_dates: bool
    sorted_by_size: bool


def chronology(losses: Floats, years: Ints | None, days: Ints | None, rng: np.random.Generator) -> Chronology:
    if years is None:
        years = np.zeros(len(losses), dtype=np.int64)
    # One date a year, such as 1 January, only names the year.
    if days is None or len(np.unique(days)) == len(np.unique(years)):
        order = np.argsort(years, kind="stable")
        return Chronology(order, False, _runs_one_way(losses[order], years[order]))
    order = np.argsort(days, kind="stable")
    if _runs_one_way(losses[order], days[order]):
        order = np.lexsort((rng.random(len(days)), days))
    return Chronology(order, True, False)


def positions_in_year(years: Ints) -> Ints:
    """Counted from 0, for years that are in order."""
    return np.arange(len(years)) - np.searchsorted(years, years)


def _runs_one_way(losses: Floats, blocks: Ints) -> bool:
    steps = np.diff(losses)[np.diff(blocks) == 0]
    fewer, more = sorted((np.count_nonzero(steps > 0), np.count_nonzero(steps < 0)))
    moves = fewer + more
    return bool(more >= _ONE_WAY * moves and 2 * stats.binom.cdf(fewer, moves, 0.5) < _CHANCE)
