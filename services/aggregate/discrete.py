"""A loss that takes listed amounts, each with a probability of its own."""

import math

import numpy as np
from numpy.typing import ArrayLike

from services.numerics.arrays import Floats
from services.severity.distributions.base import Distribution, amounts, layer_bounds, probabilities

# A probability this close, relatively, to that of a step stands for it: 1 − 0.9 is below 0.1.
_ROUNDING = 1e-10


class Discrete(Distribution):
    """`weights` add up to 1 or less; the rest lies at 0."""

    def __init__(self, losses: Floats, weights: Floats) -> None:
        self.losses, place = np.unique(np.append(losses, 0.0), return_inverse=True)
        self.weights = np.bincount(place[:-1], weights, self.losses.size).astype(np.float64)
        # P(X > each loss), summed from the top so that the tail keeps its digits.
        self._above = np.minimum(np.append(self.weights[:0:-1].cumsum()[::-1], 0.0), 1.0)
        self.weights[0] = 1 - self._above[0]
        areas = np.diff(self.losses) * self._above[:-1]
        self._before, self._after = np.append(0.0, areas.cumsum()), np.append(areas[::-1].cumsum()[::-1], 0.0)

    @property
    def tail_index(self) -> float:
        return math.inf

    def cdf(self, x: ArrayLike) -> Floats:
        return 1 - self.survival(x)

    def survival(self, x: ArrayLike) -> Floats:
        place = np.searchsorted(self.losses, amounts(x), "right") - 1
        return np.where(place < 0, 1.0, self._above[place])

    def quantile(self, level: ArrayLike) -> Floats:
        return self.inverse_survival(1 - probabilities(level))

    def inverse_survival(self, probability: ArrayLike) -> Floats:
        within = np.searchsorted(self._above[::-1], probabilities(probability) * (1 + _ROUNDING), "right")
        return np.asarray(self.losses[self.losses.size - within])

    def layer_mean(self, lower: ArrayLike, upper: ArrayLike) -> Floats:
        low, high, below_zero = layer_bounds(lower, upper)
        before = np.interp([low, high], self.losses, self._before)
        after = np.interp([-low, -high], -self.losses[::-1], self._after[::-1])
        # The smaller of the two running sums cancels less.
        return np.asarray(
            below_zero + np.where(before[1] < after[0], before[1] - before[0], after[0] - after[1])
        )
