"""Composite Pareto models: a body up to theta, joined smoothly to a Pareto tail that starts there.

Each density is smooth at θ and log-concave in ln x, so the likelihood has one stationary point, its global
maximum. The sign of the score at a loss tells on which side of it that point lies. Bisection over the ordered
losses thus finds the best split into body and tail, ties and both ends included, and given the split the
estimate is a formula.
"""

import math
from abc import abstractmethod
from bisect import bisect_left
from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np
from scipy import optimize

from schemas.posteriors import ModelPrior
from services.numerics.arrays import Floats, Value
from services.numerics.log_space import cumulative_hazard, log_complement
from services.severity.distributions.parameter import Parameter
from services.severity.families.coordinates import Coordinates, bounded_exp
from services.severity.families.family import Family
from services.severity.sample import Sample


def solve_constant(equation: Callable[[float], float], low: float, high: float) -> float:
    """Returns a root to machine precision.

    With the constants as the papers print them, the densities do not integrate to 1.
    """
    return float(optimize.brentq(equation, low, high, xtol=1e-300))


@dataclass(frozen=True, kw_only=True)
class Composite(Family):
    """The density is `weight` times the body's up to theta, and `weight` times the Pareto's above it."""

    # Also the probability of a loss above theta.
    weight: ClassVar[float]

    theta: Value

    @abstractmethod
    def _body_log_density(self, t: Floats) -> Value: ...

    @abstractmethod
    def _body_log_cdf(self, t: Floats) -> Value: ...

    @abstractmethod
    def _body_quantile(self, level: Floats) -> Value: ...

    @property
    def _log_scale(self) -> Value:
        return np.log(self.theta)

    @property
    def _pareto_from(self) -> Value:
        return 0.0

    def _log_density(self, t: Floats) -> Value:
        tail = np.log(self.tail_index) - self.tail_index * t
        return math.log(self.weight) + np.where(t > 0, tail, self._body_log_density(np.minimum(t, 0)))

    def _log_cdf(self, t: Floats) -> Value:
        outer = self._log_outer_probability(t)
        return np.where(t > 0, log_complement(outer), outer)

    def _log_survival(self, t: Floats) -> Value:
        outer = self._log_outer_probability(t)
        return np.where(t > 0, outer, log_complement(outer))

    def _log_outer_probability(self, t: Floats) -> Floats:
        """Returns the log-probability of the side of t that is away from theta."""
        body = self._body_log_cdf(np.minimum(t, 0))
        return math.log(self.weight) + np.where(t > 0, -self.tail_index * t, body)

    def _quantile(self, below: Floats, above: Floats) -> Value:
        tail = (math.log(self.weight) + cumulative_hazard(below, above)) / self.tail_index
        body = self._body_quantile(np.minimum(below, 1 - self.weight) / self.weight)
        return np.where(above < self.weight, tail, body)


@dataclass(frozen=True, kw_only=True)
class OneParameterComposite(Composite):
    """A composite whose only parameter is theta, so that its tail index is a constant."""

    parameters = (Parameter("theta", "money"),)

    @classmethod
    def coordinates(cls, spread: float) -> Coordinates[Self]:
        return Coordinates.of(cls, lambda location: {"theta": bounded_exp(location * max(spread, 1))})

    @classmethod
    def predictive_tail_index(cls, prior: ModelPrior, sample: Sample) -> float:
        """Returns the tail index that every member has."""
        return float(cls(theta=1.0).tail_index)


def best_body_size(n: int, is_past_maximum: Callable[[int], bool]) -> int:
    """Returns how many losses lie below the estimate of θ. In all three composites the smallest does."""
    return bisect_left(range(n), True, lo=1, key=is_past_maximum)
