"""Rank tests that use every loss. Each raises `InputError` if the losses are too few or too tied.

`scipy.stats.kruskal` is not used: it is several times slower with thousands of samples, and its statistic can
round to below 0 when the samples are alike, which makes its p-value NaN.
"""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy import special

from services.diagnostics.permutation import permutation_distribution, two_sided_p_value
from services.errors import InputError
from services.messages.catalogue import diagnostics as messages
from services.numerics.arrays import Floats, Ints

# What the samples of a Kruskal-Wallis test are.
SampleKind = Literal["years", "groups", "positions"]

# The chi-square approximation needs samples of this size.
_MIN_SAMPLE_SIZE = 5
_MIN_SERIES_LENGTH = 10
# A longer series takes its p-value from the normal limit, not from permutations.
_MAX_PERMUTED_LENGTH = 3000


@dataclass(frozen=True)
class RankTestOutcome:
    """A test's statistic and its p-value."""

    statistic: float
    p_value: float


def pool_late_positions(positions: Ints, max_positions: int) -> Ints:
    """Returns the positions with the late ones merged into one.

    The merged sample starts at the last of `max_positions`, or sooner if too few years reach that far.
    """
    sizes = np.bincount(positions)
    common = int(np.count_nonzero(sizes >= _MIN_SAMPLE_SIZE))
    samples = min(max_positions, common + int(sizes[common:].sum() >= _MIN_SAMPLE_SIZE))
    return np.minimum(positions, max(samples - 1, 0))


def kruskal_wallis(losses: Floats, samples: Ints, kind: SampleKind) -> tuple[RankTestOutcome, int]:
    """Returns the Kruskal-Wallis test, corrected for ties, and its degrees of freedom.

    `samples` numbers each loss's sample. Small samples are left out.
    """
    kept = np.bincount(samples)[samples] >= _MIN_SAMPLE_SIZE
    losses, samples = losses[kept], samples[kept]
    sizes = np.bincount(samples)
    degrees_of_freedom = int(np.count_nonzero(sizes)) - 1
    if degrees_of_freedom < 1:
        raise InputError(messages.TOO_FEW_SAMPLES[kind](minimum=_MIN_SAMPLE_SIZE))
    # The smallest sample must expect at least half a loss that differs from the commonest amount. Otherwise a
    # single such loss would look significant.
    ranks = _centred_ranks(losses, min_untied=len(losses) / (2 * sizes[sizes > 0].min()))
    between_squares = np.sum(np.bincount(samples, ranks) ** 2 / np.maximum(sizes, 1))
    statistic = float((len(ranks) - 1) * between_squares / (ranks @ ranks))
    return RankTestOutcome(
        statistic, float(special.chdtrc(degrees_of_freedom, statistic))
    ), degrees_of_freedom


def serial_correlation(losses: Floats, rng: np.random.Generator) -> RankTestOutcome:
    """Returns the lag-1 autocorrelation of the ranks, and its two-sided p-value."""
    n = len(losses)
    if n < _MIN_SERIES_LENGTH:
        raise InputError(messages.TOO_FEW_LOSSES(minimum=_MIN_SERIES_LENGTH))
    # The normal limit needs many neighbours that both differ from the commonest amount.
    ranks = _centred_ranks(losses, min_untied=5 * math.sqrt(n) if n > _MAX_PERMUTED_LENGTH else 1)
    ranks /= np.linalg.norm(ranks)

    def lag_products(rows: Floats) -> Floats:
        return np.asarray(np.einsum("...i,...i->...", rows[..., 1:], rows[..., :-1]))

    statistic = float(lag_products(ranks))
    if n > _MAX_PERMUTED_LENGTH:
        # Under independence the statistic has the mean −1/n, and a variance of about 1/n.
        return RankTestOutcome(statistic, float(2 * special.ndtr(-abs(statistic + 1 / n) * math.sqrt(n))))
    return RankTestOutcome(
        statistic, two_sided_p_value(statistic, permutation_distribution(ranks, lag_products, rng))
    )


def mid_ranks(values: Floats) -> Floats:
    """Returns the ranks from 1, with equal values sharing the mean of theirs."""
    _, amounts, ties = np.unique(values, return_inverse=True, return_counts=True)
    return np.asarray((np.cumsum(ties) - (ties - 1) / 2)[amounts])


def _centred_ranks(losses: Floats, min_untied: float) -> Floats:
    """Returns the mid-ranks less their mean. At least `min_untied` must differ from the commonest loss."""
    _, amounts, ties = np.unique(losses, return_inverse=True, return_counts=True)
    if len(losses) - ties.max() < min_untied:
        raise InputError(messages.TOO_MANY_TIED_LOSSES())
    ranks: Floats = (np.cumsum(ties) - (ties + len(losses)) / 2)[amounts]
    return ranks
