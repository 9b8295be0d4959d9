"""The coverage of the 99% VaR's 95% interval with a searched threshold, and with truncation and censoring.

The method is that of `var_intervals`. Each body-and-GPD model is also measured, on the same samples, with its
estimated threshold taken as known, to show what the threshold's uncertainty adds. The truncated samples hide
the lowest 30% of the losses and cap the highest 5%.
"""

from collections.abc import Iterator
from concurrent.futures import Executor

import numpy as np

from benchmarks.harness import Figure
from benchmarks.var_intervals import bounds, coverage, every_core, us_disaster_fits

SIZE, ROUNDS = 300, 150


def run() -> Iterator[Figure]:
    with every_core() as pool:
        yield from _coverage_with_searched_threshold(pool)
        yield from _coverage_with_truncation(pool)


def _coverage_with_searched_threshold(pool: Executor) -> Iterator[Figure]:
    for truth in us_disaster_fits(["gamma_gpd", "weibull_gpd", "lognormal_gpd"]):
        (share, count), (naive, _) = (
            coverage(pool, truth, SIZE, np.random.default_rng(1), rounds=ROUNDS, threshold_as_known=known)
            for known in (False, True)
        )
        detail = f"{count} intervals; {naive:.3f} with the threshold taken as known"
        yield Figure(f"{truth.name} coverage, n = {SIZE}", share, *bounds(count), detail)


def _coverage_with_truncation(pool: Executor) -> Iterator[Figure]:
    for truth in us_disaster_fits(["weibull", "lognormal", "burr", "lognormal_gpd"]):
        low, high = truth.quantile([0.3, 0.95]).tolist()
        share, count = coverage(
            pool, truth, SIZE, np.random.default_rng(2), rounds=ROUNDS, truncation=low, censoring=high
        )
        yield Figure(
            f"{truth.name} coverage, truncated and censored", share, *bounds(count), f"{count} intervals"
        )
