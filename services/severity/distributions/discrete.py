"""Distributions on listed amounts, whose survival function is a staircase.

`Discrete` and `Empirical` share all but their quantiles and the distribution function: a step at k / n is
found exactly by its rank, while a step at a sum of weights needs a wider allowance for rounding.
"""

import math
from abc import abstractmethod
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from services.numerics.arrays import Floats
from services.severity.distributions.base import Distribution, amounts, layer_bounds, probabilities

# A probability within this relative distance of a step counts as on it, since 1 − 0.9 rounds to below 0.1.
_ROUNDING = 1e-10


class StepDistribution(Distribution):
    """A distribution whose survival function is constant between one listed loss and the next."""

    @property
    @abstractmethod
    def _steps(self) -> tuple[Floats, Floats]:
        """Returns the amounts at which the steps start, in order from 0, and the height of each step.

        The last step has the height 0. An amount may be repeated, which gives a step of no width.
        """

    @cached_property
    def _areas(self) -> tuple[Floats, Floats]:
        """Returns the areas under the survival function below and above the start of each step."""
        starts, heights = self._steps
        areas = np.diff(starts) * heights[:-1]
        return np.append(0.0, areas.cumsum()), np.append(areas[::-1].cumsum()[::-1], 0.0)

    @property
    def tail_index(self) -> float:
        return math.inf

    def survival(self, x: ArrayLike) -> Floats:
        starts, heights = self._steps
        index = np.searchsorted(starts, amounts(x), "right") - 1
        return np.where(index < 0, 1.0, heights[index])

    def layer_mean(self, lower: ArrayLike, upper: ArrayLike) -> Floats:
        (starts, heights), (before, after) = self._steps, self._areas
        low, high, below_zero = layer_bounds(lower, upper)
        low, high = np.minimum(low, starts[-1]), np.minimum(high, starts[-1])
        first, last = np.searchsorted(starts, [low, high], "right") - 1
        second = np.minimum(first + 1, last)
        # Whole steps come from the smaller of the two running sums, which cancels less.
        whole = np.where(
            before[last] < after[second], before[last] - before[second], after[second] - after[last]
        )
        ends = (starts[second] - low) * heights[first] + (high - starts[last]) * heights[last]
        return np.asarray(np.where(first == last, (high - low) * heights[first], whole + ends) + below_zero)


class Discrete(StepDistribution):
    """A distribution on listed losses. The `weights` add up to 1 or less, and a loss of 0 has the rest."""

    def __init__(self, losses: Floats, weights: Floats) -> None:
        self.losses, index = np.unique(np.append(losses, 0.0), return_inverse=True)
        self.weights = np.bincount(index[:-1], weights, self.losses.size).astype(np.float64)
        # P(X > each loss), summed from the top so that the tail keeps its digits.
        self._survival = np.minimum(np.append(self.weights[:0:-1].cumsum()[::-1], 0.0), 1.0)
        self.weights[0] = 1 - self._survival[0]

    @property
    def _steps(self) -> tuple[Floats, Floats]:
        return self.losses, self._survival

    def cdf(self, x: ArrayLike) -> Floats:
        return 1 - self.survival(x)

    def quantile(self, level: ArrayLike) -> Floats:
        return self.inverse_survival(1 - probabilities(level))

    def inverse_survival(self, probability: ArrayLike) -> Floats:
        within = np.searchsorted(self._survival[::-1], probabilities(probability) * (1 + _ROUNDING), "right")
        return np.asarray(self.losses[self.losses.size - within])
