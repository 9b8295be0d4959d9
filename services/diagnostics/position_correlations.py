"""Kendall's and Spearman's correlations between the i-th and the j-th loss of a year.

The allowance for the number of pairs is Westfall and Young's: each position is shuffled among its years,
and a pair is compared with the strongest pair of each shuffle. The usual approximations are not to be
trusted as far out as 0.05 / 210, which is the level for each pair among 21 positions, least of all on ten
years or with ties.
"""

from dataclasses import dataclass

import numpy as np
from scipy import stats

from services.diagnostics.permutation import PERMUTATIONS, batch_sizes, upper_p_value
from services.errors import InputError
from services.messages.catalogue import diagnostics as messages
from services.numerics.arrays import Floats, Ints

MIN_YEARS, MAX_YEARS = 8, 100


@dataclass(frozen=True)
class RankCorrelation:
    """Kendall's τ-b or Spearman's ρ of one pair, with its p-value alone and among all the pairs."""

    statistic: float
    p_value: float
    adjusted_p_value: float
    # The distance from 0, in standard deviations under independence.
    z_score: float


@dataclass(frozen=True)
class PairedPositions:
    """Two positions in a year, and their correlations over the years that have both."""

    # Counted from 1.
    first: int
    second: int
    years: int
    kendall: RankCorrelation
    spearman: RankCorrelation


def position_table(losses: Floats, years: Ints, max_positions: int) -> Floats:
    """Returns the losses with a row for each position and a column for each year. They must be in order.

    The years with the most losses come first, so that the NaNs for missing losses are at the end of each row.
    """
    _, first_losses, counts = np.unique(years, return_index=True, return_counts=True)
    usable = np.flatnonzero(counts > 1)[-MAX_YEARS:]
    if len(usable) < MIN_YEARS:
        raise InputError(messages.TOO_FEW_YEARS_WITH_TWO_LOSSES(minimum=MIN_YEARS))
    usable = usable[np.argsort(-counts[usable], kind="stable")]
    rows = np.arange(min(max_positions, counts[usable[MIN_YEARS - 1]]))[:, None]
    present = rows < counts[usable]
    return np.where(present, losses[np.where(present, first_losses[usable] + rows, 0)], np.nan)


def correlate_positions(
    table: Floats, rng: np.random.Generator, permutations: int = PERMUTATIONS
) -> list[PairedPositions]:
    """Returns the correlations of every two rows of a position table that both vary."""
    lengths = np.count_nonzero(~np.isnan(table), axis=1)
    ranks = np.nan_to_num(stats.rankdata(table, axis=1, nan_policy="omit"))
    observed = _z_scores(ranks[None], lengths)[:, 0]
    strongest = []
    for size in batch_sizes(permutations, table.size * table.shape[1]):
        tables = np.tile(ranks, (size, 1, 1))
        for row, length in enumerate(lengths):
            tables[:, row, :length] = rng.permuted(tables[:, row, :length], axis=1)
        strongest.append(_z_scores(tables, lengths).max(axis=(2, 3)))
    permuted_maxima = np.concatenate(strongest, axis=1)
    pairs = []
    for first, second in zip(*np.triu_indices(len(table), 1), strict=True):
        x, y = ranks[[first, second], : lengths[second]]
        if np.ptp(x) and np.ptp(y):
            kendall, spearman = (
                RankCorrelation(
                    float(test.statistic),
                    float(test.pvalue),
                    max(upper_p_value(z_score, simulated), float(test.pvalue)),
                    float(z_score),
                )
                for test, z_score, simulated in zip(
                    (stats.kendalltau(x, y), stats.spearmanr(x, y)),
                    observed[:, first, second],
                    permuted_maxima,
                    strict=True,
                )
            )
            pairs.append(PairedPositions(int(first) + 1, int(second) + 1, len(x), kendall, spearman))
    if not pairs:
        raise InputError(messages.CONSTANT_POSITIONS())
    return pairs


def _z_scores(tables: Floats, lengths: Ints) -> Floats:
    """Returns |τ| and |ρ| in standard deviations, indexed by measure, table, earlier and later position."""
    count, rows, years = tables.shape
    # Single precision holds these whole numbers exactly.
    ranks = tables.astype(np.float32)
    present = (np.arange(years) < lengths[:, None]).astype(np.float32)
    both = present[:, :, None] * present[:, None, :]
    signs = np.sign(ranks[..., None] - ranks[..., None, :]) * both
    flat = signs.reshape(count, rows, -1)
    tau = _to_correlations(flat @ flat.swapaxes(1, 2), np.abs(flat) @ both.reshape(rows, -1).T)
    # A year's signs against the years that reach the later position add up to twice its centred rank there.
    centred = (signs.reshape(-1, years) @ present.T).reshape(count, rows, years, rows) * present.T
    own = np.einsum("tjyj->tyj", centred)
    rho = _to_correlations(
        np.einsum("tiyj,tyj->tij", centred, own), np.einsum("tiyj,tiyj->tij", centred, centred)
    )
    # Under independence, τ of n years has the variance (4n + 10) ÷ 9n(n − 1), and ρ has 1 ÷ (n − 1).
    tau_sd = np.sqrt((4 * lengths + 10) / (9 * lengths * (lengths - 1)))
    return np.triu(np.abs([tau / tau_sd, rho * np.sqrt(lengths - 1)]), 1)


def _to_correlations(products: Floats, squares: Floats) -> Floats:
    """Returns the sums of products divided by the roots of their sums of squares, or 0 where one is 0."""
    squares = squares.astype(np.float64)
    norms = np.sqrt(squares * np.einsum("tjj->tj", squares)[:, None, :])
    return np.asarray(np.divide(products, norms, out=np.zeros(norms.shape), where=norms > 0))
