"""How often a fit finds a policy limit in rounded losses that have none, and in losses that have one.

Five distributions are sampled at three sizes and recorded in six ways. A false limit understates capital, so
its rate is held to the detector's nominal 1%.
"""

from collections.abc import Callable, Iterator
from itertools import product

import numpy as np
from scipy import stats

from benchmarks.harness import Figure
from services.numerics.arrays import Floats
from services.severity.tail_average import find_pile_up

ROUNDS = 200
SIZES = (30, 200, 2000)
DISTRIBUTIONS = (stats.gamma(4), stats.expon(), stats.lognorm(1.0), stats.lognorm(2.0), stats.pareto(1.2))


def _significant_digits(losses: Floats, digits: int) -> Floats:
    unit = 10.0 ** (np.floor(np.log10(losses)) - digits + 1)
    return np.asarray(np.round(losses / unit) * unit)


def _round_up(losses: Floats, share_of_median: float) -> Floats:
    unit = share_of_median * np.median(losses)
    return np.asarray(np.ceil(losses / unit) * unit)


ROUNDINGS: dict[str, Callable[[Floats], Floats]] = {
    "two significant digits": lambda losses: _significant_digits(losses, 2),
    "one significant digit": lambda losses: _significant_digits(losses, 1),
    "steps of a tenth of the median": lambda losses: _round_up(losses, 0.1),
    "steps of half the median": lambda losses: _round_up(losses, 0.5),
    "bands that double": lambda losses: np.asarray(2 ** np.ceil(np.log2(losses))),
    "a third of them to one digit": lambda losses: np.where(
        np.arange(losses.size) % 3, losses, _significant_digits(losses, 1)
    ),
}


def _samples() -> Iterator[Floats]:
    """Yields samples in a random currency unit, so that round amounts fall anywhere in the tail."""
    rng = np.random.default_rng(1)
    for distribution, size in product(DISTRIBUTIONS, SIZES):
        yield from distribution.rvs((ROUNDS, size), random_state=rng) * 10 ** rng.random((ROUNDS, 1))


def run() -> Iterator[Figure]:
    for name, rounding in ROUNDINGS.items():
        found = [find_pile_up(rounding(losses)) is not None for losses in _samples()]
        detail = f"{sum(found)} of {len(found)} samples"
        yield Figure(f"false limits, {name}", float(np.mean(found)), at_most=0.01, detail=detail)
    for name, digits in (("exact", 15), ("two significant digits", 2)):
        rounded = (_significant_digits(losses, digits) for losses in _samples())
        found = [
            find_pile_up(np.minimum(each, np.sort(each)[-each.size // 10])) is not None for each in rounded
        ]
        detail = f"{sum(found)} of {len(found)} samples"
        yield Figure(f"limits found that cap a tenth, {name}", float(np.mean(found)), detail=detail)
