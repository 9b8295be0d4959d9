"""Kendall's and Spearman's correlations between the i-th and the j-th loss of a year.

The allowance for the number of pairs is Westfall and Young's: each position is shuffled among its years,
and a pair is compared with the strongest pair of each shuffle. The usual approximations are not to be
trusted as far out as 0.05 / 210, which is the level for each pair among 21 positions, least of all on ten
years or with ties.

A pair's own p-values are those of `scipy.stats.kendalltau` and `spearmanr`. They are computed here, since
hundreds of calls to those take longer than all the shuffles.
"""

import math
from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.typing import NDArray
from scipy import special

from services.diagnostics.permutation import PERMUTATIONS, batch_sizes, upper_p_value
from services.diagnostics.rank_tests import mid_ranks
from services.errors import InputError
from services.messages.catalogue import diagnostics as messages
from services.numerics.arrays import Floats, Ints

Singles = NDArray[np.float32]

MIN_YEARS, MAX_YEARS = 8, 100
# Up to this many years without ties, Kendall's p-value is exact.
_MAX_YEARS_FOR_EXACT = 33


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
    # Single precision holds the ranks, and the sums of their products, exactly.
    ranks = np.zeros(table.shape, dtype=np.float32)
    for row, length in enumerate(lengths):
        ranks[row, :length] = mid_ranks(table[row, :length])
    # Under independence, τ of n years has the variance (4n + 10) ÷ 9n(n − 1), and ρ has 1 ÷ (n − 1).
    variances = np.array([(4 * lengths + 10) / (9 * lengths * (lengths - 1)), 1 / (lengths - 1)])
    sds = np.sqrt(variances)[:, None, None, :]
    observed = _correlations(ranks[None], lengths)
    z_scores = (np.abs(observed) / sds)[:, 0]
    shuffled = _shuffled(ranks, lengths, rng, permutations)
    batches = np.split(shuffled, np.cumsum(batch_sizes(permutations, 8 * table.size))[:-1])
    permuted_maxima = np.hstack(
        [(np.abs(_correlations(each, lengths)) / sds).max(axis=(2, 3)) for each in batches]
    )
    pairs = []
    for first, second in zip(*np.triu_indices(len(table), 1), strict=True):
        x, y = ranks[[first, second], : lengths[second]]
        if np.ptp(x) and np.ptp(y):
            tau, rho = map(float, observed[:, 0, first, second])
            kendall, spearman = (
                RankCorrelation(
                    statistic, p_value, max(upper_p_value(z_score, simulated), p_value), float(z_score)
                )
                for statistic, p_value, z_score, simulated in zip(
                    (tau, rho),
                    (_kendall_p_value(tau, x, y), _spearman_p_value(rho, len(x))),
                    z_scores[:, first, second],
                    permuted_maxima,
                    strict=True,
                )
            )
            pairs.append(PairedPositions(int(first) + 1, int(second) + 1, len(x), kendall, spearman))
    if not pairs:
        raise InputError(messages.CONSTANT_POSITIONS())
    return pairs


def _shuffled(ranks: Singles, lengths: Ints, rng: np.random.Generator, count: int) -> Singles:
    """Returns `count` tables, in which each position is shuffled among its years."""
    tables = np.tile(ranks, (count, 1, 1))
    for batch in np.split(tables, np.cumsum(batch_sizes(count, ranks.size * ranks.shape[1]))[:-1]):
        for row, length in enumerate(lengths):
            batch[:, row, :length] = rng.permuted(batch[:, row, :length], axis=1)
    return tables


def _correlations(tables: Singles, lengths: Ints) -> Floats:
    """Returns τ and ρ, indexed by measure, table, earlier and later position.

    The years are taken in one at a time, each compared with those before it. A pair's sums stop growing
    when its later position runs out of years.
    """
    count, rows, years = tables.shape
    products, squares = np.zeros((2, 2, count, rows, rows), dtype=np.float32)
    # A year's signs against the other years add up to twice its centred rank among them.
    centred, untied = np.zeros_like(tables), np.zeros((count, rows), dtype=np.float32)
    ones = np.ones(years, dtype=np.float32)
    for year in range(1, years):
        present, going_on = np.count_nonzero(lengths > year), np.count_nonzero(lengths > year + 1)
        earlier, latest = tables[:, :present, :year], tables[:, :present, year, None]
        # Ranks that differ do so by at least a half, so this is the sign, and it is quicker to take.
        signs = np.clip(2 * (earlier - latest), -1, 1)
        products[0, :, :present, :present] += signs @ signs.swapaxes(1, 2).copy()
        untied[:, :present] += np.abs(signs) @ ones[:year]
        centred[:, :present, :year] += signs
        centred[:, :present, year] = -(signs @ ones[:year])
        if going_on < present:
            ending, so_far = slice(going_on, present), centred[:, :present, : year + 1]
            products[1, :, :present, ending] = so_far @ so_far[:, ending].swapaxes(1, 2).copy()
            squares[0, :, :present, ending] = untied[:, :present, None]
            squares[1, :, :present, ending] = ((so_far * so_far) @ ones[: year + 1])[..., None]
    return np.triu([_to_correlations(*sums) for sums in zip(products, squares, strict=True)], 1)


def _kendall_p_value(tau: float, x: Singles, y: Singles) -> float:
    """Returns the two-sided p-value of τ-b: exact where that is quick, and otherwise from the normal limit.

    The limit's variance is Kendall's, with his correction for ties.
    """
    n, ties = len(x), [np.unique(each, return_counts=True)[1] for each in (x, y)]
    ordered_pairs, (x_pairs, y_pairs) = n * (n - 1), (int(t @ (t - 1)) for t in ties)
    surplus = abs(tau) * math.sqrt((ordered_pairs - x_pairs) * (ordered_pairs - y_pairs)) / 2
    fewer = round((ordered_pairs / 2 - surplus) / 2)
    if not (x_pairs or y_pairs) and (n <= _MAX_YEARS_FOR_EXACT or fewer <= 1):
        return min(1.0, 2 * float(_inversion_probabilities(n)[: fewer + 1].sum()))
    x_triples, y_triples = (int((t * (t - 1)) @ (t - 2)) for t in ties)
    variance = (
        (ordered_pairs * (2 * n + 5) - 2 * (x_triples + y_triples) - 9 * (x_pairs + y_pairs)) / 18
        + x_pairs * y_pairs / (2 * ordered_pairs)
        + x_triples * y_triples / (9 * ordered_pairs * (n - 2))
    )
    return 2 * float(special.ndtr(-surplus / math.sqrt(variance)))


@cache
def _inversion_probabilities(n: int) -> Floats:
    """Returns the distribution of the number of discordant pairs in a random order of n years.

    The k-th year adds any number from 0 to k − 1 of them, with equal probability.
    """
    return np.ones(1) if n == 1 else np.convolve(_inversion_probabilities(n - 1), np.full(n, 1 / n))


def _spearman_p_value(rho: float, n: int) -> float:
    """Returns the two-sided p-value of ρ, from Student's t with n − 2 degrees of freedom."""
    if abs(rho) >= 1:
        return 0.0
    return 2 * float(special.stdtr(n - 2, -abs(rho) * math.sqrt((n - 2) / ((1 + rho) * (1 - rho)))))


def _to_correlations(products: Singles, squares: Singles) -> Floats:
    """Returns the sums of products divided by the roots of their sums of squares, or 0 where one is 0."""
    norms = np.sqrt(squares * np.einsum("tjj->tj", squares).astype(np.float64)[:, None, :])
    return np.asarray(np.divide(products, norms, out=np.zeros(norms.shape), where=norms > 0))
