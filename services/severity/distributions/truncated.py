"""The distribution of the losses that reach a reporting threshold."""

from dataclasses import dataclass
from functools import cached_property
from typing import TypeVar

import numpy as np
from numpy.typing import ArrayLike

from services.numerics.arrays import Floats, Value
from services.numerics.log_space import log_complement
from services.severity.distributions.base import Distribution, amounts, layer_bounds, probabilities
from services.severity.distributions.parametric import ParametricDistribution

# With ln P(X > truncation) below this, differences of log-probabilities lose their digits.
LEAST_LOG_SHARE = -1e5

_Parametric = TypeVar("_Parametric", bound=ParametricDistribution)


@dataclass(frozen=True)
class Truncated(Distribution):
    """The distribution of X given X ≥ truncation.

    It works in logarithms, since that event can be very rare.
    """

    family: ParametricDistribution
    truncation: float

    @cached_property
    def log_share(self) -> Floats:
        """Returns the log-probability that a loss is recorded."""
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


def recorded_distribution(family: _Parametric, truncation: float | None) -> _Parametric | Truncated:
    """Returns the distribution of a recorded loss, which is `family` itself without a truncation."""
    return Truncated(family, truncation) if truncation else family
