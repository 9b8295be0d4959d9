"""The distribution of the number of events in a year."""

import math
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from scipy import special

from services.numerics.arrays import Floats

# Above this size, the rate varies so little from year to year that its peak is taken to be its mean.
_NEARLY_POISSON_SIZE = 1e9
_PEAK_PROBABILITY = 1e-6


@dataclass(frozen=True)
class FrequencyDistribution:
    """A negative binomial count: Poisson at a rate that is gamma distributed with the shape `size`.

    An infinite `size` makes it a plain Poisson.
    """

    mean: float
    size: float = math.inf

    @property
    def variance(self) -> float:
        return self.mean + self.mean**2 / self.size

    def approximate_upper_quantiles(self, probabilities: Floats) -> Floats:
        """Returns roughly the count that is exceeded with each probability, by a normal tail bound."""
        return np.asarray(self.mean + np.sqrt(-2 * np.log(probabilities) * self.variance))

    @property
    def peak_rate(self) -> float:
        """The Poisson rate that one year in a million exceeds."""
        if self.size > _NEARLY_POISSON_SIZE:
            return self.mean
        return float(self.mean / self.size * special.gammainccinv(self.size, _PEAK_PROBABILITY))

    def scaled(self, factor: float) -> Self:
        """Returns the distribution whose mean is `factor` times this one's.

        For a factor below 1, that is the count of the events that are each kept with that probability.
        """
        return type(self)(self.mean * factor, self.size)

    def probability_of_any(self, share: NDArray[Any]) -> NDArray[Any]:
        """Returns the probability that a year has an event of a kind that makes up `share` of all events.

        This is 1 − E[(1 − share)^N]. The FFT calls it with complex shares.
        """
        rate = self.mean * share
        if self.size < math.inf:
            rate = self.size * special.log1p(rate / self.size)
        return np.asarray(-special.expm1(-rate))

    @np.errstate(over="ignore")
    def inverse_probability_of_any(self, probability: Floats) -> Floats:
        """Returns the share of events that occurs in a year with each probability.

        It is 1 where even all the events together are rarer than that.
        """
        rate = -np.log1p(-probability)
        if self.size < math.inf:
            rate = self.size * np.expm1(rate / self.size)
        return np.minimum(rate / self.mean, 1.0)

    def sample_rates(self, years: int, rng: np.random.Generator) -> Floats:
        """Returns a random Poisson rate for each of so many years."""
        if self.size == math.inf:
            return np.full(years, self.mean)
        return rng.gamma(self.size, self.mean / self.size, years)
