"""Families whose excess y over a threshold is generalised Pareto: S(y) = (1 + xi·y / tail_scale)^(−1/xi)."""

import math
from abc import abstractmethod
from dataclasses import dataclass

import numpy as np

from services.numerics.arrays import Floats, Value
from services.numerics.log_space import NEGLIGIBLE, cumulative_hazard, log_complement, log_power_integral
from services.severity.distributions.parameter import Parameter
from services.severity.families.family import Family

TAIL_PARAMETERS = (Parameter("xi", lower=-1.0, allowed_bound=-1.0), Parameter("tail_scale", "money"))


@dataclass(frozen=True, kw_only=True)
class GpdTail(Family):
    """A family with a GPD tail above `threshold`.

    A subclass says how probable the tail is, and what lies below it.
    """

    threshold: Value
    xi: Value
    tail_scale: Value

    @property
    @abstractmethod
    def _log_tail_probability(self) -> Value: ...

    @abstractmethod
    def _body_log_density(self, t: Floats) -> Value: ...

    @abstractmethod
    def _body_log_cdf(self, t: Floats) -> Value: ...

    @abstractmethod
    def _body_log_survival(self, t: Floats) -> Value: ...

    @abstractmethod
    def _body_inverse_log_survival(self, log_probability: Floats) -> Value: ...

    @abstractmethod
    def _body_layer_means(self, low: Floats, high: Floats, log_weight: Floats) -> Floats: ...

    @property
    def tail_index(self) -> Value:
        with np.errstate(divide="ignore", over="ignore"):
            return np.where(self.xi > 0, 1 / np.abs(self.xi), math.inf)[()]

    @property
    def _upper_end(self) -> Value:
        return np.where(self.xi < 0, self.threshold + self.tail_scale / np.abs(self.xi), math.inf)

    @property
    def _log_scale(self) -> Value:
        return np.log(self.tail_scale)

    @property
    def _join(self) -> Value:
        """Returns the t of the threshold."""
        return np.log(self.threshold) - self._log_scale

    def _tail_hazard(self, t: Floats) -> Floats:
        """Returns the cumulative hazard from the threshold up to t."""
        return _hazard(self.xi, t + np.log(-np.expm1(np.minimum(self._join - t, 0))))

    def _log_density(self, t: Floats) -> Value:
        hazard = self._tail_hazard(t)
        decay = np.where(hazard == math.inf, 1.0, 1 + self.xi) * hazard
        return np.where(t > self._join, self._log_tail_probability + t - decay, self._body_log_density(t))

    def _log_cdf(self, t: Floats) -> Value:
        tail = log_complement(self._log_tail_probability - self._tail_hazard(t))
        return np.where(t > self._join, tail, self._body_log_cdf(t))

    def _log_survival(self, t: Floats) -> Value:
        tail = self._log_tail_probability - self._tail_hazard(t)
        beyond = t > self._join
        # A gamma body is slow to evaluate.
        return tail if beyond.all() else np.where(beyond, tail, self._body_log_survival(t))

    def _quantile(self, below: Floats, above: Floats) -> Value:
        return self._inverse_log_survival(-cumulative_hazard(below, above))

    def _inverse_log_survival(self, log_probability: Floats) -> Value:
        hazard = np.maximum(self._log_tail_probability - log_probability, 0)
        tail = np.logaddexp(self._join, log_power_integral(np.asarray(self.xi), hazard))
        return np.where(hazard > 0, tail, np.minimum(self._body_inverse_log_survival(log_probability), tail))

    def _layer_means(self, low: Floats, high: Floats, log_weight: Floats) -> Floats:
        """Returns the body's part of each layer mean plus the tail's.

        Above any point of the tail the excess is again GPD, so the tail's part is a closed form.
        """
        body = self._body_layer_means(
            np.minimum(low, self.threshold), np.minimum(high, self.threshold), log_weight
        )
        start, end = np.maximum(low, self.threshold), np.maximum(high, self.threshold)
        before = _hazard(self.xi, np.log(start - self.threshold) - self._log_scale)
        reached = (before < math.inf) & (self._log_tail_probability > -math.inf)
        before = np.where(reached, before, 0.0)
        log_scale = self._log_scale + self.xi * before
        across = _hazard(self.xi, np.log(end - start) - log_scale)
        log_height = np.where(reached, self._log_tail_probability, 0.0) - before + log_weight
        tail = np.exp(log_height + log_scale + log_power_integral(np.asarray(self.xi - 1), across))
        return np.minimum(body + np.where(reached, tail, 0.0), high - low)


@np.errstate(invalid="ignore")
def _hazard(xi: Value, log_z: Floats) -> Floats:
    """Returns the GPD's cumulative hazard ln(1 + ξz)/ξ.

    It is continuous through ξ = 0, and infinite past the end of a bounded tail.
    """
    log_product = np.log(np.abs(xi)) + log_z
    growth = np.where(xi > 0, np.logaddexp(0, log_product), np.log1p(-np.exp(np.minimum(log_product, 0))))
    return np.where((xi == 0) | (log_product < -NEGLIGIBLE), np.exp(log_z), growth / xi)
