"""Kendall's and Spearman's correlations between the i-th and the j-th loss of a year.

The allowance for the number of pairs is Westfall and Young's: each position is shuffled among its years,
and a pair is compared with the strongest pair of each shuffle. The usual approximations are not to be
trusted as far out as 0.05 / 210, least of all on ten years or with ties.
"""

from dataclasses import dataclass

import numpy as np
from scipy import stats

from services.diagnostics.permutation import SHUFFLES, batches, upper_p_value
from services.errors import InputError
from services.numerics.arrays import Floats, Ints

LEAST_YEARS, MOST_YEARS = 8, 100


@dataclass(frozen=True)
class Correlation:
    statistic: float
    p_value: float
    adjusted_p_value: float
    # In standard deviations from 0.
    strength: float


@dataclass(frozen=True)
class Pair:
    # Counted from 1.
    first: int
    second: int
    years: int
    kendall: Correlation
    spearman: Correlation


def position_table(losses: Floats, years: Ints, most: int) -> Floats:
    """A row a position and a column a year, busiest first, so that each row ends in its NaNs."""
    _, first_losses, counts = np.unique(years, return_index=True, return_counts=True)
    usable = np.flatnonzero(counts > 1)[-MOST_YEARS:]
    if len(usable) < LEAST_YEARS:
        raise InputError("too_few_years", f"Fewer than {LEAST_YEARS} years have two losses or more.")
    usable = usable[np.argsort(-counts[usable], kind="stable")]
    rows = np.arange(min(most, counts[usable[LEAST_YEARS - 1]]))[:, None]
    present = rows < counts[usable]
    return np.where(present, losses[np.where(present, first_losses[usable] + rows, 0)], np.nan)


def correlate(table: Floats, rng: np.random.Generator, shuffles: int = SHUFFLES) -> list[Pair]:
    lengths = np.count_nonzero(~np.isnan(table), axis=1)
    ranks = np.nan_to_num(stats.rankdata(table, axis=1, nan_policy="omit"))
    observed = _strengths(ranks[None], lengths)[:, 0]
    strongest = []
    for size in batches(shuffles, table.size * table.shape[1]):
        tables = np.tile(ranks, (size, 1, 1))
        for row, length in enumerate(lengths):
            tables[:, row, :length] = rng.permuted(tables[:, row, :length], axis=1)
        strongest.append(_strengths(tables, lengths).max(axis=(2, 3)))
    by_chance = np.concatenate(strongest, axis=1)
    pairs = []
    for first, second in zip(*np.triu_indices(len(table), 1), strict=True):
        x, y = ranks[[first, second], : lengths[second]]
        if np.ptp(x) and np.ptp(y):
            kendall, spearman = (
                Correlation(
                    float(test.statistic),
                    float(test.pvalue),
                    max(upper_p_value(strength, simulated), float(test.pvalue)),
                    float(strength),
                )
                for test, strength, simulated in zip(
                    (stats.kendalltau(x, y), stats.spearmanr(x, y)),
                    observed[:, first, second],
                    by_chance,
                    strict=True,
                )
            )
            pairs.append(Pair(int(first) + 1, int(second) + 1, len(x), kendall, spearman))
    if not pairs:
        raise InputError("too_many_ties", "No two positions both vary from year to year.")
    return pairs


def _strengths(tables: Floats, lengths: Ints) -> Floats:
    """|τ| and |ρ| in standard deviations, indexed by measure, table, earlier and later position."""
    count, rows, years = tables.shape
    # Single precision holds these whole numbers exactly.
    ranks = tables.astype(np.float32)
    present = (np.arange(years) < lengths[:, None]).astype(np.float32)
    both = present[:, :, None] * present[:, None, :]
    signs = np.sign(ranks[..., None] - ranks[..., None, :]) * both
    flat = signs.reshape(count, rows, -1)
    tau = _normalised(flat @ flat.swapaxes(1, 2), np.abs(flat) @ both.reshape(rows, -1).T)
    # A year's signs against the years that reach the later position add up to twice its centred rank there.
    centred = (signs.reshape(-1, years) @ present.T).reshape(count, rows, years, rows) * present.T
    own = np.einsum("tjyj->tyj", centred)
    rho = _normalised(np.einsum("tiyj,tyj->tij", centred, own), np.einsum("tiyj,tiyj->tij", centred, centred))
    tau_sd = np.sqrt((4 * lengths + 10) / (9 * lengths * (lengths - 1)))
    return np.triu(np.abs([tau / tau_sd, rho * np.sqrt(lengths - 1)]), 1)


def _normalised(products: Floats, squares: Floats) -> Floats:
    squares = squares.astype(np.float64)
    norms = np.sqrt(squares * np.einsum("tjj->tj", squares)[:, None, :])
    return np.asarray(np.divide(products, norms, out=np.zeros(norms.shape), where=norms > 0))
