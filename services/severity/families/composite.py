"""Composite Pareto models: a body up to theta, joined smoothly to a Pareto tail that starts there."""

import math
from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from scipy import optimize

from services.numerics.arrays import Floats, Value
from services.numerics.log_space import cumulative_hazard, log_complement
from services.severity.families.family import Family


def solve(equation: Callable[[float], float], low: float, high: float) -> float:
    """A root to machine precision. With the constants as printed, the densities do not integrate to 1."""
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
        """The probability beyond t, looking away from theta."""
        body = self._body_log_cdf(np.minimum(t, 0))
        return math.log(self.weight) + np.where(t > 0, -self.tail_index * t, body)

    def _quantile(self, below: Floats, above: Floats) -> Value:
        tail = (math.log(self.weight) + cumulative_hazard(below, above)) / self.tail_index
        body = self._body_quantile(np.minimum(below, 1 - self.weight) / self.weight)
        return np.where(above < self.weight, tail, body)
