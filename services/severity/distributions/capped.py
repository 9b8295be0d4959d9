"""The distribution of the amount that is paid under a policy limit."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from services.numerics.arrays import Floats
from services.severity.distributions.base import Distribution, amounts, layer_bounds


@dataclass(frozen=True)
class Capped(Distribution):
    """The distribution of min(X, limit)."""

    uncapped: Distribution
    limit: float

    @property
    def tail_index(self) -> float:
        return math.inf

    @cached_property
    def atoms(self) -> Floats:
        below = self.uncapped.atoms
        return np.append(below[below < self.limit], self.limit)

    def cdf(self, x: ArrayLike) -> Floats:
        return np.where(amounts(x) < self.limit, self.uncapped.cdf(x), 1.0)

    def survival(self, x: ArrayLike) -> Floats:
        return np.where(amounts(x) < self.limit, self.uncapped.survival(x), 0.0)

    def quantile(self, level: ArrayLike) -> Floats:
        return np.minimum(self.uncapped.quantile(level), self.limit)

    def inverse_survival(self, probability: ArrayLike) -> Floats:
        return np.minimum(self.uncapped.inverse_survival(probability), self.limit)

    def layer_mean(self, lower: ArrayLike, upper: ArrayLike) -> Floats:
        low, high, below_zero = layer_bounds(lower, upper)
        return below_zero + self.uncapped.layer_mean(
            np.minimum(low, self.limit), np.minimum(high, self.limit)
        )
