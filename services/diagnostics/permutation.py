"""P-values by shuffling, which are exact whatever the ties, the skew or the size of the sample."""

from collections.abc import Callable

import numpy as np

from services.numerics.arrays import Floats

# With the observed order as the 2,000th, the usual levels are met exactly.
SHUFFLES = 1999
_BATCH_CELLS = 1_000_000


def batches(count: int, cells_each: int) -> list[int]:
    """`count` split into parts that each fit in a few megabytes."""
    size = max(_BATCH_CELLS // cells_each, 1)
    return [min(size, count - start) for start in range(0, count, size)]


def shuffled(values: Floats, statistic: Callable[[Floats], Floats], rng: np.random.Generator) -> Floats:
    """The statistic, which takes a sample a row, over random orders of the values."""
    return np.concatenate(
        [
            statistic(rng.permuted(np.tile(values, (size, 1)), axis=1))
            for size in batches(SHUFFLES, len(values))
        ]
    )


def upper_p_value(observed: float, simulated: Floats) -> float:
    """For statistics of a size near 1. One that equals the observed but for rounding counts against it."""
    return (1 + int(np.count_nonzero(simulated >= observed - 1e-6))) / (1 + len(simulated))


def two_sided_p_value(observed: float, simulated: Floats) -> float:
    return min(1.0, 2 * upper_p_value(observed, simulated), 2 * upper_p_value(-observed, -simulated))
