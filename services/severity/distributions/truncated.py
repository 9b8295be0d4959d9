"""The losses that reach a reporting threshold."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from services.numerics.arrays import Floats, Value
from services.numerics.log_space import log_complement
from services.severity.distributions.base import Distribution, amounts, layer_bounds, probabilities
from services.severity.families.family import Family

# With ln P(X > truncation) below this, the differences of logarithms that define the law lose their digits.
LEAST_LOG_SHARE = -1e5


@dataclass(frozen=True)
class Truncated(Distribution):
    """The law of X given X ≥ truncation. It works in logarithms, since that event can be very rare."""

    family: Family
    truncation: float

    @cached_property
    def log_share(self) -> Floats:
        """ln of the probability that a loss is recorded."""
        return self.family.log_survival(self.truncation)

    @property
    def tail_index(self) -> Value:
        return self.family.tail_index

    def log_survival(self, x: ArrayLike) -> Floats:
        x = amounts(x)
        return np.where(x > self.truncation, np.minimum(self.family.log_survival(x) - self.log_share, 0), 0.0)

    @np.errstate(divide="ignore")
    def log_cdf(self, x: ArrayLike) -> Floats:
        return log_complement(self.log_survival(x))

    def cdf(self, x: ArrayLike) -> Floats:
        return np.abs(np.expm1(self.log_survival(x)))

    def survival(self, x: ArrayLike) -> Floats:
        return np.exp(self.log_survival(x))

    @np.errstate(divide="ignore")
    def quantile(self, level: ArrayLike) -> Floats:
        return self._amount(np.log1p(-probabilities(level)))

    @np.errstate(divide="ignore")
    def inverse_survival(self, probability: ArrayLike) -> Floats:
        return self._amount(np.log(probabilities(probability)))

    def _amount(self, log_probability: Floats) -> Floats:
        amount = np.maximum(
            self.family.inverse_log_survival(log_probability + self.log_share), self.truncation
        )
        return np.where(log_probability < 0, amount, self.truncation)

    def layer_mean(self, lower: ArrayLike, upper: ArrayLike) -> Floats:
        low, high, below_zero = layer_bounds(lower, upper)
        certain = np.minimum(high, self.truncation) - np.minimum(low, self.truncation)
        low, high = np.maximum(low, self.truncation), np.maximum(high, self.truncation)
        return np.asarray(below_zero + certain + self.family.weighted_layer_mean(low, high, -self.log_share))


def recorded(family: Family, truncation: float | None) -> Family | Truncated:
    """The law of a recorded loss."""
    return Truncated(family, truncation) if truncation else family
