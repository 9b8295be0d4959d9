"""Numerical tools that the fits of several models share."""

import math
from collections.abc import Callable

import numpy as np

from services.numerics.arrays import Floats

# Each round narrows the range to the two cells beside the best point, which is a twentieth of it.
_GRID_ROUNDS, _GRID_POINTS = 4, 41
_GRID_STEPS = np.arange(_GRID_POINTS, dtype=np.float64)


def unit_deviations(values: Floats) -> Floats:
    """Returns the deviations from the mean as a vector of length 1, or all 0 if the values do not vary.

    The dot product of two such vectors is the correlation of their values.
    """
    centred: Floats = values - values.mean()
    if not centred.any():
        return centred
    centred /= np.abs(centred).max()
    return centred / math.sqrt(centred @ centred)


def minimise_on_grid(objective: Callable[[Floats], Floats], low: float, high: float) -> float:
    """Returns the point between `low` and `high` where the objective is least.

    It searches ever finer grids, so as to find the deepest of several local minima. The objective takes a
    column of candidates.
    """
    for _ in range(_GRID_ROUNDS):
        # A call of `np.linspace` would take as long as the objective.
        grid = _GRID_STEPS * ((high - low) / (_GRID_POINTS - 1)) + low
        grid[-1] = high
        best = int(objective(grid[:, None]).argmin())
        low, high = grid[max(best - 1, 0)], grid[min(best + 1, _GRID_POINTS - 1)]
    return float(grid[best])
