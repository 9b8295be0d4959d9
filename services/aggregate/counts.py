"""The number of events in a year."""

import math
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from scipy import special

from services.numerics.arrays import Floats


@dataclass(frozen=True)
class Counts:
    """Negative binomial: Poisson at a rate that is gamma with shape `size`. Infinite for a plain Poisson."""

    mean: float
    size: float = math.inf

    @property
    def variance(self) -> float:
        return self.mean + self.mean**2 / self.size

    def busy(self, chances: Floats) -> Floats:
        """Roughly the count that is exceeded with each chance."""
        return np.asarray(self.mean + np.sqrt(-2 * np.log(chances) * self.variance))

    @property
    def busiest(self) -> float:
        """The rate that one year in a million exceeds."""
        if self.size > 1e9:
            return self.mean
        return float(self.mean / self.size * special.gammainccinv(self.size, 1e-6))

    def scaled(self, factor: float) -> Self:
        """Also the count of those events that are each kept with probability `factor`."""
        return type(self)(self.mean * factor, self.size)

    def chance_of_any(self, share: NDArray[Any]) -> NDArray[Any]:
        """1 − E[(1 − share)^N]: that some event is of a kind with this share. It may be complex."""
        rate = self.mean * share
        if self.size < math.inf:
            rate = self.size * special.log1p(rate / self.size)
        return np.asarray(-special.expm1(-rate))

    @np.errstate(over="ignore")
    def share_for(self, chance: Floats) -> Floats:
        """The inverse of `chance_of_any`, or 1 where even all the events together are rarer."""
        rate = -np.log1p(-chance)
        if self.size < math.inf:
            rate = self.size * np.expm1(rate / self.size)
        return np.minimum(rate / self.mean, 1.0)

    def rates(self, years: int, rng: np.random.Generator) -> Floats:
        """A Poisson rate for each year."""
        if self.size == math.inf:
            return np.full(years, self.mean)
        return rng.gamma(self.size, self.mean / self.size, years)
