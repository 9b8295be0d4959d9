"""A loss that takes listed amounts, each with a probability of its own."""

import math

import numpy as np
from numpy.typing import ArrayLike

from services.numerics.arrays import Floats
from services.severity.distributions.base import Distribution, amounts, layer_bounds, probabilities

# A probability within this relative distance of a step counts as on it, since 1 − 0.9 rounds to below 0.1.
_ROUNDING = 1e-10


class Discrete(Distribution):
    """A distribution on listed losses. The `weights` add up to 1 or less, and a loss of 0 has the rest."""

    def __init__(self, losses: Floats, weights: Floats) -> None:
        self.losses, index = np.unique(np.append(losses, 0.0), return_inverse=True)
        self.weights = np.bincount(index[:-1], weights, self.losses.size).astype(np.float64)
        # P(X > each loss), summed from the top so that the tail keeps its digits.
        self._survival = np.minimum(np.append(self.weights[:0:-1].cumsum()[::-1], 0.0), 1.0)
        self.weights[0] = 1 - self._survival[0]
        areas = np.diff(self.losses) * self._survival[:-1]
        # The area under the survival function below each loss, and above it.
        self._area_below = np.append(0.0, areas.cumsum())
        self._area_above = np.append(areas[::-1].cumsum()[::-1], 0.0)

    @property
    def tail_index(self) -> float:
        return math.inf

    def cdf(self, x: ArrayLike) -> Floats:
        return 1 - self.survival(x)

    def survival(self, x: ArrayLike) -> Floats:
        index = np.searchsorted(self.losses, amounts(x), "right") - 1
        return np.where(index < 0, 1.0, self._survival[index])

    def quantile(self, level: ArrayLike) -> Floats:
        return self.inverse_survival(1 - probabilities(level))

    def inverse_survival(self, probability: ArrayLike) -> Floats:
        within = np.searchsorted(self._survival[::-1], probabilities(probability) * (1 + _ROUNDING), "right")
        return np.asarray(self.losses[self.losses.size - within])

    def layer_mean(self, lower: ArrayLike, upper: ArrayLike) -> Floats:
        low, high, below_zero = layer_bounds(lower, upper)
        below = np.interp([low, high], self.losses, self._area_below)
        above = np.interp([-low, -high], -self.losses[::-1], self._area_above[::-1])
        # The smaller of the two running sums cancels less.
        return np.asarray(
            below_zero + np.where(below[1] < above[0], below[1] - below[0], above[0] - above[1])
        )
