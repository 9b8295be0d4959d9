"""Likelihood-ratio statistics of a series of exceedances, and their laws in a finite sample.

Throughout, `level` is the probability of a period without an exceedance.
"""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike
from scipy import special, stats

from services.numerics.arrays import Floats, Ints

_DRAWS = 9_999
# Counts of exceedances that are less likely than this are not enumerated.
_UNLIKELY = 1e-18


def _deviance(seen: ArrayLike, expected: ArrayLike) -> Floats:
    """Terms that add up to a likelihood ratio, where the counts seen and expected have one total."""
    terms = 2 * np.maximum(special.kl_div(np.asarray(seen, float), np.maximum(expected, 1e-300)), 0)
    return np.where(np.greater(expected, 0), terms, 0.0)


def pof(count: int | Ints, size: int | Ints, level: float) -> Floats:
    """Of `count` exceedances in `size` periods. With a count of 1 it is the statistic of a wait."""
    return _deviance(count, size * (1 - level)) + _deviance(size - count, size * level)


def independence(size: int, count: int, runs: int | Ints, first: int | Ints, last: int | Ints) -> Floats:
    """Of `count` exceedances in `runs` unbroken runs. `first` and `last` count those at each end."""
    steps, repeats, from_one, to_one = size - 1, count - runs, count - last, count - first
    cells = (
        (repeats, from_one, to_one),
        (from_one - repeats, from_one, steps - to_one),
        (to_one - repeats, steps - from_one, to_one),
        (steps - from_one - to_one + repeats, steps - from_one, steps - to_one),
    )
    statistic: Floats = np.sum([_deviance(seen, row * column / steps) for seen, row, column in cells], axis=0)
    return statistic


def _as_large(statistics: Floats, seen: float) -> Floats:
    """1 or 0. Rounding must not split a tie."""
    return (statistics >= seen - 1e-9 * (1 + seen)).astype(np.float64)


def _share(chances: Floats, statistics: Floats, seen: float) -> float:
    return min(float(chances @ _as_large(statistics, seen) / chances.sum()), 1.0)


def _binomial(size: int, level: float) -> Floats:
    """By count of exceedances."""
    return np.exp(stats.binom.logpmf(np.arange(size, -1, -1), size, level))


def exact_pof(seen: float, size: int, level: float) -> float:
    return _share(_binomial(size, level), pof(np.arange(size + 1), size, level), seen)


def exact_tuff(seen: float, size: int, level: float) -> float:
    """Given that there is an exceedance, since the test is made only then."""
    waits = np.arange(1, size + 1)
    return _share(np.exp((waits - 1) * math.log(level)), pof(1, waits, level), seen)


def _log_splits(total: int, parts: Ints) -> Floats:
    """The log of the number of ways to write a positive total as an ordered sum of `parts` positive terms."""
    ways: Floats = special.gammaln(total) - special.gammaln(parts) - special.gammaln(total - parts + 1)
    return ways


@dataclass(frozen=True)
class _Arrangements:
    chances: Floats
    statistics: Floats


def _arrangements(size: int, count: int) -> _Arrangements:
    """The law of the independence statistic, given the count. Only the runs and the two ends matter."""
    if count in (0, size):
        return _Arrangements(np.ones(1), np.zeros(1))
    runs, first, last = np.indices((min(count, size - count + 1) + 1, 2, 2)).reshape(3, -1)
    calms = runs + 1 - first - last
    possible = (runs >= 1) & (calms >= 1) & (calms <= size - count)
    runs, first, last, calms = runs[possible], first[possible], last[possible], calms[possible]
    chances = special.softmax(_log_splits(count, runs) + _log_splits(size - count, calms))
    return _Arrangements(chances, independence(size, count, runs, first, last))


def exact_independence(seen: float, size: int, count: int) -> float:
    """Given the count, so that it holds whatever the true rate is."""
    law = _arrangements(size, count)
    return _share(law.chances, law.statistics, seen)


@lru_cache(maxsize=8)
def _joint_law(size: int, level: float) -> _Arrangements:
    chances, statistics = [], []
    for count, chance in enumerate(_binomial(size, level).tolist()):
        if chance > _UNLIKELY:
            law = _arrangements(size, count)
            likely = chance * law.chances > _UNLIKELY**2
            chances.append(chance * law.chances[likely])
            statistics.append(law.statistics[likely] + pof(count, size, level))
    return _Arrangements(np.concatenate(chances), np.concatenate(statistics))


def exact_conditional_coverage(seen: float, size: int, level: float) -> float:
    law = _joint_law(size, level)
    return _share(law.chances, law.statistics, seen)


@lru_cache(maxsize=256)
def _tbfi_draws(size: int, count: int, level: float, seed: int) -> Floats:
    """The exceedances are dealt at random among the periods."""
    rng = np.random.default_rng(seed)
    of_wait = np.concatenate([[0.0], pof(1, np.arange(1, size + 1), level)])
    spare, statistics = np.full(_DRAWS, size - count), np.zeros(_DRAWS)
    for left in range(count, 0, -1):
        calm = rng.binomial(spare, rng.beta(1, left, _DRAWS))
        spare -= calm
        statistics += of_wait[calm + 1]
    return statistics


def simulated_tbfi(seen: float, size: int, count: int, level: float, seed: int) -> float:
    """Dufour's (2006) Monte Carlo p-value, given the count."""
    return float(_as_large(_tbfi_draws(size, count, level, seed), seen).sum() + 1) / (_DRAWS + 1)
