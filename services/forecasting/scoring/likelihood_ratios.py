"""Likelihood-ratio statistics of a series of exceedances, and their distributions in a finite sample.

Throughout, `size` is the number of periods, `count` is the number of exceedances, and `level` is the
probability of a period without one. POF is the proportion of failures, TUFF the time until the first failure,
and TBFI the time between failures.
"""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from services.numerics.arrays import Floats, Ints
from services.numerics.binomial import binomial_probabilities

# With the observed series, these make 10,000 for a Monte Carlo p-value.
_DRAWS = 9_999
# Counts of exceedances that are less likely than this are not enumerated.
_NEGLIGIBLE_PROBABILITY = 1e-18


def _deviance(observed: ArrayLike, expected: ArrayLike) -> Floats:
    """Returns the terms of a likelihood-ratio statistic, for observed and expected counts of equal total."""
    terms = 2 * np.maximum(special.kl_div(np.asarray(observed, float), np.maximum(expected, 1e-300)), 0)
    return np.where(np.greater(expected, 0), terms, 0.0)


def pof_statistic(count: int | Ints, size: int | Ints, level: float) -> Floats:
    """Returns Kupiec's statistic for `count` exceedances in `size` periods.

    With a count of 1 it is the statistic of a wait of `size` periods.
    """
    return _deviance(count, size * (1 - level)) + _deviance(size - count, size * level)


def independence_statistic(
    size: int, count: int, runs: int | Ints, first: int | Ints, last: int | Ints
) -> Floats:
    """Returns Christoffersen's statistic for `count` exceedances in `runs` unbroken runs.

    `first` and `last` are 1 if the first or the last period is an exceedance, and otherwise 0. The statistic
    is that of the 2×2 table of transitions from each period to the next.
    """
    steps, repeats, from_one, to_one = size - 1, count - runs, count - last, count - first
    cells = (
        (repeats, from_one, to_one),
        (from_one - repeats, from_one, steps - to_one),
        (to_one - repeats, steps - from_one, to_one),
        (steps - from_one - to_one + repeats, steps - from_one, steps - to_one),
    )
    statistic: Floats = np.sum(
        [_deviance(observed, row * column / steps) for observed, row, column in cells], axis=0
    )
    return statistic


def _at_least_as_large(statistics: Floats, observed: float) -> Floats:
    """Returns 1 for each statistic that reaches the observed one, and 0 for the others.

    The tolerance keeps rounding from splitting a tie.
    """
    return (statistics >= observed - 1e-9 * (1 + observed)).astype(np.float64)


def _tail_probability(probabilities: Floats, statistics: Floats, observed: float) -> float:
    """Returns the probability of a statistic at least as large as the observed one."""
    return min(float(probabilities @ _at_least_as_large(statistics, observed) / probabilities.sum()), 1.0)


def _count_probabilities(size: int, level: float) -> Floats:
    """Returns the binomial probability of each count of exceedances, from 0 to `size`."""
    return binomial_probabilities(size, level)[::-1]


def exact_pof_p_value(observed: float, size: int, level: float) -> float:
    """Returns the p-value of the POF statistic, summed over the binomial count."""
    return _tail_probability(
        _count_probabilities(size, level), pof_statistic(np.arange(size + 1), size, level), observed
    )


def exact_tuff_p_value(observed: float, size: int, level: float) -> float:
    """Returns the p-value of the TUFF statistic, summed over the geometric wait.

    It is conditional on there being an exceedance, since the test is made only then.
    """
    waits = np.arange(1, size + 1)
    return _tail_probability(np.exp((waits - 1) * math.log(level)), pof_statistic(1, waits, level), observed)


def _log_compositions(total: int, parts: Ints) -> Floats:
    """Returns the log of the number of ways to write a total as an ordered sum of `parts` positive terms."""
    ways: Floats = special.gammaln(total) - special.gammaln(parts) - special.gammaln(total - parts + 1)
    return ways


@dataclass(frozen=True)
class _NullDistribution:
    """The values that a statistic can take if the VaR is right, with their probabilities."""

    probabilities: Floats
    statistics: Floats


def _independence_distribution(size: int, count: int) -> _NullDistribution:
    """Returns the distribution of the independence statistic, given the count.

    Only the number of runs and the two ends matter, so those are enumerated instead of every series.
    """
    if count in (0, size):
        return _NullDistribution(np.ones(1), np.zeros(1))
    runs, first, last = np.indices((min(count, size - count + 1) + 1, 2, 2)).reshape(3, -1)
    # A gap is an unbroken run of periods without an exceedance.
    gaps = runs + 1 - first - last
    possible = (runs >= 1) & (gaps >= 1) & (gaps <= size - count)
    runs, first, last, gaps = runs[possible], first[possible], last[possible], gaps[possible]
    probabilities = special.softmax(_log_compositions(count, runs) + _log_compositions(size - count, gaps))
    return _NullDistribution(probabilities, independence_statistic(size, count, runs, first, last))


def exact_independence_p_value(observed: float, size: int, count: int) -> float:
    """Returns the p-value given the count, so that it holds whatever the true rate of exceedance is."""
    distribution = _independence_distribution(size, count)
    return _tail_probability(distribution.probabilities, distribution.statistics, observed)


@lru_cache(maxsize=8)
def _conditional_coverage_distribution(size: int, level: float) -> _NullDistribution:
    """Returns the distribution of the sum of the POF and independence statistics."""
    probabilities, statistics = [], []
    for count, probability in enumerate(_count_probabilities(size, level).tolist()):
        if probability > _NEGLIGIBLE_PROBABILITY:
            distribution = _independence_distribution(size, count)
            likely = probability * distribution.probabilities > _NEGLIGIBLE_PROBABILITY**2
            probabilities.append(probability * distribution.probabilities[likely])
            statistics.append(distribution.statistics[likely] + pof_statistic(count, size, level))
    return _NullDistribution(np.concatenate(probabilities), np.concatenate(statistics))


def exact_conditional_coverage_p_value(observed: float, size: int, level: float) -> float:
    """Returns the p-value of the sum of the POF and independence statistics, over all series."""
    distribution = _conditional_coverage_distribution(size, level)
    return _tail_probability(distribution.probabilities, distribution.statistics, observed)


@lru_cache(maxsize=256)
def _tbfi_draws(size: int, count: int, level: float, seed: int) -> Floats:
    """Returns simulated TBFI statistics, with the exceedances placed at random among the periods."""
    rng = np.random.default_rng(seed)
    statistic_by_wait = np.concatenate([[0.0], pof_statistic(1, np.arange(1, size + 1), level)])
    remaining, statistics = np.full(_DRAWS, size - count), np.zeros(_DRAWS)
    for left in range(count, 0, -1):
        # The periods before the next of `left` randomly placed exceedances are beta-binomial.
        gap = rng.binomial(remaining, rng.beta(1, left, _DRAWS))
        remaining -= gap
        statistics += statistic_by_wait[gap + 1]
    return statistics


def simulated_tbfi_p_value(observed: float, size: int, count: int, level: float, seed: int) -> float:
    """Returns Dufour's (2006) Monte Carlo p-value, given the count."""
    return float(_at_least_as_large(_tbfi_draws(size, count, level, seed), observed).sum() + 1) / (_DRAWS + 1)
