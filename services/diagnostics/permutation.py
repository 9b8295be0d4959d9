"""P-values of permutation tests, which are exact whatever the ties, the skew or the size of the sample."""

from collections.abc import Callable

import numpy as np

from services.numerics.arrays import Floats

# With the observed order as the 2,000th, the usual levels are met exactly.
PERMUTATIONS = 1999
_BATCH_CELLS = 1_000_000
# Statistics that differ by less than this are equal but for rounding.
_ROUNDING = 1e-6


def batch_sizes(count: int, cells_each: int) -> list[int]:
    """Returns `count` split into batches that each fit in a few megabytes."""
    size = max(_BATCH_CELLS // cells_each, 1)
    return [min(size, count - start) for start in range(0, count, size)]


def permutation_distribution(
    values: Floats, statistic: Callable[[Floats], Floats], rng: np.random.Generator
) -> Floats:
    """Returns the statistic for each of many random orders of the values. It is given one order a row."""
    return np.concatenate(
        [
            statistic(rng.permuted(np.tile(values, (size, 1)), axis=1))
            for size in batch_sizes(PERMUTATIONS, len(values))
        ]
    )


def upper_p_value(observed: float, simulated: Floats) -> float:
    """Returns the share of the statistics, the observed one included, that are at least the observed one.

    Their size must be near 1, since the allowance for rounding is absolute.
    """
    return (1 + int(np.count_nonzero(simulated >= observed - _ROUNDING))) / (1 + len(simulated))


def two_sided_p_value(observed: float, simulated: Floats) -> float:
    """Returns twice the smaller of the two one-sided p-values, and at most 1."""
    return min(1.0, 2 * upper_p_value(observed, simulated), 2 * upper_p_value(-observed, -simulated))
