"""Quantiles of weighted points that stand for a continuous distribution.

Each point lies at the middle of its own weight. Where the points are the only possible values, a quantile is
one of them instead, and comes from `Discrete` or from NumPy's `inverted_cdf` method.
"""

import numpy as np

from services.numerics.arrays import Floats


def midpoint_levels(weights: Floats) -> Floats:
    """Returns the level of each of some sorted points: the weight before it, plus half of its own."""
    return np.cumsum(weights) - weights / 2


def weighted_quantiles(values: Floats, weights: Floats, levels: Floats) -> Floats:
    """Returns the quantiles by linear interpolation between the points. The weights must sum to 1."""
    order = np.argsort(values)
    return np.interp(levels, midpoint_levels(weights[order]), values[order])
