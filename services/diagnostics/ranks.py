"""Rank tests that use every loss. Each raises Refusal where the data cannot carry it."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import stats

from services.diagnostics.permutation import shuffled, two_sided_p_value
from services.errors import InputError
from services.numerics.arrays import Floats, Ints

# The chi-square approximation needs samples of this size.
_LEAST_SAMPLE = 5
_LEAST_SERIES = 10
_LONGEST_SHUFFLED = 3000


@dataclass(frozen=True)
class Outcome:
    statistic: float
    p_value: float


def pooled_positions(positions: Ints, most: int) -> Ints:
    """The late positions as one, from `most` on or from where too few years reach them."""
    sizes = np.bincount(positions)
    common = int(np.count_nonzero(sizes >= _LEAST_SAMPLE))
    samples = min(most, common + int(sizes[common:].sum() >= _LEAST_SAMPLE))
    return np.minimum(positions, max(samples - 1, 0))


def kruskal_wallis(losses: Floats, samples: Ints, noun: str) -> tuple[Outcome, int]:
    """With the degrees of freedom. `samples` numbers each loss's sample; small samples are left out."""
    kept = np.bincount(samples)[samples] >= _LEAST_SAMPLE
    losses, samples = losses[kept], samples[kept]
    sizes = np.bincount(samples)
    freedom = int(np.count_nonzero(sizes)) - 1
    if freedom < 1:
        raise InputError("too_few_losses", f"Fewer than two {noun} have {_LEAST_SAMPLE} losses or more.")
    # A sample that expects no loss off the commonest amount makes too much of getting one.
    ranks = _centred_ranks(losses, least_untied=len(losses) / (2 * sizes[sizes > 0].min()))
    between = np.sum(np.bincount(samples, ranks) ** 2 / np.maximum(sizes, 1))
    statistic = float((len(ranks) - 1) * between / (ranks @ ranks))
    return Outcome(statistic, float(stats.chi2.sf(statistic, freedom))), freedom


def serial_correlation(losses: Floats, rng: np.random.Generator) -> Outcome:
    """The lag-1 autocorrelation of the ranks."""
    n = len(losses)
    if n < _LEAST_SERIES:
        raise InputError("too_few_losses", f"There are fewer than {_LEAST_SERIES} losses.")
    # The normal limit needs many neighbours that are both off the commonest amount.
    ranks = _centred_ranks(losses, least_untied=5 * math.sqrt(n) if n > _LONGEST_SHUFFLED else 1)
    ranks /= np.linalg.norm(ranks)

    def lagged(rows: Floats) -> Floats:
        return np.asarray(np.einsum("...i,...i->...", rows[..., 1:], rows[..., :-1]))

    statistic = float(lagged(ranks))
    if n > _LONGEST_SHUFFLED:
        return Outcome(statistic, float(2 * stats.norm.sf(abs(statistic + 1 / n) * math.sqrt(n))))
    return Outcome(statistic, two_sided_p_value(statistic, shuffled(ranks, lagged, rng)))


def _centred_ranks(losses: Floats, least_untied: float) -> Floats:
    _, amounts, ties = np.unique(losses, return_inverse=True, return_counts=True)
    if len(losses) - ties.max() < least_untied:
        raise InputError("too_many_ties", "Too many of the losses are one and the same amount.")
    ranks: Floats = (np.cumsum(ties) - (ties + len(losses)) / 2)[amounts]
    return ranks
